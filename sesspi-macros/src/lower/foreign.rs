//! Protocols that were imported outside the block, which the macro sees only as Rust types.

use super::form::Form;
use super::{Hole, Lowerer, Probe};
use crate::errors::{Kind, how_to_import, nearest};
use crate::guesses::{is_camel_case, is_standard_type};
use crate::position::may_name_a_value;
use crate::source::{Extent, delimited, flatten, is_a_name, is_punct, is_word, spell};
use proc_macro2::{Delimiter, Ident, TokenTree};
use quote::ToTokens;
use sesspi_core::compiler::{State, Typed};

/// How a body treats a variable.
#[derive(PartialEq, PartialOrd)]
enum Usage {
    Unused,
    Ordinary,
    /// It calls a method that endpoints have, but other types have too.
    Suggestive,
    /// It selects what can only be a label.
    Unmistakable,
}

impl Lowerer<'_> {
    /// The channels in a pattern's type. If it shows none but may be a protocol that was not
    /// imported, reports that, or adds a `Probe` to `after` so that rustc finds out.
    pub(super) fn declared_form(
        &mut self,
        pattern: &mut syn::Pat,
        ty: &mut syn::Type,
        is_parameter: bool,
        after: &mut Vec<syn::Stmt>,
    ) -> Form<Typed> {
        let form = self.annotation(ty, false);
        let (Form::Plain, syn::Pat::Ident(name), Some((path, is_dual))) =
            (&form, &mut *pattern, suspect(ty))
        else {
            return form;
        };
        let is_own =
            |token: &TokenTree| is_a_name(token, |name| name == "Self" || self.generics.has(name));
        if flatten(ty.to_token_stream()).next().is_some_and(|first| is_own(&first)) {
            return form;
        }
        let usage = self.usage(&name.ident);
        if usage == Usage::Unmistakable || (is_dual && usage == Usage::Suggestive) {
            self.not_imported(&path, ty);
            return Form::Leaf(Typed { state: State::INVALID, title: None });
        }
        // A variable that is only passed on is ordinary Rust's to look after.
        if usage == Usage::Suggestive || (is_parameter && usage == Usage::Unused) {
            let rebind =
                (usage == Usage::Suggestive && name.by_ref.is_none()).then(|| name.clone());
            name.mutability = name.mutability.filter(|_| rebind.is_none());
            self.errors.deferred.push(Kind::ProtocolNotImported);

            let is_generic = self.function.may_have_unseen_generics()
                || flatten(ty.to_token_stream())
                    .any(|token| is_own(&token) || is_punct(Some(&token), '\''));
            let probe = Hole::Probe(Box::new(Probe {
                ty: ty.to_token_stream(),
                is_generic,
                is_misspelt: self.nearest_protocol(&path).is_some(),
                rebind,
            }));
            after.push(self.hole_statement(Extent::of(&*ty).start, probe));
        }
        form
    }

    fn nearest_protocol(&self, path: &str) -> Option<String> {
        let known: Vec<String> =
            self.types.protocols.iter().map(|protocol| protocol.name.to_string()).collect();
        nearest(path, known.iter().map(String::as_str)).map(str::to_owned)
    }

    fn not_imported(&mut self, path: &str, ty: &mut syn::Type) {
        let meant = self.nearest_protocol(path);
        let error = self.errors.add(
            Kind::ProtocolNotImported,
            Extent::of(&*ty),
            format!("`{path}` is used as a protocol, but this block was not told of it"),
        );
        error.help(match self.function.is_attribute {
            true => format!("list it in the attribute: `#[process({path})]`"),
            false => how_to_import(path),
        });
        meant.into_iter().for_each(|meant| _ = error.help(format!("or did you mean `{meant}`?")));
        self.replace_by_error_type(ty);
    }

    fn usage(&self, name: &Ident) -> Usage {
        let mut usage = Usage::Unused;
        let mut streams = vec![self.function.tokens.clone()];
        while let Some(stream) = streams.pop() {
            let tokens: Vec<TokenTree> = stream.into_iter().collect();
            for (index, token) in tokens.iter().enumerate() {
                match token {
                    TokenTree::Group(group) => streams.push(group.stream()),
                    TokenTree::Ident(ident)
                        if ident == name
                            && !is_punct(
                                index.checked_sub(1).map(|before| &tokens[before]),
                                '.',
                            ) =>
                    {
                        let found = usage_in(&tokens[index + 1..]);
                        usage = if found > usage { found } else { usage };
                    }
                    _ => {}
                }
            }
        }
        usage
    }
}

/// The name in a type that could be a protocol, and whether it is under `Dual`.
pub fn suspect(ty: &syn::Type) -> Option<(String, bool)> {
    let path = match ty {
        syn::Type::Group(inner) => return suspect(&inner.elem),
        syn::Type::Path(path) if path.qself.is_none() => &path.path,
        _ => return None,
    };
    let last = path.segments.last()?;
    if let (true, syn::PathArguments::AngleBracketed(arguments)) =
        (last.ident == "Dual", &last.arguments)
        && let Some(syn::GenericArgument::Type(inner)) = arguments.args.first()
    {
        return suspect(inner).map(|(path, _)| (path, true));
    }
    let is_unnameable =
        flatten(ty.to_token_stream()).any(|token| is_word(Some(&token), &["_", "impl"]));
    let name = spell(path, &[]).split('<').next()?.to_owned();
    (!is_standard_type(&last.ident) && !is_unnameable).then_some((name, false))
}

/// What the tokens after a variable do with it.
fn usage_in(after: &[TokenTree]) -> Usage {
    if after.first().is_some_and(crate::source::is_an_address) && is_punct(after.get(1), '.') {
        return if is_word(after.get(2), &crate::guesses::STEPS) {
            Usage::Suggestive
        } else {
            Usage::Ordinary
        };
    }
    let Some(arguments) =
        delimited(after.get(2), Delimiter::Parenthesis).filter(|_| is_punct(after.first(), '.'))
    else {
        return Usage::Ordinary;
    };
    let is_awaited = is_word(after.get(4), &["await"]);
    let selects = is_word(after.get(1), &["select"])
        && syn::parse2(arguments.stream())
            .is_ok_and(|name| is_camel_case(&name) && !may_name_a_value(&name));
    if is_awaited && selects {
        Usage::Unmistakable
    } else if is_word(after.get(1), &["cancel", "offer", "ready", "recv", "select", "send"]) {
        Usage::Suggestive
    } else {
        Usage::Ordinary
    }
}
