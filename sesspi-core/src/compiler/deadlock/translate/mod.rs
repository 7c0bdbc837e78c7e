//! From checked steps to code: the processes, and their control flow.

mod futures;
mod operations;
mod traits;

use super::code::{
    Abilities, Address, After, Code, CodeId, Handing, Input, Instr, Make, Parameter, Program, Slot,
    Then,
};
use super::{Cause, Source, System};
use crate::Capability;
use crate::compiler::{
    Abort, Ending, Endings, Event, Head, Hint, Label, Shape, Site, State, Step, Target, Task,
    Unseen, Value, Var, Wiring, split_label, walk,
};
use std::collections::{HashMap, HashSet};

pub(super) fn program(system: System<'_>) -> Program {
    let mut builder = Builder {
        system,
        codes: Vec::new(),
        labels: Vec::new(),
        addresses: Vec::new(),
        signatures: HashMap::new(),
        to_do: Vec::new(),
        may_fail: false,
        may_cancel: false,
    };
    let plain = |instrs| Code { process: system.root, instrs, ..Code::default() };
    let foreign = builder.add(plain(vec![Instr::Pause, Instr::Return(Ending::Unknown)]));
    let task_handle = builder.add(plain(vec![Instr::Join(Slot(Slot::SPARE))]));
    let root = builder.signature(system.root).code;
    while let Some(process) = builder.to_do.pop() {
        let (source, id) = (system.processes[process], builder.signatures[&process].code);
        let instrs = Translator::new(&mut builder, process, source).body(source.task);
        builder.codes[id].instrs = instrs;
    }
    let start = builder.codes[root].spot(system.processes[system.root].task.site);
    let entry = plain(entry(root, &builder.codes[root], start.site));
    let entry = builder.add(entry);
    let Builder { codes, labels, addresses, may_fail, may_cancel, .. } = builder;
    let mut program = Program {
        dialect: system.dialect,
        codes,
        labels,
        addresses,
        root,
        entry,
        start,
        foreign,
        task_handle,
        has_spawn: false,
        has_race: false,
        may_fail,
        is_orderly: false,
    };
    traits::find(&mut program, may_cancel);
    program
}

/// Calls the root with channels from outside, to which its results go too.
fn entry(code: CodeId, root: &Code, site: Site) -> Vec<Instr> {
    let result = Value(Slot::SPARE as usize);
    let from_outside = |&(slot, parameter): &(Slot, Parameter)| {
        Instr::FromOutside(
            slot,
            if let Parameter::Shared(abilities) = parameter { Some(abilities) } else { None },
        )
    };
    let inputs = root
        .parameters
        .iter()
        .map(|&(slot, _)| Input { from: slot, to: slot, how: Handing::Move })
        .collect();
    let outputs = root.results.iter().map(|&slot| (slot, slot)).collect();
    let mut instrs: Vec<Instr> = root.parameters.iter().map(from_outside).collect();
    instrs.push(Instr::Make(Make { site, future: result.into(), code, inputs, outputs }));
    instrs.push(Instr::Await { site, slot: result.into(), then: Then::PassesFailureOn });
    instrs.extend(root.results.iter().map(|&slot| Instr::ToOutside(slot)));
    instrs.push(Instr::Return(Ending::Success));
    instrs
}

struct Builder<'s> {
    system: System<'s>,
    codes: Vec<Code>,
    labels: Vec<Label>,
    addresses: Vec<Vec<Address>>,
    signatures: HashMap<usize, Signature>,
    /// The processes that have a signature and no instructions yet.
    to_do: Vec<usize>,
    /// Whether anything fails, or cancels a session, in a way that its instructions do not show.
    may_fail: bool,
    may_cancel: bool,
}

#[derive(Clone, Default)]
struct Signature {
    code: CodeId,
    parameters: Vec<Value>,
    loans: Vec<Var>,
    results: Vec<Value>,
}

impl Builder<'_> {
    fn add(&mut self, code: Code) -> CodeId {
        self.codes.push(code);
        self.codes.len() - 1
    }

    fn label(&mut self, label: &str) -> u32 {
        self.labels.iter().position(|own| own == label).unwrap_or_else(|| {
            self.labels.push(label.to_owned());
            self.labels.len() - 1
        }) as u32
    }

    /// Records whom a role's step may be with, and returns the index. A selection is with the peer
    /// of the label that it `selects`. `None` in a session of two parties.
    fn address(&mut self, state: State, selects: Option<&Label>) -> Option<usize> {
        let shape = Some(self.system.graph.shape(state)).filter(|shape| shape.is_a_role())?;
        let labels = selects.map_or_else(|| shape.labels(), |label| vec![label]);
        let mut addresses = Vec::new();
        for peer in selects
            .and_then(|label| split_label(label).0)
            .map_or_else(|| shape.peers(), |peer| vec![peer])
        {
            let own = labels.iter().filter(|label| split_label(label).0 == Some(peer));
            let labels = own
                .map(|label| [split_label(label).1, label].map(|name| self.label(name)))
                .collect();
            addresses.push(Address { peer: self.label(peer), labels });
        }
        self.addresses.push(addresses);
        Some(self.addresses.len() - 1)
    }

    /// What kind of channel the type is, unless it is data or has ended.
    fn kind(&self, state: State) -> Option<Parameter> {
        match *self.system.graph.shape(state) {
            Shape::Shared { capability, .. } => Some(Parameter::Shared(abilities(capability))),
            Shape::Data | Shape::End | Shape::Invalid => None,
            _ => Some(Parameter::Endpoint),
        }
    }

    fn signature(&mut self, process: usize) -> Signature {
        if let Some(signature) = self.signatures.get(&process) {
            return signature.clone();
        }
        let (mut signature, mut code) = (Signature::default(), Code { process, ..Code::default() });
        let mut kinds = HashMap::new();
        for step in &self.system.processes[process].task.body {
            match step {
                Step::Assume { value, ty } => {
                    kinds.extend(self.kind(ty.state).map(|kind| (*value, kind)))
                }
                Step::Hint(Hint::Parameter(value)) => {
                    signature.parameters.push(*value);
                    code.parameters
                        .extend(kinds.get(value).map(|&kind| (Slot::from(*value), kind)));
                }
                Step::Hint(Hint::Borrows(var)) => {
                    signature.loans.push(*var);
                    code.parameters.push(((*var).into(), Parameter::Lent));
                }
                Step::Hint(Hint::Results(values)) => signature.results.clone_from(values),
                _ => {}
            }
        }
        code.results = signature
            .results
            .iter()
            .filter(|value| kinds.contains_key(value))
            .map(|&value| value.into())
            .collect();
        signature.code = self.add(code);
        self.signatures.insert(process, signature.clone());
        self.to_do.push(process);
        signature
    }
}

fn abilities(capability: Capability) -> Abilities {
    [Capability::Output, Capability::Input].map(|wanted| capability.includes(wanted))
}

/// Translates one process.
struct Translator<'b, 's> {
    builder: &'b mut Builder<'s>,
    process: usize,
    source: Source<'s>,
    events: HashMap<Site, &'s Event>,
    /// The values that may hold a channel or a future, each with the variable that it came from.
    values: HashMap<Value, Option<Var>>,
    assumed: HashMap<Value, State>,
    /// The type that each lent variable comes back to.
    homes: HashMap<Var, State>,
    /// The futures of operations that cancel nothing if they are dropped.
    harmless: HashSet<Value>,
    spare_slots: u32,
    body: Body,
}

/// The task that is being translated.
#[derive(Default)]
struct Body {
    instrs: Vec<Instr>,
    /// What the enclosing scopes drop at their ends.
    owned: Vec<Slot>,
    /// Whether no path gets to the next instruction.
    is_dead: bool,
    exit: Option<Target>,
    targets: Vec<Destination>,
    /// What hints have said of later steps.
    ending: Option<Ending>,
    heads: Option<Vec<Head>>,
    replication: Option<(CodeId, Vec<Input>, super::Patience)>,
    many: Option<(Value, Value)>,
}

struct Destination {
    target: Target,
    owned: usize,
    /// Where a loop starts. A block has none: its `jumps` are filled in once its end is known.
    start: Option<usize>,
    jumps: Vec<usize>,
}

impl<'b, 's> Translator<'b, 's> {
    fn new(builder: &'b mut Builder<'s>, process: usize, source: Source<'s>) -> Self {
        let events = source.checked.events.iter().map(|(site, event)| (*site, event)).collect();
        Self {
            builder,
            process,
            source,
            events,
            values: HashMap::new(),
            assumed: HashMap::new(),
            homes: HashMap::new(),
            harmless: HashSet::new(),
            spare_slots: 0,
            body: Body::default(),
        }
    }

    fn body(&mut self, task: &Task) -> Vec<Instr> {
        let outer =
            std::mem::replace(&mut self.body, Body { exit: Some(task.exit), ..Body::default() });
        self.steps(&task.body);
        self.emit(Instr::Never);
        std::mem::replace(&mut self.body, outer).instrs
    }

    fn emit(&mut self, instr: Instr) {
        self.body.is_dead |=
            matches!(instr, Instr::Jump(_) | Instr::Never | Instr::Return(_) | Instr::Panic);
        self.body.instrs.push(instr);
    }

    fn spare_slot(&mut self) -> Slot {
        self.spare_slots += 1;
        Slot(Slot::SPARE + 2 * self.spare_slots)
    }

    fn wirings(&self, site: Site) -> &'s [Wiring] {
        self.source.checked.wirings.get(&site).map_or(&[], Vec::as_slice)
    }

    fn kind_of(&self, var: Var) -> Option<Parameter> {
        self.builder.kind(*self.source.checked.declared.get(&var)?)
    }

    /// The value's slot, unless it is data.
    fn slot(&self, value: Value) -> Option<Slot> {
        self.values.contains_key(&value).then(|| value.into())
    }

    fn after(&self, var: Var, next: State) -> After {
        match self.homes.get(&var) {
            _ if *self.builder.system.graph.shape(next) == Shape::End => After::Ended,
            Some(&home) if home == next => After::AtHome,
            Some(_) => After::Away,
            None => After::Anywhere,
        }
    }

    fn steps(&mut self, steps: &[Step]) {
        let mut rest = steps;
        while let Some((step, later)) = rest.split_first().filter(|_| !self.body.is_dead) {
            rest = later;
            match step {
                Step::Act { site, var, operation, future, .. } => {
                    let is_awaited = matches!(rest.first(), Some(Step::Await { future: own, .. }) if Some(*own) == *future);
                    if self.act(*site, *var, operation, *future, is_awaited) && is_awaited {
                        rest = &rest[1..];
                    }
                }
                Step::Borrow { site, var, is_exclusive } => {
                    self.borrow(*site, *var, *is_exclusive, rest)
                }
                Step::UseHome { site, var, .. } => self.borrow(*site, *var, true, rest),
                _ => self.step(step),
            }
        }
    }

    fn step(&mut self, step: &Step) {
        match step {
            Step::Open { ends, .. } => {
                self.values.extend(ends.iter().map(|(value, _)| (*value, None)));
                self.emit(Instr::Open([ends[0].0.into(), ends[1].0.into()]));
            }
            Step::Convene { ends, links } => {
                let ends = ends
                    .iter()
                    .map(|(role, value)| (self.builder.label(role), self.slot(*value)))
                    .collect();
                self.emit(Instr::Convene { ends, links: links.clone() });
            }
            Step::Assume { value, ty } => {
                self.assumed.insert(*value, ty.state);
                self.values.extend(self.builder.kind(ty.state).map(|_| (*value, None)));
            }
            Step::Bind { var, value, .. } => {
                self.bind(*var, *value);
                self.own(*var);
            }
            Step::Declare { var, .. } => self.own(*var),
            Step::Lend { var, ty, .. } => _ = self.homes.insert(*var, ty.state),
            Step::Assign { var, value, .. } if self.kind_of(*var).is_some() => {
                self.emit(Instr::Drop((*var).into()));
                value.iter().for_each(|&value| self.bind(*var, value));
            }
            Step::Take { site, var, value } => self.take(*site, *var, *value),
            Step::Give { site, value, .. } => self.narrow(*site, *value),
            Step::Pass { from, to } | Step::Hint(Hint::Becomes { from, to }) => {
                if let Some(&var) = self.values.get(from) {
                    self.values.insert(*to, var);
                    self.emit(Instr::Move { from: (*from).into(), to: (*to).into() });
                }
            }
            Step::Escape { site, value, .. } => self.escape(*site, *value, Cause::Escapes),
            Step::Discard { value, .. } => {
                self.body.instrs.extend(self.slot(*value).map(Instr::Drop))
            }
            Step::Point(site) | Step::LetGo(site) => {
                for wiring in self.wirings(*site) {
                    if let Wiring::Release(var) = *wiring {
                        self.emit(Instr::Drop(var.into()));
                    }
                }
            }
            Step::Case { site, var, labels } => self.case(*site, *var, labels),
            Step::Call(call) => self.call(call),
            Step::Task(task) => self.task(task),
            Step::Combine { site, how, parts, future } => self.combine(*site, *how, parts, *future),
            Step::Await { site, future } => self.emit(Instr::Await {
                site: *site,
                slot: (*future).into(),
                then: Then::Anything,
            }),
            Step::Scope { body, .. } => self.scope(body),
            Step::Block { target, body, .. } => self.block(*target, None, body),
            Step::Loop { target, body, .. } => {
                self.block(*target, Some(self.body.instrs.len()), body)
            }
            Step::Fork(body) => self.fork(body),
            Step::Maybe(body) => self.maybe(body),
            Step::Believed { body, .. } => self.steps(body),
            Step::Jump { phantom: true, .. } => self.emit(Instr::Never),
            Step::Jump { target, .. } => self.jump(*target),
            Step::Abort(Abort::Believed(_) | Abort::Error) => {
                self.emit(Instr::Return(Ending::Failure))
            }
            Step::Abort(Abort::Panic) => self.emit(Instr::Panic),
            Step::Abort(Abort::Hidden) => {
                self.builder.may_cancel = true;
                self.emit(Instr::Return(Ending::Unknown));
            }
            Step::Hint(hint) => self.hint(hint),
            _ => {}
        }
    }

    fn hint(&mut self, hint: &Hint) {
        match *hint {
            Hint::NewShared(value) => {
                if let Some(Parameter::Shared(abilities)) =
                    self.assumed.get(&value).and_then(|&state| self.builder.kind(state))
                {
                    self.emit(Instr::NewShared(value.into(), abilities));
                }
            }
            Hint::Many { each, all } => self.body.many = Some((each, all)),
            Hint::Spawns(site, value) => {
                self.body.instrs.extend(self.slot(value).map(|slot| Instr::Spawn {
                    site,
                    task: slot,
                    handle: slot,
                }))
            }
            Hint::Pause => self.emit(Instr::Pause),
            Hint::Try { site, result, panics } => {
                let skip = self.body.instrs.len() + 2 + usize::from(result.is_some());
                self.emit(Instr::Fork { site: Some(site), skip, is_an_accident: true });
                self.body
                    .instrs
                    .extend(result.map(|result| Instr::Expect(result, Endings::FAILURE)));
                self.emit(if panics { Instr::Panic } else { Instr::Return(Ending::Failure) });
                self.body
                    .instrs
                    .extend(result.map(|result| Instr::Expect(result, Endings::SUCCESS)));
                self.body.is_dead = false;
            }
            Hint::MayLeave => self.fork(&[Step::Abort(Abort::Hidden)]),
            Hint::Expect(result, endings) => self.emit(Instr::Expect(result, endings)),
            Hint::Never => self.emit(Instr::Never),
            Hint::Ends(ending) => self.body.ending = Some(ending),
            Hint::Heads(ref heads) => self.body.heads = Some(heads.clone()),
            Hint::Serves { site, future, limit, handles_errors } => {
                self.replicate(site, future.into(), limit, handles_errors)
            }
            Hint::Unseen(site, unseen) => {
                let (var, cause) = match unseen {
                    Unseen::Use(var) if self.kind_of(var).is_none() => return,
                    Unseen::Use(var) => (Some(var), Cause::Escapes),
                    Unseen::Waiting => (None, Cause::Macro),
                    Unseen::Blocking => (None, Cause::Blocking),
                    Unseen::Leak(value) => return self.escape(site, value, Cause::Escapes),
                    Unseen::Closure(value) => {
                        self.escape(site, value, Cause::Closure);
                        return self.emit(Instr::Drop(value.into()));
                    }
                    Unseen::Session => (None, Cause::Arrives),
                    Unseen::Callee => (None, Cause::Callee),
                };
                self.emit(Instr::Unseen { site, var, cause });
            }
            Hint::Parameter(_)
            | Hint::Borrows(_)
            | Hint::Results(_)
            | Hint::Becomes { .. }
            | Hint::Effect => {}
        }
    }

    fn own(&mut self, var: Var) {
        self.body.owned.extend(self.kind_of(var).map(|_| Slot::from(var)));
    }

    fn scope(&mut self, body: &[Step]) {
        let first = self.body.owned.len();
        // The scope's last steps discard the values that it stores. A jump out must drop them too.
        let stored = body.iter().rev().map_while(|step| {
            if let Step::Discard { value, .. } = step { Some(Slot::from(*value)) } else { None }
        });
        self.body.owned.extend(stored);
        self.steps(body);
        self.drop_from(first);
        self.body.owned.truncate(first);
    }

    fn drop_from(&mut self, first: usize) {
        self.body
            .instrs
            .extend(self.body.owned[first..].iter().rev().map(|&slot| Instr::Drop(slot)));
    }

    fn block(&mut self, target: Target, start: Option<usize>, body: &[Step]) {
        let owned = self.body.owned.len();
        self.body.targets.push(Destination { target, owned, start, jumps: Vec::new() });
        self.steps(body);
        self.emit(Instr::Never);
        let end = self.body.instrs.len();
        for jump in self.body.targets.pop().into_iter().flat_map(|destination| destination.jumps) {
            (self.body.instrs[jump], self.body.is_dead) = (Instr::Jump(end), false);
        }
        self.body.owned.truncate(owned);
    }

    fn fork(&mut self, body: &[Step]) {
        let (at, owned) = (self.body.instrs.len(), self.body.owned.len());
        self.emit(Instr::Pause);
        self.steps(body);
        self.emit(Instr::Never);
        self.body.is_dead = false;
        let site = if let Some(Step::Jump { site, .. }) = body.last() { Some(*site) } else { None };
        let is_an_accident = matches!(body, [Step::Abort(_)]);
        self.body.instrs[at] = Instr::Fork { site, skip: self.body.instrs.len(), is_an_accident };
        self.body.owned.truncate(owned);
    }

    /// Translates `Step::Maybe`. If no path gets through the body, it becomes a fork, so that one
    /// path skips it.
    fn maybe(&mut self, body: &[Step]) {
        let at = self.body.instrs.len();
        self.steps(body);
        if std::mem::take(&mut self.body.is_dead) {
            self.body.instrs.truncate(at);
            self.body
                .targets
                .iter_mut()
                .for_each(|destination| destination.jumps.retain(|&jump| jump < at));
            self.fork(body);
        }
    }

    fn jump(&mut self, target: Target) {
        let Some(index) =
            self.body.targets.iter().rposition(|destination| destination.target == target)
        else {
            // The target is the task's exit, or else nowhere, as for the failure of an assertion.
            let ending = self.body.ending.take().unwrap_or(Ending::Success);
            return self.emit(if self.body.exit == Some(target) {
                Instr::Return(ending)
            } else {
                Instr::Never
            });
        };
        self.drop_from(self.body.targets[index].owned);
        let (at, destination) = (self.body.instrs.len(), &mut self.body.targets[index]);
        destination.jumps.extend(destination.start.is_none().then_some(at));
        let start = destination.start.unwrap_or(at);
        self.emit(Instr::Jump(start));
    }

    /// The values from outside a task that it uses.
    fn stored_values_in(&self, task: &Task) -> Vec<Slot> {
        let mut used = HashSet::new();
        walk(&task.body, &mut |step| {
            used.extend(step.settles());
            used.extend(if let Step::Hint(Hint::Unseen(_, Unseen::Closure(value))) = step {
                Some(*value)
            } else {
                None
            });
            used.extend(if let Step::Discard { value, .. } = step { Some(*value) } else { None });
        });
        let mut slots: Vec<Slot> = used.into_iter().filter_map(|value| self.slot(value)).collect();
        slots.sort();
        slots
    }
}
