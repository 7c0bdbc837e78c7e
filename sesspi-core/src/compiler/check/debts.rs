//! Linearity of what is not in a variable: temporaries, futures, and the parts of larger values.
//!
//! Such a value is a *debt*, or *owed*, while dropping it would be a mistake. A step *settles* it
//! by binding, sending, awaiting or handing it on.

use super::flow::Status;
use super::{Checker, Problem, Wiring};
use crate::compiler::{Combinator, Site, Step, Task, Value, Var, walk};
use std::collections::{BTreeSet, HashMap, HashSet};

/// What is known of values on all paths together. What is owed on one path is in its `Flow`.
#[derive(Default)]
pub(super) struct Ledger {
    futures: HashMap<Value, Future>,
    /// The values that some step of the process settles.
    settled: HashSet<Value>,
    /// The values that may be dropped after all: unchecked code has borrowed them, data may say
    /// that they are absent, or they already have an error.
    excused: HashSet<Value>,
}

/// A future, or a closure.
struct Future {
    site: Site,
    /// The channels that it *drives*: they make no progress unless it runs.
    drives: Vec<Var>,
    /// Whether dropping it would cancel a session.
    is_linear: bool,
}

impl Ledger {
    pub(super) fn of(process: &Task) -> Self {
        let mut ledger = Self::default();
        walk(&process.body, &mut |step| ledger.settled.extend(step.settles()));
        ledger
    }
}

impl Checker<'_> {
    /// Whether dropping the value now would cancel a session.
    pub(super) fn is_owed(&self, value: Value) -> bool {
        self.flow.owed.contains(&value) && self.is_linear(value)
    }

    pub(super) fn is_linear(&self, value: Value) -> bool {
        !self.ledger.excused.contains(&value)
            && self.ledger.futures.get(&value).is_none_or(|future| future.is_linear)
    }

    pub(super) fn absent(&mut self, value: Value) {
        if self.flow.owed.remove(&value) {
            self.flow.absent.insert(value);
        }
    }

    /// Paths meet, and on some the value does not exist. A flag may record that, and guard its later
    /// use. The checker cannot follow data, so it excuses the value.
    pub(super) fn may_be_absent(&mut self, value: Value) {
        if self.ledger.settled.contains(&value) && self.values.contains_key(&value) {
            self.excuse(value);
        }
    }

    pub(super) fn arise(&mut self, value: Value) {
        let is_owed = match self.ledger.futures.get(&value) {
            // A future whose drop cancels nothing is a mistake only if no path uses it.
            Some(Future { drives, is_linear, .. }) => {
                *is_linear || !(drives.is_empty() || self.ledger.settled.contains(&value))
            }
            None => self.values.get(&value).is_some_and(|(held, _)| self.is_unfinished(held)),
        };
        self.flow.absent.remove(&value);
        self.flow.owed.extend(is_owed.then_some(value));
    }

    pub(super) fn make_future(
        &mut self,
        site: Site,
        value: Value,
        drives: Vec<Var>,
        is_linear: bool,
    ) {
        self.ledger.futures.insert(value, Future { site, drives, is_linear });
        self.arise(value);
    }

    /// The channels that a value is, or drives.
    pub(super) fn channels_in(&self, value: Value) -> Vec<Var> {
        match self.ledger.futures.get(&value) {
            Some(future) => future.drives.clone(),
            None => self.values.get(&value).and_then(|(_, var)| *var).into_iter().collect(),
        }
    }

    pub(super) fn combine(&mut self, site: Site, how: Combinator, parts: &[Value], future: Value) {
        if how != Combinator::Spawn {
            let drives = parts.iter().flat_map(|&part| self.channels_in(part)).collect();
            self.make_future(site, future, drives, parts.iter().any(|&part| self.is_owed(part)));
        }
    }

    pub(super) fn pass(&mut self, from: Value, to: Value) {
        if let Some((held, var)) = self.values.get(&from).cloned() {
            self.values.entry(to).or_insert((held.working(), var));
        } else if let Some(Future { site, drives, .. }) = self.ledger.futures.get(&from) {
            let (site, drives, is_linear) = (*site, drives.clone(), self.is_owed(from));
            let merged =
                self.ledger.futures.entry(to).or_insert(Future { site, drives, is_linear });
            merged.is_linear |= is_linear;
        }
    }

    pub(super) fn alike(&mut self, site: Site, value: Value, like: &[Value]) {
        if let Some((held, var)) = like.first().and_then(|first| self.values.get(first)) {
            self.values.insert(value, (held.clone().working(), *var));
            return;
        }
        let is_linear = |part: &&Value| match self.ledger.futures.get(part) {
            Some(future) => future.is_linear,
            None => self.is_owed(**part),
        };
        let linear: Vec<Value> = like.iter().filter(is_linear).copied().collect();
        if !linear.is_empty() {
            let drives = linear.iter().flat_map(|&part| self.channels_in(part)).collect();
            self.ledger.futures.insert(value, Future { site, drives, is_linear: true });
        }
    }

    pub(super) fn excuse(&mut self, value: Value) {
        self.ledger.excused.insert(value);
    }

    pub(super) fn refuse_value(&mut self, site: Site, value: Value) {
        if self.is_owed(value) {
            self.flaw(site, self.channels_in(value).first().copied(), Problem::Refused);
            self.excuse(value);
        }
    }

    /// T-Nil for a value: it is dropped at this site.
    pub(super) fn discard(&mut self, site: Site, value: Value) {
        if !self.flow.owed.remove(&value) || self.ledger.excused.contains(&value) {
            return;
        }
        if let Some((held, var)) = self.values.get(&value).cloned() {
            self.must_be_finished(site, var, &held);
        } else if let Some(Future { site: made, drives, .. }) = self.ledger.futures.get(&value) {
            let (made, drives) = (*made, drives.clone());
            let is_known = |var: &Option<Var>| var.is_some_and(|var| drives.contains(&var));
            if !self.checked.flaws.iter().any(|flaw| is_known(&flaw.var)) {
                let var = drives.first().copied();
                match self.ledger.settled.contains(&value) {
                    true => self.flaw(site, var, Problem::DroppedBeforeItRan(made)),
                    false => self.flaw(made, var, Problem::NeverRun),
                }
            }
            self.emit(site, Wiring::Unknown);
            for var in drives {
                self.flow.variables.entry(var).and_modify(|status| {
                    if !matches!(status, Status::Unrestricted { .. }) {
                        *status = Status::Poisoned;
                    }
                });
            }
        }
        if self.flow.reachable {
            self.excuse(value);
        }
    }

    /// Drops the values that are owed now and are not in `before`.
    pub(super) fn discard_since(&mut self, site: Site, before: &BTreeSet<Value>) {
        let lost: Vec<Value> = self.flow.owed.difference(before).copied().collect();
        lost.into_iter().for_each(|value| self.discard(site, value));
    }

    /// Removes and returns the owed values that `steps` settle or drop. A task with that body owes
    /// them instead.
    pub(super) fn take_over(&mut self, steps: &[Step]) -> BTreeSet<Value> {
        let mut taken = BTreeSet::new();
        if !self.flow.owed.is_empty() {
            walk(steps, &mut |step| {
                let dropped =
                    if let Step::Discard { value, .. } = step { Some(*value) } else { None };
                let used = step.settles().into_iter().chain(dropped);
                taken.extend(used.filter(|value| self.flow.owed.remove(value)));
            });
        }
        taken
    }
}
