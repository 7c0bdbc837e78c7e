//! What the checker has had to believe of the host's code, for the host to confirm.

use super::flow::Status;
use super::{Channel, Checker, Progress, Wiring};
use crate::compiler::{Site, Step, Var};

impl Checker<'_> {
    /// Runs `body`, and notes how far it has brought each endpoint.
    pub(super) fn believe(&mut self, site: Site, except: &[Var], body: &[Step]) {
        let before = self.flow.clone();
        self.steps(body);
        if !self.flow.reachable {
            return;
        }
        let mut progress = Vec::new();
        for (&var, was) in before.variables.iter().filter(|(var, _)| !except.contains(var)) {
            let Status::At(was) = was else { continue };
            match self.flow.variables.get(&var) {
                _ if !self.is_unfinished(was) => {}
                Some(Status::At(now)) if now.state != was.state => {
                    progress.push(Progress::At(Channel { var, state: now.state }));
                }
                Some(Status::Gone(..)) => progress.push(Progress::Gone(var)),
                _ => {}
            }
        }
        let settled = before.owed.difference(&self.flow.owed);
        let awaited = settled.filter(|value| self.ledger.awaited.contains(value));
        progress.extend(awaited.map(|&future| Progress::Awaited(future)));
        progress.into_iter().for_each(|progress| self.emit(site, Wiring::Confirm(progress)));
    }

    pub(super) fn abort(&mut self, believed_at: Option<Site>) {
        let is_live = |status: &Status| match status {
            Status::At(held) | Status::Offered(held) => self.is_unfinished(held),
            status => matches!(status, Status::Among(_)),
        };
        let cancels = self.flow.variables.values().any(is_live)
            || self.flow.owed.iter().any(|&value| self.is_owed(value));
        if let Some(site) = believed_at.filter(|_| cancels) {
            self.emit(site, Wiring::ConfirmExit);
        }
        self.flow.reachable = false;
    }
}
