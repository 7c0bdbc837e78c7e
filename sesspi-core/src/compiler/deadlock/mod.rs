//! Proves that a system cannot deadlock, or finds a run in which it does.
//!
//! `translate` turns checked steps into `code`. `shape` proves a system whose sessions form a tree,
//! however large. What it cannot prove, `search` runs on the `machine` in every way that matters.
//!
//! A *system* is a root process and all that it calls. What is *outside* it is the peers of the
//! root's parameters and results.

mod code;
mod machine;
mod patience;
mod schedule;
mod search;
mod shape;
mod translate;
mod verdict;

pub use patience::{Patience, patience_of};
pub use verdict::*;

use super::{Checked, Dialect, Graph, Site, Task};
use std::collections::{HashMap, HashSet};
use std::ops::RangeInclusive;

/// A process that the checker has accepted.
#[derive(Clone, Copy)]
pub struct Source<'s> {
    pub task: &'s Task,
    pub checked: &'s Checked,
    /// The operations on shared channels that are *apart*: each has a handle of its own, because
    /// its variable is used while it waits. So the variable's handle can be its partner.
    pub apart: &'s HashSet<Site>,
    /// That of each replication, from [`patience_of`]. The paper's dialect has no need of it.
    pub patience: &'s HashMap<Site, Patience>,
}

/// The processes that may call each other, by the numbers in their calls.
#[derive(Clone, Copy)]
pub struct System<'s> {
    pub graph: &'s Graph,
    /// In the paper's dialect a send waits for its receiver, and a shared channel never closes.
    pub dialect: Dialect,
    pub processes: &'s [Source<'s>],
    pub root: usize,
}

/// How a system is searched.
#[derive(Clone, Copy)]
pub struct Effort {
    /// The most work to do, in steps of the machine, so that any computer gives the same verdict.
    pub budget: usize,
    /// How many messages a sender may be ahead.
    pub window: usize,
    /// Tries every interleaving, and skips the argument from shape. Tests check the short cuts by
    /// it.
    pub is_exhaustive: bool,
}

/// How far a sender can always run ahead, and how far at most. The runtime's `link/ring.rs` decides
/// both, and `tests/runtime/window.rs` holds it to them.
const WINDOW: RangeInclusive<usize> = 128..=292;

impl Effort {
    pub const PROOF: Self =
        Self { budget: 10_000_000, window: *WINDOW.start(), is_exhaustive: false };
    /// For a quick search for a certain deadlock. It has the largest window that a sender may get,
    /// so that no send seems stuck which might go on.
    pub const GLANCE: Self = Self { budget: 20_000, window: *WINDOW.end(), ..Self::PROOF };
}

impl System<'_> {
    pub fn verdict(self, effort: Effort) -> Verdict {
        let program = translate::program(self);
        if !effort.is_exhaustive && shape::is_a_tree(&program) {
            return Verdict::Free;
        }
        search::any_deadlock(&program, effort)
    }

    /// A deadlock, if every run in which no unchecked code fails comes to one.
    pub fn certain_deadlock(self, effort: Effort) -> Option<Story> {
        search::certain_deadlock(&translate::program(self), effort)
    }

    /// The processes that the root calls, directly or not, and the root.
    pub fn reached(self) -> Vec<usize> {
        with_callees(self.processes, vec![self.root])
    }
}

/// These processes, and then those that they call, directly or not.
fn with_callees(processes: &[Source<'_>], mut reached: Vec<usize>) -> Vec<usize> {
    let mut visited = 0;
    while let Some(&process) = reached.get(visited) {
        add_callees(processes[process].task, &mut reached);
        visited += 1;
    }
    reached
}

fn add_callees(task: &Task, reached: &mut Vec<usize>) {
    super::walk(&task.body, &mut |step| {
        if let super::Step::Call(super::Call { callee: Some(callee), .. }) = step
            && !reached.contains(callee)
        {
            reached.push(*callee);
        }
    });
}
