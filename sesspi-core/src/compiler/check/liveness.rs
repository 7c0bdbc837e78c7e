//! Which use of a variable is its last. A shared channel's handle is moved there, not cloned.

use crate::compiler::{Site, Step, Target, Task, TaskKind, Var, walk};
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::rc::Rc;

/// The variables that a later step may use. Many sites have the same set, and share it.
type Live = Rc<BTreeSet<Var>>;

#[derive(Default)]
pub(super) struct Liveness {
    mentioned: HashSet<Var>,
    /// The variables that are assigned, or lent in a way that could change them.
    replaced: HashSet<Var>,
    last_uses: HashSet<(Site, Var)>,
    at_points: HashMap<Site, Live>,
    at_targets: HashMap<Target, Live>,
    /// What stays live to the very end of the current task: a closure's captures.
    at_exit: Live,
    /// The variables that a [`Step::Pin`] keeps live here.
    pinned: Vec<Var>,
    /// Set during a first pass over a loop, which only finds what is live at its start.
    is_estimating: bool,
}

impl Liveness {
    pub(super) fn of(process: &Task) -> Self {
        let mut liveness = Self::default();
        liveness.task(process, &mut Live::default());
        liveness
    }

    pub(super) fn is_mentioned(&self, var: Var) -> bool {
        self.mentioned.contains(&var)
    }

    pub(super) fn may_be_replaced(&self, var: Var) -> bool {
        self.replaced.contains(&var)
    }

    pub(super) fn is_last_use(&self, site: Site, var: Var) -> bool {
        self.last_uses.contains(&(site, var))
    }

    /// Whether the variable's last use is past. One that is never used at all is taken to be held
    /// on purpose, like a guard.
    pub(super) fn is_spent(&self, point: Site, var: Var) -> bool {
        self.is_mentioned(var)
            && self.at_points.get(&point).is_some_and(|live| !live.contains(&var))
    }

    /// Turns `live` from the variables needed after `steps` into those needed before.
    fn steps(&mut self, steps: &[Step], live: &mut Live) {
        let pin = |step: &Step| if let Step::Pin(var) = step { Some(*var) } else { None };
        self.pinned.extend(steps.iter().filter_map(pin));
        for step in steps.iter().rev() {
            if self.pinned.iter().any(|var| !live.contains(var)) {
                Rc::make_mut(live).extend(&self.pinned);
            }
            self.step(step, live);
            self.pinned.pop_if(|_| pin(step).is_some());
        }
    }

    fn step(&mut self, step: &Step, live: &mut Live) {
        if let Step::Assign { var, .. }
        | Step::Borrow { var, is_exclusive: true, .. }
        | Step::UseHome { var, .. } = step
        {
            self.replaced.insert(*var);
            self.mentioned.insert(*var);
        }
        match step {
            Step::Take { site, var, .. } | Step::Act { site, var, .. } => {
                self.use_at(Some(*site), *var, live)
            }
            Step::Bind { var, .. }
            | Step::Declare { var, .. }
            | Step::Lend { var, .. }
            | Step::Assign { var, .. } => {
                if live.contains(var) && !self.at_exit.contains(var) {
                    Rc::make_mut(live).remove(var);
                }
            }
            Step::Point(site) | Step::LetGo(site) | Step::Lease { site, .. } => {
                self.at_points.insert(*site, Rc::clone(live));
            }
            Step::Withhold { site, var } => {
                self.last_uses.remove(&(*site, *var));
                self.at_points.entry(*site).and_modify(|live| _ = Rc::make_mut(live).insert(*var));
            }
            Step::Scope { body, .. } | Step::Believed { body, .. } => self.steps(body, live),
            Step::Block { target, body, .. } => {
                self.at_targets.insert(*target, Rc::clone(live));
                self.steps(body, live);
            }
            Step::Loop { target, body, .. } => self.repeat(*target, body, live),
            Step::Fork(body) | Step::Maybe(body) => {
                let mut taken =
                    Rc::clone(if matches!(step, Step::Fork(_)) { &self.at_exit } else { live });
                self.steps(body, &mut taken);
                if !taken.is_subset(live) {
                    Rc::make_mut(live).extend(taken.iter());
                }
            }
            Step::Jump { target, .. } => {
                *live = Rc::clone(self.at_targets.get(target).unwrap_or(&self.at_exit))
            }
            Step::Abort(_) => *live = Rc::clone(&self.at_exit),
            Step::Task(task) => self.task(task, live),
            _ => step.uses().into_iter().for_each(|var| self.use_at(None, var, live)),
        }
    }

    /// A variable that is live at the start of a loop is used on some path that does not go round.
    /// So a first pass finds those variables, and a second has them for the jumps back.
    fn repeat(&mut self, target: Target, body: &[Step], live: &mut Live) {
        let was_estimating = std::mem::replace(&mut self.is_estimating, true);
        self.at_targets.insert(target, Rc::clone(&self.at_exit));
        self.steps(body, live);
        self.is_estimating = was_estimating;
        if !was_estimating {
            self.at_targets.insert(target, Rc::clone(live));
            self.steps(body, live);
        }
    }

    fn task(&mut self, task: &Task, live: &mut Live) {
        let captured: BTreeSet<Var> = free_variables(&task.body).into_keys().collect();
        let runs_again = matches!(task.kind, TaskKind::Closure | TaskKind::Borrowing);
        let mut inside = Rc::new(if runs_again { captured.clone() } else { BTreeSet::new() });
        let outer = std::mem::replace(&mut self.at_exit, Rc::clone(&inside));
        let pinned = std::mem::take(&mut self.pinned);
        self.steps(&task.body, &mut inside);
        (self.at_exit, self.pinned) = (outer, pinned);
        captured.into_iter().for_each(|var| self.use_at(Some(task.site), var, live));
    }

    fn use_at(&mut self, site: Option<Site>, var: Var, live: &mut Live) {
        self.mentioned.insert(var);
        if !live.contains(&var) {
            Rc::make_mut(live).insert(var);
            self.last_uses.extend(site.filter(|_| !self.is_estimating).map(|site| (site, var)));
        }
    }
}

/// The variables that `steps` use without binding them, each with its first use.
pub(super) fn free_variables(steps: &[Step]) -> BTreeMap<Var, Option<Site>> {
    let mut free = BTreeMap::new();
    let mut bound = HashSet::new();
    walk(steps, &mut |step| {
        if let Step::Bind { var, .. } | Step::Declare { var, .. } | Step::Lend { var, .. } = step {
            bound.insert(*var);
        }
        if let Some(var) = step.uses().filter(|var| !bound.contains(var)) {
            let site = match step {
                Step::Take { site, .. } | Step::Act { site, .. } | Step::Borrow { site, .. } => {
                    Some(*site)
                }
                _ => None,
            };
            free.entry(var).or_insert(site);
        }
    });
    free
}
