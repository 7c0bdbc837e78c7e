//! The names by which a pattern tells whether an operation has failed. A `use` could swap `Ok` and
//! `Err`, and what seems to bind could be a constant. So rustc confirms them.

use super::contents::Contents;
use super::form::Form;
use super::matching::elements;
use super::patterns::names_in;
use super::{Hole, Lowerer};
use crate::guesses::{self, Fallible, is_variable};
use crate::source::Extent;
use syn::{Pat, Stmt};

impl Lowerer<'_> {
    /// Notes the variants of `Result` that the pattern names for the outcomes in `contents`.
    pub(super) fn note_variants(&mut self, pattern: &Pat, contents: &Contents) {
        match (pattern, contents) {
            (Pat::Ident(syn::PatIdent { subpat: Some((_, pat)), .. }), _)
            | (Pat::Paren(syn::PatParen { pat, .. }), _)
            | (Pat::Reference(syn::PatReference { pat, .. }), _)
            | (Pat::Type(syn::PatType { pat, .. }), _) => self.note_variants(pat, contents),
            (Pat::Or(or), _) => or.cases.iter().for_each(|case| self.note_variants(case, contents)),
            (Pat::Tuple(tuple), Form::Tuple(parts)) => {
                let elements = elements(tuple, parts.len()).unwrap_or_default();
                for (part, element) in parts.iter().zip(elements) {
                    self.note_variants(&tuple.elems[element], part);
                }
            }
            (Pat::TupleStruct(variant), Form::Wrapped(wrapper, inner)) => {
                let success = guesses::success(&variant.path);
                if wrapper.outcome_of.is_some()
                    && wrapper.kind == Fallible::Result
                    && (success == Some(Fallible::Result) || guesses::is_err(&variant.path))
                    && could_be_renamed(variant)
                {
                    self.pattern_names.push(variant.path.clone());
                }
                if let (Some(_), Some(first)) = (success, variant.elems.first()) {
                    self.note_variants(first, inner);
                }
            }
            _ => {}
        }
    }

    /// Statements that confirm the names from index `first` on. They belong in the block of the
    /// patterns, where the names mean the same.
    pub(super) fn confirm_pattern_names(&mut self, first: usize) -> Vec<Stmt> {
        let (mut confirmed, mut statements) = (Vec::new(), Vec::new());
        for mut path in self.pattern_names.split_off(first) {
            path.segments.iter_mut().for_each(|each| each.arguments = syn::PathArguments::None);
            let names = Vec::from_iter(path.segments.iter().map(|each| each.ident.to_string()));
            if !confirmed.contains(&names) {
                confirmed.push(names);
                statements
                    .push(self.hole_statement(Extent::of(&path).start, Hole::PatternName(path)));
            }
        }
        statements
    }
}

/// After a type's name comes only a variant's own.
fn could_be_renamed(variant: &syn::PatTupleStruct) -> bool {
    let owner = variant.path.segments.iter().nth_back(1);
    variant.qself.is_none() && owner.is_none_or(|owner| is_variable(&owner.ident))
}

/// The names in a pattern that are taken to bind, and that could be constants.
pub(super) fn bare_bindings(pattern: &Pat) -> Vec<syn::Path> {
    let is_bare = |name: &syn::PatIdent| {
        matches!(name, syn::PatIdent { by_ref: None, mutability: None, subpat: None, .. })
            && is_variable(&name.ident)
    };
    names_in(&mut pattern.clone())
        .into_iter()
        .filter(is_bare)
        .map(|name| name.ident.into())
        .collect()
}
