//! The channels in the Rust types that a process writes out.

use super::contents::Contents;
use super::{Form, Hole, Lowerer};
use crate::errors::Errors;
use crate::guesses::{self, Fallible};
use crate::parse::Ty;
use crate::position::{defines_a_type, is_an_alias_of_result};
use crate::source::{Extent, flatten, group, is_word, spell};
use crate::types::{Expected, Scope, Types, is_session_bound};
use proc_macro2::Delimiter;
use quote::ToTokens;
use sesspi_core::compiler::{Declared, Sort, State, Step, Term, Typed, fill_template};
use syn::spanned::Spanned;

/// The channels in a Rust type. `Result` and its like are looked into only if `is_result`.
pub(super) fn form_of(
    ty: &syn::Type,
    is_result: bool,
    scope: &mut Scope,
    types: &mut Types,
    errors: &mut Errors,
) -> Form<Declared> {
    let path = match ty {
        syn::Type::Group(inner) => return form_of(&inner.elem, is_result, scope, types, errors),
        syn::Type::Paren(inner) => return form_of(&inner.elem, is_result, scope, types, errors),
        syn::Type::ImplTrait(opaque) if opaque.bounds.iter().any(is_session_bound) => {
            let term =
                types.lower(&Ty::Rust(ty.to_token_stream()), Expected::Channel, scope, errors);
            return Form::Leaf(Declared { term, title: spell(ty, &[]) });
        }
        syn::Type::Tuple(tuple) => {
            return Form::tuple(
                tuple.elems.iter().map(|ty| form_of(ty, is_result, scope, types, errors)).collect(),
            );
        }
        syn::Type::Path(syn::TypePath { qself: Some(of), path, .. })
            if path.segments.last().is_some_and(|last| last.ident == "Dual") =>
        {
            let of = &of.ty;
            return form_of(&syn::parse_quote!(Dual<#of>), false, scope, types, errors);
        }
        syn::Type::Path(path) if path.qself.is_none() => &path.path,
        _ => return Form::Plain,
    };
    if let Some(channel) = &read_type(ty, scope, types)
        && names_a_channel(channel, scope)
    {
        let term = types.lower(channel, Expected::Channel, scope, errors);
        return Form::Leaf(Declared { term, title: spell(ty, &scope.names()) });
    }
    let Some(last) = path.segments.last() else { return Form::Plain };
    match (&last.arguments, guesses::result_type(&last.ident).filter(|_| is_result)) {
        (syn::PathArguments::AngleBracketed(arguments), Some(kind)) => match arguments.args.first()
        {
            Some(syn::GenericArgument::Type(inner)) => {
                let inner = form_of(inner, true, scope, types, errors);
                let kind = match kind {
                    _ if inner.is_plain() => kind,
                    Fallible::Unknown if is_an_alias_of_result(&last.ident) => Fallible::Result,
                    _ if defines_a_type(&last.ident) => Fallible::Unknown,
                    _ => kind,
                };
                inner.wrapped(kind)
            }
            _ => Form::Plain,
        },
        _ => Form::Plain,
    }
}

fn read_type(ty: &syn::Type, scope: &Scope, types: &Types) -> Option<Ty> {
    types.read(&group(Delimiter::Parenthesis, ty.span(), ty.to_token_stream()), scope).ok()?.pop()
}

fn names_a_channel(ty: &Ty, scope: &Scope) -> bool {
    match ty {
        Ty::Protocol(..) => true,
        Ty::Dual(inner) => names_a_channel(inner, scope),
        Ty::Rust(tokens) => syn::parse2(tokens.clone())
            .is_ok_and(|name| scope.sort_of(&name) == Some(Sort::Session)),
        _ => false,
    }
}

impl Lowerer<'_> {
    /// The channels in a type that is written in this process.
    pub(super) fn annotation(&mut self, ty: &mut syn::Type, is_result: bool) -> Form<Typed> {
        let errors = self.errors.all().len();
        let form = form_of(ty, is_result, &mut self.generics, self.types, self.errors);
        if self.errors.all().len() > errors {
            self.replace_by_error_type(ty);
        }
        form.map(&mut |declared| Form::Leaf(self.typed(declared)))
    }

    /// A parameter's contents, with the endpoints in the `Result`s of its type. Those are not
    /// followed, but they must not be lost.
    pub(super) fn with_results(&mut self, contents: Contents, ty: &syn::Type) -> Contents {
        match (contents, ty) {
            (Form::Plain, _) => self.in_results(ty),
            (Form::Tuple(parts), syn::Type::Tuple(tuple)) => {
                let parts = parts.into_iter().zip(&tuple.elems);
                Form::Tuple(parts.map(|(part, ty)| self.with_results(part, ty)).collect())
            }
            (contents, _) => contents,
        }
    }

    fn in_results(&mut self, ty: &syn::Type) -> Contents {
        // Each `impl` adds a generic parameter, which the callers of the process would not know of.
        if flatten(ty.to_token_stream()).any(|token| is_word(Some(&token), &["impl"])) {
            return Form::Plain;
        }
        let form = form_of(ty, true, &mut self.generics, self.types, &mut Errors::default())
            .only_results()
            .map(&mut |declared| Form::Leaf(self.typed(declared)));
        self.assume(&form).unfollowed()
    }

    fn typed(&mut self, declared: &Declared) -> Typed {
        let title = fill_template(&declared.title, &self.generics.names());
        Typed { state: self.state(&declared.term), title: Some(title) }
    }

    /// Replaces a type whose error has been reported, so that rustc does not report it again.
    pub(super) fn replace_by_error_type(&mut self, ty: &mut syn::Type) {
        *ty = syn::Type::Verbatim(
            self.hole(Extent::of(&*ty).start, Hole::ErrorType).into_token_stream(),
        );
    }

    /// Under `#[process]`, takes the signature's undeclared one-letter types for generics of the
    /// `impl`.
    pub(super) fn adopt_unseen_generics(&mut self) {
        let inputs = self.function.signature.inputs.iter().filter_map(|input| {
            if let syn::FnArg::Typed(typed) = input { Some(&*typed.ty) } else { None }
        });
        let types: Vec<Ty> =
            inputs.filter_map(|ty| read_type(ty, &self.generics, self.types)).collect();
        for name in self
            .function
            .unseen_generics()
            .into_iter()
            .filter(|name| self.types.find(&name.clone().into()).is_none())
        {
            let is_session = types.iter().any(|ty| self.types.takes_as_session(ty, &name));
            self.generics.add(name, if is_session { Sort::Session } else { Sort::Payload });
        }
    }

    pub(super) fn result_form(&mut self, output: &mut syn::ReturnType) -> Form<Typed> {
        match output {
            syn::ReturnType::Type(_, ty) => self.annotation(ty, true),
            syn::ReturnType::Default => Form::Plain,
        }
    }

    pub(super) fn state(&mut self, term: &Term) -> State {
        self.types.state(term, &self.generics)
    }

    /// New values of the given types. They do not exist until `arise` is called on them.
    pub(super) fn assume(&mut self, form: &Form<Typed>) -> Contents {
        form.map(&mut |ty| {
            let value = self.new_value();
            self.steps.push(Step::Assume { value, ty: ty.clone() });
            Contents::channel(value)
        })
    }
}
