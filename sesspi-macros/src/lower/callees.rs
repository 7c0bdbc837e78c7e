//! The signatures of the block's processes and of those that it imports, as their callers see them.

use super::annotations::form_of;
use super::directions::one_way_of;
use super::elision::may_return_a_handle_borrow;
use super::form::Form;
use super::loans::referent;
use crate::errors::Errors;
use crate::guesses::is_standard_type;
use crate::parse::{Block, Function};
use crate::position::has_a_lifetime;
use crate::source::{flatten, is_a_name, is_word, name_of};
use crate::types::{Scope, Types};
use proc_macro2::Ident;
use quote::ToTokens;
use sesspi_core::compiler::{Declared, Direction, Sort};

/// What a caller needs to know of each process of the block.
#[derive(Default)]
pub struct Callees(Vec<Callee>);

pub(super) struct Callee {
    /// Its index among the block's processes, unless it is imported.
    pub(super) number: Option<usize>,
    pub(super) name: String,
    /// The path that it was imported by.
    pub(super) path: Option<syn::Path>,
    /// The name of the type, if it is in an `impl`.
    pub(super) owner: Option<String>,
    pub(super) has_receiver: bool,
    pub(super) borrows_its_receiver: bool,
    pub(super) generics: Vec<Sort>,
    /// Where the process's own generics begin, after those of its `impl`.
    pub(super) first_own_generic: usize,
    /// How many of `generics` have names. The rest stand for `impl Session` and the like.
    pub(super) named_generics: usize,
    pub(super) parameters: Vec<Form<Declared>>,
    pub(super) result: Form<Declared>,
    /// For each parameter, the protocol that it borrows.
    pub(super) loans: Vec<Option<Declared>>,
    /// For each parameter, the only way in which it is used, if it is a borrowed handle.
    pub(super) directions: Vec<Option<Direction>>,
    /// The fields of `self` that it takes steps on, itself or through other methods.
    pub(super) fields: Vec<String>,
    /// Whether its signature shows that its result may borrow a handle.
    pub(super) may_return_a_borrow: bool,
    /// Whether its result borrows no handle, even through a generic type or an elided lifetime.
    pub(super) owns_its_result: bool,
}

pub(super) fn generics_of(function: &Function) -> Scope {
    Scope::of(
        function.owner.iter().map(|owner| &owner.generics).chain([&function.signature.generics]),
    )
}

pub fn owner_of(function: &Function) -> Option<String> {
    function.owner.as_ref().map(|owner| match &*owner.self_ty {
        syn::Type::Path(ty) => {
            ty.path.segments.last().map(|last| name_of(&last.ident)).unwrap_or_default()
        }
        _ => String::new(),
    })
}

fn fields_of(function: &Function, block: &Block) -> Vec<String> {
    let (mut reached, mut visited) = (vec![function], 0);
    while let Some(&caller) =
        reached.get(visited).filter(|caller| caller.signature.receiver().is_some())
    {
        let tokens: Vec<_> = flatten(caller.tokens.clone()).collect();
        let is_called = |other: &&Function| {
            let calls = |run: &[_]| {
                is_word(run.first(), &["self"])
                    && is_word(run.last(), &[&other.signature.ident.to_string()])
            };
            other.signature.receiver().is_some()
                && owner_of(other) == owner_of(caller)
                && tokens.windows(3).any(calls)
        };
        let new: Vec<_> = block
            .functions()
            .filter(|other| !reached.iter().any(|known| std::ptr::eq(*known, *other)))
            .filter(is_called)
            .collect();
        reached.extend(new);
        visited += 1;
    }
    reached
        .iter()
        .flat_map(|method| &method.fields.followed)
        .map(|field| field.name.clone())
        .collect()
}

impl Callees {
    pub fn of(block: &Block, tables: &[String], types: &mut Types) -> Self {
        // Each process reports the errors of its own signature.
        let errors = &mut Errors::default();
        let callee = |(number, function): (usize, &Function)| {
            let mut scope = generics_of(function);
            (scope.is_signature, scope.is_for_callers) = (true, true);
            let signature = &function.signature;
            let borrows_its_receiver = signature
                .receiver()
                .is_some_and(|receiver| matches!(receiver.kind, syn::ReceiverKind::Reference(..)));
            let may_return_a_borrow =
                may_return_a_handle_borrow(function, &scope, borrows_its_receiver);
            let parameter = |input: &syn::FnArg| match input {
                syn::FnArg::Typed(parameter) => {
                    form_of(&parameter.ty, false, &mut scope, types, errors)
                }
                syn::FnArg::Receiver(_) => Form::Plain,
            };
            let parameters = signature.inputs.iter().map(parameter).collect();
            let loan = |input: &syn::FnArg| {
                let syn::FnArg::Typed(parameter) = input else { return None };
                let form = form_of(referent(&parameter.ty)?, false, &mut scope, types, errors);
                if let Form::Leaf(declared) = form { Some(declared) } else { None }
            };
            let loans = signature.inputs.iter().map(loan).collect();
            let result = match &signature.output {
                syn::ReturnType::Type(_, ty) => form_of(ty, true, &mut scope, types, errors),
                syn::ReturnType::Default => Form::Plain,
            };
            let is_open = |name: &Ident| {
                name == "impl"
                    || name == "Self"
                    || scope.sort_of(name).is_some()
                    || (!is_standard_type(name) && has_a_lifetime(name))
            };
            Callee {
                number: Some(number),
                path: None,
                loans,
                directions: signature
                    .inputs
                    .iter()
                    .map(|input| one_way_of(input, function))
                    .collect(),
                fields: fields_of(function, block),
                name: name_of(&signature.ident),
                owner: owner_of(function),
                has_receiver: signature.receiver().is_some(),
                borrows_its_receiver,
                generics: scope.sorts(),
                named_generics: scope.names().len(),
                first_own_generic: Scope::of(function.owner.iter().map(|owner| &owner.generics))
                    .sorts()
                    .len(),
                parameters,
                result,
                may_return_a_borrow,
                owns_its_result: !may_return_a_borrow
                    && !flatten(signature.output.to_token_stream())
                        .any(|token| is_a_name(&token, is_open)),
            }
        };
        let mut all: Vec<Callee> = block.functions().enumerate().map(callee).collect();
        all.extend(
            block
                .imports
                .iter()
                .zip(tables)
                .filter_map(|(import, text)| Callee::read(text, import, types)),
        );
        Self(all)
    }

    /// For each of the block's processes, what another block is told of it if it can be imported.
    pub fn exported(&self, block: &Block, types: &mut Types) -> Vec<Option<String>> {
        block
            .functions()
            .zip(&self.0)
            .map(|(function, callee)| function.is_free().then(|| callee.to_text(types)))
            .collect()
    }

    /// Whether a call of this method in `caller`, on `self`, is sure to leave `self` where it is.
    pub(super) fn only_borrows(&self, method: &str, caller: &Function) -> bool {
        let owner = owner_of(caller);
        let mut named = self
            .0
            .iter()
            .filter(|callee| callee.name == method && callee.owner == owner)
            .peekable();
        named.peek().is_some() && named.all(|callee| callee.borrows_its_receiver)
    }

    pub(super) fn may_return_a_borrow(&self, name: &str) -> bool {
        self.0.iter().any(|callee| callee.name == name && callee.may_return_a_borrow)
    }

    /// The process that was imported by this very path.
    pub(super) fn imported_as(&self, path: &syn::Path, arguments: usize) -> Option<&Callee> {
        let is_it = |own: &syn::Path| {
            own.segments
                .iter()
                .map(|each| &each.ident)
                .eq(path.segments.iter().map(|each| &each.ident))
        };
        self.0.iter().find(|callee| {
            callee.parameters.len() == arguments && callee.path.as_ref().is_some_and(is_it)
        })
    }

    /// The process that fits. If several do, and their channels differ, the call is left to rustc.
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
