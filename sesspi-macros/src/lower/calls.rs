//! Calls: of the block's processes, and of the few functions whose effect is known.

use super::callees::{Callee, owner_of};
use super::closures::Setting;
use super::contents::{Contents, Part};
use super::form::Form;
use super::results::Known;
use super::running::Use;
use super::{Cast, Context, Hole, Lowerer};
use crate::errors::Errors;
use crate::guesses::{self, Fallible, Function};
use crate::position::defines_a_function;
use crate::sites::{Purpose, Refusal};
use crate::source::{Extent, bare, group, last_names, path_of};
use proc_macro2::Delimiter;
use quote::ToTokens;
use sesspi_core::compiler::{Call, Combinator, Hint, Sort, State, Step, Typed, Unseen};
use syn::Expr;
use syn::punctuated::Punctuated;

impl<'l> Lowerer<'l> {
    pub(super) fn call(&mut self, expr: &mut Expr, context: &Context) -> Contents {
        let Expr::Call(call) = expr else { return Form::Plain };
        let extent =
            Extent { start: Extent::of(&call.func).start, end: call.paren_token.span.close() };
        let (path, is_qualified) = match bare(&call.func) {
            Expr::Path(path) => (unqualified(path), path.qself.is_some()),
            _ => (None, false),
        };
        let is_local = path.as_ref().is_some_and(|path| self.is_local(path));
        if let Some(path) = path.as_ref().filter(|_| !is_local) {
            if let Some(callee) = self.process_named(path, call.args.len()) {
                let turbofish = match path.segments.last().map(|last| &last.arguments) {
                    Some(syn::PathArguments::AngleBracketed(arguments)) => Some(arguments),
                    _ => None,
                };
                let future = self.call_process(callee, turbofish, &mut call.args, 0, extent);
                // The parameter types of an imported process have no names here, so a cast to one
                // relies on inference. Writing the generic arguments out helps that.
                if let (Some(&Step::Call(Call { site, callee: None, .. })), None) =
                    (self.steps.last(), turbofish)
                {
                    let count = callee.named_generics;
                    self.wrap(&mut call.func, |tokens| Hole::Instance { site, count, tokens });
                }
                return future;
            }
            if let Some(contents) = self.new_handle(path).filter(|_| call.args.is_empty()) {
                return contents;
            }
        }
        let path = path.filter(|_| !is_qualified);
        if let Some(contents) = self.cloned(expr) {
            return contents;
        }
        let Expr::Call(call) = expr else { return Form::Plain };
        if path.as_ref().is_some_and(|path| call.args.is_empty() && guesses::opens_a_session(path))
        {
            self.unseen(extent, Unseen::Session);
        }
        let is_own = path.as_ref().is_some_and(|path| self.is_defined_here(path));
        if !is_own && call.args.len() == 1 && path.as_ref().is_some_and(guesses::joins_all) {
            let contents = self.ordinary_call(call, extent);
            self.next_known = self.take_many(self.known.and_then(Known::joined));
            return contents;
        }
        match path.filter(|_| !is_own).and_then(|path| Some((guesses::function(&path)?, path))) {
            Some((function, path)) => self.known_call(expr, function, &path, context, extent),
            None => self.ordinary_call(call, extent),
        }
    }

    fn process_named(&self, path: &syn::Path, arguments: usize) -> Option<&'l Callee> {
        let (qualifier, name) = last_names(path);
        let owner = match qualifier.as_deref() {
            Some("Self") => owner_of(self.function),
            Some("self") => None,
            Some("crate") if path.segments.len() == 2 => None,
            _ => qualifier,
        };
        let callees = self.surroundings.callees;
        callees
            .imported_as(path, arguments)
            .or_else(|| callees.find(&name, arguments, |callee| callee.owner == owner))
    }

    fn ordinary_call(&mut self, call: &mut syn::ExprCall, at: Extent) -> Contents {
        let (first_borrow, possible) = (self.borrows.open.len(), self.borrows.possible.len());
        let (checkpoint, gives_no_borrow) =
            (self.borrows.checkpoint(), self.gives_no_borrow(call, false));
        if let Some(stored) = self.closure_named_by(&call.func) {
            stored.calls += 1;
        } else if let Expr::Closure(_) = bare(&call.func) {
            self.context.setting = Setting::CalledOnTheSpot;
        }
        let function = self.value(&mut call.func);
        let closure = if let Form::Leaf(Part::Closure(own)) = &function { Some(own) } else { None };
        let only_for_the_call = closure.is_some_and(|closure| !closure.may_lend());
        if only_for_the_call {
            self.borrows.possible.truncate(possible);
        }
        self.borrows.lending_closures += usize::from(closure.is_some_and(|own| own.is_async));
        let last_borrow = if only_for_the_call { self.borrows.open.len() } else { first_borrow };
        let is_a_thread = path_of(&call.func).is_some_and(guesses::starts_a_thread);
        let setting = if is_a_thread { Setting::StartsAThread } else { Setting::Unknown };
        self.context.is_joined =
            self.running.is_under_an_await() && path_of(&call.func).is_some_and(guesses::joins_all);
        let first_given = self.borrows.possible.len();
        let arguments = self.arguments(None, setting, &mut call.args);
        let mut names = path_of(&call.func).into_iter().flat_map(|path| &path.segments).rev();
        if let Some(last) = names.next() {
            let owner = names.next().map(|owner| &owner.ident);
            self.note_callee((owner, &last.ident), &call.args, first_given);
        }
        self.end_borrows_in(first_borrow..last_borrow);
        if gives_no_borrow {
            self.borrows.note_over(checkpoint);
        }
        let result = closure.map(|closure| self.result_of_a_call(closure, &arguments, at));
        self.escape(&function, at);
        arguments.iter().for_each(|contents| self.escape(contents, at));
        result.unwrap_or(Form::Plain)
    }

    fn known_call(
        &mut self,
        expr: &mut Expr,
        function: Function,
        path: &syn::Path,
        context: &Context,
        at: Extent,
    ) -> Contents {
        let Expr::Call(call) = expr else { return Form::Plain };
        if let Function::Together(how) = function
            && context.is_awaited
            && !call.args.is_empty()
        {
            let (output, borrows) = self.together(how, call.args.iter_mut().collect(), at);
            // The real `.await` is yet to come.
            self.borrows.lingering.extend(borrows);
            self.borrows.has_joined = true;
            self.perhaps_plain.extend(output.values());
            // `together` has awaited the branches, so the `.await` gets an empty future.
            return Contents::future(self.new_value(), output, Vec::new());
        }
        if let (Function::Pin, Some(future)) = (&function, call.args.first()) {
            self.box_a_call(future);
        }
        if matches!(function, Function::Drop)
            && call.args.first().is_some_and(|own| self.is_tracked(own))
        {
            self.running.next_use = Use::NoOperation;
        }
        if let Function::Together(how) = function
            && !path.get_ident().is_some_and(defines_a_function)
        {
            return self.unawaited_join(how, &mut call.args, at);
        }
        let mut arguments = self.arguments(None, Setting::Unknown, &mut call.args);
        let last = arguments.pop().unwrap_or(Form::Plain);
        arguments.iter().for_each(|contents| self.escape(contents, at));
        match function {
            Function::Drop | Function::Forget | Function::ManuallyDrop => {
                for value in
                    last.values().into_iter().filter(|_| !matches!(function, Function::Drop))
                {
                    self.unseen(at, Unseen::Leak(value));
                }
                for value in last.values() {
                    self.sources
                        .get(&value)
                        .copied()
                        .flatten()
                        .into_iter()
                        .for_each(|var| self.forget_borrows_of(var));
                }
                if !matches!(function, Function::Forget) {
                    self.excuse_unfollowed(&last, at);
                }
                let sites = self.discard(&last, at);
                self.append(expr, sites);
            }
            Function::Success(kind) => return last.wrapped(kind),
            Function::Failure if matches!(last, Form::Leaf(Part::Channel(_))) => {
                return last.unfollowed();
            }
            Function::Pin => return last,
            Function::BlockOn => {
                if last.is_a_future() {
                    self.unseen(at, Unseen::Blocking);
                }
                call.args.last_mut().into_iter().for_each(|future| self.let_go_after(future));
                return self.finish_future(last, at);
            }
            Function::Wrap(how) if last.is_a_future() || how == Combinator::Spawn => {
                return self.wrap_future(how, Fallible::Result, last, at);
            }
            Function::Exit => {
                self.escape(&last, at);
                self.panics(expr, last_names(path).1, false, context);
            }
            _ => self.escape(&last, at),
        }
        Form::Plain
    }

    /// `skipped` counts the parameters that `arguments` leaves out: the receiver.
    pub(super) fn call_process(
        &mut self,
        callee: &Callee,
        turbofish: Option<&syn::AngleBracketedGenericArguments>,
        arguments: &mut Punctuated<Expr, syn::Token![,]>,
        skipped: usize,
        extent: Extent,
    ) -> Contents {
        let mut call = Call {
            site: self.site(extent),
            callee: callee.number,
            generics: callee.generics.iter().map(|&sort| (sort, None)).collect(),
            arguments: Vec::new(),
            unfollowed: Vec::new(),
            loans: Vec::new(),
            results: Vec::new(),
            future: self.new_value(),
        };
        let written = turbofish
            .iter()
            .flat_map(|list| &list.args)
            .filter(|argument| !matches!(argument, syn::GenericArgument::Lifetime(_)));
        for (argument, (sort, given)) in written.zip(&mut call.generics[callee.first_own_generic..])
        {
            *given = self.generic_argument(argument, *sort);
        }
        let mut escaping = Vec::new();
        let parameters = callee.parameters.iter().zip(&callee.loans).zip(&callee.directions);
        for (argument, ((form, loan), direction)) in
            arguments.iter_mut().zip(parameters.skip(skipped))
        {
            let at = Extent::of(&*argument);
            if let (Some(_), None, Some((var, _))) =
                (loan, self.lent_by(argument), self.tracked(argument))
            {
                let sites = vec![self.refuse(var, at, Refusal::NotLent(callee.name.to_string()))];
                self.wrap(argument, |tokens| Hole::Suspect { sites, tokens });
                continue;
            }
            let loan = self.lent_by(argument).zip(loan.clone());
            let is_a_borrow =
                matches!(bare(argument), Expr::Reference(own) if self.is_tracked(&own.expr));
            let contents = self.component(argument);
            direction.filter(|_| is_a_borrow).into_iter().for_each(|way| self.lend_one_way(way));
            let plan = contents.zip(form, &mut |part, declared| match (part, declared) {
                (Part::Channel(value), Some(declared)) => {
                    let site = self.site_as(at, Purpose::Destination(format!("`{}`", callee.name)));
                    call.arguments.push((site, *value, declared.clone()));
                    Form::Leaf(Cast {
                        site,
                        is_inferred: callee.generics.is_empty() || callee.number.is_none(),
                    })
                }
                (Part::Unfollowed(value), Some(_)) => {
                    call.unfollowed.push(*value);
                    Form::Plain
                }
                _ => {
                    escaping.extend(part.values());
                    Form::Plain
                }
            });
            self.coerce(argument, plan);
            if let Some((var, declared)) = loan {
                let site = self.site_as(at, Purpose::Borrower(format!("`{}`", callee.name)));
                call.loans.push((site, var, declared));
                self.wrap(argument, |tokens| Hole::Suspect { sites: vec![site], tokens });
            }
        }
        self.escape_values(escaping, extent, false);
        let output = callee.result.map(&mut |declared| {
            let value = self.new_value();
            call.results.push((value, declared.clone()));
            Contents::channel(value)
        });
        let source = |(_, value, _): &(_, _, _)| self.sources.get(value).copied().flatten();
        let future = Contents::future(
            call.future,
            output,
            call.arguments.iter().filter_map(source).collect(),
        );
        self.borrows.owning.extend(callee.owns_its_result.then_some(call.future));
        self.tell_of_effects();
        self.steps.push(Step::Call(call));
        future
    }

    /// `Port::new()`, for a shared channel type of the block.
    fn new_handle(&mut self, path: &syn::Path) -> Option<Contents> {
        let [ty, function] = *path.segments.iter().collect::<Vec<_>>() else { return None };
        self.types.find(&ty.ident.clone().into()).filter(|&index| {
            function.ident == "new"
                && self.types.graph.equations[self.types.protocols[index].id].parameters.is_empty()
        })?;
        let form = self.annotation(&mut syn::parse_quote!(#ty), false);
        Some(self.new_shared(&form))
    }

    pub(super) fn new_shared(&mut self, form: &Form<Typed>) -> Contents {
        let contents = self.assume(form);
        contents.values().into_iter().for_each(|value| self.tell(Hint::NewShared(value)));
        contents
    }

    fn generic_argument(&mut self, argument: &syn::GenericArgument, sort: Sort) -> Option<State> {
        let tokens =
            group(Delimiter::Parenthesis, Extent::of(argument).end, argument.to_token_stream());
        let ty = self.types.read(&tokens, &self.generics).ok()?.pop()?;
        // A type that cannot be lowered is left to rustc, like one that is not written.
        let term = self.types.lower(&ty, sort.into(), &mut self.generics, &mut Errors::default());
        Some(self.state(&term))
            .filter(|&state| state != State::INVALID && !self.types.graph.has_inferred_parts(state))
    }
}

/// `Type::name` for `<Type as Trait>::name` and `<Type>::name`, and any other path as it is.
fn unqualified(function: &syn::ExprPath) -> Option<syn::Path> {
    let Some(qualifier) = &function.qself else { return Some(function.path.clone()) };
    let syn::Type::Path(syn::TypePath { qself: None, path, .. }) = &*qualifier.ty else {
        return None;
    };
    let mut path = path.clone();
    path.segments.extend(function.path.segments.iter().skip(qualifier.position).cloned());
    Some(path)
}
