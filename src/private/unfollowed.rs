//! Lets rustc tell whether a call that the macro does not follow is an operation on an endpoint.

use crate::endpoint::{Holder, Offering, Receiving, Sending};
use crate::shared::{Collecting, Posting};

/// The answer that the call is an operation of sesspi's. The expansion gives this type a deprecated
/// method, which draws the warning.
pub struct IsUnfollowed;

/// The answer that the call is some other library's.
pub struct IsForeign;

impl IsForeign {
    /// Draws no warning.
    #[inline(always)]
    pub fn in_plain_style(self) {}
}

/// The answers for any other library's future. The inherent ones below win where they apply.
pub trait Foreign {
    /// Whether it is a plain operation.
    #[inline(always)]
    fn __is_an_operation(&self) -> IsForeign {
        IsForeign
    }

    /// Whether it is any operation, also on a shared channel.
    #[inline(always)]
    fn __waits_on_a_channel(&self) -> IsForeign {
        IsForeign
    }

    /// Whether it is a plain send or receive after which the protocol goes on.
    #[inline(always)]
    fn __is_not_the_last(&self) -> IsForeign {
        IsForeign
    }
}

impl<T> Foreign for T {}

macro_rules! answer {
    ($question:ident: $([$($generics:tt)*] $future:ty),*) => {$(
        impl<$($generics)*> $future {
            #[doc(hidden)]
            #[inline(always)]
            pub fn $question(&self) -> IsUnfollowed {
                IsUnfollowed
            }
        }
    )*};
}

answer!(__is_an_operation: [P, S, R] Sending<P, S, R>, [P, S, R] Receiving<P, S, R>, [C] Offering<C>);
answer!(__waits_on_a_channel: [P, S, R] Sending<P, S, R>, [P, S, R] Receiving<P, S, R>, [C] Offering<C>, [] Posting, [P] Collecting<P>);
answer!(__is_not_the_last: [P, S: Holder, R] Sending<P, S, R>, [P, S: Holder, R] Receiving<P, S, R>);

/// Implemented only for `IsForeign`. A proof of freedom from deadlock needs that answer for each
/// call that it has taken for another library's.
#[diagnostic::on_unimplemented(
    message = "cannot tell whether this process can deadlock: sesspi does not follow this channel\nhelp: open it with `new!` and keep it in a variable, or make it a parameter of the process that is asserted",
    label = "not followed"
)]
pub trait HoldsNoChannel {}

#[diagnostic::do_not_recommend]
impl HoldsNoChannel for IsForeign {}

/// Compiles only if the answer is `IsForeign`.
#[inline(always)]
pub fn holds_no_channel(_: impl HoldsNoChannel) {}

/// Never implemented. The lifetime puts the check off until somebody calls `select`.
#[diagnostic::on_unimplemented(
    message = "sesspi does not follow this endpoint, so it cannot `select(Label)`\nhelp: in a process, name its protocol first: `let c: Name = c;`, or to borrow it `let c: &mut Name = &mut ..;`\nhelp: only an `async fn` is a process; other code calls the method for the label, which returns the endpoint",
    label = "not followed"
)]
pub trait Followed<'deferred> {}
