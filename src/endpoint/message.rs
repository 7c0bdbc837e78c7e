//! Ends that are about to send or receive a value.

use super::{Dual, Invariant, Ready, Receiving, Sending, Session, endpoint};
use crate::port::{Addresses, Peer, Port};
use crate::trace::Step;
use std::any::type_name;

/// What a one-shot channel carries: a payload, and the channel on which the receiver goes on.
pub trait Message: 'static {
    /// The value.
    type Payload: Send + 'static;
    /// The receiver's continuation. The sender keeps its dual.
    type Next: Session;
    /// Whom it is to or from.
    type Peer: Peer;
    /// The name of that role, if it is one.
    const PEER: &'static str = "";
    /// `Peer`, in the form that a port takes.
    const ADDRESSES: Addresses = match Self::Peer::HASH {
        0 => Addresses::NONE,
        _ => Addresses { peers: &[Self::Peer::HASH], ..Addresses::NONE },
    };
    /// The name of the protocol that begins here.
    #[cfg(feature = "tracing")]
    const PROTOCOL: &'static str;
}

/// An endpoint at `!P.S`.
#[must_use = "dropping an endpoint cancels its session"]
pub struct Output<M>(Port, Invariant<M>);

/// An endpoint at `?P.S`.
#[must_use = "dropping an endpoint cancels its session"]
pub struct Input<M>(Port, Invariant<M>);

endpoint!(Output<M: Message>, dual Input<M>, speaks true, shows "{}!{}", M::PEER, type_name::<M::Payload>());
endpoint!(Input<M: Message>, dual Output<M>, speaks false, shows "{}?{}", M::PEER, type_name::<M::Payload>());

impl<M: Message> Output<M> {
    /// Sends `value`, waiting if the window is full, and returns the endpoint at `S`.
    #[inline]
    #[cfg_attr(feature = "tracing", track_caller)]
    pub fn send(self, value: M::Payload) -> Sending<M::Payload, Dual<M::Next>, M::Peer> {
        Sending::new(self.0, value, Step::new("send").of_payload::<M::Payload>().with(M::PEER))
    }
}

impl<M: Message> Input<M> {
    /// Receives the value, and returns it with the endpoint at `S`.
    #[inline]
    #[cfg_attr(feature = "tracing", track_caller)]
    pub fn recv(self) -> Receiving<M::Payload, M::Next, M::Peer> {
        Receiving::new(self.0, Step::new("recv").of_payload::<M::Payload>().with(M::PEER))
    }

    /// Waits until [`recv`](Self::recv) would not. Dropping the future loses nothing.
    #[inline]
    pub fn ready(&mut self) -> Ready<'_> {
        Ready::new(&mut self.0, Self::NEXT)
    }
}
