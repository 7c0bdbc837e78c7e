//! With the feature `tracing`: an event for each step. Without it, these types have no size.

use crate::Error;
use std::task::Poll;

/// Tells one session from another. Both its ends have the same.
#[derive(Clone, Copy, Default)]
pub struct Identity {
    #[cfg(feature = "tracing")]
    known: Option<(u64, &'static &'static str)>,
}

/// An operation, and where the program asks for it.
#[derive(Clone, Copy)]
pub struct Step {
    #[cfg(feature = "tracing")]
    place: &'static std::panic::Location<'static>,
    #[cfg(feature = "tracing")]
    verb: &'static str,
    /// A label, or the name of a payload's type.
    #[cfg(feature = "tracing")]
    object: &'static str,
    /// The role that the step is with. It is empty in a session of two parties.
    #[cfg(feature = "tracing")]
    peer: &'static str,
}

#[cfg(feature = "tracing")]
mod on {
    use super::{Error, Identity, Poll, Step};
    use crate::Session;
    use crate::endpoint::Choice;
    use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

    impl Identity {
        pub(crate) fn new<S: Session>() -> Self {
            Self::named(const { &S::PROTOCOL })
        }

        pub(crate) fn named(protocol: &'static &'static str) -> Self {
            static NEXT: AtomicU64 = AtomicU64::new(1);
            Self { known: Some((NEXT.fetch_add(1, Relaxed), protocol)) }
        }

        /// For a session that has come from another machine, where only its shape is known.
        #[cfg(feature = "net")]
        pub(crate) fn remote() -> Self {
            Self::named(&"remote")
        }
    }

    impl Step {
        #[track_caller]
        pub(crate) fn new(verb: &'static str) -> Self {
            Self { place: std::panic::Location::caller(), verb, object: "", peer: "" }
        }

        pub(crate) fn of_payload<P>(self) -> Self {
            Self { object: std::any::type_name::<P>(), ..self }
        }

        pub(crate) fn with(self, peer: &'static str) -> Self {
            Self { peer, ..self }
        }

        pub(crate) fn of_label<C: Choice>(self, label: u64) -> Self {
            let index = C::HASHES.iter().position(|&hash| hash == label);
            let name = index.and_then(|index| C::NAMES.split(", ").nth(index)).unwrap_or("");
            let (peer, object) = name.split_once('.').unwrap_or(("", name));
            Self { object, peer, ..self }
        }

        /// Emits the event, if the operation has ended.
        pub(crate) fn record<T>(self, session: Identity, outcome: &Poll<Result<T, Error>>) {
            let (Poll::Ready(outcome), Some((session, protocol))) = (outcome, session.known) else {
                return;
            };
            let Self { place, verb, object, peer } = self;
            tracing::debug!(
                target: "sesspi",
                session,
                protocol = *protocol,
                step = verb,
                peer = (!peer.is_empty()).then_some(peer),
                file = place.file(),
                line = place.line(),
                error = outcome.as_ref().err().map(tracing::field::display),
                "{verb}{}{object}",
                if object.is_empty() { "" } else { " " },
            );
        }
    }
}

#[cfg(not(feature = "tracing"))]
#[expect(clippy::extra_unused_type_parameters, reason = "the feature uses them")]
mod off {
    use super::{Error, Identity, Poll, Step};

    impl Identity {
        #[inline(always)]
        pub(crate) fn new<S>() -> Self {
            Self {}
        }

        pub(crate) fn named(_: &&str) -> Self {
            Self {}
        }

        #[cfg(feature = "net")]
        pub(crate) fn remote() -> Self {
            Self {}
        }
    }

    impl Step {
        #[inline(always)]
        pub(crate) fn new(_: &str) -> Self {
            Self {}
        }

        #[inline(always)]
        pub(crate) fn of_payload<P>(self) -> Self {
            self
        }

        #[inline(always)]
        pub(crate) fn with(self, _: &str) -> Self {
            self
        }

        #[inline(always)]
        pub(crate) fn of_label<C>(self, _: u64) -> Self {
            self
        }

        #[inline(always)]
        pub(crate) fn record<T>(self, _: Identity, _: &Poll<Result<T, Error>>) {}
    }
}
