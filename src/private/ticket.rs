//! How a process keeps an endpoint.
//!
//! The port stays in the user's variable, so it is dropped, moved and captured as that variable is.
//! The endpoint's type is kept in a *ticket*: a value of no size, in a variable for each state.
//! Each operation uses one ticket up and makes the next, so rustc checks the order of the steps
//! once more.

use super::inference::Gives;
use super::witness::Witness;
use crate::endpoint::{Branch, Holder, Offer};
use crate::port::Port;
use crate::{End, Session};
use std::fmt;
use std::mem::take;
use std::sync::OnceLock;

/// The right to use an endpoint at `S`, once.
pub struct Ticket<S>(pub Witness<S>);

impl<S> Ticket<S> {
    /// A ticket whose type comes from where it is used.
    pub const NEW: Self = Self(Witness::NEW);

    /// The ticket of a variable that has just been bound.
    #[inline(always)]
    pub fn of(_: &mut S) -> Self {
        Self::NEW
    }

    /// The ticket of a place that has just been lent.
    #[inline(always)]
    pub fn like(_: &S) -> Self {
        Self::NEW
    }

    /// The ticket for a supertype. `proof` is as for [`cast`](super::cast).
    #[inline]
    pub fn rename<To>(from: Witness<S>, proof: impl FnOnce(Witness<S>, Witness<To>)) -> Ticket<To> {
        proof(from, Witness::NEW);
        Ticket::NEW
    }
}

/// One arm of `case`: the ticket for what follows a label.
#[inline(always)]
pub fn case<const LABEL: u64, C: Branch<LABEL>>(_: Witness<Offer<C>>) -> Ticket<C::Next> {
    Ticket::NEW
}

/// `S`, as a result. rustc cannot work back from it to the arguments, so where another type is
/// expected it blames the user's variable, and not a ticket.
type Exactly<S> = <() as Gives>::Same<S>;

/// The endpoint in a variable, at its type now.
#[inline]
pub fn endpoint<S: Session>(mut variable: impl Holder, _: Ticket<S>) -> Exactly<S> {
    S::from_port(take(variable.held_mut()))
}

/// Like `endpoint`, where the variable is back at its own type.
#[inline(always)]
pub fn unchanged<S>(variable: S, _: Ticket<S>) -> Exactly<S> {
    variable
}

/// An endpoint as a value for a variable of another state's type.
#[inline]
pub fn store<S: Session, Variable: Store>(endpoint: S, _: Witness<S>) -> Variable {
    Variable::store(endpoint.into_port())
}

/// An endpoint as a value for a variable of its own type.
#[inline(always)]
pub fn keep<S>(endpoint: S, _: Witness<S>) -> S {
    endpoint
}

/// The type of a variable that can be given a port.
pub trait Store: Holder {
    /// Wraps the port.
    fn store(port: Port) -> Self;
}

impl<S: Session + Holder> Store for S {
    #[inline]
    fn store(port: Port) -> Self {
        Self::from_port(port)
    }
}

impl Store for Port {
    #[inline]
    fn store(port: Port) -> Self {
        port
    }
}

/// Drops an endpoint.
#[inline]
pub fn cancel<T>(_: T) {}

/// The endpoint of a finished session.
#[inline]
pub fn finished() -> End {
    End
}

/// Formats the endpoint in a variable at its type now.
pub struct Shown<'v, S>(pub &'v Port, pub Witness<S>);

impl<S: Session> fmt::Debug for Shown<'_, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        S::fmt_port(self.0, f)
    }
}

/// Where an endpoint waits while it is borrowed at another type than its variable's.
pub struct Slot<S>(OnceLock<S>);

impl<S: Session> Slot<S> {
    /// An empty one.
    #[inline]
    pub fn empty() -> Self {
        Self(OnceLock::new())
    }

    /// `&variable`
    #[inline]
    pub fn lend(&self, variable: &mut impl Holder, _: Witness<S>) -> &S {
        self.0.get_or_init(|| S::from_port(take(variable.held_mut())))
    }

    /// `&mut variable`
    #[inline]
    pub fn lend_mut(&mut self, variable: &mut impl Holder, witness: Witness<S>) -> &mut S {
        self.lend(variable, witness);
        self.0.get_mut().expect("it has just been filled")
    }

    /// Puts the endpoint back, if it was lent.
    #[inline]
    pub fn reclaim(&mut self, variable: &mut impl Holder) {
        if let Some(endpoint) = self.0.take() {
            *variable.held_mut() = endpoint.into_port();
        }
    }
}
