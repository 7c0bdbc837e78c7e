//! Has rustc confirm what the macro takes for a way out of a process.

use super::inference::diverge;
use super::probe::Probe;

/// The type that code must have if sesspi takes it never to return.
#[derive(Clone, Copy, Debug)]
pub enum NeverReturns {}

/// Is moved away while a macro runs that must not `break` or `continue`.
pub struct Seal;

/// The result of an error exit.
#[diagnostic::on_unimplemented(
    message = "this is taken for an error exit, but `{Self}` is not a `Result`\nhelp: finish each endpoint first, or give it up with `cancel()`",
    label = "an endpoint is unfinished here"
)]
pub trait ErrorExit {
    /// A type whose only variant is `Result`'s `Err`.
    type Failure;
}

#[diagnostic::do_not_recommend]
impl<T, E> ErrorExit for Result<T, E> {
    type Failure = Result<NeverReturns, ()>;
}

/// Gives the value of an error exit. The closure matches one of its arguments with the user's `Err`,
/// so it compiles only if that is `Result`'s.
#[inline(always)]
pub fn error_exit<R: ErrorExit>(result: R, _: impl FnOnce(R::Failure, &R)) -> R {
    result
}

/// An `Err` that methods have added context to. With this type, they cannot have made a success of it.
#[inline(always)]
pub fn only_a_failure<T, E>(Err(error): Result<NeverReturns, E>) -> Result<T, E> {
    Err(error)
}

/// For a function whose result is inferred: compiles only if `exit` can only fail or panic.
pub fn bails_out<T, E>(exit: impl Future<Output = Result<NeverReturns, E>>) -> Result<T, E> {
    diverge(exit)
}

impl<T, E> Probe<Result<T, E>> {
    /// For a function with this result: compiles only if `exit` can only fail or panic.
    pub fn left_by(self, exit: impl Future<Output = Result<NeverReturns, E>>) -> ! {
        diverge(exit)
    }
}

impl<T> Probe<Option<T>> {
    /// For a function with this result: compiles only if `exit` can only give `None` or panic.
    pub fn left_by(self, exit: impl Future<Output = Option<NeverReturns>>) -> ! {
        diverge(exit)
    }
}

/// `left_by`, for a function whose result is neither a `Result` nor an `Option`.
pub trait OnlyByPanic: Sized {
    /// Compiles only if `exit` can only panic.
    fn left_by(self, exit: impl Future<Output = NeverReturns>) -> ! {
        diverge(exit)
    }
}

impl<R> OnlyByPanic for Probe<R> {}
