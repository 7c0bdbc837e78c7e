//! With the feature `net`: each protocol's description, for connections to follow and compare.

use super::Expander;
use super::states::Generics;
use crate::source::generated;
use crate::types::Provenance;
use proc_macro2::TokenStream;
use quote::quote_spanned;
use sesspi_core::compiler::{Direction, EquationId, Origin, Shape, Sort, State, Table};
use std::collections::BTreeSet;

impl Expander<'_> {
    /// Describes the states that a user can name: `roots`, their generic arguments, and what those
    /// that are shared channels carry.
    pub(super) fn describe(&mut self, roots: impl Iterator<Item = State>) -> TokenStream {
        let graph = &self.types.graph;
        let carried = |state| {
            if let Shape::Shared { payload, .. } = graph.shape(state) { *payload } else { state }
        };
        let equation = |state| match graph.origin(state) {
            Origin::Equation(id, _) if graph.shape(state).is_linear() => Some(*id),
            _ => None,
        };
        let ids: BTreeSet<EquationId> =
            roots.flat_map(|root| graph.mentioned(carried(root))).filter_map(equation).collect();
        ids.into_iter().filter_map(|id| self.describe_equation(id)).collect()
    }

    fn describe_equation(&mut self, id: EquationId) -> Option<TokenStream> {
        let Provenance::Own { family, .. } = self.types.provenances[&id].clone() else {
            return None;
        };
        let span = generated(self.types.sites[self.types.graph.equations[id].site].extent.start);
        let state = self.types.instances[&id];
        let graph = &self.types.graph;
        let (is_choice, direction) = match graph.shape(state) {
            Shape::Choice { direction, .. } => (true, *direction),
            Shape::Message { direction, .. } => (false, *direction),
            _ => return None,
        };
        let receiving = graph.dual_if(direction == Direction::Output, state);
        // The table is flat, so a recursive protocol does not make the trait bounds recursive.
        let mut leaves = Vec::new();
        let table = Table::of_state(graph, receiving, |state| {
            let is_leaf =
                matches!(graph.shape(state), Shape::Data | Shape::Abstract | Shape::Shared { .. });
            leaves.extend(is_leaf.then_some(state));
            is_leaf.then(|| leaves.len() - 1)
        });
        let sort = |&leaf: &State| {
            if *graph.shape(leaf) == Shape::Abstract { Sort::Session } else { Sort::Payload }
        };
        let table =
            Table { parameters: leaves.iter().map(sort).collect(), names: Vec::new(), ..table }
                .to_string();

        let Generics { bounded, applied, predicates, .. } =
            self.generics(&family.generics, &graph.equations[id].parameters, span);
        let leaves: Vec<_> = leaves.into_iter().map(|leaf| self.rust_type(leaf, span)).collect();
        let (private, name) = (self.private(span), self.marker(id, span));
        // The network bridge passes delegated endpoints on as bare ports, so their types must be
        // enrolled for a receive to accept them.
        let payload = |state| match graph.shape(state) {
            Shape::Message { payload, .. } => Some(*payload),
            _ => None,
        };
        let mut delegated: BTreeSet<State> =
            graph.reachable(receiving).into_iter().filter_map(payload).collect();
        delegated.retain(|&state| {
            matches!(graph.shape(state), Shape::Message { .. } | Shape::Choice { .. })
        });
        let delegated: Vec<_> =
            delegated.into_iter().map(|state| self.rust_type(state, span)).collect();

        let indices: Vec<usize> = (0..leaves.len()).collect();
        let subject = quote_spanned! {span=>
            #name #applied where #predicates #(for<'deferred> #leaves: #private::Leaf<'deferred, #indices>,)*
        };
        let signature = quote_spanned!(span=> fn describe(__description: &mut #private::Description) -> #private::Term);
        let describes = if is_choice {
            quote_spanned!(span=> DescribesOffer)
        } else {
            quote_spanned!(span=> DescribesInput)
        };
        let selecting = is_choice.then(|| {
            quote_spanned! {span=>
                impl<#bounded> #private::Described for #subject {}
                impl<#bounded> #private::Crosses for #subject {
                    #signature { #private::enrol::<Self>(); <Self as #private::DescribesOffer>::describe(__description).dual() }
                }
            }
        });
        Some(quote_spanned! {span=>
            #[allow(private_bounds)]
            impl<#bounded> #private::#describes for #subject {
                #signature { #(#private::enrol::<#delegated>();)* __description.table(#table, &[#(<#leaves as #private::Leaf<'static, #indices>>::describe_leaf),*]) }
            }
            #selecting
        })
    }
}
