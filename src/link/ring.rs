//! The one-shot cells of one direction, and the way round them.
//!
//! A *ring* is an array of cells. Message *n* uses cell *n* modulo its size, so a cell that has
//! been read is used again. A writer that finds its ring full moves on to a larger one, and the
//! reader follows at the same message.

use super::packet::Packet;
use super::state::Position;
use crate::sync::atomic::AtomicU32;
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
    position: AtomicU32,
    /// The cells from `position` up to this one are known to be ready: empty for a writer, full
    /// for a reader. A ring is small, so the low bits are enough.
    until: Cell<u16>,
    /// One less than the size of the ring.
    mask: Cell<u8>,
    pub(super) is_on_the_right: bool,
}

const _: () = assert!(LARGEST - 1 <= u8::MAX as Position);

impl Cursor {
    /// A cursor with no cell ready. It must be put on a ring before it looks for one.
    #[inline]
    pub(super) fn new(is_on_the_right: bool) -> Self {
        let (cells, position) = (Cell::new(ptr::null()), AtomicU32::new(0));
        Self { cells, position, until: Cell::new(0), mask: Cell::new(0), is_on_the_right }
    }

    /// Puts the cursor on a ring, whose size is a power of two.
    #[inline]
    pub(super) fn enter(&self, cells: &[OneShot]) {
        self.cells.set(cells.as_ptr());
        self.mask.set((cells.len() - 1) as u8);
    }

    /// Puts a writer on a ring that is empty, at the message `position`.
    #[inline]
    pub(super) fn begin_writing(&self, cells: &[OneShot], position: Position) {
        self.enter(cells);
        self.make_ready(position, cells.len() as Position);
    }

    /// Records that `count` cells are ready, from that of the message `position` on.
    #[inline(always)]
    pub(super) fn make_ready(&self, position: Position, count: Position) {
        self.until.set(position.wrapping_add(count) as u16);
    }

    #[inline(always)]
    fn size(&self) -> Position {
        Position::from(self.mask.get()) + 1
    }

    #[inline(always)]
    pub(super) fn position(&self) -> Position {
        // Relaxed: only the cursor's own side calls this, and only that side moves it.
        self.position.load(Relaxed)
    }

    /// Whether the cursor's next cell is known to be ready. The caller passes the cursor's
    /// `position`, because the compiler never merges two loads of an atomic.
    #[inline(always)]
    pub(super) fn is_ready(&self, position: Position) -> bool {
        position as u16 != self.until.get()
    }

    /// The cell of a message in the current ring.
    ///
    /// # Safety
    /// The ring that the cursor last entered must still exist.
    #[inline(always)]
    pub(super) unsafe fn cell(&self, message: Position) -> &OneShot {
        // SAFETY: the mask keeps the index inside that ring.
        unsafe { &*self.cells.get().add(usize::from(message as u8 & self.mask.get())) }
    }

    /// For a reader: the cell of the message that lies `ahead` of the next, in whichever ring.
    ///
    /// # Safety
    /// As for [`cell`](Self::cell).
    pub(super) unsafe fn cell_ahead<'r>(
        &'r self,
        ahead: Position,
        rings: Option<&'r LargerRings>,
    ) -> &'r OneShot {
        let (position, later) = (
            self.position(),
            rings.into_iter().flat_map(|rings| rings.0.iter().skip(self.next_ring())),
        );
        let message = position.wrapping_add(ahead);
        match later
            .filter_map(OnceLock::get)
            .rfind(|ring| ring.first_message.wrapping_sub(position) <= ahead)
        {
            Some(ring) => &ring.cells[message as usize % ring.cells.len()],
            // SAFETY: the caller's promise.
            None => unsafe { self.cell(message) },
        }
    }

    /// Moves on from the message at `position`.
    #[inline(always)]
    pub(super) fn advance(&self, position: Position) -> Position {
        let next = position.wrapping_add(1);
        // Release: a writer takes a reader's position as proof that the reads before it are over.
        self.position.store(next, Release);
        next
    }

    /// For a writer: how far the reader has got, if that leaves a cell of this ring free.
    #[inline(always)]
    fn free_from(&self, reader: &Self) -> Option<Position> {
        // Acquire: pairs with `advance`.
        let read = reader.position.load(Acquire);
        (self.position().wrapping_sub(read) < self.size()).then_some(read)
    }

    /// For a writer: makes ready the cells that the reader has emptied, and says if there are any.
    #[inline(always)]
    pub(super) fn reuse_cells(&self, reader: &Self) -> bool {
        self.free_from(reader).map(|read| self.make_ready(read, self.size())).is_some()
    }

    /// For a writer: whether it has a free cell.
    pub(super) fn can_write(&self, reader: &Self) -> bool {
        self.is_ready(self.position()) || self.free_from(reader).is_some()
    }

    #[inline]
    pub(super) fn can_grow(&self) -> bool {
        self.size() < LARGEST
    }

    /// The index of the next larger ring, which is past the end if there is none.
    fn next_ring(&self) -> usize {
        LARGER_SIZES.iter().filter(|&&size| size <= self.size()).count()
    }

    /// For a writer that can grow: moves on to a new, larger ring.
    pub(super) fn grow(&self, rings: &LargerRings) {
        let (next, first_message) = (self.next_ring(), self.position());
        let size = LARGER_SIZES[next];
        let cells = || (0..size).map(|_| empty_cell()).collect();
        let ring = rings.0[next].get_or_init(|| Ring { first_message, cells: cells() });
        self.begin_writing(&ring.cells, first_message);
    }

    /// For a reader: makes ready the next of `count` published messages that lie in one ring, up to
    /// the one at which it must look for a waiting writer.
    pub(super) fn find_messages(&self, mut count: Position, rings: &LargerRings) {
        let position = self.position();
        count = count.min(RESUME_INTERVAL - position % RESUME_INTERVAL);
        while let Some(ring) = rings.0.get(self.next_ring()).and_then(OnceLock::get) {
            if ring.first_message != position {
                count = count.min(ring.first_message.wrapping_sub(position));
                break;
            }
            self.enter(&ring.cells);
        }
        self.make_ready(position, count);
    }
}
