//! Going on with a session after a timeout may have cancelled it. That is legal, but seldom meant.

use super::Checker;
use super::flow::{Flow, Status};
use crate::compiler::{Ending, Hint, LoanTerms, Shape, Site, Step, Var, walk};

impl Checker<'_> {
    pub(super) fn may_have_timed_out(&mut self, site: Site, var: Var) {
        let is_at_stake = match self.flow.variables.get(&var) {
            // Also at `end`: if the last step timed out, a loop may try it again.
            Some(Status::At(held)) => {
                let shape = self.graph.shape(held.state);
                shape.is_linear() || matches!(shape, Shape::End)
            }
            status => {
                matches!(status, Some(Status::Offered(_) | Status::Among(_) | Status::Failed))
            }
        };
        if is_at_stake && !self.first_of_rounds.contains(&site) {
            self.flow.timeouts.insert(var, site);
        }
    }

    /// Follows what a step does with an endpoint that may have timed out.
    pub(super) fn watch_timeouts(&mut self, step: &Step) {
        if matches!(step, Step::Hint(Hint::Ends(Ending::Success))) && self.flow.reachable {
            // The lender is told that all is well, so it is the one that goes on.
            let goes_back = |var: &Var| {
                let loan = self.declared.get(var).and_then(|held| held.loan);
                self.flow.variables.contains_key(var)
                    && loan.is_some_and(|loan| loan.terms == LoanTerms::Return)
            };
            let timeouts = self.flow.timeouts.iter().filter(|(var, _)| goes_back(var));
            self.checked.timeouts.extend(timeouts.map(|(&var, &site)| (site, var)));
        }
        if let Some(var) = step.uses().filter(|_| !self.flow.timeouts.is_empty()) {
            if step.goes_on() {
                let has_ended = match self.flow.variables.get(&var) {
                    Some(Status::At(held)) => !self.graph.shape(held.state).is_linear(),
                    _ => false,
                };
                let timeout =
                    self.flow.timeouts.remove(&var).filter(|_| self.flow.reachable && !has_ended);
                self.checked.timeouts.extend(timeout.map(|site| (site, var)));
            } else if matches!(step, Step::Assign { .. } | Step::UseHome { .. }) {
                self.flow.timeouts.remove(&var);
            }
        }
    }

    /// Like `watch_timeouts`, for a path that comes round to the start of a loop with this body.
    pub(super) fn watch_timeouts_in(&mut self, coming_round: &Flow, body: &[Step]) {
        for (&var, &site) in &coming_round.timeouts {
            let mut first_use = None;
            walk(body, &mut |step| {
                let counts = step.uses() == Some(var)
                    && (step.goes_on() || matches!(step, Step::Assign { .. }));
                first_use = first_use.or(counts.then_some(step));
            });
            let goes_on =
                first_use.is_some_and(Step::goes_on) && coming_round.variables.contains_key(&var);
            self.checked.timeouts.extend(goes_on.then_some((site, var)));
        }
    }
}
