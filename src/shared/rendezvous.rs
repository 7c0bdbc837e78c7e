//! Where the senders and receivers of a shared channel meet.
//!
//! A sender parks with its value, and a receiver takes it only in the poll that returns it. So a
//! receive that is dropped has taken nothing. No waker and no destructor runs under the lock.

use super::census::{Census, Direction, Key};
use super::gate::Wait;
use super::queue::{Place, Queue};
use crate::link::Packet;
use crate::sync::{Mutex, MutexGuard, lock};
use crate::{Error, schedule};
use slab::Slab;
use std::task::{Poll, Waker};

#[derive(Default)]
pub(super) struct Rendezvous(Mutex<Meeting>);

impl Rendezvous {
    pub(super) fn lock(&self) -> MutexGuard<'_, Meeting> {
        lock(&self.0)
    }
}

/// Wakers to wake once every lock is released. There is seldom more than one.
#[derive(Default)]
pub(super) struct WakeList(Option<Waker>, Vec<Waker>);

impl WakeList {
    #[inline]
    fn add(&mut self, waker: Option<Waker>) {
        if self.0.is_none() { self.0 = waker } else { self.1.extend(waker) }
    }

    #[inline]
    pub(super) fn wake(self) {
        self.0.iter().chain(&self.1).for_each(schedule::wake);
    }
}

/// Names an operation. The serial number keeps a stale name from reaching a newer one.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct OperationId {
    index: usize,
    serial: u64,
}

enum Phase {
    Unpolled,
    Queued(Place, Waker),
    /// A receiver that was woken for a parked sender and has not looked yet.
    Called,
    Finished(Result<(), Error>),
}

pub(super) struct Operation {
    serial: u64,
    direction: Direction,
    /// Without a handle it is a *watch*, which meets nobody and only waits to fail.
    handle: Option<Key>,
    phase: Phase,
    packet: Option<Packet>,
}

impl Operation {
    fn queue(&self) -> usize {
        self.direction as usize + if self.handle.is_some() { 0 } else { WATCHES }
    }
}

/// Where the queues of watches begin.
const WATCHES: usize = 2;

#[derive(Default)]
pub(super) struct Meeting {
    pub(super) census: Census,
    pub(super) is_closed: bool,
    operations: Slab<Operation>,
    /// For each direction its queued operations, and then for each its watches.
    queues: [Queue<usize>; 4],
    serials: u64,
    to_wake: WakeList,
}

impl Meeting {
    pub(super) fn start(
        &mut self,
        direction: Direction,
        handle: Option<Key>,
        packet: Option<Packet>,
    ) -> OperationId {
        if let Some(key) = handle {
            self.census.update(key, |record| record.started[direction as usize] += 1);
        }
        self.serials += 1;
        let serial = self.serials;
        let operation = Operation { serial, direction, handle, phase: Phase::Unpolled, packet };
        OperationId { index: self.operations.insert(operation), serial }
    }

    /// Gives a receiver its packet and a sender `None`. `waker` is left with one to drop.
    pub(super) fn poll(
        &mut self,
        OperationId { index, .. }: OperationId,
        waker: &mut Option<Waker>,
    ) -> Poll<Result<Option<Packet>, Error>> {
        let operation = &self.operations[index];
        if let Phase::Finished(outcome) = &operation.phase {
            return Poll::Ready(outcome.clone().map(|()| None));
        }
        let direction = operation.direction;
        if operation.queue() == Direction::Recv as usize
            && let Some(sender) = self.queues[Direction::Send as usize].first()
        {
            self.finish(sender, Ok(()));
            return Poll::Ready(Ok(self.operations[sender].packet.take()));
        }
        self.enqueue(index, waker);
        if self.is_stranded(direction) {
            *waker = self.settle(index, Err(Error::Closed)).or(waker.take());
            self.fail_all(direction);
            return Poll::Ready(Err(Error::Closed));
        }
        Poll::Pending
    }

    /// Ends an operation, finished or not. The caller drops the result outside the lock.
    pub(super) fn retire(&mut self, id: OperationId) -> (Operation, Option<Waker>) {
        let was_called = matches!(self.operations[id.index].phase, Phase::Called);
        let waker = self.settle(id.index, Err(Error::Closed));
        if was_called && !self.queues[Direction::Send as usize].is_empty() {
            self.call_a_receiver();
        }
        (self.operations.remove(id.index), waker)
    }

    pub(super) fn is_queued(&self, OperationId { index, serial }: OperationId) -> bool {
        self.operations.get(index).is_some_and(|operation| {
            operation.serial == serial && matches!(operation.phase, Phase::Queued(..))
        })
    }

    fn enqueue(&mut self, index: usize, new_waker: &mut Option<Waker>) {
        let Some(waker) = new_waker.take() else { return };
        let operation = &mut self.operations[index];
        let (direction, queue) = (operation.direction as usize, operation.queue());
        match (&mut operation.phase, operation.handle) {
            (Phase::Queued(_, stored), _) => {
                *new_waker = Some(std::mem::replace(stored, waker));
                return;
            }
            (Phase::Unpolled, Some(key)) => {
                self.census.update(key, |record| record.waiting[direction] += 1);
            }
            _ => {}
        }
        operation.phase = Phase::Queued(self.queues[queue].join(index), waker);
        if queue == Direction::Send as usize {
            self.call_a_receiver();
        }
    }

    fn call_a_receiver(&mut self) {
        let receivers = &mut self.queues[Direction::Recv as usize];
        if let Some(index) = receivers.first()
            && let Phase::Queued(place, waker) =
                std::mem::replace(&mut self.operations[index].phase, Phase::Called)
        {
            receivers.leave(place);
            self.to_wake.add(Some(waker));
        }
    }

    fn finish(&mut self, index: usize, outcome: Result<(), Error>) {
        let waker = self.settle(index, outcome);
        self.to_wake.add(waker);
    }

    /// Records the outcome and takes the operation out of the census and its queue.
    fn settle(&mut self, index: usize, outcome: Result<(), Error>) -> Option<Waker> {
        let operation = &mut self.operations[index];
        let (direction, queue) = (operation.direction as usize, operation.queue());
        let (has_waited, waker) =
            match std::mem::replace(&mut operation.phase, Phase::Finished(outcome)) {
                Phase::Finished(_) => return None,
                Phase::Unpolled => (false, None),
                Phase::Called => (true, None),
                Phase::Queued(place, waker) => {
                    self.queues[queue].leave(place);
                    (true, Some(waker))
                }
            };
        if let Some(key) = operation.handle {
            self.census.update(key, |record| {
                record.started[direction] -= 1;
                record.waiting[direction] -= u32::from(has_waited);
            });
        }
        waker
    }

    fn is_stranded(&self, direction: Direction) -> bool {
        self.is_closed || !self.census.has_partner_for(direction)
    }

    fn has_waiters(&self, direction: Direction) -> bool {
        [0, WATCHES].iter().any(|first| !self.queues[first + direction as usize].is_empty())
    }

    /// Fails a whole queue at once: after its first failure a handle would count as a partner.
    #[cold]
    pub(super) fn fail_all(&mut self, direction: Direction) {
        for queue in [0, WATCHES].map(|first| first + direction as usize) {
            while let Some(index) = self.queues[queue].first() {
                self.finish(index, Err(Error::Closed));
            }
        }
    }

    /// Fails those who have no partner. Returns, for each direction, what its waiters depend on if
    /// their partners are all idle.
    #[inline]
    pub(super) fn review(&mut self) -> [Option<Vec<Wait>>; 2] {
        Direction::BOTH.map(|direction| {
            if !self.has_waiters(direction) {
                None
            } else if self.is_stranded(direction) {
                self.fail_all(direction);
                None
            } else {
                self.census.idle_partners_for(direction)
            }
        })
    }

    #[inline]
    pub(super) fn take_wakers(&mut self) -> WakeList {
        std::mem::take(&mut self.to_wake)
    }
}
