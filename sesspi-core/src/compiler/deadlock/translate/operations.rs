//! The steps on one channel.

use super::Translator;
use crate::compiler::deadlock::Cause;
use crate::compiler::deadlock::code::{
    Action, After, Code, Handing, Input, Instr, Make, OnDrop, Op, Parameter, Slot, Then,
};
use crate::compiler::{
    Awaited, Channel, Dialect, Ending, Event, Labels, Operation, Shape, Site, State, Step, Value,
    Var, Wiring,
};

impl Translator<'_, '_> {
    pub(super) fn bind(&mut self, var: Var, value: Value) {
        match self.kind_of(var) {
            None => self.body.instrs.extend(self.slot(value).map(Instr::Drop)),
            Some(kind) => {
                self.emit(Instr::Bind { from: value.into(), to: var.into() });
                if let Parameter::Shared(abilities) = kind {
                    self.emit(Instr::Narrow(var.into(), abilities));
                }
            }
        }
    }

    /// Whether the site gives up the handle in this variable.
    pub(super) fn is_last_use(&self, site: Site, var: Var) -> bool {
        self.wirings(site).contains(&Wiring::Handle { var, last: true })
    }

    pub(super) fn take(&mut self, site: Site, var: Var, value: Value) {
        let (from, to) = (var.into(), value.into());
        let instr = match self.kind_of(var) {
            None => return,
            Some(_)
                if self
                    .wirings(site)
                    .contains(&Wiring::Read(Channel { var, state: State::END })) =>
            {
                return;
            }
            Some(Parameter::Shared(_)) if !self.is_last_use(site, var) => Instr::Share { from, to },
            Some(_) => Instr::Move { from, to },
        };
        self.values.insert(value, Some(var));
        self.emit(instr);
    }

    pub(super) fn narrow(&mut self, site: Site, value: Value) {
        for wiring in self.wirings(site) {
            if let Wiring::Convert { to, .. } = *wiring
                && let Some(Parameter::Shared(abilities)) = self.builder.kind(to)
            {
                self.emit(Instr::Narrow(value.into(), abilities));
            }
        }
    }

    pub(super) fn escape(&mut self, site: Site, value: Value, cause: Cause) {
        if let Some(&var) = self.values.get(&value) {
            self.emit(Instr::Escape { site, slot: value.into(), var, cause });
        }
    }

    /// A borrow leaves no verdict, unless it is a `&` of an endpoint, or a `&mut` of one that goes
    /// straight to a process. Other code could use the channel unseen.
    pub(super) fn borrow(&mut self, site: Site, var: Var, is_exclusive: bool, later: &[Step]) {
        let next_use = later.iter().find_map(|step| match step {
            Step::Borrow { var: other, .. } | Step::UseHome { var: other, .. } => {
                (*other == var).then_some(false)
            }
            Step::Call(call) => {
                call.loans.iter().any(|(_, other, _)| *other == var).then_some(true)
            }
            _ => None,
        });
        let is_seen = match self.kind_of(var) {
            None => true,
            Some(Parameter::Shared(_)) => false,
            Some(_) => !is_exclusive || next_use == Some(true),
        };
        if !is_seen {
            self.emit(Instr::Unseen { site, var: Some(var), cause: Cause::Escapes });
        }
    }

    pub(super) fn case(&mut self, site: Site, var: Var, labels: &Labels) {
        if self.kind_of(var).is_none() {
            return;
        }
        let (Labels::Only(named) | Labels::Except(named)) = labels;
        let after = match self.events.get(&site) {
            // The paper allows an arm for a label that the type lacks.
            Some(Event::Case { labels, .. }) if labels.is_empty() => {
                return self.emit(Instr::Never);
            }
            Some(&&Event::Case { next, .. }) => self.after(var, next),
            _ => After::Anywhere,
        };
        let (is_among, labels) = (
            matches!(labels, Labels::Only(_)),
            named.iter().map(|label| self.builder.label(label)).collect(),
        );
        self.emit(Instr::Case { slot: var.into(), labels, is_among, after });
    }

    /// Translates an operation. Returns `true` if it is done in place, and so needs no `Await`.
    pub(super) fn act(
        &mut self,
        site: Site,
        var: Var,
        operation: &Operation,
        future: Option<Value>,
        is_awaited: bool,
    ) -> bool {
        let Some(kind) = self.kind_of(var) else {
            if let Operation::Send(Some((value, site))) | Operation::Forward(Some((value, site))) =
                *operation
            {
                self.escape(site, value, Cause::Escapes);
            }
            return false;
        };
        let action = match operation {
            Operation::IsReady => return true,
            Operation::Cancel => {
                self.builder.may_cancel = true;
                self.emit(Instr::Cancel(var.into()));
                return true;
            }
            Operation::Send(_) => Action::Send,
            Operation::Recv(_) => Action::Recv,
            Operation::Select(label, _) => Action::Select(self.builder.label(label)),
            Operation::Offer => Action::Offer,
            Operation::Forward(_) => Action::Forward,
            Operation::Ready => Action::Ready,
            Operation::Closed => Action::Closed,
            Operation::Close => Action::Close,
        };
        let (at, after) = match self.events.get(&site) {
            Some(
                &&(Event::Send { at, next }
                | Event::Recv { at, next }
                | Event::Select { at, next, .. }),
            ) => (at.state, self.after(var, next)),
            Some(Event::Offer { at }) if self.homes.contains_key(&var) => (at.state, After::Away),
            Some(Event::Offer { at }) => (at.state, After::Anywhere),
            _ if let [Wiring::Borrow(at)] = self.wirings(site) => (at.state, After::Anywhere),
            _ => (self.source.checked.declared[&var], After::Anywhere),
        };
        let carried = match *self.builder.system.graph.shape(at) {
            Shape::Message { payload, .. } | Shape::Shared { payload, .. } => {
                self.builder.kind(payload)
            }
            _ => None,
        };
        let payload = match *operation {
            Operation::Send(Some((value, site))) | Operation::Forward(Some((value, site))) => {
                self.narrow(site, value);
                self.slot(value)
            }
            Operation::Recv(value) => carried.map(|_| {
                self.values.insert(value, None);
                value.into()
            }),
            _ => None,
        };
        // There is no verdict if unchecked code made the channel that is sent, or if the payload's
        // type is a parameter, which hides that it is a channel.
        if (action == Action::Send && payload.is_some() != carried.is_some())
            || (action == Action::Forward && payload.is_none())
        {
            let cause = if payload.is_some() { Cause::Escapes } else { Cause::Arrives };
            self.emit(Instr::Unseen { site, var: None, cause });
        }
        let selected = if let Operation::Select(label, _) = operation { Some(label) } else { None };
        let op = Op {
            site,
            addresses: self.builder.address(at, selected),
            slot: var.into(),
            action,
            is_shared: matches!(kind, Parameter::Shared(_)),
            lets_go: self.is_last_use(site, var),
            payload,
            carries_a_handle: matches!(carried, Some(Parameter::Shared(_))),
            after,
            then: Then::Anything,
            result: future.map_or_else(|| self.spare_slot(), Slot::from),
        };
        let is_apart = self.source.apart.contains(&site);
        match future {
            Some(future) if !is_awaited || is_apart => {
                self.operation_future(op, future, var, self.homes.get(&var) == Some(&at));
                false
            }
            _ => {
                self.operation(op);
                true
            }
        }
    }

    fn operation(&mut self, op: Op) {
        let is_sent = matches!(op.action, Action::Send | Action::Select(_)) && !op.is_shared;
        if is_sent && self.builder.system.dialect == Dialect::Paper {
            self.emit(Instr::Op(Op { after: After::Anywhere, ..op }));
            return self.emit(Instr::Op(Op { action: Action::Flush, payload: None, ..op }));
        }
        self.emit(Instr::Op(op));
        if op.action == Action::Forward || (op.action != Action::Close && op.lets_go) {
            self.emit(Instr::Drop(op.slot));
        }
    }

    /// An operation that is not awaited at once is a future like any other.
    fn operation_future(&mut self, op: Op, future: Value, var: Var, is_at_home: bool) {
        let how = match op.action {
            Action::Forward => Handing::Move,
            _ if op.is_shared && op.lets_go => Handing::Move,
            _ if op.is_shared => Handing::ForAnOp {
                direction: op.action.direction(),
                is_apart: self.source.apart.contains(&op.site),
            },
            Action::Ready | Action::Closed => Handing::Borrow(OnDrop::Harmless),
            _ if is_at_home => Handing::Borrow(OnDrop::Harmless),
            _ => Handing::Borrow(OnDrop::Cancels),
        };
        let (sent, received) =
            if op.action == Action::Recv { (None, op.payload) } else { (op.payload, None) };
        let is_harmless =
            sent.is_none() && (op.is_shared || matches!(op.action, Action::Ready | Action::Closed));
        self.harmless.extend(is_harmless.then_some(future));
        let mut inputs = vec![Input { from: op.slot, to: op.slot, how }];
        inputs.extend(sent.map(|slot| Input { from: slot, to: slot, how: Handing::Move }));
        let instrs = vec![Instr::Op(op), Instr::Return(Ending::Like(Awaited { future, layer: 0 }))];
        let code = self.builder.add(Code {
            process: self.process,
            instrs,
            is_an_operation: true,
            ..Code::default()
        });
        self.values.insert(future, Some(var));
        let outputs = received.iter().map(|&slot| (slot, slot)).collect();
        self.emit(Instr::Make(Make {
            site: op.site,
            future: future.into(),
            code,
            inputs,
            outputs,
        }));
    }
}
