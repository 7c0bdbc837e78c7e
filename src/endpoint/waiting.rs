//! Waits that consume nothing, and so are safe to drop.

use crate::port::{Addresses, Port};
use crate::schedule;
use futures::future::FusedFuture;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

/// Waits until the next `recv` or `offer` would not.
#[must_use = "an operation does nothing until it is awaited"]
pub struct Ready<'e>(Option<&'e mut Port>, Addresses);

impl<'e> Ready<'e> {
    #[inline]
    pub(crate) fn new(port: &'e mut Port, next: Addresses) -> Self {
        Self(Some(port), next)
    }
}

impl Future for Ready<'_> {
    type Output = ();

    #[inline]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        if let Self(Some(port), next) = &mut *self {
            ready!(port.poll_sender(next.peers, next.has_label, cx));
            // `ready` promises that the next receive does not wait, so that must not yield either.
            ready!(schedule::spend_leaving_one(cx));
            self.0 = None;
        }
        Poll::Ready(())
    }
}

impl FusedFuture for Ready<'_> {
    fn is_terminated(&self) -> bool {
        self.0.is_none()
    }
}

/// Waits until the peer has gone.
#[must_use = "an operation does nothing until it is awaited"]
pub struct Closed<'e> {
    /// `None` if the session is finished.
    port: Option<&'e mut Port>,
    is_over: bool,
}

impl<'e> Closed<'e> {
    /// Waits on an endpoint's port.
    #[doc(hidden)]
    #[inline]
    pub fn new(port: Option<&'e mut Port>) -> Self {
        Self { port, is_over: false }
    }
}

impl Future for Closed<'_> {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        if let Some(port) = &mut self.port {
            ready!(port.poll_closed(cx));
        }
        ready!(schedule::spend(cx));
        self.is_over = true;
        Poll::Ready(())
    }
}

impl FusedFuture for Closed<'_> {
    fn is_terminated(&self) -> bool {
        self.is_over
    }
}
