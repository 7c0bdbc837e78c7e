//! A peer that writes its messages by hand, and so can break the rules. Its frames are remoc's, as
//! those of the releases that speak only wire format 1 are.

use bytes::{Bytes, BytesMut};
use futures::TryStreamExt;
use remoc::chmux::{self, ChMux};
use sesspi::Error;
use sesspi::net::{Connection, Limits, Portable};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::task::JoinHandle;
use tokio_util::codec::LengthDelimitedCodec;

pub const GREETING: &[u8; 8] = b"sesspi\x01\x00";
/// The client of `Calc`.
pub const CLIENT: &str = "0\n+ Add 1 Quit 2\n! 3 4\nend\n= (i64, i64)\n? 5 0\n= i64";

pub fn item(kind: u8, bytes: &[u8]) -> Vec<u8> {
    [&[kind][..], &(bytes.len() as u32).to_le_bytes(), bytes].concat()
}

pub struct Impostor {
    pub victim: Connection,
    pub client: chmux::Client,
    pub engine: JoinHandle<()>,
    pub listener: chmux::Listener,
}

/// The impostor's side of one session.
pub struct Wire(pub chmux::Sender, pub chmux::Receiver);

impl Wire {
    pub async fn send(&mut self, bytes: impl Into<Bytes>) {
        // The victim may hang up before it has read everything.
        _ = self.0.send(bytes.into()).await;
    }

    pub async fn recv(&mut self) -> Bytes {
        self.1.recv().await.unwrap().unwrap().into()
    }
}

impl Impostor {
    pub async fn connect(limits: Limits) -> Self {
        let (mut near, far) = tokio::io::duplex(1 << 16);
        let engine = async {
            let mut greeting = [0; 8];
            near.write_all(GREETING).await.unwrap();
            near.read_exact(&mut greeting).await.unwrap();
            assert_eq!(&greeting, GREETING);
            let (reader, writer) = tokio::io::split(near);
            let mut frames = LengthDelimitedCodec::builder();
            let reader = frames.little_endian().new_read(reader).map_ok(BytesMut::freeze);
            ChMux::new(chmux::Cfg::default(), frames.new_write(writer), reader).await.unwrap()
        };
        let ((engine, client, listener), victim) =
            tokio::join!(engine, Connection::with_limits(far, limits));
        Self {
            victim: victim.unwrap(),
            client,
            listener,
            engine: tokio::spawn(async { _ = engine.run().await }),
        }
    }

    /// Presents any text as its protocol, and returns the victim's with the outcome.
    pub async fn present<S: Portable>(&self, protocol: &str) -> (Wire, Bytes, Result<S, Error>) {
        let opening = async {
            let (sender, receiver) = self.client.connect_port().await.unwrap();
            let mut wire = Wire(sender, receiver);
            wire.send(protocol.to_owned()).await;
            let presented = wire.1.recv().await.ok().flatten().map(Bytes::from).unwrap_or_default();
            (wire, presented)
        };
        let ((wire, presented), accepted) = tokio::join!(opening, self.victim.accept());
        (wire, presented, accepted)
    }
}
