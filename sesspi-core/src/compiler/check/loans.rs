//! *Loans*: endpoints that a process only borrows. The type that one is lent at is its *home*, and
//! a *round* is the steps from there back to there. The borrower does whole rounds.

use super::flow::{Held, Loan, Status};
use super::{Channel, Checker, Problem, Wiring};
use crate::compiler::{LoanTerms, Relation, Site, State, Task, TaskKind, Typed, Var};

impl Checker<'_> {
    pub(super) fn lend(&mut self, site: Site, var: Var, ty: &Typed, terms: LoanTerms) {
        let mut held = Held::new(ty.clone());
        held.loan = Some(Loan { home: ty.state, terms });
        self.declared.insert(var, held.clone());
        self.emit(site, Wiring::Lend(Channel { var, state: ty.state }));
        self.set(var, Self::at(held));
    }

    /// Unchecked code uses the place that was lent, so the endpoint must be between two rounds.
    pub(super) fn use_home(&mut self, site: Site, var: Var, can_renew: bool) {
        match self.status(var) {
            Some(Status::At(held)) if held.is_at_home() => {
                self.set(var, Status::At(held.working()))
            }
            Some(Status::At(held)) if can_renew && held.state == State::END => {
                self.renew(site, var)
            }
            Some(Status::At(held)) if self.is_unfinished(&held) => {
                self.flaw(site, Some(var), Problem::AwayFromHome(self.trails.position(&held)));
                self.poison(site, var);
            }
            Some(Status::At(_) | Status::Failed | Status::Gone(..)) if can_renew => {
                self.renew(site, var)
            }
            _ => {}
        }
    }

    /// The endpoint is at home again, whatever has become of its session.
    pub(super) fn renew(&mut self, site: Site, var: Var) {
        if let Some(home) = self.declared.get(&var).cloned() {
            self.emit(site, Wiring::Revive(Channel { var, state: home.state }));
            self.set(var, Self::at(home));
        }
    }

    /// Cancels a lent endpoint. The lender's place keeps its type, with no session in it.
    pub(super) fn cancel_lent(&mut self, site: Site, var: Var) {
        match self.flow.variables.get(&var) {
            Some(Status::Poisoned) | None => self.emit(site, Wiring::Unknown),
            Some(status) => {
                self.emit(site, Wiring::Cancel(Channel { var, state: status.last_state() }));
                self.renew(site, var);
                self.fail(var, false);
                self.flow.timeouts.remove(&var);
            }
        }
    }

    /// The variable is lent at `wanted`. It comes back at that type, so a subtype will not do.
    pub(super) fn lend_as(&mut self, site: Site, var: Var, wanted: &Typed) {
        let Some(Status::At(held)) = self.status(var) else { return };
        if let Err(mismatch) = self.require(site, &held.typed(), Relation::Equivalent, wanted) {
            let at = self.trails.position(&held);
            self.flaw(
                site,
                Some(var),
                Problem::NotASubtype { at, wanted: wanted.clone(), mismatch },
            );
            self.emit(site, Wiring::Unknown);
        }
    }

    /// Lends a lent endpoint on to a task, which must bring it home. One that runs once may also
    /// finish it, if the process may. Returns its status in the task.
    pub(super) fn lend_to(&mut self, task: &Task, var: Var, held: &Held) -> Status {
        self.emit(task.site, Wiring::Relend(Channel { var, state: held.state }));
        self.renew(task.site, var);
        let mut inside = held.clone();
        if let Some(loan) = inside.loan.as_mut().filter(|loan| loan.terms != LoanTerms::Return) {
            let runs_once = task.kind == TaskKind::Once;
            loan.terms = if runs_once { LoanTerms::ReturnOrFinish } else { LoanTerms::Return };
        }
        Status::At(inside)
    }
}
