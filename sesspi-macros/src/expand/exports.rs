//! The hidden macros that hand a protocol's definition, or a process's signature, to other blocks.
//!
//! Each has the name of what it describes, so it goes wherever a `use` takes that.

use super::Expander;
use crate::guesses::{export_name, is_a_macro};
use crate::parse::Function;
use crate::request::answer_rules;
use crate::source::{generated, name_of, spell};
use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use std::collections::{BTreeMap, HashSet};

impl Expander<'_> {
    /// A hidden macro that answers an import with `answer`: its unique name, and its definition.
    fn answering(
        &self,
        name: &Ident,
        visibility: &syn::Visibility,
        answer: &str,
    ) -> (Ident, TokenStream) {
        let (span, rules) = (generated(name.span()), answer_rules(&self.request.runtime, answer));
        // An editor that looks up the name finds this macro too, and should lead to one place.
        let at = if crate::caller::is_an_editor() { name.span() } else { span };
        let (own, hidden) = (
            format_ident!("__sesspi_{}_{:x}", name_of(name), self.tag, span = span),
            super::editor::hidden(span),
        );
        let defined = Ident::new(&own.to_string(), at);
        let export = matches!(visibility, syn::Visibility::Public(_))
            .then(|| quote!(#[allow(non_local_definitions)] #[macro_export]));
        (own, quote_spanned!(span=> #hidden #export macro_rules! #defined { #rules }))
    }

    /// Exports the hidden macro of a protocol or a role.
    pub(super) fn export(
        &self,
        name: &Ident,
        visibility: &syn::Visibility,
        answer: &str,
    ) -> TokenStream {
        let (span, (hidden, answering)) =
            (generated(name.span()), self.answering(name, visibility, answer));
        let name = Ident::new_raw(&name_of(name), span);
        let names =
            [is_a_macro(&name).then(|| export_name(&name)), Some(name)].into_iter().flatten();
        quote_spanned!(span=> #answering #(#[doc(hidden)] #visibility use #hidden as #names;)*)
    }

    /// Exports the hidden macros of the processes. That goes through glob imports, which give way
    /// to any other macro of the same name in the module.
    pub(super) fn export_processes(&self) -> TokenStream {
        let (span, mut seen) = (Span::mixed_site(), HashSet::new());
        let mut by_visibility: BTreeMap<String, (&syn::Visibility, TokenStream)> = BTreeMap::new();
        for (function, text) in self.analysis.block.functions().zip(&self.analysis.signatures) {
            let (Function { visibility, signature, .. }, Some(text)) = (function, text) else {
                continue;
            };
            let name =
                Ident::new_raw(&name_of(&signature.ident), generated(signature.ident.span()));
            if !seen.insert(name.clone())
                || self.invoked.contains(&name_of(&name)) && !is_a_macro(&name)
            {
                continue;
            }
            let ((hidden, answering), name) =
                (self.answering(&signature.ident, visibility, text), export_name(&name));
            let reach = if matches!(visibility, syn::Visibility::Public(_)) {
                quote!(pub)
            } else {
                quote!(pub(crate))
            };
            let (_, items) = by_visibility
                .entry(spell(visibility, &[]))
                .or_insert((visibility, TokenStream::new()));
            items.extend(
                quote_spanned!(span=> #answering #[doc(hidden)] #reach use #hidden as #name;),
            );
        }
        let module = |(index, (visibility, items)): (usize, (&syn::Visibility, TokenStream))| {
            let module = format_ident!("__processes{index}_{:x}", self.tag, span = span);
            let hidden = super::editor::hidden(span);
            quote_spanned!(span=> #hidden mod #module { #items } #[doc(hidden)] #visibility use #module::*;)
        };
        by_visibility.into_values().enumerate().map(module).collect()
    }
}
