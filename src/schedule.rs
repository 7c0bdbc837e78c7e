//! Sharing a thread fairly: a budget of operations between yields to the executor.

use crate::sync::per_thread;
use std::any::Any;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::task::{Context, Poll, Waker};

/// Operations that a thread may complete before one of them yields to the executor. With the
/// overdraft, that makes 1,024.
const BUDGET: i32 = 1024 - OVERDRAFT;

/// How many operations that had better not yield may go on without a budget, between two refills.
const OVERDRAFT: i32 = 32;

/// Inside a [`Turn`], the budget is cut to this at first. The rest is kept for futures that are
/// polled after the first one to run out, as in a `select!`. Otherwise that one would starve them
/// at every poll.
const FIRST_SHARE: i32 = 512 - OVERDRAFT;

/// The budget for the next future, after this many have run out. These shares, the first one and
/// the overdraft add up to at most 1,024.
///
/// That is not enough for any number of futures. So those far back form groups of 16, and at each
/// refill one group is drawn to get a share.
fn share_after(refusals: i32, refills: u32) -> i32 {
    let draw = refills.wrapping_mul(0x9E37_79B9) >> 8;
    // The range doubles from 1 to 64 groups, which favours the small crowds that are likelier.
    let group = (draw >> 8) % (1 << (draw % 7));
    match refusals {
        1 => 256,
        2 => 128,
        3..=17 => 3,
        _ if (refusals - 18) / 16 == group as i32 => 3,
        _ => -1,
    }
}

/// After this many futures have run out in one turn, the budget is refilled all the same.
const MAX_REFUSALS: i32 = 1023;

struct Schedule {
    budget: Cell<i32>,
    /// How many [`Turn`]s this thread is inside.
    turns: Cell<u32>,
    /// How often a future has had to yield since the budget was refilled, or the outermost turn
    /// ended.
    refusals: Cell<i32>,
    refills: Cell<u32>,
    /// What is left of the overdraft.
    overdraft: Cell<i32>,
    /// Whether the outermost turn is its future's first. The task may have spent most of the budget
    /// on its way there, so no future gets a share.
    is_first_turn: Cell<bool>,
}

per_thread! {
    static SCHEDULE: Schedule = Schedule {
        budget: Cell::new(BUDGET),
        turns: Cell::new(0),
        refusals: Cell::new(0),
        refills: Cell::new(0),
        overdraft: Cell::new(OVERDRAFT),
        is_first_turn: Cell::new(false),
    };
}

impl Schedule {
    fn refill(&self) {
        self.budget.set(BUDGET);
        self.overdraft.set(OVERDRAFT);
        self.refills.update(|refills| refills.wrapping_add(1));
        self.refusals.set(0);
    }

    /// A future yields, inside `turns` turns. Gives the next future its share, or refills the
    /// budget if this yield reaches the executor.
    fn move_on(&self, turns: u32) {
        self.refusals.update(|refusals| refusals + 1);
        let share = share_after(self.refusals.get(), self.refills.get());
        self.budget.set(if self.is_first_turn.get() { -1 } else { share });
        // The second test is for an executor that is nested in a branch, and never ends the turn.
        if turns == 0 || self.refusals.get() > MAX_REFUSALS {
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

/// Gives the payment back if the operation has to wait. Otherwise enough idle operations would use
/// the budget up at each poll, and those behind them would never be reached.
#[inline(always)]
pub(crate) fn refund_if_waiting<T>(outcome: Poll<T>) -> Poll<T> {
    if outcome.is_pending() {
        SCHEDULE.with(|schedule| schedule.budget.update(|budget| budget + 1));
    }
    outcome
}

/// Pays for one operation out of the overdraft, if the budget is spent.
#[inline]
pub(crate) fn try_overdraw() -> bool {
    SCHEDULE.with(|schedule| {
        let may_overdraw = schedule.budget.get() <= 0 && schedule.overdraft.get() > 0;
        schedule.overdraft.update(|left| left - i32::from(may_overdraw));
        may_overdraw
    })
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

/// Whether the next operation will not yield.
#[inline(always)]
pub(crate) fn has_one_left() -> bool {
    SCHEDULE.with(|schedule| schedule.budget.get() > 0)
}

/// Pays for one operation, unless the budget is spent.
#[inline(always)]
pub(crate) fn try_spend() -> bool {
    // Subtracting before testing takes one instruction. `refuse` resets a budget that is negative.
    SCHEDULE.with(|schedule| {
        schedule.budget.update(|budget| budget - 1);
        schedule.budget.get() >= 0
    })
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

/// A *turn*: one poll of a `par!` or a replication, which polls other futures in a loop. All of
/// them share one budget.
pub(crate) struct Turn(());

impl Turn {
    #[inline]
    pub(crate) fn begin(is_first: bool) -> Self {
        SCHEDULE.with(|schedule| {
            if schedule.turns.get() == 0 {
                schedule.is_first_turn.set(is_first);
            }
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
            // Outside any turn, what is left of the last share is an ordinary budget again.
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

/// Like [`wake`], for a waker that is not needed again. That is cheaper than a wake and a drop.
#[inline]
pub(crate) fn wake_and_drop(waker: Waker) {
    contain(|| waker.wake());
}

/// Runs code of another task's waker, and stops a panic there from spreading.
#[inline(always)]
pub(crate) fn contain(wake: impl FnOnce()) {
    if let Err(panic) = catch_unwind(AssertUnwindSafe(wake)) {
        drop_a_panic(panic);
    }
}

/// Dropping a panic's payload could panic again. That second payload is leaked.
#[cold]
fn drop_a_panic(panic: Box<dyn Any + Send>) {
    std::mem::forget(catch_unwind(AssertUnwindSafe(|| drop(panic))));
}
