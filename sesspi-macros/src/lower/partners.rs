//! Whether a closure and a variable that it names must be partners on their channel.
//!
//! An operation that may be given up, in a race or at a timeout, can wait for what its own process
//! will do later. If one of the two waits so for the other, they need a handle each: with only one,
//! the operation would find the channel closed.

use super::closures::Usage;
use sesspi_core::compiler::{Combinator, Step, Task, Var};

#[derive(Clone, Copy, PartialEq)]
enum User {
    Closure,
    Variable,
}

/// Goes through a process in the order of its text.
struct Search<'u> {
    closure: &'u Usage,
    var: Var,
    /// How many tasks the closure's definition is inside, once that has been passed.
    home: Option<usize>,
    is_in_the_closure: bool,
    /// Whether the closure itself operates on the channel, and not only on clones.
    operates: bool,
    /// Those that have begun an operation since the last wait.
    begun: Vec<User>,
    /// Those that have waited in a race.
    racing: Vec<User>,
    is_found: bool,
}

impl Usage {
    pub(super) fn is_a_partner_in(&self, process: &Task) -> bool {
        self.captured.iter().any(|&var| {
            let mut search = Search {
                closure: self,
                var,
                home: None,
                is_in_the_closure: false,
                operates: false,
                begun: Vec::new(),
                racing: Vec::new(),
                is_found: false,
            };
            search.steps(&process.body, 0, false);
            search.is_found
        })
    }
}

impl Search<'_> {
    /// `depth` counts the tasks round the steps.
    fn steps(&mut self, steps: &[Step], depth: usize, is_in_a_loop: bool) {
        for step in steps {
            match step {
                Step::Task(task) if task.future == Some(self.closure.value) => {
                    (self.home, self.is_in_the_closure) = (Some(depth), true);
                    self.steps(&task.body, depth + 1, false);
                    self.is_in_the_closure = false;
                    self.begun.clear();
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

    fn note(&mut self, step: &Step, depth: usize) {
        let Some(home) = self.home else { return };
        match *step {
            Step::Act { var, .. } if var == self.var && self.is_in_the_closure => {
                self.operates = true;
                self.begun.push(User::Closure);
            }
            Step::Combine { how: Combinator::Race | Combinator::Timeout, .. } => {
                self.racing.append(&mut self.begun)
            }
            Step::Await { .. } => self.begun.clear(),
            _ if self.is_in_the_closure => {}
            Step::Escape { value, .. } if value == self.closure.value => {
                self.is_found |= self.racing.contains(&User::Variable);
                self.begun.extend(self.operates.then_some(User::Closure));
            }
            Step::Act { var, .. } | Step::Borrow { var, .. } | Step::Take { var, .. }
                if var == self.var =>
            {
                self.is_found |= self.racing.contains(&User::Closure);
                // Another task has a handle of its own, and so has a callee that takes one.
                let is_direct = depth == home && !matches!(step, Step::Take { .. });
                self.begun.extend(is_direct.then_some(User::Variable));
            }
            _ => {}
        }
    }
}
