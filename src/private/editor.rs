//! What an editor sees an endpoint as: a type with just the operations of its present step.
//!
//! Only an expansion for rust-analyzer names these, and that is never compiled or run. It also
//! names `Unresolved`, which is left undefined so that the editor treats it as an unknown type.

use super::unknown;
use crate::endpoint::Invariant;
use crate::{Error, Session};
use std::convert::Infallible;
use std::future::Ready;

/// The variable, at the type that it has here. `_remains` is a function whose docs show the rest of
/// its protocol.
pub fn seen_as<T>(_variable: &impl Sized, _remains: impl Sized) -> T {
    unknown()
}

/// Any label, or any role.
pub struct Label;

/// A role's choice.
pub trait Written {
    /// An enum with a variant for each label, at the place where the protocol declares that label.
    type Labels;
}

/// `c`, in a session of two parties.
pub struct TheOtherEnd;
/// `c[Role]`
pub struct OnePeer;
/// `c`, for a role.
pub struct AllPeers;

/// An endpoint that must send a `P`.
pub struct Sends<P, Reach>(Infallible, Invariant<(P, Reach)>);
/// An endpoint that must receive a `P`.
pub struct Receives<P, Reach>(Infallible, Invariant<(P, Reach)>);
/// An endpoint that must select.
pub struct Selects<Reach>(Infallible, Invariant<Reach>);
/// An endpoint that must offer.
pub struct Offers<Reach>(Infallible, Invariant<Reach>);
/// An endpoint that has finished, or whose protocol is a parameter.
pub struct Rests<Reach>(Infallible, Invariant<Reach>);

type Operation<T> = Ready<Result<T, Error>>;

/// Gives the methods to each of the types above, at each *reach*: `TheOtherEnd`, `OnePeer` or
/// `AllPeers`, which says whom an operation is with.
macro_rules! operations {
    ($([$($facade:ident $(<$payload:ident>)?),*] at $reaches:tt $methods:tt)*) => {
        $($(operations!(@facade $facade [$($payload)?] $reaches $methods);)*)*
    };
    (@facade $facade:ident $payload:tt [$($reach:ident),*] $methods:tt) => {
        $(operations!(@impl $facade $payload $reach $methods);)*
    };
    (@impl $facade:ident [$($payload:ident)?] $reach:ident { $($(#[$docs:meta])* fn $name:ident($($input:ident: $ty:ty)?) $(-> $output:ty)?;)* }) => {
        impl<$($payload)?> $facade<$($payload,)? $reach> {$(
            $(#[$docs])*
            pub fn $name(self, $($input: $ty)?) $(-> $output)? {
                match self.0 {}
            }
        )*}
    };
}

operations! {
    [Sends<P>] at [TheOtherEnd, OnePeer] {
        /// Sends a value, waiting if the window is full. Sending an endpoint delegates it.
        fn send(_value: P) -> Operation<()>;
    }
    [Receives<P>] at [TheOtherEnd, OnePeer] {
        /// Waits for the peer's value.
        fn recv() -> Operation<P>;
    }
    [Selects] at [TheOtherEnd, OnePeer] {
        /// Tells the peer which way the protocol goes on.
        fn select(_label: Label) -> Operation<()>;
    }
    [Offers] at [TheOtherEnd, OnePeer] {
        /// Waits for the peer's label, which must be matched at once.
        fn offer() -> Operation<Label>;
    }
    [Offers] at [AllPeers] {
        /// Waits for a label from any of the peers. It must be matched at once, as `(Role, Label)`.
        fn offer() -> Operation<(Label, Label)>;
    }
    [Receives<P>, Offers] at [TheOtherEnd, OnePeer, AllPeers] {
        /// Waits until the next `recv` or `offer` would not. Dropping the future loses nothing.
        fn ready() -> Ready<()>;
    }
    [Sends<P>, Receives<P>, Selects, Offers] at [TheOtherEnd, OnePeer, AllPeers] {
        /// Whether the next operation would go on at once.
        fn is_ready() -> bool;
    }
    [Sends<P>, Receives<P>, Selects, Offers, Rests] at [TheOtherEnd, AllPeers] {
        /// Gives the session up. A peer's next operation fails.
        fn cancel();
        /// Waits until a peer has cancelled, or none is left. Dropping the future loses nothing.
        fn closed() -> Ready<()>;
    }
    [Sends<P>, Receives<P>, Selects, Offers, Rests] at [TheOtherEnd] {
        /// Joins this endpoint's peer with that of a dual endpoint, and gives up both.
        fn forward(_other: impl Session) -> Operation<()>;
    }
}
