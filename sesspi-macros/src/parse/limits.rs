//! The limits that keep the compiler within rustc's stack and its recursion limit.

use crate::source::{is_punct, is_word};
use proc_macro2::{Delimiter, Span, TokenStream, TokenTree};

/// How deeply a protocol may nest. A sequence of sends and receives is one level.
pub const MAX_TYPE_NESTING: usize = 150;

/// How deeply Rust code may nest. A chained operator or `else` counts one.
const MAX_RUST_NESTING: usize = 400;

/// What a bracket, `<`, `->` or a reference counts. Each may nest a type, which takes the parser
/// about 50 KiB of rustc's 8 MiB stack.
const LEVEL: usize = 4;

/// Each import and each `cfg` is one level of macro expansion, and rustc allows 128.
pub const MAX_QUERIES: usize = 100;

pub fn too_deep(span: Span, what: &str, limit: usize) -> syn::Error {
    syn::Error::new(
        span,
        format!(
            "{what} is nested more than {limit} levels deep\nhelp: give its inner parts names of their own"
        ),
    )
}

/// Refuses code that may nest too deeply, judging by its tokens, before anything recurses over it.
pub fn check_rust_nesting(tokens: TokenStream) -> syn::Result<()> {
    let mut groups = vec![(tokens, 0)];
    while let Some((tokens, depth)) = groups.pop() {
        let (mut chain, mut angles, mut previous) = (0, 0_usize, None);
        let mut after_operand = false;
        for token in tokens {
            let after_block =
                crate::source::delimited(previous.as_ref(), Delimiter::Brace).is_some();
            if after_block
                && !matches!(token, TokenTree::Punct(_) | TokenTree::Group(_))
                && !is_word(Some(&token), &["else", "as"])
            {
                chain = 0;
            }
            match &token {
                TokenTree::Punct(punct) => match punct.as_char() {
                    ';' => (chain, angles) = (0, 0),
                    '>' if is_punct(previous.as_ref(), '=') => (chain, angles) = (0, 0),
                    ',' => chain = 0,
                    '<' => angles += 1,
                    '&' | '*' if !after_operand => chain += LEVEL,
                    '>' if is_punct(previous.as_ref(), '-') => chain += LEVEL - 1,
                    '>' if angles > 0 => angles -= 1,
                    // Attributes and paths are flat lists.
                    '#' | ':' | '\'' => {}
                    _ => chain += 1,
                },
                TokenTree::Ident(_) => {
                    chain += usize::from(is_word(
                        Some(&token),
                        &["as", "break", "for", "if", "match", "return", "while", "yield"],
                    ))
                }
                TokenTree::Group(group) => {
                    chain += usize::from(matches!(previous, Some(TokenTree::Group(_))));
                    groups.push((group.stream(), depth + chain + LEVEL * (angles + 1)));
                }
                TokenTree::Literal(_) => {}
            }
            if depth + chain + LEVEL * angles > MAX_RUST_NESTING {
                return Err(too_deep(token.span(), "this code", MAX_RUST_NESTING));
            }
            after_operand = match &token {
                // The second half of `&&` is binary if the first is.
                TokenTree::Punct(punct) => {
                    after_operand && punct.as_char() == '&' && !is_punct(previous.as_ref(), '&')
                }
                _ => {
                    !is_word(Some(&token), &["mut", "const"]) && !is_punct(previous.as_ref(), '\'')
                }
            };
            previous = Some(token);
        }
    }
    Ok(())
}

/// Refuses brackets that are nested too deeply even to be handed to the parser.
pub fn check_brackets(tokens: TokenStream) -> syn::Result<()> {
    let mut groups = vec![(tokens, 0)];
    while let Some((tokens, depth)) = groups.pop() {
        for token in tokens {
            match token {
                TokenTree::Group(group) if depth > MAX_TYPE_NESTING => {
                    return Err(too_deep(group.span_open(), "this type", MAX_TYPE_NESTING));
                }
                TokenTree::Group(group) => groups.push((group.stream(), depth + 1)),
                _ => {}
            }
        }
    }
    Ok(())
}
