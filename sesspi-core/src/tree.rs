//! A session type as a tree. The compiler spells types with it, and the calculus is written in it.

use crate::Capability;

/// A session type, or the type of a payload.
///
/// ```
/// use sesspi_core::session::Type;
///
/// let carrier: Type = "rec X.?X.X".parse()?;
/// assert_eq!(carrier.complement()?.to_string(), "rec X.!~X.X");
/// assert!(carrier.dual_of(&"rec X.!X.X".parse()?).is_err());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Type {
    /// `end`
    End,
    /// `!T.S`
    Send(Box<Type>, Box<Type>),
    /// `?T.S`
    Recv(Box<Type>, Box<Type>),
    /// `+{ l: S, .. }`
    Select(Vec<(String, Type)>),
    /// `&{ l: S, .. }`
    Offer(Vec<(String, Type)>),
    /// `rec X.T`
    Rec(String, Box<Type>),
    /// `X`
    Var(String),
    /// `~S`, and so also the dualised variable `~X`.
    Dual(Box<Type>),
    /// `#T`, `#!T` or `#?T`
    Shared(Capability, Box<Type>),
    /// A data type, such as `Unit`. It is related only to itself.
    Base(String),
    /// A role's step and its peer, only for printing in error messages. It is no type of the
    /// calculus.
    #[doc(hidden)]
    With(String, Box<Type>),
}
