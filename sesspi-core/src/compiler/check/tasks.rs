//! Tasks: each takes over the endpoints that it names, and the code around it keeps the rest.

use super::flow::{Flow, Status};
use super::liveness::free_variables;
use super::{Channel, Checker, Dialect, Problem, Wiring};
use crate::compiler::{State, Step, Task, TaskKind, Value, Var, walk};

fn operates_on(task: &Task, var: Var) -> bool {
    let mut is_found = false;
    walk(&task.body, &mut |step| {
        is_found |= matches!(step, Step::Act { .. }) && step.goes_on() && step.uses() == Some(var);
    });
    is_found
}

impl Checker<'_> {
    /// T-Par: an endpoint goes to the task that names it, and shared channels are copied. T-Rep: no
    /// endpoint goes into a replication.
    pub(super) fn task(&mut self, task: &Task) {
        let owed_before: Vec<Value> =
            self.flow.owed.iter().copied().filter(|&value| self.is_owed(value)).collect();
        let owed = self.take_over(&task.body);
        let mut is_linear = owed_before.iter().any(|value| owed.contains(value));
        let mut inner = Flow {
            owed,
            timeouts: self.flow.timeouts.clone(),
            reachable: self.flow.reachable,
            ..Flow::start()
        };
        for (var, first_use) in free_variables(&task.body) {
            let Some(status) = self.status(var) else { continue };
            let inside = match &status {
                Status::Unrestricted { held, .. } => {
                    if task.kind != TaskKind::Borrowing {
                        self.use_handle(task.site, var, held);
                    } else {
                        self.emit(task.site, Wiring::Hold { var, last: false });
                    }
                    Status::Unrestricted { held: held.clone(), released: false }
                }
                Status::At(held) if held.state == State::END => status,
                Status::At(held)
                    if held.loan.is_some()
                        && (task.kind != TaskKind::Replicated || !operates_on(task, var)) =>
                {
                    is_linear |= self.is_unfinished(held);
                    self.lend_to(task, var, held)
                }
                Status::At(held) => {
                    is_linear |= !held.has_failed;
                    self.emit(task.site, Wiring::Capture(Channel { var, state: held.state }));
                    self.set(var, Status::Gone(task.site, held.state));
                    if task.kind == TaskKind::Replicated {
                        let site = first_use.unwrap_or(task.site);
                        self.flaw(site, Some(var), Problem::Replicated(self.trails.position(held)));
                        self.set(var, Status::Poisoned);
                    }
                    // The paper's ill-typed processes are encoded too, which needs the endpoint's name.
                    let is_silenced =
                        task.kind == TaskKind::Replicated && self.dialect == Dialect::Host;
                    if is_silenced { Status::Poisoned } else { status }
                }
                Status::Failed => {
                    self.emit(task.site, Wiring::Capture(Channel { var, state: State::INVALID }));
                    self.set(var, Status::Gone(task.site, State::INVALID));
                    status
                }
                // The error, if there is one, belongs to the use inside.
                _ => status,
            };
            inner.variables.insert(var, inside);
        }
        let captured: Vec<Var> = inner.variables.keys().copied().collect();
        let is_poisoned = inner.variables.values().any(|status| matches!(status, Status::Poisoned));
        let outer = std::mem::replace(&mut self.flow, inner);
        let earlier_uses = self.shared_uses.len();
        let earlier_loans = self.finished_loans.len();
        self.run_to_exit(task.exit, &task.body);
        self.flow = outer;
        for &var in &captured {
            if self.finished_loans[earlier_loans..].contains(&var) {
                self.set(var, Status::Gone(task.site, State::END));
            }
        }

        if let Some(future) = task.future.filter(|_| !is_poisoned) {
            // A closure that is never called is a mistake only if it holds an endpoint.
            let drives = if is_linear || task.kind == TaskKind::Once { &captured[..] } else { &[] };
            self.make_future(task.site, future, drives.to_vec(), is_linear);
        }
        let uses = &self.shared_uses[earlier_uses..];
        let has_trigger = || {
            uses.iter().any(|var| captured.contains(var))
                || (!uses.is_empty() && may_rename(task, &captured))
        };
        if task.kind == TaskKind::Replicated
            && self.dialect == Dialect::Host
            && !has_trigger()
            && !is_poisoned
        {
            self.flaw(task.site, None, Problem::NoSharedOperation);
        }
    }
}

/// Whether the task binds the value of one of these variables to another, as in `let a = a.clone()`.
fn may_rename(task: &Task, variables: &[Var]) -> bool {
    let (mut taken, mut is_found) = (Vec::new(), false);
    walk(&task.body, &mut |step| match *step {
        Step::Take { var, value, .. } if variables.contains(&var) => taken.push(value),
        Step::Pass { from, to } if taken.contains(&from) => taken.push(to),
        Step::Bind { value, .. } => is_found |= taken.contains(&value),
        _ => {}
    });
    is_found
}
