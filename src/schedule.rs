//! Sharing a thread fairly: a budget of operations between yields to the executor.

use crate::sync::per_thread;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::task::{Context, Poll, Waker};

/// Operations that a thread may complete before one of them yields to the executor. With the one
/// that a value may overdraw, that makes 1,024.
const BUDGET: i32 = 1023;

/// Inside a [`Turn`], the first future to run out has had only this much. The rest is kept for
/// those that are polled after it, as in a `select!`, or else it would starve them at every poll.
const FIRST_SHARE: i32 = 511;

/// What is left for the next future after this many refusals. With the overdrafts, and the first
/// share, all of it stays within 1,024.
fn share_after(refusals: i32) -> i32 {
    match refusals {
        1 => 256,
        2 => 128,
        3..=33 => 3,
        _ => -1,
    }
}

struct Schedule {
    budget: Cell<i32>,
    /// How many [`Turn`]s this thread is inside.
    turns: Cell<u32>,
    /// Operations that were refused since the budget ran out.
    refusals: Cell<i32>,
}

per_thread! {
    static SCHEDULE: Schedule =
        Schedule { budget: Cell::new(BUDGET), turns: Cell::new(0), refusals: Cell::new(0) };
}

impl Schedule {
    fn refill(&self) {
        self.budget.set(BUDGET);
        self.refusals.set(0);
    }

    /// For a future that gives way, inside `turns` others.
    fn move_on(&self, turns: u32) {
        self.refusals.update(|refusals| refusals + 1);
        self.budget.set(share_after(self.refusals.get()));
        // An executor that runs inside a branch never lets the turn end.
        if turns == 0 || self.refusals.get() > BUDGET {
            self.refill();
        }
    }
}

/// Pays for one operation, or yields if the budget is spent.
#[inline(always)]
pub(crate) fn spend(cx: &Context<'_>) -> Poll<()> {
    if try_spend() {
        Poll::Ready(())
    } else {
        refuse(cx);
        Poll::Pending
    }
}

/// Like [`spend`], and the next operation is sure not to yield.
#[inline]
pub(crate) fn spend_leaving_one(cx: &Context<'_>) -> Poll<()> {
    if SCHEDULE.with(|schedule| schedule.budget.get() > 1) && try_spend() {
        return Poll::Ready(());
    }
    refuse(cx);
    Poll::Pending
}

/// A value may be sent one operation past the budget, so that a label never waits for it.
#[inline(always)]
pub(crate) fn try_spend_on_a_value() -> bool {
    try_spend() || is_overdrawn_by_one()
}

#[inline(always)]
fn try_spend() -> bool {
    // Paying before looking takes one instruction. A refusal puts the budget right.
    SCHEDULE.with(|schedule| {
        schedule.budget.update(|budget| budget - 1);
        schedule.budget.get() >= 0
    })
}

#[cold]
#[inline(never)]
fn is_overdrawn_by_one() -> bool {
    SCHEDULE.with(|schedule| schedule.budget.get() == -1)
}

/// Counts the encoding or decoding of a payload as more operations, the larger it is.
#[cfg(feature = "net")]
pub(crate) fn spend_on_bytes(bytes: usize) {
    let count = (bytes / 256).min(BUDGET as usize) as i32;
    SCHEDULE.with(|schedule| schedule.budget.update(|budget| (budget - count).max(budget.min(0))));
}

/// Makes sure that the next operation does not yield.
pub(crate) fn guarantee_one() {
    SCHEDULE.with(|schedule| schedule.budget.set(schedule.budget.get().max(1)));
}

/// Has the future yield, because the budget is spent.
#[cold]
pub(crate) fn refuse(cx: &Context<'_>) {
    SCHEDULE.with(|schedule| schedule.move_on(schedule.turns.get()));
    cx.waker().wake_by_ref();
}

/// One poll of a future that polls others in a loop. All of them share one budget.
pub(crate) struct Turn(());

impl Turn {
    #[inline]
    pub(crate) fn begin() -> Self {
        SCHEDULE.with(|schedule| {
            schedule.turns.update(|turns| turns + 1);
            schedule.budget.update(|budget| budget.min(FIRST_SHARE));
        });
        Self(())
    }

    /// Whether the loop should go back to the executor.
    #[inline]
    pub(crate) fn is_over(&self) -> bool {
        SCHEDULE.with(|schedule| schedule.budget.get() <= 0 || schedule.refusals.get() > 0)
    }

    /// Goes back to the executor, to be polled again.
    pub(crate) fn give_way<T>(self, cx: &Context<'_>) -> Poll<T> {
        SCHEDULE.with(|schedule| schedule.move_on(schedule.turns.get() - 1));
        cx.waker().wake_by_ref();
        Poll::Pending
    }
}

impl Drop for Turn {
    #[inline]
    fn drop(&mut self) {
        SCHEDULE.with(|schedule| {
            schedule.turns.update(|turns| turns - 1);
            // What is left of the last share then serves as any budget does.
            if schedule.turns.get() == 0 {
                schedule.refusals.set(0);
            }
        });
    }
}

/// Wakes another task. If its waker panics, that is no fault of this task, whose operation has
/// already taken effect. So the panic is reported by its hook and goes no further.
#[inline]
pub(crate) fn wake(waker: &Waker) {
    contain(|| waker.wake_by_ref());
}

/// Like [`wake`], and cheaper than that and a drop.
#[inline]
pub(crate) fn wake_and_drop(waker: Waker) {
    contain(|| waker.wake());
}

/// Runs code of another task's waker.
#[inline(always)]
pub(crate) fn contain(wake: impl FnOnce()) {
    if let Err(panic) = catch_unwind(AssertUnwindSafe(wake)) {
        // Dropping it could panic again.
        std::mem::forget(panic);
    }
}
