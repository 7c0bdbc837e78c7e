//! The futures of plain Rust's operations. Each owns its port, so dropping one cancels the session.
//!
//! They are written by hand: as `async fn`s they would be larger and several times slower.

use super::{Choice, Invariant, Session};
use crate::link::Publish;
use crate::port::{Peer, Port};
use crate::trace::Step;
use crate::{Error, schedule};
use std::marker::PhantomData;
use std::mem::take;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

/// Sends a `P` and gives the endpoint at `S`.
#[must_use = "an operation does nothing until it is awaited"]
pub struct Sending<P, S, To = ()> {
    port: Port,
    value: Option<P>,
    step: Step,
    next: Invariant<(S, To)>,
}

// The value is only ever moved, never pinned.
impl<P, S, To> Unpin for Sending<P, S, To> {}

impl<P, S, To> Sending<P, S, To> {
    #[inline]
    pub(super) fn new(port: Port, value: P, step: Step) -> Self {
        Self { port, value: Some(value), step, next: PhantomData }
    }
}

impl<P: Send + 'static, S: Session, To: Peer> Future for Sending<P, S, To> {
    type Output = Result<S, Error>;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let Self { port, value, step, .. } = self.get_mut();
        let lane = port.toward(To::HASH);
        ready!(lane.spend_on_a_value(cx));
        let publish = Publish::before::<S>(S::IS_OVER);
        let outcome = schedule::refund_if_waiting(lane.poll_send(cx, value, publish, *step));
        port.after(To::HASH, outcome).map_ok(|()| S::from_port(take(port)))
    }
}

/// Receives a `P` and gives it with the endpoint at `S`.
#[must_use = "an operation does nothing until it is awaited"]
pub struct Receiving<P, S, From = ()>(Port, Step, Invariant<(P, S, From)>);

impl<P, S, From> Receiving<P, S, From> {
    #[inline]
    pub(super) fn new(port: Port, step: Step) -> Self {
        Self(port, step, PhantomData)
    }
}

impl<P: 'static, S: Session, From: Peer> Future for Receiving<P, S, From> {
    type Output = Result<(P, S), Error>;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        ready!(schedule::spend(cx));
        let Self(port, step, _) = self.get_mut();
        let outcome = schedule::refund_if_waiting(port.toward(From::HASH).poll_recv(cx, *step));
        port.after(From::HASH, outcome).map_ok(|value| (value, S::from_port(take(port))))
    }
}

/// Receives a label and gives the variant of that name.
#[must_use = "an operation does nothing until it is awaited"]
pub struct Offering<C>(Port, Step, Invariant<C>);

impl<C> Offering<C> {
    #[inline]
    pub(super) fn new(port: Port, step: Step) -> Self {
        Self(port, step, PhantomData)
    }
}

impl<C: Choice> Future for Offering<C> {
    type Output = Result<C::Offer, Error>;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        ready!(schedule::spend(cx));
        let Self(port, step, _) = self.get_mut();
        let label = ready!(schedule::refund_if_waiting(C::poll_label(port, *step, cx)))?;
        Poll::Ready(C::decode(label, port).ok_or_else(|| port.cancel_with(Error::Bug)))
    }
}
