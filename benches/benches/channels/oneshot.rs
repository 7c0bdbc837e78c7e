//! The encoding done literally: a fresh `futures::channel::oneshot` for each message.

use crate::{Contender, Side};
use futures::channel::oneshot::{Receiver, Sender, channel};
use sesspi_benches::sum_below;

pub struct Literal;

type Answer = Sender<(u64, Sender<Request>)>;

#[derive(Debug)]
enum Request {
    Add(Receiver<((u64, u64), Answer)>),
    Quit,
}

#[derive(Debug)]
enum Next {
    Item(Receiver<(u64, Receiver<Next>)>),
    Done,
}

impl Contender for Literal {
    const NAME: &'static str = "oneshot";

    fn rpc(rounds: u64) -> (impl Side, impl Side) {
        let (mut c, mut s) = channel();
        let server = async move {
            while let Request::Add(asked) = s.await.unwrap() {
                let ((a, b), answer) = asked.await.unwrap();
                let next;
                (next, s) = channel();
                answer.send((a + b, next)).unwrap();
            }
        };
        let client = async move {
            let mut total = 0;
            for _ in 0..rounds {
                let ((ask, asked), (answer, answered)) = (channel(), channel());
                c.send(Request::Add(asked)).unwrap();
                ask.send(((total, 1), answer)).unwrap();
                (total, c) = answered.await.unwrap();
            }
            assert_eq!(total, rounds);
            c.send(Request::Quit).unwrap();
        };
        (server, client)
    }

    fn stream(items: u64) -> (impl Side, impl Side) {
        let (mut p, mut c) = channel();
        let producer = async move {
            for item in 0..items {
                let ((value, with_value), (next, with_next)) = (channel(), channel());
                std::mem::replace(&mut p, next).send(Next::Item(with_value)).unwrap();
                value.send((item, with_next)).unwrap();
            }
            p.send(Next::Done).unwrap();
        };
        let consumer = async move {
            let mut sum = 0;
            while let Next::Item(value) = c.await.unwrap() {
                let item;
                (item, c) = value.await.unwrap();
                sum += item;
            }
            assert_eq!(sum, sum_below(items));
        };
        (producer, consumer)
    }

    async fn short(number: u64) {
        let (c, s) = channel::<(u64, Sender<u64>)>();
        let answer = async {
            let (asked, s) = s.await.unwrap();
            s.send(asked + 1).unwrap();
        };
        let ask = async {
            let (reply, replied) = channel();
            c.send((number, reply)).unwrap();
            replied.await.unwrap()
        };
        assert_eq!(futures::join!(answer, ask).1, number + 1);
    }
}
