//! How far a sender may run ahead, and that order holds however the two sides interleave.

use crate::{Ledger, Stream, Task, consume, produce};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use sesspi::{Dual, Error, block_on, channel, par, session};
use sesspi_core::compiler::deadlock::Effort;
use std::cell::Cell;
use std::pin::pin;
use std::task::Poll;

session! {
    type Talk = +{ Say: !u32.Talk, Over: ~Talk, Out: end };

    /// Speaks the first run of numbers, listens to the second, and so on.
    async fn talk(c: Talk, runs: &[u32]) -> Result<(), Error> {
        let Some((&length, later)) = runs.split_first() else { return c.select(Out).await };
        for number in 0..length {
            c.select(Say).await?;
            c.send(number).await?;
        }
        c.select(Over).await?;
        Box::pin(listen(c, later)).await
    }

    async fn listen(c: Dual<Talk>, runs: &[u32]) -> Result<(), Error> {
        let mut heard = 0;
        loop {
            match c.offer().await? {
                Say => assert_eq!(c.recv().await?, heard),
                Over => break,
                Out => return Ok(()),
            }
            heard += 1;
        }
        assert_eq!(heard, runs[0]);
        talk(c, &runs[1..]).await
    }
}

#[test]
fn a_sender_runs_ahead_by_a_bounded_window_and_then_waits() {
    let ((p, c), task, made) = (channel::<Stream<u32>>(), Task::new(), Cell::new(0));
    let mut producing = pin!(produce(p, (0..1000).inspect(|_| made.set(made.get() + 1))));
    assert!(task.run(producing.as_mut()).is_pending());
    // Each item is two messages, and one more has been made than sent.
    // The deadlock analysis relies on these bounds.
    assert!(
        (Effort::PROOF.window..=Effort::GLANCE.window).contains(&(2 * (made.get() - 1))),
        "{}",
        made.get()
    );
    assert_eq!(block_on(async { par!(producing, consume(c)) }), Ok(((), Vec::from_iter(0..1000))));
}

#[test]
fn a_sender_at_a_full_window_is_woken_when_its_receiver_goes() {
    let ((p, c), task, ledger) = (channel::<Stream<_>>(), Task::new(), Ledger::default());
    let mut producing = pin!(produce(p, std::iter::repeat_with(|| ledger.make())));
    assert!(task.run(producing.as_mut()).is_pending());
    drop(c);
    assert!(task.was_woken());
    assert_eq!(task.run(producing), Poll::Ready(Err(Error::Cancelled)));
    ledger.assert_each_dropped_once();
}

#[test]
fn only_the_newest_waker_is_woken() {
    let ((p, c), old, new) = (channel::<Stream<u8>>(), Task::new(), Task::new());
    let mut offering = pin!(c.offer());
    assert!(old.run(offering.as_mut()).is_pending() && new.run(offering).is_pending());
    block_on(p.select_done()).unwrap();
    assert!(new.was_woken() && !old.was_woken());
}

#[test]
fn order_holds_past_the_wrap_of_the_counter() {
    let (p, c) = channel::<Stream<u32>>();
    let producer = std::thread::spawn(|| block_on(produce(p, 0..100_000)));
    assert!(block_on(consume(c)).unwrap().into_iter().eq(0..100_000));
    producer.join().unwrap().unwrap();
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(6),
        cases: 100,
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn order_holds_as_the_turn_changes(
        runs in prop::collection::vec(prop_oneof![0..4_u32, 0..40_u32, 0..400_u32], 1..9)
    ) {
        let (a, b) = channel::<Talk>();
        let outcomes = std::thread::scope(|scope| {
            let listener = scope.spawn(|| block_on(listen(b, &runs)));
            (block_on(talk(a, &runs)), listener.join().unwrap())
        });
        prop_assert_eq!(outcomes, (Ok(()), Ok(())));
    }
}
