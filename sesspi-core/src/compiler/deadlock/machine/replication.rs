//! Replications: their copies, and when their handles are no partners.

use super::shared::Queue;
use super::{Halt, Id, Machine, Outcome, Phase, Straggles, Val};
use crate::compiler::deadlock::code::{CodeId, Instr, RECV, SEND, Slot};
use crate::compiler::deadlock::{Cause, Patience};
use crate::compiler::{Limit, Site};

/// The slots of a replication, beside its handles: its result so far; its *trigger*, a handle for
/// the first operation of its latest copy; and the first slot for a copy.
const RESULT: Slot = Slot(Slot::SPARE);
pub(super) const TRIGGER: Slot = Slot(Slot::SPARE + 2);
pub(super) const COPIES: u32 = 3 << 30;
/// A run with more copies of one replication is given up.
const MOST_COPIES: usize = 24;

impl Machine<'_> {
    pub(super) fn newest_copy(&self, id: Id) -> Option<Id> {
        self.children(id).find(|&copy| self.thread(copy).is_marked)
    }

    /// If the thread is part of a copy: the replication, and that copy.
    fn copy_of(&self, id: Id) -> Option<(Id, Id)> {
        let is_a_copy = |id: Id| {
            self.thread(id)
                .parent
                .filter(|&parent| matches!(self.instr(parent), Instr::Replicate { .. }))
                .map(|parent| (parent, id))
        };
        std::iter::once(id).chain(self.ancestors(id)).find_map(is_a_copy)
    }

    /// The same, if the copy has yet to pass its *gate*: its first operation on a shared channel.
    pub(super) fn gate_of(&self, id: Id) -> Option<(Id, Id)> {
        self.copy_of(id).filter(|&(_, copy)| self.thread(copy).is_marked)
    }

    /// The replication that waits in this thread's operation: it is at the gate, or a straggler.
    pub(super) fn replication_waiting_in(&self, id: Id) -> Option<Id> {
        let (replication, copy) = self.copy_of(id)?;
        (self.thread(copy).is_marked || self.thread(id).straggles == Straggles::Yes)
            .then_some(replication)
    }

    pub(super) fn is_at_a_gate(&self, id: Id) -> bool {
        self.gate_of(id).is_some()
    }

    pub(super) fn serves(&self, replication: Id, shared_channel: Id) -> bool {
        self.thread(replication)
            .slots
            .iter()
            .any(|&(_, val)| matches!(val, Val::Handle { shared_channel: own, .. } if own == shared_channel))
    }

    /// If the thread is a replication or part of its newest copy, and so no partner for now to those
    /// in the queue: the queues on which that depends.
    pub(super) fn idle_waits(
        &self,
        id: Id,
        queue @ (shared_channel, _): Queue,
    ) -> Option<Vec<Queue>> {
        let replication = match self.instr(id) {
            Instr::Replicate { .. } if self.thread(id).phase == Phase::Running => id,
            _ => {
                self.gate_of(id)
                    .filter(|&(replication, _)| self.serves(replication, shared_channel))?
                    .0
            }
        };
        let is_its = |&other: &Id| {
            other == replication
                || (self.state.threads[other].is_some()
                    && self.gate_of(other).is_some_and(|(own, _)| own == replication))
        };
        let all = || (0..self.state.threads.len()).filter(is_its);
        let waits_here = |other: Id| self.replication_waiting_in(other) == Some(replication);
        if id == replication
            && (self.queue_of(id) == Some(queue)
                || self.stands_by(id, queue)
                || self.waiters(queue).any(waits_here))
        {
            return Some(vec![queue]);
        } else if let Instr::Replicate { patience: Patience::Restless, .. } =
            self.instr(replication)
        {
            return None;
        }
        let waits: Vec<Queue> = all().filter_map(|other| self.queue_of(other)).collect();
        Some(waits).filter(|waits| !waits.is_empty())
    }

    /// Whether a steady replication is at its limit, and a running copy waits like the next one will.
    fn stands_by(&self, replication: Id, queue: Queue) -> bool {
        let is_steady = |&id: &Id| {
            matches!(self.instr(id), Instr::Replicate { patience: Patience::Steady, .. })
        };
        self.queue_from(replication, Patience::Steady) == Some(queue)
            && self.waiters(queue).any(|id| self.ancestors(id).find(is_steady) == Some(replication))
    }

    /// Notes how the thread's operation ends, if it may be the first of a copy.
    pub(super) fn note_the_end(&mut self, id: Id, has_met: bool) {
        let Some((shared_channel, direction)) = self.queue_of(id) else { return };
        let Some((replication, _)) =
            self.gate_of(id).filter(|&(replication, _)| self.serves(replication, shared_channel))
        else {
            return;
        };
        self.thread_mut(id).unreported = Some(has_met);
        if has_met {
            let abilities = [SEND, RECV].map(|own| own == direction);
            let trigger = Val::Handle { shared_channel, abilities, is_borrowed: true };
            self.set(replication, TRIGGER, Some(trigger));
        }
    }

    /// The thread is polled. If its operation was the first of a copy, the replication goes on or stops.
    pub(super) fn report(&mut self, id: Id) {
        let Some(has_met) = self.thread_mut(id).unreported.take() else { return };
        let Some((replication, copy)) =
            self.gate_of(id).filter(|&(own, _)| self.thread(own).pc == 0)
        else {
            return;
        };
        if has_met {
            self.open_the_gate(id, replication, copy);
        } else {
            self.ready.push(replication);
            self.stop_replicating(replication);
        }
    }

    /// Another thread has ended this one's operation, which it learns only when it is next polled. A
    /// branch beside it may be polled first, and win a race or pass the gate.
    pub(super) fn poll_later(&mut self, id: Id) {
        let has_a_rival = self.thread(id).unreported.is_some()
            && self
                .ancestors(id)
                .map(|id| self.instr(id))
                .take_while(|instr| !matches!(instr, Instr::Replicate { .. }))
                .any(|instr| matches!(instr, Instr::Together { .. }));
        if let Phase::Beaten { is_waiting } = &mut self.thread_mut(id).phase {
            *is_waiting = false;
        } else if has_a_rival || self.is_in_a_race(id) {
            self.thread_mut(id).phase = Phase::Paused;
        } else {
            self.report(id);
        }
    }

    /// Lets the next copy start, because `first` has ended an operation.
    pub(super) fn open_the_gate(&mut self, first: Id, replication: Id, copy: Id) {
        self.ready.push(replication);
        self.mark_stragglers(first, replication, copy);
        self.thread_mut(copy).is_marked = false;
    }

    /// Marks the copy's other operations, when that of `first` has passed the gate.
    fn mark_stragglers(&mut self, first: Id, replication: Id, copy: Id) {
        let mut threads = vec![copy];
        while let Some(id) = threads.pop() {
            threads.extend(self.children(id));
            let is_waiting =
                self.waiting_in(id).is_some_and(|(own, _)| self.serves(replication, own));
            if id == first || !is_waiting || self.gate_of(id) != Some((replication, copy)) {
                continue;
            }
            // An operation that is a future of its own was begun by the thread that awaits it.
            let maker = self.awaiter(id).filter(|_| self.code(id).is_an_operation);
            if maker.is_some_and(|maker| self.ancestors(first).any(|other| other == maker)) {
                self.thread_mut(id).straggles = Straggles::Yes;
            } else {
                self.thread_mut(id).straggles = Straggles::Perhaps;
                self.state.undecided.push(id);
            }
        }
    }

    /// The operations that wait with it fail first, and their handles may then be partners.
    pub(super) fn is_watching_in_vain(&self, id: Id) -> bool {
        self.queue_of(id)
            .is_some_and(|queue| self.is_stranded(queue) && self.waiters(queue).next().is_none())
    }

    pub(super) fn stop_replicating(&mut self, id: Id) {
        let thread = self.thread_mut(id);
        thread.pc = 1;
        thread.slots.retain(|(_, val)| !matches!(val, Val::Handle { .. }));
    }

    pub(super) fn replicate(
        &mut self,
        id: Id,
        site: Site,
        code: CodeId,
        limit: Limit,
        handles_errors: bool,
    ) -> Result<bool, Halt> {
        if self.is_at_a_gate(id) {
            return Err(self.obstacle(id, site, None, Cause::Trigger));
        }
        for (slot, val) in self.thread(id).slots.clone() {
            let Val::Future(copy) = val else { continue };
            let (Phase::Done(outcome), is_newest) =
                (self.thread(copy).phase, self.thread(copy).is_marked)
            else {
                continue;
            };
            // The copy that found the channel closed has no error of its own.
            let is_excused = handles_errors || (is_newest && self.thread(id).pc == 1);
            if outcome.successes == 0
                && !is_excused
                && self.get(id, RESULT) != Some(Val::Done(Outcome::FAILURE))
            {
                self.set(id, RESULT, Some(Val::Done(outcome)));
            }
            self.set(id, slot, None);
            if is_newest {
                self.stop_replicating(id);
            }
        }
        let copies = self.children(id).count();
        match limit {
            _ if self.thread(id).pc == 1 && copies == 0 => {
                let outcome = if let Some(Val::Done(outcome)) = self.get(id, RESULT) {
                    outcome
                } else {
                    Outcome::SUCCESS
                };
                return self.finish(id, outcome).map(|()| false);
            }
            _ if self.thread(id).pc == 1 || self.newest_copy(id).is_some() => return Ok(false),
            Limit::Unknown => return Err(self.obstacle(id, site, None, Cause::Limit)),
            Limit::Of(limit) if copies >= limit.max(1) => return Ok(false),
            _ if copies >= MOST_COPIES => {
                return Err(self.obstacle(id, site, None, Cause::Unbounded));
            }
            _ => {}
        }
        self.set(id, TRIGGER, None);
        let copy = self.add_thread(code, Some(self.origin(id, site)));
        let slots = &self.thread(id).slots;
        let next = Slot(slots.last().map_or(0, |(slot, _)| slot.0 + 1).max(COPIES));
        self.thread_mut(copy).slots = slots
            .iter()
            .filter(|(_, val)| matches!(val, Val::Handle { .. } | Val::Unknown))
            .copied()
            .collect();
        self.thread_mut(copy).is_marked = true;
        self.set(id, next, Some(Val::Future(copy)));
        self.has_looped = true;
        self.start(copy, Some(id));
        Ok(false)
    }
}
