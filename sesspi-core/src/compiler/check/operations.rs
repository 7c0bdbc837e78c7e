//! The typing rules of output, input, selection and branching.

use super::flow::{Held, Status};
use super::{Channel, Checker, Dialect, Event, Problem, Verb, Wiring, untitled};
use crate::Capability;
use crate::compiler::Direction::{Input, Output};
use crate::compiler::{
    Edge, Graph, Label, Labels, Operation, Relation, Shape, Site, State, Value, Var,
};

/// An arm for labels that go on at different states.
///
/// They need agree only if the endpoint is used, so an arm may cancel it or exit with an error.
pub(super) struct OpenCase {
    site: Site,
    var: Var,
    reachable: bool,
    offer: Held,
    branches: Vec<(Label, State)>,
    decided: Option<Status>,
}

impl OpenCase {
    pub(super) fn may_go_on(&self, graph: &Graph) -> bool {
        self.branches.iter().any(|(_, next)| graph.shape(*next).is_linear())
    }

    pub(super) fn may_go_on_at(&self, state: State) -> bool {
        self.branches.iter().any(|(_, next)| *next == state)
    }
}

impl Operation {
    fn verb(&self) -> Verb {
        match self {
            Self::Send(_) => Verb::Send,
            Self::Recv(_) => Verb::Recv,
            Self::Select(..) => Verb::Select,
            Self::Offer => Verb::Offer,
            Self::Forward(_) => Verb::Forward,
            Self::Ready => Verb::Ready,
            Self::IsReady => Verb::IsReady,
            Self::Closed => Verb::Closed,
            Self::Cancel => Verb::Cancel,
            Self::Close => Verb::Close,
        }
    }
}

impl Checker<'_> {
    pub(super) fn act(
        &mut self,
        site: Site,
        var: Var,
        operation: &Operation,
        future: Option<Value>,
    ) {
        let advances =
            matches!(self.flow.variables.get(&var), Some(Status::At(_) | Status::Among(_)))
                && operation.advances();
        let delegates =
            matches!(operation, Operation::Send(Some((value, _))) if self.is_owed(*value));
        if operation.advances() && !self.liveness.is_last_use(site, var) {
            self.checked.reused.insert(var);
        }
        if matches!(self.flow.variables.get(&var), Some(Status::At(held)) if held.is_at_home()) {
            self.first_of_rounds.insert(site);
        }
        if matches!(operation, Operation::Cancel) {
            self.flow.astray.retain(|(own, _)| *own != var);
        }
        self.perform(site, var, operation);
        let has_forwarded =
            matches!(self.flow.variables.get(&var), Some(Status::Gone(at, _)) if *at == site);
        if let Some(future) = future
            && (has_forwarded
                || matches!(
                    self.flow.variables.get(&var),
                    Some(Status::At(_) | Status::Offered(_) | Status::Unrestricted { .. })
                ))
        {
            self.make_future(site, future, vec![var], advances || delegates);
        }
    }

    fn perform(&mut self, site: Site, var: Var, operation: &Operation) {
        if self.declared.get(&var).is_some_and(|held| held.loan.is_some()) {
            match operation {
                Operation::Cancel => return self.cancel_lent(site, var),
                Operation::Forward(_) => {
                    self.flaw(site, Some(var), Problem::OnlyLent);
                    return self.poison(site, var);
                }
                _ => {}
            }
        } else if matches!(operation, Operation::Cancel) && self.cancel_undecided(site, var) {
            return;
        }
        let Some(status) = self.status(var) else { return };
        let is_typed = match &status {
            Status::At(held) => self.act_on_endpoint(site, var, held, operation),
            Status::Unrestricted { held, .. } => self.act_on_shared(site, var, held, operation),
            _ => false,
        };
        if is_typed {
            return;
        }
        if let Operation::Recv(value) = operation {
            self.assume(*value, untitled(State::INVALID));
        }
        if let Status::At(held) | Status::Unrestricted { held, .. } = &status {
            let at = self.trails.position(held);
            match operation {
                Operation::Select(label, label_site)
                    if matches!(
                        self.graph.shape(held.state),
                        Shape::Choice { direction: Output, .. }
                    ) =>
                {
                    self.flaw(
                        *label_site,
                        Some(var),
                        Problem::UnknownLabel { at, label: label.clone() },
                    );
                }
                _ => self.flaw(
                    site,
                    Some(var),
                    Problem::WrongOperation { at, tried: operation.verb() },
                ),
            }
        }
        // An ill-typed process has an encoding too.
        let at = Channel { var, state: status.last_state() };
        let is_shared = matches!(status, Status::Unrestricted { .. });
        if !is_shared || matches!(operation, Operation::Select(..) | Operation::Offer) {
            self.communicate(site, at, operation, State::INVALID);
        }
        if is_shared {
            self.shared_uses.push(var);
            self.emit(site, Wiring::Unknown);
        } else {
            self.unavailable(site, var, &status);
        }
    }

    fn communicate(&mut self, site: Site, at: Channel, operation: &Operation, next: State) {
        let event = match operation {
            Operation::Send(_) => Event::Send { at, next },
            Operation::Recv(_) => Event::Recv { at, next },
            Operation::Select(label, _) => Event::Select { at, label: label.clone(), next },
            Operation::Offer => Event::Offer { at },
            Operation::Forward(_) => return self.emit(site, Wiring::Read(at)),
            Operation::Ready | Operation::IsReady | Operation::Closed => {
                return self.emit(site, Wiring::Borrow(at));
            }
            Operation::Cancel | Operation::Close => return self.emit(site, Wiring::Cancel(at)),
        };
        self.checked.events.push((site, event));
    }

    fn act_on_endpoint(
        &mut self,
        site: Site,
        var: Var,
        held: &Held,
        operation: &Operation,
    ) -> bool {
        let mut advance = |edge, next| Self::at(self.trails.advance(held, edge, next));
        let (status, payload) = match (operation, self.graph.shape(held.state)) {
            // T-Out and T-In: the endpoint goes on at the continuation.
            (Operation::Send(_), &Shape::Message { direction: Output, payload, next, .. })
            | (Operation::Recv(_), &Shape::Message { direction: Input, payload, next, .. }) => {
                (advance(Edge::Next, next), payload)
            }
            // T-Select: the label is one of the type's.
            (Operation::Select(label, _), shape @ Shape::Choice { direction: Output, .. }) => {
                let Some(&next) = shape.branch(label) else { return false };
                (advance(Edge::Label(label.clone()), next), State::END)
            }
            (Operation::Offer, Shape::Choice { direction: Input, .. }) => {
                (Status::Offered(held.clone()), State::END)
            }
            (
                Operation::Ready,
                Shape::Message { direction: Input, .. } | Shape::Choice { direction: Input, .. },
            )
            | (Operation::IsReady, Shape::Message { .. } | Shape::Choice { .. })
            | (Operation::Closed, _)
            | (Operation::Cancel, Shape::End) => (Status::At(held.clone()), State::END),
            // The other endpoint takes this one's peer's place, so it must have the dual type.
            (Operation::Forward(_), shape) if !shape.is_a_role() => {
                (Status::Gone(site, held.state), self.graph.dual(held.state))
            }
            (Operation::Cancel, _) => (Status::Gone(site, held.state), State::END),
            _ => return false,
        };
        self.transfer(operation, payload);
        self.communicate(site, Channel { var, state: held.state }, operation, status.last_state());
        self.set(var, status);
        true
    }

    /// T-Out and T-In on a shared channel, which keeps its type.
    fn act_on_shared(&mut self, site: Site, var: Var, held: &Held, operation: &Operation) -> bool {
        let &Shape::Shared { capability, payload } = self.graph.shape(held.state) else {
            return false;
        };
        match operation {
            Operation::Close => return true,
            Operation::Send(_) if capability.includes(Capability::Output) => {}
            Operation::Recv(_) if capability.includes(Capability::Input) => {}
            _ => return false,
        }
        self.transfer(operation, payload);
        self.shared_uses.push(var);
        self.use_handle(site, var, held);
        true
    }

    fn transfer(&mut self, operation: &Operation, payload: State) {
        match operation {
            Operation::Send(Some((value, site))) | Operation::Forward(Some((value, site))) => {
                self.give(*site, *value, &untitled(payload))
            }
            Operation::Recv(value) => self.assume(*value, untitled(payload)),
            _ => {}
        }
    }

    /// T-Branch, first half: there is an arm for each label of the type.
    pub(super) fn cover(
        &mut self,
        site: Site,
        var: Var,
        named: &[(Label, Site)],
        handled: Option<&[Label]>,
    ) {
        let held = match self.flow.variables.get(&var) {
            Some(Status::Offered(held)) => held.clone(),
            None | Some(Status::Unset(_)) => return,
            Some(_) => return self.emit(site, Wiring::Unknown),
        };
        let choice = self.graph.shape(held.state).clone();
        let mut unknown: Vec<_> =
            named.iter().filter(|(label, _)| choice.branch(label).is_none()).collect();
        unknown.retain(|_| self.dialect == Dialect::Host);
        for (label, label_site) in &unknown {
            let problem =
                Problem::UnknownLabel { at: self.trails.position(&held), label: label.clone() };
            self.flaw(*label_site, Some(var), problem);
        }
        let is_missing = |label: &&Label| handled.is_some_and(|handled| !handled.contains(label));
        let labels: Vec<Label> = choice.labels().into_iter().filter(is_missing).cloned().collect();
        if !unknown.is_empty() {
            // A misspelt label would also show as a missing one, or send the real one to a `_` arm.
            self.poison(site, var);
        } else if !labels.is_empty() {
            self.flaw(
                site,
                Some(var),
                Problem::MissingLabels { at: self.trails.position(&held), labels },
            );
            self.emit(site, Wiring::Unknown);
        }
    }

    /// T-Branch, second half: each arm is typed at its label's continuation.
    pub(super) fn case(&mut self, site: Site, var: Var, labels: &Labels) {
        let offer = match self.flow.variables.get(&var) {
            Some(Status::Offered(offer)) => offer.clone(),
            _ => return self.untyped_case(site, var),
        };
        let choice = self.graph.shape(offer.state);
        let labels: Vec<&Label> = match labels {
            Labels::Only(only) => only.iter().collect(),
            Labels::Except(except) => {
                choice.labels().into_iter().filter(|label| !except.contains(label)).collect()
            }
        };
        let branch = |label: &Label| Some((label.clone(), *choice.branch(label)?));
        let branches: Vec<(Label, State)> = labels.into_iter().filter_map(branch).collect();
        let Some(&(_, first)) = branches.first() else {
            if self.dialect == Dialect::Paper {
                self.flow.reachable = false;
                self.untyped_case(site, var);
                return self.set(var, Status::Poisoned);
            }
            return self.set(var, Status::Failed);
        };
        let all_agree = branches.iter().all(|(_, next)| *next == first);
        let reachable = self.flow.reachable;
        self.cases.push(OpenCase { site, var, reachable, offer, branches, decided: None });
        self.set(var, Status::Among(self.cases.len() - 1));
        if all_agree {
            self.status(var);
        }
    }

    /// In the paper's dialect, an arm that has no type still has an encoding.
    fn untyped_case(&mut self, site: Site, var: Var) {
        if self.dialect == Dialect::Paper {
            let (at, next) = (Channel { var, state: State::INVALID }, State::INVALID);
            self.checked.events.push((site, Event::Case { at, labels: Vec::new(), next }));
        }
    }

    /// Gives an arm for several labels one type, which needs their continuations equivalent.
    pub(super) fn decided(&mut self, status: Status) -> Status {
        let Status::Among(index) = status else { return status };
        let OpenCase { site, var, reachable, ref offer, ref branches, ref decided, .. } =
            self.cases[index];
        if let Some(status) = decided {
            return status.clone();
        }
        let (offer, branches) = (offer.clone(), branches.clone());
        let (label, next) = branches[0].clone();
        // An error belongs to the whole arm, so it counts even if this use cannot be reached.
        let asker_is_reachable = std::mem::replace(&mut self.flow.reachable, reachable);
        let differing = branches.iter().find(|(_, other)| {
            self.require(site, &untitled(*other), Relation::Equivalent, &untitled(next)).is_err()
        });
        let status = if let Some(other) = differing {
            let at = self.trails.position(&offer);
            self.flaw(
                site,
                Some(var),
                Problem::LabelsDisagree { at, labels: [(label, next), other.clone()] },
            );
            Status::Poisoned
        } else {
            let labels = branches.into_iter().map(|(label, _)| label).collect();
            self.checked.events.push((
                site,
                Event::Case { at: Channel { var, state: offer.state }, labels, next },
            ));
            Self::at(self.trails.advance(&offer, Edge::Label(label), next))
        };
        self.flow.reachable = asker_is_reachable;
        self.cases[index].decided = Some(status.clone());
        status
    }

    /// Cancelling needs no type, so the labels that share an arm need not agree.
    fn cancel_undecided(&mut self, site: Site, var: Var) -> bool {
        let is_undecided =
            matches!(self.flow.variables.get(&var), Some(Status::Among(_) | Status::Failed));
        if is_undecided {
            self.emit(site, Wiring::Cancel(Channel { var, state: State::INVALID }));
            self.set(var, Status::Gone(site, State::INVALID));
        }
        is_undecided
    }
}
