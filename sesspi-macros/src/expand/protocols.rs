//! What a block's `use` and `type` items become.

use super::Expander;
use super::names::Payloads;
use crate::analyse::Defined;
use crate::guesses::{export_name, is_a_macro, is_in_the_prelude};
use crate::parse::{Definition, Import};
use crate::request::Emitted;
use crate::source::{flatten, generated, name_of};
use crate::types::Provenance;
use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, format_ident, quote_spanned};
use sesspi_core::compiler::{Direction, Origin, Shape, State};

impl Expander<'_> {
    /// The block's own `use` items.
    pub(super) fn imports(&self) -> TokenStream {
        let imports = self
            .analysis
            .block
            .imports
            .iter()
            .enumerate()
            .filter(|_| self.request.listed.is_none());
        imports
            .filter(|(index, _)| !self.types.is_duplicate(*index))
            .map(|(index, import)| self.import(index, import))
            .collect()
    }

    /// The types and the signatures, but for what has been emitted already.
    pub(super) fn exports(&mut self) -> TokenStream {
        let mut output = if self.request.emitted < Emitted::Signatures {
            self.export_processes()
        } else {
            TokenStream::new()
        };
        if self.request.listed.is_none() {
            let types = self.types();
            output.extend([self.import_declarations.clone()]);
            output.extend((self.request.emitted < Emitted::Types).then_some(types));
        }
        output
    }

    fn types(&mut self) -> TokenStream {
        let mut output = TokenStream::new();
        let mut defined = Vec::from_iter(&self.analysis.definitions);
        defined.sort_by_key(|defined| !is_public(defined.definition));
        defined.iter().for_each(|defined| output.extend(self.offer_name(defined)));
        defined.iter().for_each(|defined| drop(self.rust_type(defined.state, Span::mixed_site())));
        output.extend(self.define_roles());
        self.analysis.globals.iter().for_each(|global| output.extend(self.define_global(global)));
        #[cfg(feature = "net")]
        output.extend(self.describe(self.defined_states().into_iter()));
        output.extend(self.define_named_states());
        // The payloads come first. A state's name includes its payload's, so it changes as an
        // editor completes that, and would shift the offsets of whatever follows.
        let mut output = TokenStream::from_iter([self.define_payloads(), output]);
        for defined in defined {
            let Definition { name, visibility, .. } = defined.definition;
            output.extend([
                self.alias(defined),
                self.export(name, visibility, &defined.table.to_string()),
            ]);
        }
        output
    }

    /// The types that the block gives names to.
    pub(super) fn defined_states(&self) -> Vec<State> {
        let views =
            self.analysis.globals.iter().flat_map(|global| &global.views).map(|(_, view)| *view);
        self.analysis.definitions.iter().map(|defined| defined.state).chain(views).collect()
    }

    /// Whether the block names a protocol anywhere but in the item that introduces it.
    fn is_mentioned(&self, name: &Ident, in_own_item: usize) -> bool {
        self.mentions.get(&name_of(name)).is_some_and(|&count| count > in_own_item)
    }

    fn import(&self, index: usize, import: &Import) -> TokenStream {
        let Import { attributes, visibility, path, name } = import;
        let span = generated(name.span());
        if import.is_in_scope() {
            return TokenStream::new();
        }
        if path.segments.len() == 2
            && path.segments[0].ident == "crate"
            && matches!(visibility, syn::Visibility::Inherited)
        {
            // The block may be in the crate's root, where the name is defined already. Only a glob
            // import does not clash with that.
            let module = format_ident!("__import{index}_{:x}", self.tag, span = span);
            let name = Ident::new_raw(&name_of(name), span);
            let hidden = super::editor::hidden(span);
            return quote_spanned! {span=>
                #hidden mod #module {
                    pub(super) use #path as #name;
                }
                use #module::*;
            };
        }
        // The block's own uses of the name may be gone from the expansion, so this keeps rustc from
        // calling the import unused.
        let usage = self.is_mentioned(name, 1).then(|| {
            let name = Ident::new_raw(&name_of(name), span);
            let scope = is_in_the_prelude(&name).then(|| quote_spanned!(span=> self::));
            quote_spanned!(span=> use #scope #name as _;)
        });
        let hidden = (is_a_macro(name)
            && path.segments.last().is_some_and(|last| last.ident == *name))
        .then(|| {
            let (path, name) =
                (import.macro_path(), export_name(&Ident::new_raw(&name_of(name), span)));
            let path = crate::source::replace(path.into_token_stream(), &mut |word| {
                let mut word = word.clone();
                word.set_span(span);
                (word == name).then(|| word.into_token_stream())
            });
            quote_spanned!(span=> #[doc(hidden)] #visibility use #path;)
        });
        let rename = path
            .segments
            .last()
            .filter(|last| last.ident != *name)
            .map(|_| quote_spanned!(name.span()=> as #name));
        quote_spanned!(name.span()=> #(#attributes)* #visibility use #path #rename; #usage #hidden)
    }

    /// Makes `NameOffer` the name of a choice's enum, or else an alias of it.
    fn offer_name(&mut self, &Defined { definition, state, .. }: &Defined<'_>) -> TokenStream {
        let Definition { visibility, name, generics, .. } = definition;
        let span = generated(name.span());
        let offer = format_ident!("{}Offer", name_of(name), span = span);
        let graph = &self.types.graph;
        let selecting = match graph.shape(state) {
            Shape::Choice { direction, .. } => graph.dual_if(*direction == Direction::Input, state),
            Shape::Invalid if definition.may_be_a_choice() => state,
            _ => return TokenStream::new(),
        };
        if let Origin::Equation(id, arguments) = graph.origin(state)
            && let Provenance::Own { family, .. } = &self.types.provenances[id]
            && generics.params.is_empty() == arguments.is_empty()
            && (arguments.is_empty() || family.stem == name_of(name))
            && !self.offer_names.contains_key(id)
        {
            self.offer_names.insert(*id, (offer, is_public(definition)));
            return TokenStream::new();
        }
        let (private, selecting, clause) = (
            self.private(span),
            self.aliased_type(selecting, generics, span),
            &generics.where_clause,
        );
        quote_spanned! {span=>
            #[doc = "The label that was selected, with the endpoint that goes on after it."]
            #[allow(type_alias_bounds)]
            #visibility type #offer #generics #clause = <#selecting as #private::Choice>::Offer;
        }
    }

    /// A type for the right side of an alias, which must mention each parameter even if broken.
    fn aliased_type(&mut self, state: State, generics: &syn::Generics, span: Span) -> TokenStream {
        let (ty, private) =
            (self.rust_type_with(state, Payloads::AsWritten, span), self.private(span));
        let parameters = generics.type_params().map(|parameter| &parameter.ident);
        if state == State::INVALID {
            quote_spanned!(span=> <#ty as #private::Gated<(#(#parameters,)*)>>::Is)
        } else {
            ty
        }
    }

    fn alias(&mut self, defined: &Defined<'_>) -> TokenStream {
        let Definition { attributes, visibility, name, generics, .. } = defined.definition;
        let span = generated(name.span());
        let (ty, docs, clause) = (
            self.aliased_type(defined.state, generics, span),
            self.docs(defined),
            &generics.where_clause,
        );
        // The block's own uses of the name are gone from the expansion, so count them in the
        // source.
        let in_own_body = defined
            .definition
            .body
            .iter()
            .flat_map(|body| flatten(body.stream()))
            .filter(|token| matches!(token, proc_macro2::TokenTree::Ident(own) if own == name))
            .count();
        let has_bounds = (!generics.params.is_empty())
            .then(|| quote_spanned!(span=> #[allow(type_alias_bounds)]));
        // rustc does not call generated code dead, so only an unused alias gets the user's span.
        let keyword = if self.is_mentioned(name, 1 + in_own_body) { span } else { name.span() };
        let keyword = quote_spanned!(keyword=> type);
        quote_spanned!(span=> #(#attributes)* #docs #has_bounds #visibility #keyword #name #generics #clause = #ty;)
    }
}

fn is_public(definition: &Definition) -> bool {
    matches!(definition.visibility, syn::Visibility::Public(_))
}
