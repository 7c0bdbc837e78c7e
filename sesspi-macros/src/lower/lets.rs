//! `let` statements and parameters: a pattern, perhaps a type, and the value that they bind.

use super::bindings::Meaning;
use super::closures::Setting;
use super::contents::Contents;
use super::control::Scrutinee;
use super::form::Form;
use super::patterns::Bound;
use super::sinks::Sink;
use super::{ErrorType, Lent, Lowerer};
use crate::guesses::{shows_numbers, type_borrows};
use crate::source::{Extent, bare};
use quote::ToTokens;
use sesspi_core::compiler::{Abort, Hint, LoanTerms, Site, Step, Typed, Var};
use syn::{Expr, Pat, Stmt};

impl Lowerer<'_> {
    /// Returns the sites whose code follows the statement, and adds other statements to `after`.
    pub(super) fn local(&mut self, local: &mut syn::Local, after: &mut Vec<Stmt>) -> Vec<Site> {
        self.spell_out_a_borrow(local);
        let (pattern, ty) = match &mut local.pat {
            Pat::Type(typed) => (&mut *typed.pat, Some(&mut *typed.ty)),
            pattern => (pattern, None),
        };
        let name = if let Pat::Ident(name) = &*pattern { Some(name.ident.clone()) } else { None };
        let is_constant =
            matches!(pattern, Pat::Ident(syn::PatIdent { mutability: None, subpat: None, .. }));
        let written = ty.as_ref().map(ToTokens::to_token_stream);
        if let Some(init) = local.init.as_mut().filter(|init| init.diverge.is_none())
            && let Some(protocol) = self.loan_in(pattern, ty.as_deref(), Some(&init.expr))
            && let Pat::Ident(name) = pattern
        {
            self.operand(&mut init.expr);
            return self
                .bind_lent(
                    name,
                    Lent { protocol, is_a_reference: true, is_owned: false },
                    LoanTerms::Return,
                )
                .into_iter()
                .collect();
        }
        let annotated = ty.map_or(Form::Plain, |ty| self.declared_form(pattern, ty, false, after));
        let Some(init) = &mut local.init else {
            return self.bind_later(pattern, written.is_some().then_some(&annotated));
        };
        let keeps_borrows =
            written.clone().and_then(type_borrows).or_else(|| self.keeps_borrows(&init.expr));
        let (start, lenders) = (self.start_of_a_value(), self.borrows.lending_closures);
        let is_a_closure = matches!(bare(&init.expr), Expr::Closure(_));
        if is_a_closure && name.is_some() {
            self.context.setting = Setting::Stored { is_mutable: !is_constant };
        }
        let referent = self.referent_of(&init.expr).filter(|_| is_constant);
        if written.is_some() {
            self.context.error_type = ErrorType::Inferred;
        }
        let has_numbers =
            shows_numbers(written.clone().unwrap_or_else(|| init.expr.to_token_stream()));
        let hint = written.or_else(|| self.type_hint(&init.expr));
        if !matches!(pattern, Pat::Wild(_) | Pat::Ident(syn::PatIdent { by_ref: Some(_), .. })) {
            self.move_possible_borrows(&init.expr);
        }
        if name.is_some() {
            self.expose_a_borrowed_result(&init.expr);
        }
        let value = self.initialiser(pattern, init, &annotated);
        if is_constant {
            self.take_many(value.result);
        }
        let keeps_borrows =
            self.collects_borrows(&init.expr, lenders).then_some(true).or(keeps_borrows);
        let borrows =
            if keeps_borrows == Some(true) { self.borrows_in_the_value(start) } else { Vec::new() };
        let first_new = self.names.bindings.len();
        let sites = self.bind_or_diverge(pattern, init, &value);
        for binding in &mut self.names.bindings[first_new..] {
            binding.referent = referent;
            binding.known = value.result.filter(|_| is_constant);
            if let Meaning::Ordinary { borrows: kept, .. } = &mut binding.meaning {
                kept.extend(&borrows);
            }
        }
        // A reference has no destructor, and the uses of a closure are followed.
        if referent.is_none() && !is_a_closure {
            let bound = Vec::from_iter(first_new..self.names.bindings.len());
            self.give_possible_borrows(&bound, start, keeps_borrows);
        }
        self.hint(name.as_ref(), hint, has_numbers);
        sites
    }

    /// Turns `let ref name = variable` into `let name = &variable`.
    fn spell_out_a_borrow(&self, local: &mut syn::Local) {
        if let (Pat::Ident(name), Some(init)) = (&mut local.pat, &mut local.init)
            && self.is_tracked(&init.expr)
            && let Some(keyword) = name.by_ref.take()
        {
            let (mutability, place) = (name.mutability.take(), &init.expr);
            init.expr = syn::parse_quote_spanned!(keyword.span=> &#mutability #place);
        }
    }

    /// After `let q = &result;`, a test of `q` shows whether there is an endpoint, out of sight.
    fn expose_a_borrowed_result(&mut self, value: &Expr) {
        if let Expr::Reference(reference) = bare(value)
            && let Some(root) = self.binding_at_root(&reference.expr)
            && let Meaning::Ordinary { contents: contents @ Form::Wrapped(..), .. } = &root.meaning
        {
            self.expose(&contents.clone(), Extent::of(value));
        }
    }

    fn initialiser(
        &mut self,
        pattern: &Pat,
        init: &mut syn::LocalInit,
        annotated: &Form<Typed>,
    ) -> Scrutinee {
        let (rebinds, expr) = (self.rebinding_in_plain_style(pattern, &init.expr), &mut *init.expr);
        if init.diverge.is_some() && annotated.is_plain() {
            return self.scrutinee(expr);
        }
        let is_stored = annotated.is_plain() && self.is_stored(expr);
        let contents = self.annotated_value(expr, annotated);
        let result = self.known.filter(|_| annotated.is_plain());
        let contents = match rebinds {
            Some(var) => self.refuse_plain_style(var, pattern, expr, &contents),
            None if matches!(pattern, Pat::Tuple(_) | Pat::TupleStruct(_)) => {
                self.must_be_awaited(expr, contents)
            }
            None => contents,
        };
        Scrutinee::new(contents, result, is_stored)
    }

    fn annotated_value(&mut self, init: &mut Expr, annotated: &Form<Typed>) -> Contents {
        if annotated.is_plain() {
            return self.value(init);
        } else if annotated.leaves().iter().all(|ty| !self.types.graph.has_inferred_parts(ty.state))
        {
            return self.merged_as(init, Some(annotated), "this `let`");
        }
        // rustc infers what the annotation leaves out, and holds the value to the rest.
        let contents = self.value(init);
        if !contents.is_plain() {
            return contents;
        }
        let contents = self.assume(annotated);
        self.arise(&contents);
        contents
    }

    fn bind_or_diverge(
        &mut self,
        pattern: &mut Pat,
        init: &mut syn::LocalInit,
        value: &Scrutinee,
    ) -> Vec<Site> {
        let (at, written) = (Extent::of(&*pattern), [pattern.clone()]);
        if let Pat::Wild(_) = pattern {
            self.ignore_outcome(&value.known);
            let dropped = value.movable().map(&mut |part| match value.dropped(part.values())
                == part.values()
            {
                true => Form::Leaf(part.clone()),
                false => Form::Plain,
            });
            return self.discard(&dropped, at);
        }
        let patterns = [(&mut *pattern, false)];
        let offer =
            self.offer_in(&value.known, &mut init.expr, patterns, init.diverge.is_none(), at);
        if let Some((_, otherwise)) = &mut init.diverge {
            let (fork, ()) = self.nested(|this| {
                this.expect_match(value.result, &written, None);
                this.learn(&value.known, &written, None);
                let mut sites = Vec::from_iter(
                    offer.as_ref().map(|offer| this.case(offer.var, at, offer.unmatched())),
                );
                sites.extend(this.point(at.start));
                this.deliver(otherwise, Sink::Discard);
                this.prepend(otherwise, sites);
                this.steps.push(Step::Abort(Abort::Hidden));
            });
            self.steps.push(Step::Fork(fork));
        }
        self.expect_match(value.result, &[], Some(&written[0]));
        let case = offer.as_ref().map(|offer| self.case(offer.var, at, offer.arm(0)));
        self.learn(&value.known, &[], Some(&written[0]));
        let bound =
            self.bind(pattern, if offer.is_some() { &Form::Plain } else { value.movable() });
        self.discard_values(value.dropped(bound.left_over), at, "this drops it");
        case.into_iter().chain(bound.sites).collect()
    }

    /// Binds a parameter, and returns the statements that must start the body.
    pub(super) fn parameter(&mut self, pattern: &mut Pat, ty: &mut syn::Type) -> Vec<Stmt> {
        if let (Some(protocol), Pat::Ident(name)) =
            (self.loan_in(pattern, Some(ty), None), &*pattern)
        {
            let site = self.bind_lent(
                name,
                Lent { protocol, is_a_reference: true, is_owned: false },
                LoanTerms::Return,
            );
            if site.is_some() {
                self.tell(Hint::Borrows(Var(self.variables.len() - 1)));
            }
            return self.code(site.into_iter().collect()).into_iter().collect();
        }
        let mut prologue = Vec::new();
        let name = if let Pat::Ident(name) = &*pattern { Some(name.ident.clone()) } else { None };
        let form = self.declared_form(pattern, ty, true, &mut prologue);
        let contents = self.assume(&form);
        contents.values().into_iter().for_each(|value| self.tell(Hint::Parameter(value)));
        let contents = self.with_results(contents, ty);
        self.arise(&contents);
        let (at, Bound { sites, left_over }) =
            (Extent::of(&*pattern), self.bind(pattern, &contents));
        // What the pattern does not bind lives until the function ends.
        self.outlives(left_over.clone(), at);
        self.discard_values(left_over, at, "this drops it");
        self.hint(name.as_ref(), Some(ty.to_token_stream()), shows_numbers(ty.to_token_stream()));
        prologue.extend(self.code(sites));
        prologue
    }
}
