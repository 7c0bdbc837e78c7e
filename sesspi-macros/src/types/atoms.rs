//! *Atoms*: the Rust types and constants inside protocols. To the core each is an opaque base type.

use super::{Family, Provenance, Types};
use crate::source::{flatten, mentions, spell};
use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident};
use sesspi_core::compiler::{BaseId, Origin, State};

pub enum Atom {
    /// Written in a definition. It is named through a generated type, its *marker*, so it means the
    /// same in every scope.
    Marked {
        marker: Ident,
        tokens: TokenStream,
        generics: syn::Generics,
        is_recursive: bool,
    },
    /// Written in a process or an assertion, or a constant. It is printed as it was written.
    Raw {
        tokens: TokenStream,
        parameters: Vec<Ident>,
    },
    Imported {
        import: usize,
        row: usize,
    },
}

impl Types {
    /// The atom for a type in a definition, over the `parameters` that it mentions.
    pub(super) fn marked_atom(
        &mut self,
        tokens: &TokenStream,
        parameters: &[Ident],
        family: &Family,
    ) -> BaseId {
        let generics = restrict(&family.generics, parameters);
        let spelling = spell(tokens, parameters);
        let key = format!(
            "{spelling}{}{}{}",
            crates_in(tokens),
            spell(&generics, parameters),
            spell(&generics.where_clause, parameters)
        );
        if let Some(&id) = self.marked.get(&key) {
            return id;
        }
        let marker = format_ident!(
            "__{}_payload{}",
            family.stem,
            self.marked.len(),
            span = Span::mixed_site()
        );
        let is_recursive = flatten(tokens.clone())
            .any(|token| matches!(token, TokenTree::Ident(name) if name == family.stem));
        let id = self.add_atom(
            spelling,
            Atom::Marked { marker, tokens: tokens.clone(), generics, is_recursive },
        );
        self.marked.insert(key, id);
        id
    }

    /// Whether the state is a Rust type that no definition mentions, so that rustc has not been
    /// asked whether it can be sent.
    pub fn is_raw(&self, state: State) -> bool {
        matches!(self.graph.origin(state), Origin::Base(id, _) if matches!(self.atoms[id.0], Atom::Raw { .. }))
    }

    /// Whether the state's Rust type means the same anywhere in the block.
    pub fn is_fixed(&self, state: State) -> bool {
        self.graph.mentioned(state).into_iter().all(|part| {
            !self.is_raw(part)
                && self.has_a_name(part)
                && !matches!(self.graph.origin(part), Origin::Parameter(..) | Origin::Inferred(_))
        })
    }

    /// Whether the state's own Rust type can be written here.
    pub fn has_a_name(&self, state: State) -> bool {
        let import = match self.graph.origin(state) {
            Origin::Equation(id, _) => {
                if let Provenance::Imported { import, .. } = self.provenances[id] {
                    Some(import)
                } else {
                    None
                }
            }
            Origin::Base(id, _) => {
                if let Atom::Imported { import, .. } = self.atoms[id.0] {
                    Some(import)
                } else {
                    None
                }
            }
            _ => None,
        };
        import.is_none_or(|import| self.imports[import].is_named)
    }

    pub(super) fn add_atom(&mut self, spelling: String, atom: Atom) -> BaseId {
        self.atoms.push(atom);
        self.graph.equations.add_base(spelling)
    }
}

/// Tells apart the `$crate`s of different macros, which are spelt alike.
fn crates_in(tokens: &TokenStream) -> String {
    let is_crate = |token: &TokenTree| matches!(token, TokenTree::Ident(name) if name == "$crate");
    flatten(tokens.clone()).filter(is_crate).map(|token| format!("{:?}", token.span())).collect()
}

/// The part of `generics` that concerns only the parameters in `kept`.
fn restrict(generics: &syn::Generics, kept: &[Ident]) -> syn::Generics {
    let dropped: Vec<Ident> = super::Scope::of([generics])
        .names()
        .into_iter()
        .filter(|name| !kept.contains(name))
        .collect();
    let is_kept = |tokens: &dyn ToTokens| !dropped.iter().any(|name| mentions(tokens, name));
    let mut generics = generics.clone();
    for parameter in generics.type_params_mut() {
        parameter.bounds = std::mem::take(&mut parameter.bounds)
            .into_iter()
            .filter(|bound| is_kept(bound))
            .collect();
    }
    generics.params = std::mem::take(&mut generics.params)
        .into_iter()
        .filter(|parameter| is_kept(parameter))
        .collect();
    if let Some(clause) = &mut generics.where_clause {
        clause.predicates = std::mem::take(&mut clause.predicates)
            .into_iter()
            .filter(|predicate| is_kept(predicate))
            .collect();
    }
    generics
}
