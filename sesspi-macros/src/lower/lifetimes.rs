//! Which values keep the borrows that went into them, as far as syntax shows.
//!
//! If one is wrongly taken to keep a borrow, a handle lives too long, and a process may hang. If one
//! is wrongly taken to keep none, rustc refuses the process.

use super::Lowerer;
use crate::guesses::{self, Function, Macro, Method, is_variable};
use crate::position::gives_no_borrow;
use crate::source::{bare, flatten, path_of, variable};
use proc_macro2::{Ident, TokenTree};
use quote::ToTokens;
use sesspi_core::compiler::Combinator;
use syn::punctuated::Punctuated;
use syn::{Expr, Lit};

impl Lowerer<'_> {
    /// Whether a value, which has been lowered, is a list of futures that borrow a channel.
    /// `lenders` is the count of lending closures from before it.
    pub(super) fn collects_borrows(&self, value: &Expr, lenders: usize) -> bool {
        let Expr::MethodCall(call) = bare(value) else { return false };
        let mut list = bare(&call.receiver);
        while let Expr::MethodCall(adaptor) = list {
            list = bare(&adaptor.receiver);
        }
        matches!(guesses::method(&call.method), Some(Method::Collect))
            && self.borrows.lending_closures > lenders
            && !matches!(list, Expr::Await(_) | Expr::Try(_))
    }

    /// Whether the expression is ordinary Rust, and a future that borrows a channel although its
    /// output does not.
    pub(super) fn is_an_owning_future(&self, future: &Expr) -> bool {
        match bare(future) {
            Expr::Call(call) => {
                path_of(&call.func).is_some_and(|path| match guesses::function(path) {
                    Some(Function::Wrap(Combinator::Timeout)) => {
                        call.args.last().is_some_and(|inner| self.is_an_owning_future(inner))
                    }
                    _ => self.gives_no_borrow(call, true) || self.borrows_only_captures(call),
                })
            }
            Expr::MethodCall(call) => {
                guesses::STEPS.iter().any(|step| call.method == step)
                    && self.referent_of(&call.receiver).is_some()
            }
            _ => false,
        }
    }

    /// Whether the value is plainly a `bool` or a number. It is if one of its branches is.
    fn is_a_scalar(&self, value: &Expr) -> bool {
        let ends_with_one =
            |block: &syn::Block| tail(block).is_some_and(|tail| self.is_a_scalar(tail));
        match bare(value) {
            Expr::Lit(literal) => matches!(literal.lit, Lit::Bool(_) | Lit::Float(_) | Lit::Int(_)),
            Expr::Block(block) => ends_with_one(&block.block),
            Expr::If(branch) => {
                ends_with_one(&branch.then_branch)
                    || branch.else_branch.iter().any(|(_, other)| self.is_a_scalar(other))
            }
            Expr::Match(choice) => choice.arms.iter().any(|arm| self.is_a_scalar(&arm.body)),
            Expr::Macro(call) => self.is_matches(&call.mac),
            Expr::MethodCall(call) => {
                matches!(guesses::method(&call.method), Some(Method::OrElse))
                    && call.args.iter().any(|fallback| self.is_a_scalar(fallback))
            }
            _ => false,
        }
    }

    /// Whether it calls a function of this file with a borrowed channel, and gets no borrow back.
    pub(super) fn gives_no_borrow(&self, call: &syn::ExprCall, is_async: bool) -> bool {
        let path = path_of(&call.func).filter(|path| !self.is_local(path));
        call.args.iter().any(|each| self.referent_of(each).is_some())
            && path
                .and_then(syn::Path::get_ident)
                .is_some_and(|name| gives_no_borrow(name, is_async))
    }

    /// Whether the future is a call of a process whose result shows a borrow, or joins one.
    pub(super) fn will_give_a_borrow(&self, future: &Expr) -> bool {
        let name = match bare(future) {
            Expr::Call(call)
                if let Some(Function::Together(_)) =
                    path_of(&call.func).and_then(guesses::function) =>
            {
                return call.args.iter().any(|part| self.will_give_a_borrow(part));
            }
            Expr::Call(call) => {
                path_of(&call.func).and_then(|path| Some(&path.segments.last()?.ident))
            }
            Expr::MethodCall(call) => Some(&call.method),
            _ => None,
        };
        name.is_some_and(|name| self.surroundings.callees.may_return_a_borrow(&name.to_string()))
    }

    /// Whether a value is taken still to borrow what went into it. `None` for a collection, and for
    /// the output of a future of which nothing is known.
    pub(super) fn keeps_borrows(&self, value: &Expr) -> Option<bool> {
        Some(match bare(value) {
            Expr::Try(inner) => self.keeps_borrows(&inner.expr)?,
            Expr::Binary(_) => false,
            value if self.is_a_scalar(value) => false,
            Expr::Call(call) => {
                !path_of(&call.func).is_some_and(guesses::starts_a_task)
                    && !self.gives_no_borrow(call, false)
            }
            Expr::MethodCall(call)
                if matches!(guesses::method(&call.method), Some(Method::Unwrap))
                    && self.keeps_borrows(&call.receiver) == Some(false) =>
            {
                false
            }
            Expr::MethodCall(call)
                if matches!(guesses::method(&call.method), Some(Method::Collect)) =>
            {
                return None;
            }
            Expr::MethodCall(call)
                if matches!(guesses::method(&call.method), Some(Method::Clone))
                    && self.keeps_a_closure(&call.receiver) =>
            {
                true
            }
            Expr::MethodCall(call) => !guesses::gives_an_owned_value(&call.method),
            Expr::Macro(call) => guesses::macro_call(&call.mac.path) != Some(Macro::Format),
            Expr::Await(future) => self.will_give_a_borrow(&future.base).then_some(true)?,
            _ => true,
        })
    }
}

/// Whether the function is a tuple struct, a variant, or one of a pointer such as `Box`.
fn is_a_constructor(function: &Expr) -> bool {
    let Expr::Path(function) = function else { return false };
    let mut names = function.path.segments.iter().rev().map(|segment| &segment.ident);
    names.next().is_some_and(|name| !is_variable(name))
        || names.next().is_some_and(guesses::is_pointer)
}

/// The variables that a value is plainly made of, rather than computed from.
pub(super) fn borrowed_parts(expr: &Expr) -> Vec<Ident> {
    match bare(expr) {
        Expr::Reference(inner) => borrowed_parts(&inner.expr),
        Expr::Call(call) if is_a_constructor(&call.func) => {
            call.args.iter().flat_map(borrowed_parts).collect()
        }
        Expr::Array(syn::ExprArray { elems, .. }) | Expr::Tuple(syn::ExprTuple { elems, .. }) => {
            elems.iter().flat_map(borrowed_parts).collect()
        }
        Expr::Struct(literal) => {
            literal.fields.iter().flat_map(|field| borrowed_parts(&field.expr)).collect()
        }
        Expr::Block(block) => result_parts(&block.block),
        Expr::If(branch) => {
            let otherwise = branch.else_branch.iter().flat_map(|(_, other)| borrowed_parts(other));
            result_parts(&branch.then_branch).into_iter().chain(otherwise).collect()
        }
        Expr::Match(choice) => {
            choice.arms.iter().flat_map(|arm| borrowed_parts(&arm.body)).collect()
        }
        Expr::Macro(call) if guesses::macro_call(&call.mac.path) == Some(Macro::Vec) => {
            let elements =
                call.mac.parse_body_with(Punctuated::<Expr, syn::Token![,]>::parse_terminated);
            elements.iter().flatten().flat_map(borrowed_parts).collect()
        }
        Expr::Async(_) | Expr::Closure(_) => flatten(expr.to_token_stream())
            .filter_map(|token| if let TokenTree::Ident(name) = token { Some(name) } else { None })
            .collect(),
        expr => variable(expr).cloned().into_iter().collect(),
    }
}

fn result_parts(block: &syn::Block) -> Vec<Ident> {
    tail(block).map(borrowed_parts).unwrap_or_default()
}

fn tail(block: &syn::Block) -> Option<&Expr> {
    if let Some(syn::Stmt::Expr(tail, None)) = block.stmts.last() { Some(tail) } else { None }
}
