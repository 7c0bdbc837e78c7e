//! Which future's result a value is, so that the deadlock analysis follows only the branches that
//! the result allows. Where this is not known, the analysis follows all.

use super::Lowerer;
use super::matching::endings;
use crate::guesses::{self, Method};
use crate::source::{Extent, bare};
use proc_macro2::Ident;
use sesspi_core::compiler::{Awaited, Ending, Endings, Hint, Step, Unseen, Value};
use syn::{Expr, Pat};

/// A value that tells how a future has gone.
#[derive(Clone, Copy)]
pub(super) struct Known {
    result: Awaited,
    outlook: Outlook,
}

#[derive(Clone, Copy, PartialEq)]
enum Outlook {
    Itself,
    /// It is a success if the result is, with something else inside.
    Mapped,
    /// It is a `bool`, which has this value if the result is a success.
    Tested(bool),
    /// It is no result. It is any number of futures, as from `list.map(..)`, or once `is_joined`,
    /// the future that joins them.
    Many {
        is_joined: bool,
    },
}

impl Known {
    pub(super) fn of(future: Value) -> Self {
        Self { result: Awaited { future, layer: 0 }, outlook: Outlook::Itself }
    }

    pub(super) fn negated(self) -> Option<Self> {
        let Outlook::Tested(of_a_success) = self.outlook else { return None };
        Some(Self { outlook: Outlook::Tested(!of_a_success), ..self })
    }

    pub(super) fn result(self) -> Option<Awaited> {
        matches!(self.outlook, Outlook::Itself | Outlook::Mapped).then_some(self.result)
    }

    pub(super) fn many(all: Value) -> Self {
        Self { outlook: Outlook::Many { is_joined: false }, ..Self::of(all) }
    }

    pub(super) fn is_many(self) -> bool {
        matches!(self.outlook, Outlook::Many { .. })
    }

    pub(super) fn joined(self) -> Option<Self> {
        (self.outlook == Outlook::Many { is_joined: false })
            .then_some(Self { outlook: Outlook::Many { is_joined: true }, ..self })
    }
}

impl Lowerer<'_> {
    pub(super) fn tell(&mut self, hint: Hint) {
        self.steps.push(Step::Hint(hint));
    }

    /// Call it before each step that could be a replication's first operation.
    pub(super) fn tell_of_effects(&mut self) {
        if std::mem::take(&mut self.has_an_effect) {
            self.tell(Hint::Effect);
        }
    }

    pub(super) fn unseen(&mut self, at: impl Into<Extent>, unseen: Unseen) {
        let site = self.site(at);
        self.tell(Hint::Unseen(site, unseen));
    }

    /// Tells the deadlock analysis that Rust drops these values at another time than the steps say.
    pub(super) fn outlives(&mut self, values: Vec<Value>, at: Extent) {
        values.into_iter().for_each(|value| self.unseen(at, Unseen::Leak(value)));
    }

    /// If the value that was lowered last is many futures, tells the deadlock analysis that it
    /// cannot follow them. [`take_many`](Self::take_many) takes that back.
    pub(super) fn lose_many(&mut self, at: &Expr) {
        if let Some(Known { result, outlook: Outlook::Many { .. } }) = self.known {
            self.unseen(Extent::of(at), Unseen::Closure(result.future));
        }
    }

    /// If `known` is many futures, undoes their `lose_many`, because the caller goes on following
    /// them.
    pub(super) fn take_many(&mut self, known: Option<Known>) -> Option<Known> {
        let known = known.filter(|known| known.is_many())?;
        let is_its_loss = |step: &Step| match step {
            Step::Hint(Hint::Unseen(_, Unseen::Closure(all))) => *all == known.result.future,
            _ => false,
        };
        self.steps.remove(self.steps.iter().rposition(is_its_loss)?);
        Some(known)
    }

    /// The future that was lowered last, if it joins many.
    pub(super) fn take_joined(&mut self) -> Option<Value> {
        let known = self.known.filter(|known| known.outlook == Outlook::Many { is_joined: true });
        self.take_many(known).map(|known| known.result.future)
    }

    /// `?`, or `unwrap` if it `panics`. Gives what is known of the success.
    pub(super) fn try_result(
        &mut self,
        known: Option<Known>,
        at: Extent,
        panics: bool,
    ) -> Option<Known> {
        let (site, result) = (self.site(at), known.and_then(Known::result));
        self.tell(Hint::Try { site, result, panics });
        let known = known.filter(|known| known.outlook == Outlook::Itself)?;
        Some(Known { result: Awaited { layer: known.result.layer + 1, ..known.result }, ..known })
    }

    /// A function of this name may be called, with arguments that are not known.
    pub(super) fn may_call(&mut self, name: &Ident) {
        if guesses::panics_at_times(name) {
            self.try_result(None, name.span().into(), true);
        }
    }

    /// What is known of the value of a method call.
    pub(super) fn through(
        &mut self,
        method: Option<&Method>,
        receiver: Option<Known>,
        at: Extent,
    ) -> Option<Known> {
        if let Method::Unwrap = method? {
            return self.try_result(receiver, at, true);
        }
        let receiver = receiver.filter(|known| known.result().is_some())?;
        match *method? {
            Method::KeepSuccess(_) | Method::AsRef => Some(receiver),
            Method::MapSuccess => Some(Known { outlook: Outlook::Mapped, ..receiver }),
            Method::Test { is_true_of_success, .. } => {
                Some(Known { outlook: Outlook::Tested(is_true_of_success), ..receiver })
            }
            _ => None,
        }
    }

    /// On this path each pattern in `failed` has failed to match, and `matched` has matched.
    pub(super) fn expect_match(
        &mut self,
        known: Option<Known>,
        failed: &[Pat],
        matched: Option<&Pat>,
    ) {
        let endings = endings(failed, matched);
        if let Some(Known { result, outlook: Outlook::Itself }) =
            known.filter(|_| endings != Endings::ANY)
        {
            self.tell(Hint::Expect(result, endings));
        }
    }

    /// On this path a condition has this value.
    pub(super) fn expect_test(&mut self, known: Option<Known>, value: bool) {
        if let Some(Known { result, outlook: Outlook::Tested(of_a_success) }) = known {
            self.tell(Hint::Expect(
                result,
                if value == of_a_success { Endings::SUCCESS } else { Endings::FAILURE },
            ));
        }
    }
}

/// `Ok(..)` or `Some(..)`.
pub(super) fn is_a_success(expr: &Expr) -> bool {
    let Expr::Call(call) = bare(expr) else { return false };
    crate::source::path_of(&call.func).and_then(guesses::success).is_some()
}

pub(super) fn ending(known: Option<Known>) -> Ending {
    known.and_then(Known::result).map_or(Ending::Unknown, Ending::Like)
}
