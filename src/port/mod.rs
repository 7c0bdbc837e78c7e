//! A *port*: an endpoint without its type.

mod roles;

pub use roles::{Addresses, Peer, Toward};

use crate::link::{Expecting, Packet, Parting, Publish, Side, SideOr};
use crate::trace::{Identity, Step};
use crate::{Error, Session, retype, schedule};
use roles::Lanes;
use std::mem::take;
use std::task::{Context, Poll, Waker, ready};

/// One side of a link, or a role's lanes, or nothing once the session is over. It is one word.
///
/// After any error the port is *vacant*: it holds nothing, and each later operation fails.
#[derive(Default)]
pub struct Port(SideOr<Lanes>);

/// A value, after an attempt to send it at once.
pub(crate) enum Parcel<T> {
    Sent,
    /// With the value if the send must wait, or without it if the peer has gone.
    Unsent(Option<T>),
}

impl Publish {
    /// When to publish a message whose sender goes on at `S`, or finishes at once if `is_last`.
    #[inline(always)]
    pub(crate) const fn before<S: Session>(is_last: bool) -> Self {
        match (is_last, S::SPEAKS_NEXT) {
            (true, _) => Self::WithTheEnd,
            (false, true) => Self::Now(Expecting::Nothing),
            (false, false) => Self::Now(Expecting::AnAnswer),
        }
    }
}

impl Port {
    /// The first port should be the one that speaks first.
    #[inline]
    pub(crate) fn pair(identity: Identity) -> (Self, Self) {
        let (first, second) = Side::pair(identity);
        (Self(SideOr::of_side(first)), Self(SideOr::of_side(second)))
    }

    pub(crate) fn is_vacant(&self) -> bool {
        self.0.is_nothing()
    }

    #[inline(always)]
    pub(crate) fn identity(&self) -> Identity {
        let of_a_role = || self.0.boxed().map(|lanes| lanes.identity);
        self.0.side().map(Side::identity).or_else(of_a_role).unwrap_or_default()
    }

    /// Whether a send, or else a receive, would go on at once. If so it will not yield either.
    pub(crate) fn is_ready(&self, sends: bool, next: Addresses) -> bool {
        let is_ready = match self.0.boxed() {
            Some(lanes) => lanes.is_ready(sends, next),
            None => {
                self.0.side().is_none_or(if sends { Side::can_send } else { Side::can_receive })
            }
        };
        if is_ready {
            schedule::guarantee_one();
        }
        is_ready
    }

    /// Pays for the send of a value, or yields. One whose peer has gone may overdraw the budget,
    /// so that its value is dropped now.
    #[inline(always)]
    pub(crate) fn spend_on_a_value(&self, cx: &Context<'_>) -> Poll<()> {
        if schedule::try_spend()
            || (self.0.side().is_some_and(Side::peer_is_gone) && schedule::try_overdraw())
        {
            return Poll::Ready(());
        }
        schedule::refuse(cx);
        Poll::Pending
    }

    /// Sends the value if that needs no waiting, and records that as `step`.
    #[inline(always)]
    pub(crate) fn try_send<T: Send + 'static>(
        &mut self,
        value: T,
        publish: Publish,
        step: Step,
    ) -> Parcel<T> {
        let session = self.identity();
        let Some(side) = self.0.side_mut() else { return Parcel::Unsent(Some(value)) };
        let Some(room) = side.room() else { return Parcel::Unsent(Some(value)) };
        if !schedule::try_spend() {
            return Parcel::Unsent(Some(value));
        } else if !room.send(value, publish) {
            return Parcel::Unsent(None);
        }
        step.record(session, &Poll::Ready(Ok(())));
        Parcel::Sent
    }

    /// Sends the value once there is room, and records that as `step`.
    #[inline(always)]
    pub(crate) fn poll_send<T: Send + 'static>(
        &mut self,
        cx: &Context<'_>,
        value: &mut Option<T>,
        publish: Publish,
        step: Step,
    ) -> Poll<Result<(), Error>> {
        let session = self.identity();
        let outcome = if let Some(side) = self.0.side_mut()
            && ready!(side.poll_send(cx, value, publish))
        {
            Poll::Ready(Ok(()))
        } else {
            Poll::Ready(Err(self.give_up()))
        };
        step.record(session, &outcome);
        outcome
    }

    /// Like [`poll_send`](Self::poll_send), for a value that is in a packet already.
    #[cfg(feature = "net")]
    pub(crate) fn poll_send_packet(
        &mut self,
        cx: &Context<'_>,
        packet: &mut Option<Packet>,
    ) -> Poll<Result<(), Error>> {
        if let Some(side) = self.0.side_mut()
            && ready!(side.poll_send_packet(cx, packet))
        {
            return Poll::Ready(Ok(()));
        }
        Poll::Ready(Err(self.give_up()))
    }

    /// Receives a value, and records that as `step`.
    #[inline(always)]
    pub(crate) fn poll_recv<T: 'static>(
        &mut self,
        cx: &Context<'_>,
        step: Step,
    ) -> Poll<Result<T, Error>> {
        let (session, outcome) = (self.identity(), self.poll_message(cx));
        step.record(session, &outcome);
        outcome
    }

    /// Receives a value or a label.
    #[inline(always)]
    pub(crate) fn poll_message<T: 'static>(&mut self, cx: &Context<'_>) -> Poll<Result<T, Error>> {
        if let Some(side) = self.0.side_mut()
            && let Some(value) = ready!(side.poll_recv(cx))
        {
            return Poll::Ready(Ok(value));
        }
        Poll::Ready(self.recv_otherwise())
    }

    /// The slow path of a receive: the peer has gone, or its message is not a `T`. That message may
    /// be a channel at a subtype of `T`.
    #[cold]
    fn recv_otherwise<T: 'static>(&mut self) -> Result<T, Error> {
        retype::open(self.found_packet()?).map_err(|error| self.cancel_with(error))
    }

    fn found_packet(&mut self) -> Result<Packet, Error> {
        self.0.side_mut().and_then(found_in).ok_or_else(|| self.give_up())
    }

    /// Ready when a receive would be, and takes nothing.
    #[inline]
    pub(crate) fn poll_ready(&mut self, cx: &Context<'_>) -> Poll<()> {
        self.0.side_mut().map_or(Poll::Ready(()), |side| side.poll_message(cx).map(drop))
    }

    pub(crate) fn poll_closed(&mut self, cx: &Context<'_>) -> Poll<()> {
        if let Some(lanes) = self.0.boxed_mut() {
            return lanes.poll_closed(cx);
        }
        let Some(side) = self.0.side_mut() else { return Poll::Ready(()) };
        #[cfg(feature = "net")]
        if side.feeder().is_some_and(|feeder| feeder.poll_gone(cx).is_ready()) {
            return Poll::Ready(());
        }
        side.poll_peer_is_gone(cx)
    }

    /// `None` if the port is vacant, or has a role's lanes.
    #[cfg(feature = "net")]
    pub(crate) fn side(&self) -> Option<&Side> {
        self.0.side()
    }

    #[cfg(feature = "net")]
    pub(crate) fn side_mut(&mut self) -> Option<&mut Side> {
        self.0.side_mut()
    }

    /// Passes the next message on, or else the way in which the peer has left. Gives `false` if
    /// that peer has finished. Call it once [`poll_ready`](Self::poll_ready) is ready.
    pub(crate) fn poll_pass(
        &mut self,
        to: &mut Self,
        cx: &Context<'_>,
    ) -> Poll<Result<bool, Error>> {
        let Some(source) = self.0.side_mut() else {
            return Poll::Ready(Err(to.cancel_with(Error::Cancelled)));
        };
        if ready!(source.poll_message(cx)) {
            let is_passed = to.0.side_mut().map_or(Poll::Ready(false), |target| {
                target.poll_room(cx).map(|has_room| {
                    has_room
                        && target.poll_send_packet(cx, &mut found_in(source)) == Poll::Ready(true)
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
    pub(crate) fn give_up(&mut self) -> Error {
        match take(&mut self.0).into_inner().map(|side| side.parting()) {
            Ok(Parting::Failed(cause)) => cause,
            // The peer's protocol has ended and this side's has not, or a role has no such peer.
            Ok(Parting::Finished) | Err(Some(_)) => Error::Bug,
            Err(None) => Error::Cancelled,
        }
    }

    /// Cancels the session, so that the peer's operation fails with `cause`, which is returned.
    pub(crate) fn cancel_with(&mut self, cause: Error) -> Error {
        match take(&mut self.0).into_inner() {
            Ok(side) => side.fail(cause.clone()),
            Err(lanes) => lanes.into_iter().for_each(|lanes| lanes.fail(&cause)),
        }
        cause
    }

    /// Leaves a session that has reached its end.
    #[inline]
    pub(crate) fn finish(&mut self) {
        match take(&mut self.0).into_inner() {
            Ok(side) => side.finish(),
            Err(Some(mut lanes)) => lanes.finish(),
            Err(None) => {}
        }
    }
}

/// For a side whose wait for a message is over: the message, unless the peer is gone.
fn found_in(side: &mut Side) -> Option<Packet> {
    match side.poll_recv_packet(&Context::from_waker(Waker::noop())) {
        Poll::Ready(packet) => packet,
        Poll::Pending => None,
    }
}
