//! One role's part in a protocol, as a state machine. As a tree it could be exponentially larger.

use crate::compiler::Direction::{Input, Output};
use crate::compiler::{
    self, Body, Data, Relation, Shape, Site, Speller, TermKind, addressed, relate,
};
use crate::session::TypeLowering;
use crate::{Error, session};

/// A role's type.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct View {
    /// The first is the start. A state names the next by its index here.
    pub(crate) states: Vec<State>,
}

/// What a role does next. Each step has the peer, and the number of the state after it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[doc(hidden)]
pub enum State {
    /// `end`
    End,
    /// `B!T.S1`
    Send(String, session::Type, usize),
    /// `B?T.S1`
    Recv(String, session::Type, usize),
    /// `+{ B.l: S1, .. }`
    Select(Vec<(String, String, usize)>),
    /// `&{ B.l: S1, .. }`. It takes the label that is at the head of its sender's queue.
    Offer(Vec<(String, String, usize)>),
}

impl View {
    /// Its states, by number. The role starts in the first.
    #[doc(hidden)]
    pub fn states(&self) -> &[State] {
        &self.states
    }

    /// Checks that an endpoint of this type may be used where `other` is expected.
    ///
    /// The rules are those of two parties, and each step keeps its peer. An offer from several peers
    /// cannot gain a label.
    pub fn subtype_of(&self, other: &Self) -> Result<(), Error> {
        self.relate(Relation::Subtype, other)
    }

    /// Checks that each type is a subtype of the other.
    pub fn equivalent_to(&self, other: &Self) -> Result<(), Error> {
        self.relate(Relation::Equivalent, other)
    }

    fn relate(&self, relation: Relation, other: &Self) -> Result<(), Error> {
        let mut types = TypeLowering::default();
        let (left, right) = (self.lower(&mut types)?, other.lower(&mut types)?);
        relate(&types.graph, left, relation, right, Data::Distinct).map(drop).map_err(|mismatch| {
            Error::Unrelated(Speller::new(&types.graph).mismatch(
                &mismatch,
                "the first",
                "the second",
            ))
        })
    }

    fn lower(&self, types: &mut TypeLowering) -> Result<compiler::State, Error> {
        let site = Site::default();
        let ids: Vec<_> =
            self.states.iter().map(|_| types.graph.equations.declare(Vec::new(), site)).collect();
        let term = |number: &usize| TermKind::Apply(ids[*number], Vec::new()).at(site);
        for (state, &id) in self.states.iter().zip(&ids) {
            let direction =
                if matches!(state, State::Send(..) | State::Select(_)) { Output } else { Input };
            types.graph.equations[id].body = match state {
                State::End => Body::Alias(TermKind::End.at(site)),
                State::Send(peer, payload, next) | State::Recv(peer, payload, next) => {
                    let (peer, payload) = (Some(peer.clone()), types.term(payload)?);
                    Body::Node(Shape::Message { direction, peer, payload, next: term(next) })
                }
                State::Select(branches) | State::Offer(branches) => {
                    let branches = branches
                        .iter()
                        .map(|(peer, label, next)| (addressed(peer, label), term(next)));
                    Body::Node(Shape::Choice { direction, branches: branches.collect() })
                }
            };
        }
        types.state(term(&0), self)
    }
}
