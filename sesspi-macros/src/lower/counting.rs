//! How often a closure in a variable is called, along the paths of its process.

use super::Calls;
use super::closures::Usage;
use sesspi_core::compiler::{Step, Target, Task, TaskKind, Value};
use std::collections::HashMap;

impl Usage {
    /// `None` if it must have handles of its own, or names no channel.
    pub(super) fn calls_in(&self, process: &Task) -> Option<Calls> {
        if self.must_own || self.captured.is_empty() || self.mentions > self.calls + self.borrows {
            return None;
        }
        let mut counter = Counter { closure: self.value, arrivals: HashMap::new(), is_once: true };
        counter.task(process, Count::Absent);
        Some(if counter.is_once && self.borrows == 0 && self.calls > 0 {
            Calls::Once
        } else {
            Calls::Any
        })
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
    /// Whether each path so far, but for error exits, has had exactly one call.
    is_once: bool,
}

impl Counter {
    fn task(&mut self, task: &Task, count: Count) -> Count {
        self.steps(&task.body, count);
        self.arrived_at(task.exit)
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
            // Each mention is a call, and each call lets it escape.
            Step::Escape { value, .. } if *value == self.closure => {
                self.is_once &= count == Count::Uncalled;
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
                self.is_once &=
                    (count, self.arrived_at(*target)) != (Count::Uncalled, Count::Called);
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
                let earlier = self.arrivals.entry(*target).or_insert(count);
                let both = [*earlier, count];
                self.is_once &= !(both.contains(&Count::Uncalled) && both.contains(&Count::Called));
                *earlier = count.max(*earlier);
                Count::Unreachable
            }
            Step::Abort(_) => Count::Unreachable,
            _ => count,
        }
    }
}
