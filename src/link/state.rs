//! The word through which the two sides of a link synchronise.
//!
//! Every change is a read-modify-write of this one word, so the two sides agree on their order.
//! That settles both races: a wait against a send, and a send against a drop.
//!
//! Each side has 16 bits of it:
//!
//! | Bits | Meaning |
//! |---|---|
//! | 0 | It is *waiting*: its waker is stored, and it wants a wake-up. |
//! | 1 | It is *gone*: it will drop the messages published to it so far, and no later one. |
//! | 2 | It went because it had *finished* its protocol. |
//! | 3 | It has *released* the link. The second side to do so frees it. |
//! | 4.. | How many messages were published to it, modulo 2¹². |

/// The number of a message within its direction. It wraps, far above any window.
pub(super) type Position = u16;

pub(super) const WAITING: u32 = 1;
pub(super) const GONE: u32 = 2;
pub(super) const FINISHED: u32 = 4;
pub(super) const RELEASED: u32 = 8;
const COUNT_SHIFT: u32 = 4;
const COUNT_MASK: Position = 0xfff;
const PEER_SHIFT: u32 = 16;

/// The word as one side sees it: with its own bits first.
#[derive(Clone, Copy)]
pub(super) struct State(u32);

impl State {
    #[inline(always)]
    pub(super) fn seen_by(side: usize, word: u32) -> Self {
        Self(word.rotate_left(side as u32 * PEER_SHIFT))
    }

    #[inline(always)]
    pub(super) fn to_word(self, side: usize) -> u32 {
        self.0.rotate_left(side as u32 * PEER_SHIFT)
    }

    #[inline(always)]
    pub(super) fn peer_is(self, flag: u32) -> bool {
        self.0 & (flag << PEER_SHIFT) != 0
    }

    #[inline(always)]
    pub(super) fn with(self, flags: u32) -> Self {
        Self(self.0 | flags)
    }

    #[inline(always)]
    pub(super) fn without(self, flags: u32) -> Self {
        Self(self.0 & !flags)
    }

    /// How many published messages this side has yet to take, having taken those before `position`.
    #[inline(always)]
    pub(super) fn unread(self, position: Position) -> Position {
        ((self.0 >> COUNT_SHIFT) as Position).wrapping_sub(position) & COUNT_MASK
    }

    /// How many of this side's messages before `position` are written but not published.
    #[inline(always)]
    pub(super) fn unpublished(self, position: Position) -> Position {
        position.wrapping_sub((self.0 >> (PEER_SHIFT + COUNT_SHIFT)) as Position) & COUNT_MASK
    }

    /// With this side's messages before `position` published, and the peer no longer waiting.
    #[inline(always)]
    pub(super) fn publishing(self, position: Position) -> Self {
        let replaced = (u32::from(COUNT_MASK) << COUNT_SHIFT | WAITING) << PEER_SHIFT;
        Self(self.0 & !replaced | u32::from(position) << (PEER_SHIFT + COUNT_SHIFT))
    }
}
