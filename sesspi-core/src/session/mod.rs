//! The source calculus: the π-calculus with binary session types.

mod deadlock;
mod encoding;
mod lowering;
mod types;
mod typing;

pub use crate::tree::Type;
pub use deadlock::Deadlock;
pub(crate) use lowering::TypeLowering;

/// A process with session types. Messages are single values, and there is no `case`.
pub type Process = crate::process::Process<Type>;
