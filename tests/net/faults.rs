//! Each fault gives its cause to the sessions concerned, and to no other.

use crate::impostor::{CLIENT, GREETING, Impostor, Wire, item};
use crate::{Calc, assert_still_works, connected_with, count, kind, limits, serve, session_on};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use sesspi::net::FaultKind::{self, *};
use sesspi::net::{Connection, Limits};
use sesspi::{Dual, Error, channel, session};
use std::time::Duration;
use tokio::io::AsyncWriteExt;

const MOMENT: Duration = Duration::from_millis(200);

session! {
    use crate::Calc;

    type Upload = !Vec<u8>.?bool.end;
    type Give = !Calc.!u8.end;
}

async fn calculator(impostor: &Impostor) -> (Wire, Calc) {
    let (wire, _, accepted) = impostor.present(CLIENT).await;
    (wire, accepted.unwrap())
}

/// How a server of `Calc` ends when it is sent these bytes. Another session must be unharmed.
async fn outcome_of(bytes: Vec<u8>) -> Result<(), Error> {
    let impostor = Impostor::connect(limits(|limits| limits.message_size = 100)).await;
    let ((mut wire, s), (mut other_wire, other)) =
        (calculator(&impostor).await, calculator(&impostor).await);
    wire.send(bytes).await;
    let Wire(sender, _receiver) = wire;
    drop(sender);
    let outcome = serve(s).await;
    other_wire.send(item(1, b"Quit")).await;
    assert_eq!(serve(other).await, Ok(()));
    outcome
}

#[tokio::test(start_paused = true)]
async fn a_bad_message_fails_its_own_session_with_its_cause() {
    let add = |rest: Vec<u8>| [item(1, b"Add"), rest].concat();
    let cases: [(Vec<u8>, FaultKind); 11] = [
        (item(1, b"Steal"), UnknownLabel),
        (item(1, b"\xff\xfe"), UnknownLabel),
        (item(0, &[2, 4]), OutOfTurn),
        (item(2, b""), OutOfTurn),
        (add(item(1, b"Add")), OutOfTurn),
        (add(item(0, &[0xff])), BadPayload),
        (item(9, b""), BadPayload),
        (vec![1, 200, 0, 0, 0], BadPayload),
        (add(item(0, &[0; 101])), TooLarge),
        (item(1, &[b'A'; 100_000]), TooLarge),
        (item(3, b"out of paper"), Reported),
    ];
    for (bytes, expected) in cases {
        assert_eq!(kind(outcome_of(bytes.clone()).await), expected, "{bytes:?}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        cases: 500,
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_session_ends_well_only_if_it_was_told_to_quit(
        items in prop::collection::vec(prop_oneof![
            3 => Just(item(1, b"Add")),
            1 => Just(item(1, b"Quit")),
            3 => (0..5_u8, prop::collection::vec(0..130_u8, 0..4)).prop_map(|(kind, bytes)| item(kind / 2, &bytes)),
            1 => prop::collection::vec(any::<u8>(), 0..9),
        ], 1..4)
    ) {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
        let outcome = runtime.block_on(outcome_of(items.concat()));
        prop_assert_eq!(outcome.is_ok(), items.concat().starts_with(&item(1, b"Quit")));
    }
}

#[tokio::test(start_paused = true)]
async fn the_peer_is_told_of_its_fault() {
    let impostor = Impostor::connect(Limits::default()).await;
    let (mut wire, _s) = calculator(&impostor).await;
    wire.send(item(1, b"Steal\n")).await;
    let text = "the peer selected `Steal\u{fffd}`, which this side does not offer here";
    assert_eq!(wire.recv().await, item(3, text.as_bytes()));
}

#[tokio::test(start_paused = true)]
async fn a_message_while_it_is_our_turn_is_out_of_turn() {
    let impostor = Impostor::connect(Limits::default()).await;
    let (mut wire, _, c) = impostor.present::<Dual<Calc>>(&CLIENT.replacen('0', "0~", 1)).await;
    wire.send(item(0, &[2])).await;
    assert_eq!(wire.recv().await[0], 3);
    assert_eq!(kind(count(c.unwrap(), 1).await), OutOfTurn);
}

#[tokio::test(start_paused = true)]
async fn an_endpoint_where_a_label_is_due_is_out_of_turn() {
    let impostor = Impostor::connect(Limits::default()).await;
    let (mut wire, s) = calculator(&impostor).await;
    let request = wire.0.connect_req().unwrap();
    let _connecting = wire.0.connect(vec![request]).await.unwrap();
    assert_eq!(kind(serve(s).await), OutOfTurn);
}

#[tokio::test(start_paused = true)]
async fn a_bad_protocol_is_refused_and_the_connection_lives_on() {
    let impostor = Impostor::connect(limits(|limits| limits.protocol_size = 1000)).await;
    assert_eq!(kind(impostor.present::<Calc>("GET / HTTP/1.1").await.2), BadHandshake);
    assert_eq!(kind(impostor.present::<Calc>(&"0\nend".repeat(1000)).await.2), TooLarge);
    assert!(impostor.present::<Calc>(CLIENT).await.2.is_ok());
}

#[tokio::test(start_paused = true)]
async fn a_session_whose_protocol_never_comes_times_out() {
    let impostor = Impostor::connect(limits(|limits| limits.handshake_time = MOMENT)).await;
    let (_port, accepted) =
        tokio::join!(impostor.client.connect_port(), impostor.victim.accept::<Calc>());
    assert_eq!(kind(accepted), TimedOut);
}

#[tokio::test(start_paused = true)]
async fn a_cut_connection_fails_each_of_its_sessions() {
    let impostor = Impostor::connect(Limits::default()).await;
    let ((_wire, first), (_other_wire, second)) =
        (calculator(&impostor).await, calculator(&impostor).await);
    impostor.engine.abort();
    assert_eq!([kind(serve(first).await), kind(serve(second).await)], [Disconnected; 2]);
    assert_eq!(kind(impostor.victim.open::<Calc>().await), Disconnected);
    assert_eq!(kind(impostor.victim.accept::<Calc>().await), Disconnected);
}

#[tokio::test(start_paused = true)]
async fn a_peer_that_falls_silent_is_disconnected() {
    let ((near, mut a), (mut b, far)) = (tokio::io::duplex(4096), tokio::io::duplex(4096));
    let connecting = async {
        let near = Connection::with_limits(near, limits(|limits| limits.silence = 2 * MOMENT));
        let connections = sesspi::par!(near, Connection::new(far)).unwrap();
        (session_on::<Calc>(&connections).await, connections)
    };
    // The relay stops, but both streams stay open.
    let ((s, _c), _connections) = tokio::select! {
        opened = connecting => opened,
        _ = tokio::io::copy_bidirectional(&mut a, &mut b) => panic!("the relay ended"),
    };
    assert_eq!(kind(serve(s).await), Disconnected);
}

#[tokio::test(start_paused = true)]
async fn a_bad_or_stalled_greeting_is_refused() {
    let cases: [(&[u8], FaultKind); 6] = [
        (b"GET / HTTP/1.1\r\n", BadHandshake),
        (b"sesspi\x02\x00", BadHandshake),
        (b"sesspi\x01\x00\xff\xff\xff\xff", BadHandshake),
        (b"", TimedOut),
        (b"sess", TimedOut),
        (GREETING, TimedOut),
    ];
    for (bytes, expected) in cases {
        let (mut near, far) = tokio::io::duplex(4096);
        near.write_all(bytes).await.unwrap();
        let outcome =
            Connection::with_limits(far, limits(|limits| limits.handshake_time = MOMENT)).await;
        assert_eq!(kind(outcome), expected, "{bytes:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_message_over_either_limit_fails_both_sides() {
    let small = || limits(|limits| limits.message_size = 100);
    for (near, far, expected) in [
        (small(), Limits::default(), [TooLarge, Reported]),
        (Limits::default(), small(), [Reported, TooLarge]),
    ] {
        let connections = connected_with(near, far).await;
        let (c, s) = session_on::<Upload>(&connections).await;
        let c = c.send(vec![7; 200]).await.unwrap();
        assert_eq!([kind(c.recv().await), kind(s.recv().await)], expected);
        assert_still_works(&connections).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_session_over_the_limit_is_refused_until_another_ends() {
    let connections = connected_with(Limits::default(), limits(|limits| limits.sessions = 1)).await;
    let (s, c) = session_on::<Calc>(&connections).await;
    let (near, far) =
        tokio::join!(connections.0.open::<Calc>(), connections.1.accept::<Dual<Calc>>());
    assert_eq!([kind(near), kind(far)], [TooManySessions; 2]);
    assert_eq!(sesspi::par!(serve(s), count(c, 1)), Ok(((), 1)));
    assert_still_works(&connections).await;
}

#[tokio::test(start_paused = true)]
async fn a_delegation_over_either_limit_fails_only_the_delegated_session() {
    let one = || limits(|limits| limits.sessions = 1);
    for (near, far) in [(one(), Limits::default()), (Limits::default(), one())] {
        let (giver, taker) = session_on::<Give>(&connected_with(near, far).await).await;
        let (s, c) = channel::<Calc>();
        let giver = giver.send(s).await.unwrap();
        let (s, taker) = taker.recv().await.unwrap();
        assert_eq!([kind(serve(s).await), kind(count(c, 1).await)], [TooManySessions; 2]);
        giver.send(5).await.unwrap();
        assert_eq!(taker.recv().await.unwrap().0, 5);
    }
}

#[derive(Debug, serde::Serialize, serde::Deserialize)]
pub struct Onion(Option<Box<Onion>>);

session! { type Peel = ?Onion.end; type Bulk = ?Vec<u64>.end; }

#[tokio::test(start_paused = true)]
async fn a_payload_cannot_exhaust_the_stack_or_claim_memory() {
    let impostor = Impostor::connect(Limits::default()).await;
    let (mut wire, _, s) = impostor.present::<Peel>("0\n! 1 2\n= Onion\nend").await;
    wire.send(item(0, &vec![1; 500_000])).await;
    assert_eq!(kind(s.unwrap().recv().await), BadPayload);

    let (mut wire, _, s) = impostor.present::<Bulk>("0\n! 1 2\n= Vec<u64>\nend").await;
    wire.send(item(0, &[0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x7f])).await;
    assert_eq!(kind(s.unwrap().recv().await), BadPayload);
}
