//! Shared channels, and the replications that wait on them.

use super::{Halt, Id, Machine, Message, Move, Outcome, Phase, Val};
use crate::compiler::deadlock::code::{Action, CodeId, Instr, Op, RECV, SEND, Slot};
use crate::compiler::deadlock::{Cause, Patience, Twist};
use crate::compiler::{Dialect, Limit, Site};

/// The slots of a replication, beside its handles: its result so far; its *trigger*, a handle for
/// the first operation of its latest copy; and the first slot for a copy.
const RESULT: Slot = Slot(Slot::SPARE);
const TRIGGER: Slot = Slot(Slot::SPARE + 2);
pub(super) const COPIES: u32 = 3 << 30;
/// A run with more copies of one replication is given up.
const MOST_COPIES: usize = 24;

/// A shared channel, and the direction in which somebody waits on it.
type Queue = (Id, usize);

impl Machine<'_> {
    /// What a thread waits for on a shared channel. A strict replication that is at its limit waits
    /// on its trigger, to learn if that channel closes.
    pub(in super::super) fn queue_of(&self, id: Id) -> Option<Queue> {
        self.queue_from(id, Patience::Strict)
    }

    /// The same, for any replication that has at least this patience.
    fn queue_from(&self, id: Id, least: Patience) -> Option<Queue> {
        let thread =
            self.state.threads[id].as_ref().filter(|thread| thread.phase == Phase::Running)?;
        let (slot, direction) = match *self.instr(id) {
            Instr::Op(op) if op.is_shared => (op.slot, Some(op.action.direction())),
            Instr::Replicate { patience, .. }
                if patience >= least && thread.pc == 0 && self.newest_copy(id).is_none() =>
            {
                (TRIGGER, None)
            }
            _ => return None,
        };
        let Val::Handle { shared_channel, abilities, .. } = self.get(id, slot)? else {
            return None;
        };
        Some((shared_channel, direction.unwrap_or(if abilities[SEND] { SEND } else { RECV })))
    }

    fn waiters(&self, queue: Queue) -> impl Iterator<Item = Id> {
        let is_an_operation = |id| self.op(id).is_some_and(|op| op.action != Action::Close);
        (0..self.state.threads.len())
            .filter(move |&id| self.queue_of(id) == Some(queue) && is_an_operation(id))
    }

    fn newest_copy(&self, id: Id) -> Option<Id> {
        self.children(id).find(|&copy| self.thread(copy).is_marked)
    }

    /// If the thread is part of a copy that has yet to pass its *gate*, its first operation on a
    /// shared channel: the replication, and that copy.
    fn gate_of(&self, id: Id) -> Option<(Id, Id)> {
        let is_a_copy = |id: Id| {
            self.thread(id)
                .parent
                .filter(|&parent| matches!(self.instr(parent), Instr::Replicate { .. }))
                .map(|parent| (parent, id))
        };
        std::iter::once(id)
            .chain(self.ancestors(id))
            .find_map(is_a_copy)
            .filter(|&(_, copy)| self.thread(copy).is_marked)
    }

    pub(super) fn is_at_a_gate(&self, id: Id) -> bool {
        self.gate_of(id).is_some()
    }

    fn serves(&self, replication: Id, shared_channel: Id) -> bool {
        self.thread(replication)
            .slots
            .iter()
            .any(|&(_, val)| matches!(val, Val::Handle { shared_channel: own, .. } if own == shared_channel))
    }

    /// The handles that could yet be partners of those in the queue: each with its thread and slot,
    /// or with neither if it is in a message.
    pub(super) fn partners(
        &self,
        queue @ (shared_channel, direction): Queue,
    ) -> Vec<Option<(Id, Slot)>> {
        let is_able = |val: Val| match val {
            Val::Handle { shared_channel: own, abilities, .. } => {
                own == shared_channel && abilities[direction ^ 1]
            }
            _ => false,
        };
        // A handle that waits in one direction is not about to take the other.
        let owner = |id: Id| {
            let slot = self.op(id)?.slot;
            let is_borrowed =
                matches!(self.get(id, slot), Some(Val::Handle { is_borrowed: true, .. }));
            let awaiter = self
                .ancestors(id)
                .find(|&ancestor| !matches!(self.instr(ancestor), Instr::Together { .. }));
            Some((if is_borrowed { awaiter? } else { id }, slot))
        };
        let waiting: Vec<(Id, Slot)> = self.waiters(queue).filter_map(owner).collect();
        let mut partners = Vec::new();
        for (id, thread) in self.state.threads.iter().enumerate() {
            let able = thread
                .iter()
                .flat_map(|thread| &thread.slots)
                .filter(|&&(slot, val)| is_able(val) && !waiting.contains(&(id, slot)));
            partners.extend(able.map(|&(slot, _)| Some((id, slot))));
        }
        let messages = self.state.links.iter().flatten().flatten().flat_map(|side| &side.inbox);
        partners.extend(
            messages
                .filter(|message| matches!(**message, Message::Channel(val) if is_able(val)))
                .map(|_| None),
        );
        partners
    }

    /// If the thread is a replication or part of its newest copy, and so no partner for now to those
    /// in the queue: the queues on which that depends.
    fn idle_waits(&self, id: Id, queue @ (shared_channel, _): Queue) -> Option<Vec<Queue>> {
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
        if id == replication
            && all().any(|other| self.queue_from(other, Patience::Steady) == Some(queue))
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

    /// Whether no partner can come, unless from replications that wait only for each other.
    fn is_stranded(&self, start: Queue) -> bool {
        if self.program.dialect == Dialect::Paper || self.shared_channel(start.0).is_closed {
            return self.shared_channel(start.0).is_closed;
        }
        let (mut seen, mut visited, mut is_a_circle) = (vec![start], 0, false);
        while let Some(&queue) = seen.get(visited) {
            let partners = self.partners(queue);
            if self.waiters((queue.0, queue.1 ^ 1)).next().is_some() {
                return false;
            } else if partners.is_empty() && visited == 0 {
                return true;
            }
            for partner in partners {
                let Some(waits) = partner.and_then(|(id, _)| self.idle_waits(id, queue)) else {
                    return false;
                };
                is_a_circle |= waits.contains(&start);
                for wait in waits {
                    seen.extend((!seen.contains(&wait)).then_some(wait));
                }
            }
            visited += 1;
        }
        is_a_circle
    }

    pub(super) fn shared_moves(&self, id: Id, op: &Op, moves: &mut Vec<Move>) {
        let Some(queue @ (shared_channel, direction)) =
            self.queue_of(id).filter(|_| op.action != Action::Close)
        else {
            return moves.push(Move::Go);
        };
        let shared_channel = self.shared_channel(shared_channel);
        if !shared_channel.is_closed {
            moves.extend(
                self.waiters((queue.0, SEND)).filter(|_| direction == RECV).map(Move::Meet),
            );
            moves.extend(shared_channel.is_outside.then_some(Move::Go));
            // If no handle in the system could be a partner, being deserted is the same as `Fail`.
            let may_be_left_waiting = shared_channel.is_outside
                && self.program.dialect == Dialect::Host
                && !self.partners(queue).is_empty();
            moves.extend(may_be_left_waiting.then_some(Move::Deserted));
        }
        moves.extend((shared_channel.is_outside || self.is_stranded(queue)).then_some(Move::Fail));
    }

    pub(super) fn do_shared(&mut self, id: Id, op: &Op, chosen: Move) -> Result<(), Halt> {
        let Some(queue) = self.queue_of(id) else { return Err(Halt::Nowhere) };
        self.work += self.state.threads.len();
        match chosen {
            Move::Deserted => {
                self.state.shared_channels[queue.0].get_or_insert_default().is_outside = false;
                op.slot
                    .var()
                    .into_iter()
                    .for_each(|var| self.note(id, op.site, Twist::IsDeserted(var)));
                return Ok(());
            }
            Move::Meet(sender) => {
                let Some(sending) = self.op(sender) else { return Err(Halt::Nowhere) };
                let message = self.message_of(sender, sending)?;

                self.pass_the_gate(sender, true);
                self.end_op(sender, sending, Outcome::SUCCESS);
                // The sender learns that its value was taken only when it is next polled.
                if self.is_in_a_race(sender) {
                    self.thread_mut(sender).phase = Phase::Paused;
                }
                self.deliver(id, op, Some(message));
            }
            Move::Fail => {
                // Waiters that are at a gate, or whose handles go both ways, fail together.
                // Otherwise the first to fail would count as a partner for the rest.
                let is_bound = |&other: &Id| {
                    other == id
                        || (!self.shared_channel(queue.0).is_outside
                            && (self.is_at_a_gate(other) || !self.is_one_way(other)))
                };
                for other in self.waiters(queue).filter(is_bound).collect::<Vec<_>>() {
                    let Some(op) = self.op(other) else { continue };
                    self.pass_the_gate(other, false);
                    self.fail(other, op);
                    if other != id && self.is_in_a_race(other) {
                        self.thread_mut(other).phase = Phase::Paused;
                    }
                }
                return Ok(());
            }
            _ if op.action == Action::Recv => self.deliver(id, op, None),
            _ => {
                if let Message::Channel(val) = self.message_of(id, op)? {
                    self.send_outside(val);
                }
            }
        }
        self.pass_the_gate(id, true);
        self.end_op(id, op, Outcome::SUCCESS);
        Ok(())
    }

    fn is_one_way(&self, id: Id) -> bool {
        match self.op(id).and_then(|op| self.get(id, op.slot)) {
            Some(Val::Handle { abilities, is_borrowed: false, .. }) => abilities != [true; 2],
            _ => false,
        }
    }

    pub(super) fn close(&mut self, id: Id, op: &Op) {
        if let Some((shared_channel, _)) = self.queue_of(id) {
            self.state.shared_channels[shared_channel].get_or_insert_default().is_closed = true;
        }
        self.end_op(id, op, Outcome::SUCCESS);
    }

    /// If this is the first operation of a copy, the replication goes on or stops.
    fn pass_the_gate(&mut self, id: Id, has_met: bool) {
        let Some((shared_channel, direction)) = self.queue_of(id) else { return };
        let Some((replication, copy)) =
            self.gate_of(id).filter(|&(replication, _)| self.serves(replication, shared_channel))
        else {
            return;
        };
        self.ready.push(replication);
        if has_met {
            self.thread_mut(copy).is_marked = false;
            let abilities = [SEND, RECV].map(|own| own == direction);
            self.set(
                replication,
                TRIGGER,
                Some(Val::Handle { shared_channel, abilities, is_borrowed: true }),
            );
        } else {
            self.stop_replicating(replication);
        }
    }

    pub(super) fn is_watching_in_vain(&self, id: Id) -> bool {
        self.queue_of(id).is_some_and(|queue| self.is_stranded(queue))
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
