//! Types as a flat system of equations, one for each constructor, name and `rec`.
//!
//! A protocol of any length is therefore shallow, and nothing recurses along it.

use super::Shape;
use crate::compiler::{Site, split_label};
use std::ops::{Index, IndexMut};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EquationId(pub usize);

/// A type of the host language, which may mention parameters. Its meaning is not known here.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BaseId(pub usize);

/// What a parameter ranges over.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Sort {
    Session,
    /// Any payload, channels included.
    Payload,
    /// A constant of the host language.
    Constant,
}

#[derive(Clone, Debug)]
pub struct Term {
    pub kind: TermKind,
    pub site: Site,
}

#[derive(Clone, Debug)]
pub enum TermKind {
    End,
    Parameter(usize),
    Dual(Box<Term>),
    Apply(EquationId, Vec<Term>),
    Base(BaseId, Vec<Term>),
    Invalid,
}

impl TermKind {
    pub fn at(self, site: Site) -> Term {
        Term { kind: self, site }
    }
}

impl Term {
    pub fn dual(self) -> Self {
        let site = self.site;
        TermKind::Dual(Box::new(self)).at(site)
    }

    /// The parameters `0..count`, in order.
    pub fn parameters(count: usize, site: Site) -> Vec<Self> {
        (0..count).map(|index| TermKind::Parameter(index).at(site)).collect()
    }

    pub(super) fn substitute(&self, arguments: &[Term]) -> Self {
        let all = |terms: &[Term]| terms.iter().map(|term| term.substitute(arguments)).collect();
        match &self.kind {
            TermKind::Parameter(index) => arguments[*index].clone(),
            TermKind::Dual(term) => term.substitute(arguments).dual(),
            TermKind::Apply(id, terms) => TermKind::Apply(*id, all(terms)).at(self.site),
            TermKind::Base(id, terms) => TermKind::Base(*id, all(terms)).at(self.site),
            TermKind::End | TermKind::Invalid => self.clone(),
        }
    }

    /// This term and every term inside it.
    pub(super) fn parts(&self) -> Vec<&Self> {
        let mut parts = vec![self];
        let mut visited = 0;
        while let Some(part) = parts.get(visited) {
            match &part.kind {
                TermKind::Dual(term) => parts.push(term),
                TermKind::Apply(_, terms) | TermKind::Base(_, terms) => parts.extend(terms),
                TermKind::End | TermKind::Parameter(_) | TermKind::Invalid => {}
            }
            visited += 1;
        }
        parts
    }
}

#[derive(Clone, Debug)]
pub enum Body {
    Alias(Term),
    Node(Shape<Term>),
}

impl Body {
    pub const INVALID: Self = Self::Node(Shape::Invalid);

    pub(super) fn terms(&self) -> Vec<&Term> {
        match self {
            Self::Alias(term) => vec![term],
            Self::Node(shape) => shape.children().into_iter().map(|(_, term)| term).collect(),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Equation {
    /// What messages call this type and its dual. `$0` stands for the first argument.
    pub names: [Option<String>; 2],
    pub parameters: Vec<Sort>,
    pub body: Body,
    pub site: Site,
}

#[derive(Clone, Debug, Default)]
pub struct Equations {
    equations: Vec<Equation>,
    /// How each base type is spelt, with `$0` as in [`Equation::names`].
    bases: Vec<String>,
    /// The equations before this one have been validated.
    pub(super) validated: usize,
}

impl Equations {
    /// Adds an equation whose body comes later, so that the body can mention it.
    pub fn declare(&mut self, parameters: Vec<Sort>, site: Site) -> EquationId {
        self.equations.push(Equation {
            names: [None, None],
            parameters,
            body: Body::INVALID,
            site,
        });
        EquationId(self.equations.len() - 1)
    }

    pub fn shapes(&self) -> impl Iterator<Item = &Shape<Term>> {
        self.equations.iter().filter_map(|equation| match &equation.body {
            Body::Node(shape) => Some(shape),
            Body::Alias(_) => None,
        })
    }

    /// Whether any choice has a label of this name.
    pub fn have_label(&self, name: &str) -> bool {
        self.shapes().flat_map(Shape::labels).any(|label| split_label(label).1 == name)
    }

    pub fn add_base(&mut self, spelling: String) -> BaseId {
        self.bases.push(spelling);
        BaseId(self.bases.len() - 1)
    }

    pub fn spelling(&self, base: BaseId) -> &str {
        &self.bases[base.0]
    }

    pub(crate) fn find_or_add_base(&mut self, spelling: &str) -> BaseId {
        match self.bases.iter().position(|known| known == spelling) {
            Some(index) => BaseId(index),
            None => self.add_base(spelling.to_owned()),
        }
    }

    pub fn count(&self) -> usize {
        self.equations.len()
    }
}

impl Index<EquationId> for Equations {
    type Output = Equation;

    fn index(&self, id: EquationId) -> &Equation {
        &self.equations[id.0]
    }
}

impl IndexMut<EquationId> for Equations {
    fn index_mut(&mut self, id: EquationId) -> &mut Equation {
        &mut self.equations[id.0]
    }
}
