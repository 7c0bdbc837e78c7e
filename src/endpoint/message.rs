//! Ends that are about to send or receive a value: `lo[P, S]` and `li[P, S]`.

use super::{Dual, Invariant, Ready, Receiving, Sending, Session, endpoint};
use crate::port::Port;
use crate::trace::Step;
use std::any::type_name;

/// What a one-shot channel carries: a payload, and the channel on which the receiver goes on.
pub trait Message: 'static {
    /// The value.
    type Payload: Send + 'static;
    /// The receiver's continuation. The sender keeps its dual.
    type Next: Session;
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

endpoint!(Output<M: Message>, dual Input<M>, speaks true, shows "!{}", type_name::<M::Payload>());
endpoint!(Input<M: Message>, dual Output<M>, speaks false, shows "?{}", type_name::<M::Payload>());

impl<M: Message> Output<M> {
    /// Sends `value`, waiting if the window is full, and returns the endpoint at `S`.
    #[inline]
    #[cfg_attr(feature = "tracing", track_caller)]
    pub fn send(self, value: M::Payload) -> Sending<M::Payload, Dual<M::Next>> {
        Sending::new(self.0, value, Step::new("send").of_payload::<M::Payload>())
    }
}

impl<M: Message> Input<M> {
    /// Receives the value, and returns it with the endpoint at `S`.
    #[inline]
    #[cfg_attr(feature = "tracing", track_caller)]
    pub fn recv(self) -> Receiving<M::Payload, M::Next> {
        Receiving::new(self.0, Step::new("recv").of_payload::<M::Payload>())
    }

    /// Waits until [`recv`](Self::recv) would not. Dropping the future loses nothing.
    #[inline]
    pub fn ready(&mut self) -> Ready<'_> {
        Ready::new(&mut self.0)
    }
}
