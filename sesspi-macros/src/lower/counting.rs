//! How often a closure in a variable is called, along the paths of its process.

use super::Calls;
use super::closures::Usage;
use sesspi_core::compiler::{Hint, Step, Target, Task, TaskKind, Value};
use std::collections::{HashMap, HashSet};

impl Usage {
    pub(super) fn is_handed_on(&self) -> bool {
        self.mentions > self.calls + self.borrows
    }

    /// `None` if it must have handles of its own, or names no channel.
    pub(super) fn calls_in(&self, process: &Task) -> Option<Calls> {
        let is_handed_on = self.is_handed_on();
        // One that is never named is held on purpose, like a guard.
        let must_own = self.must_own || self.mentions == 0;
        if must_own || self.captured.is_empty() || (is_handed_on && self.calls > 0) {
            return None;
        }
        let mut counter = Counter {
            closure: self.value,
            arrivals: HashMap::new(),
            exits: Vec::new(),
            is_once: true,
            is_repeated: false,
            jumped_to: HashSet::new(),
            is_called_unseen: false,
        };
        counter.task(process, Count::Absent);
        // To be handed on twice it must be `Copy`, and so can only borrow.
        if counter.is_called_unseen || (is_handed_on && !(counter.is_repeated && self.borrows == 0))
        {
            return None;
        }
        if counter.is_once && self.borrows == 0 && self.calls > 0 {
            return Some(Calls::Once);
        }
        Some(Calls::Any)
    }
}

/// What has become of the closure on a path.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Count {
    Unreachable,
    Absent,
    Uncalled,
    Called,
}

struct Counter {
    closure: Value,
    arrivals: HashMap<Target, Count>,
    /// The exits of the enclosing tasks.
    exits: Vec<Target>,
    /// Whether each path so far, but for error exits, has had exactly one call.
    is_once: bool,
    /// Whether some path has had more than one.
    is_repeated: bool,
    /// The targets that a visible jump goes to after a call.
    jumped_to: HashSet<Target>,
    /// Whether only a macro's `continue` could lead to another call.
    is_called_unseen: bool,
}

impl Counter {
    fn task(&mut self, task: &Task, count: Count) -> Count {
        self.exits.push(task.exit);
        self.steps(&task.body, count);
        self.exits.pop();
        self.arrived_at(task.exit)
    }

    fn arrive(&mut self, target: Target, count: Count) {
        let earlier = self.arrivals.entry(target).or_insert(count);
        let both = [*earlier, count];
        self.is_once &= !(both.contains(&Count::Uncalled) && both.contains(&Count::Called));
        *earlier = count.max(*earlier);
    }

    fn arrived_at(&mut self, target: Target) -> Count {
        self.arrivals.remove(&target).unwrap_or(Count::Unreachable)
    }

    fn steps(&mut self, steps: &[Step], count: Count) -> Count {
        steps.iter().fold(count, |count, step| self.step(step, count))
    }

    fn step(&mut self, step: &Step, count: Count) -> Count {
        match step {
            Step::Task(task) if task.future == Some(self.closure) => Count::Uncalled,
            // It escapes at each call, and wherever it is handed on, which counts as one.
            Step::Escape { value, .. } if *value == self.closure => {
                self.is_once &= count == Count::Uncalled;
                self.is_repeated |= count == Count::Called;
                Count::Called
            }
            Step::Task(task) => match (count, self.task(task, count)) {
                (Count::Uncalled, Count::Called) => {
                    self.is_once &= task.kind == TaskKind::Once;
                    Count::Called
                }
                _ => count,
            },
            Step::Block { target, body, .. } => {
                self.steps(body, count);
                self.arrived_at(*target)
            }
            Step::Loop { target, body, .. } => {
                self.steps(body, count);
                if (count, self.arrived_at(*target)) == (Count::Uncalled, Count::Called) {
                    (self.is_once, self.is_repeated) = (false, true);
                    self.is_called_unseen |= !self.jumped_to.contains(target);
                }
                Count::Unreachable
            }
            Step::Fork(body) => {
                self.steps(body, count);
                count
            }
            Step::Scope { body, .. } | Step::Believed { body, .. } => self.steps(body, count),
            Step::Maybe(body) => match self.steps(body, count) {
                Count::Unreachable => count,
                after => after,
            },
            Step::Jump { target, .. } => {
                self.jumped_to.extend((count == Count::Called).then_some(*target));
                self.arrive(*target, count);
                Count::Unreachable
            }
            Step::MayJump(jump) => {
                self.arrive(jump.target, count);
                count
            }
            Step::Abort(_) | Step::Hint(Hint::Try { .. } | Hint::MayLeave) => {
                // The error ends only the innermost task, and the process may go on.
                if let ([_, .., exit], Count::Called) = (&self.exits[..], count) {
                    self.arrive(*exit, count);
                }
                if let Step::Abort(_) = step { Count::Unreachable } else { count }
            }
            _ => count,
        }
    }
}
