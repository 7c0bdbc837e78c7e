//! Whether a closure must be a partner to the other users of a variable that it names.
//!
//! A process may go on without an operation's result, as after a race or a spawn. The operation can
//! then wait for what the process will do later. If one user waits so for another, they need a handle
//! each: with only one, the operation would find the channel closed.

use super::closures::Usage;
use sesspi_core::compiler::{Combinator, Operation, Step, Task, Value, Var, walk};
use std::collections::{HashMap, HashSet};

#[derive(Clone, Copy, PartialEq)]
enum User {
    /// The closure in question, or one that calls it.
    Closure,
    OtherClosure,
    Variable,
}

/// Whether something may send, and whether it may receive.
type Ways = [bool; 2];

const BOTH: Ways = [true; 2];

/// What a user does with the channel, in one step or in one call.
#[derive(Clone, Copy, Default)]
struct Activity {
    /// All that it may do, also through clones.
    all: Ways,
    /// What it waits for on the handle itself.
    waits: Ways,
    /// Whether the process may go on while that waits.
    goes_on: bool,
}

impl Activity {
    fn of(step: &Step, handle: Var) -> Self {
        let operation = |ways| Self { all: ways, waits: ways, goes_on: false };
        match *step {
            _ if step.uses() != Some(handle) => Self::default(),
            Step::Act { operation: Operation::Send(_), .. } => operation([true, false]),
            Step::Act { operation: Operation::Recv(_), .. } => operation([false, true]),
            // Nothing shows what a borrower does.
            Step::Borrow { .. } => Self { goes_on: true, ..operation(BOTH) },
            Step::Take { .. } => Self { all: BOTH, ..Self::default() },
            _ => Self::default(),
        }
    }

    fn add(&mut self, other: Self) {
        let either = |a: Ways, b: Ways| [a[0] || b[0], a[1] || b[1]];
        (self.all, self.waits) = (either(self.all, other.all), either(self.waits, other.waits));
        self.goes_on |= other.goes_on;
    }
}

/// Whether the step may let the process go on while the operations that it has begun still wait.
fn may_leave_them(step: &Step) -> bool {
    match step {
        Step::Combine { how, .. } => *how != Combinator::Join,
        Step::Escape { .. } => true,
        _ => false,
    }
}

/// Goes through a process in the order of its text.
struct Search<'u> {
    closure: Value,
    stored: &'u [Usage],
    var: Var,
    /// What a call does, for each stored closure whose definition has been passed.
    calls: HashMap<Value, (User, Activity)>,
    /// How many tasks the closure's definition is inside, once that has been passed.
    home: Option<usize>,
    /// The operations that have begun since the last wait.
    begun: Vec<(User, Ways)>,
    /// Those that the process may have gone on without.
    left: Vec<(User, Ways)>,
    /// The values of variables, which are no futures.
    taken: HashSet<Value>,
    is_found: bool,
}

impl Usage {
    /// The variables to whose other users it is a partner, if they can both send and receive.
    pub(super) fn partners_in(&self, process: &Task, stored: &[Self]) -> Vec<Var> {
        let has_a_partner = |&var: &Var| {
            let mut search = Search {
                closure: self.value,
                stored,
                var,
                calls: HashMap::new(),
                home: None,
                begun: Vec::new(),
                left: Vec::new(),
                taken: HashSet::new(),
                is_found: false,
            };
            search.steps(&process.body, 0, false);
            search.is_found
        };
        let may_own = self.can_own && !self.is_handed_on();
        self.captured.iter().copied().filter(|_| may_own).filter(has_a_partner).collect()
    }
}

impl Search<'_> {
    /// `depth` counts the tasks round the steps.
    fn steps(&mut self, steps: &[Step], depth: usize, is_in_a_loop: bool) {
        for step in steps {
            match step {
                Step::Task(Task { future: Some(value), body, .. })
                    if self.stored.iter().any(|closure| closure.value == *value) =>
                {
                    self.home = self.home.or((*value == self.closure).then_some(depth));
                    self.define(*value, body);
                    // The closure in question may be defined inside this one.
                    if self.home.is_none() {
                        self.steps(body, depth + 1, false);
                        (self.begun, self.left) = Default::default();
                    }
                }
                Step::Task(task) => self.steps(&task.body, depth + 1, is_in_a_loop),
                // A second pass over the outermost loop stands for its later rounds.
                Step::Loop { body, .. } if self.home.is_some() && !is_in_a_loop => {
                    (0..2).for_each(|_| self.steps(body, depth, true))
                }
                _ => {
                    self.note(step, depth);
                    self.steps(step.body(), depth, is_in_a_loop);
                }
            }
        }
    }

    fn define(&mut self, closure: Value, body: &[Step]) {
        let mut user = if closure == self.closure { User::Closure } else { User::OtherClosure };
        let mut activity = Activity::default();
        walk(body, &mut |step| {
            activity.add(Activity::of(step, self.var));
            activity.goes_on |= matches!(step, Step::Combine { .. }) && may_leave_them(step);
            if let Some((callee, call)) = self.call_in(step) {
                activity.add(call);
                user = if callee == User::Closure { callee } else { user };
            }
        });
        self.calls.insert(closure, (user, activity));
    }

    fn call_in(&self, step: &Step) -> Option<(User, Activity)> {
        let Step::Escape { value, .. } = step else { return None };
        self.calls.get(value).copied()
    }

    fn note(&mut self, step: &Step, depth: usize) {
        // An inner task may itself be left, whatever it awaits.
        let is_at_home = depth <= self.home.unwrap_or(0);
        match *step {
            Step::Take { value, .. } => _ = self.taken.insert(value),
            Step::Escape { value, .. } if self.taken.contains(&value) => return,
            _ => {}
        }
        if let Some((user, call)) = self.call_in(step) {
            return self.act(user, call);
        } else if may_leave_them(step) || (is_at_home && matches!(step, Step::Point(_))) {
            self.left.append(&mut self.begun);
        } else if is_at_home && matches!(step, Step::Await { .. }) {
            self.begun.clear();
        }
        let mut activity = Activity::of(step, self.var);
        if !is_at_home {
            // It has a handle of its own.
            activity.waits = Ways::default();
        }
        self.act(User::Variable, activity);
    }

    fn act(&mut self, user: User, activity: Activity) {
        let could_meet = |&(waiter, waits): &(User, Ways)| {
            (waiter == User::Closure) != (user == User::Closure)
                && ((waits[0] && activity.all[1]) || (waits[1] && activity.all[0]))
        };
        // The calls of two closures do not see to it that their operations can meet.
        let mut calls =
            self.begun.iter().filter(|(own, _)| ![*own, user].contains(&User::Variable));
        self.is_found |= self.left.iter().any(could_meet) || calls.any(could_meet);
        let waiting = if activity.goes_on { &mut self.left } else { &mut self.begun };
        let wait = (user, activity.waits);
        waiting.extend((wait.1 != Ways::default() && !waiting.contains(&wait)).then_some(wait));
    }
}
