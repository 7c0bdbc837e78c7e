//! Has rustc confirm each way out that the checker has taken on trust.

use super::body::Body;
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
        quote_spanned!(span=> ({ if true { let _: #private::NeverReturns = { let () = (); #tokens; }; } #private::diverge(()) }))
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
        err: &TokenStream,
        tokens: &TokenStream,
        span: Span,
    ) -> TokenStream {
        let (private, tokens) = (self.private(span), self.fill(tokens));
        if self.wirings(site).is_none_or(|wirings| !wirings.contains(&Wiring::ConfirmExit)) {
            return tokens;
        }
        quote_spanned!(span=> #private::error_exit(#tokens, |__failure| match __failure { #err(_) => () }))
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
