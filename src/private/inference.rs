//! Small items through which an expansion steers rustc's inference.

use crate::Error;
use std::future::{Ready, ready};

/// Implemented by the marker that gives a payload type a public name.
pub trait Named {
    /// The payload type.
    type Is;
}

/// Lets an `impl` learn a type from its `where` clause, where privacy is no error.
pub trait Itself {
    /// `Self`
    type Is;
}

impl<T> Itself for T {
    type Is = T;
}

/// Names a type by way of a projection.
pub trait Gives {
    /// `T`
    type Same<T>;
}

impl Gives for () {
    type Same<T> = T;
}

/// Compiles only if the value has exactly this type.
#[inline(always)]
pub fn exactly<T>(value: T) -> T {
    value
}

/// Gives the value, after evaluating and dropping the second argument. Unlike a block, it keeps
/// temporaries alive.
#[inline(always)]
pub fn then<T, U>(value: T, _: U) -> T {
    value
}

/// Gives the value, which is evaluated second.
#[inline(always)]
pub fn second<T>((): (), value: T) -> T {
    value
}

/// Converts the parts of a value. Unlike a block, it keeps temporaries alive.
#[inline]
pub fn convert<A, B>(value: A, convert: impl FnOnce(A) -> B) -> B {
    convert(value)
}

/// `T`, unless evaluating `N` fails. Then it is the type that rustc gives to broken code, which
/// silences any further errors about it.
pub type Unless<const N: usize, T> = <[(); N] as Gated<T>>::Is;

/// See [`Unless`].
pub trait Gated<T> {
    /// `T`
    type Is;
}

impl<const N: usize, T> Gated<T> for [(); N] {
    type Is = T;
}

/// A `Result`.
pub trait Fallible {
    /// Its error type.
    type Error;
}

impl<T, E> Fallible for Result<T, E> {
    type Error = E;
}

/// Gives the error type of `R` to a result that is never an error.
pub fn infallible<R: Fallible, E>(_: Result<(), E>) -> Result<(), R::Error> {
    Ok(())
}

/// Gives an error type to an `async` block that only ever says `Ok(..)`.
#[inline]
pub fn failing_as<E, T, F: Future<Output = Result<T, E>>>(future: F) -> F {
    future
}

/// Tells rustc that control does not come back from evaluating the argument.
#[track_caller]
pub const fn diverge<T>(_: T) -> ! {
    panic!("this code was taken to be unreachable, which is a bug in sesspi")
}

/// A value of any type, for code that never runs: nothing can reach it, or it does not compile.
pub fn unknown<T>() -> T {
    diverge(())
}

/// Stands for an operation in code that cannot be reached.
pub fn unreached<T>(value: T) -> Ready<Result<T, Error>> {
    ready(Ok(value))
}
