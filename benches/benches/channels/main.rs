//! Local sessions beside other session libraries, and beside untyped channels.

mod oneshot;
mod typed;
mod untyped;

use sesspi_benches::{Placement, Results, spawn_both, time};

/// The two sides of a job.
trait Side: Future<Output = ()> + Send + 'static {}

impl<F: Future<Output = ()> + Send + 'static> Side for F {}

trait Contender: 'static {
    const NAME: &'static str;

    /// Each round selects, sends a pair and receives the sum.
    fn rpc(rounds: u64) -> (impl Side, impl Side);

    /// Each item is a `u64`, and the consumer learns when they end.
    fn stream(items: u64) -> (impl Side, impl Side);

    /// Both sides of `rpc` in the current task.
    fn rpc_in_one_task(rounds: u64) -> impl Side {
        let (server, client) = Self::rpc(rounds);
        async {
            futures::join!(server, client);
        }
    }

    /// Opens a session, asks, answers and finishes, in the current task.
    fn short(number: u64) -> impl Side;
}

const JOBS: [&str; 6] = [
    "rpc, one task",
    "rpc, one thread",
    "rpc, two threads",
    "stream, one thread",
    "stream, two threads",
    "open, ask, answer, finish",
];

fn measure<C: Contender>(results: &mut Results, job: &str) {
    let runtime =
        if job.ends_with("two threads") { Placement::TwoThreads } else { Placement::OneThread }
            .runtime();
    results.measure(job, C::NAME, |rounds| match job.split(',').next() {
        Some("rpc") if job.ends_with("one task") => time(&runtime, C::rpc_in_one_task(rounds)),
        Some("rpc") => time(&runtime, spawn_both(C::rpc(rounds))),
        Some("stream") => time(&runtime, spawn_both(C::stream(rounds))),
        _ => time(&runtime, async move {
            for number in 0..rounds {
                C::short(number).await;
            }
        }),
    });
}

fn pass(results: &mut Results) {
    for job in JOBS {
        measure::<typed::Sesspi>(results, job);
        measure::<typed::Par>(results, job);
        measure::<typed::Dialectic>(results, job);
        measure::<oneshot::Literal>(results, job);
        measure::<untyped::Mpsc>(results, job);
        measure::<untyped::Kanal>(results, job);
    }
}

fn main() {
    Results::gather(pass);
}
