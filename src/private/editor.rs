//! What an editor sees an endpoint as: a type with just the operations of its present step.
//!
//! Only an expansion for rust-analyzer names these, and that is never compiled. None has a value.

use super::unknown;
use crate::endpoint::Invariant;
use crate::{Error, Session};
use std::convert::Infallible;
use std::future::Ready;

/// The variable, at the type that it has here. `_remains` has the docs of what remains of it.
pub fn seen_as<T>(_variable: &impl Sized, _remains: impl Sized) -> T {
    unknown()
}

/// Any label.
pub struct Label;

/// An endpoint that must send a `P`.
pub struct Sends<P>(Infallible, Invariant<P>);
/// An endpoint that must receive a `P`.
pub struct Receives<P>(Infallible, Invariant<P>);
/// An endpoint that must select.
pub struct Selects(Infallible);
/// An endpoint that must offer.
pub struct Offers(Infallible);
/// An endpoint that has finished, or whose protocol is a parameter.
pub struct Rests(Infallible);

type Operation<T> = Ready<Result<T, Error>>;

macro_rules! operations {
    ($(impl $([$parameter:ident])? $view:ident { $($own:tt)* })*) => {$(
        operations!(@ [$($parameter)?] $view $($own)*
            /// Gives the session up. The peer's next operation fails.
            fn cancel();
            /// Waits until the peer has gone. Dropping the future loses nothing.
            fn closed() -> Ready<()>;
            /// Joins this endpoint's peer with that of a dual endpoint, and gives up both.
            fn forward(_other: impl Session) -> Operation<()>;
        );
    )*};
    (@ [$($parameter:ident)?] $view:ident $($(#[$docs:meta])* fn $name:ident($($input:ident: $ty:ty)?) $(-> $output:ty)?;)*) => {
        impl $(<$parameter>)? $view $(<$parameter>)? {$(
            $(#[$docs])*
            pub fn $name(self, $($input: $ty)?) $(-> $output)? {
                match self.0 {}
            }
        )*}
    };
}

operations! {
    impl [P] Sends {
        /// Sends a value, waiting if the window is full. Sending an endpoint delegates it.
        fn send(_value: P) -> Operation<()>;
        /// Whether `send` would go on at once.
        fn is_ready() -> bool;
    }
    impl [P] Receives {
        /// Waits for the peer's value.
        fn recv() -> Operation<P>;
        /// Waits until `recv` would not. Dropping the future loses nothing.
        fn ready() -> Ready<()>;
        /// Whether `recv` would go on at once.
        fn is_ready() -> bool;
    }
    impl Selects {
        /// Tells the peer which way the protocol goes on.
        fn select(_label: Label) -> Operation<()>;
        /// Whether `select` would go on at once.
        fn is_ready() -> bool;
    }
    impl Offers {
        /// Waits for the peer's label, which must be matched at once.
        fn offer() -> Operation<Label>;
        /// Waits until `offer` would not. Dropping the future loses nothing.
        fn ready() -> Ready<()>;
        /// Whether `offer` would go on at once.
        fn is_ready() -> bool;
    }
    impl Rests {}
}
