//! Who holds what, and the *story* of a state in which nobody can move: how the run got there, and
//! who waits for whom.

use super::{Id, Machine, Message, Phase, Val};
use crate::compiler::Dialect;
use crate::compiler::deadlock::code::{Instr, Op, Slot};
use crate::compiler::deadlock::{Doing, Holder, Spot, Story, Twist, Wait};

/// One decision of a run, and the index of the one before it. So runs share their beginnings.
pub(in super::super) struct Trail {
    pub(super) before: Option<usize>,
    pub(super) at: Spot,
    pub(super) twist: Twist,
}

/// A thread that has an endpoint, and in which slot. One that is in a message has no slot.
type Place = (Id, Option<Slot>);

/// Where everything is, in one state.
pub(in super::super) struct Holdings {
    /// By link and side.
    ends: Vec<[Vec<Place>; 2]>,
    shared_channels: Vec<Vec<Id>>,
    threads: Vec<Option<Id>>,
}

impl Holdings {
    pub(in super::super) fn of_the_peer(
        &self,
        (link, side): (Id, usize),
    ) -> impl Iterator<Item = Id> {
        self.ends[link][side ^ 1].iter().map(|&(id, _)| id)
    }

    pub(in super::super) fn of_shared_channel(&self, shared_channel: Id) -> &[Id] {
        &self.shared_channels[shared_channel]
    }

    pub(in super::super) fn of_thread(&self, id: Id) -> Option<Id> {
        self.threads[id]
    }
}

impl Machine<'_> {
    pub(in super::super) fn holdings(&self) -> Holdings {
        let state = &self.state;
        let mut holdings = Holdings {
            ends: vec![Default::default(); state.links.len()],
            shared_channels: vec![Vec::new(); state.shared_channels.len()],
            threads: vec![None; state.threads.len()],
        };
        let mut vals = Vec::new();
        for (id, thread) in state.threads.iter().enumerate() {
            vals.extend(
                thread
                    .iter()
                    .flat_map(|thread| &thread.slots)
                    .map(|&(slot, val)| (Some(slot), val)),
            );
            while let Some((slot, val)) = vals.pop() {
                match val {
                    Val::End { link, side, .. }
                        if !holdings.ends[link][side].iter().any(|&(own, _)| own == id) =>
                    {
                        holdings.ends[link][side].push((id, slot));
                        vals.extend(self.lanes((link, side)).iter().map(|lane| (slot, lane.val())));
                        let inbox = self.link(link)[side].inbox.iter();
                        vals.extend(inbox.filter_map(|message| {
                            if let Message::Channel(val) = *message {
                                Some((None, val))
                            } else {
                                None
                            }
                        }));
                    }
                    Val::Handle { shared_channel, .. } => {
                        holdings.shared_channels[shared_channel].push(id)
                    }
                    Val::Future(held) | Val::Task(held) => holdings.threads[held] = Some(id),
                    _ => {}
                }
            }
        }
        holdings
    }

    /// The task that a thread waits for.
    pub(in super::super) fn joined(&self, id: Id) -> Option<Id> {
        let Instr::Join(slot) = *self.instr(id) else { return None };
        if let Val::Task(task) = self.get(id, slot)? { Some(task) } else { None }
    }

    /// The story of a state that has no move, or `None` if nobody waits. In the paper's dialect, a
    /// replication may wait for ever.
    pub(in super::super) fn story(&self) -> Option<Story> {
        let is_waiting = |&id: &Id| {
            self.state.threads[id].is_some()
                && self.op(id).is_some()
                && !(self.program.dialect == Dialect::Paper && self.is_at_a_gate(id))
        };
        let mut waiting: Vec<Id> = (0..self.state.threads.len()).filter(is_waiting).collect();
        waiting.sort_by_key(|&id| {
            (self.is_at_a_gate(id), self.thread(id).origin.as_ref().map(|origin| origin.spot.site))
        });
        let holdings = self.holdings();
        let waits: Vec<Wait> =
            waiting.iter().filter_map(|&id| self.wait(id, &waiting, &holdings)).collect();
        let trails =
            std::iter::successors(self.state.trail.map(|last| &self.trails[last]), |trail| {
                Some(&self.trails[trail.before?])
            });
        let mut twists: Vec<_> = trails.map(|trail| (trail.at, trail.twist.clone())).collect();
        twists.reverse();
        let root =
            self.children(self.state.tasks[0]).next().and_then(|root| match *self.instr(root) {
                Instr::Await { site, .. } | Instr::Op(Op { site, .. })
                    if self.thread(root).code == self.program.root =>
                {
                    Some(site)
                }
                _ => self.thread(root).tail_call,
            });
        (!waits.is_empty()).then_some(Story { twists, waits, root })
    }

    fn wait(&self, id: Id, waiting: &[Id], holdings: &Holdings) -> Option<Wait> {
        let op = self.op(id)?;
        let places: Vec<(Id, Option<Slot>)> = match self.queue_of(id) {
            Some(queue) => self
                .partners(queue)
                .into_iter()
                .flatten()
                .map(|(id, slot)| (id, Some(slot)))
                .collect(),
            None => {
                // Both hold a lent endpoint, and the borrower, which is nested deeper, is the one
                // to name.
                let innermost = |(link, side): (Id, usize)| {
                    holdings.ends[link][side ^ 1]
                        .iter()
                        .copied()
                        .max_by_key(|&(id, _)| self.ancestors(id).count())
                };
                self.ends_of(id, op).filter_map(innermost).collect()
            }
        };
        let mut holders: Vec<Holder> =
            places.into_iter().filter_map(|(id, slot)| self.holder(id, slot, waiting)).collect();
        holders.dedup_by_key(|holder| (holder.at, holder.calls.clone()));
        Some(Wait {
            at: self.code(id).spot(op.site),
            calls: self.calls(id),
            var: op.slot.var()?,
            verb: op.action.verb(),
            is_shared: op.is_shared,
            holders,
        })
    }

    fn calls(&self, id: Id) -> Vec<Spot> {
        let origins = std::iter::successors(self.thread(id).origin.as_deref(), |origin| {
            origin.maker.as_deref()
        });
        let mut process = self.code(id).process;
        origins
            .map(|origin| origin.spot)
            .filter(|spot| std::mem::replace(&mut process, spot.process) != spot.process)
            .collect()
    }

    fn holder(&self, id: Id, slot: Option<Slot>, waiting: &[Id]) -> Option<Holder> {
        let (thread, code, var) = (self.thread(id), self.code(id), slot.and_then(Slot::var));
        let is_within = |&other: &Id| {
            std::iter::once(other).chain(self.ancestors(other)).any(|own| {
                own == id || self.children(id).any(|child| self.joined(child) == Some(own))
            })
        };
        let (at, doing) = match *self.instr(id) {
            _ if thread.phase == Phase::Unstarted => {
                (thread.origin.as_ref()?.spot, Doing::NotStarted)
            }
            _ if matches!(thread.phase, Phase::Done(_)) => {
                (thread.origin.as_ref()?.spot, Doing::Awaiting(None))
            }
            Instr::Op(op) if slot.is_none() => (code.spot(op.site), Doing::NotReceiving),
            Instr::Op(op) => {
                (code.spot(op.site), Doing::Waiting(waiting.iter().position(|&other| other == id)?))
            }
            Instr::Replicate { site, .. } if self.queue_of(id).is_some() => {
                (code.spot(site), Doing::Full(waiting.iter().position(is_within)))
            }
            Instr::Await { site, .. }
            | Instr::Together { site, .. }
            | Instr::Replicate { site, .. } => {
                (code.spot(site), Doing::Awaiting(waiting.iter().position(is_within)))
            }
            _ => return None,
        };
        // A call that has not started is reported at its site in the caller.
        let is_own = at.process == code.process;
        let calls = self.calls(id).into_iter().skip(usize::from(!is_own)).collect();
        Some(Holder { at, calls, var: var.filter(|_| is_own), doing })
    }
}
