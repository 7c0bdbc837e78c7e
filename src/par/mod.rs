//! `par!`: futures that run together within one task.

mod branches;
mod sweep;
mod wakers;

pub use branches::{Branches, Pair, branch};

use crate::schedule::Turn;
use pin_project_lite::pin_project;
use std::ops::ControlFlow::{Break, Continue};
use std::pin::Pin;
use std::task::{Context, Poll};
use sweep::{Stop, Sweep};
use wakers::{Set, Wakers};

/// Awaits futures together: a tuple of their values, or the first error, which cancels the rest.
///
/// Each future must give a `Result`, all with one error type. They share the current task, and
/// a message from one to another does not go through the executor. The macro awaits by itself.
///
/// ```
/// sesspi::session! { type Ping = !u8.end; }
///
/// sesspi::block_on(async {
///     let (sender, receiver) = sesspi::channel::<Ping>();
///     let (_, (value, _)) = sesspi::par!(sender.send(7), receiver.recv())?;
///     assert_eq!(value, 7);
///     Ok::<(), sesspi::Error>(())
/// })?;
/// # Ok::<(), sesspi::Error>(())
/// ```
#[macro_export]
macro_rules! par {
    ($($branch:expr),+ $(,)?) => {
        $crate::__private::parallel!(($crate) $(($branch))+)
    };
}

/// Branches that wake each other without any operation yield after this many sweeps.
const MAX_SWEEPS: u32 = 1024;

pin_project! {
    /// Polls each branch when it is woken.
    pub struct Together<B> {
        #[pin]
        branches: B,
        wakers: Wakers,
        unfinished: Set,
        due: Set,
        // The branches that the last sweep did not reach. They go first, so that each gets a turn.
        unreached: Set,
        is_first: bool,
    }
}

/// Awaits up to 32 branches. The macro nests more than that.
#[inline]
pub fn together<B: Branches>(branches: B) -> Together<B> {
    let all = Set::MAX >> (Set::BITS - B::COUNT);
    Together {
        branches,
        wakers: Wakers::take(B::COUNT),
        unfinished: all,
        due: all,
        unreached: all,
        is_first: true,
    }
}

impl<B: Branches> Future for Together<B> {
    type Output = Result<B::Values, B::Error>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        let (turn, running) = (Turn::begin(std::mem::take(this.is_first)), this.wakers.run());
        let (unfinished, due) = (*this.unfinished, *this.due | running.woken_from_outside());
        let mut held_back = unfinished & !std::mem::replace(this.unreached, Set::MAX);
        let (wakers, allowed) = (running.wakers(B::COUNT), unfinished & !held_back);
        let mut sweep = Sweep { wakers, turn: &turn, unfinished, due, allowed };
        let mut sweeps_left = MAX_SWEEPS;
        let must_give_way = loop {
            match this.branches.as_mut().sweep(0, &mut sweep) {
                Continue(()) => {}
                Break(Stop::Failed(error)) => return Poll::Ready(Err(error)),
                Break(Stop::Finished) => {
                    let values = this.branches.take_values();
                    return Poll::Ready(Ok(values.expect("`par!` is not polled after its end")));
                }
                Break(Stop::TurnIsOver(unreached)) => {
                    *this.unreached = unreached;
                    break true;
                }
            }
            sweep.allowed |= std::mem::take(&mut held_back);
            sweep.due |= running.woken_from_outside();
            sweeps_left -= 1;
            if sweeps_left == 0 {
                break true;
            } else if sweep.due & sweep.allowed == 0 {
                if sweep.allowed != sweep.unfinished {
                    break true;
                }
                sweep.due = running.wait(cx.waker()) & sweep.unfinished;
                if sweep.due == 0 {
                    break false;
                }
            }
        };
        (*this.unfinished, *this.due) = (sweep.unfinished, sweep.due);
        drop(running);
        if must_give_way { turn.give_way(cx) } else { Poll::Pending }
    }
}
