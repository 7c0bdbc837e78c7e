//! The one allocation of a session, and how a side finds its way round it.

use super::ring::{Cursor, FIRST_SIZES, LargerRings, OneShot, empty_cell};
use super::state::State;
use crate::Error;
use crate::sync::UnsafeCell;
use crate::sync::atomic::Ordering::{AcqRel, Acquire};
use crate::sync::atomic::{AtomicBool, AtomicU32};
use crate::trace::Identity;
use std::marker::PhantomData;
use std::mem::offset_of;
use std::ptr::NonNull;
use std::sync::OnceLock;
use std::task::Waker;

/// The cells lie between each half and the state, which keeps those on different cache lines.
#[repr(C)]
pub(super) struct Link {
    left: Half,
    from_left: [OneShot; FIRST_SIZES[0]],
    state: AtomicU32,
    /// For each side: set while its peer may be reading its waker.
    pub(super) is_being_woken: [AtomicBool; 2],
    pub(super) wakers: [UnsafeCell<Option<Waker>>; 2],
    pub(super) extras: OnceLock<Box<Extras>>,
    pub(super) identity: Identity,
    from_right: [OneShot; FIRST_SIZES[1]],
    right: Half,
}

/// What belongs to one side.
pub(super) struct Half {
    pub(super) writer: Cursor,
    pub(super) reader: Cursor,
}

/// What most sessions never need.
#[derive(Default)]
pub(super) struct Extras {
    /// Indexed by the side that writes them.
    pub(super) rings: [LargerRings; 2],
    pub(super) cause: OnceLock<Error>,
    /// Indexed by the side that they feed.
    #[cfg(feature = "net")]
    pub(super) feeders: [OnceLock<std::sync::Arc<dyn super::Feeder>>; 2],
}

impl Link {
    /// Whether either side has a feeder.
    pub(super) fn is_fed(&self) -> bool {
        cfg_select! {
            feature = "net" => self.extras.get().is_some_and(|extras| extras.feeders.iter().any(|feeder| feeder.get().is_some())),
            _ => false,
        }
    }
}

/// The distance between the halves.
const GAP: usize = offset_of!(Link, right);

impl Link {
    /// Allocates a link, and gives its halves.
    #[inline]
    pub(super) fn allocate(identity: Identity) -> [NonNull<Half>; 2] {
        let mut link = Box::<Self>::new_uninit();
        let half = |is_right| Half { writer: Cursor::new(is_right), reader: Cursor::new(is_right) };
        link.write(Self {
            left: half(false),
            from_left: std::array::from_fn(|_| empty_cell()),
            state: AtomicU32::new(0),
            is_being_woken: [AtomicBool::new(false), AtomicBool::new(false)],
            wakers: [UnsafeCell::new(None), UnsafeCell::new(None)],
            extras: OnceLock::new(),
            identity,
            from_right: std::array::from_fn(|_| empty_cell()),
            right: half(true),
        });
        let link = Box::into_raw(link).cast::<Self>();
        // SAFETY: the link has just been written, and nothing else has it yet.
        unsafe {
            let Self { left, from_left, from_right, right, .. } = &*link;
            left.writer.begin_writing(from_left, 0);
            right.reader.enter(from_left);
            right.writer.begin_writing(from_right, 0);
            left.reader.enter(from_right);
            [&raw mut (*link).left, &raw mut (*link).right].map(|half| NonNull::new_unchecked(half))
        }
    }
}

/// One side's way into its link, for the length of a call. `SIDE` is 0 for the left, and 1 for the
/// right. As a constant it saves working out each address and each bit of the state.
///
/// It holds a pointer and not a reference, because the peer may free the link during this side's
/// last call.
#[derive(Clone, Copy)]
pub(super) struct Access<'s, const SIDE: usize>(NonNull<Half>, PhantomData<&'s Link>);

impl<'s, const SIDE: usize> Access<'s, SIDE> {
    pub(super) const PEER: usize = SIDE ^ 1;

    /// # Safety
    /// `half` is that of `SIDE` from [`Link::allocate`], and has not released the link. While the
    /// access is used to change anything, no other access of that half is in use.
    #[inline(always)]
    pub(super) unsafe fn new(half: NonNull<Half>) -> Self {
        Self(half, PhantomData)
    }

    #[inline(always)]
    pub(super) fn own(self) -> &'s Half {
        // SAFETY: the link lives until this side has released it.
        unsafe { self.0.as_ref() }
    }

    #[inline(always)]
    pub(super) fn address(self) -> *mut Link {
        // SAFETY: the left half begins the link, and the right one lies `GAP` bytes into it.
        unsafe { self.0.as_ptr().byte_sub(SIDE * GAP).cast() }
    }

    #[inline(always)]
    pub(super) fn link(self) -> &'s Link {
        // SAFETY: as in `own`.
        unsafe { &*self.address() }
    }

    #[inline(always)]
    pub(super) fn peers_reader(self) -> &'s Cursor {
        if SIDE == 0 { &self.link().right.reader } else { &self.link().left.reader }
    }

    #[inline(always)]
    pub(super) fn state(self) -> State<SIDE> {
        // Acquire: sees the cells that the count covers.
        State(self.link().state.load(Acquire))
    }

    /// Changes the state from `old`, or else returns what it is now.
    #[inline(always)]
    pub(super) fn exchange(self, old: State<SIDE>, new: State<SIDE>) -> Result<(), State<SIDE>> {
        // Release publishes this side's cells, waker and position. Acquire sees the peer's.
        self.link().state.compare_exchange(old.0, new.0, AcqRel, Acquire).map(drop).map_err(State)
    }
}
