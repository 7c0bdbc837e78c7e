//! What `role` and `protocol` items become.
//!
//! A protocol's name is an alias with one extra parameter, for the role. `Name<Role>` is that
//! role's endpoint, and `Name` without a role is a marker that stands for the whole protocol.

use super::Expander;
use super::editor::hidden;
use super::names::{angled, hash_of};
use super::states::Generics;
use crate::analyse::DefinedGlobal;
use crate::parse::{Definition, Role};
use crate::source::{generated, name_of};
use crate::types::Scope;
use heck::ToUpperCamelCase;
use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::{ToTokens, format_ident, quote_spanned};
use sesspi_core::compiler::{Direction, Shape, State, peer_hash};
use std::collections::HashSet;

pub(super) fn hash_of_role(role: &str, span: Span) -> Literal {
    let mut literal = Literal::u64_unsuffixed(peer_hash(role));
    literal.set_span(span);
    literal
}

impl Expander<'_> {
    /// The type that says whom a step is with.
    pub(super) fn peer_type(&self, peer: Option<&str>, span: Span) -> TokenStream {
        let (private, hash) = (self.private(span), peer.map(|peer| hash_of_role(peer, span)));
        hash.map_or_else(
            || quote_spanned!(span=> ()),
            |hash| quote_spanned!(span=> #private::Toward<#hash>),
        )
    }

    /// A statement that compiles only if a path names this role.
    pub(super) fn confirm_role(&self, path: &syn::Path, role: &str) -> TokenStream {
        let span = generated(crate::source::Extent::of(path).start);
        let (private, hash) = (self.private(span), hash_of_role(role, span));
        quote_spanned!(span=> #private::is_role::<#path, #hash>();)
    }

    pub(super) fn define_roles(&self) -> TokenStream {
        let (block, mut seen) = (self.analysis.block, HashSet::new());
        seen.extend(self.types.protocols.iter().map(|protocol| name_of(&protocol.name)));
        let define = |Role { attributes, visibility, name }: &Role| {
            let (span, role) = (generated(name.span()), name_of(name));
            let (private, hash) = (self.private(span), hash_of_role(&role, span));
            let has = |name| attributes.iter().any(|attribute| attribute.path().is_ident(name));
            let allowance = has("deprecated").then(|| quote_spanned!(span=> #[allow(deprecated)]));
            let docs = (!has("doc")).then(|| quote_spanned!(span=> #[doc = " A role."]));
            let export = self.export(name, visibility, &format!("role {role}"));
            // Where a role is written as a value, rustc would suggest any other kind of variant.
            quote_spanned! {span=>
                #(#attributes)* #docs #visibility enum #name { #[doc(hidden)] __Role { _never: #private::NoPayload } }
                #allowance impl #private::Role<#hash> for #name {}
                #export
            }
        };
        block.roles.iter().filter(|role| seen.insert(name_of(&role.name))).map(define).collect()
    }

    /// The whole protocol with this index.
    pub(super) fn whole_type(
        &mut self,
        protocol: usize,
        payloads: &[State],
        span: Span,
    ) -> TokenStream {
        let arguments: Vec<_> =
            payloads.iter().map(|&payload| self.rust_type(payload, span)).collect();
        let name = match protocol < self.analysis.block.imports.len() {
            true => self.import_name(protocol, span),
            false => self
                .generated_name(whole_name(&self.types.protocols[protocol].name), span)
                .into_token_stream(),
        };
        let arguments = angled(&arguments, span);
        quote_spanned!(span=> #name #arguments)
    }

    pub(super) fn define_global(&mut self, global: &DefinedGlobal<'_>) -> TokenStream {
        let Definition { attributes, visibility, name, generics, .. } = global.definition;
        let (span, names) = (generated(name.span()), Scope::of([generics]).names());
        let (private, marker) =
            (self.private(span), format_ident!("{}_by_role", name_of(name), span = span));
        let first = Ident::new(
            if names.iter().any(|name| name == "Role") { "__Role" } else { "Role" },
            span,
        );
        let parameters: Vec<&Ident> = std::iter::once(&first).chain(&names).collect();
        let (ty, items) = match self.error_type().filter(|_| global.is_broken) {
            Some(error) => (
                quote_spanned!(span=> <#error as #private::Gated<fn(&(#(#parameters,)*))>>::Is),
                None,
            ),
            None => (
                quote_spanned!(span=> <#marker as #private::Instance<(#(#parameters,)*)>>::Is),
                Some(self.instances(global, &marker, span)),
            ),
        };
        let (docs, export) = (
            self.global_docs(global),
            self.export(name, visibility, &format!("protocol {}", global.table)),
        );
        quote_spanned! {span=>
            #items
            #(#attributes)* #docs
            #visibility type #name<#(#parameters),* = #private::Whole> = #ty;
            #export
        }
    }

    fn instances(&mut self, global: &DefinedGlobal<'_>, marker: &Ident, span: Span) -> TokenStream {
        let Definition { attributes, name, generics, roles, .. } = global.definition;
        let (runtime, private, hidden) = (self.runtime(span), self.private(span), hidden(span));
        let (names, title) = (Scope::of([generics]).names(), name_of(name));
        let Generics { bounded, applied, predicates, .. } =
            self.generics(generics, &Scope::of([generics]).sorts(), span);
        let whole = Ident::new(&whole_name(name), span);
        let views: Vec<_> =
            global.views.iter().map(|(_, view)| self.rust_type(*view, span)).collect();
        let hashes = global.views.iter().map(|(role, _)| hash_of_role(role, span));
        let ports: Vec<_> =
            (0..views.len()).map(|index| format_ident!("__port{index}", span = span)).collect();
        let links = global
            .links
            .iter()
            .map(|[speaker, listener]| quote_spanned!(span=> [#speaker, #listener]));
        let merged: Vec<_> = global
            .merged
            .iter()
            .map(|pair| {
                let [first, second] = pair.map(|data| self.rust_type(data, span));
                quote_spanned!(span=> #private::same_merged::<#first, #second>();)
            })
            .collect();
        let allowed: Vec<_> =
            attributes.iter().filter(|own| own.path().is_ident("allow")).collect();
        let mut items = quote_spanned! {span=>
            #hidden pub enum #marker {}
            #hidden pub struct #whole #applied(#private::Invariant<(#(#names,)*)>);
            impl<#(#names: ::core::marker::Send),*> #private::Instance<(#(#names,)* #private::Whole,)> for #marker { type Is = #whole #applied; }
            impl<#bounded> #runtime::Global for #whole #applied where #predicates {
                type Endpoints = (#(#views,)*);
                fn open() -> Self::Endpoints {
                    #(#merged)*
                    let [#(#ports),*] = #private::convene(&#title, [#(#hashes),*], &[#(#links),*]);
                    (#(#runtime::Session::from_port(#ports),)*)
                }
            }
        };
        for ((role, state), view) in global.views.iter().zip(&views) {
            let is_it = |path: &&syn::Path| {
                path.segments.last().is_some_and(|last| self.types.role_name(&last.ident) == *role)
            };
            let Some(path) = roles.iter().flatten().find(is_it) else { continue };
            let (confirm, key) = (self.confirm_role(path, role), hash_of(role, span));
            items.extend(quote_spanned! {span=>
                #(#allowed)* const _: () = { #confirm };
                #(#allowed)* impl #applied #private::Instance<(#path, #(#names,)*)> for #marker { type Is = #view; }
                impl #applied #private::Leads<#private::ToLabel<#key>> for #whole #applied { type To = #view; }
            });
            items.extend(self.offer_of_view(global.definition, role, *state, span));
        }
        items
    }

    /// `NameRoleOffer`, for a view that starts with an offer.
    fn offer_of_view(
        &mut self,
        definition: &Definition,
        role: &str,
        view: State,
        span: Span,
    ) -> Option<TokenStream> {
        let Shape::Choice { direction: Direction::Input, .. } = self.types.graph.shape(view) else {
            return None;
        };
        let Definition { visibility, name, generics, .. } = definition;
        let offer =
            format_ident!("{}{}Offer", name_of(name), role.to_upper_camel_case(), span = span);
        let (private, selecting) =
            (self.private(span), self.rust_type(self.types.graph.dual(view), span));
        let names = Scope::of([generics]).names();
        Some(quote_spanned! {span=>
            #[doc = "The label that was selected, with the endpoint that goes on after it."]

            #visibility type #offer<#(#names),*> = <#selecting as #private::Choice>::Offer;
        })
    }
}

fn whole_name(protocol: &Ident) -> String {
    format!("{}_among_roles", name_of(protocol))
}
