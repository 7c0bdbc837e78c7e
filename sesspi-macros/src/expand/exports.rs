//! The hidden macros that hand a protocol's definition, or a process's signature, to other blocks.
//!
//! Each has the name of what it describes, so it goes wherever a `use` takes that.

use super::Expander;
use crate::analyse::Defined;
use crate::guesses::{export_name, is_a_macro};
use crate::parse::Function;
use crate::request::answer_rules;
use crate::source::{generated, name_of, spell};
use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use std::collections::{BTreeMap, HashSet};

impl Expander<'_> {
    /// The macro's own name, and its definition.
    fn answering(
        &self,
        name: &Ident,
        visibility: &syn::Visibility,
        answer: &str,
    ) -> (Ident, TokenStream) {
        let (span, rules) = (generated(name.span()), answer_rules(&self.request.runtime, answer));
        let hidden = format_ident!("__sesspi_{}_{:x}", name_of(name), self.tag, span = span);
        let export = matches!(visibility, syn::Visibility::Public(_))
            .then(|| quote!(#[allow(non_local_definitions)] #[macro_export]));
        (
            hidden.clone(),
            quote_spanned!(span=> #[doc(hidden)] #export macro_rules! #hidden { #rules }),
        )
    }

    pub(super) fn export_protocol(
        &self,
        Defined { definition, table, .. }: &Defined<'_>,
    ) -> TokenStream {
        let (visibility, span) = (&definition.visibility, generated(definition.name.span()));
        let (hidden, answering) = self.answering(&definition.name, visibility, &table.to_string());
        let name = Ident::new_raw(&name_of(&definition.name), span);
        let names =
            [is_a_macro(&name).then(|| export_name(&name)), Some(name)].into_iter().flatten();
        quote_spanned!(span=> #answering #(#[doc(hidden)] #visibility use #hidden as #names;)*)
    }

    /// Through globs, so that they give way to any other macro that the module has of such a name.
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
                (self.answering(&name, visibility, text), export_name(&name));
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
            quote_spanned!(span=> #[doc(hidden)] mod #module { #items } #[doc(hidden)] #visibility use #module::*;)
        };
        by_visibility.into_values().enumerate().map(module).collect()
    }
}
