//! Where in a macro's argument to record that it has been evaluated.
//!
//! The macro may match on the argument's tokens, or paste them into an expression. So the record goes
//! as deep as it can: round the operand that names a channel.

use super::Lowerer;
use super::bindings::Meaning;
use super::borrows::is_a_place;
use crate::source::{flatten, is_a_name};
use proc_macro2::Ident;
use quote::ToTokens;
use syn::{BinOp, Expr};

impl Lowerer<'_> {
    /// The way to that operand, as an index into the [`sure_operands`] of each expression round it.
    /// The argument must not have been lowered yet.
    pub(super) fn way_to_the_mark(&self, mut argument: &mut Expr) -> Vec<usize> {
        let holds_anything = |name: &Ident| {
            self.position(name).is_some_and(|at| match &self.names.bindings[at].meaning {
                Meaning::Tracked { .. } => true,
                Meaning::Ordinary { contents, .. } => !contents.values().is_empty(),
            })
        };
        let names_a_channel = |(_, (operand, _)): &(usize, (&mut Expr, bool))| {
            flatten(operand.to_token_stream()).any(|token| is_a_name(&token, holds_anything))
        };
        let (mut way, mut length) = (Vec::new(), 0);
        while let Some((index, (operand, is_moved))) =
            sure_operands(argument).into_iter().enumerate().find(names_a_channel)
        {
            way.push(index);
            // Code round a place would move out of it.
            if is_moved || !is_a_place(operand) {
                length = way.len();
            }
            argument = operand;
        }
        way.truncate(length);
        way
    }
}

/// The operand at the end of the way, or the hole that has taken its place.
pub(super) fn at_the_end_of<'e>(way: &[usize], expr: &'e mut Expr) -> &'e mut Expr {
    match way.split_first() {
        Some((&index, rest)) if index < sure_operands(expr).len() => {
            at_the_end_of(rest, sure_operands(expr).swap_remove(index).0)
        }
        _ => expr,
    }
}

/// The operands that are evaluated whenever the expression is, each with whether it is sure to be
/// taken by value.
fn sure_operands(expr: &mut Expr) -> Vec<(&mut Expr, bool)> {
    let by_value = |operand| (operand, true);
    match expr {
        Expr::Await(syn::ExprAwait { base: only, .. }) => vec![by_value(&mut **only)],
        Expr::Call(call) => call.args.iter_mut().map(by_value).collect(),
        Expr::MethodCall(call) => {
            call.args.iter_mut().map(by_value).chain([(&mut *call.receiver, false)]).collect()
        }
        Expr::Binary(syn::ExprBinary { left: only, op: BinOp::And(_) | BinOp::Or(_), .. })
        | Expr::Cast(syn::ExprCast { expr: only, .. })
        | Expr::Field(syn::ExprField { base: only, .. })
        | Expr::Let(syn::ExprLet { expr: only, .. })
        | Expr::Paren(syn::ExprParen { expr: only, .. })
        | Expr::Reference(syn::ExprReference { expr: only, .. })
        | Expr::Repeat(syn::ExprRepeat { expr: only, .. })
        | Expr::Try(syn::ExprTry { expr: only, .. })
        | Expr::Unary(syn::ExprUnary { expr: only, .. }) => vec![(only, false)],
        Expr::Assign(syn::ExprAssign { right, .. }) => vec![(right, false)],
        Expr::Binary(syn::ExprBinary { left, right, .. })
        | Expr::Index(syn::ExprIndex { expr: left, index: right, .. }) => {
            vec![(right, false), (left, false)]
        }
        Expr::Range(range) => {
            range.start.iter_mut().chain(&mut range.end).map(|end| by_value(&mut **end)).collect()
        }
        _ => Vec::new(),
    }
}
