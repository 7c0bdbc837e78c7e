//! An endpoint without its type.

use crate::link::{Packet, Parting, Side};
use crate::{Error, retype};
use std::task::{Context, Poll, ready};

/// One side of a session, or nothing once the session is cancelled. One word.
///
/// After any error the port is vacant, and each later operation fails.
#[derive(Default)]
pub struct Port(Option<Side>);

/// A label as a message: the hash of its name. No payload has this type.
#[derive(Clone, Copy)]
pub struct Label(pub(crate) u64);

/// When the peer gets to see a message.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Publish {
    Now,
    /// Together with the next one, which follows at once.
    WithNext,
}

impl Port {
    /// The first port should be the one that speaks first.
    #[inline]
    pub(crate) fn pair() -> (Self, Self) {
        let (first, second) = Side::pair();
        (Self(Some(first)), Self(Some(second)))
    }

    pub(crate) fn is_vacant(&self) -> bool {
        self.0.is_none()
    }

    /// Sends the value once there is room.
    #[inline(always)]
    pub(crate) fn poll_send<T: Send + 'static>(
        &mut self,
        cx: &Context<'_>,
        value: &mut Option<T>,
        publish: Publish,
    ) -> Poll<Result<(), Error>> {
        if let Some(side) = &mut self.0
            && ready!(side.poll_room(cx))
            && let Some(value) = value.take()
            && side.put(value).is_ok()
        {
            // The next send must not wait, and must not be the one to find that the peer had gone.
            let can_hold_back =
                publish == Publish::WithNext && side.room() > 0 && !side.peer_is_gone();
            if can_hold_back || side.publish() {
                return Poll::Ready(Ok(()));
            }
        }
        Poll::Ready(Err(self.give_up()))
    }

    /// Like [`poll_send`](Self::poll_send), for a value that is in a packet already.
    #[cfg(feature = "net")]
    pub(crate) fn poll_send_packet(
        &mut self,
        cx: &Context<'_>,
        packet: &mut Option<Packet>,
    ) -> Poll<Result<(), Error>> {
        if let Some(side) = &mut self.0
            && ready!(side.poll_room(cx))
            && let Some(packet) = packet.take()
            && side.put_packet(packet).is_ok()
            && side.publish()
        {
            return Poll::Ready(Ok(()));
        }
        Poll::Ready(Err(self.give_up()))
    }

    #[inline(always)]
    pub(crate) fn poll_recv<T: 'static>(&mut self, cx: &Context<'_>) -> Poll<Result<T, Error>> {
        if let Some(side) = &mut self.0
            && ready!(side.poll_message(cx))
            && let Some(value) = side.take()
        {
            return Poll::Ready(Ok(value));
        }
        Poll::Ready(self.recv_otherwise())
    }

    /// The peer has gone, or has sent a channel at a subtype of `T`.
    #[cold]
    fn recv_otherwise<T: 'static>(&mut self) -> Result<T, Error> {
        retype::open(self.found_packet()?).map_err(|error| self.cancel_with(error))
    }

    /// Receives the next message, whatever it is.
    #[cfg(feature = "net")]
    pub(crate) fn poll_packet(&mut self, cx: &Context<'_>) -> Poll<Result<Packet, Error>> {
        self.poll_ready(cx).map(|()| self.found_packet())
    }

    fn found_packet(&mut self) -> Result<Packet, Error> {
        self.0.as_mut().and_then(Side::take_packet).ok_or_else(|| self.give_up())
    }

    /// Ready when a receive would be, and takes nothing.
    #[inline]
    pub(crate) fn poll_ready(&mut self, cx: &Context<'_>) -> Poll<()> {
        self.0.as_mut().map_or(Poll::Ready(()), |side| side.poll_message(cx).map(drop))
    }

    /// Leaves a session whose peer has gone, and says why it went.
    #[cold]
    fn give_up(&mut self) -> Error {
        match self.0.take().map(|side| side.parting()) {
            Some(Parting::Failed(cause)) => cause,
            // Its protocol has ended, and this side's has not.
            Some(Parting::Finished) => Error::Bug,
            None => Error::Cancelled,
        }
    }

    /// Cancels the session, so that the peer's operation fails with `cause`, which is returned.
    pub(crate) fn cancel_with(&mut self, cause: Error) -> Error {
        if let Some(side) = self.0.take() {
            side.fail(cause.clone());
        }
        cause
    }

    /// Leaves a session that has reached its end.
    #[inline]
    pub(crate) fn finish(&mut self) {
        if let Some(side) = self.0.take() {
            side.finish();
        }
    }
}
