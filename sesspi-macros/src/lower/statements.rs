//! Blocks, statements and `let`.

use super::bindings::Meaning;
use super::closures::Setting;
use super::contents::Contents;
use super::control::Scrutinee;
use super::form::Form;
use super::operations::awaited_call;
use super::patterns::Bound;
use super::sinks::Sink;
use super::{ErrorType, Hole, Lent, Lowerer};
use crate::guesses::{Macro, shows_numbers, type_borrows};
use crate::source::{Extent, bare, generated, name_of, variable};
use quote::ToTokens;
use sesspi_core::compiler::{Abort, Hint, LoanTerms, Site, Step, Typed, Var};
use syn::{Expr, Pat, Stmt};

impl Lowerer<'_> {
    pub(super) fn block(&mut self, block: &mut syn::Block, sink: Sink) {
        self.scope(end_of(block), |this| this.statements(block, sink));
    }

    /// Lowers a block's statements into the current scope.
    pub(super) fn statements(&mut self, block: &mut syn::Block, sink: Sink) {
        let closing_brace = block.brace_token.span.close();
        let written: Vec<Stmt> =
            std::mem::take(&mut block.stmts).into_iter().map(macro_as_expression).collect();
        written.iter().for_each(|statement| self.declare_item(statement));
        let mut written = written.into_iter().peekable();
        while let Some(mut statement) = written.next() {
            if let (Stmt::Expr(tail, None), None) = (&mut statement, written.peek()) {
                // The tail may leave the process, so the check goes before its steps.
                let (steps, ()) = self.nested(|this| this.deliver(tail, sink));
                self.check_unused();
                self.steps.extend(steps);
                return block.stmts.push(statement);
            }
            let after = self.statement(&mut statement, written.peek(), closing_brace);
            block.stmts.push(statement);
            block.stmts.extend(after);
        }
        self.check_unused();
        self.finish(sink, closing_brace.into());
    }

    /// Lowers a statement, and returns the statements that must follow it.
    fn statement(
        &mut self,
        statement: &mut Stmt,
        next: Option<&Stmt>,
        end: proc_macro2::Span,
    ) -> Vec<Stmt> {
        let (pending, borrowed, first_hole) =
            (self.running.pending.len(), self.borrows.open.len(), self.holes.len());
        let (lingering, is_outermost) =
            (self.borrows.lingering.len(), !self.running.is_any_ending());
        let possible = self.borrows.possible.len();
        let is_before_a_send = next.is_some_and(|next| is_select_before_send(statement, next));
        let end = match statement {
            Stmt::Local(syn::Local { semi_token: end, .. }) | Stmt::Expr(_, Some(end)) => end.span,
            _ => end,
        };
        let is_a_pin = self.is_a_pin(statement);
        let (mut after, mut sites) = (Vec::new(), Vec::new());
        match statement {
            Stmt::Local(local) => sites = self.local(local, &mut after),
            Stmt::Expr(expr, semicolon) => {
                (self.context.is_statement, self.context.has_statements_after) =
                    (true, next.is_some());
                self.deliver(expr, Sink::Discard);
                // What fills the hole might not end in a brace, so it needs a `;`.
                if let Expr::Verbatim(_) = expr {
                    semicolon.get_or_insert_with(|| syn::Token![;](generated(end)));
                }
            }
            Stmt::Item(item) => {
                self.note_mentions_in(item);
                if let syn::Item::Macro(item) = item {
                    self.macro_definition(item);
                }
            }
            Stmt::Macro(_) => {}
        }
        if let Some(Hole::Operation(select)) = self.holes.get_mut(first_hole) {
            select.is_before_a_send |= is_before_a_send;
        }
        self.running.pending.truncate(pending);
        self.running.end_statement(first_hole, is_outermost);
        let may_not_return = match self.steps.last() {
            Some(Step::Fork(fork)) => matches!(fork[..], [Step::Abort(_)]),
            _ => false,
        };
        self.keep_pinned(is_a_pin);
        // A temporary holds its borrow to the end of the statement.
        self.end_borrows(borrowed);
        self.borrows.lingering.truncate(lingering);
        self.borrows.possible.truncate(possible);
        // After a call that may never return, rustc would warn that the point's code is
        // unreachable.
        if !may_not_return {
            sites.extend(if next.is_some() { self.point(end) } else { self.closing_point(end) });
        }
        after.extend(self.code(sites));
        after
    }

    /// Whether it is `pin!(..);` or `let name = pin!(..);`.
    fn is_a_pin(&self, statement: &Stmt) -> bool {
        let value = match statement {
            Stmt::Local(syn::Local { init: Some(init), .. }) => &init.expr,
            Stmt::Expr(expr, _) => expr,
            _ => return false,
        };
        matches!(value, Expr::Macro(call) if self.known_macro(&call.mac.path) == Some(Macro::Pin))
    }

    /// An item is in scope in its whole block.
    fn declare_item(&mut self, statement: &Stmt) {
        fn imported(tree: &syn::UseTree, names: &mut Vec<(String, bool)>) {
            match tree {
                syn::UseTree::Path(path) => imported(&path.tree, names),
                syn::UseTree::Group(group) => {
                    group.items.iter().for_each(|tree| imported(tree, names))
                }
                syn::UseTree::Name(syn::UseName { ident })
                | syn::UseTree::Rename(syn::UseRename { rename: ident, .. }) => {
                    names.push((name_of(ident), true))
                }
                syn::UseTree::Glob(_) => {}
            }
        }
        let name = match statement {
            Stmt::Item(syn::Item::Use(import)) => {
                return imported(&import.tree, &mut self.names.items);
            }
            Stmt::Item(syn::Item::Fn(function)) => &function.sig.ident,
            Stmt::Item(
                syn::Item::Const(syn::ItemConst { ident, .. })
                | syn::Item::Enum(syn::ItemEnum { ident, .. })
                | syn::Item::Mod(syn::ItemMod { ident, .. })
                | syn::Item::Static(syn::ItemStatic { ident, .. })
                | syn::Item::Struct(syn::ItemStruct { ident, .. })
                | syn::Item::Type(syn::ItemType { ident, .. }),
            ) => ident,
            _ => return,
        };
        self.names.items.push((name_of(name), false));
    }

    /// Returns the sites whose code follows the statement, and adds other statements to `after`.
    fn local(&mut self, local: &mut syn::Local, after: &mut Vec<Stmt>) -> Vec<Site> {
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
                .bind_lent(name, Lent { protocol, is_a_reference: true }, LoanTerms::Return)
                .into_iter()
                .collect();
        }
        let annotated = ty.map_or(Form::Plain, |ty| self.declared_form(pattern, ty, false, after));
        let Some(init) = &mut local.init else {
            return self.bind_later(pattern, written.is_some().then_some(&annotated));
        };
        let keeps_borrows =
            written.clone().and_then(type_borrows).or_else(|| self.keeps_borrows(&init.expr));
        let (first_borrow, lenders) = (self.borrows.open.len(), self.borrows.lending_closures);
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
        let value = self.initialiser(pattern, init, &annotated);
        if is_constant {
            self.take_many(value.result);
        }
        let keeps_borrows =
            self.collects_borrows(&init.expr, lenders).then_some(true).or(keeps_borrows);
        let borrows = self.borrows.open.get(first_borrow..).filter(|_| keeps_borrows == Some(true));
        let borrows = borrows.unwrap_or_default().to_vec();
        // A reference has no destructor, and the uses of a closure are followed.
        let possible = match referent.is_some() || is_a_closure {
            true => Vec::new(),
            false => self.possible_borrows_from(first_borrow, keeps_borrows),
        };
        let first_new = self.names.bindings.len();
        let sites = self.bind_or_diverge(pattern, init, &value);
        for binding in &mut self.names.bindings[first_new..] {
            binding.referent = referent;
            binding.possible_borrows.clone_from(&possible);
            binding.known = value.result.filter(|_| is_constant);
            if let Meaning::Ordinary { borrows: kept, .. } = &mut binding.meaning {
                kept.extend(&borrows);
            }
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
            let site =
                self.bind_lent(name, Lent { protocol, is_a_reference: true }, LoanTerms::Return);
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

/// Where messages say that a block's variables go out of scope: at its last expression if that is a
/// call, a path or a literal, and else at its closing brace.
pub(super) fn end_of(block: &syn::Block) -> Extent {
    match block.stmts.last() {
        Some(Stmt::Expr(tail @ (Expr::Call(_) | Expr::Path(_) | Expr::Lit(_)), None)) => {
            Extent::of(tail)
        }
        _ => block.brace_token.span.close().into(),
    }
}

fn macro_as_expression(statement: Stmt) -> Stmt {
    match statement {
        Stmt::Macro(syn::StmtMacro { attrs, mac, semi_token }) => {
            Stmt::Expr(Expr::Macro(syn::ExprMacro { attrs, mac }), semi_token)
        }
        statement => statement,
    }
}

/// `c.select(L).await?;` and then `c.send(v).await`, where `v` runs no code of the user's.
fn is_select_before_send(first: &Stmt, second: &Stmt) -> bool {
    let (
        Stmt::Expr(first @ Expr::Try(_), _),
        Stmt::Expr(second @ (Expr::Try(_) | Expr::Await(_)), _),
    ) = (first, second)
    else {
        return false;
    };
    let (Some(select), Some(send)) = (awaited_call(first), awaited_call(second)) else {
        return false;
    };
    let is_same = |a, b| a == b && crate::source::same_hygiene(a, b);
    let receivers = match (&*select.receiver, &*send.receiver) {
        (Expr::Index(a), Expr::Index(b))
            if variable(&a.index).is_some_and(|peer| Some(peer) == variable(&b.index)) =>
        {
            [&*a.expr, &*b.expr]
        }
        (a, b) => [a, b],
    };
    select.method == "select"
        && send.method == "send"
        && variable(receivers[0]).zip(variable(receivers[1])).is_some_and(|(a, b)| is_same(a, b))
        && send.args.iter().all(is_ready_at_once)
}

fn is_ready_at_once(payload: &Expr) -> bool {
    match bare(payload) {
        Expr::Lit(_) | Expr::Path(_) => true,
        Expr::Array(syn::ExprArray { elems, .. }) | Expr::Tuple(syn::ExprTuple { elems, .. }) => {
            elems.iter().all(is_ready_at_once)
        }
        Expr::Cast(cast) => is_ready_at_once(&cast.expr),
        Expr::Struct(literal) => {
            literal.rest.is_none()
                && literal.fields.iter().all(|field| is_ready_at_once(&field.expr))
        }
        Expr::Unary(syn::ExprUnary { op: syn::UnOp::Neg(_), expr, .. }) => {
            matches!(**expr, Expr::Lit(_))
        }
        _ => false,
    }
}
