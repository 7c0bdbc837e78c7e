//! The rules under which a shared channel cannot make anybody wait for ever.

use super::Checker;
use super::holding::{Holding, Item, Pending};
use crate::compiler::Limit;
use crate::compiler::deadlock::Patience;
use crate::compiler::deadlock::code::{Action, Code, Instr, Make, Op, Parameter, Program, Slot};
use std::collections::{BTreeMap, BTreeSet};

/// The *duties* of a piece of code: what it does with the shared channels that it is given, before
/// it waits for anything else.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Duties {
    pub(super) serves: BTreeSet<Slot>,
    pub(super) receives: BTreeSet<Slot>,
    /// Whether it, or anything that it makes, sends on any shared channel that it is given.
    pub(super) may_send: bool,
    /// Whether it gives back a session with a copy of a replication that has a limit.
    pub(super) gives_a_client: bool,
}

/// Facts about the whole program. Each is harmless alone, but some pairs defeat the argument.
#[derive(Default)]
pub(super) struct Risks {
    /// A replication may be dropped or never start. Its clients then wait for as long as any other
    /// handle could receive, which `is_wide` records.
    pub(super) may_lose_a_server: bool,
    pub(super) is_wide: bool,
    /// A replication is dropped if a future that is joined with it fails. The clients in that join
    /// go too, so this matters only if there is a spawned client.
    pub(super) has_a_fragile_server: bool,
    pub(super) has_a_spawned_client: bool,
    /// A task's handle has gone to unchecked code. Any await of such code may then wait for a
    /// client.
    pub(super) has_a_stray_task: bool,
    pub(super) pauses_at_a_bad_time: bool,
    pub(super) pauses_while_wide: bool,
}

impl Risks {
    pub(super) fn are_harmless(&self) -> bool {
        let may_lose_a_server =
            self.may_lose_a_server || (self.has_a_fragile_server && self.has_a_spawned_client);
        let is_wide = self.is_wide || (self.has_a_stray_task && self.pauses_while_wide);
        let may_strand_a_client = may_lose_a_server && is_wide;
        let may_await_a_client = self.has_a_stray_task && self.pauses_at_a_bad_time;
        !(may_strand_a_client || may_await_a_client)
    }
}

/// The slots of a callee on which it serves, and those on which it receives.
fn duties_of_callee<'d>(
    make: &Make,
    program: &Program,
    duties: &'d [Duties],
) -> [Option<&'d BTreeSet<Slot>>; 2] {
    match program.codes[make.code].instrs[0] {
        Instr::Replicate { copy, .. } => [Some(&duties[copy].receives), None],
        _ => [Some(&duties[make.code].serves), Some(&duties[make.code].receives)],
    }
}

/// The duties of a piece of code, going by its instructions alone. Its check then makes sure that
/// it does them on every path.
pub(super) fn duties_of(code: &Code, program: &Program, duties: &[Duties]) -> Duties {
    let is_shared = |&&(_, kind): &&(Slot, Parameter)| matches!(kind, Parameter::Shared(_));
    let mut shared_channels: BTreeMap<Slot, Slot> =
        code.parameters.iter().filter(is_shared).map(|&(slot, _)| (slot, slot)).collect();
    let mut own = Duties::default();
    for instr in &code.instrs {
        match instr {
            Instr::Move { from, to } | Instr::Bind { from, to } | Instr::Share { from, to } => {
                shared_channels
                    .extend(shared_channels.get(from).map(|&shared_channel| (*to, shared_channel)))
            }
            Instr::Op(op) if op.is_shared && op.action == Action::Recv => {
                own.receives.extend(shared_channels.get(&op.slot))
            }
            Instr::Op(op) if op.is_shared && op.action == Action::Send => {
                own.may_send |= shared_channels.contains_key(&op.slot)
            }
            Instr::Make(make) => {
                let callee = match program.codes[make.code].instrs[0] {
                    Instr::Replicate { copy, .. } => copy,
                    _ => make.code,
                };
                own.may_send |= duties[callee].may_send
                    && make.inputs.iter().any(|input| shared_channels.contains_key(&input.from));
                for (own, theirs) in [&mut own.serves, &mut own.receives]
                    .into_iter()
                    .zip(duties_of_callee(make, program, duties))
                {
                    let given = make
                        .inputs
                        .iter()
                        .filter(|input| theirs.is_some_and(|theirs| theirs.contains(&input.to)));
                    own.extend(given.filter_map(|input| shared_channels.get(&input.from)));
                }
            }
            _ => {}
        }
    }
    own
}

impl Checker<'_> {
    fn is_given(&self, shared_channel: Slot) -> bool {
        self.code.parameters.iter().any(|&(slot, _)| slot == shared_channel)
    }

    pub(super) fn take_on_duties(
        &mut self,
        holding: &Holding,
        make: &Make,
        pending: &mut Pending,
    ) -> Option<()> {
        if let Instr::Replicate { copy, limit, patience, .. } =
            self.program.codes[make.code].instrs[0]
        {
            let copy_duties = &self.duties[copy];
            // Under a limit, a copy must not wait for a second one. So it gets no other channel,
            // and does not send on this one.
            let is_simple =
                limit == Limit::None || (make.inputs.len() == 1 && !copy_duties.may_send);
            (copy_duties.receives.len() == 1
                && copy_duties.serves.is_empty()
                && is_simple
                && patience >= Patience::Patient)
                .then_some(())?;
        }
        for (own, theirs) in [&mut pending.serves, &mut pending.receives]
            .into_iter()
            .zip(duties_of_callee(make, self.program, self.duties))
        {
            for input in make
                .inputs
                .iter()
                .filter(|input| theirs.is_some_and(|theirs| theirs.contains(&input.to)))
            {
                let &Item::Handle { shared_channel, .. } = holding.items.get(&input.from)? else {
                    return None;
                };
                own.insert(shared_channel);
            }
        }
        Some(())
    }

    pub(super) fn on_a_shared_channel(&mut self, holding: &mut Holding, op: &Op) -> Option<()> {
        let &Item::Handle { shared_channel, .. } = holding
            .items
            .get(&op.slot)
            .filter(|_| !op.carries_a_handle && !holding.unsure.contains(&op.slot))?
        else {
            return None;
        };
        let handle = holding.items.remove(&op.slot)?;
        let mut pending = Pending::default();
        if op.action == Action::Recv {
            pending.receives.insert(shared_channel);
            self.block(holding, &pending)?;
            op.payload.into_iter().for_each(|slot| holding.add_end(slot, false, false));
        } else {
            // The payload goes to a fresh copy, which waits for nothing else.
            let sent = match op.payload {
                Some(slot) => {
                    Some(holding.items.remove(&slot).filter(|_| !holding.unsure.contains(&slot))?)
                }
                None => None,
            };
            self.block(holding, &pending)?;
            if let Some(sent) = sent {
                let Item::End { group, is_a_client: false, is_pristine } = sent else {
                    return None;
                };
                holding.merge(group, group);
                if self.has_a_limit {
                    let mut peers =
                        holding.items.values_mut().filter(|item| item.group() == Some(group));
                    let (Some(Item::End { is_a_client, .. }), true) = (peers.next(), is_pristine)
                    else {
                        return None;
                    };
                    *is_a_client = true;
                }
            }
        }
        holding.items.insert(op.slot, handle);
        Some(())
    }

    /// The rules that shared channels add to any wait, beside the rule about groups.
    pub(super) fn block(&mut self, holding: &mut Holding, pending: &Pending) -> Option<()> {
        pending
            .receives
            .iter()
            .all(|shared_channel| {
                self.own.receives.contains(shared_channel) && holding.owed.remove(shared_channel)
            })
            .then_some(())?;
        self.start_serving(holding, pending)?;
        // A client must not wait for anything else, as another may be waiting for its copy's place.
        (holding.owed.is_empty() && !holds_a_client(holding)).then_some(())?;
        self.risks.is_wide |= is_wide(holding);
        if pending.serves.is_empty() {
            return Some(());
        }
        // A server ends when its last client does, so no client may be waiting for anything here.
        let is_ours = !pending.serves.iter().any(|&shared_channel| self.is_given(shared_channel));
        self.risks.may_lose_a_server |= pending.is_fragile && !is_ours;
        let is_harmless = |item: &Item| match *item {
            Item::End { group, is_pristine, .. } => {
                is_ours
                    && is_pristine
                    && holding.items.values().filter(|item| item.group() == Some(group)).count()
                        == 1
            }
            Item::Handle { shared_channel, .. } => is_ours && self.is_given(shared_channel),
            Item::Future(ref task) => task.is_spawned && task.outputs.is_empty(),
        };
        (holding.items.values().all(is_harmless) && (is_ours || pending.sessions == 0))
            .then_some(())
    }

    fn start_serving(&mut self, holding: &mut Holding, pending: &Pending) -> Option<()> {
        for shared_channel in &pending.serves {
            (!self.is_given(*shared_channel) || self.own.serves.contains(shared_channel))
                .then_some(())?;
            holding.owed.remove(shared_channel);
        }
        Some(())
    }

    pub(super) fn spawn(&mut self, holding: &mut Holding, mut task: Pending) -> Option<Pending> {
        self.start_serving(holding, &task)?;
        let keeps_a_client = (task.is_a_client || task.gives_a_client) && task.leaves_something();
        (task.receives.is_empty() && task.borrowed.is_empty() && !keeps_a_client).then_some(())?;
        self.risks.may_lose_a_server |= task.is_fragile;
        self.risks.has_a_spawned_client |= !task.shared_channels.is_subset(&task.serves);
        (task.is_spawned, task.is_a_client, task.is_wide, task.is_fragile) =
            (true, false, false, false);
        Some(task)
    }

    /// The slot goes to unchecked code. It may hold a future that has nothing to do with channels,
    /// or a task that is sure to end whatever its holder does.
    pub(super) fn escape(&mut self, holding: &Holding, slot: Slot) -> Option<()> {
        match holding.items.get(&slot) {
            None => Some(()),
            Some(Item::Future(future))
                if !future.is_loud && future.sessions == 0 && future.shared_channels.is_empty() =>
            {
                Some(())
            }
            Some(Item::Future(task))
                if task.is_spawned
                    && task.sessions == 0
                    && task.serves.is_empty()
                    && task.outputs.is_empty() =>
            {
                self.risks.has_a_stray_task = true;
                Some(())
            }
            Some(_) => None,
        }
    }

    pub(super) fn pause(&mut self, holding: &Holding) {
        self.risks.pauses_at_a_bad_time |= !holding.owed.is_empty() || holds_a_client(holding);
        self.risks.pauses_while_wide |= is_wide(holding);
    }
}

fn holds_a_client(holding: &Holding) -> bool {
    holding.items.values().any(|item| match item {
        Item::End { is_a_client, .. } => *is_a_client,
        Item::Future(pending) => pending.is_a_client,
        Item::Handle { .. } => false,
    })
}

fn is_wide(holding: &Holding) -> bool {
    holding.items.values().any(|item| match item {
        Item::Handle { is_wide, .. } => *is_wide,
        Item::Future(pending) => pending.is_wide,
        Item::End { .. } => false,
    })
}
