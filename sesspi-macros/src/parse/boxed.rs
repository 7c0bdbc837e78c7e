//! Methods that `#[async_trait]` has rewritten before `#[process]` sees them.

use crate::source::{flatten, is_word};
use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::{Expr, Pat, Stmt};

/// What the rewriting put round the body, which the expansion puts back.
pub struct Boxed {
    pub output: syn::ReturnType,
    /// The statement that only tells rustc the result's type.
    pub hint: TokenStream,
}

pub fn is_boxed(function: TokenStream) -> bool {
    flatten(function).any(|token| is_word(Some(&token), &["async_trait"]))
}

/// Undoes the rewriting, except for the `let`s with which it binds the parameters again.
pub fn unbox(signature: &mut syn::Signature, body: &mut syn::Block) -> Option<Boxed> {
    let [Stmt::Expr(Expr::Call(pin), None)] = &body.stmts[..] else { return None };
    let Some(Expr::Async(future)) = pin.args.first() else { return None };
    let mut statements = future.block.stmts.clone();
    let has_hint = matches!(statements.first(), Some(Stmt::Expr(Expr::If(_), _)));
    let hint = has_hint.then(|| statements.remove(0)).into_token_stream();
    statements.pop_if(|_| has_hint);
    let Stmt::Local(syn::Local { pat: Pat::Type(typed), init: Some(init), .. }) =
        statements.pop()?
    else {
        return None;
    };
    statements.push(Stmt::Expr(*init.expr, None));
    body.stmts = statements;
    let output = std::mem::replace(
        &mut signature.output,
        syn::ReturnType::Type(Default::default(), typed.ty),
    );
    Some(Boxed { output, hint })
}
