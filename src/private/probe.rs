//! Finds out whether a type that the macro takes for data is really a protocol.

use crate::shared::Carrier;
use crate::{Session, Shared};
use std::marker::PhantomData;

/// Asks whether `T` is a channel. Its inherent items win over those of traits where they apply.
pub struct Probe<T: ?Sized>(PhantomData<T>);

/// The answer of a [`Probe`].
pub struct IsProtocol<const IS_SO: bool>;

/// A protocol or a shared channel type.
pub trait Channel {}

impl<S: Session> Channel for S {}
impl<C: Carrier, const SENDS: bool, const RECEIVES: bool> Channel for Shared<C, SENDS, RECEIVES> {}

impl<T: ?Sized> Probe<T> {
    /// A probe of `T`.
    pub const NEW: Self = Self(PhantomData);

    /// A probe of the type of a value.
    #[inline]
    pub fn of(_: &T) -> Self {
        Self::NEW
    }
}

impl<T: Channel> Probe<T> {
    /// The answer, as a constant.
    pub const IS_SO: bool = true;

    /// The answer as a type. A constant expression cannot mention generic parameters, but this can.
    pub fn kind(self) -> IsProtocol<true> {
        IsProtocol
    }
}

/// The answers of a [`Probe`] for any other type.
pub trait OrNot: Sized {
    /// The answer, as a constant.
    const IS_SO: bool = false;

    /// The answer.
    #[inline]
    fn kind(self) -> IsProtocol<false> {
        IsProtocol
    }
}

impl<T: ?Sized> OrNot for Probe<T> {}

/// Implemented only for the answer that the type is no protocol.
#[diagnostic::on_unimplemented(
    message = "`{Name}` is used as a protocol, but this block was not told of it\nhelp: add `use self::{Name};` inside the block, or list it in `#[process({Name})]`",
    label = "this is a protocol"
)]
pub trait NotAProtocolHere<Name> {
    /// Something to evaluate.
    const ZERO: usize = 0;
}

/// Implemented only for the answer that the type is no protocol.
#[diagnostic::on_unimplemented(
    message = "`{Module}::{Name}` is used as a protocol, but this block was not told of it\nhelp: add `use {Module}::{Name};` inside the block, or list it in `#[process(..)]`",
    label = "this is a protocol"
)]
pub trait NotAProtocolOf<Module, Name> {
    /// Something to evaluate.
    const ZERO: usize = 0;
}

/// Implemented only for the answer that the type is no protocol.
#[diagnostic::on_unimplemented(
    message = "this is a protocol, but this block was not told of it\nhelp: add a `use` of it inside the block, or list it in `#[process(..)]`",
    label = "this is a protocol"
)]
pub trait NotAProtocol {
    /// `T`
    type Same<T>;
    /// Returns the value.
    fn keep<T>(value: T) -> Self::Same<T>;
}

impl<Name> NotAProtocolHere<Name> for IsProtocol<false> {}
impl<Module, Name> NotAProtocolOf<Module, Name> for IsProtocol<false> {}

impl NotAProtocol for IsProtocol<false> {
    type Same<T> = T;

    #[inline]
    fn keep<T>(value: T) -> T {
        value
    }
}

/// Returns the value, if the answer is no.
#[inline]
pub fn unless_a_protocol<Answer: NotAProtocol, T>(_: Answer, value: T) -> Answer::Same<T> {
    Answer::keep(value)
}
