//! The bounds on what a peer can make this side do.

use std::time::Duration;

/// What one side of a connection will put up with. Start from the default and change fields.
/// The manual's page on networks gives the defaults.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// The most bytes in one encoded payload, sent or received.
    pub message_size: usize,
    /// The most bytes in the peer's description of a protocol.
    pub protocol_size: usize,
    /// The most sessions on one connection, delegated ones included.
    pub sessions: usize,
    /// The bytes that the sessions of one connection share for messages on their way.
    /// What a connection can cost is a small multiple of it.
    pub buffer: usize,
    /// The most connections that a [`Server`](super::Server) keeps at once. To make room for
    /// another, it cuts the one that has been idle longest.
    pub connections: usize,
    /// How long opening a connection, or a session, may take.
    pub handshake_time: Duration,
    /// How long the peer may be silent, or take nothing of what is sent to it. It is asked to ping
    /// twice in that time.
    pub silence: Duration,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            message_size: 1 << 20,
            protocol_size: 1 << 16,
            sessions: 1 << 14,
            buffer: 1 << 24,
            connections: 1 << 12,
            handshake_time: Duration::from_secs(10),
            silence: Duration::from_secs(60),
        }
    }
}
