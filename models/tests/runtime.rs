//! Interleavings of the two ends of a session, and of the users of a shared channel.
//!
//! loom fails a model on a data race, a lost wake-up or a leaked payload. The rings here hold
//! 1, 2 and 4 messages, so the second message grows the ring and the eighth finds the window full.

use loom::sync::{Arc, Notify};
use loom::thread::spawn;
use sesspi::{Dual, Error, Session, channel, par, session};
use std::pin::pin;
use std::task::{Context, Poll, Wake, Waker};

const _: () = assert!(cfg!(sesspi_loom), "run cargo in this folder, without RUSTFLAGS");

session! {
    type Once = !Arc<u8>.end;
    type Feed = !Arc<u8>.Feed;
    type Ask = !u8.!u8.?u8.?u8.end;
    type Ping = !u8.?u8.Ping;
    type Give = !Once.end;
    type Port = #Arc<u8>;
}

/// Explores every interleaving with at most this many preemptions.
fn model(preemptions: usize, body: fn()) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = Some(preemptions);
    model.check(body);
}

struct Task {
    woken: Notify,
    /// loom fails a model that leaks this, and so one that leaks a waker.
    _counted: Arc<()>,
}

impl Wake for Task {
    fn wake(self: std::sync::Arc<Self>) {
        self.woken.notify();
    }
}

/// In place of loom's own, where `will_wake` does not know the clone of a waker.
fn block_on<T>(future: impl Future<Output = T>) -> T {
    let task = std::sync::Arc::new(Task { woken: Notify::new(), _counted: Arc::new(()) });
    let (waker, mut future) = (Waker::from(task.clone()), pin!(future));
    loop {
        match future.as_mut().poll(&mut Context::from_waker(&waker)) {
            Poll::Ready(value) => return value,
            Poll::Pending => task.woken.wait(),
        }
    }
}

fn send_all(mut c: Feed, numbers: std::ops::Range<u8>) -> Result<Feed, Error> {
    for number in numbers {
        c = block_on(c.send(Arc::new(number)))?;
    }
    Ok(c)
}

fn expect_all(mut c: Dual<Feed>, numbers: std::ops::Range<u8>) -> Dual<Feed> {
    for number in numbers {
        let (received, next) = block_on(c.recv()).unwrap();
        assert_eq!(*received, number);
        c = next;
    }
    c
}

/// Runs `other` on a second thread.
fn both(other: impl FnOnce() + 'static, this: impl FnOnce()) {
    let thread = spawn(other);
    this();
    thread.join().unwrap();
}

#[test]
fn send_against_receive() {
    model(6, || {
        let (p, c) = channel::<Feed>();
        both(
            || drop(send_all(p, 0..1).unwrap()),
            || assert!(block_on(expect_all(c, 0..1).recv()).is_err()),
        );
    });
}

#[test]
fn send_against_the_drop_of_the_receiver() {
    model(6, || {
        let ((p, c), payload) = (channel::<Once>(), Arc::new(0));
        both(|| drop(c), || _ = block_on(p.send(payload.clone())));
        assert_eq!(Arc::strong_count(&payload), 1);
    });
}

#[test]
fn receive_against_the_drop_of_the_sender() {
    model(6, || {
        let (p, c) = channel::<Once>();
        both(|| drop(p), || assert_eq!(block_on(c.recv()).err(), Some(Error::Cancelled)));
    });
}

#[test]
fn a_waiting_receive_is_dropped_as_the_message_comes() {
    model(6, || {
        let ((p, c), payload) = (channel::<Once>(), Arc::new(0));
        let sent = payload.clone();
        both(
            || _ = block_on(p.send(sent)),
            || _ = pin!(c.recv()).poll(&mut Context::from_waker(Waker::noop())),
        );
        assert_eq!(Arc::strong_count(&payload), 1);
    });
}

#[test]
fn ready_and_then_a_receive_with_a_new_waker() {
    model(3, || {
        let (p, mut c) = channel::<Feed>();
        both(
            || drop(send_all(p, 0..2).unwrap()),
            || {
                _ = pin!(c.ready()).poll(&mut Context::from_waker(Waker::noop()));
                block_on(c.ready());
                let first = pin!(c.recv()).poll(&mut Context::from_waker(Waker::noop()));
                let std::task::Poll::Ready(Ok((_, c))) = first else { panic!("ready was wrong") };
                drop(expect_all(c, 1..2));
            },
        );
    });
}

#[test]
fn growth() {
    model(2, || {
        let (p, c) = channel::<Feed>();
        both(|| drop(send_all(p, 0..4).unwrap()), || drop(expect_all(c, 0..4)));
    });
}

#[test]
fn growth_against_the_drop_of_the_receiver() {
    model(4, || {
        let ((p, c), last) = (channel::<Feed>(), Arc::new(9));
        both(|| drop(c), || drop(send_all(p, 0..3).and_then(|p| block_on(p.send(last.clone())))));
        assert_eq!(Arc::strong_count(&last), 1);
    });
}

#[test]
fn a_full_window() {
    model(3, || {
        let (p, c) = channel::<Feed>();
        let (p, c) = (send_all(p, 0..7).unwrap(), expect_all(c, 0..3));
        let sender = spawn(|| send_all(p, 7..8).unwrap());
        let c = expect_all(c, 3..5);
        let _p = sender.join().unwrap();
        drop(expect_all(c, 5..8));
    });
}

#[test]
fn a_full_window_against_the_drop_of_the_receiver() {
    model(2, || {
        let (p, c) = channel::<Feed>();
        let p = send_all(p, 0..7).unwrap();
        both(|| drop(c), || assert!(send_all(p, 7..20).is_err()));
    });
}

#[test]
fn two_questions_and_two_answers() {
    model(2, || {
        let (a, b) = channel::<Ask>();
        let answer = async {
            let (x, b) = b.recv().await?;
            let (y, b) = b.recv().await?;
            b.send(y).await?.send(x).await
        };
        let ask = async {
            let (y, a) = a.send(1).await?.send(2).await?.recv().await?;
            a.recv().await.map(|(x, _)| (x, y))
        };
        both(|| _ = block_on(answer).unwrap(), || assert_eq!(block_on(ask), Ok((1, 2))));
    });
}

/// Each answer leaves the asker marked as waiting, so its next wait writes nothing.
#[test]
fn a_side_stays_marked_as_waiting_between_rounds() {
    model(3, || {
        let (mut a, mut b) = channel::<Ping>();
        let ask = async move {
            for round in 0..2 {
                let answer;
                (answer, a) = a.send(round).await.unwrap().recv().await.unwrap();
                assert_eq!(answer, round + 1);
            }
        };
        let answer = async move {
            for _ in 0..2 {
                let (number, asked) = b.recv().await.unwrap();
                b = asked.send(number + 1).await.unwrap();
            }
        };
        both(|| block_on(ask), || block_on(answer));
    });
}

#[test]
fn a_last_message_against_the_drop_of_the_receiver() {
    model(6, || {
        let ((p, c), item) = (channel::<Once>(), Arc::new(7));
        both(|| drop(c), || drop(block_on(p.send(item.clone()))));
        assert_eq!(Arc::strong_count(&item), 1);
    });
}

#[test]
fn closed_against_a_last_message() {
    model(5, || {
        let (p, mut c) = channel::<Once>();
        both(
            || _ = block_on(p.send(Arc::new(7))).unwrap(),
            || {
                block_on(c.closed());
                assert_eq!(*block_on(c.recv()).unwrap().0, 7);
            },
        );
    });
}

#[test]
fn a_delegated_endpoint_is_cancelled_with_its_carrier() {
    model(4, || {
        let ((p, c), (inner, observer)) = (channel::<Give>(), channel::<Once>());
        both(
            || drop(c),
            || {
                _ = block_on(p.send(inner));
                assert!(block_on(observer.recv()).is_err());
            },
        );
    });
}

#[test]
fn a_shared_channel_closes_when_its_last_partner_goes() {
    model(4, || {
        let port = Port::new();
        let other = port.clone();
        both(
            move || block_on(other.send(Arc::new(1))).unwrap(),
            || {
                assert_eq!(*block_on(port.recv()).unwrap(), 1);
                assert_eq!(block_on(port.recv()).err(), Some(Error::Closed));
            },
        );
    });
}

#[test]
fn a_shared_channel_closes_when_all_wait_to_do_the_same() {
    model(4, || {
        let port = Port::new();
        let other = port.clone();
        both(
            move || assert!(block_on(other.recv()).is_err()),
            move || assert!(block_on(port.recv()).is_err()),
        );
    });
}

#[test]
fn close_against_a_rendezvous_fails_both_sides_or_neither() {
    model(2, || {
        let port = Port::new();
        let (sender, closer) = (port.clone(), port.clone());
        let sending = spawn(move || block_on(sender.send(Arc::new(1))).is_ok());
        let closing = spawn(move || closer.close());
        assert_eq!(block_on(port.recv()).is_ok(), sending.join().unwrap());
        closing.join().unwrap();
    });
}

#[test]
fn both_directions_at_once() {
    model(2, || {
        let (a, b) = channel::<Feed>();
        let talk = |c: Feed| {
            let c = send_all(c, 0..2).unwrap();
            drop(expect_all(Session::from_port(c.into_port()), 0..2));
        };
        both(move || talk(a), move || talk(Session::from_port(b.into_port())));
    });
}

session! {
    type Order = +{ Item: !Arc<u8>.end };

    async fn order(c: Order, item: Arc<u8>) -> Result<(), Error> {
        c.select(Item).await?;
        c.send(item).await
    }

    async fn take_order(c: Dual<Order>) -> Result<u8, Error> {
        let Item = c.offer().await?;
        Ok(*c.recv().await?)
    }

    type Orders = +{ Item: !Arc<u8>.Orders };

    async fn order_many(c: Orders, item: Arc<u8>) -> Result<Orders, Error> {
        for _ in 0..2 {
            let item = item.clone();
            c.select(Item).await?;
            c.send(item).await?;
        }
        Ok(c)
    }

    type Numbers = #u8;

    /// Holds a handle that could send on `to`, and is idle until `from` has something.
    async fn relay(from: Numbers, to: Numbers) -> Result<(), Error> {
        replicate!(async { to.send(from.recv().await?).await })
    }
}

#[test]
fn a_label_with_its_payload_against_their_receiver() {
    model(4, || {
        let (p, c) = channel::<Order>();
        both(
            || block_on(order(p, Arc::new(7))).unwrap(),
            || assert_eq!(block_on(take_order(c)), Ok(7)),
        );
    });
}

#[test]
fn a_label_with_its_payload_against_the_drop_of_the_receiver() {
    model(4, || {
        let ((p, c), item) = (channel::<Orders>(), Arc::new(7));
        both(|| drop(c), || drop(block_on(order_many(p, item.clone()))));
        assert_eq!(Arc::strong_count(&item), 1);
    });
}

#[test]
fn par_is_woken_from_another_thread() {
    model(3, || {
        let ((p, c), (q, d)) = (channel::<Once>(), channel::<Once>());
        both(
            || drop([p, q].map(|end| block_on(end.send(Arc::new(1))).unwrap())),
            || assert!(block_on(async { par!(c.recv(), d.recv()) }).is_ok()),
        );
    });
}

#[test]
fn par_is_woken_by_a_sibling_and_from_outside() {
    model(3, || {
        let ((p, c), (q, d)) = (channel::<Once>(), channel::<Once>());
        let pass_on = async { q.send(c.recv().await?.0).await };
        both(
            || _ = block_on(p.send(Arc::new(1))).unwrap(),
            || assert!(block_on(async { par!(d.recv(), pass_on) }).is_ok()),
        );
    });
}

#[test]
fn replications_that_wait_for_each_other_end() {
    model(2, || {
        let (a, b) = (Numbers::new(), Numbers::new());
        let (there, back) = (relay(a.clone(), b.clone()), relay(b, a));
        both(|| block_on(there).unwrap(), || block_on(back).unwrap());
    });
}

/// Otherwise each wait would replace its waker, and no model would reach the paths that keep one.
#[test]
fn the_clone_of_a_waker_is_known_to_be_the_same() {
    model(0, || {
        let is_known = |cx: &mut Context<'_>| cx.waker().clone().will_wake(cx.waker()).into();
        assert!(block_on(std::future::poll_fn(is_known)));
    });
}
