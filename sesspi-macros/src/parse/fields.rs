//! The fields of `self` on which a method takes steps.
//!
//! Each `self.field` becomes one identifier, its *proxy*, so that it is followed as a variable
//! is. The expander puts the user's tokens back.

use crate::conditions::Conditions;
use crate::guesses::{OPERATIONS, STEPS, moves_through_a_borrow};
use crate::source::{delimited, flatten_unaddressed, group, is_punct, is_word, replace, spell};
use proc_macro2::{Delimiter, Ident, TokenStream, TokenTree};
use quote::{ToTokens, format_ident};
use std::collections::HashMap;

const PREFIX: &str = "__sesspi_self_";

#[derive(Default)]
pub struct Fields {
    pub followed: Vec<Field>,
    /// Whether the method takes `self` by value.
    pub is_owned: bool,
    /// The type of each field of `self`, by its name, if the block has the struct.
    pub types: HashMap<String, syn::Type>,
    /// The methods that it calls on `self`.
    pub methods: Vec<String>,
    /// The tokens that each proxy replaces, by its name and span.
    written: HashMap<String, TokenStream>,
}

pub struct Field {
    pub name: String,
    pub proxy: Ident,
    /// Its type, in terms of the generics of the `impl`.
    pub ty: syn::Type,
    /// Whether the body could move it, or `self`, other than by a call of a method of `self`.
    pub may_move: bool,
}

/// How messages name a variable.
pub fn shown(variable: &Ident) -> String {
    variable.to_string().replace(PREFIX, "self.")
}

fn key(proxy: &Ident) -> String {
    format!("{proxy}{:?}", proxy.span())
}

impl Fields {
    pub fn of(
        owner: &syn::ItemImpl,
        receiver: &syn::Receiver,
        body: &TokenStream,
        structs: &[syn::ItemStruct],
        conditions: &Conditions,
    ) -> Self {
        let is_owned = match &receiver.kind {
            syn::ReceiverKind::Typed(_, ty) => spell(ty, &[]) == "Self",
            kind => matches!(kind, syn::ReceiverKind::Value),
        };
        let mut fields = Self { is_owned, ..Self::default() };
        let is_lent = match &receiver.kind {
            syn::ReceiverKind::Typed(_, ty) => spell(ty, &[]) == "&mut Self",
            kind => matches!(kind, syn::ReceiverKind::Reference(.., Some(_))),
        };
        let syn::Type::Path(ty) = &*owner.self_ty else { return fields };
        let last = match Vec::from_iter(&ty.path.segments)[..] {
            [name] => name,
            [module, name] if module.ident == "self" => name,
            _ => return fields,
        };
        let Some(definition) = structs.iter().find(|each| each.ident == last.ident) else {
            return fields;
        };
        let declared = || {
            let all = definition.fields.iter().filter(|field| conditions.allow(&field.attrs));
            all.enumerate().filter_map(|(index, field)| {
                let ty = instantiate(&field.ty, &definition.generics, &last.arguments);
                let name = field.ident.as_ref().map_or_else(|| index.to_string(), Ident::to_string);
                Some((name, syn::parse2::<syn::Type>(ty).ok()?))
            })
        };
        fields.types = declared().collect();
        if !(is_lent || is_owned) {
            return fields;
        }
        let tokens = flatten_unaddressed(body.clone());
        let uses = || {
            (0..tokens.len())
                .filter(|&at| is_word(tokens.get(at), &["self"]))
                .map(|at| tokens.split_at(at))
        };
        // A block or a closure could take `self` with it, and `mem`'s functions move through a borrow.
        let may_move_self = tokens.iter().any(|token| {
            is_word(Some(token), &["async", "move"])
                || matches!(token, TokenTree::Ident(name) if moves_through_a_borrow(name))
        }) || uses().any(|(_, run)| !is_punct(run.get(1), '.'));
        fields.methods = uses()
            .filter(|(_, run)| field_at(run).is_none())
            .filter_map(|(_, run)| Some(run.get(2)?.to_string()))
            .collect();
        for (name, ty) in declared() {
            let takes_a_step = |run: &[TokenTree]| {
                field_at(run).is_some_and(|field| field == name)
                    && is_punct(run.get(3), '.')
                    && is_word(run.get(4), &STEPS)
            };
            if tokens.windows(5).any(takes_a_step) {
                let proxy = format_ident!(
                    "{PREFIX}{}",
                    name.trim_start_matches("r#"),
                    span = receiver.self_token.span
                );
                let moves_it = |(before, run): (&[TokenTree], &[TokenTree])| {
                    let is_operated_on =
                        is_punct(run.get(3), '.') && is_word(run.get(4), &OPERATIONS);
                    let is_borrowed =
                        is_word(before.last(), &["mut"]) || is_punct(before.last(), '&');
                    field_at(run).is_some_and(|field| field == name)
                        && !is_operated_on
                        && !is_borrowed
                };
                let may_move = may_move_self || uses().any(moves_it);
                fields.followed.push(Field { name, proxy, ty, may_move });
            }
        }
        fields
    }

    pub fn hide(&mut self, tokens: TokenStream) -> TokenStream {
        let (tokens, mut result): (Vec<TokenTree>, Vec<TokenTree>) =
            (tokens.into_iter().collect(), Vec::new());
        let mut rest = &tokens[..];
        while let Some(first) = rest.first() {
            let field = field_at(rest)
                .and_then(|name| self.followed.iter().find(|field| field.name == name));
            result.push(match (field, first) {
                (Some(field), _) => {
                    let proxy = Ident::new(&field.proxy.to_string(), first.span());
                    self.written.insert(key(&proxy), rest[..3].iter().cloned().collect());
                    rest = &rest[2..];
                    proxy.into()
                }
                (_, TokenTree::Group(old)) => {
                    group(old.delimiter(), old.span(), self.hide(old.stream())).into()
                }
                _ => first.clone(),
            });
            rest = &rest[1..];
        }
        result.into_iter().collect()
    }

    pub fn restore(&self, tokens: TokenStream) -> TokenStream {
        if self.followed.is_empty() {
            return tokens;
        }
        replace(tokens, &mut |ident| {
            let field = self.followed.iter().find(|field| field.proxy == *ident)?;
            self.written.get(&key(ident)).cloned().or_else(|| {
                let member: syn::Member = syn::parse_str(&field.name).ok()?;
                let this = Ident::new("self", ident.span());
                Some(quote::quote_spanned!(ident.span()=> #this.#member))
            })
        })
    }
}

/// The name in a leading `self.name` that is no call.
fn field_at(tokens: &[TokenTree]) -> Option<String> {
    let is_a_field = is_word(tokens.first(), &["self"])
        && is_punct(tokens.get(1), '.')
        && delimited(tokens.get(3), Delimiter::Parenthesis).is_none()
        && !(is_punct(tokens.get(3), ':') && is_punct(tokens.get(4), ':'));
    tokens.get(2).filter(|_| is_a_field).map(TokenTree::to_string)
}

/// A field's type, with the `impl`'s arguments for the struct's parameters.
fn instantiate(
    ty: &syn::Type,
    generics: &syn::Generics,
    arguments: &syn::PathArguments,
) -> TokenStream {
    let syn::PathArguments::AngleBracketed(arguments) = arguments else {
        return ty.to_token_stream();
    };
    let arguments = arguments
        .args
        .iter()
        .filter(|argument| !matches!(argument, syn::GenericArgument::Lifetime(_)));
    let names = generics.params.iter().filter_map(|parameter| match parameter {
        syn::GenericParam::Type(syn::TypeParam { ident, .. })
        | syn::GenericParam::Const(syn::ConstParam { ident, .. }) => Some(ident),
        syn::GenericParam::Lifetime(_) => None,
    });
    let given: Vec<_> = names.zip(arguments).collect();
    replace(ty.to_token_stream(), &mut |ident| {
        given
            .iter()
            .find(|(name, _)| *name == ident)
            .map(|(_, argument)| argument.to_token_stream())
    })
}
