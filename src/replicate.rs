//! `replicate!`: a copy of its body starts when the newest one has finished its first operation on
//! a shared channel.

use crate::schedule::{self, Turn};
use crate::shared::{Attempt, Gate, Outcome, Patience};
use futures::stream::{FuturesUnordered, StreamExt};
use std::future::poll_fn;
use std::task::Poll;

/// Runs copies of `body`, each with its own copies of `handles`, until a first operation fails.
/// The result is the first error of any copy.
pub async fn replicate<Handles, Copy, T, E>(
    handles: Handles,
    body: impl FnMut(&Handles, &Gate) -> Copy,
    patience: Patience,
    limit: usize,
) -> Result<(), E>
where
    Copy: Future<Output = Result<T, E>>,
{
    let mut first_error = None;
    replicate_with(handles, body, patience, limit, |error| _ = first_error.get_or_insert(error))
        .await?;
    first_error.map_or(Ok(()), Err)
}

/// Like [`replicate`], but `on_error` takes the errors.
pub async fn replicate_with<Handles, Copy, T, E>(
    handles: Handles,
    mut body: impl FnMut(&Handles, &Gate) -> Copy,
    patience: Patience,
    limit: usize,
    mut on_error: impl FnMut(E),
) -> Result<(), E>
where
    Copy: Future<Output = Result<T, E>>,
{
    let (gate, limit) = (OwnGate(Gate::new(patience)), limit.max(1));
    let (mut handles, mut copies, mut watch) = (Some(handles), FuturesUnordered::new(), None);
    let mut is_first = true;
    poll_fn(|cx| {
        let (turn, _polling) = (Turn::begin(std::mem::take(&mut is_first)), gate.0.polling());
        loop {
            let outcome = gate.0.outcome_or_wake(None);
            let is_full = copies.len() >= limit;
            if outcome == Outcome::Passed && is_full && handles.is_some() && watch.is_none() {
                match patience {
                    Patience::Strict => watch = Attempt::watch(&gate.0),
                    Patience::Steady => gate.0.stand_by(),
                    Patience::Patient | Patience::Restless => {}
                }
            }
            let is_closed = watch.as_mut().is_some_and(|watch| watch.poll(cx).is_ready());
            if is_closed || matches!(outcome, Outcome::Closed | Outcome::Skipped) {
                // The running copies may be waiting for these channels to close.
                (handles, watch) = (None, None);
            }
            if let (Some(handles), Outcome::Passed, false) = (&handles, outcome, is_full) {
                // A copy that drops its first operation unpolled pays for nothing itself.
                schedule::try_spend();
                watch = None;
                let number = gate.0.next_copy();
                copies.push(run_copy(body(handles, &gate.0), number, &gate.0));
            }
            match copies.poll_next_unpin(cx) {
                Poll::Ready(None) => return Poll::Ready(()),
                Poll::Ready(Some(None)) => {}
                Poll::Ready(Some(Some(error))) => on_error(error),
                Poll::Pending if turn.is_over() => {}
                Poll::Pending if handles.is_none() || (outcome == Outcome::Passed && is_full) => {
                    return Poll::Pending;
                }
                Poll::Pending => {
                    if gate.0.outcome_or_wake(Some(cx.waker())) == Outcome::Pending {
                        return Poll::Pending;
                    }
                }
            }
            if turn.is_over() {
                return turn.give_way(cx);
            }
        }
    })
    .await;
    Ok(())
}

/// Takes the task's waker out of the gate when dropped, because handles may keep the gate alive.
struct OwnGate(Gate);

impl Drop for OwnGate {
    fn drop(&mut self) {
        self.0.outcome_or_wake(None);
    }
}

/// The copy's error, unless it only found the channel closed.
async fn run_copy<T, E>(
    copy: impl Future<Output = Result<T, E>>,
    number: u64,
    gate: &Gate,
) -> Option<E> {
    let error = copy.await.err();
    let was_closed = gate.was_closed_to(number);
    error.filter(|_| !was_closed)
}
