//! A peer that writes its frames by hand.

use sesspi::net::{Connection, Limits, Listener};
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};
use tokio::sync::mpsc;

pub fn frame(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u32).to_le_bytes(), bytes].concat()
}

/// A frame about a channel that this peer has opened.
pub fn about(kind: u8, channel: u32, rest: &[u8]) -> Vec<u8> {
    frame(&[&[kind][..], &channel.to_le_bytes(), rest].concat())
}

pub fn request(channel: u32) -> Vec<u8> {
    about(4, channel, &[5])
}

/// Flag 1 begins a message, and 2 ends it.
pub fn chunk(channel: u32, flags: u8, bytes: &[u8]) -> Vec<u8> {
    [about(7, channel, &[0x10 | flags]), frame(bytes)].concat()
}

pub fn message(channel: u32, bytes: &[u8]) -> Vec<u8> {
    let last = bytes.len().saturating_sub(1) >> 15;
    let flags = |index| u8::from(index == 0) | u8::from(index == last) << 1;
    bytes
        .chunks(1 << 15)
        .enumerate()
        .flat_map(|(index, part)| chunk(channel, flags(index), part))
        .collect()
}

pub fn open(channel: u32, table: &str) -> Vec<u8> {
    [request(channel), message(channel, table.as_bytes())].concat()
}

/// The greeting and a hello, which gives each channel 256 bytes of credit.
pub fn opening(silence_in_ms: u64) -> Vec<u8> {
    let rest = b"\0\x80\0\0\0\x01\0\0\x80\0\0\0\0\0\0\x01\x01\0\0\x01\0\x01\x01\0";
    let hello = [&b"\x02CHMUX\0\x03"[..], &silence_in_ms.to_le_bytes(), rest].concat();
    [&b"sesspi\x01\0"[..], &frame(&hello)].concat()
}

pub struct Raw(pub DuplexStream);

impl Raw {
    /// Has read the other side's greeting, and no more.
    pub async fn connect(limits: Limits) -> (Self, Connection) {
        let (near, far) = tokio::io::duplex(1 << 16);
        let (raw, connection) =
            tokio::join!(Self::greet(near, 0), Connection::with_limits(far, limits));
        (raw, connection.unwrap())
    }

    pub async fn greet(mut stream: DuplexStream, silence_in_ms: u64) -> Self {
        stream.write_all(&opening(silence_in_ms)).await.unwrap();
        stream.read_exact(&mut [0; 8]).await.unwrap();
        Self(stream)
    }

    /// The other side may hang up before it has read everything.
    pub async fn write(&mut self, bytes: &[u8]) {
        _ = self.0.write_all(bytes).await;
    }

    pub async fn frame(&mut self) -> Vec<u8> {
        let mut bytes = vec![0; self.0.read_u32_le().await.unwrap() as usize];
        self.0.read_exact(&mut bytes).await.unwrap();
        bytes
    }

    pub async fn expect(&mut self, frames: &[&[u8]]) {
        for &expected in frames {
            assert_eq!(
                self.frame().await.escape_ascii().to_string(),
                expected.escape_ascii().to_string()
            );
        }
    }
}

/// A listener without sockets, so that a test can pause the clock.
pub struct Pipes(mpsc::UnboundedReceiver<DuplexStream>);

/// Gives the listener, and what dials it.
pub fn pipes() -> (Pipes, impl Fn() -> DuplexStream + Clone) {
    let (dialled, dialling) = mpsc::unbounded_channel();
    let dial = move || {
        let (near, far) = tokio::io::duplex(1 << 16);
        _ = dialled.send(far);
        near
    };
    (Pipes(dialling), dial)
}

impl Listener for Pipes {
    type Stream = DuplexStream;

    async fn accept(&mut self) -> std::io::Result<DuplexStream> {
        match self.0.recv().await {
            Some(stream) => Ok(stream),
            None => std::future::pending().await,
        }
    }
}
