//! The session π-calculus, the linear π-calculus, and the encoding of one in the other, after
//! Ornela Dardha's *Recursive Session Types Revisited* (BEAT 2014).
//!
//! This is the checker and the encoder behind `sesspi::session!`. It knows nothing of Rust.
//! Programs depend on `sesspi`; depend on this crate to experiment with the calculi, or to draw
//! a protocol.
//!
//! ```
//! use sesspi_core::{pi, session};
//!
//! let source: session::Process = "(νx y: !Unit.end)(x!<1>.0 | y?(z).0)".parse()?;
//! source.check(&[])?;
//!
//! let target: pi::Process = source.encode(&[])?;
//! target.check(&[])?;
//! assert_eq!(target.reductions().len(), source.reductions().len());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Every type and process prints with `Display` and is read back with `FromStr`: see [`notation`].

#![forbid(unsafe_code)]

#[doc(hidden)]
pub mod compiler;
mod error;
pub mod global;
pub mod notation;
pub mod pi;
pub mod process;
pub mod session;
mod tree;

pub use error::Error;

/// What the holder of a shared channel may do with it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Capability {
    /// Send and receive: `#T`.
    Both,
    /// Only send: `#!T`.
    Output,
    /// Only receive: `#?T`.
    Input,
}

impl Capability {
    /// Whether this allows all that `other` does.
    pub fn includes(self, other: Self) -> bool {
        self == Self::Both || self == other
    }
}
