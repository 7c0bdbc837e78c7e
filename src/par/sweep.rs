//! A *sweep*: one pass over the branches of a `par!`, in the order in which they are written.

use super::wakers::{Set, woken_from_inside};
use crate::schedule::Turn;
use std::ops::ControlFlow::{self, Break, Continue};
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

/// Why a sweep ends early.
pub enum Stop<E> {
    Failed(E),
    Finished,
    /// The budget is spent. The next poll begins with the branches in this set.
    TurnIsOver(Set),
}

/// What one poll of a `par!` knows of its branches.
pub struct Sweep<'p> {
    pub(super) wakers: &'p [Waker],
    pub(super) turn: &'p Turn,
    pub(super) unfinished: Set,
    /// The branches that were woken, and not polled since.
    pub(super) due: Set,
    /// The unfinished ones that this poll may still poll.
    pub(super) allowed: Set,
}

impl Sweep<'_> {
    /// Polls a branch, if it is due.
    #[inline(always)]
    pub(super) fn visit<E>(
        &mut self,
        number: u32,
        branch: Pin<&mut impl Future<Output = Result<(), E>>>,
    ) -> ControlFlow<Stop<E>> {
        let own = 1 << number;
        if self.due & self.allowed & own == 0 {
            return Continue(());
        }
        let outcome = branch.poll(&mut Context::from_waker(&self.wakers[number as usize]));
        let woken = woken_from_inside();
        self.due = self.due & !own | woken;
        match outcome {
            // A branch that wakes itself asks for the executor to run something else.
            Poll::Pending => self.allowed &= !(woken & own),
            Poll::Ready(Ok(())) if self.unfinished == own => return Break(Stop::Finished),
            Poll::Ready(Ok(())) => {
                (self.unfinished, self.allowed) = (self.unfinished & !own, self.allowed & !own)
            }
            Poll::Ready(Err(error)) => return Break(Stop::Failed(error)),
        }
        if self.turn.is_over() {
            std::hint::cold_path();
            return Break(Stop::TurnIsOver(Set::MAX << number << 1));
        }
        Continue(())
    }
}
