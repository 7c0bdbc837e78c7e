//! Code as it stands while somebody types it, finished just enough to parse.
//!
//! An editor expands it twice, once with a word at the cursor, and matches the two by offset. So
//! both must keep the statement, and be alike up to that word.

use crate::source::{delimited, group, is_punct, is_word};
use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::quote;

/// Words that may follow an expression.
const CONTINUATIONS: [&str; 4] = ["as", "else", "if", "in"];
/// Words that begin a statement, and are never a member's name.
const KEYWORDS: [&str; 9] =
    ["break", "continue", "for", "if", "let", "loop", "match", "return", "while"];

/// Puts a name after each dangling dot, and ends what stops at such a name. Among the `arms` of a
/// `match`, gives a lone name the `body`.
pub fn complete(tokens: TokenStream, are_arms: bool, body: &TokenStream) -> TokenStream {
    let tokens: Vec<TokenTree> = tokens.into_iter().collect();
    let (mut result, mut is_in_a_match) = (TokenStream::new(), false);
    let is_a_dot = |index: Option<usize>| {
        let is_lone = |index: usize| {
            is_punct(tokens.get(index), '.')
                && !is_punct(tokens.get(index + 1), '.')
                && !is_punct(index.checked_sub(1).map(|before| &tokens[before]), '.')
        };
        index.is_some_and(is_lone)
    };
    for (index, token) in tokens.iter().enumerate() {
        let (before, next) = (index.checked_sub(1), tokens.get(index + 1));
        let next_is_a_word = matches!(next, Some(TokenTree::Ident(_)));
        match token {
            TokenTree::Group(old) => {
                let has_arms =
                    old.delimiter() == Delimiter::Brace && std::mem::take(&mut is_in_a_match);
                result.extend([TokenTree::from(group(
                    old.delimiter(),
                    old.span(),
                    complete(old.stream(), has_arms, body),
                ))]);
            }
            _ => result.extend([token.clone()]),
        }
        is_in_a_match |= is_word(Some(token), &["match"]);
        let end = if are_arms { quote!(,) } else { quote!(;) };
        if is_a_dot(Some(index)) {
            let is_named = matches!(next, Some(TokenTree::Literal(_)))
                || (next_is_a_word && !is_word(next, &KEYWORDS));
            result.extend((!is_named).then(|| quote!(unfinished)));
            result.extend((!is_named && next_is_a_word).then_some(end));
        } else if let TokenTree::Ident(_) = token
            && !is_word(Some(token), &KEYWORDS)
        {
            let begins_an_arm = are_arms
                && before.is_none_or(|before| {
                    is_punct(tokens.get(before), ',')
                        || delimited(tokens.get(before), Delimiter::Brace).is_some()
                });
            let is_alone = next.is_none() || (next_is_a_word && !is_word(next, &CONTINUATIONS));
            if begins_an_arm && is_alone {
                result.extend(quote!(=> #body,));
            } else if is_a_dot(before)
                && next_is_a_word
                && (is_alone || (is_word(next, &["if"]) && !are_arms))
            {
                result.extend(end);
            }
        }
    }
    result
}
