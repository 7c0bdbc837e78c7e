//! Generic parameters, and whether each is a payload, a protocol or a constant.

use crate::source::{name_of, spell};
use proc_macro2::Ident;
use sesspi_core::compiler::{BaseId, Graph, Sort, State};
use std::collections::HashMap;

/// The generic parameters that a type may mention.
#[derive(Clone, Default)]
pub struct Scope {
    /// A parameter without a name stands for a type that is left to rustc to infer.
    pub(super) parameters: Vec<(Option<Ident>, Sort)>,
    /// The types and modules that a body declares round this place.
    pub local_types: Vec<String>,
    pub(super) raw_atoms: HashMap<String, BaseId>,
    /// The types stand in a signature or an assertion, where no local item can change what a name
    /// means. So they may share the atoms of definitions.
    pub is_signature: bool,
    /// The types will be printed in another function, where `Self` and `T::Item` do not resolve.
    pub is_for_callers: bool,
}

impl Scope {
    pub fn of<'g>(generics: impl IntoIterator<Item = &'g syn::Generics> + Clone) -> Self {
        let predicates = || {
            generics
                .clone()
                .into_iter()
                .flat_map(|generics| &generics.where_clause)
                .flat_map(|clause| &clause.predicates)
        };
        let parameter = |parameter: &syn::GenericParam| match parameter {
            syn::GenericParam::Type(syn::TypeParam { ident, bounds, .. }) => {
                let is_bounded_later = predicates().any(|predicate| {
                    let syn::WherePredicate::Type(predicate) = predicate else { return false };
                    *ident == spell(&predicate.bounded_ty, &[])
                        && predicate.bounds.iter().any(is_session_bound)
                });
                Some((
                    Some(ident.clone()),
                    if is_bounded_later || bounds.iter().any(is_session_bound) {
                        Sort::Session
                    } else {
                        Sort::Payload
                    },
                ))
            }
            syn::GenericParam::Const(constant) => {
                Some((Some(constant.ident.clone()), Sort::Constant))
            }
            syn::GenericParam::Lifetime(_) => None,
        };
        let parameters = generics
            .clone()
            .into_iter()
            .flat_map(|generics| &generics.params)
            .filter_map(parameter)
            .collect();
        Self { parameters, ..Self::default() }
    }

    pub fn add(&mut self, name: Ident, sort: Sort) {
        self.parameters.push((Some(name), sort));
    }

    pub(super) fn position(&self, name: &Ident) -> Option<usize> {
        self.parameters.iter().position(|(parameter, _)| parameter.as_ref() == Some(name))
    }

    pub fn has(&self, name: &Ident) -> bool {
        self.position(name).is_some()
    }

    /// Whether the path starts with a parameter or a local type, and so names no protocol.
    pub fn hides(&self, path: &syn::Path) -> bool {
        let first = path.segments.first().filter(|_| path.leading_colon.is_none());
        path.get_ident().is_some_and(|name| self.has(name))
            || first.is_some_and(|first| self.local_types.contains(&name_of(&first.ident)))
    }

    pub fn sort_of(&self, name: &Ident) -> Option<Sort> {
        self.position(name).map(|index| self.parameters[index].1)
    }

    pub fn names(&self) -> Vec<Ident> {
        self.parameters.iter().filter_map(|(name, _)| name.clone()).collect()
    }

    pub fn sorts(&self) -> Vec<Sort> {
        self.parameters.iter().map(|(_, sort)| *sort).collect()
    }

    /// Each parameter as a state: some type that is unknown but fixed, or else left to rustc to
    /// infer.
    pub fn states(&self, graph: &mut Graph) -> Vec<State> {
        let state = |(name, sort): &(Option<Ident>, Sort)| match name {
            Some(name) => graph.parameter(&name.to_string(), *sort),
            None => graph.inferred(*sort),
        };
        self.parameters.iter().map(state).collect()
    }
}

pub fn is_session_bound(bound: &syn::TypeParamBound) -> bool {
    let syn::TypeParamBound::Trait(bound) = bound else { return false };
    bound.path.segments.last().is_some_and(|last| last.ident == "Session")
}
