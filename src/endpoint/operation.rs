//! The futures of plain Rust's operations. Each owns its port, so dropping one cancels the session.
//!
//! They are written by hand: as `async fn`s they would be larger and several times slower.

use super::{Choice, Invariant, Session};
use crate::port::{Label, Port, Publish};
use crate::{Error, schedule};
use futures::future::FusedFuture;
use std::marker::PhantomData;
use std::mem::take;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

/// Sends a `P` and gives the endpoint at `S`.
#[must_use = "an operation does nothing until it is awaited"]
pub struct Sending<P, S> {
    port: Port,
    value: Option<P>,
    next: Invariant<S>,
}

// The value is only ever moved, never pinned.
impl<P, S> Unpin for Sending<P, S> {}

impl<P, S> Sending<P, S> {
    #[inline]
    pub(super) fn new(port: Port, value: P) -> Self {
        Self { port, value: Some(value), next: PhantomData }
    }
}

impl<P: Send + 'static, S: Session> Future for Sending<P, S> {
    type Output = Result<S, Error>;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        ready!(schedule::spend(cx));
        let Self { port, value, .. } = self.get_mut();
        port.poll_send(cx, value, Publish::Now).map_ok(|()| S::from_port(take(port)))
    }
}

/// Receives a `P` and gives it with the endpoint at `S`.
#[must_use = "an operation does nothing until it is awaited"]
pub struct Receiving<P, S>(Port, Invariant<(P, S)>);

impl<P, S> Receiving<P, S> {
    #[inline]
    pub(super) fn new(port: Port) -> Self {
        Self(port, PhantomData)
    }
}

impl<P: 'static, S: Session> Future for Receiving<P, S> {
    type Output = Result<(P, S), Error>;

    #[inline(always)]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        ready!(schedule::spend(cx));
        self.0.poll_recv(cx).map_ok(|value| (value, S::from_port(take(&mut self.0))))
    }
}

/// Receives a label and gives the variant of that name.
#[must_use = "an operation does nothing until it is awaited"]
pub struct Offering<C>(Port, Invariant<C>);

impl<C> Offering<C> {
    #[inline]
    pub(super) fn new(port: Port) -> Self {
        Self(port, PhantomData)
    }
}

impl<C: Choice> Future for Offering<C> {
    type Output = Result<C::Offer, Error>;

    #[inline(always)]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        ready!(schedule::spend(cx));
        let Label(label) = ready!(self.0.poll_recv(cx))?;
        Poll::Ready(C::decode(label, &mut self.0).ok_or_else(|| self.0.cancel_with(Error::Bug)))
    }
}

/// Waits until the next `recv` or `offer` would not, and consumes nothing.
#[must_use = "an operation does nothing until it is awaited"]
pub struct Ready<'e>(Option<&'e mut Port>);

impl<'e> Ready<'e> {
    #[inline]
    pub(crate) fn new(port: &'e mut Port) -> Self {
        Self(Some(port))
    }
}

impl Future for Ready<'_> {
    type Output = ();

    #[inline]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        if let Some(port) = &mut self.0 {
            ready!(port.poll_ready(cx));
            // The receive that follows was promised not to wait, not even to yield.
            ready!(schedule::spend_leaving(1, cx));
            self.0 = None;
        }
        Poll::Ready(())
    }
}

impl FusedFuture for Ready<'_> {
    fn is_terminated(&self) -> bool {
        self.0.is_none()
    }
}
