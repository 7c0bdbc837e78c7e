//! Conditions: `&&`, `||`, `!`, `let` and `matches!`, each operand with its two ways out.

use super::contents::Part;
use super::control::split_guard;
use super::form::Form;
use super::junctions::Junction;
use super::matching::is_irrefutable;
use super::{Hole, Lowerer};
use crate::guesses::{self, Macro};
use crate::position::defines_a_macro;
use crate::sites::Purpose;
use crate::source::{Extent, bare, flatten, generated, is_word};
use proc_macro2::TokenStream;
use quote::{ToTokens, quote, quote_spanned};
use sesspi_core::compiler::{Labels, Site, Step, Target, Value};
use syn::parse::ParseStream;
use syn::visit_mut::VisitMut;
use syn::{BinOp, Expr};

/// What is known once part of a condition has held.
#[derive(Default)]
pub(super) struct Tested {
    /// Sites whose code must run before the next operand, or before the body.
    pub(super) unrun: Vec<Site>,
    /// What each pattern may have left in a temporary.
    pub(super) left_over: Vec<(Vec<Value>, Extent)>,
    /// How messages name the last operand.
    pub(super) last_operand: String,
    /// The index of the last operand's hole.
    last_test: Option<usize>,
    is_a_chain: bool,
    /// The number of the first variable that the condition binds.
    first_variable: usize,
}

impl Lowerer<'_> {
    /// A library's `ensure!(a && b)` as `{ ensure!(a); ensure!(b); }`, if a step may follow any `&&`.
    /// Such a macro passes its test through a function, so rustc would not see that the step has run.
    pub(super) fn split_ensure(&self, expr: &Expr) -> Option<Expr> {
        let Expr::Macro(syn::ExprMacro { attrs, mac }) = expr else { return None };
        let name = &mac.path.segments.last()?.ident;
        let is_ensure = guesses::macro_call(&mac.path) == Some(Macro::Assert(1))
            && guesses::returns_an_error(name);
        if !is_ensure || self.rules_of(&mac.path).is_some() || defines_a_macro(name) {
            return None;
        }
        let parts =
            |input: ParseStream<'_>| Ok((input.parse::<Expr>()?, input.parse::<TokenStream>()?));
        let (condition, message) = mac.parse_body_with(parts).ok()?;
        let Expr::Binary(syn::ExprBinary { left, op: BinOp::And(_), right, .. }) = bare(&condition)
        else {
            return None;
        };
        let first_length = flatten(first_operand(left).to_token_stream()).count();
        let mut later = flatten(condition.to_token_stream()).skip(first_length);
        let waits = later.any(|token| is_word(Some(&token), &["await"]));
        let [first, second] =
            [left, right].map(|part| syn::Macro { tokens: quote!(#part #message), ..mac.clone() });
        let span = generated(name.span());
        syn::parse2(quote_spanned!(span=> #(#attrs)* { #first; #second; }))
            .ok()
            .filter(|_| waits && self.names_a_tracked(&condition))
    }

    /// Jumps to `otherwise` where the condition fails.
    pub(super) fn condition(&mut self, condition: &mut Expr, otherwise: Target) -> Tested {
        let mut tested = Tested { first_variable: self.variables.len(), ..Tested::default() };
        self.test(condition, otherwise, &mut tested);
        tested
    }

    pub(super) fn drop_left_over(&mut self, left_over: &[(Vec<Value>, Extent)]) {
        for (values, at) in left_over {
            self.discard_values(values.clone(), *at, "this pattern may drop it");
        }
    }

    /// A condition that panics where it fails, after `failure` has run.
    pub(super) fn assertion(&mut self, condition: &mut Expr, failure: impl FnOnce(&mut Self)) {
        let at = Extent::of(&*condition);
        self.joined(at, |this, holds| {
            // Each way of failing panics at once, so the ways need not agree.
            let nowhere = this.new_target();
            let (fork, ()) = this.nested(failure);
            let tested = this.condition(condition, nowhere);
            this.steps.push(Step::Fork(fork));
            this.drop_left_over(&tested.left_over);
            this.succeed(holds, &tested);
        });
    }

    /// A condition that is used as a `bool`. The paths on which it holds and fails meet right after
    /// it.
    pub(super) fn boolean(&mut self, condition: &mut Expr) {
        let left_over = self.join(Extent::of(&*condition), Junction::InABool, |this, done| {
            let tested = this.condition(condition, done);
            this.succeed(done, &tested);
            tested.left_over
        });
        self.drop_left_over(&left_over);
    }

    fn test(&mut self, expr: &mut Expr, otherwise: Target, tested: &mut Tested) {
        let is_compound = self.is_compound(expr);
        match expr {
            Expr::Paren(syn::ExprParen { expr, .. }) | Expr::Group(syn::ExprGroup { expr, .. }) => {
                self.test(expr, otherwise, tested)
            }
            Expr::Binary(syn::ExprBinary { left, op: BinOp::And(_), right, .. }) => {
                tested.is_a_chain = true;
                self.test(left, otherwise, tested);
                self.test(right, otherwise, tested);
            }
            Expr::Binary(syn::ExprBinary { left, op: op @ BinOp::Or(_), right, .. }) => self
                .joined_in_a_condition(Extent::of(*op), |this, holds| {
                    this.negated(left, holds, tested);
                    this.test(right, otherwise, tested);
                    this.succeed(holds, tested);
                }),
            Expr::Unary(syn::ExprUnary { op: syn::UnOp::Not(_), expr, .. }) if is_compound => {
                self.negated(expr, otherwise, tested)
            }
            Expr::Let(_) => self.test_let(expr, otherwise, tested),
            Expr::Macro(_) if is_compound => self.test_matches(expr, otherwise, tested),
            _ => self.test_value(expr, otherwise, tested),
        }
    }

    fn test_value(&mut self, expr: &mut Expr, otherwise: Target, tested: &mut Tested) {
        let at = Extent::of(&*expr);
        tested.last_operand = quoted(&*expr);
        let first_borrow = self.borrows.open.len();
        let contents = self.in_a_condition(|this| this.settled_value(expr));
        self.end_borrows(first_borrow);
        let known = self.known;
        let learn = |this: &mut Self, holds: bool| {
            this.expect_test(known, holds);
            if let Form::Leaf(Part::Test { of, is_true_of_success }) = &contents
                && *is_true_of_success != holds
            {
                this.learn_of_failure(of);
            }
        };
        if !matches!(contents, Form::Leaf(Part::Test { .. })) {
            self.escape(&contents, at);
        }
        let fails = self.fail(at, &tested.last_operand, otherwise, false, |this| {
            learn(this, false);
            None
        });
        learn(self, true);
        self.mark_test(expr, fails, tested);
        self.run_unrun(expr, tested);
    }

    /// Jumps to `target` where the condition holds, and goes on where it fails.
    fn negated(&mut self, expr: &mut Expr, target: Target, tested: &mut Tested) {
        self.joined_in_a_condition(Extent::of(&*expr), |this, fails| {
            this.test(expr, fails, tested);
            this.succeed(target, tested);
        });
    }

    pub(super) fn succeed(&mut self, target: Target, tested: &Tested) {
        let Some(test) = tested.last_test else { return };
        if let Hole::After { sites, .. } | Hole::Chained { sites, .. } = &mut self.holes[test] {
            let edge = Purpose::Edge(format!("where {} holds", tested.last_operand));
            let site = self.types.sites.add(self.types.sites[sites[0]].extent, edge);
            sites.push(site);
            self.shared_edges.insert(site);
            self.jump(site, target);
        }
    }

    /// The way out of an operand that fails. Returns the sites of that edge.
    fn fail(
        &mut self,
        at: Extent,
        operand: &str,
        target: Target,
        phantom: bool,
        first: impl FnOnce(&mut Self) -> Option<Site>,
    ) -> Vec<Site> {
        let (mut fork, case) = self.nested(first);
        let site = self.site_as(at, Purpose::Edge(format!("where {operand} fails")));
        fork.push(Step::Jump { site, target, phantom });
        self.steps.push(Step::Fork(fork));
        self.borrows.may_have_spent = true;
        self.shared_edges.extend([site].into_iter().chain(case));
        [site].into_iter().chain(case).collect()
    }

    fn mark_test(&mut self, operand: &mut Expr, sites: Vec<Site>, tested: &mut Tested) {
        tested.last_test = Some(self.holes.len());
        self.wrap(operand, |tokens| Hole::After { sites, tokens });
    }

    /// Puts before this operand the code for the variables that an earlier `let` in the chain has
    /// bound.
    fn run_unrun(&mut self, operand: &mut Expr, tested: &mut Tested) {
        let sites = std::mem::take(&mut tested.unrun);
        if !sites.is_empty() {
            self.wrap(operand, |tokens| Hole::Chained { sites, tokens });
        }
    }

    fn test_let(&mut self, expr: &mut Expr, otherwise: Target, tested: &mut Tested) {
        let Expr::Let(syn::ExprLet { expr: scrutinee, pat, .. }) = expr else { return };
        let is_place = super::borrows::is_a_place(scrutinee);
        let (sites, bound) = self.test_pattern(scrutinee, pat, otherwise, tested);
        // Wrapping a place in code would move out of it. A place takes no steps, so the code can go
        // before it instead.
        if is_place && tested.is_a_chain {
            tested.last_test = Some(self.holes.len());
            self.wrap(expr, |tokens| Hole::Chained { sites, tokens });
        } else {
            self.mark_test(scrutinee, sites, tested);
        }
        self.run_unrun(expr, tested);
        tested.unrun = bound;
        if tested.is_a_chain {
            self.variables[tested.first_variable..]
                .iter_mut()
                .for_each(|variable| variable.has_room = false);
        }
    }

    /// Returns the sites of both edges, and those of what the pattern binds.
    fn test_pattern(
        &mut self,
        scrutinee: &mut Expr,
        pattern: &mut syn::Pat,
        otherwise: Target,
        tested: &mut Tested,
    ) -> (Vec<Site>, Vec<Site>) {
        let value = self.scrutinee(scrutinee);
        let (pattern, guard) = split_guard(pattern);
        let (at, is_guarded, written) = (Extent::of(&*pattern), guard.is_some(), [pattern.clone()]);
        tested.last_operand = format!("the match with {}", quoted(&*pattern));
        let offer =
            self.offer_in(&value.known, scrutinee, [(&mut *pattern, is_guarded)], false, at);
        guard.into_iter().for_each(|guard| self.guard(pattern, guard));
        let is_phantom = is_irrefutable(&written[0]) && !is_guarded && offer.is_none();
        let mut sites = self.fail(at, &tested.last_operand, otherwise, is_phantom, |this| {
            let failed = if is_guarded { &[][..] } else { &written };
            this.expect_match(value.result, failed, None);
            this.learn(&value.known, failed, None);
            // The path is never taken, so nothing is left over on it.
            let unmatched = value.dropped(value.movable().values()).into_iter();
            this.steps.extend(unmatched.filter(|_| is_phantom).map(Step::Absent));
            let offer = offer.as_ref()?;
            let labels = if is_guarded { Labels::Except(Vec::new()) } else { offer.unmatched() };
            Some(this.case(offer.var, at, labels))
        });
        self.expect_match(value.result, &[], Some(&written[0]));
        sites.extend(offer.iter().map(|offer| self.case(offer.var, at, offer.arm(0))));
        self.shared_edges.extend(&sites);
        self.learn(&value.known, &[], Some(&written[0]));
        let bound =
            self.bind(pattern, if offer.is_some() { &Form::Plain } else { value.movable() });
        tested.left_over.push((value.dropped(value.movable().values()), at));
        (sites, bound.sites)
    }

    fn test_matches(&mut self, expr: &mut Expr, otherwise: Target, tested: &mut Tested) {
        let Expr::Macro(syn::ExprMacro { mac: call, .. }) = expr else { return };
        let Ok((mut scrutinee, mut pattern)) = call.parse_body_with(matches_arguments) else {
            return;
        };
        let mut stripper = self.surroundings.conditions.stripper();
        stripper.visit_expr_mut(&mut scrutinee);
        stripper.visit_pat_mut(&mut pattern);
        // What the pattern binds ends with the macro call, so no code can name it.
        let (sites, _) = self.scope(Extent::of(&pattern), |this| {
            this.test_pattern(&mut scrutinee, &mut pattern, otherwise, tested)
        });
        call.tokens = quote!(#scrutinee, #pattern);
        self.mark_test(expr, sites, tested);
        self.run_unrun(expr, tested);
    }

    pub(super) fn is_matches(&self, call: &syn::Macro) -> bool {
        self.known_macro(&call.path) == Some(Macro::Matches)
            && call.parse_body_with(matches_arguments).is_ok()
    }

    /// Whether the expression is `&&`, `||` or `matches!`, perhaps negated, and so has paths of its
    /// own. Any other `!` may be on an integer.
    fn is_compound(&self, expr: &Expr) -> bool {
        match bare(expr) {
            Expr::Unary(syn::ExprUnary { expr, .. }) => self.is_compound(expr),
            Expr::Binary(binary) => matches!(binary.op, BinOp::And(_) | BinOp::Or(_)),
            Expr::Macro(call) => self.is_matches(&call.mac),
            _ => false,
        }
    }

    /// Lowers something whose value steers control.
    pub(super) fn in_a_condition<R>(&mut self, lower: impl FnOnce(&mut Self) -> R) -> R {
        let outer = std::mem::replace(&mut self.is_in_a_condition, true);
        let result = lower(self);
        self.is_in_a_condition = outer;
        result
    }
}

/// The start of some code, in backticks.
fn quoted(code: impl ToTokens) -> String {
    const SHOWN: usize = 32;
    let text = crate::source::spell(
        code.to_token_stream().into_iter().take(SHOWN).collect::<proc_macro2::TokenStream>(),
        &[],
    );
    let (text, more) =
        text.char_indices().nth(SHOWN).map_or((text.as_str(), ""), |(end, _)| (&text[..end], "…"));
    format!("`{text}{more}`")
}

fn matches_arguments(input: ParseStream<'_>) -> syn::Result<(Expr, syn::Pat)> {
    let scrutinee = input.parse()?;
    input.parse::<syn::Token![,]>()?;
    let mut pattern = syn::Pat::parse_multi_with_leading_vert(input)?;
    if let Some(if_token) = input.parse()? {
        pattern = syn::Pat::Guard(syn::PatGuard {
            attrs: Vec::new(),
            pat: Box::new(pattern),
            if_token,
            guard: input.parse()?,
        });
    }
    input.parse::<Option<syn::Token![,]>>()?;
    Ok((scrutinee, pattern))
}

/// The `a` of `a && b && c`.
fn first_operand(chain: &Expr) -> &Expr {
    match bare(chain) {
        Expr::Binary(syn::ExprBinary { left, op: BinOp::And(_), .. }) => first_operand(left),
        _ => chain,
    }
}
