//! Protocols among several roles, and each role's view of one.
//!
//! A global protocol is written as equations like any type, so it has their names, generics, checks
//! and limits. Each of its steps is an output, addressed to a pair: `Buyer.Seller`.
//!
//! `project` is the subset construction of Li, Stutz, Wies and Zufferey (CAV 2023). `confusions` has
//! the tests that each of its states must pass.

mod confusions;
mod project;
mod spell;

pub use confusions::{Confusion, Course, Danger};
pub use project::{Part, Refusal, View};
pub use spell::Explanation;

use super::Direction::Output;
use super::{
    Data, Graph, Label, Relation, Shape, Speller, State, Term, addressed, relate, split_label,
};
use std::collections::HashMap;

/// The most roles in a protocol, so that a set of them fits in a `u64`.
pub const MAX_ROLES: usize = 64;

/// `from -> to: payload. next`
pub fn message(from: &str, to: &str, payload: Term, next: Term) -> Shape<Term> {
    Shape::Message { direction: Output, peer: Some(addressed(from, to)), payload, next }
}

/// `from -> { to.label: next, .. }`
pub fn choice<'b>(
    from: &str,
    branches: impl IntoIterator<Item = (&'b str, &'b str, Term)>,
) -> Shape<Term> {
    let branch = |(to, label, next)| (addressed(&addressed(from, to), label), next);
    Shape::Choice { direction: Output, branches: branches.into_iter().map(branch).collect() }
}

/// The roles that a protocol's steps name, in order of appearance.
pub fn roles_in(graph: &Graph, root: State) -> Vec<&str> {
    let mut roles = Vec::new();
    for state in graph.continuations(root) {
        for role in graph.shape(state).peers().into_iter().flat_map(|pair| pair.split('.')) {
            roles.extend((!roles.contains(&role)).then_some(role));
        }
    }
    roles
}

/// An index into [`Global::roles`].
pub type Role = usize;
/// A point of a global protocol. The first is its start.
type Position = usize;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Content {
    Label(Label),
    Value(State),
}

/// One role sends something to another.
#[derive(Clone, Debug)]
pub struct Exchange {
    pub from: Role,
    pub to: Role,
    pub content: Content,
    /// `content`, but one and the same for all payloads that are spelt alike.
    look: Content,
    /// Where it is written.
    pub at: State,
    next: Position,
}

impl Exchange {
    fn involves(&self, role: Role) -> bool {
        self.from == role || self.to == role
    }

    /// What it looks like to those who take part.
    fn action(&self) -> (Role, Role, &Content) {
        (self.from, self.to, &self.look)
    }
}

/// For the payload of each of these states, the first that is spelt alike and has its structure.
fn looks(graph: &Graph, states: &[State]) -> HashMap<State, State> {
    let spell = |state| Speller::new(graph).payload(state);
    let are_alike = |left, right| {
        relate(graph, left, Relation::Equivalent, right, Data::Assumed)
            .is_ok_and(|data| data.iter().all(|pair| spell(pair.left) == spell(pair.right)))
    };
    let (mut by_spelling, mut looks) = (HashMap::new(), HashMap::new());
    for &state in states {
        if let Shape::Message { payload, .. } = *graph.shape(state) {
            looks.entry(payload).or_insert_with(|| {
                let first = *by_spelling.entry(spell(payload)).or_insert(payload);
                if are_alike(first, payload) { first } else { payload }
            });
        }
    }
    looks
}

/// A global protocol as a state machine.
pub struct Global {
    pub roles: Vec<String>,
    /// What can happen at each position.
    positions: Vec<Vec<Exchange>>,
    numbers: HashMap<State, Position>,
}

impl Global {
    /// `roles` has at most [`MAX_ROLES`]. The error is a role that takes part and is not among them.
    pub fn new(graph: &Graph, root: State, roles: Vec<String>) -> Result<Self, (String, State)> {
        let states = graph.continuations(root);
        let numbers: HashMap<State, Position> = states.iter().copied().zip(0..).collect();
        let looks = looks(graph, &states);
        let exchange = |at: State, pair: Option<&str>, content: Content, next: State| {
            let (from, to) = split_label(pair.unwrap_or_default());
            let [from, to] = [from.unwrap_or_default(), to].map(|name| {
                roles.iter().position(|role| role == name).ok_or_else(|| (name.to_owned(), at))
            });
            let look = match &content {
                Content::Value(payload) => Content::Value(looks[payload]),
                label => label.clone(),
            };
            Ok(Exchange { from: from?, to: to?, content, look, at, next: numbers[&next] })
        };
        let exchanges = |&at: &State| match graph.shape(at) {
            Shape::Message { peer, payload, next, .. } => {
                exchange(at, peer.as_deref(), Content::Value(*payload), *next)
                    .map(|only| vec![only])
            }
            _ => {
                let branch = |(label, next): (Label, State)| {
                    let (pair, name) = split_label(&label);
                    exchange(at, pair, Content::Label(name.to_owned()), next)
                };
                graph.branches_as_written(at).into_iter().map(branch).collect()
            }
        };
        let positions = states.iter().map(exchanges).collect::<Result<_, _>>()?;
        Ok(Self { roles, positions, numbers })
    }

    /// The pairs that talk, once each. The one that sends first comes first.
    pub fn links(&self) -> Vec<[Role; 2]> {
        let mut links = Vec::new();
        for &Exchange { from, to, .. } in self.positions.iter().flatten() {
            if !links.contains(&[from, to]) && !links.contains(&[to, from]) {
                links.push([from, to]);
            }
        }
        links
    }
}
