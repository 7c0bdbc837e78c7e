//! Calls that are awaited as an argument of a macro. What becomes of the macro's result is taken to
//! become of theirs.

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
        for mut argument in arguments.into_iter().flatten().filter(is_awaited) {
            (self.fate, self.is_awaited, self.is_unwrapped) = (fate.clone(), false, is_unwrapped);
            self.visit_expr_mut(&mut argument);
        }
    }
}

/// Whether it is `x.await`, perhaps with a `?` or methods such as `unwrap` after that.
fn is_awaited(expr: &Expr) -> bool {
    match expr {
        Expr::Try(tried) => is_awaited(&tried.expr),
        Expr::MethodCall(call) => is_awaited(&call.receiver),
        _ => matches!(expr, Expr::Await(_)),
    }
}

fn is_a_variant(pattern: &Pat) -> bool {
    matches!(pattern, Pat::TupleStruct(variant)
        if guesses::success(&variant.path).is_some() || guesses::is_err(&variant.path))
}
