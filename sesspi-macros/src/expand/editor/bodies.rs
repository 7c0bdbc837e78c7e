//! A process for an editor: each endpoint is seen as a type with just the operations of its step.

use super::{hidden, word};
use crate::caller::is_an_editor;
use crate::expand::Expander;
use crate::expand::body::Body;
use crate::lower::{Hole, OperationHole, hole_number};
use crate::parse::{Function, shown};
use crate::source::{delimited, group, is_punct, is_word, name_of, replace, variable};
use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote};
use sesspi_core::compiler::Direction::{Input, Output};
use sesspi_core::compiler::{
    Channel, Origin, Shape, Site, Speller, State, Var, Wiring, split_label,
};
use std::collections::{BTreeSet, HashMap};

/// The items that come after a body only for an editor to find: docs to hover over, and modules of
/// labels to complete from.
#[derive(Default)]
pub(in crate::expand) struct Notes {
    tokens: TokenStream,
    count: usize,
    /// For each set of labels or roles, the module that has just those names.
    modules: HashMap<BTreeSet<String>, Ident>,
    /// The module of the last offer that was filled.
    last_offer: Option<Ident>,
}

impl Notes {
    pub(in crate::expand) fn for_the_host() -> Option<Self> {
        is_an_editor().then(Self::default)
    }

    pub(in crate::expand) fn after(
        self,
        statements: TokenStream,
        function: &Function,
        expander: &Expander<'_>,
    ) -> TokenStream {
        let (notes, mut mentions) = (self.tokens, TokenStream::new());
        let mut streams = vec![function.tokens.clone()];
        while let Some(stream) = streams.pop() {
            let tokens: Vec<TokenTree> = stream.into_iter().collect();
            for (index, token) in tokens.iter().enumerate() {
                let TokenTree::Group(inner) = token else { continue };
                match &tokens[..index] {
                    [.., name, bang]
                        if is_word(Some(name), &["new"]) && is_punct(Some(bang), '!') =>
                    {
                        expander.mention_protocols(inner.stream(), &mut mentions);
                    }
                    _ => streams.push(inner.stream()),
                }
            }
        }
        let listed = expander
            .analysis
            .block
            .imports
            .iter()
            .filter(|_| function.is_attribute)
            .map(|import| &import.path);
        quote!(return { #statements }; #notes #mentions #(use #listed as _;)*)
    }
}

impl<'b> Body<'b, '_> {
    /// Fills the holes. Also ends each `match` on an offer with an arm at which the next label can
    /// be completed.
    pub(in crate::expand) fn fill_for_an_editor(&mut self, tokens: TokenStream) -> TokenStream {
        let (holes, mut filled, mut is_in_a_match) =
            (&self.process.lowered.holes, TokenStream::new(), false);
        for token in tokens {
            match &token {
                TokenTree::Group(old) => {
                    let has_arms = delimited(Some(&token), Delimiter::Brace).is_some()
                        && std::mem::take(&mut is_in_a_match);
                    let labels = if has_arms { self.notes().last_offer.take() } else { None };
                    let mut inside = self.fill_for_an_editor(old.stream());
                    if let Some(labels) = labels {
                        let is_ended = inside
                            .clone()
                            .into_iter()
                            .last()
                            .is_none_or(|last| is_punct(Some(&last), ','));
                        let comma = (!is_ended).then(|| quote!(,));
                        inside.extend(quote!(#comma #labels::Unfinished => { unresolved }));
                    }
                    filled.extend([TokenTree::from(group(old.delimiter(), old.span(), inside))]);
                }
                TokenTree::Ident(name)
                    if let Some(hole) = hole_number(name).and_then(|number| holes.get(number)) =>
                {
                    filled.extend(self.hole(hole, Span::mixed_site()));
                }
                _ => {
                    if is_word(Some(&token), &["match"]) {
                        (is_in_a_match, self.notes().last_offer) = (true, None);
                    }
                    filled.extend([token]);
                }
            }
        }
        filled
    }

    fn notes(&mut self) -> &mut Notes {
        self.notes.get_or_insert_default()
    }

    /// `None` for rustc, and for a hole that is filled as it is for rustc.
    pub(in crate::expand) fn hole_for_an_editor(&mut self, hole: &Hole) -> Option<TokenStream> {
        self.notes.as_ref()?;
        Some(match hole {
            Hole::Operation(operation) => self.operation_for_an_editor(operation),
            Hole::Receiver { at, name, peer, .. } => {
                self.facade(self.standing(*at)?, name, peer.as_ref())
            }
            Hole::Label { of, name, .. } => {
                let offer = self.offer_of(*of)?;
                match self.standing(offer.at) {
                    Some(at) => {
                        self.label_for_an_editor(self.expander.selecting(at.state), None, name)
                    }
                    None => {
                        self.guess_label(offer.var, name);
                        quote!(_)
                    }
                }
            }
            Hole::Addressed { of, pattern, .. } => {
                let Some(at) = self.standing(self.offer_of(*of)?.at) else {
                    return Some(quote!(_));
                };
                let (choice, [roles, labels]) = (
                    self.expander.selecting(at.state),
                    [0, 1].map(|index| pattern.elems[index].to_token_stream()),
                );
                let roles = replace(roles, &mut |role| {
                    (role != "_").then(|| self.peer_for_an_editor(choice, role))
                });
                let labels = replace(labels, &mut |label| {
                    (label != "_").then(|| self.label_for_an_editor(choice, None, label))
                });
                quote!((#roles, #labels))
            }
            Hole::MissingLabel { at, peer } => {
                let labels = self.labels(self.standing(*at)?.state, peer.as_ref());
                quote!(#labels::Unfinished)
            }
            Hole::Use { site, name } => self.value(*site, name),
            Hole::Field { site, name } => {
                let value = self.value(*site, name);
                quote!(#name: #value)
            }
            Hole::Binder { pattern, .. } => pattern.to_token_stream(),
            // The user's tokens are kept whatever is wrong with them, and their warnings left to rustc.
            Hole::Suspect { tokens, .. }
            | Hole::Unfollowed(_, tokens)
            | Hole::Argument { tokens, .. } => self.fill(tokens),
            Hole::Probe(_) | Hole::PatternName(_) => TokenStream::new(),
            _ => return None,
        })
    }

    /// The offer that the match with this index is on.
    fn offer_of(&self, index: usize) -> Option<&'b OperationHole> {
        let (lowered, is_it) = (&self.process.lowered, |hole: &&OperationHole| {
            hole.site == self.process.lowered.matches[index].offer
        });
        lowered
            .holes
            .iter()
            .filter_map(|hole| if let Hole::Operation(hole) = hole { Some(&**hole) } else { None })
            .find(is_it)
    }

    /// Where an endpoint is, unless the variable holds none or an earlier error has left that unknown.
    fn standing(&self, at: Site) -> Option<Channel> {
        let &[Wiring::Stands(channel)] = self.wirings(at)? else { return None };
        Some(channel).filter(|channel| {
            !matches!(self.shape(channel.state), Shape::Invalid | Shape::Shared { .. })
        })
    }

    /// The variable as a value of its present type.
    fn value(&mut self, site: Site, name: &Ident) -> TokenStream {
        match self.wirings(site) {
            Some(&[Wiring::Read(channel), ..]) => {
                let ty = self.expander.rust_type(channel.state, Span::mixed_site());
                self.seen_as(&ty, channel, name)
            }
            Some(_) => name.to_token_stream(),
            None => self.of_any_type(name),
        }
    }

    fn of_any_type(&self, name: &Ident) -> TokenStream {
        let private = self.private(Span::mixed_site());
        quote!(#private::editor::seen_as::<#private::editor::Unresolved>(&#name, ()))
    }

    /// The variable as a receiver, with just the operations of its present step.
    fn facade(&mut self, channel: Channel, name: &Ident, peer: Option<&Ident>) -> TokenStream {
        let (private, span) = (self.private(Span::mixed_site()), Span::mixed_site());
        let reach = match (self.shape(channel.state).is_a_role(), peer) {
            (_, Some(_)) => quote!(#private::editor::OnePeer),
            (true, None) => quote!(#private::editor::AllPeers),
            (false, None) => quote!(#private::editor::TheOtherEnd),
        };
        let facade = match *self.shape(channel.state) {
            // A channel may be sent at a subtype, which only the checker can tell. So leave its
            // type open.
            Shape::Message { direction: Output, payload, .. }
                if !matches!(self.expander.types.graph.origin(payload), Origin::Base(..)) =>
            {
                quote!(Sends<_, #reach>)
            }
            Shape::Message { direction, payload, .. } => {
                let payload = self.expander.rust_type(payload, span);
                if direction == Output {
                    quote!(Sends<#payload, #reach>)
                } else {
                    quote!(Receives<#payload, #reach>)
                }
            }
            Shape::Choice { direction: Output, .. } => quote!(Selects<#reach>),
            Shape::Choice { .. } => quote!(Offers<#reach>),
            _ => quote!(Rests<#reach>),
        };
        let seen = self.seen_as(&quote!(#private::editor::#facade), channel, name);
        let Some(peer) = peer.map(|peer| self.peer_for_an_editor(channel.state, peer)) else {
            return seen;
        };
        quote!(#private::then(#seen, #peer))
    }

    /// The variable at the type `ty`. At the same span it names a function whose docs say what
    /// remains, for hovering. That function is defined at the variable's own place, so the mention
    /// still leads to one definition.
    fn seen_as(&mut self, ty: &TokenStream, channel: Channel, name: &Ident) -> TokenStream {
        let mut remains = self.note_what_remains(channel, name, self.name(channel.var).span());
        remains.set_span(name.span());
        let private = self.private(Span::mixed_site());
        quote!(#private::editor::seen_as::<#ty>(&#name, #remains))
    }

    fn note_what_remains(&mut self, channel: Channel, name: &Ident, at: Span) -> Ident {
        let remains = Speller::new(&self.expander.types.graph).unfolded(channel.state);
        let (docs, hidden, notes) = (
            format!("What remains of `{}`: `{remains}`", shown(name)),
            hidden(Span::mixed_site()),
            self.notes(),
        );
        notes.count += 1;
        let function = format_ident!("remains_{}", notes.count, span = at);
        notes.tokens.extend(quote!(#[doc = #docs] #hidden fn #function() {}));
        function
    }

    fn operation_for_an_editor(&mut self, hole: &OperationHole) -> TokenStream {
        let syn::ExprMethodCall { dot_token, method, paren_token, args, receiver, .. } = &hole.call;
        let Some(channel) = self.standing(hole.at) else {
            let is_lost =
                !self.is_shared(hole.var) && self.process.checked.declared.contains_key(&hole.var);
            let receiver =
                if is_lost { self.of_any_type(&hole.name) } else { receiver.to_token_stream() };
            let arguments = match args.first().and_then(variable) {
                Some(label) if is_lost && method == "select" => {
                    self.guess_label(hole.var, label);
                    TokenStream::new()
                }
                _ => self.fill(&args.to_token_stream()),
            };
            let arguments = group(Delimiter::Parenthesis, paren_token.span.join(), arguments);
            return quote!(#receiver #dot_token #method #arguments);
        };
        let facade = self.facade(channel, &hole.name, hole.peer.as_ref());
        let arguments = match (self.shape(channel.state), args.first().and_then(variable)) {
            (Shape::Choice { direction: Output, .. }, Some(label)) if method == "select" => {
                self.label_for_an_editor(channel.state, hole.peer.as_ref(), label)
            }
            (Shape::Choice { direction: Input, .. }, _) if method == "offer" => {
                let has_bare_labels = hole.peer.is_some() || !self.shape(channel.state).is_a_role();
                self.notes().last_offer = has_bare_labels.then(|| self.labels(channel.state, None));
                TokenStream::new()
            }
            _ => self.fill(&args.to_token_stream()),
        };
        self.note_what_remains(channel, &hole.name, method.span());
        let arguments = group(Delimiter::Parenthesis, paren_token.span.join(), arguments);
        quote!(#facade #dot_token #method #arguments)
    }

    /// A module with just these names in it. Completion does not see through a projection to variants.
    fn module(&mut self, names: BTreeSet<String>) -> Ident {
        if let Some(module) = self.notes().modules.get(&names) {
            return module.clone();
        }
        let (private, hidden) = (self.private(Span::mixed_site()), hidden(Span::mixed_site()));
        let (words, notes) = (names.iter().map(|name| word(name, Span::call_site())), self.notes());
        notes.count += 1;
        let module = format_ident!("labels_{}", notes.count);
        notes
            .tokens
            .extend(quote!(#hidden mod #module { #(pub use #private::editor::Label as #words;)* }));
        notes.modules.insert(names, module.clone());
        module
    }

    /// The module of a choice's labels, or of those for one peer.
    fn labels(&mut self, choice: State, peer: Option<&Ident>) -> Ident {
        let role = peer.map(|peer| self.expander.types.role_name(peer));
        let labels = self.shape(choice).labels().into_iter().map(|label| split_label(label));
        self.module(
            labels
                .filter(|(own, _)| role.is_none() || *own == role.as_deref())
                .map(|(_, name)| name.to_owned())
                .collect(),
        )
    }

    /// A role, as a name in the module of a step's peers. A true peer loses its span, because it is
    /// mentioned after the body. Any other name keeps it, as it may be half typed.
    fn peer_for_an_editor(&mut self, state: State, peer: &Ident) -> TokenStream {
        let (peers, role) = (self.shape(state).peers(), self.expander.types.role_name(peer));
        let name = if peers.contains(&role.as_str()) {
            word(&role, Span::call_site())
        } else {
            peer.clone()
        };
        let module = self.module(peers.into_iter().map(str::to_owned).collect());
        quote!(#module::#name)
    }

    /// After a mistake it is not known where an endpoint is, but a label may have only one meaning.
    fn guess_label(&mut self, var: Var, label: &Ident) {
        if let Some(choice) = self.expander.choice_with(label, vec![self.declared(var)]) {
            let mention = self.expander.mention_label(choice, label);
            self.notes().tokens.extend(mention);
        }
    }

    /// A label, as a name in the module of a choice's labels. One that the choice has is mentioned
    /// after the body, as its variant. Any other keeps its span here, as it may be half typed.
    fn label_for_an_editor(
        &mut self,
        selecting: State,
        peer: Option<&Ident>,
        label: &Ident,
    ) -> TokenStream {
        let labels = self.labels(selecting, peer);
        if !self.expander.has_label(selecting, label) {
            return quote!(#labels::#label);
        }
        // The type of an imported process's result has no name here, but an imported protocol may
        // have a choice with that label.
        let named = match self.expander.types.has_a_name(selecting) {
            true => Some(selecting),
            false => self.expander.choice_with(label, self.expander.imported_states()),
        };
        let mention = named.map(|choice| self.expander.mention_label(choice, label));
        self.notes().tokens.extend(mention);
        let label = word(&name_of(label), Span::call_site());
        quote!(#labels::#label)
    }
}
