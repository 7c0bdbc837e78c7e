//! The futures of one `par!`, as a tree of pairs in which each has a number.

use futures::future::{TryMaybeDone, try_maybe_done};
use pin_project_lite::pin_project;
use std::pin::Pin;
use std::task::{Context, Poll};

/// Futures with one error type, which keep their values until all have one.
pub trait Branches {
    /// The values, nested as the branches are.
    type Values;
    /// Their error type.
    type Error;
    /// How many there are.
    const COUNT: u32;

    /// Polls one of them.
    fn poll_branch(
        self: Pin<&mut Self>,
        index: u32,
        cx: &mut Context<'_>,
    ) -> Poll<Result<(), Self::Error>>;

    /// The values, once each branch has finished.
    fn take_values(self: Pin<&mut Self>) -> Option<Self::Values>;
}

/// One branch. Its type is opaque, so that a wrong one gives an error here and nowhere else.
#[inline]
pub fn branch<T, E, B>(branch: B) -> impl Branches<Values = T, Error = E>
where
    B: IntoFuture<Output = Result<T, E>>,
{
    try_maybe_done(branch.into_future())
}

impl<T, E, F: Future<Output = Result<T, E>>> Branches for TryMaybeDone<F> {
    type Values = T;
    type Error = E;
    const COUNT: u32 = 1;

    #[inline(always)]
    fn poll_branch(self: Pin<&mut Self>, _: u32, cx: &mut Context<'_>) -> Poll<Result<(), E>> {
        self.poll(cx)
    }

    #[inline]
    fn take_values(self: Pin<&mut Self>) -> Option<T> {
        self.take_output()
    }
}

pin_project! {
    /// The branches of `first`, and then those of `second`.
    pub struct Pair<A, B> {
        #[pin]
        first: A,
        #[pin]
        second: B,
    }
}

impl<A: Branches, B: Branches<Error = A::Error>> Pair<A, B> {
    /// Joins the two.
    #[inline]
    pub fn of(first: A, second: B) -> Self {
        Self { first, second }
    }
}

impl<A: Branches, B: Branches<Error = A::Error>> Branches for Pair<A, B> {
    type Values = (A::Values, B::Values);
    type Error = A::Error;
    const COUNT: u32 = A::COUNT + B::COUNT;

    #[inline(always)]
    fn poll_branch(
        self: Pin<&mut Self>,
        index: u32,
        cx: &mut Context<'_>,
    ) -> Poll<Result<(), A::Error>> {
        match index.checked_sub(A::COUNT) {
            None => self.project().first.poll_branch(index, cx),
            Some(index) => self.project().second.poll_branch(index, cx),
        }
    }

    #[inline]
    fn take_values(self: Pin<&mut Self>) -> Option<Self::Values> {
        let this = self.project();
        this.first.take_values().zip(this.second.take_values())
    }
}
