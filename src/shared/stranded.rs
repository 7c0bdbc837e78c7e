//! Fails the operations that are *stranded*: no partner can come for them.
//!
//! That includes a *circle* of idle replications that wait only for each other, or one that waits
//! for itself. Each holds handles that could be partners, but will use none until its own wait is
//! over.

use super::census::{Direction, Scope};
use super::gate::Wait;
use super::rendezvous::{Meeting, Rendezvous, unlock_and_wake};
use crate::schedule;
use crate::sync::MutexGuard;
use std::collections::{BTreeMap, BTreeSet};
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

/// A channel's address, and the direction in which somebody waits on it.
type Queue = (usize, Direction);

/// Fails the circle, if the operations that wait on `channel` in `direction` are part of one.
/// `first` is what the first of their possible partners was waiting for.
#[cold]
fn fail_if_in_a_circle(channel: &Arc<Rendezvous>, direction: Direction, first: Vec<Wait>) {
    // Usually somebody is not idle. One partner on each channel is often enough to see that, however
    // many there are, and one lock at a time is too.
    let sample = follow(first, |channel, wait, is_new| {
        depends_on(&mut channel.lock(), wait, is_new.then_some(Scope::First))
    });
    let Some(waits) = sample.and_then(|_| channel.lock().idle_partners_for(direction, Scope::All))
    else {
        return;
    };
    let (start, mut channels) = ((address(channel), direction), Channels::new());
    let reached = follow(waits, |channel, wait, is_new| {
        channels.insert(address(channel), Arc::clone(channel));
        depends_on(&mut channel.lock(), wait, is_new.then_some(Scope::All))
    });
    if !reached.is_some_and(|queues| queues.contains(&start)) {
        return;
    }
    let mut meetings: BTreeMap<usize, _> =
        channels.iter().map(|(&address, channel)| (address, channel.lock())).collect();
    let waits =
        meetings.get_mut(&start.0).and_then(|own| own.idle_partners_for(direction, Scope::All));
    // If the circle has come to include another channel, whoever changed it searches too.
    let reached = waits.and_then(|waits| {
        follow(waits, |channel, wait, is_new| {
            depends_on(meetings.get_mut(&address(channel))?, wait, is_new.then_some(Scope::All))
        })
    });
    let Some(mut circle) = reached else { return };
    let Some(start) = circle.take(&start) else { return };
    // All fail at once. Once one had, its copy would be a partner to the rest, even if it still
    // waited on another channel of the circle. The start goes first, since loom needs an order that
    // does not depend on addresses.
    let mut wakers = Vec::new();
    for (address, direction) in [start].into_iter().chain(circle) {
        if let Some(meeting) = meetings.get_mut(&address) {
            meeting.fail_all(direction);
            wakers.extend(meeting.take_wakers());
        }
    }
    drop(meetings);
    wakers.into_iter().for_each(schedule::wake_and_drop);
}

/// What a wait depends on, unless it is over or has a partner who is not idle. Without a scope its
/// partners are not looked at.
fn depends_on(meeting: &mut Meeting, wait: &Wait, scope: Option<Scope>) -> Option<Vec<Wait>> {
    wait.operation.is_none_or(|operation| meeting.is_queued(operation)).then_some(())?;
    scope.map_or(Some(Vec::new()), |scope| meeting.idle_partners_for(wait.direction, scope))
}

/// The queues that `waits` lead to, if they lead only to other waits. `depends_on` is told whether a
/// wait is the first in its queue.
fn follow(
    mut waits: Vec<Wait>,
    mut depends_on: impl FnMut(&Arc<Rendezvous>, &Wait, bool) -> Option<Vec<Wait>>,
) -> Option<BTreeSet<Queue>> {
    let mut seen = BTreeSet::new();
    while let Some(wait) = waits.pop() {
        let channel = wait.channel.upgrade()?;
        let is_new = seen.insert((address(&channel), wait.direction));
        waits.extend(depends_on(&channel, &wait, is_new)?);
    }
    Some(seen)
}
