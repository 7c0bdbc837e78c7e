//! Against the multiplexer of the releases that speak only wire format 1.

use crate::impostor::{Impostor, Wire, item};
use crate::{Calc, serve};
use remoc::chmux::Received;
use sesspi::net::Limits;
use sesspi::{Dual, channel, session};
use std::time::Duration;
use tokio::time::sleep;

session! {
    type Echo = ?String.!String.end;
    type Tell = !u8.end;
    type Jobs = ?Tell.Jobs;
}

#[tokio::test(start_paused = true)]
async fn a_large_payload_crosses_both_ways_in_format_1() {
    let impostor = Impostor::connect(Limits::default()).await;
    let (mut wire, _, s) = impostor.present::<Echo>("0\n! 1 2\n= String\n? 1 3\nend").await;
    let text = item(0, &[&[0x80, 0x80, 0x10][..], &[b'x'; 1 << 18]].concat());
    let echo = async {
        let (text, s) = s.unwrap().recv().await.unwrap();
        s.send(text).await.unwrap();
    };
    tokio::join!(wire.send(text.clone()), echo);
    assert_eq!(wire.recv().await, text);
}

#[tokio::test(start_paused = true)]
async fn its_endpoints_may_wait_unread() {
    let impostor = Impostor::connect(Limits::default()).await;
    let (mut wire, _, taker) = impostor.present::<Jobs>("0\n! 1 0\n! 2 3\n= u8\nend").await;
    let mut given = Vec::new();
    for _ in 0..1000 {
        let request = wire.0.connect_req().unwrap();
        given.extend(wire.0.connect(vec![request]).await.unwrap());
    }
    let (mut other, _, s) = impostor.present::<Calc>(crate::impostor::CLIENT).await;
    other.send(item(1, b"Quit")).await;
    assert_eq!(serve(s.unwrap()).await, Ok(()));
    taker.unwrap().recv().await.unwrap().0.send(7).await.unwrap();
    let (sender, receiver) = given.remove(0).await.unwrap();
    assert_eq!(Wire(sender, receiver).recv().await, item(0, &[7]));
}

#[tokio::test(start_paused = true)]
async fn it_is_sent_no_more_endpoints_than_it_can_leave_unread() {
    let mut impostor = Impostor::connect(Limits::default()).await;
    let (mut wire, _, giver) = impostor.present::<Dual<Jobs>>("0\n? 1 0\n! 2 3\n= u8\nend").await;
    let giving = tokio::spawn(async move {
        let (mut giver, mut kept) = (giver.unwrap(), Vec::new());
        for _ in 0..600 {
            let (given, ours) = channel::<Tell>();
            giver = giver.send(given).await.unwrap();
            kept.push(ours);
        }
        futures::future::try_join_all(kept.into_iter().map(|ours| ours.recv())).await.unwrap().len()
    });
    sleep(Duration::from_secs(1)).await;

    let answer = async {
        let (sender, receiver) = impostor.listener.accept().await.unwrap().unwrap();
        let mut wire = Wire(sender, receiver);
        wire.send(crate::impostor::CLIENT).await;
        wire
    };
    assert!(tokio::join!(impostor.victim.open::<Calc>(), answer).0.is_ok());
    for _ in 0..600 {
        let Ok(Some(Received::Requests(mut requests))) = wire.1.recv_any().await else {
            panic!("no endpoint")
        };
        let (sender, receiver) = requests.remove(0).accept().await.unwrap();
        Wire(sender, receiver).send(item(0, &[7])).await;
    }
    assert_eq!(giving.await.unwrap(), 600);
}

#[tokio::test(start_paused = true)]
async fn an_idle_connection_lives_on_and_then_closes_in_order() {
    let Impostor { victim, engine, client: _client, listener: _listener } =
        Impostor::connect(Limits::default()).await;
    sleep(Duration::from_secs(1000)).await;
    assert!(!engine.is_finished());
    assert_eq!(victim.close().await, Ok(()));
    engine.await.unwrap();
}
