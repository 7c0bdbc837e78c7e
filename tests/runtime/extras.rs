//! `is_ready`, `closed`, `forward` and `into_stream`, in processes and in plain Rust.

use crate::{Stream, Task, consume, produce};
use futures::future::{join, try_join_all};
use futures::{FutureExt, StreamExt};
use sesspi::{Dual, Error, Session, block_on, channel, par, session};
use std::pin::pin;

session! {
    type Feed = !u32.Feed;
    type Ask = !u8.?u8.end;
    type Old = &{ Get: !(Narrow).end };
    type New = &{ Get: !(Narrow).end, Put: end };
    type Narrow = +{ A: end };
    type Port = #u8;

    async fn count_room(c: Feed) -> Result<(u32, Feed), Error> {
        let mut sent = 0;
        while c.is_ready() {
            c.send(sent).now_or_never().expect("it was ready")?;
            sent += 1;
        }
        Ok((sent, c))
    }

    async fn wait_for_the_end<K: Session>(c: K) -> K {
        c.closed().await;
        c
    }

    async fn ask_and_wait(c: Ask) -> Result<u8, Error> {
        c.send(1).await?;
        c.closed().await;
        let answer = c.recv().await?;
        c.closed().await;
        Ok(answer)
    }

    async fn answer(c: Dual<Ask>) -> Result<(), Error> {
        c.send(c.recv().await? + 1).await
    }

    async fn proxy(front: Old, back: Dual<New>) -> Result<(), Error> {
        front.forward(back).await
    }

    async fn old_client_with_a_new_server() -> Result<(), Error> {
        let ((front, client), (server, back), (given, kept)) = (new!(Old), new!(New), new!(Narrow));
        let serve = async {
            let Get = server.offer().await? else { panic!("an old client cannot put") };
            server.send(given).await
        };
        let ask = async {
            client.select(Get).await?;
            let received = client.recv().await?;
            received.select(A).await
        };
        par!(proxy(front, back), serve, ask)?;
        let A = kept.offer().await?;
        Ok(())
    }
}

#[test]
fn is_ready_says_whether_the_next_operation_goes_on_at_once() {
    for _ in 0..10 {
        let (c, mut s) = channel::<Feed>();
        assert!(!s.is_ready());
        let (sent, c) = count_room(c).now_or_never().unwrap().unwrap();
        assert!((128..=292).contains(&sent));
        for expected in 0..sent {
            assert!(s.is_ready());
            let received;
            (received, s) = s.recv().now_or_never().unwrap().unwrap();
            assert_eq!(received, expected);
        }
        assert!(c.is_ready() && !s.is_ready());
        drop(c);
        assert!(s.is_ready());
    }
}

#[test]
fn closed_waits_for_the_peer_to_go_and_consumes_nothing() {
    let ((mut c, s), task) = (channel::<Stream<u8>>(), Task::new());
    assert!(c.closed().now_or_never().is_none());
    let mut waiting = pin!(wait_for_the_end(c));
    assert!(task.run(waiting.as_mut()).is_pending());
    drop(s);
    assert!(task.was_woken() && task.run(waiting).is_ready());

    let (c, s) = channel::<Ask>();
    assert_eq!(block_on(async { par!(ask_and_wait(c), answer(s)) }), Ok((2, ())));
}

#[test]
fn forward_joins_two_sessions_up_to_subtyping() {
    assert_eq!(block_on(old_client_with_a_new_server()), Ok(()));
    let ((p, front), (back, c)) = (channel::<Stream<u32>>(), channel::<Stream<u32>>());
    let (.., items) =
        block_on(async { par!(produce(p, 0..5000), front.forward(back), consume(c)) }).unwrap();
    assert!(items.into_iter().eq(0..5000));
}

#[test]
fn a_cancellation_is_forwarded_after_what_was_sent() {
    let ((p, front), (back, c)) = (channel::<Feed>(), channel::<Feed>());
    drop(block_on(p.send(7)));
    assert_eq!(block_on(front.forward(back)), Err(Error::Cancelled));
    let (first, c) = block_on(c.recv()).unwrap();
    assert_eq!((first, block_on(c.recv()).err()), (7, Some(Error::Cancelled)));

    let ((mut p, front), (back, c)) = (channel::<Feed>(), channel::<Feed>());
    drop(c);
    assert_eq!(block_on(join(p.closed(), back.forward(front))).1, Err(Error::Cancelled));
}

#[test]
fn a_chain_of_forwards_needs_no_deep_stack() {
    let (client, mut front) = channel::<Ask>();
    let mut chain = Vec::new();
    for _ in 0..100_000 {
        let (back, next) = channel::<Ask>();
        chain.push(std::mem::replace(&mut front, next).forward(back));
    }
    let outcome =
        block_on(async { par!(ask_and_wait(client), try_join_all(chain), answer(front)) });
    assert_eq!(outcome.unwrap().0, 2);
}

#[test]
fn a_shared_channel_is_a_stream_that_ends_when_it_closes() {
    let port = Port::new();
    let mut stream = port.clone().into_stream();
    assert_eq!(stream.next().now_or_never(), None);
    let send = async move {
        for number in 1..4 {
            port.send(number).await.unwrap();
        }
    };
    assert_eq!(block_on(join(send, (&mut stream).collect::<Vec<_>>())).1, [1, 2, 3]);
    assert_eq!(block_on(stream.next()), None);
}

#[test]
fn a_stream_that_is_left_alone_holds_up_no_other_receiver() {
    let port = Port::new();
    let (other, mut stream) = (port.clone(), port.clone().into_stream());
    assert_eq!(stream.next().now_or_never(), None);
    let both = async { par!(other.recv(), port.send(5)) };
    assert_eq!(both.now_or_never(), Some(Ok((5, ()))));
    assert_eq!(block_on(join(stream.next(), port.send(6))), (Some(6), Ok(())));
}
