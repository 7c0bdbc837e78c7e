//! Whether a process's result may borrow a handle, by Rust's rules for the lifetimes of a signature.

use crate::guesses::is_standard_type;
use crate::parse::Function;
use crate::position::{defines_a_type, has_a_lifetime};
use crate::source::{flatten, is_a_name, is_word, lifetimes_in};
use crate::types::Scope;
use proc_macro2::{Ident, TokenStream};
use quote::ToTokens;

pub(super) fn may_return_a_handle_borrow(
    function: &Function,
    generics: &Scope,
    borrows_its_receiver: bool,
) -> bool {
    let signature = &function.signature;
    let owner = function.owner.as_ref().map(|owner| owner.self_ty.to_token_stream());
    let owner = owner.unwrap_or_default();
    let result = signature.output.to_token_stream();
    if flatten(result.clone()).any(|token| is_word(Some(&token), &["Self"]))
        && !lifetimes_in(owner.clone()).is_empty()
    {
        return true;
    }
    // A bound can tie one lifetime to another.
    let has_bounds = signature.generics.where_clause.is_some()
        || signature.generics.lifetimes().any(|lifetime| !lifetime.bounds.is_empty());
    let may_reach_a_handle = |ty: TokenStream| {
        let is_generic = |token| is_a_name(&token, |name| generics.sort_of(name).is_some());
        flatten(ty.clone()).any(is_generic) || !is_data(ty)
    };
    let may_supply = |input: &syn::FnArg, lifetime: &Option<Ident>| match input {
        syn::FnArg::Receiver(_) => may_reach_a_handle(owner.clone()),
        syn::FnArg::Typed(syn::PatType { ty, .. }) => {
            let is_tied = match lifetime {
                None => !borrows_its_receiver,
                named => has_bounds || lifetimes_in(ty.to_token_stream()).contains(named),
            };
            is_tied && may_reach_a_handle(ty.to_token_stream())
        }
    };
    lifetimes_in(result)
        .iter()
        .any(|lifetime| signature.inputs.iter().any(|input| may_supply(input, lifetime)))
}

/// Whether the type is made only of standard types, and of the file's that have no lifetime.
fn is_data(ty: TokenStream) -> bool {
    let lifetimes = lifetimes_in(ty.clone());
    let is_known = |name: &Ident| {
        name == "mut"
            || name == "static"
            || lifetimes.contains(&Some(name.clone()))
            || (name != "Self" && is_standard_type(name))
            || (defines_a_type(name) && !has_a_lifetime(name))
    };
    !flatten(ty).any(|token| is_a_name(&token, |name| !is_known(name)))
}
