//! What an expansion for an editor has that rustc's has not.
//!
//! An editor checks no moves, so it needs no tickets. It needs each of the user's names to mean one
//! thing, and each endpoint to have the type of its present step. A *mention* is dead code that
//! uses one of the user's tokens, so that the editor can resolve it.
//!
//! To complete a word, an editor matches two expansions by offset. So whatever only explains a body
//! comes after that body.

mod bodies;

pub(super) use bodies::Notes;

use super::Expander;
use crate::caller::is_an_editor;
use crate::parse::Item;
use crate::source::{flatten, is_punct, name_of};
use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use sesspi_core::compiler::Direction::Input;
use sesspi_core::compiler::{EquationId, Origin, Shape, State, split_label};
use std::collections::{BTreeSet, HashSet};

/// Hides a generated item from the docs, and from an editor's completions. Completion leaves out a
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

/// Mentions the process of `assert deadlock_free`, which otherwise expands to nothing.
pub(super) fn mention_of_a_process(path: &syn::Path) -> TokenStream {
    if is_an_editor() { quote!(const _: () = { let _ = #path; };) } else { TokenStream::new() }
}

impl Expander<'_> {
    /// Mentions each protocol that a type or an assertion names. The expansion has no other use of
    /// those tokens.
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
                    // Any name that stands where a protocol could may be a protocol's name, half
                    // typed.
                    let is_meant = !is_punct(next, '-')
                        && !self.types.labels_of_roles.contains(name)
                        && ['.', '~', ':'].iter().any(|&mark| is_punct(before, mark))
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

    /// Mentions the labels that define no variant. Equal choices are one Rust type, so only one of
    /// them defines the variants. A label of an inline type is taken for a defined protocol's, if
    /// just one choice there has it.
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
        choices.retain(|&choice| self.has_label(choice, label));
        // Among roles, labels that are spelt alike count as one, so any such choice will do.
        choices
            .pop_first()
            .filter(|&first| choices.is_empty() || self.types.graph.shape(first).is_a_role())
    }

    fn has_label(&self, choice: State, label: &Ident) -> bool {
        self.types
            .graph
            .shape(choice)
            .labels()
            .into_iter()
            .any(|own| split_label(own).1 == name_of(label))
    }

    fn mention_label(&mut self, selecting: State, label: &Ident) -> TokenStream {
        let span = Span::mixed_site();
        let (ty, private) = (self.rust_type(selecting, span), self.private(span));
        match self.types.graph.shape(selecting).is_a_role() {
            true => quote!(let _ = <<#ty as #private::editor::Written>::Labels>::#label;),
            false => quote!(let _ = <<#ty as #private::Choice>::Offer>::#label;),
        }
    }

    /// The name of an enum with each label of the block's protocols among roles. One label is in
    /// several roles' choices, so all its mentions mean the variant of this enum.
    fn enum_of_labels(&self) -> Option<Ident> {
        let first = self.analysis.globals.first().filter(|_| is_an_editor())?;
        Some(format_ident!("{}_labels", name_of(&first.definition.name), span = Span::mixed_site()))
    }

    /// The body of the `impl` that leads from a role's choice to `enum_of_labels`.
    pub(super) fn as_written_for_an_editor(&self, choice: State) -> Option<TokenStream> {
        let labels =
            self.enum_of_labels().filter(|_| self.types.graph.shape(choice).is_a_role())?;
        Some(quote!({ type Labels = #labels; }))
    }

    /// Defines `enum_of_labels`, and mentions the roles that the block's types name.
    pub(super) fn mentions_of_roles(&self) -> TokenStream {
        let (block, mut output) = (self.analysis.block, TokenStream::new());
        if let Some(name) = self.enum_of_labels() {
            let mut seen = HashSet::new();
            let (firsts, repeats): (Vec<_>, Vec<_>) =
                self.types.labels_of_roles.iter().partition(|label| seen.insert(name_of(label)));
            let hidden = hidden(Span::mixed_site());
            output.extend(quote!(#hidden pub enum #name { #(#firsts),* } const _: () = { #(let _ = #name::#repeats;)* };));
        }
        let roles = if is_an_editor() { self.types.known_roles() } else { return output };
        let is_a_role = |token: &TokenTree| {
            crate::source::is_a_name(token, |name| roles.contains(&self.types.role_name(name)))
        };
        let asserted = block.items.iter().filter_map(|item| {
            if let Item::Assertion(own) = item { Some(&own.types) } else { None }
        });
        let types = block
            .definitions
            .iter()
            .filter_map(|definition| definition.body.as_ref())
            .chain(asserted);
        let is_a_label = |role: &TokenTree| {
            let labels = self.types.labels.values().flatten().chain(&self.types.labels_of_roles);
            labels
                .into_iter()
                .any(|label| format!("{:?}", label.span()) == format!("{:?}", role.span()))
        };
        let named: Vec<_> = types
            .flat_map(|types| flatten(types.stream()))
            .filter(is_a_role)
            .filter(|role| !is_a_label(role))
            .collect();
        output.extend((!named.is_empty()).then(|| quote!(const _: () = { #(let _: #named;)* };)));
        output
    }
}
