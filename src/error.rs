//! The one error type of every operation.

use std::fmt;

/// Why an operation on a session or a shared channel failed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// The session ended before its protocol did: an end was cancelled or dropped, or an earlier
    /// operation on it failed or was abandoned.
    Cancelled,
    /// No partner can come to this shared channel any more.
    Closed,
    /// The peer is on another machine, and it or the connection to it is at fault.
    #[cfg(feature = "net")]
    Network(crate::net::Fault),
    /// The two ends disagree on their protocol, which the compiler should have ruled out. This is
    /// a bug in sesspi. Both ends get it, and the session is cancelled.
    Bug,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Cancelled => f.write_str("the session was cancelled"),
            Self::Closed => f.write_str("the shared channel is closed"),
            #[cfg(feature = "net")]
            Self::Network(fault) => fault.fmt(f),
            Self::Bug => {
                f.write_str("a message does not fit its protocol, which is a bug in sesspi")
            }
        }
    }
}

impl std::error::Error for Error {}
