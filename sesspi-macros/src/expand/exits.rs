//! Has rustc confirm each way out, and each sign of a failure, that the checker has taken on trust.

use super::body::Body;
use crate::guesses::{is_err, is_variable};
use crate::lower::{Bail, WrittenError};
use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote_spanned};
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
    /// an `async` block that can give only an error.
    pub(super) fn bail(
        &mut self,
        Bail { site, result, is_the_result, tokens }: &Bail,
        span: Span,
    ) -> TokenStream {
        let (private, mut call) = (self.private(span), braced(self.fill(tokens)));
        if !is_the_result {
            // `Err(e)?` leaves too, although rustc sees that only from the type of its success.
            let never =
                quote_spanned!(span=> let _: #private::NeverReturns = { let () = (); #call };);
            call = quote_spanned!(span=> if true { #never } #private::diverge(()));
        }
        let check = match result {
            _ if site.is_some_and(|site| !self.must_confirm_exit(site)) => {
                return quote_spanned!(span=> ({ #call }));
            }
            Some(result) => quote_spanned! {span=>
                use #private::OnlyByPanic as _;
                #private::Probe::<#result>::NEW.left_by(async { #call })
            },
            None => quote_spanned!(span=> return #private::bails_out(async { #call });),
        };
        quote_spanned!(span=> ({ if false { #check } #call }))
    }

    pub(super) fn error_exit(
        &mut self,
        site: Site,
        WrittenError { path: err, is_typed, methods }: &WrittenError,
        tokens: &TokenStream,
        span: Span,
    ) -> TokenStream {
        let (private, mut tokens) = (self.private(span), self.fill(tokens));
        if !self.must_confirm_exit(site) {
            return tokens;
        }
        // A module could give `Ok` that name. A type cannot, but an alias fixes the `Result`'s types.
        let check = match err.segments.iter().nth_back(1) {
            Some(owner) if !is_variable(&owner.ident) => {
                quote_spanned!(span=> |_, __result| if let #err(_) = __result {})
            }
            _ => {
                if !is_typed && !methods.is_empty() {
                    tokens = quote_spanned!(span=> #private::only_a_failure(#tokens));
                }
                quote_spanned!(span=> |__failure, _| match __failure { #err(_) => () })
            }
        };
        quote_spanned!(span=> #private::error_exit(#tokens, #check))
    }

    fn must_confirm_exit(&self, site: Site) -> bool {
        self.wirings(site).is_some_and(|wirings| wirings.contains(&Wiring::ConfirmExit))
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

/// Compiles only if the path can bind, or else is the variant that it is named after.
pub(super) fn confirm_pattern_name(path: &syn::Path, span: Span) -> TokenStream {
    if let Some(name) = path.get_ident().filter(|name| is_variable(name)) {
        let mut name = name.clone();
        name.set_span(span);
        return quote_spanned!(span=> const _: () = { let #name = (); #name };);
    }
    let other = Ident::new(if is_err(path) { "Ok" } else { "Err" }, span);
    quote_spanned! {span=>
        const _: () = match ::core::result::Result::<(), ()>::Ok(()) {
            #path(()) | ::core::result::Result::#other(()) => {}
        };
    }
}

/// A macro call with braces. At the end of a block, only such a call may expand to statements.
fn braced(call: TokenStream) -> TokenStream {
    let Ok(mut call) = syn::parse2::<syn::Macro>(call.clone()) else { return call };
    call.delimiter = syn::MacroDelimiter::Brace(syn::token::Brace(*call.delimiter.span()));
    call.into_token_stream()
}
