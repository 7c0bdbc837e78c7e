//! The session type libraries.

use crate::untyped::WINDOW;
use crate::{Contender, Side};
use dialectic::Session as _;
use futures::FutureExt;

use par::exchange::{Recv, Send};
use par::queue::{Dequeue, Queue};
use sesspi_benches::{protocols, sum_below, with_dialectic};

pub struct Sesspi;

impl Contender for Sesspi {
    const NAME: &'static str = "sesspi";

    fn rpc(rounds: u64) -> (impl Side, impl Side) {
        let (s, c) = sesspi::channel();
        (protocols::server(s).map(Result::unwrap), protocols::client(c, rounds).map(Result::unwrap))
    }

    fn stream(items: u64) -> (impl Side, impl Side) {
        let (p, c) = sesspi::channel();
        (
            protocols::producer(p, items).map(Result::unwrap),
            protocols::consumer(c, items).map(Result::unwrap),
        )
    }

    async fn rpc_in_one_task(rounds: u64) {
        let (s, c) = sesspi::channel();
        sesspi::par!(protocols::server(s), protocols::client(c, rounds)).unwrap();
    }

    async fn short(number: u64) {
        let (s, c) = sesspi::channel();
        let ((), answer) = sesspi::par!(protocols::answer(s), protocols::ask(c, number)).unwrap();
        assert_eq!(answer, number + 1);
    }
}

pub struct Par;

enum Request {
    Add(Recv<(u64, u64), Send<u64, Recv<Request>>>),
    Quit,
}

/// Both ends of a session, which par hands out through a callback.
fn ends<S: par::Session>() -> (S, S::Dual) {
    let mut other = None;
    (S::fork_sync(|dual| other = Some(dual)), other.expect("the callback ran"))
}

impl Contender for Par {
    const NAME: &'static str = "par";

    fn rpc(rounds: u64) -> (impl Side, impl Side) {
        let (mut s, mut c) = ends::<Recv<Request>>();
        let server = async move {
            while let Request::Add(asked) = s.recv1().await {
                let ((a, b), answer) = asked.recv().await;
                s = answer.send(a + b);
            }
        };
        let client = async move {
            let mut total = 0;
            for _ in 0..rounds {
                (total, c) = c.choose(Request::Add).send((total, 1)).recv().await;
            }
            assert_eq!(total, rounds);
            c.send1(Request::Quit);
        };
        (server, client)
    }

    fn stream(items: u64) -> (impl Side, impl Side) {
        let (mut c, mut p) = ends::<Dequeue<u64>>();
        let producer = async move {
            for item in 0..items {
                p = p.push(item);
                // par has no back-pressure, and is faster if its queue stays short.
                if (item + 1).is_multiple_of(WINDOW as u64) {
                    tokio::task::yield_now().await;
                }
            }
            p.close1();
        };
        let consumer = async move {
            let mut sum = 0;
            while let Queue::Item(item, rest) = c.pop().await {
                (sum, c) = (sum + item, rest);
            }
            assert_eq!(sum, sum_below(items));
        };
        (producer, consumer)
    }

    async fn short(number: u64) {
        let (s, c) = ends::<Recv<u64, Send<u64>>>();
        let answer = async {
            let (asked, s) = s.recv().await;
            s.send1(asked + 1);
        };
        assert_eq!(futures::join!(answer, async { c.send(number).recv1().await }).1, number + 1);
    }
}

pub struct Dialectic;

impl Contender for Dialectic {
    const NAME: &'static str = "dialectic";

    fn rpc(rounds: u64) -> (impl Side, impl Side) {
        let (c, s) = with_dialectic::Client::channel(|| dialectic_tokio_mpsc::channel(WINDOW));
        (with_dialectic::server(s), with_dialectic::client(c, rounds))
    }

    fn stream(items: u64) -> (impl Side, impl Side) {
        let (p, c) = with_dialectic::Producer::channel(|| dialectic_tokio_mpsc::channel(WINDOW));
        (with_dialectic::producer(p, items), with_dialectic::consumer(c, items))
    }

    async fn short(number: u64) {
        let (c, s) = <dialectic::Session! { send u64; recv u64 }>::channel(|| {
            dialectic_tokio_mpsc::channel(1)
        });
        let answer = async {
            let (asked, s) = s.recv().await.unwrap();
            s.send(asked + 1).await.unwrap().close();
        };
        let ask = async { c.send(number).await.unwrap().recv().await.unwrap().0 };
        assert_eq!(futures::join!(answer, ask).1, number + 1);
    }
}
