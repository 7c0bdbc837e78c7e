//! The steps that make futures of processes, and of other futures.

use super::Translator;
use crate::compiler::deadlock::Cause;
use crate::compiler::deadlock::code::{
    Code, CodeId, Handing, Input, Instr, Make, OnDrop, Outputs, Parameter, Slot, Then,
};
use crate::compiler::deadlock::{Patience, System};
use crate::compiler::{
    Call, Combinator, Dialect, Ending, Endings, Head, Hint, Limit, Site, Step, Task, TaskKind,
    Value, Wiring,
};

impl Translator<'_, '_> {
    pub(super) fn call(&mut self, call: &Call) {
        call.unfollowed.iter().for_each(|&value| self.escape(call.site, value, Cause::Escapes));
        let unseen = |cause| Instr::Unseen { site: call.site, var: None, cause };
        let Some(callee) = call.callee else { return self.emit(unseen(Cause::Callee)) };
        let signature = self.builder.signature(callee);
        if signature.parameters.len() != call.arguments.len()
            || signature.loans.len() != call.loans.len()
            || signature.results.len() != call.results.len()
        {
            return self.emit(unseen(Cause::Arrives));
        }
        let mut inputs = Vec::new();
        for ((site, value, _), &parameter) in call.arguments.iter().zip(&signature.parameters) {
            self.narrow(*site, *value);
            inputs.extend(self.slot(*value).map(|from| Input {
                from,
                to: parameter.into(),
                how: Handing::Move,
            }));
        }
        for ((_, var, _), &own) in call.loans.iter().zip(&signature.loans) {
            inputs.push(Input {
                from: (*var).into(),
                to: own.into(),
                how: Handing::Borrow(OnDrop::Lent),
            });
        }
        let mut outputs = Vec::new();
        for ((value, _), &own) in call.results.iter().zip(&signature.results) {
            if self.builder.codes[signature.code].results.contains(&own.into()) {
                self.values.insert(*value, None);
                outputs.push((own.into(), (*value).into()));
            }
        }
        let var = call.arguments.iter().find_map(|(_, value, _)| *self.values.get(value)?);
        self.values.insert(call.future, var);
        self.make(call.site, call.future.into(), signature.code, inputs, outputs.into());
    }

    fn make(
        &mut self,
        site: Site,
        future: Slot,
        code: CodeId,
        inputs: Vec<Input>,
        outputs: Outputs,
    ) {
        self.emit(Instr::Make(Make { site, future, code, inputs, outputs }));
    }

    /// What a task takes from the one that makes it.
    fn captures(&mut self, task: &Task) -> Vec<(Input, Parameter)> {
        let same = |slot, how| Input { from: slot, to: slot, how };
        let mut captures: Vec<_> = self
            .stored_values_in(task)
            .into_iter()
            .map(|slot| (same(slot, Handing::Move), Parameter::Stored))
            .collect();
        for wiring in self.wirings(task.site) {
            let (var, how) = match *wiring {
                Wiring::Capture(channel) => (channel.var, Handing::Move),
                Wiring::Relend(channel) => (channel.var, Handing::Borrow(OnDrop::Lent)),
                Wiring::Handle { var, last } => {
                    (var, if last { Handing::Move } else { Handing::Share })
                }
                Wiring::Hold { var, .. } if self.body.many.is_some() => (var, Handing::Share),
                Wiring::Hold { var, .. } if self.kind_of(var).is_some() => {
                    self.emit(Instr::Unseen {
                        site: task.site,
                        var: Some(var),
                        cause: Cause::Closure,
                    });
                    continue;
                }
                _ => continue,
            };
            let kind = if matches!(how, Handing::Borrow(_)) {
                Some(Parameter::Lent)
            } else {
                self.kind_of(var)
            };
            captures.extend(kind.map(|kind| (same(var.into(), how), kind)));
        }
        captures
    }

    pub(super) fn task(&mut self, task: &Task) {
        let (inputs, parameters): (Vec<Input>, Vec<_>) =
            self.captures(task).into_iter().map(|(input, kind)| (input, (input.to, kind))).unzip();
        let instrs = self.body(task);
        if let Some((each, all)) = self.body.many.take() {
            return self.many(
                task.site,
                Code {
                    process: self.process,
                    instrs,
                    parameters,
                    results: vec![each.into()],
                    ..Code::default()
                },
                inputs,
                all,
            );
        }
        let results: Vec<Slot> = match task.body.last() {
            Some(Step::Hint(Hint::Results(values))) => {
                values.iter().filter_map(|&value| self.slot(value)).collect()
            }
            _ => Vec::new(),
        };
        let outputs = results.iter().map(|&slot| (slot, slot)).collect();
        let code = self.builder.add(Code {
            process: self.process,
            instrs,
            parameters,
            results,
            ..Code::default()
        });
        let (site, var) = (task.site, inputs.iter().find_map(|input| input.from.var()));
        let future = task.future.map_or_else(|| self.spare_slot(), Slot::from);
        self.values.extend(task.future.map(|future| (future, var)));
        if task.kind == TaskKind::Replicated {
            let System { dialect, processes, .. } = self.builder.system;
            let patience = match dialect {
                Dialect::Host => processes[self.process].patience[&site],
                Dialect::Paper => Patience::Strict,
            };
            self.body.replication = Some((code, inputs, patience));
            if dialect == Dialect::Host {
                return;
            }
            self.replicate(site, future, Limit::None, true);
        } else {
            self.make(site, future, code, inputs, outputs);
        }
        if task.future.is_none() {
            self.emit(Instr::Spawn { site, task: future, handle: future });
            self.emit(Instr::Drop(future));
        }
    }

    /// Translates a closure that is called many times, and returns a future. Each call is taken to
    /// drop the closure's captures, and then to await that future.
    fn many(&mut self, site: Site, mut closure: Code, inputs: Vec<Input>, all: Value) {
        let (each, end) = (closure.results.remove(0), closure.instrs.len() + 1);
        for instr in &mut closure.instrs {
            match instr {
                Instr::Jump(to) | Instr::Fork { skip: to, .. } => *to += 1,
                Instr::Return(ending) if *ending != Ending::Failure => *instr = Instr::Jump(end),
                _ => {}
            }
        }
        closure.instrs.insert(0, Instr::Many(site));
        closure.instrs.extend(closure.parameters.iter().map(|&(slot, _)| Instr::Drop(slot)));
        closure.instrs.extend([
            Instr::Await { site, slot: each, then: Then::Anything },
            Instr::Return(Ending::Unknown),
        ]);
        self.values.insert(all, inputs.iter().find_map(|input| input.from.var()));
        let code = self.builder.add(closure);
        self.make(site, all.into(), code, inputs, Outputs::default());
    }

    pub(super) fn replicate(
        &mut self,
        site: Site,
        future: Slot,
        limit: Limit,
        handles_errors: bool,
    ) {
        let Some((copy, inputs, patience)) = self.body.replication.take() else { return };
        let instrs = vec![Instr::Replicate { site, copy, limit, handles_errors, patience }];
        let code = self.builder.add(Code { process: self.process, instrs, ..Code::default() });
        self.make(site, future, code, inputs, Outputs::default());
        if self.builder.system.dialect == Dialect::Host {
            self.emit(Instr::Await { site, slot: future, then: Then::Anything });
        }
    }

    pub(super) fn combine(&mut self, site: Site, how: Combinator, parts: &[Value], future: Value) {
        let var = parts.iter().find_map(|part| *self.values.get(part)?);
        self.values.insert(future, var);
        if let (Combinator::Spawn, &[task]) = (how, parts) {
            return self.emit(Instr::Spawn { site, task: task.into(), handle: future.into() });
        }
        self.builder.may_fail |=
            how == Combinator::TryJoin && parts.iter().any(|&part| self.slot(part).is_none());
        let may_cancel =
            |part: &Value| self.values.contains_key(part) && !self.harmless.contains(part);
        self.builder.may_cancel |=
            matches!(how, Combinator::Race | Combinator::Timeout) && parts.iter().any(may_cancel);
        let plain =
            Head::Future { site, is_conditional: false, wins: Endings::ANY, drops_out: Endings(0) };
        let heads =
            self.body.heads.take().unwrap_or_default().into_iter().chain(std::iter::repeat(plain));
        let parts: Vec<(Slot, Head)> = parts.iter().map(|&part| part.into()).zip(heads).collect();
        let inputs = parts
            .iter()
            .map(|&(slot, _)| Input { from: slot, to: slot, how: Handing::Move })
            .collect();
        // The arms of a race look at which head has won.
        let outputs = parts
            .iter()
            .filter(|_| how == Combinator::Race)
            .map(|&(slot, _)| (slot, slot))
            .collect();
        let instrs = vec![Instr::Together { site, how, parts }];
        let code = self.builder.add(Code { process: self.process, instrs, ..Code::default() });
        self.make(site, future.into(), code, inputs, outputs);
    }
}
