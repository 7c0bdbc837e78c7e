//! An endpoint without its type.

use crate::link::{Packet, Parting, Side};
use crate::trace::{Identity, Step};
use crate::{Error, retype, schedule};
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
    pub(crate) fn pair(identity: Identity) -> (Self, Self) {
        let (first, second) = Side::pair(identity);
        (Self(Some(first)), Self(Some(second)))
    }

    pub(crate) fn is_vacant(&self) -> bool {
        self.0.is_none()
    }

    #[inline(always)]
    pub(crate) fn identity(&self) -> Identity {
        self.0.as_ref().map(Side::identity).unwrap_or_default()
    }

    /// Polls an operation, and records it as `step` if it ends.
    #[inline(always)]
    pub(crate) fn traced<T>(
        &mut self,
        step: Step,
        poll: impl FnOnce(&mut Self) -> Poll<Result<T, Error>>,
    ) -> Poll<Result<T, Error>> {
        let (session, outcome) = (self.identity(), poll(self));
        step.record(session, &outcome);
        outcome
    }

    /// Whether a send, or else a receive, would go on at once. If so it will not yield either.
    pub(crate) fn is_ready(&self, sends: bool) -> bool {
        let is_ready =
            self.0.as_ref().is_none_or(if sends { Side::can_put } else { Side::can_take });
        if is_ready {
            // A `select` needs one more, for the send that it may be published with.
            schedule::guarantee(1 + u32::from(sends));
        }
        is_ready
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

    pub(crate) fn poll_closed(&mut self, cx: &Context<'_>) -> Poll<()> {
        self.0.as_mut().map_or(Poll::Ready(()), |side| side.poll_peer_is_gone(cx))
    }

    /// Passes the next message on, or else the way in which the peer has left. Gives `false` if
    /// that peer has finished. Call it once [`poll_ready`](Self::poll_ready) is ready.
    pub(crate) fn poll_pass(
        &mut self,
        to: &mut Self,
        cx: &Context<'_>,
    ) -> Poll<Result<bool, Error>> {
        let Some(source) = &mut self.0 else {
            return Poll::Ready(Err(to.cancel_with(Error::Cancelled)));
        };
        if ready!(source.poll_message(cx)) {
            let is_passed = to.0.as_mut().map_or(Poll::Ready(false), |target| {
                target.poll_room(cx).map(|has_room| {
                    let packet = has_room.then(|| source.take_packet()).flatten();
                    packet.is_some_and(|packet| target.put_packet(packet).is_ok())
                        && target.publish()
                })
            });
            return is_passed.map(|is_passed| {
                if is_passed { Ok(true) } else { Err(self.cancel_with(to.give_up())) }
            });
        }
        if let Parting::Finished = source.parting() {
            self.finish();
            to.finish();
            return Poll::Ready(Ok(false));
        }
        Poll::Ready(Err(to.cancel_with(self.give_up())))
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
