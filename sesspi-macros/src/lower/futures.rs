//! Futures: awaiting them, and making one of others.

use super::contents::{Contents, Future, Part};
use super::form::{Form, Wrapper};
use super::results::Known;
use super::{Hole, Lowerer};
use crate::guesses::{self, Fallible};
use crate::sites::{Purpose, Refusal};
use crate::source::{Extent, bare, variable};
use sesspi_core::compiler::{Combinator, Hint, Step, Value};
use syn::Expr;

impl Lowerer<'_> {
    /// Lowers something that is awaited, so that no operation in it is under way afterwards.
    pub(super) fn under_await<R>(&mut self, lower: impl FnOnce(&mut Self) -> R) -> R {
        let (pending, first_hole) = (self.running.pending.len(), self.holes.len());
        let checkpoint = self.borrows.checkpoint();
        *self.running.own_awaits() += 1;
        let result = lower(self);
        self.running.note_awaited_loans(&self.borrows.lent_since(checkpoint), &mut self.holes);
        self.running.pending.truncate(pending);
        self.running.end_await(first_hole);
        result
    }

    pub(super) fn awaiting(&mut self, expr: &mut Expr) -> Contents {
        let Expr::Await(syn::ExprAwait { base, await_token, .. }) = expr else {
            return Form::Plain;
        };
        let is_stored = variable(base).is_some();
        let is_a_step = match bare(base) {
            Expr::MethodCall(call) => guesses::STEPS.iter().any(|step| call.method == step),
            _ => false,
        };
        let (first_borrow, temporaries) = (self.borrows.open.len(), self.borrows.temporaries);
        let is_owning = self.is_an_owning_future(base);
        let possible = self.borrows.possible.len();
        self.move_possible_borrows(base);
        let is_a_call = matches!(bare(base), Expr::Call(_));
        let contents = self.under_await(|this| {
            this.context.is_awaited = true;
            let contents = this.awaited(base, Self::value);
            if let (true, Form::Leaf(Part::Future(future))) = (is_a_step, &contents) {
                this.running.await_at_once(future.value, &mut this.holes);
            }
            contents
        });
        if !std::mem::take(&mut self.borrows.has_joined) {
            self.let_go_after(base);
        }
        self.end_closure_borrows(base, possible);
        if let Form::Leaf(Part::Future(Future { output, .. })) = &contents
            && let (Form::Wrapped(Wrapper { outcome_of, .. }, _), false) = (&**output, is_stored)
        {
            self.running.last_awaited = *outcome_of;
        }
        let (is_owning, output) = if let Some(future) = self.take_joined() {
            let site = self.site(await_token.span);
            self.steps.push(Step::Await { site, future });
            (self.borrows.owning.contains(&future), Form::Plain)
        } else {
            // A function that joins its arguments has awaited them already.
            self.next_known = self.known.filter(|_| is_a_call).or(known_of(&contents));
            let is_owning = is_owning || self.owns_its_output(&contents);
            (is_owning, self.finish_future(contents, await_token.span.into()))
        };
        if is_owning {
            self.borrows.possible.truncate(possible);
            self.end_borrows_of_a_value(first_borrow, temporaries);
        }
        output
    }

    /// Whether it is a future whose output is sure to borrow nothing.
    pub(super) fn owns_its_output(&self, contents: &Contents) -> bool {
        matches!(contents, Form::Leaf(Part::Future(future)) if self.borrows.owning.contains(&future.value))
    }

    /// Records whether that is so, if it is a future.
    pub(super) fn note_ownership(&mut self, contents: &Contents, owns_its_output: bool) {
        if let Form::Leaf(Part::Future(future)) = contents {
            self.borrows.owning.remove(&future.value);
            self.borrows.owning.extend(owns_its_output.then_some(future.value));
        }
    }

    /// Waits for a future, and gives its output.
    pub(super) fn finish_future(&mut self, contents: Contents, at: Extent) -> Contents {
        let Form::Leaf(Part::Future(Future { value: future, output, .. })) = contents else {
            self.escape(&contents, at);
            self.tell(Hint::Pause);
            return Form::Plain;
        };
        if let Some(refusal @ (Refusal::InLog(_) | Refusal::InDebugAssertion)) =
            self.restriction.clone()
        {
            self.refuse_values(vec![future], at, refusal);
        }
        let site = self.site(at);
        self.steps.push(Step::Await { site, future });
        self.running.finish(future);
        self.arise(&output);
        *output
    }

    /// The future that a value is. Anything else stands for a future that holds no channel.
    pub(super) fn as_future(&mut self, contents: Contents, at: Extent) -> Future {
        if let Form::Leaf(Part::Future(future)) = contents {
            return future;
        }
        self.escape(&contents, at);
        let value = self.take_joined().unwrap_or_else(|| self.new_value());
        Future { value, output: Box::new(Form::Plain), driving: Vec::new() }
    }

    /// A future that goes into another. That must still be awaited, but the output goes to ordinary
    /// Rust.
    pub(super) fn adapted(&mut self, contents: Contents, at: Extent) -> Contents {
        let Form::Leaf(Part::Future(future)) = contents else {
            self.escape(&contents, at);
            return Form::Plain;
        };
        self.escape(&future.output, at);
        Form::Leaf(Part::Unfollowed(future.value))
    }

    /// Makes one future of several, with `output` as its output.
    pub(super) fn combine(
        &mut self,
        how: Combinator,
        parts: &[Future],
        output: Contents,
        at: Extent,
    ) -> Contents {
        let (site, future) = (self.site(at), self.new_value());
        let values: Vec<Value> = parts.iter().map(|part| part.value).collect();
        self.running.combine(&values, future, how);
        if how == Combinator::Timeout
            && values.iter().any(|part| self.unawaited_joins.contains(part))
        {
            self.unawaited_joins.insert(future);
        }
        self.borrows
            .owning
            .extend(values.iter().all(|part| self.borrows.owning.contains(part)).then_some(future));
        self.steps.push(Step::Combine { site, how, parts: values, future });
        let driving =
            parts.iter().filter(|_| how != Combinator::Spawn).flat_map(|part| part.driving.clone());
        Contents::future(future, output, driving.collect())
    }

    /// A timeout or a spawn, whose result says whether its future has finished.
    pub(super) fn wrap_future(
        &mut self,
        how: Combinator,
        kind: Fallible,
        contents: Contents,
        at: Extent,
    ) -> Contents {
        let contents =
            if how == Combinator::Spawn { self.refuse_labels(&contents) } else { contents };
        let future = self.as_future(contents, at);
        let wrapper = match &*future.output {
            // An operation that is dropped has failed too.
            Form::Wrapped(inner, _) if how == Combinator::Timeout => {
                Wrapper { kind, is_timed: kind == Fallible::Result, ..*inner }
            }
            _ => kind.into(),
        };
        if how == Combinator::Spawn {
            self.arise(&future.output);
        }
        let output = (*future.output).clone().wrapped(wrapper);
        self.combine(how, &[future], output, at)
    }

    /// Refuses a future that is used as if it were its own result.
    pub(super) fn must_be_awaited(&mut self, expr: &mut Expr, contents: Contents) -> Contents {
        let Form::Leaf(Part::Future(Future { value, output, driving })) = contents else {
            return contents;
        };
        if self.unawaited_joins.contains(&value) {
            return Contents::future(value, *output, driving);
        }
        let site = self.site_as(Extent::of(&*expr), Purpose::Exit("this drops it"));
        self.steps.push(Step::Discard { site, value });
        self.wrap(expr, |tokens| Hole::Suspect { sites: vec![site], tokens });
        if driving.is_empty() { Form::Plain } else { *output }
    }
}

/// What will be known of a future's result.
pub(super) fn known_of(contents: &Contents) -> Option<Known> {
    if let Form::Leaf(Part::Future(future)) = contents {
        Some(Known::of(future.value))
    } else {
        None
    }
}
