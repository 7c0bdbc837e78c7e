//! Ends that are about to select or offer.
//!
//! A label travels as a hash of its name, not as its position. So a subtype with fewer or
//! reordered labels needs no translation, and separately built crates agree.

use super::{Dual, Holder, Invariant, Offering, Ready, Sending, Session, describe, endpoint};
use crate::Error;
use crate::link::Label;
use crate::port::{Addresses, Peer, Port};
use crate::trace::Step;
use std::fmt;
use std::marker::PhantomData;
use std::task::{Context, Poll};

/// The selecting end of a choice. The macro defines it, because it has a method for each label.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a protocol",
    note = "protocols are defined by `type` items in `session!`; one among roles is opened by `channels`"
)]
pub trait Choice: fmt::Debug + Send + Sync + Unpin + Sized + 'static {
    /// The enum that the offering end receives.
    type Offer;
    /// `[(); N]`, for a choice of `N` labels.
    type Labels;
    /// The labels, as `Debug` shows them.
    const NAMES: &'static str;
    /// The roles that they are addressed to or from, if any.
    const PEERS: &'static [u64] = &[];
    /// `PEERS` and `has_label`, in the form that a port takes.
    const ADDRESSES: Addresses = Addresses { peers: Self::PEERS, has_label: Self::has_label };
    /// The hashes of the labels, in the order of `NAMES`.
    #[cfg(feature = "tracing")]
    const HASHES: &'static [u64];
    /// The name of the protocol that begins here.
    #[cfg(feature = "tracing")]
    const PROTOCOL: &'static str;

    /// Wraps the port.
    fn wrap(selector: Selector<Self>) -> Self;
    /// Unwraps the port.
    fn unwrap(self) -> Selector<Self>;
    /// The port.
    fn selector(&self) -> &Selector<Self>;
    /// The port.
    fn selector_mut(&mut self) -> &mut Selector<Self>;
    /// Whether this is one of its labels.
    fn has_label(label: u64) -> bool;
    /// Whether the session ends after a label.
    fn ends_after(label: u64) -> bool;
    /// Moves the port into the variant for a label, if the choice has that label.
    fn decode(label: u64, port: &mut Port) -> Option<Self::Offer>;

    /// Receives a label, and records that as `step`.
    #[inline(always)]
    fn poll_label(port: &mut Port, step: Step, cx: &Context<'_>) -> Poll<Result<u64, Error>> {
        let session = port.identity();
        let outcome = match Self::PEERS {
            [] => port.poll_message(cx).map_ok(|Label(label)| label),
            _ => port.poll_addressed(Self::ADDRESSES, cx),
        };
        let step =
            if let Poll::Ready(Ok(label)) = outcome { step.of_label::<Self>(label) } else { step };
        step.record(session, &outcome);
        outcome
    }
}

/// One label of a choice.
pub trait Branch<const LABEL: u64>: Choice {
    /// The offering end's continuation. The selecting end keeps its dual.
    type Next: Session;
    /// Whom it is to or from.
    type Peer: Peer;
}

/// The port inside a [`Choice`].
pub struct Selector<C>(Port, Invariant<C>);

impl<C: Choice> Selector<C> {
    /// Sends a label.
    #[inline]
    #[cfg_attr(feature = "tracing", track_caller)]
    pub fn send_label<const LABEL: u64>(self) -> Sending<Label, Dual<C::Next>, C::Peer>
    where
        C: Branch<LABEL>,
    {
        let label = self.0.readdress(C::Peer::HASH, LABEL);
        Sending::new(self.0, label, Step::new("select").of_label::<C>(LABEL))
    }
}

/// An endpoint at `&{ Label: S, .. }`.
#[must_use = "dropping an endpoint cancels its session"]
pub struct Offer<C>(Port, Invariant<C>);

endpoint!(Offer<C: Choice>, dual C, speaks false, shows "&{{{}}}", C::NAMES);

impl<C: Choice> Offer<C> {
    /// Waits for the peer's label, and returns the variant of that name with the endpoint in it.
    #[inline]
    #[cfg_attr(feature = "tracing", track_caller)]
    pub fn offer(self) -> Offering<C> {
        Offering::new(self.0, Step::new("offer"))
    }

    /// Waits until [`offer`](Self::offer) would not. Dropping the future loses nothing.
    #[inline]
    pub fn ready(&mut self) -> Ready<'_> {
        Ready::new(&mut self.0, Self::NEXT)
    }
}

#[doc(hidden)]
#[diagnostic::do_not_recommend]
impl<C: Choice> Session for C {
    type Dual = Offer<C>;
    const SPEAKS_NEXT: bool = true;
    const NEXT: Addresses = C::ADDRESSES;
    #[cfg(feature = "tracing")]
    const PROTOCOL: &'static str = <C as Choice>::PROTOCOL;

    #[inline]
    fn from_port(port: Port) -> Self {
        C::wrap(Selector(port, PhantomData))
    }

    #[inline]
    fn into_port(self) -> Port {
        self.unwrap().0
    }

    fn port(&self) -> Option<&Port> {
        Some(self.held())
    }

    #[inline]
    fn port_mut(&mut self) -> Option<&mut Port> {
        Some(self.held_mut())
    }

    fn fmt_port(port: &Port, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        describe(f, port, format_args!("+{{{}}}", C::NAMES))
    }
}

#[diagnostic::do_not_recommend]
impl<C: Choice> Holder for C {
    #[inline(always)]
    fn held(&self) -> &Port {
        &self.selector().0
    }

    #[inline(always)]
    fn held_mut(&mut self) -> &mut Port {
        &mut self.selector_mut().0
    }
}

impl<C: Choice> fmt::Debug for Selector<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        C::fmt_port(&self.0, f)
    }
}
