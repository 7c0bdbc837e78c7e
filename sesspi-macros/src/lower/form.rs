//! Where in a value, or in a type, channels may be.

use crate::guesses::Fallible;
use sesspi_core::compiler::{Site, Step, Var};

/// The outline of a value or a type: its tuples, `Result`s and `Option`s, with an `L` at each
/// *leaf* that the checker follows.
#[derive(Clone)]
pub enum Form<L> {
    /// Nothing in it is followed.
    Plain,
    Leaf(L),
    Tuple(Vec<Form<L>>),
    /// Inside `Ok` or `Some`.
    Wrapped(Wrapper, Box<Form<L>>),
}

/// A `Result` or an `Option` in a form, and what a failure there would tell.
#[derive(Clone, Copy)]
pub struct Wrapper {
    pub(super) kind: Fallible,
    /// If this is the result of an operation, that operation's variable. A failure has cancelled
    /// its session.
    pub(super) outcome_of: Option<Var>,
    /// Whether other steps may have come since that operation, because its result was kept in a
    /// variable or a tuple.
    pub(super) is_late: bool,
    /// The site of that operation.
    pub(super) operation: Option<Site>,
    /// Whether a failure here is a timeout's, which has dropped the operation.
    pub(super) is_timed: bool,
}

impl From<Fallible> for Wrapper {
    fn from(kind: Fallible) -> Self {
        Self { kind, outcome_of: None, is_late: false, operation: None, is_timed: false }
    }
}

impl Wrapper {
    /// Whether a pattern of this kind can be trusted to match it. If one of another kind meets an
    /// operation's result, a guess about a function was wrong.
    pub(super) fn may_be(&self, kind: Fallible) -> bool {
        self.outcome_of.is_none() || self.kind == kind
    }

    /// If a failure here is a timeout's, the step that tells the checker so.
    pub(super) fn timeout(&self) -> Option<Step> {
        let (var, site) = self.outcome_of.zip(self.operation).filter(|_| self.is_timed)?;
        Some(Step::MayHaveTimedOut { site, var })
    }
}

impl<L> Form<L> {
    pub(super) fn tuple(parts: Vec<Self>) -> Self {
        if parts.iter().all(Self::is_plain) { Self::Plain } else { Self::Tuple(parts) }
    }

    pub(super) fn wrapped(self, wrapper: impl Into<Wrapper>) -> Self {
        let wrapper = wrapper.into();
        if self.is_plain() && wrapper.outcome_of.is_none() {
            return self;
        }
        Self::Wrapped(wrapper, Box::new(self))
    }

    pub(super) fn unwrapped(self) -> Self {
        if let Self::Wrapped(_, inner) = self { *inner } else { Self::Plain }
    }

    /// The same, without what is in an `Option` or in a type that is not known.
    pub(super) fn only_results(self) -> Self {
        match self {
            Self::Tuple(parts) => Self::tuple(parts.into_iter().map(Self::only_results).collect()),
            Self::Wrapped(wrapper, inner) if wrapper.kind == Fallible::Result => {
                inner.only_results().wrapped(wrapper)
            }
            Self::Wrapped(..) => Self::Plain,
            other => other,
        }
    }

    pub fn is_plain(&self) -> bool {
        matches!(self, Self::Plain)
    }

    pub fn leaves(&self) -> Vec<&L> {
        match self {
            Self::Plain => Vec::new(),
            Self::Leaf(leaf) => vec![leaf],
            Self::Tuple(parts) => parts.iter().flat_map(Self::leaves).collect(),
            Self::Wrapped(_, inner) => inner.leaves(),
        }
    }

    pub(super) fn map<M>(&self, convert: &mut impl FnMut(&L) -> Form<M>) -> Form<M> {
        self.rebuild(&|wrapper| wrapper, convert)
    }

    /// The same form, with each wrapper and each leaf converted.
    pub(super) fn rebuild<M>(
        &self,
        rewrap: &impl Fn(Wrapper) -> Wrapper,
        convert: &mut impl FnMut(&L) -> Form<M>,
    ) -> Form<M> {
        match self {
            Self::Plain => Form::Plain,
            Self::Leaf(leaf) => convert(leaf),
            Self::Tuple(parts) => {
                Form::tuple(parts.iter().map(|part| part.rebuild(rewrap, convert)).collect())
            }
            Self::Wrapped(wrapper, inner) => {
                inner.rebuild(rewrap, convert).wrapped(rewrap(*wrapper))
            }
        }
    }

    /// Converts each leaf together with what `other` has in its place, if that is a leaf too.
    pub(super) fn zip<M, N>(
        &self,
        other: &Form<M>,
        each: &mut impl FnMut(&L, Option<&M>) -> Form<N>,
    ) -> Form<N> {
        match (self, other) {
            (Self::Leaf(own), Form::Leaf(other)) => each(own, Some(other)),
            (Self::Tuple(own), Form::Tuple(other)) if own.len() == other.len() => Form::tuple(
                own.iter().zip(other).map(|(own, other)| own.zip(other, each)).collect(),
            ),
            (Self::Wrapped(wrapper, own), Form::Wrapped(_, other)) => {
                own.zip(other, each).wrapped(wrapper.kind)
            }
            _ => self.rebuild(&|wrapper| wrapper.kind.into(), &mut |own| each(own, None)),
        }
    }
}
