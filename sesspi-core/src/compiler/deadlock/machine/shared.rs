//! Operations on shared channels.

use super::replication::TRIGGER;
use super::{Halt, Id, Machine, Message, Move, Outcome, Phase, Val};
use crate::compiler::Dialect;
use crate::compiler::deadlock::code::{Action, Instr, Op, RECV, SEND, Slot};
use crate::compiler::deadlock::{Patience, Twist};

/// A shared channel, and the direction in which somebody waits on it.
pub(super) type Queue = (Id, usize);

impl Val {
    /// Whether it is a handle of this channel that can go in this direction.
    fn is_able(self, channel: Id, direction: usize) -> bool {
        matches!(self, Self::Handle { shared_channel, abilities, .. }
            if shared_channel == channel && abilities[direction])
    }
}

impl Machine<'_> {
    /// What a thread waits for on a shared channel. A strict replication that is at its limit waits
    /// on its trigger, to learn if that channel closes.
    pub(in super::super) fn queue_of(&self, id: Id) -> Option<Queue> {
        self.queue_from(id, Patience::Strict)
    }

    /// The same, for any replication that has at least this patience.
    pub(super) fn queue_from(&self, id: Id, least: Patience) -> Option<Queue> {
        let thread = self.state.threads[id].as_ref().filter(|thread| {
            matches!(thread.phase, Phase::Running | Phase::Beaten { is_waiting: true })
        })?;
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

    /// The queue in which the thread waits to send or receive.
    pub(super) fn waiting_in(&self, id: Id) -> Option<Queue> {
        self.queue_of(id)
            .filter(|_| matches!(self.instr(id), Instr::Op(op) if op.action != Action::Close))
    }

    pub(super) fn waiters(&self, queue: Queue) -> impl Iterator<Item = Id> {
        (0..self.state.threads.len()).filter(move |&id| self.waiting_in(id) == Some(queue))
    }

    /// The thread that awaits this one, alone or as a part of joins and races.
    pub(super) fn awaiter(&self, id: Id) -> Option<Id> {
        self.ancestors(id).find(|&ancestor| !matches!(self.instr(ancestor), Instr::Together { .. }))
    }

    /// The thread and the slot of the handle on which this thread's operation waits.
    fn owner(&self, id: Id) -> Option<(Id, Slot)> {
        let Instr::Op(Op { slot, .. }) = *self.instr(id) else { return None };
        let is_borrowed = matches!(self.get(id, slot), Some(Val::Handle { is_borrowed: true, .. }));
        Some((if is_borrowed { self.awaiter(id)? } else { id }, slot))
    }

    /// The handles that could yet be partners of those in the queue: each with its thread and slot,
    /// or with neither if it is in a message.
    pub(super) fn partners(
        &self,
        queue @ (shared_channel, direction): Queue,
    ) -> Vec<Option<(Id, Slot)>> {
        let is_able = |val: Val| val.is_able(shared_channel, direction ^ 1);
        // A handle that waits in one direction is not about to take the other.
        let waiting: Vec<_> = self.waiters(queue).filter_map(|id| self.owner(id)).collect();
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

    /// Whether no partner can come, unless from replications that wait only for each other.
    pub(super) fn is_stranded(&self, start: Queue) -> bool {
        self.stranded_with(start).is_some()
    }

    /// If the queue is stranded: it, and then the other queues of its circle.
    fn stranded_with(&self, start: Queue) -> Option<Vec<Queue>> {
        if self.program.dialect == Dialect::Paper || self.shared_channel(start.0).is_closed {
            return self.shared_channel(start.0).is_closed.then(|| vec![start]);
        }
        let (mut seen, mut visited, mut is_a_circle) = (vec![start], 0, false);
        while let Some(&queue) = seen.get(visited) {
            let partners = self.partners(queue);
            if self.waiters((queue.0, queue.1 ^ 1)).next().is_some() {
                return None;
            } else if partners.is_empty() && visited == 0 {
                return Some(seen);
            }
            for partner in partners {
                let waits = self.idle_waits(partner?.0, queue)?;
                is_a_circle |= waits.contains(&start);
                for wait in waits {
                    seen.extend((!seen.contains(&wait)).then_some(wait));
                }
            }
            visited += 1;
        }
        is_a_circle.then_some(seen)
    }

    pub(super) fn shared_moves(&self, id: Id, op: &Op, moves: &mut Vec<Move>) {
        let Some(queue @ (shared_channel, direction)) =
            self.queue_of(id).filter(|_| op.action != Action::Close)
        else {
            return moves.push(Move::Go);
        };
        let shared_channel = self.shared_channel(shared_channel);
        if !shared_channel.is_closed {
            // Only another task can come between a race's end and the drop of its losers.
            let is_in_time = |&sender: &Id| self.program.has_spawn || self.op(sender).is_some();
            let senders = self.waiters((queue.0, SEND)).filter(|_| direction == RECV);
            moves.extend(senders.filter(is_in_time).map(Move::Meet));
            moves.extend(shared_channel.is_outside.then_some(Move::Go));
            // If no handle in the system could be a partner, being deserted is the same as `Fail`.
            let may_be_left_waiting = shared_channel.is_outside
                && self.program.dialect == Dialect::Host
                && !self.partners(queue).is_empty();
            moves.extend(may_be_left_waiting.then_some(Move::Deserted));
        }
        let stranded = self.stranded_with(queue).unwrap_or_default();
        moves.extend((shared_channel.is_outside || !stranded.is_empty()).then_some(Move::Fail));
        moves.extend((stranded.len() > 1).then_some(Move::FailTogether));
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
                let Instr::Op(sending) = self.instr(sender) else { return Err(Halt::Nowhere) };
                let message = self.message_of(sender, sending)?;
                self.note_the_end(sender, true);
                self.end_op(sender, sending, Outcome::SUCCESS);
                self.poll_later(sender);
                self.deliver(id, op, Some(message));
            }
            Move::Fail | Move::FailTogether => {
                let failing = match chosen {
                    Move::Fail => self.failing_with(id, queue),
                    _ => self
                        .stranded_with(queue)
                        .iter()
                        .flatten()
                        .flat_map(|&each| self.waiters(each))
                        .collect(),
                };
                for other in failing {
                    let Some(op) = self.op(other) else { continue };
                    self.note_the_end(other, false);
                    self.fail(other, op);
                    if other == id { self.report(id) } else { self.poll_later(other) }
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
        self.note_the_end(id, true);
        self.end_op(id, op, Outcome::SUCCESS);
        self.report(id);
        Ok(())
    }

    /// The waiters that fail in one move with this one. A waiter that was a partner to the others
    /// until it began to wait cannot have come too late, so all such fail together. Any other may
    /// begin once those have failed, and then find that their handles are partners again.
    fn failing_with(&self, id: Id, queue @ (shared_channel, direction): Queue) -> Vec<Id> {
        let is_able = |val: Val| val.is_able(shared_channel, direction ^ 1);
        let partner_held_back_by = |waiter: Id| {
            let template = self.replication_waiting_in(waiter).and_then(|replication| {
                let slots = &self.thread(replication).slots;
                slots.iter().find(|&&(_, val)| is_able(val)).map(|&(slot, _)| (replication, slot))
            });
            let own = self.owner(waiter).filter(|&(owner, slot)| {
                self.op(waiter).is_some_and(|op| !op.lets_go)
                    && self.get(owner, slot).is_some_and(is_able)
            });
            Some((waiter, template.or(own)?))
        };
        let all: Vec<_> = self
            .waiters(queue)
            .filter(|&waiter| self.op(waiter).is_some())
            .filter_map(partner_held_back_by)
            .collect();
        // Of several that wait on one handle, only the first to begin holds it back.
        let is_alone = |handle| all.iter().filter(|&&(_, other)| other == handle).count() == 1;
        let bound: Vec<Id> =
            all.iter().filter(|&&(_, handle)| is_alone(handle)).map(|&(id, _)| id).collect();
        if bound.contains(&id) && !self.shared_channel(shared_channel).is_outside {
            bound
        } else {
            vec![id]
        }
    }

    pub(super) fn close(&mut self, id: Id, op: &Op) {
        if let Some((shared_channel, _)) = self.queue_of(id) {
            self.state.shared_channels[shared_channel].get_or_insert_default().is_closed = true;
        }
        self.end_op(id, op, Outcome::SUCCESS);
    }
}
