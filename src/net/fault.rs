//! What can go wrong between machines.

use super::Peer;
use crate::Error;
use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

/// The cause of an [`Error::Network`].
///
/// Two are equal if their kinds and their texts are.
#[derive(Clone, Debug)]
pub struct Fault(Arc<Cause>);

#[derive(Clone, Debug)]
struct Cause {
    kind: FaultKind,
    text: String,
    peer: Option<Peer>,
}

// A peer's credentials are of any type, but nothing here changes them or relies on their state.
impl UnwindSafe for Cause {}
impl RefUnwindSafe for Cause {}

/// The kind of a [`Fault`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FaultKind {
    /// The connection could not be made, was cut, fell silent, or broke the rules of the framing.
    Disconnected,
    /// The peer does not speak this version of the wire format, or sent a malformed protocol.
    BadHandshake,
    /// The peer did not finish a handshake in time.
    TimedOut,
    /// The two protocols do not fit. The text has the path to the difference.
    Incompatible,
    /// The peer selected a label that the protocol does not have there.
    UnknownLabel,
    /// The peer sent something that the protocol does not allow at that point.
    OutOfTurn,
    /// A payload could not be encoded or decoded.
    BadPayload,
    /// A message, a protocol, or what a client leaves unread, is larger than the
    /// [`Limits`](super::Limits) allow.
    TooLarge,
    /// One side of the connection has as many sessions as its limits allow.
    TooManySessions,
    /// The peer would not take the session, or ended it over a fault that it found and described.
    Reported,
}

/// The most characters of a fault's text, part of which the peer may have chosen.
const MAX_TEXT: usize = 1000;

impl Fault {
    pub(super) fn new(kind: FaultKind, text: impl fmt::Display) -> Self {
        let printable = |c: char| if c.is_control() { char::REPLACEMENT_CHARACTER } else { c };
        let text = text.to_string().chars().take(MAX_TEXT).map(printable).collect();
        Self(Arc::new(Cause { kind, text, peer: None }))
    }

    /// A fault that came from another connection keeps the peer that it has.
    pub(super) fn with_peer(mut self, peer: Peer) -> Self {
        Arc::make_mut(&mut self.0).peer.get_or_insert(peer);
        self
    }

    /// What kind of fault it is.
    pub fn kind(&self) -> FaultKind {
        self.0.kind
    }

    /// The peer of the connection that it happened on, if there was one yet.
    pub fn peer(&self) -> Option<&Peer> {
        self.0.peer.as_ref()
    }
}

impl PartialEq for Fault {
    fn eq(&self, other: &Self) -> bool {
        (self.0.kind, &self.0.text) == (other.0.kind, &other.0.text)
    }
}

impl Eq for Fault {}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.text)
    }
}

impl std::error::Error for Fault {}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        Self::Network(fault)
    }
}
