//! The argument from shape, which needs no bound on the number of processes.
//!
//! Take the futures as nodes, and the sessions as edges. If that graph has no cycle, neither can the
//! waiting have one. Each piece of code is checked alone: what it holds falls into *groups* that may
//! be connected elsewhere, and it may wait on something only if that is alone in its group.
//!
//! A shared channel adds no edge if it is *served*: a replication that starts at once receives on it,
//! and nobody else does. Its clients then wait for nothing but a fresh copy.
//!
//! The rules for that are in `serving`.

mod holding;
mod serving;

use super::code::{
    Action, After, Code, CodeId, Handing, Instr, Make, Op, Parameter, Program, RECV,
};
use crate::compiler::{Combinator, Dialect, Ending, Head, Limit};
use holding::{Holding, Item, Pending};
use serving::{Duties, Risks};
use std::collections::{BTreeMap, BTreeSet};

pub(super) fn is_a_tree(program: &Program) -> bool {
    let is_limited = |instr: &Instr| {
        matches!(instr, Instr::Replicate { limit: Limit::Of(_) | Limit::Unknown, .. })
    };
    let has_a_limit = program.codes.iter().flat_map(|code| &code.instrs).any(is_limited);
    let mut duties = vec![Duties::default(); program.codes.len()];
    // Each round learns what one more level of callers does with its shared channels.
    for _ in 0..=program.codes.len() {
        let (before, mut risks, mut holds) = (duties.clone(), Risks::default(), true);
        for (id, code) in
            program.codes.iter().enumerate().rev().filter(|&(id, _)| is_checked_alone(program, id))
        {
            let mut checker = Checker {
                program,
                code,
                has_a_limit,
                duties: &duties,
                own: serving::duties_of(code, program, &duties),
                risks: &mut risks,
            };
            holds &= checker.check().is_some();
            duties[id] = checker.own;
        }
        if duties == before {
            risks.is_wide |= program.dialect == Dialect::Paper;
            // A server that is outside the system may go away.
            let is_served_outside = |&(slot, parameter): &(_, Parameter)| {
                matches!(parameter, Parameter::Shared(_))
                    && !duties[program.root].serves.contains(&slot)
            };
            risks.may_lose_a_server |= program.dialect == Dialect::Host
                && program.codes[program.root].parameters.iter().any(is_served_outside);
            return holds && duties[program.root].receives.is_empty() && risks.are_harmless();
        }
    }
    false
}

/// Whether the code is checked by itself. An operation, a combinator or a replication is checked as
/// a part of the code that makes it.
fn is_checked_alone(program: &Program, id: CodeId) -> bool {
    let code = &program.codes[id];
    id != program.entry
        && !code.is_an_operation
        && !matches!(
            code.instrs[0],
            Instr::Together { .. } | Instr::Replicate { .. } | Instr::Join(_)
        )
}

/// Checks one piece of code. Its methods give `None` where the argument fails.
struct Checker<'c> {
    program: &'c Program,
    code: &'c Code,
    has_a_limit: bool,
    duties: &'c [Duties],
    own: Duties,
    risks: &'c mut Risks,
}

impl Checker<'_> {
    fn check(&mut self) -> Option<()> {
        let mut start = Holding {
            owed: self.own.serves.union(&self.own.receives).copied().collect(),
            ..Holding::default()
        };
        for &(slot, parameter) in &self.code.parameters {
            match parameter {
                Parameter::Endpoint | Parameter::Lent => start.add_end(slot, false, true),
                Parameter::Shared(abilities) => {
                    _ = start.items.insert(
                        slot,
                        Item::Handle { shared_channel: slot, is_wide: abilities[RECV] },
                    )
                }
                Parameter::Stored => return None,
            }
        }
        let is_a_meeting =
            |instr: &Instr| if let Instr::Jump(to) = *instr { Some(to) } else { None };
        let meetings: BTreeSet<usize> = self.code.instrs.iter().filter_map(is_a_meeting).collect();
        let (mut known, mut paths) = (BTreeMap::<usize, Holding>::new(), vec![(0, start)]);
        while let Some((mut pc, mut holding)) = paths.pop() {
            loop {
                if meetings.contains(&pc) {
                    holding.renumber();
                    if let Some(old) = known.get(&pc) {
                        holding = old.joined(&holding)?;
                        if holding == *old {
                            break;
                        }
                    }
                    known.insert(pc, holding.clone());
                }
                pc = match self.code.instrs[pc] {
                    Instr::Fork { skip, .. } => {
                        paths.push((skip, holding.clone()));
                        pc + 1
                    }
                    Instr::Jump(to) => to,
                    Instr::Never | Instr::Forever => break,
                    Instr::Panic => {
                        self.risks.may_lose_a_server = true;
                        break;
                    }
                    Instr::Return(ending) => {
                        self.leave(&holding, ending)?;
                        break;
                    }
                    ref instr => self.step(&mut holding, instr).map(|()| pc + 1)?,
                };
            }
        }
        Some(())
    }

    fn step(&mut self, holding: &mut Holding, instr: &Instr) -> Option<()> {
        match *instr {
            Instr::Open(slots) => holding.add_pair(slots),
            // The roles of one session cannot wait for each other in a circle, so together they
            // count as one edge.
            Instr::Convene { ref ends, .. } => {
                holding.add_roles(ends.iter().filter_map(|&(_, slot)| slot))
            }
            Instr::NewShared(slot, abilities) => {
                // A channel is named by its slot, so none from an earlier round of a loop may be
                // left.
                (!holding.shared_channels().contains(&slot) && holding.owed.insert(slot))
                    .then_some(())?;
                holding
                    .items
                    .insert(slot, Item::Handle { shared_channel: slot, is_wide: abilities[RECV] });
            }
            Instr::Move { from, to } | Instr::Bind { from, to } | Instr::Share { from, to } => {
                let item = if matches!(instr, Instr::Share { .. }) {
                    holding.items.get(&from).cloned()
                } else {
                    holding.items.remove(&from)
                };
                holding.items.remove(&to);
                holding.items.extend(item.map(|item| (to, item)));
                if holding.unsure.remove(&from) {
                    holding.unsure.insert(to)
                } else {
                    holding.unsure.remove(&to)
                };
            }
            Instr::Narrow(slot, abilities) => {
                if let Some(Item::Handle { is_wide, .. }) = holding.items.get_mut(&slot) {
                    *is_wide &= abilities[RECV];
                }
            }
            Instr::Drop(slot) => holding.drop(slot),
            // What is left of a cancelled endpoint connects nothing.
            Instr::Cancel(slot) => holding.isolate(slot),
            Instr::Case { slot, after: After::Ended, .. } => holding.drop(slot),
            Instr::Escape { slot, .. } => self.escape(holding, slot)?,
            Instr::Unseen { .. } => return None,
            Instr::Op(ref op) => self.operation(holding, op)?,
            Instr::Make(ref make) => {
                let pending = self.future(holding, make)?;
                holding.put(make.future, Item::Future(Box::new(pending)));
            }
            Instr::Spawn { task, handle, .. } => {
                let pending =
                    holding.take_future(task).and_then(|pending| self.spawn(holding, pending))?;
                holding.put(handle, Item::Future(Box::new(pending)));
            }
            Instr::Await { slot, .. } => {
                let pending = holding.take_future(slot)?;
                self.wait_for(holding, pending)?;
            }
            Instr::Many(_) => (holding.owed.is_empty()
                && holding.items.values().all(|item| item.group().is_none()))
            .then_some(())?,
            Instr::Pause => self.pause(holding),
            _ => {}
        }
        Some(())
    }

    /// An operation is a future that borrows its channel, and is awaited at once.
    fn operation(&mut self, holding: &mut Holding, op: &Op) -> Option<()> {
        let pending = match op.action {
            Action::Close => return Some(()),
            _ if op.is_shared => return self.on_a_shared_channel(holding, op),
            _ => self.on_a_session(holding, op)?,
        };
        self.wait_for(holding, pending)
    }

    fn on_a_session(&mut self, holding: &mut Holding, op: &Op) -> Option<Pending> {
        let mut pending =
            Pending { may_never_end: op.action == Action::Closed, ..Pending::default() };
        (!op.carries_a_handle).then_some(())?;
        holding.hand(
            op.slot,
            &mut pending,
            op.after != After::Ended && op.action != Action::Forward,
        )?;
        match (op.action, op.payload) {
            (Action::Recv, payload) => pending.outputs.extend(payload),
            (_, Some(payload)) => holding.hand(payload, &mut pending, false)?,
            _ => {}
        }
        (!pending.is_a_client || pending.sessions == 1).then_some(pending)
    }

    fn future(&mut self, holding: &mut Holding, make: &Make) -> Option<Pending> {
        let code = &self.program.codes[make.code];
        let mut pending = Pending { is_loud: !code.is_quiet, ..Pending::default() };
        match code.instrs[0] {
            Instr::Op(ref op) if code.is_an_operation && !op.is_shared => {
                return self.on_a_session(holding, op);
            }
            Instr::Op(op) if code.is_an_operation => {
                (op.action == Action::Send && !self.has_a_limit && !op.carries_a_handle)
                    .then_some(())?
            }
            Instr::Together { how, ref parts, .. } => {
                let futures = parts
                    .iter()
                    .map(|&(slot, _)| holding.take_future(slot))
                    .collect::<Option<Vec<_>>>()?;
                let ends_a_race = |(future, (_, head)): (&Pending, &(_, Head))| {
                    !future.may_never_end && head.is_sure()
                };
                let is_cut_short = how == Combinator::Timeout
                    || (how == Combinator::Race && futures.iter().zip(parts).any(ends_a_race));
                (is_cut_short || futures.iter().all(|future| !future.may_never_end))
                    .then_some(())?;
                return self.together(holding, how, futures);
            }
            _ => {}
        }
        // The argument fails if a parameter gets no input, because it then comes from unchecked
        // code.
        code.parameters
            .iter()
            .all(|(slot, _)| make.inputs.iter().any(|input| input.to == *slot))
            .then_some(())?;
        self.take_on_duties(holding, make, &mut pending)?;
        for input in &make.inputs {
            let kept = holding
                .items
                .get(&input.from)
                .filter(|_| matches!(input.how, Handing::Share | Handing::ForAnOp { .. }))
                .cloned();
            holding.hand(input.from, &mut pending, matches!(input.how, Handing::Borrow(_)))?;
            holding.items.extend(kept.map(|item| (input.from, item)));
        }
        pending.outputs.extend(make.outputs.iter().map(|&(_, to)| to));
        (!pending.is_a_client || (pending.sessions == 1 && pending.shared_channels.is_empty()))
            .then_some(())?;
        pending.gives_a_client = self.duties[make.code].gives_a_client;
        Some(pending)
    }

    /// Makes one future of several. A part that has finished keeps the endpoints that it returns or
    /// has borrowed until all have finished, so no other part may be waiting for those.
    fn together(
        &mut self,
        holding: &mut Holding,
        how: Combinator,
        parts: Vec<Pending>,
    ) -> Option<Pending> {
        let has_a_server = parts.iter().any(|part| !part.serves.is_empty());
        for (index, part) in
            parts.iter().enumerate().filter(|(_, part)| part.leaves_something() && parts.len() > 1)
        {
            let is_connected = |(other, its): (usize, &Pending)| {
                other != index && part.group.is_some() && its.group == part.group
            };
            (!has_a_server
                && !part.is_a_client
                && !part.gives_a_client
                && !parts.iter().enumerate().any(is_connected))
            .then_some(())?;
        }
        parts.iter().all(|part| part.receives.is_empty()).then_some(())?;
        self.risks.may_lose_a_server |= parts.iter().any(|part| part.is_fragile)
            || (has_a_server && matches!(how, Combinator::Race | Combinator::Timeout));
        let mut all = holding.combined(parts);
        all.is_fragile = has_a_server && how == Combinator::TryJoin;
        self.risks.has_a_fragile_server |= all.is_fragile;
        Some(all)
    }

    fn wait_for(&mut self, holding: &mut Holding, pending: Pending) -> Option<()> {
        (holding.is_alone(pending.group) && !pending.may_never_end).then_some(())?;
        self.block(holding, &pending)?;
        for &slot in &pending.borrowed {
            let is_pristine =
                pending.is_pristine && pending.sessions == 1 && pending.shared_channels.is_empty();
            holding.add_end(slot, pending.is_a_client, is_pristine);
        }
        pending.outputs.iter().for_each(|&slot| {
            holding.add_end(slot, pending.is_a_client || pending.gives_a_client, false)
        });
        Some(())
    }

    /// Checks a return. The caller takes the endpoints that it gets back for unconnected, so each
    /// must be in a group of its own.
    fn leave(&mut self, holding: &Holding, ending: Ending) -> Option<()> {
        self.risks.may_lose_a_server |= !holding.owed.is_empty();
        let loans = self
            .code
            .parameters
            .iter()
            .filter(|(_, kind)| *kind == Parameter::Lent)
            .map(|&(slot, _)| slot);
        let results = self.code.results.iter().copied().filter(|_| ending != Ending::Failure);
        let mut groups = BTreeSet::new();
        for slot in loans.chain(results) {
            let Some(&Item::End { group, is_a_client, .. }) =
                holding.items.get(&slot).filter(|_| !holding.unsure.contains(&slot))
            else {
                return None;
            };
            groups.insert(group).then_some(())?;
            self.own.gives_a_client |= is_a_client;
        }
        Some(())
    }
}
