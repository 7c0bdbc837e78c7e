//! Whether the uses of a variable show that it holds a payload, and no endpoint or pair with one.

use crate::guesses::{self, Macro, Method};
use crate::source::{captured_by, delimited, is_a_name, is_punct, is_word};
use proc_macro2::{Delimiter, Ident, Literal, TokenStream, TokenTree};

/// How far a search of the body has got.
#[derive(Clone, Copy, PartialEq)]
enum Search {
    BeforeTheBinding,
    InScope,
    Shadowed,
    Found,
}

/// Whether the body only moves, borrows or debugs the variable that `binding` binds. A value of any
/// type allows that.
pub(super) fn is_only_handed_on(body: &TokenStream, binding: &Ident) -> bool {
    search(body.clone(), binding, false, Search::BeforeTheBinding) != Search::Found
}

/// `is_displayed` says that the code is the arguments of a macro that shows or compares them.
fn search(code: TokenStream, binding: &Ident, is_displayed: bool, mut state: Search) -> Search {
    let tokens = Vec::from_iter(code);
    for (index, token) in tokens.iter().enumerate() {
        let (before, after) = (&tokens[..index], &tokens[index + 1..]);
        state = match (token, state) {
            (_, Search::Shadowed | Search::Found) => break,
            (TokenTree::Group(group), _) => {
                search(group.stream(), binding, displays(before, group.stream()), state)
            }
            (TokenTree::Ident(name), Search::BeforeTheBinding)
                if super::key(name) == super::key(binding) =>
            {
                Search::InScope
            }
            (TokenTree::Ident(name), Search::InScope) if name == binding => {
                if is_word(before.last(), &["let"]) {
                    // The value of that `let` still sees the old variable.
                    let value =
                        after.iter().skip(1).take_while(|token| !is_punct(Some(token), ';'));
                    match search(value.cloned().collect(), binding, false, state) {
                        Search::Found => Search::Found,
                        _ => Search::Shadowed,
                    }
                } else if is_displayed || is_an_operand(before, after) {
                    Search::Found
                } else {
                    state
                }
            }
            (TokenTree::Literal(text), Search::InScope) if is_displayed_in(text, binding) => {
                Search::Found
            }
            _ => state,
        };
    }
    state
}

fn displays(before: &[TokenTree], arguments: TokenStream) -> bool {
    let [.., TokenTree::Ident(name), mark] = before else { return false };
    is_punct(Some(mark), '!')
        && !arguments.to_string().contains("?}")
        && guesses::macro_call(&name.clone().into())
            .is_some_and(|kind| !matches!(kind, Macro::Identity | Macro::Vec))
}

/// Whether a format string names the variable, other than for `Debug`.
fn is_displayed_in(text: &Literal, name: &Ident) -> bool {
    let syn::Lit::Str(text) = syn::Lit::new(text.clone()) else { return false };
    captured_by(&text).iter().any(|(own, is_debug)| own == name && !is_debug)
}

fn is_an_operand(before: &[TokenTree], after: &[TokenTree]) -> bool {
    let is_compared = before.split_last().is_some_and(|(last, rest)| {
        is_punct(Some(last), '=') && "=!<>".chars().any(|mark| is_punct(rest.last(), mark))
    });
    let before = before.last();
    let is_an_operator =
        |token: Option<&TokenTree>| "+-*/%^!<".chars().any(|mark| is_punct(token, mark));
    let is_for_data = |member: &Ident| {
        !guesses::converts_a_handle(member)
            && !matches!(guesses::method(member), Some(Method::Clone))
    };
    let has_a_member = is_punct(after.first(), '.')
        && after.get(1).is_some_and(|next| is_a_name(next, is_for_data));
    has_a_member
        || is_compared
        || is_an_operator(before)
        || is_an_operator(after.first())
        || ['=', '>', '&', '|'].iter().any(|&mark| is_punct(after.first(), mark))
        || is_word(before, &["if", "in", "match", "while"])
        || is_word(after.first(), &["as"])
        || delimited(after.first(), Delimiter::Bracket).is_some()
}
