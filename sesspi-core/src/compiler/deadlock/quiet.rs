//! Which replications are *quiet*: until its first operation has ended, a copy does nothing with its
//! handles but wait for that operation, and nothing else can end the wait.
//!
//! Only then is it sure that the replication's handles are no partners meanwhile. The runtime and
//! the machine both go by this.

use super::Source;
use crate::compiler::{
    Call, Combinator, HiddenJump, Hint, Step, Target, Task, Unseen, Value, Var, Wiring,
};
use std::collections::{HashMap, HashSet};

/// How far a copy has got at the end of some steps.
#[derive(Clone, Copy, PartialEq)]
enum Progress {
    /// On some path it has yet to do its first operation.
    Before,
    Past,
    NotQuiet,
}

/// A value that has a handle of the copy's in it, or an operation on one.
#[derive(Clone, Copy)]
enum Holding<'s> {
    Handle,
    Operation,
    Block(&'s Task),
    Call(usize),
}

struct Scan<'s> {
    processes: &'s [Source<'s>],
    /// The processes whose calls are being followed.
    callers: Vec<usize>,
    handles: HashSet<Var>,
    /// Those values that have been neither awaited nor put in a variable.
    loose: HashMap<Value, Holding<'s>>,
    /// The targets that are jumped to before the first operation.
    skipped_to: HashSet<Target>,
}

/// Whether a replication in the process with this number is quiet.
pub fn is_quiet(processes: &[Source<'_>], process: usize, replication: &Task) -> bool {
    let wirings = processes[process].checked.wirings.get(&replication.site);
    let handle =
        |wiring: &Wiring| if let Wiring::Handle { var, .. } = wiring { Some(*var) } else { None };
    let mut scan = Scan::new(processes, vec![process]);
    scan.handles.extend(wirings.into_iter().flatten().filter_map(handle));
    scan.task(replication) != Progress::NotQuiet
}

impl<'s> Scan<'s> {
    fn new(processes: &'s [Source<'s>], callers: Vec<usize>) -> Self {
        let (handles, loose, skipped_to) = Default::default();
        Self { processes, callers, handles, loose, skipped_to }
    }

    fn task(&mut self, task: &'s Task) -> Progress {
        match self.up_to(task.exit, &task.body) {
            Progress::Before if !self.loose.is_empty() => Progress::NotQuiet,
            progress => progress,
        }
    }

    fn up_to(&mut self, target: Target, steps: &'s [Step]) -> Progress {
        match self.steps(steps) {
            Progress::Past if self.skipped_to.contains(&target) => Progress::Before,
            progress => progress,
        }
    }

    fn steps(&mut self, steps: &'s [Step]) -> Progress {
        let mut all = steps.iter().map(|step| self.step(step));
        all.find(|&progress| progress != Progress::Before).unwrap_or(Progress::Before)
    }

    fn step(&mut self, step: &'s Step) -> Progress {
        match step {
            Step::Scope { body, .. } | Step::Believed { body, .. } => return self.steps(body),
            Step::Block { target, body, .. } => return self.up_to(*target, body),
            Step::Loop { body, .. } => return self.steps(body),
            Step::Fork(body) | Step::Maybe(body) if self.steps(body) == Progress::NotQuiet => {
                return Progress::NotQuiet;
            }
            Step::Await { future, .. } => return self.wait(Some(*future)),
            Step::Hint(Hint::Pause) => return self.wait(None),
            Step::Hint(Hint::Unseen(_, Unseen::Waiting | Unseen::Callee)) => {
                return Progress::NotQuiet;
            }
            Step::Borrow { var, .. } | Step::Hint(Hint::Unseen(_, Unseen::Use(var)))
                if self.handles.contains(var) =>
            {
                return Progress::NotQuiet;
            }
            Step::Task(task @ Task { future: None, .. }) if self.names_a_handle(task) => {
                return Progress::NotQuiet;
            }
            Step::Jump { target, .. } | Step::MayJump(HiddenJump { target, .. }) => {
                self.skipped_to.insert(*target);
            }
            Step::Bind { var, value, .. } if self.is_a_handle(*value) => {
                self.loose.remove(value);
                self.handles.insert(*var);
            }
            Step::Discard { value, .. } if self.is_a_handle(*value) => _ = self.loose.remove(value),
            _ => self.note(step),
        }
        Progress::Before
    }

    /// Notes a value that the step makes, if that has a handle in it.
    fn note(&mut self, step: &'s Step) {
        let (value, holding) = match step {
            Step::Hint(Hint::Parameter(value)) => (*value, Holding::Handle),
            Step::Take { var, value, .. } if self.handles.contains(var) => {
                (*value, Holding::Handle)
            }
            Step::Act { var, operation, future: Some(future), .. }
                if self.handles.contains(var) && operation.advances() =>
            {
                (*future, Holding::Operation)
            }
            Step::Task(task @ Task { future: Some(future), .. }) if self.names_a_handle(task) => {
                (*future, Holding::Block(task))
            }
            Step::Call(call @ Call { callee: Some(callee), .. })
                if self.takes_only_handles(call) =>
            {
                call.values().for_each(|value| _ = self.loose.remove(&value));
                (call.future, Holding::Call(*callee))
            }
            Step::Combine { how, parts, future, .. } if self.are_only_operations(*how, parts) => {
                parts.iter().for_each(|part| _ = self.loose.remove(part));
                (*future, Holding::Operation)
            }
            _ => return,
        };
        self.loose.insert(value, holding);
    }

    fn is_a_handle(&self, value: Value) -> bool {
        matches!(self.loose.get(&value), Some(Holding::Handle))
    }

    fn names_a_handle(&self, task: &Task) -> bool {
        let mut is_found = false;
        crate::compiler::walk(&task.body, &mut |step| {
            is_found |= step.uses().is_some_and(|var| self.handles.contains(&var));
        });
        is_found
    }

    fn takes_only_handles(&self, call: &Call) -> bool {
        !call.arguments.is_empty() && call.values().all(|value| self.is_a_handle(value))
    }

    fn are_only_operations(&self, how: Combinator, parts: &[Value]) -> bool {
        !matches!(how, Combinator::Spawn | Combinator::Timeout)
            && parts.iter().all(|part| matches!(self.loose.get(part), Some(Holding::Operation)))
    }

    /// Whatever is still loose at a wait may be at work elsewhere.
    fn wait(&mut self, future: Option<Value>) -> Progress {
        match future.and_then(|future| self.loose.remove(&future)) {
            _ if !self.loose.is_empty() => Progress::NotQuiet,
            None => Progress::Before,
            Some(Holding::Operation) => Progress::Past,
            Some(Holding::Block(task)) => self.task(task),
            Some(Holding::Call(callee)) if !self.callers.contains(&callee) => {
                let callers = [&self.callers[..], &[callee]].concat();
                Self::new(self.processes, callers).task(self.processes[callee].task)
            }
            Some(Holding::Call(_) | Holding::Handle) => Progress::NotQuiet,
        }
    }
}
