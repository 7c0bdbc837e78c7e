//! The signatures of the block's processes, as their callers see them.

use super::annotations::form_of;
use super::form::Form;
use crate::errors::Errors;
use crate::parse::{Block, Function};
use crate::source::{flatten, is_punct, name_of};
use crate::types::{Scope, Types};
use quote::ToTokens;
use sesspi_core::compiler::{Declared, Sort};

/// What a caller needs to know of each process of the block.
#[derive(Default)]
pub struct Callees(Vec<Callee>);

pub(super) struct Callee {
    /// Its place among the block's processes.
    pub(super) number: usize,
    pub(super) name: String,
    /// The name of the type, if it is in an `impl`.
    pub(super) owner: Option<String>,
    pub(super) has_receiver: bool,
    pub(super) generics: Vec<Sort>,
    /// Where the process's own generics begin, after those of its `impl`.
    pub(super) first_own_generic: usize,
    pub(super) parameters: Vec<Form<Declared>>,
    pub(super) result: Form<Declared>,
    may_return_a_borrow: bool,
}

pub(super) fn generics_of(function: &Function) -> Scope {
    Scope::of(
        function.owner.iter().map(|owner| &owner.generics).chain([&function.signature.generics]),
    )
}

pub(super) fn owner_of(function: &Function) -> Option<String> {
    function.owner.as_ref().map(|owner| match &*owner.self_ty {
        syn::Type::Path(ty) => {
            ty.path.segments.last().map(|last| name_of(&last.ident)).unwrap_or_default()
        }
        _ => String::new(),
    })
}

impl Callees {
    pub fn of(block: &Block, types: &mut Types) -> Self {
        // Each process reports the errors of its own signature.
        let errors = &mut Errors::default();
        let callee = |(number, function): (usize, &Function)| {
            let mut scope = generics_of(function);
            (scope.is_signature, scope.is_for_callers) = (true, true);
            let signature = &function.signature;
            let parameter = |input: &syn::FnArg| match input {
                syn::FnArg::Typed(parameter) => {
                    form_of(&parameter.ty, false, &mut scope, types, errors)
                }
                syn::FnArg::Receiver(_) => Form::Plain,
            };
            let parameters = signature.inputs.iter().map(parameter).collect();
            let result = match &signature.output {
                syn::ReturnType::Type(_, ty) => form_of(ty, true, &mut scope, types, errors),
                syn::ReturnType::Default => Form::Plain,
            };
            Callee {
                number,
                name: name_of(&signature.ident),
                owner: owner_of(function),
                has_receiver: signature.receiver().is_some(),
                generics: scope.sorts(),
                first_own_generic: Scope::of(function.owner.iter().map(|owner| &owner.generics))
                    .sorts()
                    .len(),
                parameters,
                result,
                may_return_a_borrow: flatten(signature.output.to_token_stream())
                    .any(|token| is_punct(Some(&token), '&') || is_punct(Some(&token), '\'')),
            }
        };
        Self(block.functions().enumerate().map(callee).collect())
    }

    pub(super) fn may_return_a_borrow(&self, name: &str) -> bool {
        self.0.iter().any(|callee| callee.name == name && callee.may_return_a_borrow)
    }

    /// The one process that fits. Where several do, the call is left to rustc.
    pub(super) fn find(
        &self,
        name: &str,
        arguments: usize,
        fits: impl Fn(&Callee) -> bool,
    ) -> Option<&Callee> {
        let mut found = self.0.iter().filter(|callee| {
            callee.name == name && callee.parameters.len() == arguments && fits(callee)
        });
        let first = found.next()?;
        let titles = |callee: &Callee| -> Vec<Vec<String>> {
            let forms = callee.parameters.iter().chain([&callee.result]);
            forms
                .map(|form| form.leaves().into_iter().map(|leaf| leaf.title.clone()).collect())
                .collect()
        };
        found
            .all(|other| titles(other) == titles(first) && other.generics == first.generics)
            .then_some(first)
    }
}
