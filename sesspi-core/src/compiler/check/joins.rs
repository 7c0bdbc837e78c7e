//! Where paths meet: after a block, and at the start of a loop.

use super::flow::{Flow, Held, Status};
use super::seals::HiddenPath;
use super::{Arrival, Channel, Checker, Problem, Wiring};
use crate::compiler::{Relation, Site, State, Step, Target, Value, Var};
use std::collections::BTreeSet;

pub(super) struct JoinPoint {
    /// Variables from this one on go out of scope on the way here.
    pub(super) boundary: Var,
    /// The values that outlive a jump to here. `None` if all do.
    pub(super) surviving: Option<BTreeSet<Value>>,
    arrivals: Vec<Path>,
    pub(super) hidden: Vec<HiddenPath>,
}

impl JoinPoint {
    fn within(outside: &Flow, keeps_values: bool) -> Self {
        let surviving = (!keeps_values).then(|| outside.owed.clone());
        Self { boundary: outside.boundary(), surviving, arrivals: Vec::new(), hidden: Vec::new() }
    }
}

struct Path {
    site: Site,
    flow: Flow,
    phantom: bool,
}

impl Checker<'_> {
    /// Runs `body` and returns the paths that jumped to `target`, and those that may have.
    fn collect(
        &mut self,
        target: Target,
        point: JoinPoint,
        body: &[Step],
    ) -> (Vec<Path>, Vec<HiddenPath>) {
        self.targets.insert(target, point);
        self.steps(body);
        self.flow.reachable = false;
        self.targets.remove(&target).map(|point| (point.arrivals, point.hidden)).unwrap_or_default()
    }

    /// Runs a task's body, each exit of which must have finished everything.
    pub(super) fn run_to_exit(&mut self, exit: Target, body: &[Step]) {
        self.collect(exit, JoinPoint::within(&Flow::start(), false), body);
    }

    pub(super) fn jump(&mut self, site: Site, target: Target, phantom: bool) {
        let Some(JoinPoint { boundary, surviving, .. }) = self.targets.get(&target) else {
            self.flow.reachable = false;
            return;
        };
        let (boundary, surviving, before) = (*boundary, surviving.clone(), self.flow.clone());
        if phantom {
            self.flow.variables.split_off(&boundary);
        } else {
            surviving.iter().for_each(|surviving| self.discard_since(site, surviving));
            self.leave_from(site, boundary);
            self.mend_seals(site, |own| own == target);
        }
        let flow = std::mem::replace(&mut self.flow, Flow { reachable: false, ..before });
        if let Some(point) = self.targets.get_mut(&target) {
            point.arrivals.push(Path { site, flow, phantom });
        }
    }

    /// Paths that meet agree on each endpoint's type, up to equivalence.
    pub(super) fn block(
        &mut self,
        site: Site,
        target: Target,
        keeps_values: bool,
        may_be_recorded: bool,
        body: &[Step],
    ) {
        let boundary = self.flow.boundary();
        let point = JoinPoint::within(&self.flow, keeps_values);
        let (mut paths, hidden) = self.collect(target, point, body);
        if !paths.iter().any(|path| path.flow.reachable) {
            self.flow.variables.split_off(&boundary);
            match (hidden.iter().find(|path| path.is_likely), paths.pop()) {
                (Some(likely), _) => {
                    self.flow = likely.flow.clone();
                    self.compare_hidden(hidden);
                }
                (_, Some(path)) => self.flow = path.flow,
                _ => {}
            }
            return;
        }
        paths.retain(|path| path.flow.reachable);
        if paths.iter().all(|path| path.phantom) {
            paths[0].phantom = false;
        }
        paths.sort_by_key(|path| path.phantom);
        self.flow = paths[0].flow.clone();
        if paths.len() > 1 {
            let real = paths.iter().filter(|path| !path.phantom);
            self.flow.owed = real.clone().flat_map(|path| &path.flow.owed).copied().collect();
            self.flow.timeouts = real.clone().flat_map(|path| path.flow.timeouts.clone()).collect();
            self.flow.astray = real.clone().flat_map(|path| &path.flow.astray).copied().collect();
            for value in self.flow.owed.clone().into_iter().filter(|_| may_be_recorded) {
                // If a path has used the value, no later code can.
                let mut without =
                    real.clone().filter(|path| !path.flow.owed.contains(&value)).peekable();
                if without.peek().is_some() && without.all(|path| path.flow.absent.contains(&value))
                {
                    self.may_be_absent(value);
                }
            }
            // What one path has confirmed, another may have yet to.
            self.flow.unconfirmed =
                real.clone().flat_map(|path| &path.flow.unconfirmed).copied().collect();
            for path in real {
                let Flow { unconfirmed, confirmed, .. } = &path.flow;
                self.flow
                    .unconfirmed
                    .retain(|own| unconfirmed.contains(own) || confirmed.contains(own));
                self.flow.confirmed.retain(|own| confirmed.contains(own));
                self.flow.absent.retain(|value| path.flow.absent.contains(value));
            }
            for var in paths[0].flow.variables.keys().copied() {
                let status = self.meet(site, var, &paths);
                self.set(var, status);
            }
        }
        self.compare_hidden(hidden);
    }

    fn meet(&mut self, site: Site, var: Var, paths: &[Path]) -> Status {
        let status_on =
            |path: &Path| path.flow.variables.get(&var).cloned().unwrap_or(Status::Poisoned);
        let first = status_on(&paths[0]);
        if paths.iter().all(|path| status_on(path).is_same(&first)) {
            return first;
        }
        let (mut real, mut phantoms) = (Vec::new(), Vec::new());
        for path in paths {
            if path.phantom {
                phantoms.push((path.site, status_on(path)))
            } else {
                real.push((path.site, self.decided(status_on(path))))
            }
        }
        let find =
            |wanted: fn(&Status) -> bool| real.iter().find(|(_, status)| wanted(status)).cloned();
        if find(|status| matches!(status, Status::Poisoned)).is_some() {
            return Status::Poisoned;
        }
        if let Some((_, Status::Unrestricted { held, .. })) =
            find(|status| matches!(status, Status::Unrestricted { .. }))
        {
            return Status::Unrestricted { held, released: false };
        }
        let Some(chosen) = find(|status| matches!(status, Status::Gone(..) | Status::Unset(_)))
            .or_else(|| find(|status| matches!(status, Status::At(held) if !held.has_failed)))
            .or_else(|| find(|status| matches!(status, Status::At(_))))
        else {
            return Status::Failed;
        };
        for (edge, status) in &real {
            if !self.connect(*edge, var, status, Relation::Equivalent, &chosen.1) {
                let mut arrivals = [self.arrival(chosen.0, &chosen.1), self.arrival(*edge, status)];
                arrivals.sort_by_key(|(site, _)| *site);
                self.flaw(site, Some(var), Problem::PathsDisagree(arrivals));
                return Status::Poisoned;
            }
        }
        for (edge, status) in phantoms {
            if status.last_state() != chosen.1.last_state() {
                self.connect(edge, var, &Status::Failed, Relation::Equivalent, &chosen.1);
            }
        }
        chosen.1
    }

    /// A loop comes back round at the type it began with, or a subtype.
    pub(super) fn repeat(&mut self, site: Site, target: Target, body: &[Step]) {
        for (&var, status) in &mut self.flow.variables {
            if let Status::At(held) = status {
                held.has_failed &= !self.liveness.may_be_replaced(var);
            }
        }
        let start = self.flow.clone();
        let (paths, hidden) = self.collect(target, JoinPoint::within(&start, false), body);
        let after = std::mem::replace(&mut self.flow, start.clone());
        self.compare_hidden(hidden);
        for path in paths.iter().filter(|path| path.flow.reachable) {
            self.watch_timeouts_in(&path.flow, body);
            self.flow.astray.extend(&path.flow.astray);
        }
        self.flow.astray.retain(|straying| !start.astray.contains(straying));
        self.forbid_straying(|_| true);
        let mut drifted = Vec::new();
        for (&var, began) in &start.variables {
            for path in paths.iter().filter(|path| path.flow.reachable) {
                let Some(now) = path.flow.variables.get(&var).filter(|now| !now.is_same(began))
                else {
                    continue;
                };
                let (began, now) = (self.decided(began.clone()), self.decided(now.clone()));
                if !self.connect(path.site, var, &now, Relation::Subtype, &began) {
                    let arrivals = [self.arrival(site, &began), self.arrival(path.site, &now)];
                    self.flaw(path.site, Some(var), Problem::LoopDrifts(arrivals));
                    drifted.push(var);
                    break;
                }
            }
        }
        // The loop's exits were typed as if each round began at the same type, which is false.
        let exits = self.targets.values_mut().flat_map(|point| &mut point.arrivals);
        for path in exits.filter(|path| path.site > site) {
            for var in &drifted {
                path.flow.variables.entry(*var).and_modify(|status| *status = Status::Poisoned);
            }
        }
        self.flow = after;
    }

    /// Emits the wiring that takes an endpoint from its status on one jump to its status at the
    /// jump's target. Returns `false` if the two do not fit.
    fn connect(
        &mut self,
        edge: Site,
        var: Var,
        from: &Status,
        relation: Relation,
        to: &Status,
    ) -> bool {
        let channel = |held: &Held| Channel { var, state: held.state };
        match (from, to) {
            (Status::At(from), Status::At(to)) if from.state == to.state => {}
            (Status::Failed | Status::At(Held { has_failed: true, .. }), Status::At(to)) => {
                self.emit(edge, Wiring::Revive(channel(to)));
                self.emit(edge, Wiring::Abandon(var));
            }
            (Status::At(from), Status::At(to)) => {
                // A lent endpoint is kept in one place between rounds and in another during one, so
                // the paths must agree on which.
                if from.is_at_home() != to.is_at_home()
                    || self.require(edge, &from.typed(), relation, &to.typed()).is_err()
                {
                    return false;
                }
                self.emit(edge, Wiring::Rename { from: channel(from), to: channel(to) });
            }
            (Status::Gone(..) | Status::Unset(_), Status::At(to)) => return to.state == State::END,
            (Status::At(from), Status::Gone(..) | Status::Unset(_) | Status::Failed) => {
                return !self.is_unfinished(from);
            }
            _ => {}
        }
        true
    }

    fn arrival(&self, site: Site, status: &Status) -> Arrival {
        (site, if let Status::At(held) = status { Some(self.trails.position(held)) } else { None })
    }
}

impl Status {
    fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::At(a), Self::At(b)) | (Self::Offered(a), Self::Offered(b)) => {
                (a.state, a.has_failed) == (b.state, b.has_failed)
            }
            (Self::Unrestricted { released: a, .. }, Self::Unrestricted { released: b, .. }) => {
                a == b
            }
            (Self::Among(a), Self::Among(b)) => a == b,
            (Self::Failed, Self::Failed)
            | (Self::Gone(..), Self::Gone(..))
            | (Self::Unset(_), Self::Unset(_))
            | (Self::Poisoned, Self::Poisoned) => true,
            _ => false,
        }
    }
}
