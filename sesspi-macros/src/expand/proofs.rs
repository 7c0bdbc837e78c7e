//! Has rustc compare payloads by name, so that its errors read like the checker's.
//!
//! The messages are on traits of the runtime, because `#[diagnostic]` does not resolve under
//! `no_implicit_prelude`. They get the user's names from type parameters of those names, which
//! rustc prints just as they are spelt.
//!
//! The checker cannot tell whether two Rust types are the same. A `Proof` lists the pairs that it
//! has assumed to be.

use super::Expander;
use crate::analyse::Asserted;
use crate::source::generated;
use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote_spanned};
use sesspi_core::compiler::{Assumption, Edge, Proof, Speller, State, Typed, split_label};

/// How many labels a message shows of the way to a payload: the last ones.
const LABELS_SHOWN: usize = 8;

/// The names that a message wants printed.
#[derive(Default)]
pub(super) struct Words(Vec<Ident>);

impl Words {
    pub(super) fn add(&mut self, word: &str, span: Span) -> Ident {
        let word = Ident::new_raw(word.trim_start_matches("r#"), span);
        self.0.extend((!self.0.contains(&word)).then(|| word.clone()));
        word
    }
}

impl Expander<'_> {
    pub(super) fn assertion(&mut self, Asserted { proof, payloads }: &Asserted) -> TokenStream {
        let span = generated(self.types.sites[proof.site].extent.start);
        let body = self.in_a_body(false, |this| {
            let (private, zero) =
                (this.private(span), this.zero_if_proven(proof, |_| true).into_iter());
            let payloads = payloads.iter().map(|&payload| this.rust_type(payload, span));
            quote_spanned!(span=> #(let _ = #private::payload::<#payloads>;)* #(#zero;)*)
        });
        quote_spanned!(span=> const _: () = { #body };)
    }

    /// A constant, zero, that compiles only if each assumed pair of payloads is one type. It leaves
    /// out the pairs that `can_name` rejects.
    ///
    /// Each comparison needs the result of the one before, so only the first difference is
    /// reported.
    pub(super) fn zero_if_proven(
        &mut self,
        proof: &Proof,
        can_name: impl Fn(State) -> bool,
    ) -> Option<TokenStream> {
        let span = generated(self.types.sites[proof.site].extent.start);
        let (private, mut words) = (self.private(span), Words::default());
        let (mut aliases, mut steps) = (TokenStream::new(), TokenStream::new());
        for (index, assumption) in proof.assumptions.iter().enumerate() {
            let sides = [assumption.left, assumption.right];
            if !sides.into_iter().all(&can_name) {
                continue;
            }
            // The aliases stand outside the function, whose parameters could hide what they name.
            let [a, b] =
                ["Left", "Right"].map(|side| format_ident!("__{side}{index}", span = span));
            let [left, right] = sides.map(|side| self.rust_type(side, span));
            aliases.extend(quote_spanned!(span=> type #a = #left; type #b = #right;));
            let (comparison, place) = self.comparison(proof, assumption, &mut words, span);
            // Through the `use`, the whole call has one span, and so rustc's two errors for it are one.
            steps.extend(quote_spanned! {span=>
                let __proven = {
                    use #private::#comparison;
                    #comparison::<#b, #place>::prove(__proven.next::<#a>())
                };
            });
        }
        let (words, units) = (&words.0, words.0.iter().map(|_| quote_spanned!(span=> ())));
        (!steps.is_empty()).then(|| {
            quote_spanned!(span=> {
                #aliases
                const fn payloads<#(#words),*>() -> ::core::primitive::usize {
                    let _ = |__proven: #private::Proven| { #steps };
                    0
                }
                payloads::<#(#units),*>()
            })
        })
    }

    /// The trait whose message suits the place of an assumption, and the arguments that describe it.
    fn comparison(
        &self,
        proof: &Proof,
        assumption: &Assumption,
        words: &mut Words,
        span: Span,
    ) -> (Ident, TokenStream) {
        let mut name = |ty: &Typed, otherwise| {
            let name = Speller::titled(&self.types.graph, ty.state, ty.title.as_deref())
                .own_name(ty.state);
            let name = name
                .as_deref()
                .and_then(|name| name.split('<').next())
                .filter(|name| syn::parse_str::<Ident>(name).is_ok());
            words.add(name.unwrap_or(otherwise), span)
        };
        let (mut left, mut right) = (name(&proof.left, "one"), name(&proof.right, "another"));
        if left == right {
            (left, right) = (words.add("one", span), words.add("another", span));
        }
        let step = assumption.path.len();
        let labels: Vec<&String> = assumption
            .path
            .iter()
            .filter_map(|step| if let Edge::Label(label) = &step.edge { Some(label) } else { None })
            .collect();
        let labels: Vec<Ident> = labels[labels.len().saturating_sub(LABELS_SHOWN)..]
            .iter()
            .map(|label| words.add(split_label(label).1, span))
            .collect();
        let (comparison, place) = match labels.as_slice() {
            [] => ("SameAtStep", quote_spanned!(span=> #left, #right, #step)),
            labels => ("SameAfter", quote_spanned!(span=> #left, #right, (#(#labels),*), #step)),
        };
        (Ident::new(comparison, span), place)
    }
}
