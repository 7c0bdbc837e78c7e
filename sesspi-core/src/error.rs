//! The error of the public functions.

use std::fmt;

/// Why a type or a process was refused. The text is for people, and may change.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// A type is not closed, guarded and well sorted, or is too large.
    IllFormed(String),
    /// Two types are not in the relation asked about. The text has the shortest path to a
    /// difference.
    Unrelated(String),
    /// A process breaks a typing rule.
    IllTyped(String),
    /// In a global type, a role cannot tell what to do. The text has the two paths that it confuses.
    Unprojectable(String),
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self::IllFormed(text)
        | Self::Unrelated(text)
        | Self::IllTyped(text)
        | Self::Unprojectable(text)) = self;
        f.write_str(text)
    }
}

impl std::error::Error for Error {}
