//! The wording of a relation that fails: the path to the first difference, never two whole types.

use super::{Errors, Kind};
use crate::source::Extent;
use sesspi_core::compiler::Direction::Input;
use sesspi_core::compiler::{Data, Graph, Mismatch, Relation, Shape, Speller, Typed, relate};

/// A statement that two types are related, to be worded if it is false.
pub struct Related<'c> {
    pub graph: &'c Graph,
    pub left: &'c Typed,
    pub relation: Relation,
    pub right: &'c Typed,
}

impl<'c> Related<'c> {
    pub fn speller(&self) -> Speller<'c> {
        Speller::titled(self.graph, self.left.state, self.left.title.as_deref())
    }

    /// What to call the two types: their names, if they have different ones.
    pub fn sides(&self) -> [String; 2] {
        let name =
            |ty: &Typed| Speller::titled(self.graph, ty.state, ty.title.as_deref()).name(ty.state);
        match [name(self.left), name(self.right)] {
            [left, right] if left == right => {
                ["the first type".to_owned(), "the second".to_owned()]
            }
            [left, right] => [
                left.map_or("the first type".to_owned(), |name| format!("`{name}`")),
                right.map_or("the second type".to_owned(), |name| format!("`{name}`")),
            ],
        }
    }

    fn denial(&self) -> (Kind, String) {
        let [left, right] = self.sides();
        match self.relation {
            Relation::Dual => (Kind::NotDual, format!("{left} is not dual to {right}")),
            Relation::Equivalent => {
                (Kind::NotEquivalent, format!("{left} is not equivalent to {right}"))
            }
            _ => (Kind::NotASubtype, format!("{left} is not a subtype of {right}")),
        }
    }

    pub fn holds_as(&self, relation: Relation) -> bool {
        relate(self.graph, self.left.state, relation, self.right.state, Data::Assumed).is_ok()
    }

    pub fn report(&self, mismatch: &Mismatch, at: Extent, errors: &mut Errors) {
        let ((kind, headline), [left, right]) = (self.denial(), self.sides());
        let error =
            errors.add(kind, at, headline).note(self.speller().mismatch(mismatch, &left, &right));
        let is_shared = |ty: &Typed| matches!(self.graph.shape(ty.state), Shape::Shared { .. });
        let is_a_role = |ty: &Typed| self.graph.shape(ty.state).is_a_role();
        let waits_for_several = |state| {
            let shape = self.graph.shape(state);
            matches!(shape, Shape::Choice { direction: Input, .. }) && shape.peers().len() > 1
        };
        error.help(match self.relation {
            Relation::Dual if is_shared(self.left) || is_shared(self.right) => "only sessions have duals; shared channels have none",
            Relation::Dual if is_a_role(self.left) || is_a_role(self.right) => "a role's endpoint has no dual; its protocol makes it fit the others",
            _ if mismatch.label.is_some() && [mismatch.left, mismatch.right].into_iter().any(waits_for_several) => "an offer from several roles must keep its labels, or it could take a message that is meant for later",
            Relation::Dual if self.holds_as(Relation::Equivalent) => "these are the same end; the other end of `S` is `~S`",
            Relation::Dual => "each send needs a receive of the same type, and both sides of a choice need the same labels",
            _ if is_shared(self.left) && is_shared(self.right) => "`#P` may be used as `#!P` or as `#?P`, but no handle gains a capability",
            _ if self.holds_as(Relation::Dual) => "the two are dual; put `~` before one of them",
            Relation::Subtype if self.holds_as(Relation::Supertype) => "it holds the other way round: a subtype may select more labels, or offer fewer",
            Relation::Subtype => "a subtype has the same steps, and may select more labels or offer fewer",
            _ => "equivalent types have the same steps and the same labels",
        });
    }
}
