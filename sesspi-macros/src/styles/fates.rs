//! Carries the fate of each expression's value down to the operations in it.

use super::joins::Join;
use super::{Fate, Styles};
use crate::guesses::{self, Function};
use quote::ToTokens;
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, Pat, Stmt};

impl VisitMut for Styles {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        let fate = std::mem::take(&mut self.fate);
        let (is_awaited, is_unwrapped) =
            (std::mem::take(&mut self.is_awaited), std::mem::take(&mut self.is_unwrapped));
        let is_a_loop = matches!(expr, Expr::Loop(_));
        let mut through = |inner: &mut Expr, awaits: bool, unwraps: bool| {
            (self.fate, self.is_awaited, self.is_unwrapped) =
                (fate.clone(), is_awaited || awaits, is_unwrapped || unwraps);
            self.visit_expr_mut(inner);
        };
        match expr {
            Expr::Paren(syn::ExprParen { expr, .. }) | Expr::Group(syn::ExprGroup { expr, .. }) => {
                through(expr, false, false)
            }
            Expr::Try(inner) => through(&mut inner.expr, false, true),
            Expr::Await(inner) => through(&mut inner.base, true, false),
            Expr::Call(call) if passes_its_argument_on(call, &fate) => {
                call.args.iter_mut().for_each(|argument| through(argument, false, false));
            }
            Expr::Call(call) if is_awaited && let Some(join) = Join::of_call(call) => {
                self.join(&join, &fate, is_unwrapped);
                visit_mut::visit_expr_call_mut(self, call);
            }
            Expr::Macro(call) if let Some(join) = Join::of_macro(&call.mac) => {
                self.join(&join, &fate, is_unwrapped)
            }
            Expr::Macro(call) => self.macro_call(&call.mac, &fate, is_unwrapped),
            Expr::Call(syn::ExprCall { func, args, .. }) => {
                self.with(Fate::Operand, func);
                args.iter_mut().for_each(|argument| self.with(Fate::Handed, argument));
            }
            Expr::Array(syn::ExprArray { elems, .. })
            | Expr::Tuple(syn::ExprTuple { elems, .. }) => {
                elems.iter_mut().for_each(|element| self.with(Fate::Handed, element));
            }
            Expr::Struct(literal) => {
                let fields = literal.fields.iter_mut().map(|field| &mut field.expr);
                fields
                    .chain(literal.rest.as_deref_mut())
                    .for_each(|field| self.with(Fate::Handed, field));
            }
            Expr::Reference(reference) => self.with(Fate::Handed, &mut reference.expr),
            Expr::Path(path) if let Some(name) = path.path.get_ident() => {
                // A test such as `is_err` only borrows it, so a later use says more.
                if !(matches!(fate, Fate::Dropped) && self.uses.contains_key(name)) {
                    self.uses.insert(name.clone(), (fate, is_awaited, is_unwrapped));
                }
            }
            Expr::MethodCall(call) => self.method(call, fate, is_awaited, is_unwrapped),
            Expr::Field(syn::ExprField { base, member: syn::Member::Unnamed(_), .. }) => {
                self.with(Fate::Split, base)
            }
            Expr::Let(test) => self.with(Fate::Matched(vec![(*test.pat).clone()]), &mut test.expr),
            Expr::Assign(assignment) => {
                let pattern = syn::parse::Parser::parse2(
                    Pat::parse_single,
                    assignment.left.to_token_stream(),
                );
                self.with(
                    pattern.map_or(Fate::Operand, |pattern| Fate::Matched(vec![pattern])),
                    &mut assignment.right,
                );
            }
            Expr::Match(choice) => {
                self.with(
                    Fate::Matched(choice.arms.iter().map(|arm| arm.pat.clone()).collect()),
                    &mut choice.expr,
                );
                choice.arms.iter_mut().for_each(|arm| self.with(fate.clone(), &mut arm.body));
            }
            Expr::If(branch) => {
                self.with(Fate::Operand, &mut branch.cond);
                branch
                    .else_branch
                    .iter_mut()
                    .for_each(|(_, otherwise)| self.with(fate.clone(), otherwise));
                self.fate = fate;
                self.visit_block_mut(&mut branch.then_branch);
            }
            Expr::Block(syn::ExprBlock { label: None, block, .. })
            | Expr::Unsafe(syn::ExprUnsafe { block, .. }) => {
                self.fate = fate;
                self.visit_block_mut(block);
            }
            Expr::Block(syn::ExprBlock { block, .. })
            | Expr::Loop(syn::ExprLoop { body: block, .. }) => {
                let outer = std::mem::replace(&mut self.leap, fate.clone());
                self.fate = if is_a_loop { Fate::Dropped } else { fate };
                self.visit_block_mut(block);
                self.leap = outer;
            }
            Expr::Break(syn::ExprBreak { expr: Some(value), .. }) => {
                self.with(self.leap.clone(), value)
            }
            Expr::Return(syn::ExprReturn { expr: Some(value), .. }) => {
                self.with(self.exit.clone(), value)
            }
            Expr::Async(_) | Expr::Closure(_) => {
                let is_known = is_awaited && matches!(fate, Fate::Dropped | Fate::Returned);
                self.fate = if is_known { fate } else { Fate::Unknown };
                let outer = std::mem::replace(&mut self.exit, self.fate.clone());
                visit_mut::visit_expr_mut(self, expr);
                self.exit = outer;
            }
            _ => visit_mut::visit_expr_mut(self, expr),
        }
        self.fate = Fate::Operand;
    }

    fn visit_block_mut(&mut self, block: &mut syn::Block) {
        let (fate, count) = (std::mem::take(&mut self.fate), block.stmts.len());
        for (index, statement) in block.stmts.iter_mut().enumerate().rev() {
            match statement {
                Stmt::Expr(tail, None) if index + 1 == count => self.with(fate.clone(), tail),
                Stmt::Expr(expr, _) => self.with(Fate::Dropped, expr),
                Stmt::Macro(syn::StmtMacro { mac, semi_token: Some(_), .. })
                    if let Some(join) = Join::of_macro(mac) =>
                {
                    self.join(&join, &Fate::Dropped, false)
                }
                Stmt::Macro(syn::StmtMacro { mac, semi_token: Some(_), .. }) => {
                    self.macro_call(mac, &Fate::Dropped, false)
                }
                Stmt::Local(syn::Local { pat, init: Some(init), .. }) => {
                    self.local(pat, &mut init.expr);
                    init.diverge
                        .iter_mut()
                        .for_each(|(_, otherwise)| self.with(Fate::Dropped, otherwise));
                }
                _ => {}
            }
        }
    }
}

/// Whether the argument shares the call's fate: in a timeout, a spawn, `Box::pin`, or the `Ok`
/// round a function's result.
fn passes_its_argument_on(call: &syn::ExprCall, fate: &Fate) -> bool {
    let Expr::Path(function) = &*call.func else { return false };
    match guesses::function(&function.path) {
        Some(Function::Wrap(_) | Function::Pin) => true,
        Some(Function::Success(_)) => matches!(fate, Fate::Returned | Fate::Unknown),
        _ => false,
    }
}
