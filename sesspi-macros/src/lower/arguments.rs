//! The arguments of a macro, read as a list of expressions.

use crate::source::is_punct;
use proc_macro2::{Ident, Spacing, TokenStream, TokenTree};
use quote::ToTokens;
use syn::Expr;
use syn::parse::ParseStream;

/// An argument, with the `name =` before it and the `,` or `;` after it.
pub(super) struct Argument {
    pub(super) name: TokenStream,
    /// The `?` or `%` of a field in a logging macro.
    pub(super) sigil: TokenStream,
    pub(super) value: Expr,
    pub(super) separator: Option<TokenTree>,
}

impl From<Expr> for Argument {
    fn from(value: Expr) -> Self {
        Self { name: TokenStream::new(), sigil: TokenStream::new(), value, separator: None }
    }
}

impl Argument {
    pub(super) fn key(&self) -> Option<Ident> {
        if let TokenTree::Ident(key) = self.name.clone().into_iter().next()? {
            Some(key)
        } else {
            None
        }
    }
}

/// `has_fields` allows the keys and sigils of the logging macros.
pub(super) fn arguments(input: ParseStream<'_>, has_fields: bool) -> syn::Result<Vec<Argument>> {
    let mut arguments = Vec::new();
    while !input.is_empty() {
        let (name, mut sigil) = (key(input, has_fields)?, TokenStream::new());
        if has_fields && (input.peek(syn::Token![?]) || input.peek(syn::Token![%])) {
            input.parse::<TokenTree>()?.to_tokens(&mut sigil);
        }
        let (value, separator) = (input.parse()?, input.parse::<Option<TokenTree>>()?);
        if separator.is_some()
            && !is_punct(separator.as_ref(), ',')
            && !is_punct(separator.as_ref(), ';')
        {
            return Err(input.error("not a list of expressions"));
        }
        arguments.push(Argument { name, sigil, value, separator });
    }
    Ok(arguments)
}

/// `name =`, or with fields also `a.b =`, `"a" =` and `target:`. Empty if there is none.
fn key(input: ParseStream<'_>, has_fields: bool) -> syn::Result<TokenStream> {
    let (mut cursor, mut length) = (input.cursor(), 0);
    let is_key = loop {
        let Some((token, rest)) = cursor.token_tree() else { break false };
        (cursor, length) = (rest, length + 1);
        let is_doubled = rest.punct().is_some_and(|(next, _)| "=>:".contains(next.as_char()));
        match token {
            TokenTree::Ident(_) if length == 1 || has_fields => {}
            TokenTree::Literal(_) if length == 1 && has_fields => {}
            TokenTree::Punct(mark) if mark.as_char() == '.' && has_fields => {}
            TokenTree::Punct(mark)
                if mark.as_char() == '=' || (mark.as_char() == ':' && has_fields) =>
            {
                break length > 1 && (mark.spacing() == Spacing::Alone || !is_doubled);
            }
            _ => break false,
        }
    };
    (0..if is_key { length } else { 0 }).map(|_| input.parse::<TokenTree>()).collect()
}
