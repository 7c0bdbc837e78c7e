//! Safe code that lies about protocols, at random. Run it under valgrind too.
//!
//! Whatever it does, a value arrives whole and at its own type or not at all, a mismatch is
//! `Error::Bug`, and each payload is dropped once.

use crate::{Counted, Ledger, Task};
use fastrand::Rng;
use sesspi::__private::{Port, cast};
use sesspi::{Dual, Error, Session, block_on, channel, session};
use std::collections::VecDeque;
use std::pin::pin;
use std::task::Poll;

session! {
    type Put<T> = !T.Put<T>;
    type Pick = +{ Left: Pick, Right: Pick };
    type Other = +{ Elsewhere: Other };
    type Last = !u8.end;
    type Bytes = #u8;
    type Texts = #String;
}

/// The kinds of message, of which no two have one type.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Byte,
    Text,
    Boxed,
    Endpoint,
    Label,
}

const KINDS: [Kind; 5] = [Kind::Byte, Kind::Text, Kind::Boxed, Kind::Endpoint, Kind::Label];

type Boxed = (Counted, [u64; 9]);
type Outcome = Poll<Result<Port, Error>>;

fn send<T: Send + 'static>(port: Port, value: T) -> Outcome {
    Task::new().run(pin!(Put::<T>::from_port(port).send(value))).map_ok(Session::into_port)
}

fn recv<T: Send + 'static>(port: Port, is_whole: impl FnOnce(T) -> bool) -> Outcome {
    Task::new().run(pin!(Dual::<Put<T>>::from_port(port).recv())).map_ok(|(value, next)| {
        assert!(is_whole(value));
        next.into_port()
    })
}

fn send_kind(port: Port, kind: Kind, ledger: &Ledger) -> Outcome {
    match kind {
        Kind::Byte => send(port, 7_u8),
        Kind::Text => send(port, ("text".to_owned(), ledger.make())),
        Kind::Boxed => send::<Boxed>(port, (ledger.make(), [9; 9])),
        Kind::Endpoint => {
            let (inner, unread) = channel::<Put<Counted>>();
            drop(block_on(inner.send(ledger.make())));
            send(port, unread)
        }
        Kind::Label => {
            Task::new().run(pin!(Pick::from_port(port).select_left())).map_ok(Session::into_port)
        }
    }
}

fn recv_kind(port: Port, kind: Kind) -> Outcome {
    match kind {
        Kind::Byte => recv(port, |byte: u8| byte == 7),
        Kind::Text => recv(port, |(text, _): (String, Counted)| text == "text"),
        Kind::Boxed => recv(port, |(_, words): Boxed| words == [9; 9]),
        Kind::Endpoint => recv(port, |inner: Dual<Put<Counted>>| block_on(inner.recv()).is_ok()),
        Kind::Label => {
            Task::new().run(pin!(Dual::<Pick>::from_port(port).offer())).map_ok(|offer| {
                let PickOffer::Left(next) = offer else { panic!("another label") };
                next.into_port()
            })
        }
    }
}

fn ports() -> [Port; 2] {
    let (a, b) = channel::<Pick>();
    [a.into_port(), b.into_port()]
}

#[test]
fn either_side_may_do_anything_at_any_time() {
    let (mut bugs, mut longest) = (0, 0);
    for seed in 0..400 {
        let (mut rng, ledger) = (Rng::with_seed(seed), Ledger::default());
        let (mut ports, mut inboxes) = (ports().map(Some), [VecDeque::new(), VecDeque::new()]);
        let (mut cause, eagerness) = (Error::Cancelled, rng.usize(40..100));
        while ports.iter().any(Option::is_some) {
            let (side, kind) = (rng.usize(..2), KINDS[rng.usize(..KINDS.len())]);
            let Some(port) = ports[side].take().filter(|_| rng.usize(..600) > 0) else { continue };
            let is_alone = ports[1 - side].is_none();
            let (outcome, expected) = if rng.usize(..100) < eagerness
                || (inboxes[side].is_empty() && rng.usize(..50) > 0)
            {
                let outcome = send_kind(port, kind, &ledger);
                inboxes[1 - side].push_back(kind);
                longest = longest.max(inboxes[1 - side].len());
                let is_full = outcome.is_pending() && inboxes[1 - side].len() > 128;
                let result = if is_alone { Err(cause.clone()) } else { Ok(()) };
                (outcome, if is_full { Poll::Pending } else { Poll::Ready(result) })
            } else {
                let next = inboxes[side].pop_front();
                let kind = next.filter(|_| rng.usize(..100) > 0).unwrap_or(kind);
                let expected = match next {
                    Some(next) if next == kind => Poll::Ready(Ok(())),
                    Some(_) => {
                        (bugs, cause) = (bugs + 1, Error::Bug);
                        Poll::Ready(Err(Error::Bug))
                    }
                    None if is_alone => Poll::Ready(Err(cause.clone())),
                    None => Poll::Pending,
                };
                (recv_kind(port, kind), expected)
            };
            assert_eq!(outcome.map_ok(|port| ports[side] = Some(port)), expected, "seed {seed}");
        }
        ledger.assert_each_dropped_once();
    }
    assert!(bugs > 20 && longest > 256, "{bugs} {longest}");
}

#[test]
fn both_sides_may_do_so_at_once() {
    for seed in 0..200 {
        let ledger = Ledger::default();
        std::thread::scope(|scope| {
            for (side, mut port) in (0..).zip(ports()) {
                let (mut rng, ledger) = (Rng::with_seed(2 * seed + side), &ledger);
                scope.spawn(move || {
                    let (usual, other) = (KINDS[seed as usize % 5], KINDS[rng.usize(..5)]);
                    for _ in 0..rng.usize(..600) {
                        let kind = if rng.usize(..300) == 0 { other } else { usual };
                        let mut receiver = Dual::<Pick>::from_port(port);
                        let has_mail = Task::new().run(pin!(receiver.ready())).is_ready();
                        let outcome = match has_mail && rng.bool() {
                            true => recv_kind(receiver.into_port(), kind),
                            false => send_kind(receiver.into_port(), kind, ledger),
                        };
                        let Poll::Ready(Ok(next)) = outcome else { return };
                        port = next;
                    }
                });
            }
        });
        ledger.assert_each_dropped_once();
    }
}

#[test]
fn a_label_that_the_choice_lacks_is_a_bug() {
    let [a, b] = ports();
    let a = block_on(Other::from_port(a).select_elsewhere()).unwrap();
    assert_eq!(block_on(Dual::<Pick>::from_port(b).offer()).err(), Some(Error::Bug));
    assert_eq!(block_on(a.select_elsewhere()).err(), Some(Error::Bug));
}

#[test]
fn a_peer_that_finishes_too_early_is_a_bug() {
    let [a, b] = ports();
    block_on(Last::from_port(a).send(1)).unwrap();
    let (_, b) = block_on(Dual::<Put<u8>>::from_port(b).recv()).unwrap();
    let error = block_on(b.recv()).unwrap_err();
    assert!(error.to_string().ends_with("a bug in sesspi"), "{error}");
}

#[test]
fn a_shared_channel_checks_its_payloads_too() {
    let bytes = Bytes::new();
    let texts: Texts = cast(bytes.clone(), |_, _| ());
    let (_, received) = block_on(futures::future::join(bytes.send(1), texts.recv()));
    assert_eq!(received, Err(Error::Bug));
}
