//! *Probes*: code that rustc refuses if what the block takes for a Rust type is a protocol. The
//! error shows the `use` that cures it.

use super::Expander;
use super::proofs::Words;
use crate::lower::{Probe, suspect};
use crate::source::{Extent, generated};
use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote_spanned};

impl Expander<'_> {
    /// A statement that compiles only if the type is no protocol. If it is one, the variable that
    /// is bound again gets the error type, so that its uses give no further errors.
    pub(super) fn probe(
        &self,
        Probe { ty, is_generic, is_misspelt, rebind }: &Probe,
    ) -> TokenStream {
        let span = generated(Extent::of(ty).start);
        let (private, unit) = (self.private(span), quote_spanned!(span=> ()));
        let (pattern, value, same) = match rebind {
            Some(pattern) => (pattern.to_token_stream(), pattern.ident.to_token_stream(), ty),
            None => (quote_spanned!(span=> _), unit.clone(), &unit),
        };
        if *is_misspelt && rebind.is_some() {
            // Writing the type again would repeat rustc's error for it.
            return quote_spanned! {span=>
                let #pattern = #private::unless_a_protocol({
                    use #private::OrNot as _;
                    #private::Probe::of(&#value).kind()
                }, #value);
            };
        }
        match self.zero_unless_a_protocol(ty, ty, span).filter(|_| !is_generic) {
            Some(zero) => {
                quote_spanned!(span=> let #pattern = { let __value: #private::Unless<#zero, #same> = #value; __value };)
            }
            None => quote_spanned! {span=>
                let #pattern = #private::unless_a_protocol({ use #private::OrNot as _; #private::Probe::<#ty>::NEW.kind() }, #value);
            },
        }
    }

    /// A constant that is zero, or fails and shows the `use` to add if `ty` is a protocol.
    /// `written` is the type as the user spelt it.
    pub(super) fn zero_unless_a_protocol(
        &self,
        ty: &TokenStream,
        written: &TokenStream,
        span: Span,
    ) -> Option<TokenStream> {
        let (private, (path, _)) =
            (self.private(span), suspect(&syn::parse2(written.clone()).ok()?)?);
        let words: Vec<Ident> = path
            .split("::")
            .map(|word| {
                syn::parse_str::<Ident>(word).ok().map(|_| Words::default().add(word, span))
            })
            .collect::<Option<_>>()?;
        let wording = match words.as_slice() {
            [_] => quote_spanned!(span=> NotAProtocolHere),
            [module, name] if module != name => quote_spanned!(span=> NotAProtocolOf),
            _ => return None,
        };
        let units = words.iter().map(|_| quote_spanned!(span=> ()));
        Some(quote_spanned!(span=> {
            type __Answer = #private::IsProtocol<{ use #private::OrNot as _; #private::Probe::<#ty>::IS_SO }>;
            const fn imported<#(#words),*>() -> ::core::primitive::usize {
                <__Answer as #private::#wording<#(#words),*>>::ZERO
            }
            imported::<#(#units),*>()
        }))
    }
}
