//! The definitions of the nominal types: one for each state, and one for each payload.

use super::Expander;
use super::editor::hidden;
use super::names::{angled, hash_of};
use crate::source::{Extent, generated};
use crate::types::{Atom, Provenance, Scope};
use heck::ToSnakeCase;
use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use sesspi_core::compiler::{
    BaseId, Carried, Encoded, EquationId, Label, Origin, Sort, Speller, State, encode_type,
    split_label,
};
use std::collections::{HashMap, HashSet};

/// A generic type's parameters, in each form that its items need.
pub(super) struct Generics {
    /// `<T, const N: usize>`
    declared: Option<TokenStream>,
    /// `T: Bound + Send + 'static, const N: usize,`
    pub(super) bounded: TokenStream,
    /// `<T, N>`
    pub(super) applied: Option<TokenStream>,
    /// The user's `where` predicates, each with a comma.
    pub(super) predicates: TokenStream,
    /// A field type that uses every type parameter.
    phantom: Option<TokenStream>,
}

impl Generics {
    /// `<..>` after `impl`.
    fn of_impl(&self) -> Option<TokenStream> {
        let bounded = &self.bounded;
        (!bounded.is_empty()).then(|| quote!(<#bounded>))
    }

    fn clause(&self) -> Option<TokenStream> {
        let predicates = &self.predicates;
        (!predicates.is_empty()).then(|| quote!(where #predicates))
    }

    fn marker(&self, name: &Ident, span: Span) -> TokenStream {
        let (declared, hidden) = (&self.declared, hidden(span));
        match &self.phantom {
            Some(phantom) => {
                quote_spanned!(span=> #hidden pub struct #name #declared(#phantom);)
            }
            None => quote_spanned!(span=> #hidden pub enum #name #declared {}),
        }
    }
}

impl Expander<'_> {
    pub(super) fn generics(
        &self,
        generics: &syn::Generics,
        sorts: &[Sort],
        span: Span,
    ) -> Generics {
        let runtime = self.runtime(span);
        let (mut declared, mut applied, mut bounded, mut types) =
            (Vec::new(), Vec::new(), TokenStream::new(), Vec::new());
        let mut moved = TokenStream::new();
        for (parameter, sort) in generics.params.iter().zip(sorts) {
            match parameter {
                syn::GenericParam::Type(syn::TypeParam { ident, bounds, .. }) => {
                    let needed = if *sort == Sort::Session {
                        quote_spanned!(span=> #runtime::Session)
                    } else {
                        quote_spanned!(span=> ::core::marker::Send + 'static)
                    };
                    let bounds = bounds.iter();
                    let bound = quote_spanned!(span=> #ident: #needed #(+ #bounds)*,);
                    // clippy wants all the bounds of a parameter in one place.
                    if generics.where_clause.is_some() {
                        bounded.extend(quote_spanned!(span=> #ident,));
                        moved.extend(bound);
                    } else {
                        bounded.extend(bound);
                    }
                    declared.push(ident.to_token_stream());
                    applied.push(ident.to_token_stream());
                    types.push(ident);
                }
                syn::GenericParam::Const(constant) => {
                    bounded.extend(quote_spanned!(span=> #constant,));
                    declared.push(constant.to_token_stream());
                    applied.push(constant.ident.to_token_stream());
                }
                syn::GenericParam::Lifetime(_) => {}
            }
        }
        let predicates = generics.where_clause.iter().flat_map(|clause| &clause.predicates);
        let private = self.private(span);
        Generics {
            declared: angled(&declared, span),
            bounded,
            applied: angled(&applied, span),
            predicates: quote_spanned!(span=> #moved #(#predicates,)*),
            phantom: (!types.is_empty())
                .then(|| quote_spanned!(span=> #private::Invariant<(#(#types,)*)>)),
        }
    }

    /// Defines every state that has been named and is not yet defined.
    pub(super) fn define_named_states(&mut self) -> TokenStream {
        let mut items = Vec::new();
        while let Some(id) = self.undefined.pop() {
            items.push(self.define_state(id));
        }
        items.into_iter().collect()
    }

    fn define_state(&mut self, id: EquationId) -> TokenStream {
        let Provenance::Own { family, .. } = self.types.provenances[&id].clone() else {
            return TokenStream::new();
        };
        let span = generated(self.types.sites[self.types.graph.equations[id].site].extent.start);
        let state = self.types.instances[&id];
        let generics =
            self.generics(&family.generics, &self.types.graph.equations[id].parameters, span);
        let (name, private) = (self.marker(id, span), self.private(span));
        let (marker, of_impl, applied, clause) = (
            generics.marker(&name, span),
            generics.of_impl(),
            &generics.applied,
            generics.clause(),
        );
        let protocol = self.protocol_constant(state, span);
        match encode_type(&self.types.graph, state) {
            Encoded::Linear(_, Carried::Pair { payload, continuation }) => {
                let at = self.carry(payload).unwrap_or(span);
                let (payload, next) =
                    (self.rust_type(payload, at), self.rust_type(continuation, span));
                let role = self.types.graph.shape(state).peers().pop();
                let (peer, role) = (self.peer_type(role, span), role.into_iter());
                quote_spanned! {span=>
                    #marker
                    impl #of_impl #private::Message for #name #applied #clause {
                        type Payload = #payload; type Next = #next; type Peer = #peer;
                        #(const PEER: &'static ::core::primitive::str = #role;)* #protocol
                    }
                }
            }
            Encoded::Linear(_, Carried::Variant(cases)) => {
                self.define_choice(id, state, &name, &generics, &cases)
            }
            Encoded::Shared(_, payload) => {
                let payload = self.rust_type(payload, span);
                quote_spanned! {span=>
                    #marker impl #of_impl #private::Carrier for #name #applied #clause {
                        type Payload = #payload;
                    }
                }
            }
            Encoded::NoCapability | Encoded::Itself => marker,
        }
    }

    /// For `tracing`: what to call a session that begins in this state, or in its dual.
    fn protocol_constant(&self, state: State, span: Span) -> Option<TokenStream> {
        let speller = Speller::new(&self.types.graph);
        cfg!(feature = "tracing").then(|| {
            let name =
                self.types.first_name(state).unwrap_or_else(|| {
                    // The parameters of an inline type have generated names.
                    let spelling = speller.brief(state);
                    let parts = spelling.split("__P").enumerate();
                    parts
                        .map(|(index, part)| {
                            if index == 0 {
                                part
                            } else {
                                part.trim_start_matches(char::is_numeric)
                            }
                        })
                        .collect::<Vec<_>>()
                        .join("_")
                });
            quote_spanned!(span=> const PROTOCOL: &'static ::core::primitive::str = #name;)
        })
    }

    /// Notes that a message carries this payload. Returns where it was first written, so that rustc
    /// says just once if it cannot be sent.
    fn carry(&mut self, payload: State) -> Option<Span> {
        let Origin::Base(id, _) = self.types.graph.origin(payload) else { return None };
        let Atom::Marked { tokens, .. } = &self.types.atoms[id.0] else { return None };
        self.carried.insert(*id);
        Some(generated(Extent::of(tokens).start))
    }

    /// The selecting end, with a method for each label, and the enum of the offering end.
    fn define_choice(
        &mut self,
        id: EquationId,
        state: State,
        name: &Ident,
        generics: &Generics,
        cases: &[(Label, State)],
    ) -> TokenStream {
        let span = name.span();
        let (runtime, private) = (self.runtime(span), self.private(span));
        let (Generics { declared, applied, phantom, .. }, of_impl, clause) =
            (generics, generics.of_impl(), generics.clause());
        let (offer, is_public) = self
            .offer_names
            .get(&id)
            .cloned()
            .unwrap_or_else(|| (format_ident!("{name}Offer", span = span), false));
        let nexts: Vec<_> = cases.iter().map(|(_, next)| self.rust_type(*next, span)).collect();
        let hashes: Vec<_> = cases.iter().map(|(label, _)| hash_of(label, span)).collect();
        let (addressed, roles) = (
            Vec::from_iter(cases.iter().map(|(label, _)| label.as_str())),
            self.types.graph.shape(state).peers(),
        );
        let plain = plain_names(&addressed);
        let labels: Vec<&str> = plain.iter().map(String::as_str).collect();
        let variants: Vec<_> = labels.iter().map(|label| Ident::new_raw(label, span)).collect();
        let peers = addressed.iter().map(|label| self.peer_type(split_label(label).0, span));
        let peers: Vec<_> = peers.collect();
        let roles = (!roles.is_empty()).then(|| {
            let hashes = roles.iter().map(|role| super::roles::hash_of_role(role, span));
            quote_spanned!(span=> const PEERS: &'static [::core::primitive::u64] = &[#(#hashes),*];)
        });
        let places: Vec<Span> =
            labels.iter().map(|label| self.place_of_label(id, label, span)).collect();
        let declared_variants =
            labels.iter().zip(&places).map(|(label, &at)| super::editor::word(label, at));
        let methods = select_methods(&labels)
            .into_iter()
            .zip(&places)
            .map(|(method, &at)| Ident::new(&method, at));
        let ends = cases
            .iter()
            .filter(|(_, next)| *next == State::END)
            .map(|(label, _)| hash_of(label, span));
        let (count, names) = (cases.len(), addressed.join(", "));
        let docs = labels.iter().map(|label| format!("The peer selected `{label}`."));
        let enum_docs = if is_public {
            quote_spanned!(span=> #[doc = "The label that was selected, with the endpoint that goes on after it."])
        } else if self.offer_names.contains_key(&id) {
            quote_spanned!(span=> #[doc(hidden)])
        } else {
            hidden(span)
        };
        let marker_value =
            phantom.as_ref().map(|_| quote_spanned!(span=> ::core::marker::PhantomData));
        // An enum must use each of its parameters. This variant has no value, so no `match` needs it.
        let unused = phantom.as_ref().filter(|_| self.leaves_a_parameter_unused(state, cases));
        let unused_arm =
            unused.map(|_| quote_spanned!(span=> Self::__Unused(never, _) => match *never {},));
        let unused = unused.map(|phantom| {
            quote_spanned! {span=>
                #[doc(hidden)]
                __Unused(::core::convert::Infallible, #phantom),
            }
        });
        let traced = self.protocol_constant(state, span).map(|protocol| {
            quote_spanned!(span=> #protocol const HASHES: &'static [::core::primitive::u64] = &[#(#hashes),*];)
        });
        let hidden = hidden(span);
        let tracked = cfg!(feature = "tracing").then(|| quote_spanned!(span=> #[track_caller]));
        let (header, subject) =
            (quote_spanned!(span=> impl #of_impl), quote_spanned!(span=> #name #applied #clause));
        let written = self
            .as_written_for_an_editor(state)
            .map(|rest| quote!(#header #private::editor::Written for #subject #rest));
        quote_spanned! {span=>
            #hidden
            #[must_use = "dropping an endpoint cancels its session"]
            pub struct #name #declared(#private::Selector<Self>, #phantom);

            #enum_docs
            #[must_use = "dropping an endpoint cancels its session"]
            pub enum #offer #of_impl #clause { #(#[doc = #docs] #declared_variants(#nexts),)* #unused }

            #header #private::Choice for #subject {
                type Offer = #offer #applied;
                type Labels = [(); #count];
                const NAMES: &'static ::core::primitive::str = #names;
                #roles #traced
                #[inline]
                fn wrap(__selector: #private::Selector<Self>) -> Self { Self(__selector, #marker_value) }
                #[inline]
                fn unwrap(self) -> #private::Selector<Self> { self.0 }
                #[inline]
                fn selector(&self) -> &#private::Selector<Self> { &self.0 }
                #[inline]
                fn selector_mut(&mut self) -> &mut #private::Selector<Self> { &mut self.0 }
                #[inline]
                fn has_label(__label: ::core::primitive::u64) -> ::core::primitive::bool {
                    match __label { #(#hashes => true,)* _ => false }
                }
                #[inline]
                fn ends_after(__label: ::core::primitive::u64) -> ::core::primitive::bool {
                    match __label { #(#ends => true,)* _ => false }
                }
                #[inline]
                fn decode(__label: ::core::primitive::u64, __port: &mut #private::Port) -> ::core::option::Option<#offer #applied> {
                    match __label {
                        #(#hashes => ::core::option::Option::Some(#offer::#variants(#runtime::Session::from_port(::core::mem::take(__port)))),)*
                        _ => ::core::option::Option::None,
                    }
                }
            }
            #(#header #private::Branch<#hashes> for #subject { type Next = #nexts; type Peer = #peers; })*
            #written
            #header #subject {
                #(#[doc(hidden)] #[inline] #tracked
                pub fn #methods(self) -> #private::Sending<#private::Label, #runtime::Dual<#nexts>, #peers> {
                    self.0.send_label::<#hashes>()
                })*
                #[doc(hidden)]
                pub fn cancel(self) {}
                #[doc(hidden)]
                pub fn is_ready(&self) -> ::core::primitive::bool { #private::is_ready::<true>(self) }
                #[doc(hidden)]
                pub fn closed(&mut self) -> #private::Closed<'_> { #private::closed(self) }
                #[doc(hidden)] #tracked
                pub fn forward(self, other: #private::Offer<Self>) -> #private::Forwarding { #private::forward(self, other) }
                #hidden
                pub fn select<__Label>(&self, _: __Label) -> #private::Forwarding
                where for<'deferred> Self: #private::Followed<'deferred> { #private::unknown() }
            }
            #header ::core::fmt::Debug for #subject {
                fn fmt(&self, __f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                    ::core::fmt::Debug::fmt(&self.0, __f)
                }
            }
            #header ::core::fmt::Debug for #offer #applied #clause {
                fn fmt(&self, __f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                    let (__label, __next): (_, &dyn ::core::fmt::Debug) = match self { #(Self::#variants(__next) => (#labels, __next),)* #unused_arm };
                    __f.debug_tuple(__label).field(__next).finish()
                }
            }
        }
    }

    fn leaves_a_parameter_unused(&self, choice: State, cases: &[(Label, State)]) -> bool {
        let graph = &self.types.graph;
        let used: Vec<State> = cases.iter().flat_map(|(_, next)| graph.mentioned(*next)).collect();
        // A shared channel's type is written from its payload, which may leave a parameter out.
        let has_shared = used
            .iter()
            .any(|&part| matches!(graph.shape(part), sesspi_core::compiler::Shape::Shared { .. }));
        let is_a_type = |parameter: &&State| {
            !matches!(graph.origin(**parameter), Origin::Parameter(_, Sort::Constant))
        };
        has_shared
            || graph
                .origin(choice)
                .arguments()
                .iter()
                .filter(is_a_type)
                .any(|parameter| !used.contains(parameter))
    }

    /// Gives each payload a public name, and has rustc check that it can be sent.
    pub(super) fn define_payloads(&self) -> TokenStream {
        let define = |(id, atom): (usize, &Atom)| {
            let Atom::Marked { marker, tokens, generics, .. } = atom else { return None };
            let span = generated(Extent::of(tokens).start);
            let (private, generics) =
                (self.private(span), self.generics(generics, &Scope::of([generics]).sorts(), span));
            let (definition, Generics { bounded, applied, predicates, .. }) =
                (generics.marker(marker, span), &generics);
            let (alias, hidden) = (format_ident!("{marker}_as_written", span = span), hidden(span));
            let zero = self
                .zero_unless_a_protocol(&alias.to_token_stream(), tokens, span)
                .filter(|_| applied.is_none());
            let (checked, alias) = match zero {
                Some(zero) => (
                    quote_spanned!(span=> #private::Unless<#zero, #alias>),
                    Some(quote_spanned!(span=> #hidden type #alias = #tokens;)),
                ),
                // In parentheses, a leading `for` is the type's own and not the clause's.
                None => (quote_spanned!(span=> (#tokens)), None),
            };
            let check = (!self.carried.contains(&BaseId(id))).then(|| quote_spanned! {span=>
                const _: () = { fn _payload<#bounded>() where #predicates { #private::payload::<#tokens>(); } };
            });
            // Naming the type only in a `where` clause lets a public protocol carry a private one.
            Some(quote_spanned! {span=>
                #definition
                #alias
                #[allow(private_bounds)]
                impl<#bounded __Is> #private::Named for #marker #applied where #predicates #checked: #private::Itself<Is = __Is> { type Is = __Is; }
                #check
            })
        };
        self.types.atoms.iter().enumerate().filter_map(define).collect()
    }
}

/// What plain Rust calls each label. If the choice has several peers, the peer goes in front:
/// `LeftReply`.
pub(super) fn plain_names(labels: &[&str]) -> Vec<String> {
    let spelt = |gap: Option<&str>| -> Vec<String> {
        let name = |label: &&str| {
            gap.map_or_else(|| split_label(label).1.to_owned(), |gap| label.replace('.', gap))
        };
        labels.iter().map(name).collect()
    };
    if labels.iter().all(|label| split_label(label).0 == split_label(labels[0]).0) {
        return spelt(None);
    }
    let joined = spelt(Some(""));
    if joined.iter().collect::<HashSet<_>>().len() == joined.len() {
        joined
    } else {
        spelt(Some("_"))
    }
}

/// `select_add_two` for `AddTwo`. Labels that would share a method keep their own spelling.
pub(super) fn select_methods(labels: &[&str]) -> Vec<String> {
    let snakes: Vec<String> = labels.iter().map(|label| label.to_snake_case()).collect();
    let mut counts: HashMap<&str, usize> = HashMap::new();
    snakes.iter().for_each(|snake| *counts.entry(snake).or_default() += 1);
    labels
        .iter()
        .zip(&snakes)
        .map(|(label, snake)| {
            format!("select_{}", if counts[snake.as_str()] == 1 { snake.as_str() } else { label })
        })
        .collect()
}
