//! An untyped handle of a shared channel, and its operations.

use super::census::{Direction, Key, Record};
use super::gate::{Gate, Outcome, Reserve, Wait};
use super::idle::fail_if_in_a_circle;
use super::rendezvous::{Meeting, OperationId, Rendezvous};
use crate::link::Packet;
use crate::{Error, schedule};
use std::sync::Arc;
use std::task::{Context, Poll, ready};

/// Changes a channel, then fails and wakes whoever the change concerns.
#[inline]
fn change<R>(channel: &Arc<Rendezvous>, change: impl FnOnce(&mut Meeting) -> R) -> R {
    let mut meeting = channel.lock();
    let result = change(&mut meeting);
    let (idle_partners, wakers) = (meeting.review(), meeting.take_wakers());
    drop(meeting);
    wakers.wake();
    for (direction, waits) in Direction::BOTH.into_iter().zip(idle_partners) {
        if let Some(waits) = waits {
            fail_if_in_a_circle(channel, direction, waits);
        }
    }
    result
}

/// One user's access to a shared channel.
pub struct Handle {
    channel: Arc<Rendezvous>,
    key: Key,
}

impl Handle {
    pub(super) fn new(may: [bool; 2]) -> Self {
        let channel = Arc::new(Rendezvous::default());
        let key = channel.lock().census.add(may, None);
        Self { channel, key }
    }

    fn update(&self, update: impl FnOnce(&mut Record)) {
        change(&self.channel, |meeting| meeting.census.update(self.key, update));
    }

    pub(super) fn duplicate(&self, may: [bool; 2]) -> Self {
        let census = &mut self.channel.lock().census;
        let reserve = census.reserve(self.key);
        Self { channel: Arc::clone(&self.channel), key: census.add(may, reserve) }
    }

    /// A handle for the newest copy of a replication. This one is kept for later copies.
    pub(super) fn replicate(&self, may: [bool; 2], gate: &Gate) -> Self {
        let census = &mut self.channel.lock().census;
        census.update(self.key, |record| record.reserve = Some(gate.for_template()));
        let key = census.add(may, Some(gate.for_newest_copy()));
        Self { channel: Arc::clone(&self.channel), key }
    }

    /// Tells the census which capabilities the handle's type has left.
    pub(super) fn restrict(&self, may: [bool; 2]) {
        self.update(|record| record.may = may);
    }

    pub(super) fn is_busy(&self) -> bool {
        self.channel.lock().census.is_busy(self.key)
    }

    pub(super) fn close(&self) {
        change(&self.channel, |meeting| meeting.is_closed = true);
    }

    pub(super) fn hold(&self, is_last: bool) -> Hold {
        self.update(|record| record.holds += 1);
        Hold { channel: Arc::clone(&self.channel), key: self.key, is_last }
    }

    /// Starts a send of `packet`, or without one a receive.
    pub(super) fn start(&self, packet: Option<Packet>) -> Attempt {
        let direction = if packet.is_some() { Direction::Send } else { Direction::Recv };
        let mut meeting = self.channel.lock();
        let (reserve, id) =
            (meeting.census.reserve(self.key), meeting.start(direction, Some(self.key), packet));
        Attempt {
            channel: Arc::clone(&self.channel),
            direction,
            id: Some(id),
            reserve,
            is_new: true,
        }
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        self.update(|record| (record.may, record.is_dropped) = ([false; 2], true));
    }
}

/// Kept by a branch that borrows a handle.
pub struct Hold {
    channel: Arc<Rendezvous>,
    key: Key,
    /// Whether the handle is not needed afterwards. It then stops counting as a partner with its
    /// last hold, although its variable is still borrowed.
    is_last: bool,
}

impl Drop for Hold {
    fn drop(&mut self) {
        change(&self.channel, |meeting| {
            meeting.census.update(self.key, |record| {
                record.holds -= 1;
                record.may = record.may.map(|may| may && (record.holds > 0 || !self.is_last));
            });
        });
    }
}

/// A send, a receive or a watch in progress.
pub(crate) struct Attempt {
    channel: Arc<Rendezvous>,
    direction: Direction,
    id: Option<OperationId>,
    /// Set if a replication is waiting for this.
    reserve: Option<Reserve>,
    is_new: bool,
}

impl Attempt {
    /// For a replication that may start no copy for now: fails when a new copy's first operation
    /// would, if that is like the last one's.
    pub(crate) fn watch(gate: &Gate) -> Option<Self> {
        let (channel, direction) = gate.passed_by()?;
        let id = Some(channel.lock().start(direction, None, None));
        Some(Self { channel, direction, id, reserve: Some(gate.for_template()), is_new: true })
    }

    pub(super) fn is_over(&self) -> bool {
        self.id.is_none()
    }

    pub(crate) fn poll(&mut self, cx: &Context<'_>) -> Poll<Result<Option<Packet>, Error>> {
        ready!(schedule::spend(cx));
        let Self { channel, direction, id, reserve, is_new } = self;
        let Some(operation) = *id else { return Poll::Ready(Err(Error::Closed)) };
        let mut waker = Some(cx.waker().clone());
        let (outcome, _left_over) = ready!(change(channel, |meeting| {
            let outcome = meeting.poll(operation, &mut waker);
            if let (Poll::Pending, Some(reserve), true) = (&outcome, &reserve, *is_new) {
                let (channel, direction) = (Arc::downgrade(channel), *direction);
                reserve.begin_waiting(Wait { channel, direction, operation });
            }
            *is_new = false;
            outcome.map(|outcome| {
                *id = None;
                (outcome, meeting.retire(operation))
            })
        }));
        if let Some(reserve) = reserve.take() {
            let verdict = if outcome.is_ok() { Outcome::Passed } else { Outcome::Closed };
            reserve.report(verdict, Some((Arc::downgrade(channel), *direction)));
        }
        Poll::Ready(outcome)
    }
}

impl Drop for Attempt {
    fn drop(&mut self) {
        if let Some(id) = self.id {
            let _left_over = change(&self.channel, |meeting| meeting.retire(id));
            self.reserve.iter().for_each(|reserve| reserve.report(Outcome::Passed, None));
        }
    }
}
