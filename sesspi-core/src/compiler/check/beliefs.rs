//! *Beliefs*: what the checker assumes of code that it cannot see into, such as that a macro runs
//! its arguments. The host must confirm each.

use super::flow::Status;
use super::{Channel, Checker, Progress, Wiring};
use crate::compiler::{Abort, Site, Step, Var};

impl Checker<'_> {
    /// Runs `body`, and notes how far it has brought each endpoint.
    pub(super) fn believe(&mut self, start: Option<Site>, except: &[Var], body: &[Step]) {
        let before = self.flow.clone();
        self.steps(body);
        let mut has_used_up =
            before.owed.difference(&self.flow.owed).any(|&value| self.is_linear(value));
        for (&var, was) in before.variables.iter().filter(|(var, _)| !except.contains(var)) {
            let Status::At(was) = was else { continue };
            match self.flow.variables.get(&var) {
                _ if !self.is_unfinished(was) && !was.is_at_home() => {}
                Some(Status::At(now)) if now.state != was.state => {
                    self.flow.unconfirmed.insert(Progress::At(Channel { var, state: now.state }));
                }
                Some(Status::Gone(..)) => has_used_up = true,
                _ => {}
            }
        }
        self.flow.unconfirmed.extend(start.filter(|_| has_used_up).map(Progress::Begun));
    }

    /// Has the host confirm the beliefs so far. One about an endpoint that has moved on since is
    /// skipped, because the later step would not compile without the earlier one.
    pub(super) fn confirm(&mut self, site: Site) {
        for progress in std::mem::take(&mut self.flow.unconfirmed) {
            self.flow.confirmed.insert(progress);
            let is_current = match progress {
                Progress::At(Channel { var, state }) => {
                    matches!(self.flow.variables.get(&var), Some(Status::At(now)) if now.state == state)
                }
                Progress::Begun(_) => true,
            };
            if is_current && self.flow.reachable {
                self.emit(site, Wiring::Confirm(progress));
            }
        }
    }

    pub(super) fn point(&mut self, site: Site) {
        self.confirm(site);
        let variables: Vec<Var> = self.flow.variables.keys().copied().collect();
        variables.into_iter().for_each(|var| self.locate(site, var));
        self.release_unneeded(site);
    }

    pub(super) fn locate(&mut self, site: Site, var: Var) {
        if let Some(Status::At(held)) = self.flow.variables.get(&var) {
            self.emit(site, Wiring::Stands(Channel { var, state: held.state }));
        }
    }

    pub(super) fn abort(&mut self, abort: Abort) {
        let is_live = |status: &Status| match status {
            Status::At(held) | Status::Offered(held) => self.is_unfinished(held),
            status => matches!(status, Status::Among(_)),
        };
        let cancels = self.flow.variables.values().any(is_live)
            || self.flow.owed.iter().any(|&value| self.is_owed(value));
        if let (Abort::Believed(site), true) = (abort, cancels) {
            self.emit(site, Wiring::ConfirmExit);
        }
        self.flow.reachable = false;
    }
}
