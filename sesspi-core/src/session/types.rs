//! What can be asked of a session type.

use super::Type;
use super::lowering::TypeLowering;
use crate::Error;
use crate::compiler::{Data, Diagram, Relation, Speller, relate};
use crate::process::sealed::Calculus;

impl Type {
    /// Checks that the type is closed, guarded and well sorted.
    pub fn validate(&self) -> Result<(), Error> {
        TypeLowering::default().lower(self).map(drop)
    }

    /// Checks that an endpoint of this type may be used where `other` is expected.
    pub fn subtype_of(&self, other: &Self) -> Result<(), Error> {
        self.relate(Relation::Subtype, other)
    }

    /// Checks that each type is a subtype of the other.
    pub fn equivalent_to(&self, other: &Self) -> Result<(), Error> {
        self.relate(Relation::Equivalent, other)
    }

    /// Checks co-inductive duality: the two can be the ends of one session.
    pub fn dual_of(&self, other: &Self) -> Result<(), Error> {
        self.relate(Relation::Dual, other)
    }

    /// The dual of a session type, as a tree of the same shape.
    pub fn complement(&self) -> Result<Self, Error> {
        Self::Dual(Box::new(self.clone())).validate()?;
        Ok(self.dualised())
    }

    /// An equivalent type that starts with neither `rec` nor `~`.
    pub fn unfold(&self) -> Result<Self, Error> {
        self.validate()?;
        Ok(self.unfolded())
    }

    /// The state diagram, as a Mermaid flowchart.
    pub fn to_mermaid(&self) -> Result<String, Error> {
        Ok(self.diagram()?.to_mermaid())
    }

    /// The state diagram, in Graphviz's DOT language.
    pub fn to_dot(&self) -> Result<String, Error> {
        Ok(self.diagram()?.to_dot())
    }

    fn diagram(&self) -> Result<Diagram, Error> {
        let mut types = TypeLowering::default();
        let state = types.lower(self)?;
        Ok(Diagram::new(Speller::new(&types.graph), state))
    }

    fn relate(&self, relation: Relation, other: &Self) -> Result<(), Error> {
        let mut types = TypeLowering::default();
        let (left, right) = (types.lower(self)?, types.lower(other)?);
        relate(&types.graph, left, relation, right, Data::Distinct).map(drop).map_err(|mismatch| {
            Error::Unrelated(Speller::new(&types.graph).mismatch(
                &mismatch,
                "the first",
                "the second",
            ))
        })
    }

    /// The complement, with the correction to the paper that `docs/theory.md` explains. Under the
    /// new binder `X` means the dual of what it meant, so `X` and `~X` change places throughout,
    /// payloads included.
    fn dualised(&self) -> Self {
        let each = |branches: &[(String, Self)]| {
            branches.iter().map(|(label, next)| (label.clone(), next.dualised())).collect()
        };
        match self {
            Self::End => Self::End,
            Self::Send(payload, next) => Self::Recv(payload.clone(), Box::new(next.dualised())),
            Self::Recv(payload, next) => Self::Send(payload.clone(), Box::new(next.dualised())),
            Self::Select(branches) => Self::Offer(each(branches)),
            Self::Offer(branches) => Self::Select(each(branches)),
            Self::Rec(name, body) => {
                let exchanged =
                    body.dualised().substitute(name, &Self::Var(name.clone()).dualised());
                Self::Rec(name.clone(), Box::new(exchanged))
            }
            Self::Dual(inner) => (**inner).clone(),
            Self::Var(_) | Self::Shared(..) | Self::Base(_) | Self::With(..) => {
                Self::Dual(Box::new(self.clone()))
            }
        }
    }

    fn unfolded(&self) -> Self {
        match self {
            Self::Rec(name, body) => body.substitute(name, self).unfolded(),
            Self::Dual(inner) => inner.unfolded().dualised(),
            _ => self.clone(),
        }
    }

    /// Nothing in `replacement` may be captured: it is closed, or its one variable is `name`.
    fn substitute(&self, name: &str, replacement: &Self) -> Self {
        let under = |ty: &Self| Box::new(ty.substitute(name, replacement));
        let each = |branches: &[(String, Self)]| {
            branches.iter().map(|(label, next)| (label.clone(), *under(next))).collect()
        };
        match self {
            Self::Var(variable) if variable == name => replacement.clone(),
            Self::Dual(inner) if matches!(&**inner, Self::Var(variable) if variable == name) => {
                replacement.dualised()
            }
            Self::Dual(inner) => Self::Dual(under(inner)),
            Self::Rec(bound, body) if bound != name => Self::Rec(bound.clone(), under(body)),
            Self::Send(payload, next) => Self::Send(under(payload), under(next)),
            Self::Recv(payload, next) => Self::Recv(under(payload), under(next)),
            Self::Select(branches) => Self::Select(each(branches)),
            Self::Offer(branches) => Self::Offer(each(branches)),
            Self::Shared(capability, payload) => Self::Shared(*capability, under(payload)),
            Self::End | Self::Var(_) | Self::Rec(..) | Self::Base(_) | Self::With(..) => {
                self.clone()
            }
        }
    }
}

impl Calculus for Type {
    const HAS_SESSIONS: bool = true;

    fn after(&self, label: Option<&str>) -> Option<Self> {
        match self.unfold().ok()? {
            Self::Send(_, next) | Self::Recv(_, next) => Some(*next),
            Self::Select(branches) | Self::Offer(branches) => branches
                .into_iter()
                .find(|(name, _)| Some(name.as_str()) == label)
                .map(|(_, next)| next),
            _ => None,
        }
    }
}
