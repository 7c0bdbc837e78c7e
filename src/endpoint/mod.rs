//! Typed ends of one-shot channels: the linear types of the encoding.
//!
//! For each state of a protocol, the macro defines a type that says what its channel carries. The
//! types here add the capability, input or output, so dual ends share the macro's type. Each holds
//! just a [`Port`], so subtyping only moves that port to another type.

mod choice;
mod forward;
mod message;
mod operation;
mod waiting;

pub use choice::{Branch, Choice, Offer, Selector};
pub use forward::{Forwarding, forward};
pub use message::{Input, Message, Output};
pub use operation::{Offering, Receiving, Sending};
pub use waiting::{Closed, Ready};

use crate::port::{Addresses, Port};
use crate::retype::Retypable;
use crate::trace::Identity;
use std::fmt;
use std::marker::PhantomData;

/// Keeps Rust's own subtyping, of lifetimes, from changing what a channel carries.
pub type Invariant<T> = PhantomData<fn(T) -> T>;

/// One end of a session. Every protocol that [`session!`](crate::session) defines is one.
///
/// Use it as the bound of a parameter that stands for the rest of a protocol:
/// `type Login<K: Session> = !String.?bool.K;`.
///
/// Only `session!` implements this trait. Its hidden items may change in any release.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a protocol",
    note = "protocols are defined by `type` items in `session!`; one among roles is opened by `channels`"
)]
pub trait Session: fmt::Debug + Send + Sync + Unpin + Sized + 'static {
    /// The protocol of the other end.
    type Dual: Session<Dual = Self>;

    #[doc(hidden)]
    const SPEAKS_NEXT: bool;

    #[doc(hidden)]
    const IS_OVER: bool = false;

    #[doc(hidden)]
    const NEXT: Addresses = Addresses::NONE;

    #[doc(hidden)]
    #[cfg(feature = "tracing")]
    const PROTOCOL: &'static str;

    #[doc(hidden)]
    fn from_port(port: Port) -> Self;

    #[doc(hidden)]
    fn into_port(self) -> Port;

    /// `None` for `End`.
    #[doc(hidden)]
    fn port(&self) -> Option<&Port>;

    /// `None` for `End`.
    #[doc(hidden)]
    fn port_mut(&mut self) -> Option<&mut Port>;

    /// `Debug`, for an endpoint of this type that holds `port`.
    #[doc(hidden)]
    fn fmt_port(port: &Port, f: &mut fmt::Formatter<'_>) -> fmt::Result;
}

/// A variable in which a process keeps a port, whatever the state of its protocol.
pub trait Holder {
    /// The port.
    fn held(&self) -> &Port;
    /// The port.
    fn held_mut(&mut self) -> &mut Port;
}

impl Holder for Port {
    #[inline(always)]
    fn held(&self) -> &Port {
        self
    }

    #[inline(always)]
    fn held_mut(&mut self) -> &mut Port {
        self
    }
}

impl<S: Session> Retypable for S {
    type Untyped = Port;

    #[inline]
    fn into_untyped(self) -> Port {
        self.into_port()
    }

    #[inline]
    fn from_untyped(port: Port) -> Self {
        Self::from_port(port)
    }
}

/// The protocol of the other end of `S`: `~S` as a Rust type.
pub type Dual<S> = <S as Session>::Dual;

/// A finished session: `end` as a Rust type.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct End;

// So that an expansion need not treat a finished endpoint apart.
#[doc(hidden)]
impl End {
    /// Ends at once, because nothing is left of the session.
    pub fn closed(&mut self) -> Closed<'_> {
        Closed::new(None)
    }

    /// Ends at once, because nothing is left to pass on.
    pub fn forward(self, other: Self) -> Forwarding {
        forward(self, other)
    }
}

impl Session for End {
    type Dual = Self;
    const SPEAKS_NEXT: bool = false;
    const IS_OVER: bool = true;
    #[cfg(feature = "tracing")]
    const PROTOCOL: &'static str = "end";

    #[inline]
    fn from_port(mut port: Port) -> Self {
        port.finish();
        Self
    }

    #[inline]
    fn into_port(self) -> Port {
        Port::default()
    }

    fn port(&self) -> Option<&Port> {
        None
    }

    fn port_mut(&mut self) -> Option<&mut Port> {
        None
    }

    fn fmt_port(_: &Port, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&Self, f)
    }
}

/// Opens a session and returns its two ends. Inside a process, write `new!(S)`.
///
/// ```
/// sesspi::session! { type Ping = !u8.end; }
///
/// let (sender, receiver) = sesspi::channel::<Ping>();
/// sesspi::block_on(sender.send(7))?;
/// assert_eq!(sesspi::block_on(receiver.recv())?.0, 7);
/// # Ok::<(), sesspi::Error>(())
/// ```
#[inline]
#[must_use = "dropping an endpoint cancels its session"]
pub fn channel<S: Session>() -> (S, Dual<S>) {
    const { assert!(S::NEXT.peers.is_empty(), "a role has no dual: open its protocol with `channels`") };
    let (speaker, listener) = Port::pair(Identity::new::<S>());
    let (own, other) = if S::SPEAKS_NEXT { (speaker, listener) } else { (listener, speaker) };
    (S::from_port(own), S::Dual::from_port(other))
}

fn describe(f: &mut fmt::Formatter<'_>, port: &Port, next: fmt::Arguments<'_>) -> fmt::Result {
    if port.is_vacant() {
        f.write_str("Endpoint(cancelled)")
    } else {
        write!(f, "Endpoint({next})")
    }
}

/// Implements what all endpoints have, for one that is a struct of a port and a marker.
macro_rules! endpoint {
    ($name:ident<$carried:ident: $bound:ident>, dual $dual:ty, speaks $speaks:literal, shows $($shown:tt)*) => {
        #[doc(hidden)]
        impl<$carried: $bound> Session for $name<$carried> {
            type Dual = $dual;
            const SPEAKS_NEXT: bool = $speaks;
            const NEXT: crate::port::Addresses = <$carried as $bound>::ADDRESSES;
            #[cfg(feature = "tracing")]
            const PROTOCOL: &'static str = <$carried as $bound>::PROTOCOL;

            #[inline]
            fn from_port(port: Port) -> Self {
                Self(port, std::marker::PhantomData)
            }

            #[inline]
            fn into_port(self) -> Port {
                self.0
            }

            fn port(&self) -> Option<&Port> {
                Some(&self.0)
            }

            #[inline]
            fn port_mut(&mut self) -> Option<&mut Port> {
                Some(&mut self.0)
            }

            fn fmt_port(port: &Port, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                super::describe(f, port, format_args!($($shown)*))
            }
        }

        impl<$carried: $bound> $name<$carried> {
            /// Whether the next operation would go on at once. It never waits, and consumes nothing.
            pub fn is_ready(&self) -> bool {
                self.0.is_ready($speaks, Self::NEXT)
            }

            /// Waits until the peer has gone. Dropping the future loses nothing.
            pub fn closed(&mut self) -> super::Closed<'_> {
                super::Closed::new(Some(&mut self.0))
            }

            /// Passes each message between this endpoint's peer and `other`'s, to the session's end.
            #[cfg_attr(feature = "tracing", track_caller)]
            pub fn forward(self, other: $dual) -> super::Forwarding {
                super::forward(self, other)
            }

            /// Gives up the session. The peer gets [`Error::Cancelled`](crate::Error::Cancelled).
            pub fn cancel(self) {}
        }

        impl<$carried> super::Holder for $name<$carried> {
            #[inline(always)]
            fn held(&self) -> &Port {
                &self.0
            }

            #[inline(always)]
            fn held_mut(&mut self) -> &mut Port {
                &mut self.0
            }
        }

        impl<$carried: $bound> std::fmt::Debug for $name<$carried> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                Self::fmt_port(&self.0, f)
            }
        }
    };
}
use endpoint;
