//! What a thread does by itself: moving values, making futures, branching and ending.

use super::{
    Halt, Id, Machine, Origin, Outcome, Phase, Presence, SharedChannel, Side, Val, insert,
};
use crate::compiler::deadlock::code::{Handing, Input, Instr, Make, OnDrop, Slot, Then};
use crate::compiler::deadlock::{Cause, Obstacle};
use crate::compiler::{Awaited, Ending, Site};
use std::rc::Rc;

/// How deeply futures that are made at one site may nest, and how many tasks that are made by one
/// chain of calls may be alive. A run with more is given up.
const DEEPEST: usize = 3;
const MOST_TASKS: usize = 8;
/// How far the threads may run without a move. Only a loop that never waits gets that far.
const LONGEST_RUN: usize = 100_000;

impl Machine<'_> {
    /// Runs each thread until it needs a move.
    pub(in super::super) fn settle(&mut self) -> Result<(), Halt> {
        let limit = self.work + LONGEST_RUN;
        while let Some(id) = self.ready.pop() {
            while self.state.threads[id]
                .as_ref()
                .is_some_and(|thread| thread.phase == Phase::Running)
                && self.advance(id)?
            {
                self.work += 1;
                if self.work > limit {
                    return Err(Halt::Obstacle(Obstacle {
                        at: self.program.start,
                        var: None,
                        cause: Cause::Budget,
                    }));
                }
            }
        }
        Ok(())
    }

    /// Does one instruction, unless that needs a move.
    fn advance(&mut self, id: Id) -> Result<bool, Halt> {
        match self.instr(id) {
            Instr::Op(op) => {
                let is_known =
                    |slot| matches!(self.get(id, slot), Some(Val::End { .. } | Val::Handle { .. }));
                if !is_known(op.slot) {
                    return Err(self.obstacle(id, op.site, op.slot.var(), Cause::Arrives));
                }
                Ok(false)
            }
            Instr::Join(_) | Instr::Forever => Ok(false),
            Instr::Fork { .. } => {
                let ends = self.branches(id).ends;
                match ends[..] {
                    [] => return Err(Halt::Nowhere),
                    [(pc, _)] => self.go_to(id, pc),
                    _ => self.note_undecided(id),
                }
                Ok(ends.len() == 1)
            }
            &Instr::Await { site, slot, then } => self.wait_for(id, site, slot, then),
            Instr::Together { site, how, parts } => self.run_together(id, *site, *how, parts),
            &Instr::Replicate { site, copy, limit, handles_errors, .. } => {
                self.replicate(id, site, copy, limit, handles_errors)
            }
            instr if self.is_noticed(id, instr) => Ok(false),
            instr => self.execute(id, instr).map(|()| true),
        }
    }

    /// Has a thread in a race make its decision before any other moves, because all that follows an
    /// operation happens in the same poll.
    pub(super) fn note_undecided(&mut self, id: Id) {
        if (self.is_in_a_race(id) || self.is_a_race(id)) && !self.state.undecided.contains(&id) {
            self.state.undecided.push(id);
        }
    }

    pub(super) fn go_to(&mut self, id: Id, pc: usize) {
        let (era, thread) = (self.era, self.thread_mut(id));
        let has_looped = std::mem::replace(&mut thread.pc, pc) >= pc
            && std::mem::replace(&mut thread.looped, era) == era;
        self.has_looped |= has_looped;
    }

    pub(super) fn execute(&mut self, id: Id, instr: &Instr) -> Result<(), Halt> {
        if self.is_ruled_out(id, instr) {
            return Err(Halt::Nowhere);
        }
        match *instr {
            Instr::Open(slots) => {
                let link = insert(&mut self.state.links, Default::default());
                (0..2).for_each(|side| {
                    self.set(
                        id,
                        slots[side],
                        Some(Val::End { link, side, on_drop: OnDrop::Cancels }),
                    )
                });
            }
            Instr::Convene { ref ends, ref links } => self.convene(id, ends, links),
            Instr::NewShared(slot, abilities) | Instr::FromOutside(slot, Some(abilities)) => {
                let is_outside = matches!(instr, Instr::FromOutside(..));
                let shared_channel = insert(
                    &mut self.state.shared_channels,
                    SharedChannel { is_closed: false, is_outside },
                );
                self.set(
                    id,
                    slot,
                    Some(Val::Handle { shared_channel, abilities, is_borrowed: false }),
                );
            }
            Instr::FromOutside(slot, None) => {
                let end = self.end_from_outside();
                self.set(id, slot, Some(end));
            }
            Instr::ToOutside(slot) => {
                self.take(id, slot).into_iter().for_each(|val| self.send_outside(val))
            }
            Instr::Move { from, to } | Instr::Bind { from, to } => {
                let val = self.take(id, from);
                self.set(id, to, val.or(Some(Val::Unknown)));
            }
            Instr::Share { from, to } => self.set(id, to, self.get(id, from)),
            Instr::Narrow(slot, wanted) => {
                if let Some(Val::Handle { shared_channel, abilities, is_borrowed }) =
                    self.get(id, slot)
                {
                    let abilities =
                        [0, 1].map(|direction| abilities[direction] && wanted[direction]);
                    self.set(
                        id,
                        slot,
                        Some(Val::Handle { shared_channel, abilities, is_borrowed }),
                    );
                }
            }
            Instr::Drop(slot) => self.set(id, slot, None),
            Instr::Cancel(slot) => {
                if let Some(Val::End { link, side, .. }) = self.get(id, slot) {
                    self.leave(link, side, Presence::Cancelled);
                }
            }
            Instr::Escape { site, slot, var, cause }
                if self.get(id, slot).is_some_and(|val| self.matters(val)) =>
            {
                return Err(self.obstacle(id, site, var, cause));
            }
            Instr::Escape { .. } => {}
            Instr::Unseen { site, var, cause } => return Err(self.obstacle(id, site, var, cause)),
            Instr::Many(site) if !self.code(id).is_quiet => {
                return Err(self.obstacle(id, site, None, Cause::Unbounded));
            }
            Instr::Make(ref make) => self.make_future(id, make)?,
            Instr::Spawn { site, task, handle } => self.spawn(id, site, task, handle)?,
            Instr::Pause if self.is_in_a_race(id) => self.thread_mut(id).phase = Phase::Paused,
            Instr::Case { slot, after, .. } => {
                if let Some(Val::End { link, side, .. }) = self.get(id, slot)
                    && self.link_mut(link)[side].label.take().is_some()
                {
                    self.arrive(link, side, after);
                }
            }
            Instr::Jump(pc) => {
                self.go_to(id, pc);
                return Ok(());
            }
            Instr::Return(ending) => return self.finish(id, self.outcome_of(id, ending)),
            Instr::Panic => return self.panic(id),
            Instr::Join(slot) => return self.join(id, slot),
            _ => {}
        }
        self.thread_mut(id).pc += 1;
        Ok(())
    }

    pub(super) fn end_from_outside(&mut self) -> Val {
        let outside = Side { presence: Presence::Outside, ..Side::default() };
        Val::End {
            link: insert(&mut self.state.links, [Side::default(), outside]),
            side: 0,
            on_drop: OnDrop::Cancels,
        }
    }

    /// Whether unchecked code that had this value could keep anybody waiting.
    fn matters(&self, val: Val) -> bool {
        match val {
            Val::End { link, side, .. } => self.link(link)[side].presence == Presence::There,
            Val::Handle { .. } => true,
            Val::Future(id) | Val::Task(id) => {
                !self.code(id).is_quiet
                    || self.thread(id).slots.iter().any(|&(_, val)| self.matters(val))
            }
            Val::Done(_) | Val::Absent | Val::Unknown => false,
        }
    }

    pub(super) fn result(&self, id: Id, Awaited { future, layer }: Awaited) -> Outcome {
        match self.get(id, future.into()) {
            Some(Val::Done(outcome)) => outcome.inner(layer),
            _ => Outcome::UNKNOWN,
        }
    }

    pub(super) fn outcome_of(&self, id: Id, ending: Ending) -> Outcome {
        match ending {
            Ending::Success => Outcome::SUCCESS,
            Ending::Failure => Outcome::FAILURE,
            Ending::Unknown => Outcome::UNKNOWN,
            Ending::Like(result) => match self.result(id, result) {
                Outcome { successes: 1.., .. } => Outcome::SUCCESS,
                outcome => outcome,
            },
        }
    }

    pub(super) fn origin(&self, id: Id, site: Site) -> Rc<Origin> {
        Rc::new(Origin { spot: self.code(id).spot(site), maker: self.thread(id).origin.clone() })
    }

    fn make_future(&mut self, id: Id, make: &Make) -> Result<(), Halt> {
        let origin = self.origin(id, make.site);
        let is_alike = |maker: &&Origin| maker.spot == origin.spot;
        if std::iter::successors(origin.maker.as_deref(), |origin| origin.maker.as_deref())
            .filter(is_alike)
            .count()
            > DEEPEST
        {
            return Err(self.obstacle(id, make.site, None, Cause::Unbounded));
        }
        let future = self.add_thread(make.code, Some(origin));
        let mut outputs = make.outputs.to_vec();
        for &Input { from, to, how } in &make.inputs {
            let val = match (
                how,
                if how == Handing::Move { self.take(id, from) } else { self.get(id, from) },
            ) {
                (Handing::Borrow(on_drop), Some(Val::End { link, side, .. })) => {
                    Some(Val::End { link, side, on_drop })
                }
                (
                    Handing::ForAnOp { direction, is_apart },
                    Some(Val::Handle { shared_channel, .. }),
                ) => Some(Val::Handle {
                    shared_channel,
                    abilities: [0, 1].map(|own| own == direction),
                    is_borrowed: !is_apart,
                }),
                (_, val) => val,
            };
            if let (Some(Val::Future(part)), Instr::Together { .. }) = (val, self.instr(future)) {
                outputs.extend(self.thread(part).outputs.iter().map(|&(_, to)| (to, to)));
            }
            self.set(future, to, val);
        }
        self.thread_mut(future).outputs = outputs.into();
        self.set(id, make.future, Some(Val::Future(future)));
        Ok(())
    }

    /// The future in a slot, or else one that holds no channel.
    pub(super) fn future_in(&mut self, id: Id, slot: Slot) -> Id {
        match self.take(id, slot) {
            Some(Val::Future(future)) => future,
            _ => self.add_thread(self.program.foreign, None),
        }
    }

    fn spawn(&mut self, id: Id, site: Site, task: Slot, handle: Slot) -> Result<(), Halt> {
        let task = self.future_in(id, task);
        if self.is_at_a_gate(id) && self.matters(Val::Task(task)) {
            return Err(self.obstacle(id, site, None, Cause::Trigger));
        }
        let spots = |id: Id| {
            std::iter::successors(self.thread(id).origin.as_deref(), |origin| {
                origin.maker.as_deref()
            })
            .map(|origin| origin.spot)
        };
        if self.state.tasks[1..].iter().filter(|&&other| spots(other).eq(spots(task))).count()
            >= MOST_TASKS
        {
            return Err(self.obstacle(id, site, None, Cause::Unbounded));
        }
        self.work += self.state.tasks.len();
        self.state.tasks.push(task);
        self.start(task, None);
        let joiner = self.add_thread(self.program.task_handle, Some(self.origin(id, site)));
        self.thread_mut(joiner).outputs =
            self.thread(task).outputs.iter().map(|&(_, to)| (to, to)).collect();
        self.set(joiner, Slot(Slot::SPARE), Some(Val::Task(task)));
        self.set(id, handle, Some(Val::Future(joiner)));
        Ok(())
    }

    fn join(&mut self, id: Id, slot: Slot) -> Result<(), Halt> {
        let Some(Val::Task(task)) = self.take(id, slot) else { return Err(Halt::Nowhere) };
        self.state.tasks.retain(|&other| other != task);
        let has_panicked = self.thread(task).pc == usize::MAX;
        let outcome = self.collect(id, task);
        self.finish(id, if has_panicked { Outcome::FAILURE } else { outcome.within_a_success() })
    }

    fn wait_for(&mut self, id: Id, site: Site, slot: Slot, then: Then) -> Result<bool, Halt> {
        let result = match self.get(id, slot) {
            Some(Val::Absent) => return Err(Halt::Nowhere),
            Some(Val::Future(future)) => match self.thread(future).phase {
                Phase::Unstarted if then == Then::Returns && self.has_only(id, future) => {
                    self.thread_mut(id).tail_call.get_or_insert(site);
                    self.become_of(id, future);
                    return Ok(true);
                }
                Phase::Unstarted => {
                    self.start(future, Some(id));
                    return Ok(false);
                }
                Phase::Done(_) => {
                    self.take(id, slot);
                    self.collect(id, future)
                }
                _ => return Ok(false),
            },
            Some(Val::Done(outcome)) => outcome,
            _ => {
                self.set(id, slot, Some(Val::Done(Outcome::UNKNOWN)));
                return self.execute(id, &Instr::Pause).map(|()| true);
            }
        };
        self.set(id, slot, Some(Val::Done(result)));
        self.thread_mut(id).pc += 1;
        Ok(true)
    }

    /// Whether `call` is all that matters of the thread, so that it can be a tail call.
    fn has_only(&self, id: Id, call: Id) -> bool {
        let is_idle = |&(_, val): &(Slot, Val)| val == Val::Future(call) || !self.matters(val);
        let is_a_call = self.code(call).instrs.len() > 2;
        is_a_call
            && self.thread(id).outputs.is_empty()
            && self.thread(call).outputs.is_empty()
            && self.thread(id).slots.iter().all(is_idle)
    }

    /// A tail call, so that a process which goes round by recursion has few states.
    fn become_of(&mut self, id: Id, call: Id) {
        let Some(callee) = self.state.threads[call].take() else { return };
        let thread = self.thread_mut(id);
        thread.code = callee.code;
        let old = std::mem::replace(&mut thread.slots, callee.slots);
        old.into_iter()
            .filter(|&(_, val)| val != Val::Future(call))
            .for_each(|(_, val)| self.drop_val(val));
        self.go_to(id, 0);
    }

    /// Removes a future that is done, and takes what it gives.
    pub(super) fn collect(&mut self, id: Id, future: Id) -> Outcome {
        let Some(done) = self.state.threads[future].take() else { return Outcome::UNKNOWN };
        let outcome =
            if let Phase::Done(outcome) = done.phase { outcome } else { Outcome::UNKNOWN };
        for &(from, to) in done.outputs.iter() {
            let val = done.slots.iter().find(|(slot, _)| *slot == from).map(|&(_, val)| val);
            self.set(
                id,
                to,
                val.or(Some(if outcome.has_failed { Val::Absent } else { Val::Unknown })),
            );
        }
        outcome
    }
}
