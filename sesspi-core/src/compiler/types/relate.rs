//! Subtyping, equivalence and duality: one breadth-first search over pairs of states.
//!
//! It visits each pair once, so it is quadratic at worst, and it fails by the shortest path.

use super::{Direction, Edge, Graph, Move, Origin, Shape, State};
use crate::Capability;
use crate::compiler::Label;
use std::collections::HashSet;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Relation {
    Subtype,
    Supertype,
    Equivalent,
    Dual,
}

/// What to make of two data types that are not the same node.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Data {
    Distinct,
    /// They may be two spellings of one type. Assume so, and let the host prove it.
    Assumed,
}

/// The first place at which a relation fails.
#[derive(Clone, Debug)]
pub struct Mismatch {
    /// The way there, along the left type.
    pub path: Vec<Move>,
    pub left: State,
    pub right: State,
    /// A label that one of the two has and the other would need.
    pub label: Option<Label>,
}

/// The relation holds if these two data types are the same.
#[derive(Clone, Debug)]
pub struct Assumption {
    pub path: Vec<Move>,
    pub left: State,
    pub right: State,
}

type Goal = (State, Relation, State);

pub fn relate(
    graph: &Graph,
    left: State,
    relation: Relation,
    right: State,
    data: Data,
) -> Result<Vec<Assumption>, Mismatch> {
    if relation == Relation::Dual
        && [left, right].iter().any(|&state| graph.shape(state).is_a_role())
    {
        return Err(Mismatch { path: Vec::new(), left, right, label: None });
    }
    let mut goals: Vec<(Goal, Option<(usize, Edge)>)> = vec![((left, relation, right), None)];
    let mut seen = HashSet::from([(left, relation, right)]);
    let mut assumed = HashSet::new();
    let mut assumptions = Vec::new();
    let mut current = 0;
    while let Some(&((left, relation, right), _)) = goals.get(current) {
        let both_data = [left, right].iter().all(|&state| *graph.shape(state) == Shape::Data);
        if holds_trivially(graph, (left, relation, right)) {
            // Nothing below it can fail.
        } else if both_data && data == Data::Assumed && relation != Relation::Dual {
            if assumed.insert((left.min(right), left.max(right))) {
                assumptions.push(Assumption { path: path_to(&goals, current), left, right });
            }
        } else {
            let premises = premises(graph.shape(left), relation, graph.shape(right))
                .map_err(|label| Mismatch { path: path_to(&goals, current), left, right, label })?;
            let new = premises.into_iter().filter(|(_, goal)| seen.insert(*goal));
            goals.extend(new.map(|(edge, goal)| (goal, Some((current, edge)))));
        }
        current += 1;
    }
    Ok(assumptions)
}

fn holds_trivially(graph: &Graph, (left, relation, right): Goal) -> bool {
    let fits_anything =
        |state| state == State::INVALID || matches!(graph.origin(state), Origin::Inferred(_));
    let same = match relation {
        Relation::Dual => graph.shape(left).is_linear() && graph.dual(left) == right,
        _ => left == right,
    };
    same || fits_anything(left) || fits_anything(right)
}

/// The premises of the rule for two shapes. If none applies, the error has the label at fault, if
/// any.
fn premises(
    left: &Shape<State>,
    relation: Relation,
    right: &Shape<State>,
) -> Result<Vec<(Edge, Goal)>, Option<Label>> {
    let agree = |a: &Direction, b: &Direction| (a == b) != (relation == Relation::Dual);
    match (left, right) {
        (Shape::End, Shape::End) => Ok(Vec::new()),
        // ?T.S ≤ ?U.R if T ≤ U and S ≤ R.   !T.S ≤ !U.R if U ≤ T and S ≤ R.
        (
            Shape::Message { direction, peer, payload: t, next: s },
            Shape::Message { direction: other, peer: others_peer, payload: u, next: r },
        ) if agree(direction, other) && peer == others_peer => {
            let payloads = (*t, relation.under(direction.capability()), *u);
            Ok(vec![(Edge::Payload, payloads), (Edge::Next, (*s, relation, *r))])
        }
        // &{I} ≤ &{J} if I ⊆ J.   +{I} ≤ +{J} if J ⊆ I.
        (Shape::Choice { direction, branches }, Shape::Choice { direction: other, .. })
            if agree(direction, other) =>
        {
            // A role that waits for several peers looks at the next message of each. If its offer
            // gained a label, it could take a message that was meant for later.
            let waits_for_several = *direction == Direction::Input
                && [left, right].iter().any(|offer| offer.peers().len() > 1);
            let labels = match waits_for_several {
                true => Relation::Equivalent,
                false => relation.under(direction.capability()),
            };
            let lacking = |has: &Shape<State>, needs: &Shape<State>| {
                has.labels().into_iter().find(|label| needs.branch(label).is_none()).cloned()
            };
            let missing = (labels != Relation::Supertype).then(|| lacking(left, right)).flatten();
            let extra = || (labels != Relation::Subtype).then(|| lacking(right, left)).flatten();
            if let Some(label) = missing.or_else(extra) {
                return Err(Some(label));
            }
            let common = |(label, s): &(Label, State)| {
                Some((Edge::Label(label.clone()), (*s, relation, *right.branch(label)?)))
            };
            Ok(branches.iter().filter_map(common).collect())
        }
        // #T is invariant, and below #!T (contravariant) and #?T (covariant).
        (
            Shape::Shared { capability: a, payload: t },
            Shape::Shared { capability: b, payload: u },
        ) => {
            let remaining = match relation {
                Relation::Subtype if a.includes(*b) => b,
                Relation::Supertype if b.includes(*a) => a,
                Relation::Equivalent if a == b => a,
                _ => return Err(None),
            };
            Ok(vec![(Edge::Payload, (*t, relation.under(*remaining), *u))])
        }
        _ => Err(None),
    }
}

impl Relation {
    /// The relation that this one demands of what a channel carries.
    fn under(self, capability: Capability) -> Self {
        match (self, capability) {
            (Self::Equivalent | Self::Dual, _) | (_, Capability::Both) => Self::Equivalent,
            (_, Capability::Input) => self,
            (Self::Subtype, Capability::Output) => Self::Supertype,
            (Self::Supertype, Capability::Output) => Self::Subtype,
        }
    }
}

fn path_to(goals: &[(Goal, Option<(usize, Edge)>)], mut goal: usize) -> Vec<Move> {
    let mut path = Vec::new();
    while let Some((parent, edge)) = &goals[goal].1 {
        path.push(Move { from: goals[*parent].0.0, edge: edge.clone() });
        goal = *parent;
    }
    path.reverse();
    path
}
