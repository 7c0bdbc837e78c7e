//! Parallel composition, `P | Q`, within one task.

mod branches;
mod wakers;

pub use branches::{Branches, Pair, branch};

use crate::schedule::Turn;
use pin_project_lite::pin_project;
use std::pin::Pin;
use std::task::{Context, Poll};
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

/// Branches that wake each other without any operation yield after this many rounds.
const MAX_ROUNDS: u32 = 1024;

pin_project! {
    /// Polls each branch when it is woken.
    pub struct Together<B> {
        #[pin]
        branches: B,
        wakers: Wakers,
        unfinished: Set,
        // Those to poll before any that are woken later, so that each gets its turn.
        round: Set,
        next_round: Set,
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
        round: all,
        next_round: 0,
    }
}

impl<B: Branches> Future for Together<B> {
    type Output = Result<B::Values, B::Error>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        let (turn, running) = (Turn::begin(), this.wakers.run());
        let (mut round, mut next_round) = (*this.round, *this.next_round);
        let (mut yielded, mut rounds) = (0, 0);
        let must_give_way = loop {
            if round == 0 {
                next_round |= running.woken_from_outside();
                round = std::mem::take(&mut next_round) & *this.unfinished & !yielded;
                rounds += 1;
                if round == 0 && yielded == 0 {
                    next_round = running.wait(cx.waker()) & *this.unfinished;
                    if next_round == 0 {
                        break false;
                    }
                    continue;
                } else if round == 0 || rounds > MAX_ROUNDS {
                    break true;
                }
            }
            let index = round.trailing_zeros();
            let own = 1 << index;
            round &= !own;
            let outcome = this.branches.as_mut().poll_branch(index, &mut running.context(index));
            let woken = running.woken_from_inside();
            match outcome {
                Poll::Ready(Err(error)) => return Poll::Ready(Err(error)),
                Poll::Ready(Ok(())) => *this.unfinished &= !own,
                // A branch that wakes itself asks for the executor to run something else.
                Poll::Pending => yielded |= woken & own,
            }
            next_round |= woken & !round;
            if *this.unfinished == 0 {
                let values = this.branches.take_values();
                return Poll::Ready(Ok(values.expect("`par!` is not polled after its end")));
            } else if turn.is_over() {
                break true;
            }
        };
        (*this.round, *this.next_round) = (round, next_round | yielded);
        drop(running);
        if must_give_way { turn.give_way(cx) } else { Poll::Pending }
    }
}
