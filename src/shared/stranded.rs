//! Fails the operations that are *stranded*: no partner can come for them.
//!
//! That includes a *circle* of idle replications that wait only for each other, or one that waits
//! for itself. Each holds handles that could be partners, but will use none until its own wait is
//! over.

use super::census::Direction;
use super::gate::Wait;
use super::rendezvous::{Meeting, Rendezvous, unlock_and_wake};
use crate::schedule;
use crate::sync::MutexGuard;
use std::collections::BTreeMap;
use std::sync::Arc;

/// Changes a channel, then fails and wakes whoever the change concerns.
pub(super) fn change<R>(channel: &Arc<Rendezvous>, change: impl FnOnce(&mut Meeting) -> R) -> R {
    let mut meeting = channel.lock();
    let result = change(&mut meeting);
    end_change(channel, meeting);
    result
}

/// Unlocks a channel that was changed, and fails and wakes whoever that concerns.
#[inline(always)]
pub(super) fn end_change(channel: &Arc<Rendezvous>, meeting: MutexGuard<'_, Meeting>) {
    if meeting.needs_review() { review(channel, meeting) } else { unlock_and_wake(meeting) }
}

#[inline(never)]
fn review(channel: &Arc<Rendezvous>, mut meeting: MutexGuard<'_, Meeting>) {
    let idle_partners = meeting.review();
    unlock_and_wake(meeting);
    for (direction, waits) in Direction::BOTH.into_iter().zip(idle_partners) {
        if let Some(waits) = waits {
            fail_if_in_a_circle(channel, direction, waits);
        }
    }
}

/// Channels by their addresses, which is the order to lock them in.
type Channels = BTreeMap<usize, Arc<Rendezvous>>;

pub(super) fn address(channel: &Arc<Rendezvous>) -> usize {
    Arc::as_ptr(channel).addr()
}

/// Fails the operations that wait on `channel` in `direction`, if they are part of such a circle.
/// `waits` is what their possible partners were waiting for.
#[cold]
fn fail_if_in_a_circle(channel: &Arc<Rendezvous>, direction: Direction, waits: Vec<Wait>) {
    let start = (address(channel), direction);
    // One lock at a time is enough to see that somebody is not idle, which is the usual case.
    let mut channels = Channels::new();
    let seems_closed = is_a_circle(start, waits, |channel, wait| {
        channels.insert(address(channel), Arc::clone(channel));
        depends_on(&mut channel.lock(), wait)
    });
    if seems_closed.is_none() {
        return;
    }
    let mut meetings: BTreeMap<usize, _> =
        channels.iter().map(|(&address, channel)| (address, channel.lock())).collect();
    let waits = meetings.get_mut(&start.0).and_then(|own| own.census.idle_partners_for(direction));
    // If the circle has come to include another channel, whoever changed it searches too.
    let is_closed = waits.and_then(|waits| {
        is_a_circle(start, waits, |channel, wait| {
            depends_on(meetings.get_mut(&address(channel))?, wait)
        })
    });
    if let Some(own) = meetings.get_mut(&start.0).filter(|_| is_closed.is_some()) {
        own.fail_all(direction);
        let wakers = own.take_wakers();
        drop(meetings);
        wakers.for_each(schedule::wake_and_drop);
    }
}

/// What a wait depends on, unless it is over or has a partner who is not idle.
fn depends_on(meeting: &mut Meeting, wait: &Wait) -> Option<Vec<Wait>> {
    let is_waiting = wait.operation.is_none_or(|operation| meeting.is_queued(operation));
    is_waiting.then(|| meeting.census.idle_partners_for(wait.direction))?
}

/// `Some` if `waits` lead only to other waits, and back to `start`.
fn is_a_circle(
    start: (usize, Direction),
    mut waits: Vec<Wait>,
    mut depends_on: impl FnMut(&Arc<Rendezvous>, &Wait) -> Option<Vec<Wait>>,
) -> Option<()> {
    let mut seen = std::collections::BTreeSet::new();
    while let Some(wait) = waits.pop() {
        let channel = wait.channel.upgrade()?;
        let further = depends_on(&channel, &wait)?;
        if seen.insert((address(&channel), wait.direction)) {
            waits.extend(further);
        }
    }
    seen.contains(&start).then_some(())
}
