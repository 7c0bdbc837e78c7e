//! Whether a closure must be a partner to the other users of a variable that it names.
//!
//! An operation that may be given up, as in a race or at a timeout, can wait for what its own process
//! will do later. If one user waits so for another, they need a handle each: with only one, the
//! operation would find the channel closed.

use super::closures::Usage;
use sesspi_core::compiler::{Combinator, Operation, Step, Task, Value, Var, walk};
use std::collections::HashMap;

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
    /// Whether it may give that up.
    gives_up: bool,
}

impl Activity {
    fn of(step: &Step, handle: Var) -> Self {
        let operation = |ways| Self { all: ways, waits: ways, gives_up: false };
        match *step {
            _ if step.uses() != Some(handle) => Self::default(),
            Step::Act { operation: Operation::Send(_), .. } => operation([true, false]),
            Step::Act { operation: Operation::Recv(_), .. } => operation([false, true]),
            // Nothing shows what a borrower does.
            Step::Borrow { .. } => Self { gives_up: true, ..operation(BOTH) },
            Step::Take { .. } => Self { all: BOTH, ..Self::default() },
            _ => Self::default(),
        }
    }

    fn add(&mut self, other: Self) {
        let either = |a: Ways, b: Ways| [a[0] || b[0], a[1] || b[1]];
        (self.all, self.waits) = (either(self.all, other.all), either(self.waits, other.waits));
        self.gives_up |= other.gives_up;
    }
}

fn is_a_race(step: &Step) -> bool {
    matches!(step, Step::Combine { how: Combinator::Race | Combinator::Timeout, .. })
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
    /// Those that may have been given up.
    given_up: Vec<(User, Ways)>,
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
                given_up: Vec::new(),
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
                        (self.begun, self.given_up) = Default::default();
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
            activity.gives_up |= is_a_race(step);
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
        if let Some((user, call)) = self.call_in(step) {
            return self.act(user, call);
        } else if is_a_race(step) || matches!(step, Step::Escape { .. }) {
            // Other code that gets an operation may give it up too.
            self.given_up.append(&mut self.begun);
        } else if let Step::Await { .. } = step {
            self.begun.clear();
        }
        let mut activity = Activity::of(step, self.var);
        if self.home.is_some_and(|home| depth > home) {
            // Another task has a handle of its own.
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
        self.is_found |= self.given_up.iter().any(could_meet) || calls.any(could_meet);
        let waiting = if activity.gives_up { &mut self.given_up } else { &mut self.begun };
        let wait = (user, activity.waits);
        waiting.extend((wait.1 != Ways::default() && !waiting.contains(&wait)).then_some(wait));
    }
}
