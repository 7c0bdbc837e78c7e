//! The end of a thread or a value, and who may notice it.

use super::giving_up::GivesUp;
use super::{Halt, Id, Machine, Message, Outcome, Phase, Presence, Val};
use crate::compiler::deadlock::code::{Instr, OnDrop, Slot};

impl Machine<'_> {
    pub(super) fn drop_val(&mut self, val: Val) {
        match val {
            Val::End { link, side, .. } if self.cancels(val) => {
                self.leave(link, side, Presence::Cancelled)
            }
            Val::Future(id) => self.remove(id),
            Val::Task(id) if matches!(self.thread(id).phase, Phase::Done(_)) => self.remove(id),
            Val::Task(id) => self.thread_mut(id).is_marked = true,
            _ => {}
        }
    }

    fn remove(&mut self, id: Id) {
        self.state.tasks.retain(|&task| task != id);
        self.state.undecided.retain(|&other| other != id);
        let slots = self.state.threads[id].take().map(|thread| thread.slots);
        slots.into_iter().flatten().for_each(|(_, val)| self.drop_val(val));
    }

    fn cancels(&self, val: Val) -> bool {
        let Val::End { link, side, on_drop } = val else { return false };
        let side = &self.link(link)[side];
        side.presence == Presence::There
            && (on_drop == OnDrop::Cancels || (on_drop == OnDrop::Lent && side.is_away))
    }

    /// A side goes, and so do the channels that it has not received.
    pub(super) fn leave(&mut self, link: Id, side: usize, presence: Presence) {
        let side = &mut self.link_mut(link)[side];
        if side.presence != Presence::There {
            return;
        }
        let old = std::mem::replace(side, super::Side { presence, ..Default::default() });
        // Once outside, a role could wait for one of its peers in here, and so keep another
        // waiting. The machine does not model that, so there is no verdict.
        if presence == Presence::Outside && old.lanes.len() > 1 {
            self.hidden.get_or_insert(self.program.start);
        }
        old.lanes.iter().for_each(|lane| self.leave(lane.link, lane.side, presence));
        for message in old.inbox {
            match message {
                Message::Channel(val) if presence == Presence::Outside => self.send_outside(val),
                Message::Channel(val) => self.drop_val(val),
                _ => {}
            }
        }
    }

    pub(super) fn send_outside(&mut self, val: Val) {
        match val {
            Val::End { link, side, .. } => self.leave(link, side, Presence::Outside),
            Val::Handle { shared_channel, .. } => {
                self.state.shared_channels[shared_channel].get_or_insert_default().is_outside = true
            }
            _ => self.drop_val(val),
        }
    }

    /// Drops all but its outputs, and tells whoever awaits it.
    pub(super) fn finish(&mut self, id: Id, outcome: Outcome) -> Result<(), Halt> {
        let is_the_root = self.thread(id).code == self.program.entry;
        if (outcome == Outcome::FAILURE && self.is_vital(id))
            || (is_the_root && self.state.tasks.len() == 1)
        {
            return Err(Halt::Over);
        }
        let thread = self.thread_mut(id);
        thread.phase = Phase::Done(outcome);
        let is_kept = |&(slot, _): &(Slot, Val)| {
            outcome != Outcome::FAILURE && thread.outputs.iter().any(|&(from, _)| from == slot)
        };
        let (kept, dropped): (Vec<_>, Vec<_>) = thread.slots.iter().copied().partition(is_kept);
        thread.slots = kept;
        dropped.into_iter().for_each(|(_, val)| self.drop_from(id, val));
        match self.thread(id).parent {
            Some(parent) => self.ready.push(parent),
            None if self.thread(id).is_marked => self.remove(id),
            None => {}
        }
        Ok(())
    }

    pub(super) fn panic(&mut self, id: Id) -> Result<(), Halt> {
        let task = self.ancestors(id).last().unwrap_or(id);
        self.thread_mut(task).pc = usize::MAX;
        self.finish(task, Outcome::FAILURE)
    }

    /// The values that the thread's next instruction would drop, which other threads might notice.
    pub(in super::super) fn dropped_by(&self, id: Id) -> Vec<Val> {
        let all = |id: Id| self.thread(id).slots.iter().map(|&(_, val)| val).collect();
        let owned = |slot| match self.get(id, slot) {
            Some(Val::End { link, side, .. }) => {
                vec![Val::End { link, side, on_drop: OnDrop::Cancels }]
            }
            _ => Vec::new(),
        };
        match *self.instr(id) {
            Instr::Drop(slot) | Instr::Move { to: slot, .. } | Instr::Bind { to: slot, .. } => {
                self.get(id, slot).into_iter().collect()
            }
            Instr::Cancel(slot) => owned(slot),
            Instr::Op(op) => op
                .payload
                .and_then(|slot| self.get(id, slot))
                .into_iter()
                .chain(owned(op.slot))
                .collect(),
            Instr::Return(_) | Instr::Together { .. } => {
                let thread = self.thread(id);
                let has_failed = match *self.instr(id) {
                    Instr::Return(ending) => self.outcome_of(id, ending) == Outcome::FAILURE,
                    _ => false,
                };
                let keeps = |slot: Slot| {
                    !has_failed
                        && thread.parent.is_some()
                        && thread.outputs.iter().any(|&(from, _)| from == slot)
                };
                let is_decided = matches!(self.instr(id), Instr::Together { .. })
                    && self.get(id, Slot(Slot::SPARE)) == Some(Val::Done(Outcome::FAILURE));
                thread
                    .slots
                    .iter()
                    .filter(|&&(slot, _)| is_decided || !keeps(slot))
                    .map(|&(_, val)| val)
                    .collect()
            }
            Instr::Panic => all(self.ancestors(id).last().unwrap_or(id)),
            _ => Vec::new(),
        }
    }

    /// Calls `visit` on each endpoint that dropping `val` would cancel, and each thread that it
    /// would cut short.
    pub(in super::super) fn losses(&self, val: Val, visit: &mut impl FnMut(Val)) {
        match val {
            Val::End { link, side, .. } if self.cancels(val) => {
                visit(val);
                self.lanes((link, side)).iter().for_each(|lane| self.losses(lane.val(), visit));
                for message in &self.link(link)[side].inbox {
                    if let Message::Channel(val) = *message {
                        self.losses(val, visit);
                    }
                }
            }
            Val::Task(id) if self.thread(id).outputs.is_empty() => {}
            Val::Future(id) | Val::Task(id) => {
                if matches!(
                    self.thread(id).phase,
                    Phase::Running | Phase::Paused | Phase::Beaten { is_waiting: true }
                ) {
                    visit(val);
                }
                self.thread(id).slots.iter().for_each(|&(_, val)| self.losses(val, visit));
            }
            _ => {}
        }
    }

    /// Whether it matters to others when the thread does its instruction.
    pub(super) fn is_noticed(&self, id: Id, instr: &Instr) -> bool {
        let is_the_end = match *instr {
            Instr::Return(ending) => {
                self.outcome_of(id, ending) == Outcome::FAILURE && self.is_vital(id)
            }
            Instr::Together { .. } => {
                self.get(id, Slot(Slot::SPARE)) == Some(Val::Done(Outcome::FAILURE))
                    && self.is_vital(id)
            }
            Instr::Panic => !self.program.has_spawn,
            _ => false,
        };
        let mut is_noticed = false;
        if !self.program.is_orderly && !is_the_end {
            for val in self.dropped_by(id) {
                self.losses(val, &mut |_| is_noticed = true);
                is_noticed |= self.gives_up(id, val) != GivesUp::No;
            }
        }
        is_noticed
    }
}
