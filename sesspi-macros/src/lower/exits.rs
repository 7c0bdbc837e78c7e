//! Ways out that cancel every endpoint: errors and panics. They are recognised by name, so rustc is
//! made to confirm those that the checker's verdict rests on.

use super::contents::Contents;
use super::form::Form;
use super::{Bail, Context, Divergence, ErrorType, Hole, Lowerer};
use crate::guesses::{self, Fallible, Method};
use crate::source::{Extent, bare, flatten, is_word};
use proc_macro2::Ident;
use sesspi_core::compiler::{Abort, Step};
use syn::Expr;

/// An `Err(..)`, which may have had context added.
pub struct WrittenError {
    /// The path of the `Err`, without generic arguments.
    pub path: syn::Path,
    /// Whether the path had them.
    pub is_typed: bool,
    /// The methods that add the context.
    pub methods: Vec<Ident>,
}

pub(super) fn error_in(expr: &Expr) -> Option<WrittenError> {
    match bare(expr) {
        Expr::Call(call) => {
            let Expr::Path(function) = &*call.func else { return None };
            let mut path = Some(&function.path).filter(|path| guesses::is_err(path))?.clone();
            let mut is_typed = function.qself.is_some();
            if is_typed {
                // A pattern cannot begin with `<Type>`, and after that only a variant is found.
                path = syn::parse_quote!(::core::result::Result::Err);
            }
            for segment in &mut path.segments {
                is_typed |= !std::mem::take(&mut segment.arguments).is_none();
            }
            Some(WrittenError { path, is_typed, methods: Vec::new() })
        }
        Expr::MethodCall(call) => {
            let Method::KeepSuccess(None | Some(Fallible::Result)) = guesses::method(&call.method)?
            else {
                return None;
            };
            let mut error = error_in(&call.receiver)?;
            error.methods.push(call.method.clone());
            Some(error)
        }
        _ => None,
    }
}

impl Lowerer<'_> {
    /// Leaves with the value of `expr`, which has been lowered.
    pub(super) fn error_exit(&mut self, expr: &mut Expr, error: WrittenError, at: Extent) {
        let site = self.site(at);
        self.steps.push(Step::Abort(Abort::Believed(site)));
        self.wrap(expr, |tokens| Hole::ErrorExit { site, error, tokens });
    }

    /// Whether the reading allows that one of the methods makes a success of the error.
    fn doubts_the_context(&mut self, error: &WrittenError) -> bool {
        let is_doubtful = !error.methods.iter().all(guesses::surely_keeps_a_success);
        self.doubts.divergences.extend(is_doubtful.then_some(Divergence::Context));
        is_doubtful && self.reading.doubted.contains(&Divergence::Context)
    }

    pub(super) fn question_mark(&mut self, expr: &mut Expr, context: &Context) -> Contents {
        let Expr::Try(syn::ExprTry { expr: inner, question_token, .. }) = expr else {
            return Contents::Plain;
        };
        let error =
            error_in(inner).filter(|error| self.any_tracked() && !self.doubts_the_context(error));
        self.context.error_type = self.exit_error_type(ErrorType::Sesspi);
        let contents = self.value(inner);
        let (known, at) = (self.known, Extent::from(question_token.span));
        let contents = self.must_be_awaited(inner, contents);
        if let Some(error) = error {
            let is_typed = error.is_typed;
            self.error_exit(inner, error, at);
            // In `return Err(e)?`, rustc sees that it leaves, and would warn of the `return`.
            if !context.is_the_result {
                self.wrap(expr, |tokens| Hole::Diverge { is_typed, tokens });
            }
        }
        self.next_known = self.try_result(known, at, false);
        if !matches!(contents, Form::Wrapped(..)) {
            self.escape(&contents, Extent::of(&*expr));
        }
        contents.unwrapped()
    }

    /// Ends the path after a call that seems never to return, unless the reading doubts that.
    /// Returns whether it has ended the path. A reading that doubts it is tried only if
    /// `is_doubtful`.
    pub(super) fn diverge(
        &mut self,
        divergence: Divergence,
        is_doubtful: bool,
        how: Abort,
    ) -> bool {
        let is_doubted = self.reading.doubted.contains(&divergence);
        self.steps.push(if is_doubted {
            Step::Fork(vec![Step::Abort(how)])
        } else {
            Step::Abort(how)
        });
        self.doubts.divergences.extend(is_doubtful.then_some(divergence));
        !is_doubted
    }

    /// Ends the path after a call of `panic!`, `exit` or their like, which has been lowered.
    pub(super) fn panics(
        &mut self,
        expr: &mut Expr,
        name: String,
        is_standard: bool,
        context: &Context,
    ) {
        if self.diverge(
            Divergence::Name(name),
            !is_standard || context.has_statements_after || self.is_in_a_macro,
            Abort::Panic,
        ) {
            self.wrap(expr, Hole::NeverReturns);
        }
    }

    /// Ends the path after a `bail!` with these arguments, which has been lowered.
    pub(super) fn bails(
        &mut self,
        expr: &mut Expr,
        arguments: proc_macro2::TokenStream,
        context: &Context,
    ) {
        let site = self.site(Extent::of(&*expr));
        if !self.diverge(Divergence::Name("bail".to_owned()), true, Abort::Believed(site)) {
            return;
        }
        // To confirm what it returns, the expander repeats the call in a block. These keywords
        // cannot go there, so rustc then confirms only that it leaves.
        if flatten(arguments)
            .any(|token| is_word(Some(&token), &["await", "break", "continue", "return"]))
        {
            return self.wrap(expr, Hole::NeverReturns);
        }
        let result = match self.exit_error_type(ErrorType::Inferred) {
            ErrorType::Of(result) => Some(result),
            _ if self.tasks.len() == 1
                && matches!(self.function.signature.output, syn::ReturnType::Default) =>
            {
                Some(quote::quote!(()))
            }
            _ => None,
        };
        // A proof of freedom from deadlock rests on its failing, even if no endpoint does.
        let site = (!self.surroundings.has_claims).then_some(site);
        let is_the_result = context.is_the_result;
        self.wrap(expr, |tokens| Hole::Bail(Bail { site, result, is_the_result, tokens }));
    }
}
