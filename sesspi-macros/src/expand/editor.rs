//! What an expansion for an editor has that rustc's has not.
//!
//! An editor checks no moves, so it needs no tickets. It needs each of the user's names to mean
//! one thing, and each endpoint to have the type of its present step. It matches two expansions by
//! offset to complete a word, so all that only explains a body comes after that body.

use super::Expander;
use super::body::Body;
use crate::host::is_an_editor;
use crate::lower::{Hole, OperationHole, hole_number};
use crate::parse::{Function, Item, shown};
use crate::source::{delimited, group, is_punct, is_word, name_of, variable};
use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use sesspi_core::compiler::Direction::{Input, Output};
use sesspi_core::compiler::{
    Channel, EquationId, Origin, Shape, Site, Speller, State, Var, Wiring,
};
use std::collections::{BTreeSet, HashMap};

/// Hides a generated item from the docs, and from an editor's completions. Those leave out a
/// hidden item only in other crates, but an unstable one everywhere.
pub(super) fn hidden(span: Span) -> TokenStream {
    let unstable =
        is_an_editor().then(|| quote!(#[unstable(feature = "generated", issue = "none")]));
    quote_spanned!(span=> #[doc(hidden)] #unstable)
}

/// An identifier that is raw only if it must be. An editor renames by spelling.
pub(super) fn word(name: &str, span: Span) -> Ident {
    if syn::parse_str::<Ident>(name).is_ok() {
        Ident::new(name, span)
    } else {
        Ident::new_raw(name, span)
    }
}

/// Names the process of an assertion, of which nothing else is left.
pub(super) fn mention_of_a_process(path: &syn::Path) -> TokenStream {
    if is_an_editor() { quote!(const _: () = { let _ = #path; };) } else { TokenStream::new() }
}

/// What comes after a body.
#[derive(Default)]
pub(super) struct Notes {
    tokens: TokenStream,
    count: usize,
    /// The module that has a choice's labels, by the state of its selecting end.
    labels: HashMap<State, Ident>,
    /// The module of the last offer that was filled.
    last_offer: Option<Ident>,
}

impl Notes {
    pub(super) fn for_the_host() -> Option<Self> {
        is_an_editor().then(Self::default)
    }

    pub(super) fn after(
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

impl Expander<'_> {
    /// Names each protocol that a type or an assertion names, of which nothing else is left.
    pub(super) fn mentions_of_protocols(&self) -> TokenStream {
        let (block, mut mentions) = (self.analysis.block, TokenStream::new());
        let asserted = block.items.iter().filter_map(|item| {
            if let Item::Assertion(assertion) = item { Some(&assertion.types) } else { None }
        });
        let defined = block.definitions.iter().filter_map(|definition| definition.body.as_ref());
        defined
            .chain(asserted)
            .filter(|_| is_an_editor())
            .for_each(|types| self.mention_protocols(types.stream(), &mut mentions));
        if mentions.is_empty() { mentions } else { quote!(const _: () = { #mentions };) }
    }

    fn mention_protocols(&self, types: TokenStream, mentions: &mut TokenStream) {
        let tokens: Vec<TokenTree> = types.into_iter().collect();
        for (index, token) in tokens.iter().enumerate() {
            let (before, next) =
                (index.checked_sub(1).map(|before| &tokens[before]), tokens.get(index + 1));
            match token {
                TokenTree::Group(inner) => self.mention_protocols(inner.stream(), mentions),
                // A label, or the start of a path.
                TokenTree::Ident(_) if is_punct(next, ':') => {}
                TokenTree::Ident(name) => {
                    let known = self
                        .types
                        .find(&name.clone().into())
                        .map(|index| self.types.protocols[index].id);
                    // Whatever stands where a protocol does may be one half typed.
                    let is_meant = ['.', '~', ':'].iter().any(|&mark| is_punct(before, mark))
                        && !is_punct(index.checked_sub(2).map(|first| &tokens[first]), ':')
                        && !is_punct(next, '<');
                    if known.is_some()
                        || ((is_meant || tokens.len() == 1)
                            && name != "end"
                            && name != "rec"
                            && syn::parse2::<Ident>(name.to_token_stream()).is_ok())
                    {
                        let arguments = known
                            .iter()
                            .flat_map(|&id| &self.types.graph.equations[id].parameters)
                            .map(|_| quote!(_));
                        mentions.extend(quote!(let _: #name<#(#arguments),*>;));
                    }
                }
                _ => {}
            }
        }
    }

    /// Where the variant and the method of a label are said to be.
    pub(super) fn place_of_label(&self, choice: EquationId, label: &str, otherwise: Span) -> Span {
        let written = self.types.labels.get(&choice).filter(|_| is_an_editor());
        written
            .and_then(|all| all.iter().find(|own| name_of(own) == label))
            .map_or(otherwise, Ident::span)
    }

    /// Equal choices are one type, so the labels of all but one are mentions of its variants. Those
    /// of an inline type are taken for the same as a defined protocol's.
    pub(super) fn mentions_of_labels(&mut self) -> TokenStream {
        let (types, mut mentions) = (self.types, TokenStream::new());
        let has_its_own = is_an_editor() && self.request.listed.is_none();
        for (id, labels) in types.labels.iter().filter(|_| has_its_own) {
            let Some(&state) = types.instances.get(id) else { continue };
            let is_defined =
                self.choices_from(self.defined_states()).contains(&self.selecting(state));
            for label in labels {
                let meant = match types.graph.origin(state) {
                    Origin::Equation(own, _) if own != id => Some(self.selecting(state)),
                    _ if is_defined => None,
                    _ => self.choice_with(label, self.defined_states()),
                };
                mentions.extend(meant.map(|choice| self.mention_label(choice, label)));
            }
        }
        if mentions.is_empty() { mentions } else { quote!(const _: () = { #mentions };) }
    }

    fn selecting(&self, choice: State) -> State {
        let graph = &self.types.graph;
        graph.dual_if(matches!(graph.shape(choice), Shape::Choice { direction: Input, .. }), choice)
    }

    fn defined_states(&self) -> Vec<State> {
        self.analysis.definitions.iter().map(|defined| defined.state).collect()
    }

    fn imported_states(&self) -> Vec<State> {
        let imported = self.types.protocols.iter().take(self.analysis.block.imports.len());
        imported.filter_map(|protocol| self.types.graph.known(protocol.id)).collect()
    }

    /// The selecting end of each choice that the types reach.
    fn choices_from(&self, roots: Vec<State>) -> BTreeSet<State> {
        let graph = &self.types.graph;
        let reached = roots.into_iter().flat_map(|root| graph.reachable(root));
        reached
            .filter(|&state| matches!(graph.shape(state), Shape::Choice { .. }))
            .map(|choice| self.selecting(choice))
            .collect()
    }

    /// The choice that has a label, if the types reach just one.
    fn choice_with(&self, label: &Ident, roots: Vec<State>) -> Option<State> {
        let mut choices = self.choices_from(roots);
        choices.retain(|&choice| self.types.graph.shape(choice).branch(&name_of(label)).is_some());
        choices.pop_first().filter(|_| choices.is_empty())
    }

    fn mention_label(&mut self, selecting: State, label: &Ident) -> TokenStream {
        let span = Span::mixed_site();
        let (ty, private) = (self.rust_type(selecting, span), self.private(span));
        quote!(let _ = <<#ty as #private::Choice>::Offer>::#label;)
    }
}

impl Body<'_, '_> {
    /// Also ends each `match` on an offer with an arm at which the next label can be completed.
    pub(super) fn fill_for_an_editor(&mut self, tokens: TokenStream) -> TokenStream {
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
    pub(super) fn hole_for_an_editor(&mut self, hole: &Hole) -> Option<TokenStream> {
        self.notes.as_ref()?;
        Some(match hole {
            Hole::Operation(operation) => self.operation_for_an_editor(operation),
            Hole::Receiver { at, name, .. } => self.view(self.standing(*at)?, name),
            Hole::Label { of, name, .. } => {
                let offer = self.process.lowered.matches[*of].offer;
                let is_it = |hole: &Hole| {
                    if let Hole::Operation(hole) = hole {
                        (hole.site == offer).then_some((hole.at, hole.var))
                    } else {
                        None
                    }
                };
                let (at, var) = self.process.lowered.holes.iter().find_map(is_it)?;
                match self.standing(at) {
                    Some(Channel { state, .. }) => {
                        self.label_for_an_editor(self.expander.types.graph.dual(state), name)
                    }
                    None => {
                        self.guess_label(var, name);
                        quote!(_)
                    }
                }
            }
            Hole::MissingLabel { at } => {
                let labels = self.labels(self.standing(*at)?.state);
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
            Hole::Probe(_) => TokenStream::new(),
            _ => return None,
        })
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
    fn view(&mut self, channel: Channel, name: &Ident) -> TokenStream {
        let (private, span) = (self.private(Span::mixed_site()), Span::mixed_site());
        let view = match *self.shape(channel.state) {
            // A subtype will do for a channel, which only the checker can tell.
            Shape::Message { direction: Output, payload, .. }
                if !matches!(self.expander.types.graph.origin(payload), Origin::Base(..)) =>
            {
                quote!(Sends<_>)
            }
            Shape::Message { direction, payload, .. } => {
                let payload = self.expander.rust_type(payload, span);
                if direction == Output {
                    quote!(Sends<#payload>)
                } else {
                    quote!(Receives<#payload>)
                }
            }
            Shape::Choice { direction: Output, .. } => quote!(Selects),
            Shape::Choice { .. } => quote!(Offers),
            _ => quote!(Rests),
        };
        self.seen_as(&quote!(#private::editor::#view), channel, name)
    }

    /// The mention also names a function whose docs say what remains. That is defined at the
    /// variable's own place, so the mention still has one definition.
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
        let view = self.view(channel, &hole.name);
        let arguments = match (self.shape(channel.state), args.first().and_then(variable)) {
            (Shape::Choice { direction: Output, .. }, Some(label)) if method == "select" => {
                self.label_for_an_editor(channel.state, label)
            }
            (Shape::Choice { direction: Input, .. }, _) if method == "offer" => {
                let labels = self.labels(self.expander.types.graph.dual(channel.state));
                self.notes().last_offer = Some(labels);
                TokenStream::new()
            }
            _ => self.fill(&args.to_token_stream()),
        };
        self.note_what_remains(channel, &hole.name, method.span());
        let arguments = group(Delimiter::Parenthesis, paren_token.span.join(), arguments);
        quote!(#view #dot_token #method #arguments)
    }

    /// Defines a module with a choice's labels in it. Completion does not see through a projection
    /// to the variants.
    fn labels(&mut self, choice: State) -> Ident {
        if let Some(module) = self.notes().labels.get(&choice) {
            return module.clone();
        }
        let (private, hidden) = (self.private(Span::mixed_site()), hidden(Span::mixed_site()));
        let labels: Vec<Ident> = self
            .shape(choice)
            .labels()
            .into_iter()
            .map(|label| word(label, Span::call_site()))
            .collect();
        let notes = self.notes();
        notes.count += 1;
        let module = format_ident!("labels_{}", notes.count);
        notes.tokens.extend(
            quote!(#hidden mod #module { #(pub use #private::editor::Label as #labels;)* }),
        );
        notes.labels.insert(choice, module.clone());
        module
    }

    /// After a mistake it is not known where an endpoint is, but a label may have only one meaning.
    fn guess_label(&mut self, var: Var, label: &Ident) {
        if let Some(choice) = self.expander.choice_with(label, vec![self.home(var)]) {
            let mention = self.expander.mention_label(choice, label);
            self.notes().tokens.extend(mention);
        }
    }

    /// A label that the choice has means its variant. Any other may be half typed.
    fn label_for_an_editor(&mut self, selecting: State, label: &Ident) -> TokenStream {
        let labels = self.labels(selecting);
        if self.shape(selecting).branch(&name_of(label)).is_none() {
            return quote!(#labels::#label);
        }
        // The type of an imported process's result has no name here, but a listed protocol may reach its like.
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
