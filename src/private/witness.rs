//! A protocol's shape, as rustc sees it. Through this, a block names the states of a protocol that
//! it imports, and has rustc confirm each conversion on the very types that are converted.

use super::payloads::SameAs;
use crate::endpoint::{Branch, Choice, Input, Invariant, Message, Offer, Output};
use crate::retype::{Retypable, enrol};
use crate::shared::{self, Carrier};
use crate::{Dual, Shared};
use std::marker::PhantomData;

/// The edge to a payload.
pub struct ToPayload;
/// The edge to what follows a message.
pub struct ToNext;
/// The edge to what follows a label.
pub struct ToLabel<const LABEL: u64>;

/// A send or a receive, and whom it is with.
pub struct MessageOutline<const SENDS: bool, Peer>(Peer);
/// A selection or an offer, of as many labels as `Labels` counts.
pub struct ChoiceOutline<const SELECTS: bool, Labels>(Labels);
/// A shared channel.
pub struct SharedOutline<const SENDS: bool, const RECEIVES: bool>;

/// Gives a channel type its *outline*: the kind of its next step, without payloads or
/// continuations.
pub trait Outlined {
    /// One of the outlines above.
    type Outline;
}

/// Where an edge leads from a channel type.
pub trait Leads<Edge> {
    /// The type at its end.
    type To;
}

/// The type at the end of an edge.
pub type Along<From, Edge> = <From as Leads<Edge>>::To;

macro_rules! describe {
    ($([$($generics:tt)*] $ty:ty: $outline:ty { $($edge:ty => $to:ty),* })*) => {$(
        describe!(@each [$($generics)*] $ty, $($edge => $to,)*);
        impl<$($generics)*> Outlined for $ty {
            type Outline = $outline;
        }
    )*};
    (@each $generics:tt $ty:ty,) => {};
    (@each [$($generics:tt)*] $ty:ty, $edge:ty => $to:ty, $($rest:tt)*) => {
        impl<$($generics)*> Leads<$edge> for $ty {
            type To = $to;
        }
        describe!(@each [$($generics)*] $ty, $($rest)*);
    };
}

describe! {
    [M: Message] Output<M>: MessageOutline<true, M::Peer> { ToPayload => M::Payload, ToNext => Dual<M::Next> }
    [M: Message] Input<M>: MessageOutline<false, M::Peer> { ToPayload => M::Payload, ToNext => M::Next }
    [C: Choice] C: ChoiceOutline<true, C::Labels> {}
    [C: Choice] Offer<C>: ChoiceOutline<false, C::Labels> {}
    [C: Carrier, const S: bool, const R: bool] Shared<C, S, R>: SharedOutline<S, R> { ToPayload => C::Payload }
}

impl<const LABEL: u64, C: Branch<LABEL>> Leads<ToLabel<LABEL>> for C {
    type To = Dual<C::Next>;
}

impl<const LABEL: u64, C: Branch<LABEL>> Leads<ToLabel<LABEL>> for Offer<C> {
    type To = C::Next;
}

/// A *witness* stands for a type, to steer inference. It has no size, and anyone may make one.
pub struct Witness<T>(Invariant<T>);

impl<T> Clone for Witness<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Witness<T> {}

impl<T> Witness<T> {
    /// A witness of `T`.
    pub const NEW: Self = Self(PhantomData);
}

// These are functions and not methods, so that rustc may learn the types later.

/// Compiles only if the two stand for one type.
#[inline(always)]
pub fn same_type<T>(_: Witness<T>, _: Witness<T>) {}

/// Compiles only if the type has this outline.
#[inline(always)]
pub fn has_outline<Outline, T: Outlined<Outline = Outline>>(_: Witness<T>) {}

/// Follows an edge.
#[inline(always)]
pub fn along<Edge, T: Leads<Edge>>(_: Witness<T>) -> Witness<Along<T, Edge>> {
    Witness::NEW
}

/// Compiles only if the two carry one type, which may be private.
#[inline(always)]
pub fn same_payload<A, B>(_: Witness<A>, _: Witness<B>)
where
    A: Leads<ToPayload, To: SameAs<B::To>>,
    B: Leads<ToPayload>,
{
}

/// Lets a channel that is sent at one of these types be received at the other.
#[inline]
pub fn exchangeable<A: Retypable, B: Retypable<Untyped = A::Untyped>>(
    _: Witness<A>,
    _: Witness<B>,
) {
    enrol::<A>();
    enrol::<B>();
}

/// Converts a channel to a supertype. `proof` is code that compiles only if the two types are
/// related. A wrong proof leads to `Error::Bug`, and no worse.
#[inline]
pub fn cast<From: Retypable, To: Retypable<Untyped = From::Untyped>>(
    channel: From,
    proof: impl FnOnce(Witness<From>, Witness<To>),
) -> To {
    proof(Witness::NEW, Witness::NEW);
    To::from_untyped(channel.into_untyped())
}

/// A shared channel type whose handles become `To`'s by giving up a capability.
pub trait Narrows<To> {
    /// Gives it up.
    fn narrow(self) -> To;
}

impl<C, D, const S1: bool, const R1: bool, const S2: bool, const R2: bool>
    Narrows<Shared<D, S2, R2>> for Shared<C, S1, R1>
where
    C: Carrier,
    D: Carrier<Payload = C::Payload>,
{
    fn narrow(self) -> Shared<D, S2, R2> {
        shared::narrow(self)
    }
}

/// Like [`cast`], for a shared channel whose payload stays the same and so needs no bounds.
#[inline]
pub fn narrow<From: Narrows<To>, To>(
    handle: From,
    proof: impl FnOnce(Witness<From>, Witness<To>),
) -> To {
    proof(Witness::NEW, Witness::NEW);
    handle.narrow()
}
