//! A waker for each branch of a `par!`.
//!
//! A wake-up from a sibling branch only sets a bit in a thread-local. Any other sets a bit in an
//! atomic, and wakes the task.

use crate::sync::atomic::AtomicU32;
use crate::sync::atomic::Ordering::{AcqRel, Relaxed};
use crate::sync::{AtomicWaker, per_thread};
use std::cell::Cell;
use std::sync::Arc;
use std::task::{Wake, Waker};

/// A bit for each branch.
pub(super) type Set = u32;

#[derive(Default)]
struct Group {
    woken: AtomicU32,
    task: AtomicWaker,
}

struct Branch {
    group: Arc<Group>,
    bit: Set,
}

per_thread! {
    // The address of the group that this thread is polling, and what was woken meanwhile.
    static RUNNING: (Cell<usize>, Cell<Set>) = (Cell::new(0), Cell::new(0));
}

impl Wake for Branch {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    #[inline]
    fn wake_by_ref(self: &Arc<Self>) {
        RUNNING.with(|(group, woken)| {
            if group.get() == Arc::as_ptr(&self.group).addr() {
                woken.set(woken.get() | self.bit);
            // AcqRel: what this wake-up announces is seen by the poll that takes the bit.
            } else if self.group.woken.fetch_or(self.bit, AcqRel) == 0 {
                self.group.task.wake();
            }
        });
    }
}

/// Kept for the next `par!` on the thread when one ends, so that most allocate nothing. A waker
/// that outlives its `par!` can then cause a needless poll, and no more.
#[derive(Default)]
struct Spare {
    group: Arc<Group>,
    wakers: Vec<Waker>,
    has_task: Cell<bool>,
    next: Option<Box<Spare>>,
    /// How many are kept, with this one and those after it.
    count: u32,
}

const MAX_SPARES: u32 = if cfg!(sesspi_loom) { 0 } else { 16 };

thread_local! {
    static SPARES: Cell<Option<Box<Spare>>> = const { Cell::new(None) };
}

/// The wakers of one `par!`. Empty only while it is dropped.
pub(super) struct Wakers(Option<Box<Spare>>);

impl Wakers {
    #[inline]
    pub(super) fn take(branches: u32) -> Self {
        let first = SPARES.try_with(|spares| {
            let mut first = spares.take()?;
            spares.set(first.next.take());
            Some(first)
        });
        let mut spare = first.ok().flatten().unwrap_or_default();
        for index in spare.wakers.len() as u32..branches {
            let branch = Branch { group: Arc::clone(&spare.group), bit: 1 << index };
            spare.wakers.push(Arc::new(branch).into());
        }
        Self(Some(spare))
    }

    /// Makes this the group that the thread is polling, until the result is dropped.
    #[inline]
    pub(super) fn run(&mut self) -> Running<'_> {
        let spare = self.0.get_or_insert_default();
        let address = Arc::as_ptr(&spare.group).addr();
        let outer = RUNNING.with(|(group, woken)| (group.replace(address), woken.replace(0)));
        Running { spare, outer }
    }
}

impl Drop for Wakers {
    #[inline]
    fn drop(&mut self) {
        let Some(mut spare) = self.0.take() else { return };
        if spare.has_task.take() {
            drop(spare.group.task.take());
        }
        _ = SPARES.try_with(|spares| {
            spare.next = spares.take();
            spare.count = 1 + spare.next.as_ref().map_or(0, |next| next.count);
            spares.set(if spare.count > MAX_SPARES { spare.next } else { Some(spare) });
        });
    }
}

/// What was woken on this thread since the last call, of the group that it is polling.
#[inline(always)]
pub(super) fn woken_from_inside() -> Set {
    RUNNING.with(|(_, woken)| woken.take())
}

/// A group while it is polled.
pub(super) struct Running<'w> {
    spare: &'w Spare,
    /// What `RUNNING` held for an enclosing `par!`, to put back.
    outer: (usize, Set),
}

impl Running<'_> {
    #[inline(always)]
    pub(super) fn wakers(&self, branches: u32) -> &[Waker] {
        &self.spare.wakers[..branches as usize]
    }

    /// May miss a wake-up that is under way, which [`wait`](Self::wait) does not.
    #[inline(always)]
    pub(super) fn woken_from_outside(&self) -> Set {
        let woken = &self.spare.group.woken;
        if woken.load(Relaxed) == 0 { 0 } else { woken.swap(0, AcqRel) }
    }

    /// Has the next wake-up from outside reach `task`, and returns those that came before.
    pub(super) fn wait(&self, task: &Waker) -> Set {
        self.spare.has_task.set(true);
        self.spare.group.task.register(task);
        // The old waker's destructor may have woken a branch too.
        self.spare.group.woken.swap(0, AcqRel) | woken_from_inside()
    }
}

impl Drop for Running<'_> {
    #[inline]
    fn drop(&mut self) {
        RUNNING.with(|(group, woken)| {
            group.set(self.outer.0);
            woken.set(self.outer.1);
        });
    }
}
