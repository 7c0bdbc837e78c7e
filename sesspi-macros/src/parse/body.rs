//! The body of a process. Of a body with a syntax error, every readable statement is kept, so
//! that an editor can still complete in it.

use super::half_typed::{complete, complete_arguments};
use super::limits::check_rust_nesting;
use super::protocol::within;
use crate::caller::is_an_editor;
use crate::errors::Errors;
use crate::source::{group, is_punct, is_word};
use proc_macro2::{Delimiter, Group, Span, TokenStream, TokenTree};
use quote::quote;
use syn::parse::discouraged::Speculative;
use syn::parse::{Parse, ParseStream, Parser};

pub struct Body {
    pub attributes: Vec<syn::Attribute>,
    pub block: syn::Block,
    /// Whether it has a syntax error.
    pub is_damaged: bool,
}

pub fn read(braces: Option<&Group>, name: Span, errors: &mut Errors) -> Body {
    let brace_token = braces.map_or_else(
        || syn::token::Brace(name),
        |braces| syn::token::Brace { span: braces.delim_span() },
    );
    let body = |(attributes, stmts), is_damaged| Body {
        attributes,
        block: syn::Block { brace_token, stmts },
        is_damaged,
    };
    let readable = braces
        .ok_or_else(|| syn::Error::new(name, "this process needs a body"))
        .and_then(|braces| {
            check_rust_nesting(braces.stream()).map(|()| {
                let tokens = super::fragments::parenthesise(braces.stream());
                let tokens =
                    if is_an_editor() { complete_arguments(tokens, false) } else { tokens };
                group(Delimiter::Brace, braces.span_close(), tokens)
            })
        });
    let error = match readable.clone().and_then(|braces| within(&braces, contents)) {
        Ok(contents) => return body(contents, false),
        Err(error) => errors.syntax(&error).to_stand_in(),
    };
    let repaired = readable.ok().and_then(|braces| {
        contents.parse2(repair(complete(braces.stream(), false, &error), &error)).ok()
    });
    let only_the_error =
        || (Vec::new(), vec![syn::Stmt::Expr(syn::Expr::Verbatim(error.clone()), None)]);
    body(repaired.unwrap_or_else(only_the_error), true)
}

fn contents(input: ParseStream<'_>) -> syn::Result<(Vec<syn::Attribute>, Vec<syn::Stmt>)> {
    Ok((syn::Attribute::parse_inner(input)?, syn::Block::parse_within(input)?))
}

fn is_readable(statements: &TokenStream) -> bool {
    contents.parse2(statements.clone()).is_ok()
}

/// Statements that parse, with `error` in the place of each that does not.
fn repair(statements: TokenStream, error: &TokenStream) -> TokenStream {
    let each = |input: ParseStream<'_>| {
        let mut repaired = TokenStream::new();
        while !input.is_empty() {
            let ahead = input.fork();
            match syn::Stmt::parse(&ahead) {
                Ok(statement) => {
                    input.advance_to(&ahead);
                    quote::ToTokens::to_tokens(&statement, &mut repaired);
                }
                Err(_) => repaired.extend(repair_statement(take_statement(input)?, error)),
            }
        }
        Ok(repaired)
    };
    if is_readable(&statements) {
        statements
    } else {
        each.parse2(statements).unwrap_or_else(|_| error.clone())
    }
}

fn take_statement(input: ParseStream<'_>) -> syn::Result<Vec<TokenTree>> {
    let mut tokens = vec![input.parse()?];
    while !input.is_empty() && !is_punct(tokens.last(), ';') {
        let starts_another = input.peek(syn::Token![let])
            && !is_word(tokens.last(), &["if", "while"])
            && !is_punct(tokens.last(), '&');
        if starts_another {
            break;
        }
        tokens.push(input.parse()?);
    }
    Ok(tokens)
}

fn repair_statement(tokens: Vec<TokenTree>, error: &TokenStream) -> TokenStream {
    let inside_repaired: TokenStream =
        tokens.iter().map(|token| repair_inside(token, error)).collect();
    let ends_properly = is_punct(tokens.last(), ';') || !is_word(tokens.first(), &["let"]);
    let candidate = if ends_properly { inside_repaired } else { quote!(#inside_repaired;) };
    if is_readable(&candidate) {
        return candidate;
    }
    // Keep what a `let` binds, which later statements name.
    let pattern = tokens
        .iter()
        .take_while(|token| !is_punct(Some(token), '=') && !is_punct(Some(token), ';'));
    let binding = quote!(#(#pattern)* = #error;);
    if is_word(tokens.first(), &["let"]) && is_readable(&binding) { binding } else { error.clone() }
}

fn repair_inside(token: &TokenTree, error: &TokenStream) -> TokenTree {
    let TokenTree::Group(old) = token else { return token.clone() };
    let inside: Vec<TokenTree> = old.stream().into_iter().collect();
    let has_arms =
        inside.windows(2).any(|pair| is_punct(pair.first(), '=') && is_punct(pair.last(), '>'));
    let has_fields = is_punct(inside.get(1), ',')
        || (is_punct(inside.get(1), ':') && !is_punct(inside.get(2), ':'));
    let repaired = if old.delimiter() == Delimiter::Brace && !has_arms && !has_fields {
        repair(old.stream(), error)
    } else {
        inside.iter().map(|token| repair_inside(token, error)).collect()
    };
    group(old.delimiter(), old.span(), repaired).into()
}
