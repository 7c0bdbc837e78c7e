//! A shared channel beside other channels of no capacity: many senders, and one receiver.

use sesspi_benches::{Placement, Results, sum_below, time};

sesspi::session! { type Numbers = #u64; type Sender = #!u64; type Receiver = #?u64; }

/// Times `$messages` in all, from `$senders` tasks. `$sender` and `$receiver` are a new channel's.
macro_rules! job {
    ($senders:expr, $messages:expr, $ends:expr, $send:ident, $recv:ident) => {
        async move {
            let (sender, receiver) = $ends;
            for first in 0..$senders {
                let sender = sender.clone();
                tokio::spawn(async move {
                    for number in (first..$messages).step_by($senders as usize) {
                        sender.$send(number).await.unwrap();
                    }
                });
            }
            drop(sender);
            let mut sum = 0;
            while let Ok(number) = receiver.$recv().await {
                sum += number;
            }
            assert_eq!(sum, sum_below($messages));
        }
    };
}

fn ends() -> (Sender, Receiver) {
    let channel = Numbers::new();
    (channel.clone().into(), channel.into())
}

fn pass(results: &mut Results) {
    for (placement, threads) in
        [(Placement::OneThread, "one thread"), (Placement::TwoThreads, "two threads")]
    {
        let runtime = placement.runtime();
        for senders in [1_u64, 4, 64] {
            let job = format!("{senders} sending, {threads}");
            results
                .measure(&job, "sesspi", |n| time(&runtime, job!(senders, n, ends(), send, recv)));
            results.measure(&job, "flume", |n| {
                time(&runtime, job!(senders, n, flume::bounded::<u64>(0), send_async, recv_async))
            });
            results.measure(&job, "kanal", |n| {
                time(&runtime, job!(senders, n, kanal::bounded_async::<u64>(0), send, recv))
            });
        }
    }
}

fn main() {
    Results::gather(pass);
}
