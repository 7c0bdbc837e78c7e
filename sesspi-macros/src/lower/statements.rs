//! Blocks and their statements.

use super::borrows::root;
use super::operations::awaited_call;
use super::possible_borrows::start_of_a_chain;
use super::sinks::Sink;
use super::{Hole, Lowerer};
use crate::guesses::{self, Macro};
use crate::source::{Extent, bare, flatten, generated, is_a_name, variable};
use proc_macro2::Ident;
use quote::ToTokens;
use sesspi_core::compiler::Step;
use syn::visit_mut::VisitMut;
use syn::{Expr, Stmt};

impl Lowerer<'_> {
    pub(super) fn block(&mut self, block: &mut syn::Block, sink: Sink) {
        self.scope(end_of(block), |this| this.statements(block, sink));
    }

    /// Lowers a block's statements into the current scope.
    pub(super) fn statements(&mut self, block: &mut syn::Block, sink: Sink) {
        let first = self.pattern_names.len();
        let polls = self.running.polls;
        self.each_statement(block, sink);
        self.running.polls = polls;
        block.stmts.splice(..0, self.confirm_pattern_names(first));
    }

    fn each_statement(&mut self, block: &mut syn::Block, sink: Sink) {
        let closing_brace = block.brace_token.span.close();
        let written = std::mem::take(&mut block.stmts).into_iter();
        let written = written.flat_map(|each| self.split_pins(&each).unwrap_or_else(|| vec![each]));
        let written: Vec<Stmt> = written.map(macro_as_expression).collect();
        written.iter().for_each(|statement| self.declare_item(statement));
        let mut written = written.into_iter().peekable();
        while let Some(mut statement) = written.next() {
            self.running.polls = self.any_tracked() && polls_anything(&mut statement);
            if let (Stmt::Expr(tail, None), None) = (&mut statement, written.peek()) {
                // The tail may leave the process, so the check goes before its steps.
                self.context.is_a_tail = matches!(tail, Expr::Macro(_));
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
        let (possible, over) = (self.borrows.possible.len(), self.borrows.over.len());
        let is_before_a_send = next.is_some_and(|next| is_select_before_send(statement, next));
        let end = match statement {
            Stmt::Local(syn::Local { semi_token: end, .. }) | Stmt::Expr(_, Some(end)) => end.span,
            _ => end,
        };
        let is_a_pin = self.is_a_pin(statement);
        let keepers =
            if let Stmt::Expr(expr, _) = statement { self.possible_keepers(expr) } else { None };
        let stores = stored_in(statement);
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
        self.running.store_in(&stores);
        self.running.end_statement(is_outermost);
        let may_not_return = match self.steps.last() {
            Some(Step::Fork(fork)) => matches!(fork[..], [Step::Abort(_)]),
            _ => false,
        };
        self.keep_pinned(is_a_pin);
        if let Some(keepers) = keepers {
            self.lose_possible_borrows(&keepers, borrowed);
        }
        // A temporary holds its borrow to the end of the statement.
        self.end_borrows(borrowed);
        self.borrows.lingering.truncate(lingering);
        self.borrows.over.truncate(over);
        self.borrows.possible.truncate(possible);
        // After a call that may never return, rustc would warn that the point's code is
        // unreachable.
        if !may_not_return {
            sites.extend(if next.is_some() { self.point(end) } else { self.closing_point(end) });
        }
        after.extend(self.code(sites));
        after
    }

    /// `pin! { let a = f; .. }` as `let a = f; pin!(a); ..`, which is how tokio defines it.
    fn split_pins(&self, statement: &Stmt) -> Option<Vec<Stmt>> {
        let Stmt::Macro(syn::StmtMacro { attrs, mac, .. }) = statement else { return None };
        (attrs.is_empty() && self.known_macro(&mac.path) == Some(Macro::Pin)).then_some(())?;
        let (path, mut split) = (&mac.path, Vec::new());
        for statement in mac.parse_body_with(syn::Block::parse_within).ok()? {
            let Stmt::Local(syn::Local { pat: syn::Pat::Ident(name), .. }) = &statement else {
                return None;
            };
            let pin = syn::parse_quote_spanned!(name.ident.span()=> #path!(#name););
            split.extend([statement, pin]);
        }
        (!split.is_empty()).then_some(split)
    }

    /// Whether it is `pin!(..);` or `let name = pin!(..);`.
    fn is_a_pin(&self, statement: &Stmt) -> bool {
        let value = match statement {
            Stmt::Local(syn::Local { init: Some(init), .. }) => &*init.expr,
            Stmt::Expr(expr, _) => expr,
            _ => return false,
        };
        matches!(value, Expr::Macro(call) if self.known_macro(&call.mac.path) == Some(Macro::Pin))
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

/// The variables that a statement may store into: the `list` of `list = ..`, `list.push(..)` or
/// `add(&mut list, ..)`.
fn stored_in(statement: &Stmt) -> Vec<Ident> {
    let places = match statement {
        Stmt::Expr(Expr::Assign(assignment), _) => vec![&*assignment.left],
        Stmt::Expr(call @ Expr::MethodCall(_), _) => vec![start_of_a_chain(call)],
        Stmt::Expr(Expr::Call(call), _) => (call.args.iter())
            .filter_map(
                |each| if let Expr::Reference(own) = each { Some(&*own.expr) } else { None },
            )
            .collect(),
        _ => Vec::new(),
    };
    places.into_iter().filter_map(root).cloned().collect()
}

/// Whether a statement may poll a future without awaiting it. Those in its blocks do not count.
fn polls_anything(statement: &mut Stmt) -> bool {
    struct Search(bool);
    impl VisitMut for Search {
        fn visit_block_mut(&mut self, _: &mut syn::Block) {}

        fn visit_ident_mut(&mut self, name: &mut Ident) {
            self.0 |= guesses::polls(name);
        }

        fn visit_macro_mut(&mut self, call: &mut syn::Macro) {
            self.0 |=
                flatten(call.to_token_stream()).any(|token| is_a_name(&token, guesses::polls));
        }
    }
    let mut search = Search(false);
    search.visit_stmt_mut(statement);
    search.0
}
