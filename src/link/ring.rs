//! The one-shot cells of one direction, and the way round them.
//!
//! Message *n* uses cell *n* of the current ring, so a spent cell serves as a later fresh one. A
//! writer that finds its ring full moves on to a larger one, and the reader follows at the same
//! message.

use super::packet::Packet;
use super::state::Position;
use crate::sync::atomic::AtomicU16;
use crate::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{Cell, UnsafeCell};
use std::mem::MaybeUninit;
use std::ptr;
use std::sync::OnceLock;

/// The sizes of the rings inside a link. The side that speaks first usually says more at once.
pub(super) const FIRST_SIZES: [usize; 2] = if cfg!(sesspi_loom) { [1, 1] } else { [4, 2] };
const LARGER_SIZES: [Position; 2] = if cfg!(sesspi_loom) { [2, 4] } else { [32, 256] };
const LARGEST: Position = LARGER_SIZES[1];

/// A reader looks for a waiting writer once in this many messages.
pub(super) const RESUME_INTERVAL: Position = LARGEST / 2;

pub(super) type OneShot = UnsafeCell<MaybeUninit<Packet>>;

#[inline]
pub(super) fn empty_cell() -> OneShot {
    UnsafeCell::new(MaybeUninit::uninit())
}

/// The rings that one direction has grown. Dropping this frees them, but not what they hold.
#[derive(Default)]
pub(super) struct LargerRings([OnceLock<Ring>; 2]);

struct Ring {
    first_message: Position,
    cells: Vec<OneShot>,
}

/// Where a writer or a reader has got to. The other side reads only its position.
pub(super) struct Cursor {
    cells: Cell<*const OneShot>,
    position: AtomicU16,
    /// The cells from `position` up to this one are known to be ready: empty for a writer, full
    /// for a reader.
    until: Cell<Position>,
    size: Cell<Position>,
}

impl Cursor {
    /// A cursor with no cell ready. It must be put on a ring before it looks for one.
    #[inline]
    pub(super) fn new() -> Self {
        let (cells, position) = (Cell::new(ptr::null()), AtomicU16::new(0));
        Self { cells, position, until: Cell::new(0), size: Cell::new(0) }
    }

    /// Puts the cursor on a ring, whose size is a power of two.
    #[inline]
    pub(super) fn enter(&self, cells: &[OneShot]) {
        self.cells.set(cells.as_ptr());
        self.size.set(cells.len() as Position);
    }

    #[inline(always)]
    pub(super) fn position(&self) -> Position {
        // Relaxed: only the cursor's own side calls this, and only that side moves it.
        self.position.load(Relaxed)
    }

    /// How many cells are known to be ready.
    #[inline(always)]
    pub(super) fn ready(&self) -> Position {
        self.until.get().wrapping_sub(self.position())
    }

    /// The cell of a message in the current ring.
    ///
    /// # Safety
    /// The ring that the cursor last entered must still exist.
    #[inline(always)]
    pub(super) unsafe fn cell(&self, message: Position) -> &OneShot {
        // SAFETY: the mask keeps the index inside that ring.
        unsafe { &*self.cells.get().add(usize::from(message & (self.size.get() - 1))) }
    }

    /// Moves on from the message at `position`.
    #[inline(always)]
    pub(super) fn advance(&self, position: Position) -> Position {
        let next = position.wrapping_add(1);
        // Release: a writer takes a reader's position as proof that the reads before it are over.
        self.position.store(next, Release);
        next
    }

    /// For a writer: the free cells of its ring, if there are any, as the message they end at.
    #[inline]
    fn free_until(&self, reader: &Self) -> Option<Position> {
        // Acquire: pairs with `advance`.
        let read = reader.position.load(Acquire);
        let size = self.size.get();
        (self.position().wrapping_sub(read) < size).then(|| read.wrapping_add(size))
    }

    /// For a writer: makes ready the cells that the reader has emptied, and says if there are any.
    #[inline]
    pub(super) fn reuse_cells(&self, reader: &Self) -> bool {
        self.free_until(reader).map(|until| self.until.set(until)).is_some()
    }

    /// For a writer: whether it has a free cell, or can get one by growing.
    pub(super) fn can_write(&self, reader: &Self) -> bool {
        self.ready() > 0 || self.can_grow() || self.free_until(reader).is_some()
    }

    #[inline]
    pub(super) fn can_grow(&self) -> bool {
        self.size.get() < LARGEST
    }

    /// The index of the next larger ring, which is past the end if there is none.
    fn next_ring(&self) -> usize {
        LARGER_SIZES.iter().filter(|&&size| size <= self.size.get()).count()
    }

    /// For a writer that can grow: moves on to a new, larger ring.
    pub(super) fn grow(&self, rings: &LargerRings) {
        let (next, first_message) = (self.next_ring(), self.position());
        let size = LARGER_SIZES[next];
        let cells = || (0..size).map(|_| empty_cell()).collect();
        self.enter(&rings.0[next].get_or_init(|| Ring { first_message, cells: cells() }).cells);
        self.until.set(first_message.wrapping_add(size));
    }

    /// For a reader: makes ready the next of `count` published messages that lie in one ring.
    #[inline]
    pub(super) fn find_messages(&self, mut count: Position, rings: Option<&LargerRings>) {
        let position = self.position();
        while let Some(ring) = rings.and_then(|rings| rings.0.get(self.next_ring())?.get()) {
            if ring.first_message != position {
                count = count.min(ring.first_message.wrapping_sub(position));
                break;
            }
            self.enter(&ring.cells);
        }
        self.until.set(position.wrapping_add(count));
    }
}
