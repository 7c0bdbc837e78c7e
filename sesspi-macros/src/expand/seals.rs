//! Has rustc confirm that a macro hides no `break` or `continue` which would skip a step.
//!
//! The *seal* of a jump's target is a variable. It is moved before such a macro and set again after
//! it, so a jump from inside arrives without it.

use super::body::{Body, Local};
use super::variables::after;
use crate::lower::Targets;
use proc_macro2::{Span, TokenStream};
use quote::quote_spanned;
use sesspi_core::compiler::{Site, Target};

impl Body<'_, '_> {
    /// A loop or a labelled block, with its seals.
    pub(super) fn sealed(
        &mut self,
        Targets { exit, start }: Targets,
        may_be_endless: bool,
        tokens: &TokenStream,
        span: Span,
    ) -> TokenStream {
        let (before, tokens) = (self.mend_seal(start.unwrap_or(exit), span), self.fill(tokens));
        let check = self.check_seal(exit, span);
        if check.is_empty() {
            return after(before, tokens, span);
        }
        let allowance = may_be_endless.then(|| quote_spanned!(span=> #[allow(unreachable_code)]));
        let private = self.private(span);
        after(before, quote_spanned!(span=> #private::then(#tokens, #allowance { #check })), span)
    }

    /// A `for` loop runs out with no place for code, so the way to its start mends both its seals.
    pub(super) fn mend_seal(&mut self, target: Target, span: Span) -> TokenStream {
        let (private, exit) = (self.private(span), self.needs.exits.get(&target).copied());
        let seals = [target].into_iter().chain(exit).filter_map(|target| self.seal(target, span));
        quote_spanned!(span=> #(#seals = #private::Seal;)*)
    }

    pub(super) fn break_seal(&mut self, target: Target, by: Site) -> TokenStream {
        let span = self.span(by);
        let seal = self.seal(target, span).into_iter();
        quote_spanned!(span=> #(let _ = (#seal,);)*)
    }

    pub(super) fn check_seal(&mut self, target: Target, span: Span) -> TokenStream {
        let (private, seal) = (self.private(span), self.seal(target, span).into_iter());
        quote_spanned!(span=> #(#private::cancel(&#seal);)*)
    }

    fn seal(&mut self, target: Target, span: Span) -> Option<proc_macro2::Ident> {
        let by = *self.needs.seals.get(&target).filter(|_| self.notes.is_none())?;
        Some(self.local(Local::Seal(target, by), span))
    }
}
