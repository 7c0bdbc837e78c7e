//! Has rustc confirm each way out that the checker has taken on trust.

use super::body::Body;
use crate::guesses::is_variable;
use proc_macro2::{Span, TokenStream};
use quote::quote_spanned;
use sesspi_core::compiler::{Site, Wiring};

impl Body<'_, '_> {
    pub(super) fn never_returns(&mut self, tokens: &TokenStream, span: Span) -> TokenStream {
        let (private, tokens) = (self.private(span), self.fill(tokens));
        if self.process.checked.wirings.is_empty() {
            return tokens;
        }
        // Behind the `if`, the call does not make the generated code after it unreachable. The
        // `let () = ();` keeps clippy from taking it for a sub-expression that diverges.
        let check =
            quote_spanned!(span=> let _: #private::NeverReturns = { let () = (); #tokens; };);
        quote_spanned!(span=> ({ if true { #check } #private::diverge(()) }))
    }

    /// A `bail!`. To confirm that it fails or panics, the call is repeated where it never runs, in
    /// a closure that can return only an error.
    pub(super) fn bail(
        &mut self,
        result: Option<&TokenStream>,
        tokens: &TokenStream,
        span: Span,
    ) -> TokenStream {
        let (private, tokens) = (self.private(span), self.fill(tokens));
        let check = match result {
            Some(result) => quote_spanned! {span=>
                use #private::OnlyByPanic as _;
                #private::Probe::<#result>::NEW.left_by(|| { #tokens; })
            },
            None => quote_spanned!(span=> return #private::bails_out(|| { #tokens; });),
        };
        quote_spanned!(span=> ({ if false { #check } #tokens; }))
    }

    pub(super) fn error_exit(
        &mut self,
        site: Site,
        err: &syn::Path,
        tokens: &TokenStream,
        span: Span,
    ) -> TokenStream {
        let (private, tokens) = (self.private(span), self.fill(tokens));
        if self.wirings(site).is_none_or(|wirings| !wirings.contains(&Wiring::ConfirmExit)) {
            return tokens;
        }
        // A module could give `Ok` that name. A type cannot, but an alias fixes the `Result`'s types.
        let check = match err.segments.iter().nth_back(1) {
            Some(owner) if !is_variable(&owner.ident) => {
                quote_spanned!(span=> |_, __result| if let #err(_) = __result {})
            }
            _ => quote_spanned!(span=> |__failure, _| match __failure { #err(_) => () }),
        };
        quote_spanned!(span=> #private::error_exit(#tokens, #check))
    }

    pub(super) fn diverge(
        &mut self,
        is_typed: bool,
        tokens: &TokenStream,
        span: Span,
    ) -> TokenStream {
        let (private, tokens) = (self.private(span), self.fill(tokens));
        let success = if is_typed { quote_spanned!(span=> _) } else { quote_spanned!(span=> ()) };
        quote_spanned!(span=> #private::diverge::<#success>(#tokens))
    }
}
