//! The typing context along one path.

use super::seals::Leap;
use super::{Checker, Position, Problem, Progress, Wiring};
use crate::compiler::{Edge, LoanTerms, Move, Shape, Site, State, Step, Typed, Value, Var};
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

#[derive(Clone)]
pub(super) struct Flow {
    pub(super) variables: BTreeMap<Var, Status>,
    /// The values that may hold an unfinished endpoint, or are futures that are yet to run.
    pub(super) owed: BTreeSet<Value>,
    /// The values that are known not to exist, because the result that would hold them has failed.
    pub(super) absent: BTreeSet<Value>,
    /// The endpoints that a timeout may have cancelled, each with the site of its operation.
    pub(super) timeouts: BTreeMap<Var, Site>,
    /// What is believed to have happened, and the host has yet to confirm.
    pub(super) unconfirmed: BTreeSet<Progress>,
    /// What was believed, and has been confirmed on this path.
    pub(super) confirmed: BTreeSet<Progress>,
    /// The endpoints that a hidden jump would have left in another state.
    pub(super) astray: BTreeSet<(Var, Leap)>,
    pub(super) last_point: Option<Site>,
    pub(super) reachable: bool,
}

impl Flow {
    pub(super) fn start() -> Self {
        Self {
            variables: BTreeMap::new(),
            owed: BTreeSet::new(),
            absent: BTreeSet::new(),
            timeouts: BTreeMap::new(),
            unconfirmed: BTreeSet::new(),
            confirmed: BTreeSet::new(),
            astray: BTreeSet::new(),
            last_point: None,
            reachable: true,
        }
    }

    /// A bound on the variables in scope: each that is declared later is at least this.
    pub(super) fn boundary(&self) -> Var {
        Var(self.variables.last_key_value().map_or(0, |(var, _)| var.0 + 1))
    }
}

/// A channel's type now, and how it got there.
#[derive(Clone)]
pub(super) struct Held {
    pub(super) state: State,
    /// Whether an operation is known to have failed, which has cancelled the session.
    pub(super) has_failed: bool,
    pub(super) loan: Option<Loan>,
    protocol: Rc<Typed>,
    trail: Option<usize>,
}

/// The type at which an endpoint is lent, and the terms.
#[derive(Clone, Copy)]
pub(super) struct Loan {
    pub(super) home: State,
    pub(super) terms: LoanTerms,
}

impl Held {
    pub(super) fn new(ty: Typed) -> Self {
        Self { state: ty.state, has_failed: false, loan: None, protocol: Rc::new(ty), trail: None }
    }

    /// The same, but not known to have failed.
    pub(super) fn working(self) -> Self {
        Self { has_failed: false, ..self }
    }

    /// Whether it is lent, and between two rounds.
    pub(super) fn is_at_home(&self) -> bool {
        self.loan.is_some_and(|loan| loan.home == self.state)
    }

    /// Whether it is at home, and the process may leave it there.
    fn may_rest(&self) -> bool {
        self.is_at_home() && self.loan.is_some_and(|loan| loan.terms != LoanTerms::Finish)
    }

    pub(super) fn typed(&self) -> Typed {
        if self.state == self.protocol.state {
            (*self.protocol).clone()
        } else {
            super::untitled(self.state)
        }
    }
}

#[derive(Clone)]
pub(super) enum Status {
    /// An endpoint. At `end` it is unrestricted.
    At(Held),
    /// A shared channel, or in the paper's dialect data.
    Unrestricted {
        held: Held,
        released: bool,
    },
    /// Between an offer and its arm.
    Offered(Held),
    /// In an arm for several labels, whose type is not decided yet: an index into `Checker::cases`.
    Among(usize),
    /// In the arm for a failed offer.
    Failed,
    /// Handed on or cancelled at this site, in this state.
    Gone(Site, State),
    /// Declared at this site with neither a value nor a type. An assignment will give it both.
    Unset(Site),
    Poisoned,
}

/// The steps that endpoints have taken through their protocols, for messages. Each entry has the
/// index of the step before it, so paths share their beginnings.
#[derive(Default)]
pub(super) struct Trails(Vec<(Option<usize>, Move)>);

impl Trails {
    pub(super) fn advance(&mut self, held: &Held, edge: Edge, state: State) -> Held {
        let trail = (state != held.protocol.state).then(|| {
            self.0.push((held.trail, Move { from: held.state, edge }));
            self.0.len() - 1
        });
        let held = Held { state, trail, ..held.clone() };
        // A failure is forgotten between rounds. It may have been a timeout of a round's first
        // step, which leaves the session alive.
        if held.may_rest() { held.working() } else { held }
    }

    pub(super) fn position(&self, held: &Held) -> Position {
        let indices = std::iter::successors(held.trail, |&index| self.0[index].0);
        let mut path: Vec<Move> = indices.map(|index| self.0[index].1.clone()).collect();
        path.reverse();
        Position { protocol: (*held.protocol).clone(), path, state: held.state }
    }
}

impl Checker<'_> {
    pub(super) fn set(&mut self, var: Var, status: Status) {
        self.flow.variables.insert(var, status);
    }

    /// The status of an endpoint at `held`.
    pub(super) fn at(held: Held) -> Status {
        if held.state == State::INVALID { Status::Poisoned } else { Status::At(held) }
    }

    /// The variable's status, with the type of an arm for several labels decided.
    pub(super) fn status(&mut self, var: Var) -> Option<Status> {
        let status = self
            .flow
            .variables
            .get(&var)
            .filter(|status| !matches!(status, Status::Unset(_)))?
            .clone();
        let status = self.decided(status);
        self.set(var, status.clone());
        Some(status)
    }

    /// Reports a use of an endpoint that is not there to be used, and poisons it.
    pub(super) fn unavailable(&mut self, site: Site, var: Var, status: &Status) {
        match status {
            Status::Gone(at, _) => self.flaw(site, Some(var), Problem::Gone(*at)),
            Status::Failed | Status::Offered(_) => {
                self.flaw(site, Some(var), Problem::NotAvailable)
            }
            _ => {}
        }
        self.poison(site, var);
    }

    pub(super) fn poison(&mut self, site: Site, var: Var) {
        self.set(var, Status::Poisoned);
        self.emit(site, Wiring::Unknown);
    }

    pub(super) fn scope(&mut self, site: Site, body: &[Step]) {
        let boundary = self.flow.boundary();
        self.steps(body);
        self.leave_from(site, boundary);
    }

    pub(super) fn fork(&mut self, body: &[Step]) {
        let skipped = self.flow.clone();
        self.steps(body);
        self.flow = skipped;
    }

    pub(super) fn maybe(&mut self, body: &[Step]) {
        let before = self.flow.clone();
        self.steps(body);
        if before.reachable && !self.flow.reachable {
            self.flow = before;
            return;
        }
        // If the body is skipped, so is the last use of a shared channel in it, and the test that has
        // shown an operation to have failed.
        for (var, was) in before.variables {
            match (self.flow.variables.get_mut(&var), was) {
                (Some(now), was @ Status::Unrestricted { released: false, .. }) => *now = was,
                (Some(Status::At(now)), Status::At(was)) => now.has_failed &= was.has_failed,
                _ => {}
            }
        }
    }

    pub(super) fn leave_from(&mut self, site: Site, boundary: Var) {
        let leaving: Vec<Var> =
            self.flow.variables.range(boundary..).map(|(var, _)| *var).collect();
        leaving.into_iter().for_each(|var| self.leave(site, var));
    }

    /// A shadowed endpoint must be finished. A shared channel stays, because it may still be
    /// borrowed.
    pub(super) fn shadow(&mut self, site: Site, var: Var) {
        if !matches!(self.flow.variables.get(&var), Some(Status::Unrestricted { .. })) {
            self.leave(site, var);
        }
    }

    pub(super) fn fail(&mut self, var: Var, is_late: bool) {
        match self.flow.variables.get_mut(&var) {
            // The variable may hold another session by now.
            _ if is_late && self.liveness.may_be_replaced(var) => {}
            Some(Status::At(held)) => held.has_failed = !held.may_rest(),
            Some(status @ Status::Among(_)) => *status = Status::Failed,
            _ => {}
        }
    }

    pub(super) fn is_unfinished(&self, held: &Held) -> bool {
        let is_owed = match held.loan {
            Some(loan) if loan.terms != LoanTerms::Return && held.state == State::END => false,
            Some(_) => !held.may_rest(),
            None => self.graph.shape(held.state).is_linear(),
        };
        is_owed && !held.has_failed
    }

    /// T-Nil: nothing linear is left.
    fn leave(&mut self, site: Site, var: Var) {
        if self.flow.reachable
            && let Some(Status::At(held) | Status::Offered(held)) = self.status(var)
        {
            self.must_be_finished(site, Some(var), &held);
            let may_finish = held.loan.is_some_and(|loan| loan.terms != LoanTerms::Return);
            self.finished_loans.extend((may_finish && held.state == State::END).then_some(var));
        }
        self.forbid_straying(|own| own == var);
        self.flow.variables.remove(&var);
        self.flow.timeouts.remove(&var);
    }

    pub(super) fn must_be_finished(&mut self, site: Site, var: Option<Var>, held: &Held) {
        if !self.is_unfinished(held) {
            return;
        }
        let untouched = var.is_some_and(|var| !self.liveness.is_mentioned(var));
        let is_a_consequence = self.checked.flaws.iter().any(|flaw| match &flaw.problem {
            // One forgotten step shows at every exit after it.
            Problem::Unfinished(at) | Problem::AwayFromHome(at) if var.is_some() => {
                flaw.var == var && at.state == held.state
            }
            Problem::Unfinished(_) => flaw.site == site,
            // Writing one endpoint's name for another's leaves the intended one unused.
            Problem::Gone(_) => untouched,
            _ => false,
        });
        if !is_a_consequence {
            let problem = match held.loan {
                Some(Loan { terms: LoanTerms::Return, .. }) => Problem::AwayFromHome,
                _ => Problem::Unfinished,
            };
            self.flaw(site, var, problem(self.trails.position(held)));
        }
    }

    pub(super) fn refuse(&mut self, site: Site, var: Var) {
        match self.flow.variables.get(&var) {
            None | Some(Status::Unrestricted { .. } | Status::Unset(_)) => {}
            Some(Status::Poisoned) => self.emit(site, Wiring::Unknown),
            Some(_) => {
                self.flaw(site, Some(var), Problem::Refused);
                self.poison(site, var);
            }
        }
    }

    pub(super) fn lease(&mut self, site: Site, var: Var) {
        if matches!(self.flow.variables.get(&var), Some(Status::Unrestricted { .. })) {
            self.emit(site, Wiring::Hold { var, last: self.liveness.is_spent(site, var) });
        }
    }

    /// Lets go of the shared channels that no later step uses. A handle that lingered would keep
    /// its channel from closing.
    pub(super) fn release_unneeded(&mut self, site: Site) {
        let mut unneeded = Vec::new();
        for (&var, status) in &mut self.flow.variables {
            if let Status::Unrestricted { held, released: released @ false } = status
                && matches!(self.graph.shape(held.state), Shape::Shared { .. })
                && self.liveness.is_spent(site, var)
            {
                *released = true;
                unneeded.push(var);
            }
        }
        if self.flow.reachable {
            unneeded.into_iter().for_each(|var| self.emit(site, Wiring::Release(var)));
        }
    }
}
