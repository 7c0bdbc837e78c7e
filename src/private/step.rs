//! Operations as a process performs them.
//!
//! Each takes the port out of its variable, and puts it back on success. So one that fails, or is
//! dropped or forgotten, leaves the endpoint cancelled, and `?` and timeouts need no special case.

use super::ticket::Ticket;
use super::witness::Witness;
use crate::endpoint::{
    Branch, Choice, Closed, Holder, Input, Invariant, Message, Offer, Output, Ready,
};
use crate::port::{Label, Port, Publish};
use crate::trace::Step;
use crate::{Dual, Error, schedule};
use std::marker::PhantomData;
use std::mem::take;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

/// Where an operation finds its port.
pub trait Route {
    /// Where the port is during the operation.
    type Seat: Seat;

    /// Takes the port.
    fn depart(self) -> Self::Seat;
}

/// A port during an operation.
pub trait Seat: Unpin {
    /// The port.
    fn port(&mut self) -> &mut Port;
    /// The operation has succeeded.
    fn arrive(&mut self);

    /// The same, for an offer.
    #[inline(always)]
    fn arrive_after(&mut self, _label: u64) {
        self.arrive();
    }
}

/// A port that goes back to its variable. It has no destructor, so the borrow ends at its last use.
pub struct Away<'v> {
    port: Port,
    variable: &'v mut Port,
}

impl<'v, H: Holder> Route for &'v mut H {
    type Seat = Away<'v>;

    #[inline(always)]
    fn depart(self) -> Away<'v> {
        let variable = self.held_mut();
        Away { port: take(variable), variable }
    }
}

impl Seat for Away<'_> {
    #[inline(always)]
    fn port(&mut self) -> &mut Port {
        &mut self.port
    }

    #[inline(always)]
    fn arrive(&mut self) {
        std::mem::swap(self.variable, &mut self.port);
    }
}

/// The port of a last step. That borrows nothing, so it may be spawned or returned.
pub struct Last(Port);

/// The route of a last step.
#[inline(always)]
pub fn last(variable: &mut impl Holder) -> Last {
    Last(take(variable.held_mut()))
}

impl Route for Last {
    type Seat = Self;

    #[inline(always)]
    fn depart(self) -> Self {
        self
    }
}

impl Seat for Last {
    #[inline(always)]
    fn port(&mut self) -> &mut Port {
        &mut self.0
    }

    #[inline(always)]
    fn arrive(&mut self) {
        self.0.finish();
    }
}

impl<M: Message> Witness<Output<M>> {
    /// Sends a value, waiting if the window is full.
    // The ticket comes after the payload, whose evaluation may jump or take other steps.
    #[inline(always)]
    #[cfg_attr(feature = "tracing", track_caller)]
    pub fn send<R: Route>(
        self,
        payload: M::Payload,
        route: R,
        _: Ticket<Output<M>>,
        _: Witness<Dual<M::Next>>,
    ) -> Sent<M::Payload, R::Seat> {
        Sent(route.depart(), Some(payload), Step::new("send").of_payload::<M::Payload>())
    }
}

impl<M: Message> Ticket<Input<M>> {
    /// Receives a value.
    #[inline(always)]
    #[cfg_attr(feature = "tracing", track_caller)]
    pub fn recv<R: Route>(self, route: R, _: Witness<M::Next>) -> Received<M::Payload, R::Seat> {
        Received(route.depart(), Step::new("recv").of_payload::<M::Payload>(), PhantomData)
    }
}

impl<C: Choice> Ticket<C> {
    /// Selects a label, waiting if the window is full.
    #[inline(always)]
    #[cfg_attr(feature = "tracing", track_caller)]
    pub fn select<const LABEL: u64, const IS_BEFORE_A_SEND: bool, R: Route>(
        self,
        route: R,
        _: Witness<Dual<C::Next>>,
    ) -> Selected<IS_BEFORE_A_SEND, R::Seat>
    where
        C: Branch<LABEL>,
    {
        Selected(route.depart(), Label(LABEL), Step::new("select").of_label::<C>(LABEL))
    }
}

impl<C: Choice> Ticket<Offer<C>> {
    /// Waits for the peer's label, which must be matched at once.
    #[inline(always)]
    #[cfg_attr(feature = "tracing", track_caller)]
    pub fn offer<const LABELS: usize, R: Route>(
        self,
        route: R,
        _: Witness<Offer<C>>,
    ) -> Offered<C, R::Seat>
    where
        C: Choice<Labels = [(); LABELS]>,
    {
        Offered(route.depart(), Step::new("offer"), PhantomData)
    }
}

/// Waits until the next `recv` or `offer` would not. Dropping the future loses nothing.
#[inline]
pub fn ready(variable: &mut impl Holder) -> Ready<'_> {
    Ready::new(variable.held_mut())
}

/// Whether the next operation, which `SENDS` or else receives, would go on at once.
#[inline]
pub fn is_ready<const SENDS: bool>(variable: &impl Holder) -> bool {
    variable.held().is_ready(SENDS)
}

/// Waits until the peer has gone.
#[inline]
pub fn closed(variable: &mut impl Holder) -> Closed<'_> {
    Closed::new(Some(variable.held_mut()))
}

/// `x!<v, c>`
#[must_use = "an operation does nothing until it is awaited"]
pub struct Sent<P, S>(S, Option<P>, Step);

// The value is only ever moved, never pinned.
impl<P, S> Unpin for Sent<P, S> {}

impl<P: Send + 'static, S: Seat> Future for Sent<P, S> {
    type Output = Result<(), Error>;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        ready!(schedule::spend(cx));
        let Self(seat, value, step) = self.get_mut();
        seat.port()
            .traced(*step, |port| port.poll_send(cx, value, Publish::Now))
            .map_ok(|()| seat.arrive())
    }
}

/// `x!<l_c>`. Before a send whose payload is ready, the two are published together.
#[must_use = "an operation does nothing until it is awaited"]
pub struct Selected<const IS_BEFORE_A_SEND: bool, S>(S, Label, Step);

impl<const IS_BEFORE_A_SEND: bool, S: Seat> Future for Selected<IS_BEFORE_A_SEND, S> {
    type Output = Result<(), Error>;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        ready!(schedule::spend_leaving(IS_BEFORE_A_SEND.into(), cx));
        let Self(seat, label, step) = self.get_mut();
        let publish = if IS_BEFORE_A_SEND { Publish::WithNext } else { Publish::Now };
        seat.port()
            .traced(*step, |port| port.poll_send(cx, &mut Some(*label), publish))
            .map_ok(|()| seat.arrive())
    }
}

/// `x?(y, c)`
#[must_use = "an operation does nothing until it is awaited"]
pub struct Received<P, S>(S, Step, Invariant<P>);

impl<P: 'static, S: Seat> Future for Received<P, S> {
    type Output = Result<P, Error>;

    #[inline(always)]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        ready!(schedule::spend(cx));
        let step = self.1;
        let value = ready!(self.0.port().traced(step, |port| port.poll_recv(cx)))?;
        self.0.arrive();
        Poll::Ready(Ok(value))
    }
}

/// `x?(y)`, for a variant `y`. It gives the hash of the label.
#[must_use = "an operation does nothing until it is awaited"]
pub struct Offered<C, S>(S, Step, Invariant<C>);

impl<C: Choice, S: Seat> Future for Offered<C, S> {
    type Output = Result<u64, Error>;

    #[inline(always)]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        ready!(schedule::spend(cx));
        let (step, port) = (self.1, self.0.port());
        let label = ready!(C::poll_label(port, step, cx))?;
        match C::ends_after(label) {
            Some(true) => port.finish(),
            Some(false) => self.0.arrive_after(label),
            None => return Poll::Ready(Err(port.cancel_with(Error::Bug))),
        }
        Poll::Ready(Ok(label))
    }
}
