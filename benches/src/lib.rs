//! What the benchmarks share: running jobs under criterion, and a table of ratios at the end.

pub mod protocols;
pub mod with_dialectic;

use criterion::Criterion;
use std::time::{Duration, Instant};
use tokio::runtime::{Builder, Runtime};

/// Where the two sides of a job run.
#[derive(Clone, Copy)]
pub enum Placement {
    OneThread,
    TwoThreads,
}

impl Placement {
    pub fn runtime(self) -> Runtime {
        let mut builder = match self {
            Self::OneThread => Builder::new_current_thread(),
            Self::TwoThreads => Builder::new_multi_thread(),
        };
        builder.worker_threads(2).enable_all().build().expect("a runtime")
    }
}

/// Times a job as a task of its own.
pub fn time(runtime: &Runtime, job: impl Future<Output = ()> + Send + 'static) -> Duration {
    let timed = async {
        let start = Instant::now();
        job.await;
        start.elapsed()
    };
    runtime.block_on(runtime.spawn(timed)).expect("the job succeeds")
}

/// Runs two sides as two tasks.
pub async fn spawn_both(
    (left, right): (
        impl Future<Output: Send> + Send + 'static,
        impl Future<Output: Send> + Send + 'static,
    ),
) {
    let (left, right) = (tokio::spawn(left), tokio::spawn(right));
    left.await.and(right.await).map(drop).expect("both sides succeed");
}

/// The samples of each measurement in ns a round, by job and contender.
///
/// A shared machine can slow by half for seconds on end. So the contenders take short turns, in
/// several passes, and each figure is the median of all.
pub struct Results {
    criterion: Criterion,
    pass: usize,
    rows: Vec<(String, Row)>,
}

type Row = Vec<(&'static str, Vec<f64>)>;

const PASSES: usize = 25;
const SAMPLES: usize = 10;

impl Results {
    /// Calls `pass` several times, and prints the table.
    pub fn gather(mut pass: impl FnMut(&mut Self)) {
        let criterion = Criterion::default()
            .sample_size(SAMPLES)
            .nresamples(1001)
            .warm_up_time(Duration::from_millis(10))
            .measurement_time(Duration::from_millis(50));
        let mut results =
            Self { criterion: criterion.configure_from_args(), pass: 0, rows: Vec::new() };
        while results.pass < PASSES {
            results.pass += 1;
            pass(&mut results);
        }
        results.print();
    }

    /// `run` does that many rounds, and says how long they took.
    pub fn measure(
        &mut self,
        job: &str,
        contender: &'static str,
        mut run: impl FnMut(u64) -> Duration,
    ) {
        let mut samples = Vec::new();
        self.criterion.bench_function(&format!("{job}/{contender}/{}", self.pass), |bencher| {
            bencher.iter_custom(|rounds| {
                let elapsed = run(rounds);
                samples.push(elapsed.as_nanos() as f64 / rounds as f64);
                elapsed
            });
        });
        // The earlier runs were criterion's warm-up.
        let samples = samples.into_iter().rev().take(SAMPLES);
        if samples.len() > 0 {
            entry(entry(&mut self.rows, job.to_owned()), contender).extend(samples);
        }
    }

    /// Prints each figure in ns a round, and how many times as fast the first contender is.
    fn print(&self) {
        for (job, row) in &self.rows {
            println!("\n{job}");
            for (contender, samples) in row {
                let (figure, first) = (median(samples), median(&row[0].1));
                println!("  {contender:<26} {figure:>9.1} ns  {:>6.2}x", figure / first);
            }
        }
    }
}

pub fn median(samples: &[f64]) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[sorted.len() / 2]
}

/// Like a map's entry, but in the order of insertion.
fn entry<K: PartialEq, V: Default>(list: &mut Vec<(K, V)>, key: K) -> &mut V {
    let index = list.iter().position(|(other, _)| *other == key).unwrap_or_else(|| {
        list.push((key, V::default()));
        list.len() - 1
    });
    &mut list[index].1
}

/// What the consumer of a stream must arrive at.
pub fn sum_below(items: u64) -> u64 {
    items * items.saturating_sub(1) / 2
}
