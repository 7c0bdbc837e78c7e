//! The checker and the encoder, as the macro and the public calculus both use them.
//!
//! This is no public API: the three crates pin each other's exact versions.
//!
//! Types go from [`Equations`] to a [`Graph`]. Processes go from [`Step`]s, through `check` and
//! `encode`, to the [`Prefix`]es at each [`Site`]. Errors are data, which the caller reports.
//!
//! The *host* is the language that a process is embedded in: Rust, for the macro. What cannot be
//! decided here, such as whether two data types are the same, is left for the host to confirm.

#![allow(missing_docs)]

mod check;
pub mod deadlock;
mod encode;
mod hints;
mod labels;
pub mod roles;
mod steps;
mod types;

pub use check::*;
pub use encode::*;
pub use hints::*;
pub use labels::*;
pub use steps::*;
pub use types::*;

/// A place in the source, as a number. Only the code that made the number knows which place it is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Site(pub usize);
