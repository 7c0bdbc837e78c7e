//! From a global type to views, through the projection that the macro uses.

use super::{State, Type, View};
use crate::compiler::Direction::{Input, Output};
use crate::compiler::roles::{self, Global, MAX_ROLES, Part, Refusal};
use crate::compiler::{self, Body, EquationId, Shape, Site, Speller, Term, TermKind, split_label};
use crate::session::TypeLowering;
use crate::{Error, session};

impl Type {
    /// The roles that take part, in order of appearance. It is an error if the type is ill formed.
    pub fn roles(&self) -> Result<Vec<String>, Error> {
        Lowering::default().global(self).map(|global| global.roles)
    }

    /// Checks that the type is well formed, and that each role always knows what to do.
    ///
    /// Then the roles' views cannot deadlock, leave no message unread, and do just what the type says.
    pub fn validate(&self) -> Result<(), Error> {
        self.project("").map(drop)
    }

    /// What one role does, if the whole type is [valid](Self::validate). One that takes no part gets `end`.
    pub fn project(&self, role: &str) -> Result<View, Error> {
        let mut lowering = Lowering::default();
        let global = lowering.global(self)?;
        let views = global.project(&[]).map_err(|refusal| match refusal {
            Refusal::TooLarge => {
                Error::IllFormed("the roles' views have too many states".to_owned())
            }
            Refusal::Confused(confusion) => {
                let told = global.explain(&confusion, Speller::new(&lowering.types.graph));
                Error::Unprojectable(format!("{}: {}", told.headline, told.courses.join("; ")))
            }
        })?;
        let states = match global.roles.iter().position(|own| own == role) {
            Some(role) => views[role].states.iter().map(|shape| lowering.state(shape)).collect(),
            None => vec![State::End],
        };
        Ok(View { states })
    }
}

#[derive(Default)]
struct Lowering<'t> {
    types: TypeLowering,
    binders: Vec<(&'t str, EquationId)>,
    /// Payloads that are written alike are one type.
    payloads: Vec<(&'t session::Type, compiler::State)>,
}

impl<'t> Lowering<'t> {
    fn global(&mut self, ty: &'t Type) -> Result<Global, Error> {
        self.lower_payloads(ty)?;
        let term = self.term(ty)?;
        let root = self.types.state(term, ty)?;
        let roles = roles::roles_in(&self.types.graph, root);
        if roles.len() > MAX_ROLES {
            return Err(Error::IllFormed(format!("there are more than {MAX_ROLES} roles")));
        }
        let roles = roles.into_iter().map(str::to_owned).collect();
        Global::new(&self.types.graph, root, roles)
            .map_err(|(role, _)| Error::IllFormed(format!("`{role}` is no name for a role")))
    }

    /// Lowers the payloads before the rest. Lowering one validates every equation so far, and that
    /// would include an enclosing `rec` which has no body yet.
    fn lower_payloads(&mut self, ty: &'t Type) -> Result<(), Error> {
        match ty {
            Type::End | Type::Var(_) => Ok(()),
            Type::Rec(_, body) => self.lower_payloads(body),
            Type::Message { payload, then, .. } => {
                if !self.payloads.iter().any(|(own, _)| *own == payload) {
                    self.payloads.push((payload, self.types.lower(payload)?));
                }
                self.lower_payloads(then)
            }
            Type::Choice { branches, .. } => {
                branches.iter().try_for_each(|(_, next)| self.lower_payloads(next))
            }
            Type::Dispatch { branches, .. } => {
                branches.iter().try_for_each(|(.., next)| self.lower_payloads(next))
            }
        }
    }

    fn term(&mut self, ty: &'t Type) -> Result<Term, Error> {
        let site = Site::default();
        match ty {
            Type::End => Ok(TermKind::End.at(site)),
            Type::Var(name) => match self.binders.iter().rfind(|(bound, _)| bound == name) {
                Some(&(_, id)) => Ok(TermKind::Apply(id, Vec::new()).at(site)),
                None => Err(Error::IllFormed(format!("no `rec` binds `{name}`"))),
            },
            Type::Rec(name, body) => {
                let id = self.types.graph.equations.declare(Vec::new(), site);
                self.binders.push((name, id));
                self.types.graph.equations[id].body = Body::Alias(self.term(body)?);
                self.binders.pop();
                Ok(TermKind::Apply(id, Vec::new()).at(site))
            }
            Type::Message { from, to, payload, then } => {
                check_receivers(from, to)?;
                let known = self.payloads.iter().find(|(own, _)| *own == payload);
                let state = known.map_or(compiler::State::INVALID, |&(_, state)| state);
                let (payload, next) =
                    (self.types.graph.term_of(state, &[], site), self.term(then)?);
                Ok(to.iter().rfold(next, |next, to| {
                    self.node(roles::message(from, to, payload.clone(), next))
                }))
            }
            Type::Choice { from, to, branches } => {
                check_receivers(from, to)?;
                let mut firsts = Vec::new();
                for (label, next) in branches {
                    let next = self.term(next)?;
                    let tell = |next, to: &String| {
                        self.node(roles::choice(from, [(&**to, &**label, next)]))
                    };
                    firsts.push((&*to[0], &**label, to[1..].iter().rfold(next, tell)));
                }
                Ok(self.node(roles::choice(from, firsts)))
            }
            Type::Dispatch { from, branches } => {
                let mut firsts = Vec::new();
                for (to, label, next) in branches {
                    check_receivers(from, std::slice::from_ref(to))?;
                    firsts.push((&**to, &**label, self.term(next)?));
                }
                Ok(self.node(roles::choice(from, firsts)))
            }
        }
    }

    fn node(&mut self, shape: Shape<Term>) -> Term {
        self.types.define(Body::Node(shape))
    }

    fn state(&self, shape: &Shape<Part>) -> State {
        let number = |part: &Part| if let Part::State(number) = *part { number } else { 0 };
        match shape {
            Shape::Message { direction, peer: Some(peer), payload: Part::Payload(state), next } => {
                let known = self.payloads.iter().find(|(_, own)| own == state);
                let payload = known.map_or(session::Type::End, |&(payload, _)| payload.clone());
                match direction {
                    Output => State::Send(peer.clone(), payload, number(next)),
                    Input => State::Recv(peer.clone(), payload, number(next)),
                }
            }
            Shape::Choice { direction, branches } => {
                let branch = |(label, next): &(String, Part)| {
                    let (peer, name) = split_label(label);
                    (peer.unwrap_or_default().to_owned(), name.to_owned(), number(next))
                };
                let build = if *direction == Output { State::Select } else { State::Offer };
                build(branches.iter().map(branch).collect())
            }
            _ => State::End,
        }
    }
}

fn check_receivers(from: &str, to: &[String]) -> Result<(), Error> {
    match to {
        [] => Err(Error::IllFormed(format!("a step of `{from}` has no receiver"))),
        _ if to.iter().any(|to| to == from) => {
            Err(Error::IllFormed(format!("`{from}` sends to itself")))
        }
        _ => Ok(()),
    }
}
