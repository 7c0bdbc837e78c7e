//! Whatever works between tasks works across a connection.

use crate::{Calc, connected, count, remote_session, serve, session_on};
use serde::{Deserialize, Serialize};
use sesspi::{Dual, Error, channel, par, session};
use std::time::Duration;
use tokio::time::timeout;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Shape {
    Dot,
    Path { points: Vec<(f32, f32)>, name: Option<String> },
}

type Byte = u8;

pub struct WithoutSerde(u8);

session! {
    use crate::Calc;

    type Stream<T> = +{ Item: !T.Stream<T>, Done: end };
    type Aliased = !u8.!Byte.end;
    type Swap = !Calc.?(~Calc).end;
    type Nest = +{ Deeper: !Nest.end, Bottom: !u8.end };
    type Local = !WithoutSerde.!&'static str.!(#u8).end;

    async fn produce<T: Send + 'static>(c: Stream<T>, items: impl IntoIterator<Item = T>) -> Result<(), Error> {
        for item in items {
            c.select(Item).await?;
            c.send(item).await?;
        }
        c.select(Done).await
    }

    async fn consume<T: Send + 'static>(c: Dual<Stream<T>>, into: &mut Vec<T>) -> Result<(), Error> {
        while let Item = c.offer().await? {
            into.push(c.recv().await?);
        }
        Ok(())
    }
}

#[tokio::test]
async fn values_labels_and_recursion() {
    let (s, c) = remote_session::<Calc>().await;
    assert_eq!(par!(serve(s), count(c, 300)), Ok(((), 300)));
}

#[tokio::test]
async fn a_generic_protocol_carries_a_type_of_the_user() {
    let long = Shape::Path { points: vec![(1.0, 2.0); 50_000], name: Some("é".into()) };
    let (shapes, mut received) = ([Shape::Dot, long, Shape::Dot], Vec::new());
    let (p, c) = remote_session::<Stream<Shape>>().await;
    par!(produce(p, shapes.clone()), consume(c, &mut received)).unwrap();
    assert_eq!(received, shapes);
}

#[tokio::test]
async fn what_was_sent_before_a_cancellation_arrives() {
    let (mut p, c) = remote_session::<Stream<u32>>().await;
    for item in 0..50 {
        p = p.select_item().await.unwrap().send(item).await.unwrap();
    }
    drop(p);
    let mut received = Vec::new();
    assert_eq!(consume(c, &mut received).await, Err(Error::Cancelled));
    assert_eq!(received, Vec::from_iter(0..50));
}

#[tokio::test]
async fn a_sender_learns_that_its_receiver_has_gone() {
    let (p, c) = remote_session::<Stream<u32>>().await;
    drop(c);
    assert_eq!(produce(p, 0..).await, Err(Error::Cancelled));
}

#[tokio::test]
async fn a_slow_receiver_holds_up_its_own_sender_and_no_other() {
    let connections = connected().await;
    let (p, c) = session_on::<Stream<String>>(&connections).await;
    let made = std::cell::Cell::new(0);
    let items = std::iter::repeat_n("x".repeat(1000), 40_000).inspect(|_| made.set(made.get() + 1));
    let mut producing = std::pin::pin!(produce(p, items));
    loop {
        let before = made.get();
        assert!(timeout(Duration::from_millis(100), &mut producing).await.is_err());
        if made.get() == before {
            break;
        }
    }
    assert!(made.get() < 20_000, "{} items were buffered", made.get());
    crate::assert_still_works(&connections).await;
    let mut received = Vec::new();
    par!(producing, consume(c, &mut received)).unwrap();
    assert_eq!(received.len(), 40_000);
}

#[tokio::test]
async fn endpoints_are_delegated_both_ways() {
    let (near, far) = remote_session::<Swap>().await;
    let ((s1, c1), (s2, c2)) = (channel::<Calc>(), channel::<Calc>());
    let near = near.send(s1).await.unwrap();
    let (s1, far) = far.recv().await.unwrap();
    far.send(c2).await.unwrap();
    let (c2, _) = near.recv().await.unwrap();
    assert_eq!(par!(serve(s1), count(c1, 3), serve(s2), count(c2, 4)), Ok(((), 3, (), 4)));
}

#[tokio::test]
async fn a_remote_endpoint_is_delegated_to_a_third_machine_with_its_unread_messages() {
    let (s, c) = remote_session::<Calc>().await;
    let c = c.select_add().await.unwrap().send((1, 2)).await.unwrap();
    let (near, far) = remote_session::<Swap>().await;
    let _near = near.send(s).await.unwrap();
    let (s, _far) = far.recv().await.unwrap();
    let ask = async {
        let (sum, c) = c.recv().await?;
        c.select_quit().await.map(|_| sum)
    };
    assert_eq!(par!(serve(s), ask), Ok(((), 3)));
}

#[tokio::test]
async fn a_delegated_endpoint_that_is_never_read_is_cancelled() {
    let ((near, far), (s, c)) = (remote_session::<Swap>().await, channel::<Calc>());
    let _near = near.send(s).await.unwrap();
    drop(far);
    assert!(count(c, 1).await.is_err());
}

#[tokio::test]
async fn a_protocol_carries_itself() {
    let ((near, far), (inner, peer)) = (remote_session::<Nest>().await, channel::<Nest>());
    near.select_deeper().await.unwrap().send(inner).await.unwrap();
    let NestOffer::Deeper(far) = far.offer().await.unwrap() else { panic!("not deeper") };
    far.recv().await.unwrap().0.select_bottom().await.unwrap().send(9).await.unwrap();
    let NestOffer::Bottom(peer) = peer.offer().await.unwrap() else { panic!("not the bottom") };
    assert_eq!(peer.recv().await.unwrap().0, 9);
}

#[tokio::test]
async fn closing_waits_until_the_last_message_is_out() {
    let connections = connected().await;
    let (p, c) = session_on::<Stream<u32>>(&connections).await;
    produce(p, 0..10).await.unwrap();
    let (near, far) = connections;
    let mut received = Vec::new();
    let far = async {
        consume(c, &mut received).await?;
        assert_eq!(far.accept::<Calc>().await.unwrap_err(), Error::Closed);
        Ok(far)
    };
    par!(near.close(), far).unwrap();
    assert_eq!(received.len(), 10);
}

#[tokio::test]
async fn payloads_that_cannot_cross_still_work_locally() {
    let (p, c) = channel::<Local>();
    let _p = p.send(WithoutSerde(4)).await.unwrap();
    assert_eq!(c.recv().await.unwrap().0.0, 4);
}
#[tokio::test]
async fn one_payload_may_have_two_spellings() {
    let (p, c) = remote_session::<Aliased>().await;
    p.send(1).await.unwrap().send(2).await.unwrap();
    assert_eq!(c.recv().await.unwrap().1.recv().await.unwrap().0, 2);
}

#[tokio::test]
async fn a_proxy_forwards_between_two_connections() {
    let ((s, inner), (outer, c)) = (remote_session::<Calc>().await, remote_session::<Calc>().await);
    assert_eq!(par!(serve(s), outer.forward(inner), count(c, 300)), Ok(((), (), 300)));
}

#[tokio::test]
async fn closed_tells_that_a_remote_peer_has_gone() {
    let (mut s, c) = remote_session::<Calc>().await;
    c.select_add().await.unwrap().cancel();
    s.closed().await;
    assert!(s.is_ready());
    assert_eq!(serve(s).await, Err(Error::Cancelled));
}
