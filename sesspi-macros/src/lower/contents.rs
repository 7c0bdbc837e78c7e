//! The *contents* of a value: what it has in it that the checker follows, and what can become of
//! that.

use super::Lowerer;
use super::bindings::Meaning;
use super::form::{Form, Wrapper};
use crate::guesses::Fallible;
use crate::sites::{Purpose, Refusal};
use crate::source::Extent;
use proc_macro2::Ident;
use sesspi_core::compiler::{Labels, Site, Step, Value, Var};

pub(super) type Contents = Form<Part>;

#[derive(Clone)]
pub(super) enum Part {
    /// A channel, unless the checker finds it to be data.
    Channel(Value),
    /// The label that this variable's offer, at this site, receives.
    Label(Var, Site),
    Future(Future),
    Closure(Closure),
    /// An endpoint or a future that must not be dropped, but whose use is plain Rust.
    Unfollowed(Value),
    /// A `bool` that says whether `of` is a success.
    Test {
        of: Box<Contents>,
        is_true_of_success: bool,
    },
}

#[derive(Clone)]
pub(super) struct Future {
    pub(super) value: Value,
    pub(super) output: Box<Contents>,
    /// The variables whose sessions make no progress unless it is awaited.
    pub(super) driving: Vec<Var>,
}

#[derive(Clone)]
pub(super) struct Closure {
    pub(super) value: Value,
    /// What its body gives.
    pub(super) output: Box<Contents>,
    pub(super) is_async: bool,
    /// Whether what it returns may borrow a channel that it names.
    pub(super) borrows_itself: bool,
    /// Whether it may name a variable that borrows a channel.
    pub(super) has_borrows: bool,
}

impl Closure {
    /// Whether what it returns may borrow a channel.
    pub(super) fn may_lend(&self) -> bool {
        self.borrows_itself || self.has_borrows
    }
}

impl Part {
    /// The values that go wherever this part goes. A future takes its output along, as a spawned
    /// task's handle does.
    pub(super) fn values(&self) -> Vec<Value> {
        match self {
            Self::Channel(value)
            | Self::Closure(Closure { value, .. })
            | Self::Unfollowed(value) => vec![*value],
            Self::Future(Future { value, output, .. }) => [vec![*value], output.values()].concat(),
            Self::Label(..) | Self::Test { .. } => Vec::new(),
        }
    }
}

impl Contents {
    pub(super) fn channel(value: Value) -> Self {
        Self::Leaf(Part::Channel(value))
    }

    pub(super) fn future(value: Value, output: Self, driving: Vec<Var>) -> Self {
        Self::Leaf(Part::Future(Future { value, output: Box::new(output), driving }))
    }

    pub(super) fn is_a_future(&self) -> bool {
        matches!(self, Self::Leaf(Part::Future(_)))
    }

    pub(super) fn values(&self) -> Vec<Value> {
        self.leaves().into_iter().flat_map(Part::values).collect()
    }

    /// The same, with each wrapper changed, also inside futures and tests.
    pub(super) fn rewrapped(&self, rewrap: &impl Fn(Wrapper) -> Wrapper) -> Self {
        self.rebuild(rewrap, &mut |part| {
            let mut part = part.clone();
            if let Part::Future(Future { output: inner, .. }) | Part::Test { of: inner, .. } =
                &mut part
            {
                **inner = inner.rewrapped(rewrap);
            }
            Self::Leaf(part)
        })
    }

    /// The same endpoints, no longer followed but still owed.
    pub(super) fn unfollowed(&self) -> Self {
        self.rebuild(&|wrapper| wrapper.kind.into(), &mut |part| match part {
            Part::Channel(value) => Self::Leaf(Part::Unfollowed(*value)),
            part => Self::Leaf(part.clone()),
        })
    }

    /// The variables with an operation whose success it tells of.
    fn outcomes(&self) -> Vec<Var> {
        match self {
            Self::Tuple(parts) => parts.iter().flat_map(Self::outcomes).collect(),
            Self::Wrapped(wrapper, inner) => {
                [Vec::from_iter(wrapper.outcome_of), inner.outcomes()].concat()
            }
            Self::Leaf(
                Part::Future(Future { output: inner, .. }) | Part::Test { of: inner, .. },
            ) => inner.outcomes(),
            Self::Plain | Self::Leaf(_) => Vec::new(),
        }
    }

    /// The values that are inside an `Option`, or inside a type that is not known.
    pub(super) fn loosely_held(&self) -> Vec<Value> {
        match self {
            Self::Wrapped(Wrapper { kind: Fallible::Result, .. }, inner) => inner.loosely_held(),
            Self::Wrapped(..) => self.values(),
            Self::Tuple(parts) => parts.iter().flat_map(Self::loosely_held).collect(),
            Self::Plain | Self::Leaf(_) => Vec::new(),
        }
    }
}

impl Lowerer<'_> {
    /// Tells the checker that the contents exist from here on, so that endpoints in them must be
    /// finished.
    pub(super) fn arise(&mut self, contents: &Contents) {
        for part in contents.leaves() {
            self.steps.extend(part.values().first().map(|&value| Step::Arise(value)));
        }
    }

    /// The contents without what they tell of operations' success, for a value that may be replaced
    /// by another.
    pub(super) fn without_outcomes(&mut self, contents: &Contents, at: Extent) -> Contents {
        self.lose_tests(contents, at);
        contents.rewrapped(&|wrapper| wrapper.kind.into()).map(&mut |part| match part {
            Part::Test { .. } => Form::Plain,
            part => Form::Leaf(part.clone()),
        })
    }

    /// A macro that is given this name may bind it anew. It then tells nothing of an operation.
    pub(super) fn forget_outcomes(&mut self, name: &Ident) {
        let Some(position) = self.position(name) else { return };
        if let Meaning::Ordinary { contents, .. } = self.names.bindings[position].meaning.clone() {
            let rest = self.without_outcomes(&contents, name.span().into());
            if let Meaning::Ordinary { contents, .. } = &mut self.names.bindings[position].meaning {
                *contents = rest;
            }
        }
    }

    /// Stops following the results that a `bool` such as `r.is_ok()` has tested. Ordinary Rust now
    /// has that `bool`, and may branch on it unseen.
    pub(super) fn lose_tests(&mut self, contents: &Contents, at: Extent) {
        for part in contents.leaves() {
            if let Part::Test { of, .. } = part {
                self.escape_values(of.values(), at, true);
            }
        }
    }

    /// The value *escapes*: it moves into ordinary Rust, and is no longer followed.
    pub(super) fn escape(&mut self, contents: &Contents, at: Extent) {
        self.lose_tests(contents, at);
        self.refuse_labels(contents);
        self.shown_outcomes.extend(contents.outcomes());
        self.escape_values(contents.values(), at, false);
    }

    /// Ordinary Rust gets at the value where it is, and may use it up or not.
    pub(super) fn expose(&mut self, contents: &Contents, at: Extent) {
        self.refuse_labels(contents);
        self.shown_outcomes.extend(contents.outcomes());
        self.escape_values(contents.values(), at, true);
    }

    /// Lets the endpoints that are not followed be dropped. Plain style cancels by `drop`, and may
    /// test a result that it knows to be a failure.
    pub(super) fn excuse_unfollowed(&mut self, contents: &Contents, at: Extent) {
        for part in contents.leaves().into_iter().filter(|part| matches!(part, Part::Unfollowed(_)))
        {
            self.escape_values(part.values(), at, true);
        }
    }

    pub(super) fn escape_values(&mut self, values: Vec<Value>, at: Extent, is_borrowed: bool) {
        if !values.is_empty() {
            let site = self.site(at);
            self.steps.extend(values.into_iter().map(|value| Step::Escape {
                site,
                value,
                is_borrowed,
            }));
        }
    }

    /// Refuses the labels in a value that is not about to be matched. They mean nothing elsewhere.
    pub(super) fn refuse_labels(&mut self, contents: &Contents) -> Contents {
        contents.map(&mut |part| match part {
            Part::Label(var, offer) => {
                self.refuse(*var, self.types.sites[*offer].extent, Refusal::UnmatchedOffer);
                Form::Plain
            }
            Part::Future(future) => {
                let output = self.refuse_labels(&future.output);
                Contents::future(future.value, output, future.driving.clone())
            }
            part => Form::Leaf(part.clone()),
        })
    }

    /// The value is thrown away. Returns the sites at which that needs code.
    pub(super) fn discard(&mut self, contents: &Contents, at: Extent) -> Vec<Site> {
        self.discard_values(contents.values(), at, "this drops it");
        let case = |part: &Part| match part {
            Part::Label(var, _) => Some(self.case(*var, at, Labels::Except(Vec::new()))),
            _ => None,
        };
        contents.leaves().into_iter().filter_map(case).collect()
    }

    /// `how` says for messages what drops them.
    pub(super) fn discard_values(&mut self, values: Vec<Value>, at: Extent, how: &'static str) {
        if !values.is_empty() {
            let site = self.site_as(at, Purpose::Exit(how));
            self.steps.extend(values.into_iter().map(|value| Step::Discard { site, value }));
        }
    }

    pub(super) fn refuse(&mut self, var: Var, at: impl Into<Extent>, refusal: Refusal) -> Site {
        let site = self.site_as(at, Purpose::Refusal(refusal));
        self.steps.push(Step::Refuse { site, var });
        site
    }

    pub(super) fn refuse_values(&mut self, values: Vec<Value>, at: Extent, refusal: Refusal) {
        let site = self.site_as(at, Purpose::Refusal(refusal));
        self.steps.extend(values.into_iter().map(|value| Step::RefuseValue { site, value }));
    }
}
