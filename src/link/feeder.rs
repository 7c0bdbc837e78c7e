//! A *feeder* is the holder of a side that stands in for a remote peer. It sends some messages only
//! when the local side asks for them.

use super::layout::Access;
use super::packet::Packet;
use super::signal::Expecting;
use super::state::Position;
use std::any::Any;
use std::task::{Context, Poll, ready};

/// How the local side asks. A link with a feeder never grows its rings, so little can wait in it.
pub(crate) trait Feeder: Any + Send + Sync {
    /// The local side has no message to read, and wants one.
    fn feed(&self);

    /// Ready once the remote peer has gone, even if there are messages left to feed.
    fn poll_gone(&self, cx: &Context<'_>) -> Poll<Gone>;
}

/// How a remote peer has gone.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Gone {
    Finished,
    /// It has cancelled, or nobody has looked which it was.
    Otherwise,
}

impl<'s, const SIDE: usize> Access<'s, SIDE> {
    pub(super) fn feeder(self) -> Option<&'s dyn Feeder> {
        Some(&**self.link().extras.get()?.feeders[SIDE].get()?)
    }

    /// Takes the message that lies `ahead` of the next, and leaves a `()` in its cell.
    pub(super) fn poll_take_ahead(self, ahead: Position, cx: &Context<'_>) -> Poll<Option<Packet>> {
        self.ask_the_feeder();
        let reader = &self.own().reader;
        if !ready!(self.wait_until(cx.waker(), |state| state.unread(reader.position()) > ahead)) {
            return Poll::Ready(None);
        }
        let rings = &self.link().extras.get_or_init(Box::default).rings[Self::PEER];
        let swap = |packet: &mut Packet| std::mem::replace(packet, Packet::new(()));
        // SAFETY: the ring is this link's, and the cell was published and not yet read.
        Poll::Ready(Some(unsafe {
            reader.cell_ahead(ahead, Some(rings)).with_mut(|cell| swap((*cell).assume_init_mut()))
        }))
    }

    /// Wakes a peer that waits for room.
    pub(super) fn resume_the_peer(self) {
        self.publish_again(Expecting::Nothing);
    }
}
