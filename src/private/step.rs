//! Operations as a process performs them.

use super::pending::{Offered, Received, Selected, Sent};
use super::route::Route;
use super::ticket::Ticket;
use super::witness::Witness;
use crate::Dual;
use crate::endpoint::{Branch, Choice, Closed, Holder, Input, Message, Offer, Output, Ready};
use crate::port::Addresses;
use crate::trace::Step;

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
    ) -> Sent<M::Payload, M::Next, M::Peer, R::Grip> {
        let step = Step::new("send").of_payload::<M::Payload>().with(M::PEER);
        Sent::new(route.depart(), step, payload)
    }
}

impl<M: Message> Ticket<Input<M>> {
    /// Receives a value.
    #[inline(always)]
    #[cfg_attr(feature = "tracing", track_caller)]
    pub fn recv<R: Route>(
        self,
        route: R,
        _: Witness<M::Next>,
    ) -> Received<M::Payload, M::Peer, R::Grip> {
        Received::new(route.depart(), Step::new("recv").of_payload::<M::Payload>().with(M::PEER))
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
    ) -> Selected<LABEL, IS_BEFORE_A_SEND, C::Next, C::Peer, R::Grip>
    where
        C: Branch<LABEL>,
    {
        let step = Step::new("select").of_label::<C>(LABEL);
        Selected::new(route.depart(), step)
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
    ) -> Offered<C, R::Grip>
    where
        C: Choice<Labels = [(); LABELS]>,
    {
        Offered::new(route.depart(), Step::new("offer"))
    }
}

/// Waits until the next `recv` or `offer` would not. Dropping the future loses nothing.
#[inline]
pub fn ready(variable: &mut impl Holder) -> Ready<'_> {
    Ready::new(variable.held_mut(), Addresses::NONE)
}

/// Whether the next operation, which `SENDS` or else receives, would go on at once.
#[inline]
pub fn is_ready<const SENDS: bool>(variable: &impl Holder) -> bool {
    variable.held().is_ready(SENDS, Addresses::NONE)
}

/// Waits until the peer has gone.
#[inline]
pub fn closed(variable: &mut impl Holder) -> Closed<'_> {
    Closed::new(Some(variable.held_mut()))
}

/// `ready` and `is_ready` for a role, whose type says whom it waits for.
pub mod of_a_role {
    use super::{Holder, Ready, Witness};
    use crate::Session;

    /// Waits until the next `recv` or `offer` would not. Dropping the future loses nothing.
    #[inline]
    pub fn ready<S: Session>(variable: &mut impl Holder, _: Witness<S>) -> Ready<'_> {
        Ready::new(variable.held_mut(), S::NEXT)
    }

    /// Whether the next operation would go on at once.
    #[inline]
    pub fn is_ready<S: Session>(variable: &impl Holder, _: Witness<S>) -> bool {
        variable.held().is_ready(S::SPEAKS_NEXT, S::NEXT)
    }
}
