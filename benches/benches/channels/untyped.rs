//! Plain channels. They need no labels, because a channel that closes says that the job is over.

use crate::{Contender, Side};
use sesspi_benches::sum_below;

/// The capacity of a channel that lasts: as many messages as a session's largest ring.
pub const WINDOW: usize = 256;

macro_rules! contender {
    ($name:ident, $title:literal, $bounded:path, $received:path, $($mutable:tt)?) => {
        pub struct $name;

        impl Contender for $name {
            const NAME: &'static str = $title;

            fn rpc(rounds: u64) -> (impl Side, impl Side) {
                let (ask, $($mutable)? asked) = $bounded(WINDOW);
                let (answer, $($mutable)? answered) = $bounded(WINDOW);
                let server = async move {
                    while let $received((a, b)) = asked.recv().await {
                        answer.send(a + b).await.unwrap();
                    }
                };
                let client = async move {
                    let mut total: u64 = 0;
                    for _ in 0..rounds {
                        ask.send((total, 1)).await.unwrap();
                        total = answered.recv().await.unwrap();
                    }
                    assert_eq!(total, rounds);
                };
                (server, client)
            }

            fn stream(items: u64) -> (impl Side, impl Side) {
                let (sender, $($mutable)? receiver) = $bounded(WINDOW);
                let producer = async move {
                    for item in 0..items {
                        sender.send(item).await.unwrap();
                    }
                };
                let consumer = async move {
                    let mut sum = 0;
                    while let $received(item) = receiver.recv().await {
                        sum += item;
                    }
                    assert_eq!(sum, sum_below(items));
                };
                (producer, consumer)
            }

            async fn short(number: u64) {
                let (ask, $($mutable)? asked) = $bounded(1);
                let (answer, $($mutable)? answered) = $bounded(1);
                let server = async { answer.send(asked.recv().await.unwrap() + 1).await.unwrap() };
                let client = async {
                    ask.send(number).await.unwrap();
                    answered.recv().await.unwrap()
                };
                let ((), reply): ((), u64) = futures::join!(server, client);
                assert_eq!(reply, number + 1);
            }
        }
    };
}

contender!(Mpsc, "tokio mpsc", tokio::sync::mpsc::channel, Some, mut);
contender!(Kanal, "kanal", kanal::bounded_async, Ok,);
