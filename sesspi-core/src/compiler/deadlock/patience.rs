//! What is sure of a replication's copies until their first operation has ended. The runtime and the
//! machine both go by this, to tell when the replication's handles are no partners.

use super::{Source, add_callees, with_callees};
use crate::compiler::{
    Awaited, Call, Combinator, Ending, HiddenJump, Hint, Operation, Step, Target, Task, Unseen,
    Value, Var, Wiring, walk,
};
use std::collections::{HashMap, HashSet};
use std::mem::take;

/// Past this the search gives up, which ends it on recursion too.
const MOST_CROSSINGS: usize = 100;

/// Each but the first includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Patience {
    /// A copy may give a handle away first, or wait for something else as well.
    Restless,
    /// It does nothing with its handles but wait for its first operation.
    Patient,
    /// That is always the same operation, and it gives up no wait.
    Steady,
    /// It begins with that, and ends at once if that fails.
    Strict,
}

/// How far a copy has got at the end of some steps.
#[derive(Clone, Copy, PartialEq)]
enum Progress {
    /// On some path it has yet to do its first operation.
    Before,
    Past,
    Restless,
}

/// A value that has a handle of the copy's in it, or an operation on one.
#[derive(Clone, Copy)]
enum Loose<'s> {
    /// A handle that the current statement has evaluated, and not yet given to anything.
    Operand,
    Handle,
    Operation,
    Block(&'s Task),
    Call(usize),
}

struct Scan<'s> {
    processes: &'s [Source<'s>],
    handles: HashSet<Var>,
    /// Those values that have been neither awaited nor put in a variable.
    loose: HashMap<Value, Loose<'s>>,
    /// The targets that are jumped to before the first operation.
    skipped_to: HashSet<Target>,
    /// How many calls have been entered or left. Two variables are one only between the same two.
    crossings: usize,
    /// Whether the current step is on only some of the paths through its task.
    is_in_a_branch: bool,
    /// Each operation that may be the first: the crossings before it, its variable, and if it sends.
    operations: HashSet<(usize, Var, bool)>,
    /// Whether a copy has more to do than its first operation, even if that fails.
    has_more_to_do: bool,
}

/// The patience of a replication in the process with this number.
pub fn patience_of(processes: &[Source<'_>], process: usize, replication: &Task) -> Patience {
    let wirings = processes[process].checked.wirings.get(&replication.site);
    let handle =
        |wiring: &Wiring| if let Wiring::Handle { var, .. } = wiring { Some(*var) } else { None };
    let mut scan = Scan {
        processes,
        handles: wirings.into_iter().flatten().filter_map(handle).collect(),
        loose: HashMap::new(),
        skipped_to: HashSet::new(),
        crossings: 0,
        is_in_a_branch: false,
        operations: HashSet::new(),
        has_more_to_do: false,
    };
    match scan.task(replication) {
        Progress::Restless => Patience::Restless,
        _ if scan.operations.len() != 1 || may_give_up(processes, process, replication) => {
            Patience::Patient
        }
        Progress::Past if !scan.has_more_to_do => Patience::Strict,
        _ => Patience::Steady,
    }
}

/// Whether the replication, or a process that it calls, may give up a wait. It may then count on a
/// wait that no partner will end.
fn may_give_up(processes: &[Source<'_>], process: usize, replication: &Task) -> bool {
    let mut called = Vec::new();
    add_callees(replication, &mut called);
    let mut callees = with_callees(processes, called).into_iter().map(|callee| &processes[callee]);
    may_race(&processes[process], replication) || callees.any(|own| may_race(own, own.task))
}

/// Whether the task has a race, or lets other code at a handle. That code might have one.
fn may_race(process: &Source<'_>, task: &Task) -> bool {
    let handle = |wiring: &Wiring| match *wiring {
        Wiring::Handle { var, .. } | Wiring::Release(var) => Some(var),
        _ => None,
    };
    let handles: HashSet<Var> =
        process.checked.wirings.values().flatten().filter_map(handle).collect();
    let (mut with_a_handle, mut is_found) = (HashSet::new(), false);
    walk(&task.body, &mut |step| match *step {
        Step::Combine { how: Combinator::Race | Combinator::Timeout, .. } => is_found = true,
        Step::Borrow { var, .. } | Step::Hint(Hint::Unseen(_, Unseen::Use(var))) => {
            is_found |= handles.contains(&var)
        }
        Step::Escape { value, .. } => is_found |= with_a_handle.contains(&value),
        Step::Take { var, value, .. } | Step::Act { var, future: Some(value), .. } => {
            with_a_handle.extend(handles.contains(&var).then_some(value))
        }
        Step::Call(ref call) if call.values().any(|value| with_a_handle.contains(&value)) => {
            with_a_handle.insert(call.future);
        }
        Step::Combine { parts: ref sources, future: value, .. }
        | Step::Alike { like: ref sources, value, .. }
            if sources.iter().any(|source| with_a_handle.contains(source)) =>
        {
            with_a_handle.insert(value);
        }
        Step::Pass { from, to } if with_a_handle.contains(&from) => _ = with_a_handle.insert(to),
        Step::Task(ref inner) if names_any(inner, &handles) => with_a_handle.extend(inner.future),
        _ => {}
    });
    is_found
}

fn names_any(task: &Task, variables: &HashSet<Var>) -> bool {
    let mut is_found = false;
    walk(&task.body, &mut |step| {
        is_found |= step.uses().is_some_and(|var| variables.contains(&var));
    });
    is_found
}

/// Whether the steps after an await leave the task at once if the future has failed.
fn leaves_on_failure(future: Value, after: &[Step]) -> bool {
    let own = Awaited { future, layer: 0 };
    let verdict = |step: &Step| match *step {
        Step::Hint(Hint::Try { result, .. }) => Some(result == Some(own)),
        Step::Hint(Hint::Ends(ending)) => Some(ending == Ending::Like(own)),
        Step::Arise(_)
        | Step::Discard { .. }
        | Step::Escape { .. }
        | Step::Give { .. }
        | Step::Keep(_)
        | Step::Pass { .. } => None,
        _ => Some(false),
    };
    after.iter().find_map(verdict).unwrap_or(false)
}

impl<'s> Scan<'s> {
    fn task(&mut self, task: &'s Task) -> Progress {
        let outer = take(&mut self.is_in_a_branch);
        let progress = self.up_to(task.exit, &task.body);
        self.is_in_a_branch = outer;
        match progress {
            Progress::Before if !self.loose.is_empty() => Progress::Restless,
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
        for (index, step) in steps.iter().enumerate() {
            // A `let` with a type passes its value on. So do branches, but they bind it further out.
            if let Step::Pass { from, to } = *step
                && self.is_a_handle(from)
                && steps[index..]
                    .iter()
                    .any(|later| matches!(*later, Step::Bind { value, .. } if value == to))
            {
                self.loose.remove(&from);
                self.loose.insert(to, Loose::Handle);
            }
            let outer = self.is_in_a_branch;
            self.is_in_a_branch |= matches!(step, Step::Block { .. } | Step::Loop { .. });
            let progress = self.step(step);
            self.is_in_a_branch = outer;
            if let (Progress::Past, &Step::Await { future, .. }) = (progress, step) {
                self.has_more_to_do |= !leaves_on_failure(future, &steps[index + 1..]);
            }
            if progress != Progress::Before {
                return progress;
            }
        }
        Progress::Before
    }

    fn step(&mut self, step: &'s Step) -> Progress {
        let (is_a_point, settled) = (matches!(step, Step::Point(_)), step.settles());
        self.has_more_to_do |= is_a_point || matches!(step, Step::Hint(Hint::Effect));
        for (value, kind) in &mut self.loose {
            if matches!(kind, Loose::Operand) && (is_a_point || settled.contains(value)) {
                *kind = Loose::Handle;
            }
        }
        match step {
            Step::Scope { body, .. } | Step::Believed { body, .. } => return self.steps(body),
            Step::Block { target, body, .. } => return self.up_to(*target, body),
            Step::Loop { body, .. } => return self.steps(body),
            Step::Fork(body) | Step::Maybe(body) if self.steps(body) == Progress::Restless => {
                return Progress::Restless;
            }
            Step::Await { future, .. } => return self.wait(Some(*future)),
            Step::Hint(Hint::Pause) => return self.wait(None),
            Step::Hint(Hint::Unseen(_, Unseen::Waiting | Unseen::Callee)) => {
                return Progress::Restless;
            }
            Step::Borrow { var, .. } | Step::Hint(Hint::Unseen(_, Unseen::Use(var)))
                if self.handles.contains(var) =>
            {
                return Progress::Restless;
            }
            Step::Task(task @ Task { future: None, .. }) if names_any(task, &self.handles) => {
                return Progress::Restless;
            }
            Step::Jump { target, .. } | Step::MayJump(HiddenJump { target, .. }) => {
                self.skipped_to.insert(*target);
            }
            Step::Bind { var, value, .. } if self.is_a_handle(*value) => {
                self.loose.remove(value);
                self.handles.insert(*var);
            }
            Step::Discard { value, .. } if self.is_a_handle(*value) => _ = self.loose.remove(value),
            // The value of a plain block.
            Step::Pass { from, to } if !self.is_in_a_branch && !self.is_a_handle(*from) => {
                let future = self.loose.remove(from);
                self.loose.extend(future.map(|future| (*to, future)));
            }
            _ => self.note(step),
        }
        Progress::Before
    }

    /// Notes a value that the step makes, if that has a handle in it.
    fn note(&mut self, step: &'s Step) {
        let (value, kind) = match step {
            Step::Hint(Hint::Parameter(value)) => (*value, Loose::Operand),
            Step::Take { var, value, .. } if self.handles.contains(var) => (*value, Loose::Operand),
            Step::Act { var, operation, future: Some(future), .. }
                if self.handles.contains(var) && operation.advances() =>
            {
                self.operations.insert((
                    self.crossings,
                    *var,
                    matches!(operation, Operation::Send(_)),
                ));
                (*future, Loose::Operation)
            }
            Step::Task(task @ Task { future: Some(future), .. })
                if names_any(task, &self.handles) =>
            {
                (*future, Loose::Block(task))
            }
            Step::Call(call @ Call { callee: Some(callee), .. })
                if self.takes_only_handles(call) =>
            {
                call.values().for_each(|value| _ = self.loose.remove(&value));
                (call.future, Loose::Call(*callee))
            }
            Step::Combine { how, parts, future, .. } if self.are_only_operations(*how, parts) => {
                parts.iter().for_each(|part| _ = self.loose.remove(part));
                (*future, Loose::Operation)
            }
            _ => return,
        };
        self.loose.insert(value, kind);
    }

    fn is_a_handle(&self, value: Value) -> bool {
        matches!(self.loose.get(&value), Some(Loose::Operand | Loose::Handle))
    }

    fn takes_only_handles(&self, call: &Call) -> bool {
        !call.arguments.is_empty() && call.values().all(|value| self.is_a_handle(value))
    }

    fn are_only_operations(&self, how: Combinator, parts: &[Value]) -> bool {
        !matches!(how, Combinator::Spawn | Combinator::Timeout)
            && parts.iter().all(|part| matches!(self.loose.get(part), Some(Loose::Operation)))
    }

    /// Each process numbers its own variables, values and targets.
    fn call(&mut self, callee: usize) -> Progress {
        let outer = (take(&mut self.handles), take(&mut self.loose), take(&mut self.skipped_to));
        self.crossings += 1;
        let progress = self.task(self.processes[callee].task);
        self.crossings += 1;
        (self.handles, self.loose, self.skipped_to) = outer;
        progress
    }

    /// Whatever is still loose at a wait may be at work elsewhere.
    fn wait(&mut self, future: Option<Value>) -> Progress {
        match future.and_then(|future| self.loose.remove(&future)) {
            _ if self.loose.values().any(|kind| !matches!(kind, Loose::Operand)) => {
                Progress::Restless
            }
            None => {
                self.has_more_to_do = true;
                Progress::Before
            }
            Some(Loose::Operation) => Progress::Past,
            Some(Loose::Block(task)) => self.task(task),
            Some(Loose::Call(callee)) if self.crossings < MOST_CROSSINGS => self.call(callee),
            Some(Loose::Call(_) | Loose::Handle | Loose::Operand) => Progress::Restless,
        }
    }
}
