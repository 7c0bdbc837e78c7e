//! An operation that is dropped unfinished is *given up*. That passes its copy's gate too.

use super::{Id, Machine, Phase, Val};
use crate::compiler::deadlock::code::{Action, Instr};

/// Whether dropping a value gives up a copy's first operation.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum GivesUp {
    No,
    /// It does unless the branch that begins the operation had yet to be polled.
    Perhaps,
    Yes,
}

impl Machine<'_> {
    /// What comes of it if the thread drops this value.
    pub(super) fn gives_up(&self, id: Id, val: Val) -> GivesUp {
        let Val::Future(future) = val else { return GivesUp::No };
        self.gate_of(id).map_or(GivesUp::No, |(replication, _)| self.has_begun(future, replication))
    }

    /// The same, for all that the thread holds.
    pub(super) fn gives_up_any(&self, id: Id) -> GivesUp {
        let each = self.thread(id).slots.iter().map(|&(_, val)| self.gives_up(id, val));
        each.max().unwrap_or(GivesUp::No)
    }

    /// Whether the future holds an operation on one of the replication's channels.
    fn has_begun(&self, id: Id, replication: Id) -> GivesUp {
        let (thread, instr) = (self.thread(id), self.instr(id));
        let is_at_one = matches!(*instr, Instr::Op(op) if op.action != Action::Close
            && matches!(self.get(id, op.slot), Some(Val::Handle { shared_channel, .. })
                if self.serves(replication, shared_channel)));
        let inner = thread.slots.iter().filter_map(|&(_, val)| match val {
            Val::Future(inner) => Some(self.has_begun(inner, replication)),
            _ => None,
        });
        let inner = inner.max().unwrap_or(GivesUp::No);
        match thread.phase {
            Phase::Done(_) => GivesUp::No,
            _ if thread.unreported.is_some() => GivesUp::Yes,
            _ if is_at_one && self.code(id).is_an_operation => GivesUp::Yes,
            // What it holds was made by others.
            Phase::Unstarted => inner,
            _ if matches!(instr, Instr::Together { .. }) => inner,
            _ if is_at_one => GivesUp::Perhaps,
            _ => inner.min(GivesUp::Perhaps),
        }
    }

    /// The replication whose gate the thread's next move may pass, by a drop or a late report.
    pub(in super::super) fn replication_freed_by(&self, id: Id) -> Option<Id> {
        let (replication, _) = self.gate_of(id)?;
        let gives_up = |val| self.gives_up(id, val) != GivesUp::No;
        (self.thread(id).unreported.is_some() || self.dropped_by(id).into_iter().any(gives_up))
            .then_some(replication)
    }

    /// Drops a value that the thread has held.
    pub(super) fn drop_from(&mut self, id: Id, val: Val) {
        if self.gives_up(id, val) == GivesUp::Yes {
            self.give_up(id);
        }
        self.drop_val(val);
    }

    pub(super) fn give_up(&mut self, id: Id) {
        if let Some((replication, copy)) = self.gate_of(id) {
            self.open_the_gate(id, replication, copy);
        }
    }
}
