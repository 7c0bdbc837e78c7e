//! Jumps that code may hide, as a macro may hide a `break`.
//!
//! Such code rarely jumps, so the checker does not follow those paths. It only asks whether one
//! would break a protocol, and if so has the host confirm that it is never taken. For that each
//! target has a *seal*, which is broken before the code and mended after it, and which must be
//! whole on arrival.

use super::flow::{Flow, Status};
use super::{Checker, Wiring};
use crate::compiler::{Data, HiddenJump, Relation, Site, Target, Var, relate};

/// A hidden jump, and the last point before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Leap {
    point: Site,
    target: Target,
    site: Site,
}

/// A path that would arrive by a hidden jump.
pub(super) struct HiddenPath {
    leap: Leap,
    pub(super) flow: Flow,
    pub(super) is_likely: bool,
}

impl Checker<'_> {
    pub(super) fn may_jump(&mut self, jump: &HiddenJump) {
        let HiddenJump { site, target, is_likely, ref may_have_failed } = *jump;
        let Some(point) = self.flow.last_point.filter(|_| self.flow.reachable) else { return };
        let before = self.flow.clone();
        may_have_failed.iter().for_each(|&var| self.fail(var, false));
        let mut flow = std::mem::replace(&mut self.flow, before);
        let Some(join) = self.targets.get(&target) else { return };
        let leap = Leap { site, target, point };
        self.leaps.entry(leap).or_default();
        // The jump may come before what the code is believed to do.
        flow.unconfirmed.clear();
        let left = flow.variables.split_off(&join.boundary);
        let is_dropped = |value| join.surviving.as_ref().is_some_and(|kept| !kept.contains(value));
        if left.values().any(|status| self.has_steps_left(status))
            || flow.owed.iter().any(|value| is_dropped(value) && self.is_linear(*value))
        {
            self.forbid(leap);
        } else if let Some(join) = self.targets.get_mut(&target) {
            join.hidden.push(HiddenPath { leap, flow, is_likely });
        }
    }

    /// Compares each path with the flow at its target, which is the current one.
    pub(super) fn compare_hidden(&mut self, paths: Vec<HiddenPath>) {
        for HiddenPath { leap, flow, .. } in paths {
            if flow.owed.difference(&self.flow.owed).any(|&value| self.is_linear(value)) {
                self.forbid(leap);
            }
            for (&var, status) in &flow.variables {
                if self.flow.variables.get(&var).is_some_and(|there| !self.fits(status, there)) {
                    self.flow.astray.insert((var, leap));
                }
            }
        }
    }

    fn has_steps_left(&self, status: &Status) -> bool {
        match status {
            Status::At(held) | Status::Offered(held) => self.is_unfinished(held),
            Status::Among(index) => self.cases[*index].may_go_on(self.graph),
            _ => false,
        }
    }

    fn fits(&self, status: &Status, there: &Status) -> bool {
        match (status, there) {
            (_, Status::Poisoned) => true,
            (Status::At(from), Status::At(to)) if !from.has_failed && !to.has_failed => {
                relate(self.graph, from.state, Relation::Subtype, to.state, Data::Assumed).is_ok()
            }
            (Status::Among(from), Status::Among(to)) if from == to => true,
            (Status::Among(index), Status::At(to)) => self.cases[*index].may_go_on_at(to.state),
            _ => !self.has_steps_left(status),
        }
    }

    /// Forbids the jumps that would have left these variables in another state than they seem to
    /// be in. That waits until now, because it does no harm to an endpoint that is cancelled.
    pub(super) fn forbid_straying(&mut self, is_meant: impl Fn(Var) -> bool) {
        let leaps: Vec<_> = self.flow.astray.extract_if(.., |(var, _)| is_meant(*var)).collect();
        if self.flow.reachable {
            leaps.into_iter().for_each(|(_, leap)| self.forbid(leap));
        }
    }

    fn forbid(&mut self, leap: Leap) {
        self.leaps.insert(leap, true);
    }

    /// Breaks the seals for the forbidden jumps. Those with one point and one target share a seal,
    /// which stays whole if any of them is allowed.
    pub(super) fn break_seals(&mut self) {
        let leaps = Vec::from_iter(std::mem::take(&mut self.leaps));
        for group in leaps.chunk_by(|(a, _), (b, _)| (a.point, a.target) == (b.point, b.target)) {
            let Leap { point, target, site } = group[0].0;
            if group.iter().all(|&(_, is_forbidden)| is_forbidden) {
                self.emit(point, Wiring::BreakSeal { target, by: site });
            }
        }
    }

    pub(super) fn reseal(&mut self, site: Site) {
        self.mend_seals(site, |_| true);
        self.flow.last_point = Some(site);
    }

    /// Mends the seals that code before this site may have broken.
    pub(super) fn mend_seals(&mut self, site: Site, is_meant: impl Fn(Target) -> bool) {
        let open = self.sealed.iter().filter(|target| self.targets.contains_key(target));
        let targets: Vec<Target> =
            open.copied().filter(|&target| self.flow.reachable && is_meant(target)).collect();
        targets.into_iter().for_each(|target| self.emit(site, Wiring::MendSeal(target)));
    }
}
