//! The bytes of wire formats 1 and 2. Released programs speak these, so they must never change.

use crate::Calc;
use crate::impostor::{CLIENT, Impostor, item};
use crate::raw::{Raw, chunk, frame, message, open, request};
use serde::{Deserialize, Serialize};
use sesspi::net::Limits;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Note {
    to: String,
    urgent: Option<bool>,
}

sesspi::session! {
    type Post = ?Note.!Note.end;
    type Odd = !(Option<Option<u8>>, [u8; 16], u128).end;
    type Text = ?String.end;
    type Give = !Text.end;
}

#[tokio::test]
async fn a_protocol_and_its_messages() {
    let impostor = Impostor::connect(Limits::default()).await;
    let (mut wire, presented, s) = impostor.present::<Calc>(CLIENT).await;
    assert_eq!(presented, "0\n& Add 1 Quit 2\n? 3 4\nend\n= (i64, i64)\n! 5 0\n= i64");
    let server = tokio::spawn(crate::serve(s.unwrap()));
    wire.send(&b"\x01\x03\0\0\0Add\x00\x02\0\0\0\x04\x06"[..]).await;
    assert_eq!(wire.recv().await, &b"\x00\x01\0\0\0\x0a"[..]);
    wire.send(&b"\x01\x04\0\0\0Quit"[..]).await;
    assert_eq!(server.await.unwrap(), Ok(()));
}

#[tokio::test]
async fn a_struct() {
    const NOTE: &[u8] = b"\x00\x11\0\0\0\x02\x02to\x02al\x06urgent\x02\x01\x01";
    let impostor = Impostor::connect(Limits::default()).await;
    let (mut wire, _, s) = impostor.present::<Post>("0\n! 1 2\n= Note\n? 1 3\nend").await;
    wire.send(NOTE).await;
    let (note, s) = s.unwrap().recv().await.unwrap();
    assert_eq!(note, Note { to: "al".into(), urgent: Some(true) });
    s.send(note).await.unwrap();
    assert_eq!(wire.recv().await, NOTE);
}

#[tokio::test]
async fn a_struct_in_format_2() {
    const NOTE: &[u8] = b"\x04\x10\0\0\0\xbf\x62to\x62al\x66urgent\xf5\xff";
    let (mut raw, connection) = Raw::connect(Limits::default()).await;
    raw.write(&[frame(ANNOUNCEMENT), open(1, "0\n! 1 2\n= Note\n? 1 3\nend")].concat()).await;
    let s = connection.accept::<Post>().await.unwrap();
    raw.write(&message(1, NOTE)).await;
    let (note, s) = s.recv().await.unwrap();
    assert_eq!(note, Note { to: "al".into(), urgent: Some(true) });
    s.send(note).await.unwrap();
    while raw.frame().await != NOTE {}
}

#[tokio::test]
async fn what_format_2_adds_to_cbor() {
    let (mut raw, connection) = Raw::connect(Limits::default()).await;
    raw.write(
        &[frame(ANNOUNCEMENT), open(1, "0\n? 1 2\n= (Option<Option<u8>>, [u8; 16], u128)\nend")]
            .concat(),
    )
    .await;
    connection.accept::<Odd>().await.unwrap().send((Some(None), [200; 16], 1 << 64)).await.unwrap();
    let value =
        [&b"\x9f\xd9\x53\x6f\xf6\xd8\x40\x50"[..], &[200; 16], b"\xc2\x49\x01\0\0\0\0\0\0\0\0\xff"]
            .concat();
    while raw.frame().await != item(4, &value) {}
}

const ANNOUNCEMENT: &[u8] = b"\x03sesspi\x02\0\0\0\x10\0\0\0\0\0";

/// Each frame that a side writes, but for the ping and the refusal, which `costs` has.
#[tokio::test]
async fn the_frames_of_a_connection() {
    let (mut raw, connection) = Raw::connect(Limits::default()).await;
    let hello = b"\x02CHMUX\0\x03\x60\xea\0\0\0\0\0\0\0\x80\0\0\0\x04\0\0\x80\0\0\0\0\0\0\x01\x01\0\0\x01\0\x01\x01\0";
    raw.expect(&[b"\x01", hello, ANNOUNCEMENT]).await;

    let answer = async {
        raw.expect(&[
            b"\x04\x01\0\0\0\x05",
            b"\x07\x01\0\0\0\x13",
            b"0\n! 1 2\n? 3 2\nend\n= String",
        ])
        .await;
        let table = frame(b"0\n? 1 2\n? 3 2\nend\n= String");
        raw.write(
            &[frame(b"\x05\x01\0\0\0\x01\0\0\0\x01"), frame(b"\x07\x01\0\0\0\x03"), table].concat(),
        )
        .await;
    };
    let (giver, ()) = tokio::join!(connection.open::<Give>(), answer);
    let (given, kept) = sesspi::channel::<Text>();
    giver.unwrap().send(given).await.unwrap();
    raw.expect(&[b"\x08\x01\0\0\0\x57\x02\0\0\0", b"\x0a\x01\0\0\0\x01", b"\x0c\x01\0\0\0\x01"])
        .await;
    drop(kept);
    raw.expect(&[b"\x0a\x02\0\0\0\x01", b"\x0c\x02\0\0\0\x01"]).await;

    // A chunk that uses up the first credit widens the window.
    raw.write(&[request(7), chunk(7, 1, &[b' '; 1024])].concat()).await;
    raw.expect(&[b"\x05\x07\0\0\0\x07\0\0\0\x01", b"\x09\x07\0\0\0\0\x0c\0\0"]).await;

    let leave = async {
        raw.expect(&[b"\x0d", b"\x0e", b"\x0a\x07\0\0\0\0", b"\x0c\x07\0\0\0\0", b"\x0f"]).await;
        raw.write(&frame(b"\x0f")).await;
    };
    assert_eq!(tokio::join!(connection.close(), leave).0, Ok(()));
}
