//! Which equations denote types: regular, guarded and well sorted.

use super::{Body, Edge, EquationId, Equations, Shape, Sort, Term, TermKind};
use crate::compiler::{Label, Site, label_hash};
use std::collections::{BTreeMap, HashMap, HashSet};

/// How many names may stand between a type and its first constructor.
pub(super) const MAX_ALIASES: usize = 200;

#[derive(Clone, Debug)]
pub struct Defect {
    pub site: Site,
    pub kind: DefectKind,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum DefectKind {
    /// The equation comes back to itself before any communication.
    Unguarded(EquationId),
    /// Each round of the recursion would have larger arguments.
    NotRegular,
    EmptyChoice,
    /// The two are equal, or share a hash.
    LabelClash(Label, Label),
    /// A shared channel or data stands where a session must go on.
    NotASession {
        shared: bool,
    },
    /// `~` is applied to a shared channel or to data.
    NoDual {
        shared: bool,
    },
    /// A role's type stands after `~`, or where a session of two parties must go on.
    MisusedRole,
    TooManyAliases,
}

/// What a term starts with, once names are looked through.
#[derive(Clone, Copy, PartialEq)]
enum Head {
    Session,
    Role,
    Shared,
    Data,
    Parameter(usize),
    Invalid,
}

impl Equations {
    /// Checks the equations added since the last call. Each defective one becomes invalid.
    pub fn validate(&mut self) -> Vec<Defect> {
        self.check(false)
    }

    /// Like `validate`, for types that a user wrote. There a role's type may not be dualised, which
    /// it may in a table.
    pub fn validate_as_written(&mut self) -> Vec<Defect> {
        self.check(true)
    }

    fn check(&mut self, is_written: bool) -> Vec<Defect> {
        let new: Vec<_> = (self.validated..self.count()).map(EquationId).collect();
        let mut check =
            Validation { equations: self, is_written, heads: HashMap::new(), defects: Vec::new() };
        check.regularity(&new);
        for &id in &new {
            check.head_of(id, 0);
        }
        for &id in &new {
            check.labels(id);
            check.sorts(id);
        }
        let defects = check.defects;
        for &id in &new {
            self.untie(id);
        }
        self.validated = self.count();
        defects
    }

    /// Unfolds an alias that is its own argument, as in `A = Login<A>`. It gets a node of its
    /// own, so every state has a finite description.
    fn untie(&mut self, id: EquationId) {
        let Body::Alias(term) = &self[id].body else { return };
        let aliases = |from: EquationId| match &self[from].body {
            Body::Alias(term) if from.0 >= self.validated => {
                applied(term).map(|(id, _)| id).collect()
            }
            _ => Vec::new(),
        };
        if !reaches(aliases(id), id, aliases) {
            return;
        }
        let (mut term, mut dual) = (term.clone(), false);
        self[id].body = loop {
            term = match &term.kind {
                TermKind::Dual(inner) => {
                    dual = !dual;
                    (**inner).clone()
                }
                TermKind::Apply(head, arguments) => match &self[*head].body {
                    Body::Alias(next) => next.substitute(arguments),
                    Body::Node(shape) => {
                        let shape = shape.map(|child| child.substitute(arguments));
                        break Body::Node(if dual {
                            shape.complement(|t| t.clone().dual())
                        } else {
                            shape
                        });
                    }
                },
                _ => break Body::Alias(if dual { term.dual() } else { term }),
            };
        };
    }
}

fn applied(term: &Term) -> impl Iterator<Item = (EquationId, &[Term])> {
    term.parts().into_iter().filter_map(|part| match &part.kind {
        TermKind::Apply(id, arguments) => Some((*id, arguments.as_slice())),
        _ => None,
    })
}

fn reaches<N: Copy + Eq + std::hash::Hash>(
    mut pending: Vec<N>,
    goal: N,
    successors: impl Fn(N) -> Vec<N>,
) -> bool {
    let mut seen = HashSet::new();
    while let Some(node) = pending.pop() {
        if node == goal {
            return true;
        }
        if seen.insert(node) {
            pending.extend(successors(node));
        }
    }
    false
}

struct Validation<'e> {
    equations: &'e mut Equations,
    is_written: bool,
    /// `None` while an equation's head is being looked for.
    heads: HashMap<EquationId, Option<Head>>,
    defects: Vec<Defect>,
}

impl Validation<'_> {
    fn reject(&mut self, id: EquationId, site: Site, kind: DefectKind) {
        self.equations[id].body = Body::INVALID;
        self.defects.push(Defect { site, kind });
    }

    /// No parameter may flow back into itself through an argument that wraps it.
    fn regularity(&mut self, new: &[EquationId]) {
        type Parameter = (EquationId, usize);
        let mut flows: HashMap<Parameter, Vec<Parameter>> = HashMap::new();
        let mut growing = Vec::new();
        for &id in new.iter().filter(|&&id| !self.equations[id].parameters.is_empty()) {
            for (callee, arguments) in self.equations[id].body.terms().into_iter().flat_map(applied)
            {
                for (position, argument) in arguments.iter().enumerate() {
                    let parts = argument.parts();
                    let wraps = parts
                        .iter()
                        .any(|part| matches!(part.kind, TermKind::Apply(..) | TermKind::Base(..)));
                    for part in parts {
                        let TermKind::Parameter(index) = part.kind else { continue };
                        flows.entry((id, index)).or_default().push((callee, position));
                        if wraps {
                            growing.push(((id, index), (callee, position), argument.site));
                        }
                    }
                }
            }
        }
        for (from, to, site) in growing {
            if reaches(vec![to], from, |node| flows.get(&node).cloned().unwrap_or_default()) {
                flows.retain(|node, _| node.0 != from.0);
                self.reject(from.0, site, DefectKind::NotRegular);
            }
        }
        self.defects.dedup_by_key(|defect| defect.site);
    }

    fn head_of(&mut self, id: EquationId, depth: usize) -> Head {
        let term = match &self.equations[id].body {
            Body::Node(Shape::Shared { .. }) => return Head::Shared,
            Body::Node(Shape::Invalid) => return Head::Invalid,
            Body::Node(shape) if self.is_written && shape.is_a_role() => return Head::Role,
            Body::Node(_) => return Head::Session,
            Body::Alias(term) => term.clone(),
        };
        let defect = match self.heads.get(&id) {
            Some(&Some(head)) => return head,
            Some(None) => Some(DefectKind::Unguarded(id)),
            None => (depth > MAX_ALIASES).then_some(DefectKind::TooManyAliases),
        };
        if let Some(kind) = defect {
            self.reject(id, self.equations[id].site, kind);
            return Head::Invalid;
        }
        self.heads.insert(id, None);
        let head = self.head(&term, depth + 1);
        self.heads.insert(id, Some(head));
        head
    }

    fn head(&mut self, term: &Term, depth: usize) -> Head {
        match &term.kind {
            TermKind::End => Head::Session,
            TermKind::Parameter(index) => Head::Parameter(*index),
            TermKind::Dual(inner) => self.head(inner, depth + 1),
            TermKind::Apply(id, arguments) => match self.head_of(*id, depth) {
                Head::Parameter(index) => self.head(&arguments[index], depth + 1),
                head => head,
            },
            TermKind::Base(..) => Head::Data,
            TermKind::Invalid => Head::Invalid,
        }
    }

    fn labels(&mut self, id: EquationId) {
        let Body::Node(Shape::Choice { branches, .. }) = &self.equations[id].body else { return };
        let mut seen = BTreeMap::new();
        let clash = branches.iter().find_map(|(label, next)| {
            let earlier = seen.insert(label_hash(label), label)?;
            Some((next.site, DefectKind::LabelClash(earlier.clone(), label.clone())))
        });
        let empty = branches.is_empty().then(|| (self.equations[id].site, DefectKind::EmptyChoice));
        if let Some((site, kind)) = clash.or(empty) {
            self.reject(id, site, kind);
        }
    }

    fn sorts(&mut self, id: EquationId) {
        let body = self.equations[id].body.clone();
        // Each term that must be a session, and whether that is because of a `~`.
        let mut sessions = Vec::new();
        if let Body::Node(shape) = &body
            && !shape.is_a_role()
        {
            let continuations =
                shape.children().into_iter().filter(|(edge, _)| *edge != Edge::Payload);
            sessions.extend(continuations.map(|(_, term)| (term, false)));
        }
        for part in body.terms().into_iter().flat_map(Term::parts) {
            match &part.kind {
                TermKind::Dual(inner) => sessions.push((inner, true)),
                TermKind::Apply(callee, arguments) => {
                    let sorted = arguments.iter().zip(&self.equations[*callee].parameters);
                    sessions.extend(
                        sorted
                            .filter(|(_, sort)| **sort == Sort::Session)
                            .map(|(term, _)| (term, false)),
                    );
                }
                _ => {}
            }
        }
        for (term, dualised) in sessions {
            let shared = match self.head(term, 0) {
                Head::Session | Head::Invalid => continue,
                Head::Parameter(index) if self.equations[id].parameters[index] == Sort::Session => {
                    continue;
                }
                Head::Role => return self.reject(id, term.site, DefectKind::MisusedRole),
                head => head == Head::Shared,
            };
            let kind = if dualised {
                DefectKind::NoDual { shared }
            } else {
                DefectKind::NotASession { shared }
            };
            return self.reject(id, term.site, kind);
        }
    }
}
