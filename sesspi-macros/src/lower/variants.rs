//! The `Ok` and `Err` by which a pattern tells whether an operation has failed. A `use` could give
//! either name to the other variant, so rustc confirms them.

use super::contents::Contents;
use super::form::Form;
use super::matching::elements;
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
                    self.variants.push(variant.path.clone());
                }
                if let (Some(_), Some(first)) = (success, variant.elems.first()) {
                    self.note_variants(first, inner);
                }
            }
            _ => {}
        }
    }

    /// Statements that confirm the variants from index `first` on. They belong in the block of the
    /// patterns, where the names mean the same.
    pub(super) fn confirm_variants(&mut self, first: usize) -> Vec<Stmt> {
        let (mut confirmed, mut statements) = (Vec::new(), Vec::new());
        for mut path in self.variants.split_off(first) {
            path.segments.iter_mut().for_each(|each| each.arguments = syn::PathArguments::None);
            let names = Vec::from_iter(path.segments.iter().map(|each| each.ident.to_string()));
            if !confirmed.contains(&names) {
                confirmed.push(names);
                statements.push(self.hole_statement(Extent::of(&path).start, Hole::Variant(path)));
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
