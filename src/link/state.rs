//! The word through which the two sides of a link synchronise.
//!
//! Every change is a read-modify-write of this one word, so the two sides agree on their order.
//! That settles both races: a wait against a send, and a send against a drop.
//!
//! Each side has 16 bits of it:
//!
//! | Bits | Meaning |
//! |---|---|
//! | 0 | It is *waiting*: its waker is stored, and it wants a wake-up or soon will. |
//! | 1 | It is *gone*: it will drop the messages published to it so far, and no later one. |
//! | 2 | It went because it had *finished* its protocol. |
//! | 3 | It has *released* the link. The second side to do so frees it. |
//! | 4.. | How many messages were published to it, modulo 2¹². |

/// The number of a message within its direction. It wraps. A narrower integer would do, but
/// processors take several times as long to read one back after a store.
pub(super) type Position = u32;

pub(super) const WAITING: u32 = 1;
pub(super) const GONE: u32 = 2;
pub(super) const FINISHED: u32 = 4;
pub(super) const RELEASED: u32 = 8;
const COUNT_SHIFT: u32 = 4;
const COUNT_MASK: Position = 0xfff;

/// The word, as the left side (0) or the right side (1) reads it.
#[derive(Clone, Copy)]
pub(super) struct State<const SIDE: usize>(pub(super) u32);

impl<const SIDE: usize> State<SIDE> {
    /// Where this side's bits begin.
    const OWN: u32 = 16 * SIDE as u32;
    const PEER: u32 = 16 - Self::OWN;

    #[inline(always)]
    pub(super) fn is(self, flag: u32) -> bool {
        self.0 & flag << Self::OWN != 0
    }

    /// Whether the peer has any of these flags.
    #[inline(always)]
    pub(super) fn peer_is(self, flags: u32) -> bool {
        self.0 & flags << Self::PEER != 0
    }

    #[inline(always)]
    pub(super) fn with(self, flags: u32) -> Self {
        Self(self.0 | flags << Self::OWN)
    }

    #[inline(always)]
    pub(super) fn without(self, flags: u32) -> Self {
        Self(self.0 & !(flags << Self::OWN))
    }

    /// How many published messages this side has yet to take, having taken those before `position`.
    #[inline(always)]
    pub(super) fn unread(self, position: Position) -> Position {
        (self.0 >> (Self::OWN + COUNT_SHIFT)).wrapping_sub(position) & COUNT_MASK
    }

    /// How many of this side's messages before `position` are written but not published.
    #[inline(always)]
    pub(super) fn unpublished(self, position: Position) -> Position {
        position.wrapping_sub(self.0 >> (Self::PEER + COUNT_SHIFT)) & COUNT_MASK
    }

    /// With this side's messages before `position` published.
    #[inline(always)]
    pub(super) fn publishing(self, position: Position) -> Self {
        let shift = Self::PEER + COUNT_SHIFT;
        Self(self.0 & !(COUNT_MASK << shift) | (position & COUNT_MASK) << shift)
    }

    /// With the peer no longer waiting.
    #[inline(always)]
    pub(super) fn ending_the_wait(self) -> Self {
        Self(self.0 & !(WAITING << Self::PEER))
    }
}
