//! What a replication and its shared channels tell each other.
//!
//! The *gate* of a copy is its first operation on a shared channel. The replication learns how that
//! operation ended. While it waits the replication is *idle*, and the channels learn what it waits
//! for.

use super::census::Direction;
use super::rendezvous::{OperationId, Rendezvous};
use crate::schedule;
use crate::sync::{Mutex, lock};
use std::sync::{Arc, Weak};
use std::task::Waker;

/// How the newest copy's first operation ended.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Outcome {
    Pending,
    #[default]
    Passed,
    Closed,
    /// The copy ended without an operation. Another would do the same, for ever.
    Skipped,
}

/// An operation that an idle replication is waiting for.
#[derive(Clone)]
pub(super) struct Wait {
    pub(super) channel: Weak<Rendezvous>,
    pub(super) direction: Direction,
    pub(super) operation: OperationId,
}

/// The state of a replication's gate, which it shares with its handles.
#[derive(Clone, Default)]
pub struct Gate(Arc<Mutex<Progress>>);

#[derive(Default)]
struct Progress {
    newest_copy: u64,
    outcome: Outcome,
    waits: Vec<Wait>,
    /// The last first operation that succeeded.
    passed_by: Option<(Weak<Rendezvous>, Direction)>,
    waker: Option<Waker>,
}

/// Marks a handle that cannot be used until a replication's newest copy has passed its gate.
#[derive(Clone)]
pub(super) struct Reserve {
    gate: Gate,
    /// `None` for the *template*: the replication's own handle, from which each copy's is cloned.
    copy: Option<u64>,
}

impl Gate {
    /// Makes way for a new copy, and returns its number.
    pub(crate) fn next_copy(&self) -> u64 {
        let mut progress = lock(&self.0);
        progress.newest_copy += 1;
        progress.outcome = Outcome::Pending;
        progress.waits.clear();
        progress.newest_copy
    }

    /// The outcome. If there is none yet, `waker` is woken when there is.
    pub(crate) fn outcome_or_wake(&self, waker: Option<&Waker>) -> Outcome {
        let mut waker = waker.cloned();
        let mut progress = lock(&self.0);
        std::mem::swap(&mut progress.waker, &mut waker);
        progress.outcome
    }

    /// Whether the copy found its channel closed. Call it when the copy has ended: one that has
    /// done no operation is then recorded as `Skipped`.
    pub(crate) fn was_closed_to(&self, copy: u64) -> bool {
        self.decide(copy, Outcome::Skipped, None);
        let progress = lock(&self.0);
        progress.newest_copy == copy && progress.outcome == Outcome::Closed
    }

    /// Only the first report on the newest copy counts.
    fn decide(&self, copy: u64, outcome: Outcome, by: Option<(Weak<Rendezvous>, Direction)>) {
        let mut progress = lock(&self.0);
        if progress.newest_copy == copy && progress.outcome == Outcome::Pending {
            (progress.outcome, progress.passed_by) = (outcome, by);
            progress.waits.clear();
            let waker = progress.waker.take();
            drop(progress);
            waker.iter().for_each(schedule::wake);
        }
    }

    pub(super) fn passed_by(&self) -> Option<(Arc<Rendezvous>, Direction)> {
        let (channel, direction) = lock(&self.0).passed_by.clone()?;
        Some((channel.upgrade()?, direction))
    }

    pub(super) fn for_template(&self) -> Reserve {
        Reserve { gate: self.clone(), copy: None }
    }

    pub(super) fn for_newest_copy(&self) -> Reserve {
        Reserve { gate: self.clone(), copy: Some(lock(&self.0).newest_copy) }
    }
}

impl Reserve {
    /// Whether the handle is still in reserve. A template's always is.
    pub(super) fn is_current(&self) -> bool {
        self.copy.is_none_or(|copy| {
            let progress = lock(&self.gate.0);
            progress.newest_copy == copy && progress.outcome == Outcome::Pending
        })
    }

    /// What the replication waits for, if it is idle.
    pub(super) fn waits(&self) -> Option<Vec<Wait>> {
        Some(lock(&self.gate.0).waits.clone()).filter(|waits| !waits.is_empty())
    }

    pub(super) fn begin_waiting(&self, wait: Wait) {
        if self.is_current() {
            lock(&self.gate.0).waits.push(wait);
        }
    }

    /// Reports the end of an operation on the handle.
    pub(super) fn report(&self, outcome: Outcome, by: Option<(Weak<Rendezvous>, Direction)>) {
        self.copy.into_iter().for_each(|copy| self.gate.decide(copy, outcome, by.clone()));
    }
}
