//! The futures of one `par!`, as a tree of pairs in which each has a number.

use super::sweep::{Stop, Sweep};

use pin_project_lite::pin_project;
use std::ops::ControlFlow;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

/// Futures with one error type, which keep their values until all have one.
pub trait Branches {
    /// The values, nested as the branches are.
    type Values;
    /// Their error type.
    type Error;
    /// How many there are.
    const COUNT: u32;

    /// Polls those that are due. The first has the number `first`.
    fn sweep(
        self: Pin<&mut Self>,
        first: u32,
        sweep: &mut Sweep<'_>,
    ) -> ControlFlow<Stop<Self::Error>>;

    /// The values, once each branch has finished.
    fn take_values(self: Pin<&mut Self>) -> Option<Self::Values>;
}

/// One branch. Its type is opaque, so that a wrong one gives an error here and nowhere else.
#[inline]
pub fn branch<T, E, B>(branch: B) -> impl Branches<Values = T, Error = E>
where
    B: IntoFuture<Output = Result<T, E>>,
{
    Leaf { future: Some(branch.into_future()), value: None }
}

pin_project! {
    /// A future, and then its value. As an enum, each taking of the value would copy all of it.
    struct Leaf<F, T> {
        #[pin]
        future: Option<F>,
        value: Option<T>,
    }
}

impl<T, E, F: Future<Output = Result<T, E>>> Future for Leaf<F, T> {
    type Output = Result<(), E>;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        let Some(future) = this.future.as_mut().as_pin_mut() else { return Poll::Pending };
        let outcome = ready!(future.poll(cx));
        this.future.set(None);
        *this.value = Some(outcome?);
        Poll::Ready(Ok(()))
    }
}

impl<T, E, F: Future<Output = Result<T, E>>> Branches for Leaf<F, T> {
    type Values = T;
    type Error = E;
    const COUNT: u32 = 1;

    #[inline(always)]
    fn sweep(self: Pin<&mut Self>, number: u32, sweep: &mut Sweep<'_>) -> ControlFlow<Stop<E>> {
        sweep.visit(number, self)
    }

    #[inline]
    fn take_values(self: Pin<&mut Self>) -> Option<T> {
        self.project().value.take()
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
    fn sweep(
        self: Pin<&mut Self>,
        first: u32,
        sweep: &mut Sweep<'_>,
    ) -> ControlFlow<Stop<A::Error>> {
        let this = self.project();
        this.first.sweep(first, sweep)?;
        this.second.sweep(first + A::COUNT, sweep)
    }

    #[inline]
    fn take_values(self: Pin<&mut Self>) -> Option<Self::Values> {
        let this = self.project();
        this.first.take_values().zip(this.second.take_values())
    }
}
