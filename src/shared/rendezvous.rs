//! Where the senders and receivers of a shared channel meet.
//!
//! A sender parks with its value, and a receiver takes it only in the poll that returns it. So a
//! receive that is dropped has taken nothing. No waker and no destructor runs under the lock.

use super::census::{Census, Direction, Key, Scope};
use super::gate::{self, ReplicationId, Wait};
use super::queue::Queues;
use crate::link::Packet;
use crate::schedule;
use crate::sync::{Mutex, MutexGuard, lock};
use std::task::Waker;

#[derive(Default)]
pub(super) struct Rendezvous(Mutex<Meeting>);

impl Rendezvous {
    #[inline]
    pub(super) fn lock(&self) -> MutexGuard<'_, Meeting> {
        lock(&self.0)
    }
}

/// Unlocks a meeting, and then wakes those whom its changes concern.
#[inline(always)]
pub(super) fn unlock_and_wake(mut meeting: MutexGuard<'_, Meeting>) {
    if meeting.more_to_wake.is_empty() {
        let waker = meeting.to_wake.take();
        drop(meeting);
        if let Some(waker) = waker {
            schedule::wake_and_drop(waker);
        }
    } else {
        let wakers = meeting.take_wakers();
        drop(meeting);
        wakers.for_each(schedule::wake_and_drop);
    }
}

/// Names an operation. The serial number keeps a stale name from reaching a newer one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct OperationId {
    index: usize,
    serial: u64,
}

/// Who waits.
#[derive(Clone, Copy)]
pub(super) enum Party {
    /// A future of this handle, which is polled when it is woken, or else dropped.
    Future(Key),
    /// A stream of this handle. Its owner may have stopped polling it, so waking it is not sure to
    /// bring a receiver.
    Stream(Key),
    /// A *watch*, which meets nobody and only waits to fail.
    Watch,
}

impl Party {
    #[inline]
    pub(super) fn handle(self) -> Option<Key> {
        match self {
            Self::Future(key) | Self::Stream(key) => Some(key),
            Self::Watch => None,
        }
    }
}

enum Phase {
    Queued(Waker),
    /// A receiver that was woken for a parked sender and has not looked yet.
    Called,
    /// A sender whose packet was taken.
    Met,
    Failed,
}

/// An operation that has had to wait.
struct Operation {
    serial: u64,
    direction: Direction,
    party: Party,
    poller: ReplicationId,
    phase: Phase,
    packet: Option<Packet>,
}

#[inline]
fn queue_of(direction: Direction, party: Party) -> usize {
    direction as usize + if matches!(party, Party::Watch) { WATCHES } else { 0 }
}

/// Where the queues of watches begin.
const WATCHES: usize = 2;

/// What an operation that has waited finds when it looks again.
pub(super) enum Finding {
    Met,
    /// A receiver, for which a sender is parked.
    Sender,
    Failed,
    /// Nothing yet, and the waker that it looked with will be woken.
    Nothing,
    /// Nothing yet, and it must give its waker.
    NothingAndNoWaker,
}

#[derive(Default)]
pub(super) struct Meeting {
    pub(super) census: Census,
    pub(super) is_closed: bool,
    /// A queue for the operations of each direction, and then one for the watches of each.
    operations: Queues<Operation, 4>,
    serials: u64,
    /// To wake once every lock is released. There is seldom more than one.
    to_wake: Option<Waker>,
    more_to_wake: Vec<Waker>,
}

impl Meeting {
    #[inline]
    pub(super) fn has_a_sender(&self) -> bool {
        self.operations.first(Direction::Send as usize).is_some()
    }

    /// The packet of the sender that has waited longest.
    #[inline(always)]
    pub(super) fn meet_a_sender(&mut self) -> Option<Packet> {
        let sender = self.operations.first(Direction::Send as usize)?;
        self.finish(sender, Phase::Met);
        self.operations[sender].packet.take()
    }

    /// Has an operation wait.
    #[inline(always)]
    pub(super) fn enqueue(
        &mut self,
        direction: Direction,
        party: Party,
        packet: Option<Packet>,
        waker: Waker,
    ) -> OperationId {
        if let Some(key) = party.handle() {
            self.census.wait(key, direction);
        }
        self.serials += 1;
        let (serial, queue, phase) =
            (self.serials, queue_of(direction, party), Phase::Queued(waker));
        let operation =
            Operation { serial, direction, party, poller: gate::poller(), phase, packet };
        let index = self.operations.push(queue, operation);
        if queue == Direction::Send as usize {
            self.call_a_receiver();
        }
        OperationId { index, serial }
    }

    #[inline(always)]
    pub(super) fn look(&self, id: OperationId, waker: &Waker) -> Finding {
        let operation = &self.operations[id.index];
        let is_a_receiver =
            queue_of(operation.direction, operation.party) == Direction::Recv as usize;
        match &operation.phase {
            Phase::Met => Finding::Met,
            Phase::Failed => Finding::Failed,
            _ if is_a_receiver && self.has_a_sender() => Finding::Sender,
            Phase::Queued(stored) if stored.will_wake(waker) => Finding::Nothing,
            _ => Finding::NothingAndNoWaker,
        }
    }

    /// For an unfinished operation. Gives the old waker, to drop outside the lock.
    pub(super) fn wait_again(&mut self, id: OperationId, waker: Waker) -> Option<Waker> {
        let operation = &mut self.operations[id.index];
        if let Phase::Queued(stored) = &mut operation.phase {
            return Some(std::mem::replace(stored, waker));
        }
        operation.phase = Phase::Queued(waker);
        let queue = queue_of(operation.direction, operation.party);
        self.operations.rejoin(queue, id.index);
        None
    }

    /// Forgets a sender whose packet was taken. That concerns nobody else.
    #[inline(always)]
    pub(super) fn forget(&mut self, id: OperationId) {
        self.operations.remove(id.index);
    }

    /// Ends an operation, finished or not. The caller drops the result outside the lock.
    #[inline(always)]
    pub(super) fn retire(&mut self, id: OperationId) -> (Option<Packet>, Option<Waker>) {
        let was_called = matches!(self.operations[id.index].phase, Phase::Called);
        let waker = self.settle(id.index, Phase::Failed);
        if was_called && self.has_a_sender() {
            self.call_a_receiver();
        }
        (self.operations.remove(id.index).packet, waker)
    }

    pub(super) fn is_queued(&self, OperationId { index, serial }: OperationId) -> bool {
        self.operations.get(index).is_some_and(|operation| {
            operation.serial == serial && matches!(operation.phase, Phase::Queued(_))
        })
    }

    /// Wakes receivers, up to one that is sure to come.
    #[inline(always)]
    fn call_a_receiver(&mut self) {
        while let Some(index) = self.operations.first(Direction::Recv as usize) {
            let operation = &mut self.operations[index];
            let is_sure = matches!(operation.party, Party::Future(_));
            let Phase::Queued(waker) = std::mem::replace(&mut operation.phase, Phase::Called)
            else {
                return;
            };
            self.operations.leave(Direction::Recv as usize, index);
            self.wake_later(waker);
            if is_sure {
                return;
            }
        }
    }

    #[inline(always)]
    fn wake_later(&mut self, waker: Waker) {
        if self.to_wake.is_none() {
            self.to_wake = Some(waker)
        } else {
            self.more_to_wake.push(waker)
        }
    }

    #[inline(always)]
    fn finish(&mut self, index: usize, end: Phase) {
        if let Some(waker) = self.settle(index, end) {
            self.wake_later(waker);
        }
    }

    /// Takes an unfinished operation out of the census and its queue, and gives it this `end`.
    #[inline(always)]
    fn settle(&mut self, index: usize, end: Phase) -> Option<Waker> {
        let operation = &mut self.operations[index];
        let Operation { direction, party, .. } = *operation;
        let waker = match std::mem::replace(&mut operation.phase, end) {
            Phase::Met | Phase::Failed => return None,
            Phase::Called => None,
            Phase::Queued(waker) => {
                self.operations.leave(queue_of(direction, party), index);
                Some(waker)
            }
        };
        if let Some(key) = party.handle() {
            self.census.end(key, direction, true);
        }
        waker
    }

    #[inline]
    pub(super) fn is_stranded(&self, direction: Direction) -> bool {
        self.is_closed || !self.census.has_partner_for(direction)
    }

    #[inline(always)]
    fn has_waiters(&self, direction: Direction) -> bool {
        self.operations.first(direction as usize).is_some()
            || self.operations.first(WATCHES + direction as usize).is_some()
    }

    /// Whether [`review`](Self::review) could find anything.
    #[inline(always)]
    pub(super) fn needs_review(&self) -> bool {
        let is_in_doubt =
            |direction| !self.census.has_able_partner_for(direction) && self.has_waiters(direction);
        self.is_closed || is_in_doubt(Direction::Send) || is_in_doubt(Direction::Recv)
    }

    /// Fails all that wait in one direction at once. If they failed one by one, the first one's
    /// handle would stop waiting, and so count as a partner for the rest.
    #[cold]
    pub(super) fn fail_all(&mut self, direction: Direction) {
        self.fail_queue(direction as usize);
        // A handle that has just stopped waiting may yet be a partner to a replication's next copy.
        if self.is_closed || !self.census.has_able_partner_for(direction) {
            self.fail_queue(WATCHES + direction as usize);
        }
    }

    fn fail_queue(&mut self, queue: usize) {
        while let Some(index) = self.operations.first(queue) {
            self.finish(index, Phase::Failed);
        }
    }

    /// Fails the operations that have no partner. For each direction whose only partners may be
    /// idle replications, returns what the first of those waits for.
    pub(super) fn review(&mut self) -> [Option<Vec<Wait>>; 2] {
        Direction::BOTH.map(|direction| {
            if !self.has_waiters(direction) {
                None
            } else if self.is_stranded(direction) {
                self.fail_all(direction);
                None
            } else {
                self.idle_partners_for(direction, Scope::First)
            }
        })
    }

    /// See [`Census::idle_partners_for`].
    pub(super) fn idle_partners_for(
        &mut self,
        direction: Direction,
        scope: Scope,
    ) -> Option<Vec<Wait>> {
        self.census.idle_partners_for(direction, scope, |replication| {
            self.operations.members(direction as usize).any(|waiter| waiter.poller == replication)
        })
    }

    pub(super) fn take_wakers(&mut self) -> impl Iterator<Item = Waker> + use<> {
        self.to_wake.take().into_iter().chain(std::mem::take(&mut self.more_to_wake))
    }
}
