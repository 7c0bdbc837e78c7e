//! The arguments of a macro. What becomes of the macro's result is taken to become of them.

use super::{Fate, Styles};
use crate::guesses::{self, Macro};
use syn::punctuated::Punctuated;
use syn::visit_mut::VisitMut;
use syn::{Expr, Pat, Token};

impl Styles {
    pub(super) fn macro_call(&mut self, call: &syn::Macro, fate: &Fate, is_unwrapped: bool) {
        let fate = match guesses::macro_call(&call.path) {
            None | Some(Macro::Identity) => fate,
            Some(Macro::Vec) => &Fate::Handed,
            Some(_) => return,
        };
        // An unknown macro may act like `?`, unless its own result is matched as a `Result`.
        let is_unwrapped = is_unwrapped
            || (guesses::macro_call(&call.path).is_none()
                && !matches!(fate, Fate::Matched(patterns) if patterns.iter().any(is_a_variant)));
        let arguments = call.parse_body_with(Punctuated::<Expr, Token![,]>::parse_terminated);
        for mut argument in arguments.into_iter().flatten() {
            // A macro that is a statement may well use what it is given.
            let is_used = matches!(fate, Fate::Dropped) && !is_an_awaited_send(&argument);
            self.fate = if is_used { Fate::Handed } else { fate.clone() };
            (self.is_awaited, self.is_unwrapped) = (false, is_unwrapped);
            self.visit_expr_mut(&mut argument);
        }
    }
}

fn is_an_awaited_send(expr: &Expr) -> bool {
    match expr {
        Expr::Try(tried) => is_an_awaited_send(&tried.expr),
        Expr::Await(awaited) => {
            matches!(&*awaited.base, Expr::MethodCall(call) if call.method == "send")
        }
        _ => false,
    }
}

fn is_a_variant(pattern: &Pat) -> bool {
    matches!(pattern, Pat::TupleStruct(variant)
        if guesses::success(&variant.path).is_some() || guesses::is_err(&variant.path))
}
