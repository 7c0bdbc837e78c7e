//! A shared channel as a stream.

use super::rendezvous::Party;
use super::{Carrier, Collecting, Shared, narrow};
use crate::Error;
use futures::stream::{FusedStream, Stream};
use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

/// What a shared channel receives, until it closes. See [`Shared::into_stream`].
#[must_use = "a stream does nothing until it is polled"]
pub struct IntoStream<P> {
    /// `None` once the channel has closed.
    inbox: Option<Shared<super::Of<P>, false, true>>,
    waiting: Option<Collecting<P>>,
}

impl<C: Carrier, const SENDS: bool> Shared<C, SENDS, true> {
    /// The values that this handle receives, as a stream that ends when the channel closes.
    ///
    /// The handle no longer counts as a sender. Dropping the stream loses nothing. Where `recv`
    /// would give [`Error::Bug`], the stream panics.
    pub fn into_stream(self) -> IntoStream<C::Payload> {
        IntoStream { inbox: Some(narrow(self)), waiting: None }
    }
}

impl<P> Stream for IntoStream<P> {
    type Item = P;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<P>> {
        let Self { inbox, waiting } = self.get_mut();
        let Some(handle) = inbox else { return Poll::Ready(None) };
        let start = || Collecting(handle.handle.start(None, Party::Stream), handle.packing.get());
        let outcome = ready!(Pin::new(waiting.get_or_insert_with(start)).poll(cx));
        *waiting = None;
        // A stream cannot return an error, and `Error::Bug` must not pass for its end.
        assert!(!matches!(outcome, Err(Error::Bug)), "{}", Error::Bug);
        Poll::Ready(outcome.inspect_err(|_| *inbox = None).ok())
    }
}

impl<P> FusedStream for IntoStream<P> {
    fn is_terminated(&self) -> bool {
        self.inbox.is_none()
    }
}

impl<P> fmt::Debug for IntoStream<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("IntoStream").finish_non_exhaustive()
    }
}
