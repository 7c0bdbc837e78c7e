//! Methods called on anything but a channel.

use super::borrows::is_a_place;
use super::callees::{Callee, owner_of};
use super::closures::Setting;
use super::contents::{Contents, Part};
use super::form::{Form, Wrapper};
use super::results::Known;
use super::{Context, Hole, Lowerer, Unfollowed};
use crate::guesses::{self, Fallible, Function, Method};
use crate::position::is_an_alias;
use crate::source::{Extent, bare, delimited, flatten, is_a_name, name_of, variable};
use proc_macro2::{Delimiter, Ident, TokenStream};
use quote::ToTokens;
use sesspi_core::compiler::{Combinator, Hint, Unseen, Value};
use syn::Expr;

impl<'l> Lowerer<'l> {
    /// Lowers a method call whose receiver has been lowered. `place` is that receiver as it was
    /// written, if it is a place, and `borrows` is their count from before it.
    pub(super) fn method(
        &mut self,
        expr: &mut Expr,
        receiver: Contents,
        place: Option<Expr>,
        borrows: usize,
        context: &Context,
    ) -> Contents {
        let Expr::MethodCall(call) = expr else { return Form::Plain };
        let extent = Extent { start: call.method.span(), end: call.paren_token.span.close() };
        if let Some(callee) = self.process_method(call).filter(|_| receiver.is_plain()) {
            if place.as_ref().and_then(variable).is_some_and(|name| name == "self") {
                self.lend_fields(&callee.fields, extent);
            }
            let is_certain = variable(&call.receiver).is_some_and(|name| name == "self")
                || self.type_hint(&call.receiver).is_some();
            if !is_certain {
                self.unseen(extent, Unseen::Callee);
            }
            return self.call_process(callee, call.turbofish.as_ref(), &mut call.args, 1, extent);
        }
        let (method, known) = (guesses::method(&call.method), self.known.take());
        self.note_mention(&call.method, true);
        let receiver = match method {
            Some(Method::Unwrap | Method::Test { .. }) => {
                self.must_be_awaited(&mut call.receiver, receiver)
            }
            _ => receiver,
        };
        let dropped = match (&receiver, call.args.last()) {
            (Form::Wrapped(_, inner), Some(function))
                if guesses::hands_on_a_success(&call.method) =>
            {
                dropped_by(function, inner)
            }
            (Form::Wrapped(wrapper, inner), Some(_))
                if wrapper.kind != Fallible::Unknown
                    && guesses::replaces_a_success(&call.method) =>
            {
                inner.values()
            }
            _ => Vec::new(),
        };
        let is_an_adaptor = guesses::adapts_a_future(&call.method);
        let (may_fail_instead, panics_instead) = guesses::fallback(call.args.to_token_stream());
        if !guesses::never_leads_to_plain_style(&call.method, receiver.is_a_future())
            && matches!(method, Some(Method::KeepSuccess(_) | Method::KeepFuture | Method::Timeout))
        {
            self.perhaps_plain.extend(receiver.values());
        }
        if matches!(method, Some(Method::OrElse)) && !may_fail_instead {
            self.ignore_outcome(&receiver);
        }
        let keeper = place
            .as_ref()
            .filter(|_| !context.is_awaited && guesses::stores_its_argument(&call.method));
        let is_mapped = matches!(
            (&method, call.args.first()),
            (Some(Method::MapSuccess), Some(Expr::Closure(_)))
        );
        let is_fallible = self.is_fallible(&call.receiver, &receiver);
        let setting = if is_mapped {
            Setting::Mapped {
                is_over_a_list: known.is_none() && !is_fallible,
                is_joined: context.is_joined,
                is_repeated: context.is_joined || context.is_a_stream || is_a_list(&call.receiver),
            }
        } else if guesses::repeats_its_closure(&call.method)
            || (guesses::chains_a_closure(&call.method) && context.is_a_stream)
        {
            Setting::Repeated
        } else {
            Setting::Unknown
        };
        let is_done = matches!(call.args.first(), Some(Expr::Closure(closure))
            if guesses::is_done_with(&call.method, closure, is_fallible || self.is_an_array(&call.receiver)));
        let start = self.start_of_a_value();
        for argument in self.arguments(keeper, setting, &mut call.args) {
            if is_done
                && matches!(&argument, Form::Leaf(Part::Closure(closure)) if !closure.borrows_itself)
            {
                self.end_borrows(start.open);
            }
            if let (Some(Method::Spawn), Form::Leaf(Part::Future(future))) = (&method, &argument) {
                let site = self.site(extent);
                self.tell(Hint::Spawns(site, future.value));
            }
            self.escape(&argument, extent);
        }
        if setting == Setting::Unknown && method.is_none() {
            self.note_callee((None, &call.method), &call.args, start.possible);
        }
        if !matches!(method, Some(Method::Unwrap)) {
            self.may_call(&call.method);
        }
        self.next_known = match known {
            None if is_mapped => self.take_many(self.known),
            _ if matches!(method, Some(Method::Collect)) => self.take_many(known),
            _ => self.through(method.as_ref(), known, extent),
        };
        self.discard_values(dropped, extent, "this drops it");
        match (method, receiver) {
            (Some(Method::Unwrap), Form::Wrapped(_, inner)) => *inner,
            (Some(Method::OrElse), Form::Wrapped(_, inner)) if panics_instead => {
                self.perhaps_plain.extend(inner.values());
                *inner
            }
            (Some(Method::OrElse), Form::Wrapped(_, inner)) if is_one_endpoint(&inner) => {
                inner.unfollowed()
            }
            (Some(Method::Recover), Form::Wrapped(wrapper, inner)) if is_one_endpoint(&inner) => {
                inner.unfollowed().wrapped(wrapper.kind)
            }
            (Some(Method::KeepSuccess(kind)), Form::Wrapped(wrapper, inner)) => {
                inner.wrapped(Wrapper { kind: kind.unwrap_or(wrapper.kind), ..wrapper })
            }
            (Some(Method::MapSuccess), Form::Wrapped(wrapper, inner))
                if wrapper.kind != Fallible::Unknown =>
            {
                self.escape(&inner, extent);
                Form::Plain.wrapped(wrapper)
            }
            (Some(Method::Test { is_true_of_success, kind }), of @ Form::Wrapped(wrapper, _))
                if wrapper.may_be(kind) =>
            {
                // The test only borrows a stored result, but a temporary one is dropped after it.
                if place.is_none() {
                    self.outlives(of.values(), extent);
                    self.excuse_unfollowed(&of, extent);
                    let sites = self.discard(&of, extent);
                    self.append(expr, sites);
                }
                Form::Leaf(Part::Test { of: Box::new(of), is_true_of_success })
            }
            (Some(Method::DropSuccess), wrapped @ Form::Wrapped(..)) => {
                self.excuse_unfollowed(&wrapped, extent);
                let sites = self.discard(&wrapped, extent);
                self.append(expr, sites);
                Form::Plain
            }
            (
                Some(Method::KeepFuture | Method::KeepSuccess(None | Some(Fallible::Result))),
                future,
            ) if future.is_a_future() => future,
            (Some(Method::Timeout), future) if future.is_a_future() => {
                self.wrap_future(Combinator::Timeout, Fallible::Result, future, extent)
            }
            (Some(Method::NowOrNever), future) if future.is_a_future() => {
                let attempt =
                    self.wrap_future(Combinator::Timeout, Fallible::Option, future, extent);
                self.next_known = super::futures::known_of(&attempt);
                self.finish_future(attempt, extent)
            }
            (_, future) if is_an_adaptor && future.is_a_future() => self.adapted(future, extent),
            (_, receiver) => {
                if place.is_some() {
                    self.lend_stored(&receiver, extent);
                } else {
                    // A list of futures moves on towards their join, and leaves no temporary behind.
                    let is_many = self.next_known.is_some_and(Known::is_many);
                    if !(is_many && (is_mapped || context.is_joined)) {
                        self.borrows.note_temporary(borrows);
                    }
                    self.escape(&receiver, extent);
                }
                Form::Plain
            }
        }
    }

    /// Whether the receiver is plainly a `Result` or an `Option`.
    fn is_fallible(&self, receiver: &Expr, contents: &Contents) -> bool {
        let ty = self.type_hint(receiver).and_then(|ty| ty.into_iter().next());
        matches!(contents, Form::Wrapped(..))
            || super::results::is_a_success(receiver)
            || ty.is_some_and(|ty| {
                is_a_name(&ty, |name| {
                    guesses::result_type(name).is_some_and(|kind| kind != Fallible::Unknown)
                })
            })
    }

    fn is_an_array(&self, receiver: &Expr) -> bool {
        let ty = self.type_hint(receiver).and_then(|ty| ty.into_iter().next());
        matches!(bare(receiver), Expr::Array(_))
            || delimited(ty.as_ref(), Delimiter::Bracket).is_some()
    }

    /// Lowers the receiver of a method call, and then the call.
    pub(super) fn method_on_a_value(&mut self, expr: &mut Expr, context: &Context) -> Contents {
        let Expr::MethodCall(call) = expr else { return Form::Plain };
        let place = is_a_place(&call.receiver).then(|| (*call.receiver).clone());
        let is_like_a_step = matches!(
            (name_of(&call.method).as_str(), call.args.len()),
            ("send" | "select", 1) | ("recv" | "offer", 0)
        );
        let unfollowed = is_like_a_step.then(|| self.unfollowed(call));
        if let Some(unfollowed) = &unfollowed
            && (self.refuse_a_stray_role(call) || self.refuse_a_stray_label(call, unfollowed))
        {
            self.replace(expr, unfollowed.at, Hole::Error);
            return Form::Plain;
        }
        // What a method such as `clone` gives may go anywhere.
        if let Some(stored) = self.closure_named_by(&call.receiver) {
            stored.must_own = true;
        }
        let binding = variable(&call.receiver).and_then(|name| self.position(name));
        let outer = self.later_closures.len();
        let closures = call.args.iter().filter(|argument| matches!(argument, Expr::Closure(_)));
        let could_notice = !guesses::handles_a_failure(&call.method);
        self.later_closures
            .extend(closures.filter(|_| could_notice).map(ToTokens::to_token_stream));
        self.context.is_joined =
            guesses::buffers_futures(&call.method) && self.running.is_under_an_await();
        self.context.is_a_stream = guesses::drains_a_stream(&call.method);
        if guesses::consumes_a_list(&call.method) {
            self.move_possible_borrows(&call.receiver);
        }
        let borrows = self.borrows.count();
        let mut receiver = self.value(&mut call.receiver);
        self.later_closures.truncate(outer);
        if let Form::Leaf(Part::Unfollowed(_)) = receiver {
            self.expose(&std::mem::replace(&mut receiver, Form::Plain), Extent::of(&call.method));
        }
        let contents = self.method(expr, receiver, place, borrows, context);
        let is_awaited = |call: &Unfollowed| {
            context.is_awaited || call.suspicion.is_some() || self.surroundings.has_claims
        };
        if let Some(unfollowed) = unfollowed.filter(|call| contents.is_plain() && is_awaited(call))
        {
            self.suspect(expr, unfollowed, binding);
        }
        contents
    }

    /// The type of `self.field`, unless a generic parameter or an alias in it could hide another.
    fn type_of_a_field(&self, receiver: &Expr) -> Option<TokenStream> {
        let Expr::Field(field) = bare(receiver) else { return None };
        variable(&field.base).filter(|base| *base == "self")?;
        let ty = self.function.fields.types.get(&field.member.to_token_stream().to_string())?;
        let may_hide = |name: &Ident| self.generics.has(name) || name == "dyn" || is_an_alias(name);
        let ty = ty.to_token_stream();
        (!flatten(ty.clone()).any(|token| is_a_name(&token, may_hide))).then_some(ty)
    }

    /// The process that a method call means. The receiver's type is not inferred, so this goes by
    /// the method's name and by any type that is written for the receiver. After a wrong guess
    /// rustc finds a mismatch.
    fn process_method(&self, call: &syn::ExprMethodCall) -> Option<&'l Callee> {
        let own = owner_of(self.function);
        let hint = match variable(&call.receiver) {
            Some(name) if name == "self" => Some(quote::quote!(Self)),
            _ => self.type_hint(&call.receiver).or_else(|| self.type_of_a_field(&call.receiver)),
        };
        let names = |owner: &String| {
            let is_it = |token| {
                is_a_name(&token, |name| {
                    name == owner || (name == "Self" && own.as_ref() == Some(owner))
                })
            };
            hint.as_ref().map(|hint| flatten(hint.clone()).any(is_it))
        };
        let is_common = guesses::stores_its_argument(&call.method);
        let fits = |callee: &Callee| {
            callee.has_receiver && callee.owner.as_ref().and_then(names).unwrap_or(!is_common)
        };
        self.surroundings.callees.find(&name_of(&call.method), call.args.len() + 1, fits)
    }
}

/// Whether the expression is an array, a range or an iterator, or plainly made of one.
fn is_a_list(expr: &Expr) -> bool {
    match bare(expr) {
        Expr::MethodCall(call) => guesses::iterates(&call.method) || is_a_list(&call.receiver),
        expr => matches!(expr, Expr::Array(_) | Expr::Range(_)),
    }
}

fn is_one_endpoint(contents: &Contents) -> bool {
    matches!(contents, Form::Leaf(Part::Channel(_) | Part::Unfollowed(_)))
}

/// What a function drops of its input: all if it is `drop`, and what a closure does not name.
fn dropped_by(function: &Expr, input: &Contents) -> Vec<Value> {
    match bare(function) {
        Expr::Path(path)
            if matches!(
                guesses::function(&path.path),
                Some(Function::Drop | Function::Forget | Function::ManuallyDrop)
            ) =>
        {
            input.values()
        }
        Expr::Closure(closure) if let Some(pattern) = closure.inputs.first() => {
            super::patterns::unnamed(pattern, input, &closure.body)
        }
        _ => Vec::new(),
    }
}
