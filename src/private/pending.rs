//! The futures of a process's operations.

use super::route::Grip;
use crate::endpoint::{Choice, Invariant};
use crate::link::Publish;
use crate::port::{Parcel, Peer};
use crate::trace::Step;
use crate::{Error, Session, schedule};
use std::marker::PhantomData;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

/// `x!<v, c>`. The peer goes on at `Next`.
#[must_use = "an operation does nothing until it is awaited"]
pub struct Sent<P, Next, To, S>(S, Step, Parcel<P>, Invariant<(Next, To)>);

// The value is only ever moved, never pinned.
impl<P, Next, To, S> Unpin for Sent<P, Next, To, S> {}

impl<P: Send + 'static, Next: Session, To: Peer, S: Grip> Sent<P, Next, To, S> {
    const PUBLISH: Publish = Publish::before::<Next::Dual>(S::IS_LAST);

    /// If the future is awaited at once, this tries to send already, which keeps the value in
    /// registers. Nobody can tell the difference.
    #[inline(always)]
    pub(super) fn new(mut grip: S, step: Step, value: P) -> Self {
        let parcel = match S::IS_AWAITED_AT_ONCE {
            true => grip.port().toward(To::HASH).try_send(value, Self::PUBLISH, step),
            false => Parcel::Unsent(Some(value)),
        };
        Self(grip, step, parcel, PhantomData)
    }

    #[cold]
    fn poll_again(
        grip: &mut S,
        step: Step,
        value: &mut Option<P>,
        cx: &Context<'_>,
    ) -> Poll<Result<(), Error>> {
        Self::poll_unsent(grip, step, value, cx)
    }

    #[inline(always)]
    fn poll_unsent(
        grip: &mut S,
        step: Step,
        value: &mut Option<P>,
        cx: &Context<'_>,
    ) -> Poll<Result<(), Error>> {
        if !grip.overdraws() {
            ready!(grip.port().toward(To::HASH).spend_on_a_value(cx));
        }
        poll_send(grip, To::HASH, step, value, Self::PUBLISH, cx)
    }
}

impl<P: Send + 'static, Next: Session, To: Peer, S: Grip> Future for Sent<P, Next, To, S> {
    type Output = Result<(), Error>;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        match self.get_mut() {
            Self(_, _, Parcel::Sent, _) => Poll::Ready(Ok(())),
            Self(grip, step, Parcel::Unsent(value), _) => match S::IS_AWAITED_AT_ONCE {
                true => Self::poll_again(grip, *step, value, cx),
                false => Self::poll_unsent(grip, *step, value, cx),
            },
        }
    }
}

/// `x!<l_c>`. The peer goes on at `Next`.
#[must_use = "an operation does nothing until it is awaited"]
pub struct Selected<const LABEL: u64, const IS_BEFORE_A_SEND: bool, Next, To, S>(
    S,
    Step,
    Invariant<(Next, To)>,
);

impl<const LABEL: u64, const IS_BEFORE_A_SEND: bool, Next, To, S>
    Selected<LABEL, IS_BEFORE_A_SEND, Next, To, S>
{
    #[inline(always)]
    pub(super) fn new(grip: S, step: Step) -> Self {
        Self(grip, step, PhantomData)
    }
}

impl<const LABEL: u64, const IS_BEFORE_A_SEND: bool, Next: Session, To: Peer, S: Grip> Future
    for Selected<LABEL, IS_BEFORE_A_SEND, Next, To, S>
{
    type Output = Result<(), Error>;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let Self(grip, step, _) = self.get_mut();
        if !grip.overdraws() {
            ready!(schedule::spend(cx));
        }
        // The label cannot wait for a send that may yield.
        let publish = match IS_BEFORE_A_SEND && schedule::has_one_left() {
            true => Publish::WithNext,
            false => Publish::before::<Next::Dual>(S::IS_LAST),
        };
        let label = grip.port().readdress(To::HASH, LABEL);
        poll_send(grip, To::HASH, *step, &mut Some(label), publish, cx)
    }
}

#[inline(always)]
fn poll_send(
    grip: &mut impl Grip,
    peer: u64,
    step: Step,
    value: &mut Option<impl Send + 'static>,
    publish: Publish,
    cx: &Context<'_>,
) -> Poll<Result<(), Error>> {
    let outcome =
        schedule::refund_if_waiting(grip.port().toward(peer).poll_send(cx, value, publish, step));
    ready!(grip.port().after(peer, outcome))?;
    grip.arrive();
    Poll::Ready(Ok(()))
}

/// `x?(y, c)`
#[must_use = "an operation does nothing until it is awaited"]
pub struct Received<P, From, S>(S, Step, Invariant<(P, From)>);

impl<P, From, S> Received<P, From, S> {
    #[inline(always)]
    pub(super) fn new(grip: S, step: Step) -> Self {
        Self(grip, step, PhantomData)
    }
}

impl<P: 'static, From: Peer, S: Grip> Future for Received<P, From, S> {
    type Output = Result<P, Error>;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let Self(grip, step, _) = self.get_mut();
        if !grip.overdraws() {
            ready!(schedule::spend(cx));
        }
        let outcome =
            schedule::refund_if_waiting(grip.port().toward(From::HASH).poll_recv(cx, *step));
        let value = ready!(grip.port().after(From::HASH, outcome))?;
        grip.arrive();
        Poll::Ready(Ok(value))
    }
}

/// `x?(y)`, for a variant `y`. It gives the hash of the label.
#[must_use = "an operation does nothing until it is awaited"]
pub struct Offered<C, S>(S, Step, Invariant<C>);

impl<C, S> Offered<C, S> {
    #[inline(always)]
    pub(super) fn new(grip: S, step: Step) -> Self {
        Self(grip, step, PhantomData)
    }
}

impl<C: Choice, S: Grip> Future for Offered<C, S> {
    type Output = Result<u64, Error>;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let Self(grip, step, _) = self.get_mut();
        if !grip.overdraws() {
            ready!(schedule::spend(cx));
        }
        let label = ready!(schedule::refund_if_waiting(C::poll_label(grip.port(), *step, cx)))?;
        if C::ends_after(label) {
            grip.port().finish();
        } else if C::has_label(label) {
            grip.arrive_after(label);
        } else {
            return Poll::Ready(Err(grip.port().cancel_with(Error::Bug)));
        }
        Poll::Ready(Ok(label))
    }
}
