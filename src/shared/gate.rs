//! What a replication and its shared channels tell each other.
//!
//! The *gate* of a copy is its first operation on a shared channel. The replication learns how that
//! operation ended. While it waits the replication is *idle*, and the channels learn what it waits
//! for.
//!
//! A *straggler* is an operation that a copy began before its gate, and that still waits after it.

use super::census::Direction;
use super::rendezvous::{OperationId, Rendezvous};
use super::stranded::{address, change};
use crate::schedule;
use crate::sync::{Mutex, lock, per_thread};
use std::cell::Cell;
use std::collections::BTreeMap;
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
    /// `None` if it is the one that the next copy will do, once there is room for that.
    pub(super) operation: Option<OperationId>,
}

/// Tells one wait from another, and sorts those of one channel and direction together.
type Place = (usize, Direction, Option<OperationId>);

impl Wait {
    fn place(&self) -> Place {
        (self.channel.as_ptr().addr(), self.direction, self.operation)
    }
}

/// What the compiler has found of a replication's copies, up to the gate. Each but the first includes
/// those before it.
#[derive(Clone, Copy, PartialEq)]
pub enum Patience {
    /// A copy may give a handle away first, or be woken by a timer. So its handles stay partners.
    Restless,
    /// It does nothing with its handles but wait.
    Patient,
    /// It always waits for the same operation, and gives up no wait.
    Steady,
    /// It begins with that, and ends at once if that fails. So such a copy need not be started.
    Strict,
}

/// Names a replication by the address of its gate.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct ReplicationId(usize);

per_thread! {
    static POLLER: Cell<ReplicationId> = Cell::new(ReplicationId(0));
}

/// The *poller* of an operation that begins to wait now: the innermost replication that may
/// [stand by](Gate::stand_by), and is being polled.
#[inline(always)]
pub(super) fn poller() -> ReplicationId {
    POLLER.with(Cell::get)
}

/// Restores the outer poller when dropped.
pub(crate) struct Polling(ReplicationId);

impl Drop for Polling {
    fn drop(&mut self) {
        POLLER.with(|poller| poller.set(self.0));
    }
}

/// The state of a replication's gate, which it shares with its handles.
#[derive(Clone)]
pub struct Gate(Arc<Inner>);

struct Inner {
    progress: Mutex<Progress>,
    patience: Patience,
}

/// The channel and the direction of a first operation.
type Passage = (Weak<Rendezvous>, Direction);

#[derive(Default)]
struct Progress {
    newest_copy: u64,
    outcome: Outcome,
    waits: Vec<Wait>,
    stragglers: BTreeMap<Place, Wait>,
    /// The last first operation that succeeded.
    passed_by: Option<Passage>,
    waker: Option<Waker>,
}

impl Progress {
    fn is_before_the_gate(&self, copy: u64) -> bool {
        self.newest_copy == copy && self.outcome == Outcome::Pending
    }

    /// Only the first report on the newest copy counts. Gives the waker to wake, outside the lock.
    fn decide(&mut self, copy: u64, outcome: Outcome, by: Option<Passage>) -> Option<Waker> {
        if !self.is_before_the_gate(copy) {
            return None;
        }
        (self.outcome, self.passed_by) = (outcome, by);
        while let Some(wait) = self.waits.pop() {
            self.stragglers.insert(wait.place(), wait);
        }
        self.waker.take()
    }

    /// Any straggler on the channel with this address.
    fn straggler(&self, channel: usize, direction: Direction) -> Option<&Wait> {
        let (place, wait) = self.stragglers.range((channel, direction, None)..).next()?;
        ((place.0, place.1) == (channel, direction)).then_some(wait)
    }
}

/// Marks a handle that cannot be used until a replication's newest copy has passed its gate.
#[derive(Clone)]
pub(super) struct Reserve {
    gate: Gate,
    owner: Owner,
}

#[derive(Clone, Copy)]
enum Owner {
    /// The replication itself, which clones each copy's handle from this *template*. The number is
    /// the address of the channel.
    Template(usize),
    Copy(u64),
}

impl Gate {
    pub(crate) fn new(patience: Patience) -> Self {
        Self(Arc::new(Inner { progress: Mutex::default(), patience }))
    }

    fn id(&self) -> ReplicationId {
        ReplicationId(Arc::as_ptr(&self.0).addr())
    }

    /// To be kept while the copies are polled.
    pub(crate) fn polling(&self) -> Option<Polling> {
        (self.0.patience == Patience::Steady)
            .then(|| Polling(POLLER.with(|poller| poller.replace(self.id()))))
    }

    /// Makes way for a new copy, and returns its number.
    pub(crate) fn next_copy(&self) -> u64 {
        let mut progress = lock(&self.0.progress);
        progress.newest_copy += 1;
        progress.outcome = Outcome::Pending;
        progress.waits.clear();
        progress.newest_copy
    }

    /// The outcome. If there is none yet, `waker` is woken when there is.
    pub(crate) fn outcome_or_wake(&self, waker: Option<&Waker>) -> Outcome {
        let mut waker = waker.cloned();
        let mut progress = lock(&self.0.progress);
        std::mem::swap(&mut progress.waker, &mut waker);
        progress.outcome
    }

    /// Whether the copy found its channel closed. Call it when the copy has ended: one that has
    /// done no operation is then recorded as `Skipped`.
    pub(crate) fn was_closed_to(&self, copy: u64) -> bool {
        let mut progress = lock(&self.0.progress);
        let waker = progress.decide(copy, Outcome::Skipped, None);
        let was_closed = progress.newest_copy == copy && progress.outcome == Outcome::Closed;
        drop(progress);
        waker.iter().for_each(schedule::wake);
        was_closed
    }

    pub(super) fn passed_by(&self) -> Option<(Arc<Rendezvous>, Direction)> {
        let (channel, direction) = lock(&self.0.progress).passed_by.clone()?;
        Some((channel.upgrade()?, direction))
    }

    /// For a steady replication at its limit. Until there is room for the next copy, its template
    /// counts as waiting where that copy will, whenever a running copy waits there. For others alone
    /// it does not: they would leave, and the running copies might still need them.
    pub(crate) fn stand_by(&self) {
        let Some((channel, direction)) = self.passed_by() else { return };
        let mut progress = lock(&self.0.progress);
        if progress.waits.is_empty() {
            progress.waits.push(Wait {
                channel: Arc::downgrade(&channel),
                direction,
                operation: None,
            });
            drop(progress);
            change(&channel, |_| ());
        }
    }

    pub(super) fn for_template(&self, channel: &Arc<Rendezvous>) -> Reserve {
        Reserve { gate: self.clone(), owner: Owner::Template(address(channel)) }
    }

    pub(super) fn for_newest_copy(&self) -> Reserve {
        Reserve { gate: self.clone(), owner: Owner::Copy(lock(&self.0.progress).newest_copy) }
    }
}

impl Reserve {
    /// Whether the handle is still in reserve. A template's always is.
    pub(super) fn is_current(&self) -> bool {
        let Owner::Copy(copy) = self.owner else { return true };
        lock(&self.gate.0.progress).is_before_the_gate(copy)
    }

    /// Whether the handle is sure not to be used before the gate is passed.
    pub(super) fn is_held_back(&self) -> bool {
        self.gate.0.patience != Patience::Restless || matches!(self.owner, Owner::Template(_))
    }

    /// If the handle is no partner for now to an operation in this direction: the waits on which that
    /// depends. Like any handle, a template is none where its replication waits itself.
    /// `is_a_poller` tells whether a replication is the poller of any such operation.
    pub(super) fn waits(
        &self,
        direction: Direction,
        is_a_poller: impl Fn(ReplicationId) -> bool,
    ) -> Option<Vec<Wait>> {
        let progress = lock(&self.gate.0.progress);
        let mut waits = Vec::new();
        if let Owner::Template(channel) = self.owner {
            let is_the_same =
                |wait: &&Wait| (wait.place().0, wait.direction) == (channel, direction);
            let counts = |wait: &&Wait| wait.operation.is_some() || is_a_poller(self.gate.id());
            waits.extend(progress.waits.iter().filter(is_the_same).filter(counts).cloned());
            if waits.is_empty() {
                waits.extend(progress.straggler(channel, direction).cloned());
            }
        }
        if waits.is_empty() && self.gate.0.patience != Patience::Restless {
            waits.extend(progress.waits.iter().filter(|wait| wait.operation.is_some()).cloned());
        }
        Some(waits).filter(|waits| !waits.is_empty())
    }

    pub(super) fn begin_waiting(&self, wait: Wait) {
        let mut progress = lock(&self.gate.0.progress);
        match self.owner {
            Owner::Copy(copy) if !progress.is_before_the_gate(copy) => {
                progress.stragglers.insert(wait.place(), wait);
            }
            _ => progress.waits.push(wait),
        }
    }

    /// Reports the end of an operation on the handle. `has_met` is `None` if it was given up.
    /// Returns whether its channel needs a review: while this operation was over and not yet
    /// reported, the replication did not seem idle there.
    pub(super) fn end(&self, wait: Wait, has_met: Option<bool>) -> bool {
        let Owner::Copy(copy) = self.owner else { return false };
        let place @ (channel, direction, _) = wait.place();
        let mut progress = lock(&self.gate.0.progress);
        let was_a_straggler = progress.stragglers.remove(&place).is_some();
        progress.waits.retain(|other| other.place() != place || wait.operation.is_none());
        let outcome = if has_met == Some(false) { Outcome::Closed } else { Outcome::Passed };
        let waker = progress.decide(copy, outcome, has_met.map(|_| (wait.channel, direction)));
        let needs_review = was_a_straggler || progress.straggler(channel, direction).is_some();
        drop(progress);
        waker.iter().for_each(schedule::wake);
        needs_review
    }
}
