//! Calls that something else awaits: the futures of a join, and the heads of `select!`.
//!
//! Their styles only decide on warnings. Whether a variable is followed must not depend on them,
//! or a correct program in plain style could change its meaning.

use super::{Fate, Styles, key, success_in};
use crate::guesses::{self, Function, Macro};
use crate::source::{bare, last_names};
use sesspi_core::compiler::Combinator;
use syn::punctuated::Punctuated;
use syn::{Expr, Pat, Token, parse_quote};

/// Futures that are awaited together, and give a tuple.
pub(super) struct Join {
    /// The place of its name.
    key: String,
    futures: Vec<Expr>,
    /// Whether it gives one `Result` of all the successes, rather than a `Result` for each.
    is_fallible: bool,
}

impl Join {
    pub(super) fn of_macro(call: &syn::Macro) -> Option<Self> {
        let how = match guesses::macro_call(&call.path) {
            Some(Macro::Together(how)) => how,
            _ if last_names(&call.path).1 == "par" => Combinator::TryJoin,
            _ => return None,
        };
        let futures = call.parse_body_with(Punctuated::<Expr, Token![,]>::parse_terminated).ok()?;
        Self::new(&call.path, futures, how)
    }

    pub(super) fn of_call(call: &syn::ExprCall) -> Option<Self> {
        let Expr::Path(function) = &*call.func else { return None };
        let Function::Together(how) = guesses::function(&function.path)? else { return None };
        Self::new(&function.path, call.args.clone(), how)
    }

    fn new(
        path: &syn::Path,
        futures: Punctuated<Expr, Token![,]>,
        how: Combinator,
    ) -> Option<Self> {
        Some(Self {
            key: key(&path.segments.last()?.ident),
            futures: Vec::from_iter(futures),
            is_fallible: how == Combinator::TryJoin,
        })
    }

    /// The pattern that each future's output meets, if `fate` shows that.
    fn patterns(&self, fate: &Fate, is_unwrapped: bool) -> Option<Vec<Pat>> {
        let whole = match fate {
            Fate::Dropped => &parse_quote!(_),
            Fate::Matched(patterns) => patterns
                .iter()
                .find_map(|pattern| success_in(pattern, is_unwrapped || !self.is_fallible))?,
            _ => return None,
        };
        match whole {
            Pat::Wild(_) => Some(vec![whole.clone(); self.futures.len()]),
            Pat::Tuple(tuple) if tuple.elems.len() == self.futures.len() => {
                Some(tuple.elems.iter().cloned().collect())
            }
            _ => None,
        }
    }
}

impl Styles {
    pub(super) fn join(&mut self, join: &Join, fate: &Fate, is_unwrapped: bool) {
        // Each future is visited twice, which would double the work at each level of nested joins.
        if !self.joins.insert(join.key.clone()) {
            return;
        }
        let patterns = join.patterns(fate, is_unwrapped).unwrap_or_default();
        for (future, pattern) in join.futures.iter().zip(&patterns) {
            self.awaited_elsewhere(future, pattern, join.is_fallible);
        }
    }

    /// Reads the future as if it stood in `let pattern = future.await;`, or with a `?` there.
    pub(super) fn awaited_elsewhere(&mut self, future: &Expr, pattern: &Pat, is_unwrapped: bool) {
        if !matches!(bare(future), Expr::Call(_) | Expr::MethodCall(_)) {
            return;
        }
        let mut value = Expr::Await(syn::ExprAwait {
            attrs: Vec::new(),
            base: Box::new(future.clone()),
            dot_token: Default::default(),
            await_token: Default::default(),
        });
        if is_unwrapped {
            let (expr, question_token) = (Box::new(value), Default::default());
            value = Expr::Try(syn::ExprTry { attrs: Vec::new(), expr, question_token });
        }
        let (known, uses) = (std::mem::take(&mut self.known), self.uses.clone());
        self.local(pattern, &mut value);
        self.joined.extend(std::mem::replace(&mut self.known, known));
        self.uses = uses;
    }
}
