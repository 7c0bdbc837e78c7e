//! Joining two sessions into one, by passing each message on unopened.

use super::{Dual, Session};
use crate::port::Port;
use crate::trace::Step;
use crate::{Error, schedule};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

/// Passes messages between two peers until their session has ended. Dropping it cancels both.
#[must_use = "an operation does nothing until it is awaited"]
pub struct Forwarding {
    /// `None` if the sessions were finished already.
    ports: Option<[Port; 2]>,
    step: Step,
}

/// Joins the peers of two dual endpoints.
#[inline]
#[cfg_attr(feature = "tracing", track_caller)]
pub fn forward<S: Session>(mut first: S, second: Dual<S>) -> Forwarding {
    let ports = first.port_mut().is_some().then(|| [first.into_port(), second.into_port()]);
    Forwarding { ports, step: Step::new("forward") }
}

impl Future for Forwarding {
    type Output = Result<(), Error>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let Self { ports: Some([first, second]), step } = self.get_mut() else {
            return schedule::spend(cx).map(Ok);
        };
        let sessions = [first.identity(), second.identity()];
        // Each direction can wait only for a peer, so if both are pending there is no more to do.
        let outcome = match pass_all(first, second, cx) {
            Poll::Pending => pass_all(second, first, cx),
            ended => ended,
        };
        sessions.into_iter().for_each(|session| step.record(session, &outcome));
        outcome
    }
}

fn pass_all(from: &mut Port, to: &mut Port, cx: &Context<'_>) -> Poll<Result<(), Error>> {
    loop {
        ready!(from.poll_ready(cx));
        ready!(schedule::spend(cx));
        if !ready!(schedule::refund_if_waiting(from.poll_pass(to, cx)))? {
            return Poll::Ready(Ok(()));
        }
    }
}
