//! Code as it stands while somebody types it, finished just enough to parse.
//!
//! To complete a word, an editor expands the code twice, once with a marker at the cursor, and
//! matches the two expansions by offset. So both must keep the statement, and be alike up to there.

use crate::guesses;
use crate::source::{delimited, group, is_punct, is_word};
use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::quote;

/// Words that may follow an expression.
const CONTINUATIONS: [&str; 4] = ["as", "else", "if", "in"];
/// Words that begin a statement, and are never a member's name.
const KEYWORDS: [&str; 9] =
    ["break", "continue", "for", "if", "let", "loop", "match", "return", "while"];

/// The tokens of one group, seen from one of them.
#[derive(Clone, Copy)]
struct Cursor<'t> {
    tokens: &'t [TokenTree],
    index: usize,
}

impl<'t> Cursor<'t> {
    fn at(self, offset: isize) -> Option<&'t TokenTree> {
        self.tokens.get(self.index.checked_add_signed(offset)?)
    }

    fn is_a_word(self, offset: isize) -> bool {
        matches!(self.at(offset), Some(TokenTree::Ident(_)))
    }

    fn is_a_dot(self, offset: isize) -> bool {
        let is_one = |offset| is_punct(self.at(offset), '.');
        is_one(offset) && !is_one(offset + 1) && !is_one(offset - 1)
    }

    fn is_an_arrow(self, offset: isize) -> bool {
        is_punct(self.at(offset), '=') && is_punct(self.at(offset + 1), '>')
    }

    /// Whether this is a dot that no member's name follows.
    fn dangles(self) -> bool {
        let is_named = matches!(self.at(1), Some(TokenTree::Literal(_)))
            || (self.is_a_word(1)
                && !is_word(self.at(1), &KEYWORDS)
                && !is_word(self.at(1), &["else"])
                && !self.is_an_arrow(2));
        self.is_a_dot(0) && !is_named
    }

    /// Whether an expression ends here, and the next line begins without a `;` or a `,` between.
    fn lacks_an_end(self, are_arms: bool) -> bool {
        if !self.is_a_word(1) || is_word(self.at(1), &["as", "else", "in"]) {
            return false;
        }
        let is_a_member = self.is_a_word(0) && self.is_a_dot(-1) && !is_word(self.at(0), &KEYWORDS);
        let is_a_value = matches!(self.at(0), Some(TokenTree::Literal(_)))
            || is_punct(self.at(0), '?')
            || delimited(self.at(0), Delimiter::Parenthesis).is_some();
        let is_a_guard = are_arms && is_word(self.at(1), &["if"]);
        let begins_a_statement = self.is_a_dot(2) || is_word(self.at(1), &KEYWORDS);
        self.dangles() || (!is_a_guard && (is_a_member || (is_a_value && begins_a_statement)))
    }

    /// Whether this name is all that has been typed of a `match` arm.
    fn is_a_lone_pattern(self) -> bool {
        let begins_an_arm = self.at(-1).is_none()
            || is_punct(self.at(-1), ',')
            || delimited(self.at(-1), Delimiter::Brace).is_some();
        let is_alone =
            self.at(1).is_none() || (self.is_a_word(1) && !is_word(self.at(1), &CONTINUATIONS));
        self.is_a_word(0) && !is_word(self.at(0), &KEYWORDS) && begins_an_arm && is_alone
    }
}

/// Supplies each missing name, pattern, block and terminator. An arm without a body gets `body`.
pub fn complete(tokens: TokenStream, are_arms: bool, body: &TokenStream) -> TokenStream {
    let tokens: Vec<TokenTree> = tokens.into_iter().collect();
    // The keyword whose block has yet to come.
    let (mut result, mut head) = (TokenStream::new(), None);
    for (index, token) in tokens.iter().enumerate() {
        let here = Cursor { tokens: &tokens, index };
        result.extend((index == 0 && is_punct(Some(token), ',')).then(|| quote!(Unfinished)));
        result.extend([match token {
            TokenTree::Group(old) => {
                let has_arms =
                    old.delimiter() == Delimiter::Brace && is_word(head.take(), &["match"]);
                // The arguments of `matches!` may have a guard, which is no new statement.
                let is_left_alone =
                    is_punct(here.at(-1), '!') && is_word(here.at(-2), &["matches"]);
                let lacks_a_peer = old.delimiter() == Delimiter::Bracket
                    && old.stream().is_empty()
                    && here.is_a_word(-1)
                    && !is_word(here.at(-1), &KEYWORDS)
                    && !is_word(here.at(-1), &["in", "mut"]);
                let inside = if lacks_a_peer {
                    quote!(Unfinished)
                } else if is_left_alone {
                    old.stream()
                } else {
                    complete(old.stream(), has_arms, body)
                };
                group(old.delimiter(), old.span(), inside).into()
            }
            _ => token.clone(),
        }]);
        if is_word(Some(token), &["match", "if", "while"]) {
            head = Some(token);
        } else if here.is_an_arrow(0) || is_punct(Some(token), ';') {
            head = None;
        }
        let lacks_a_pattern = (is_word(Some(token), &["let"]) && is_punct(here.at(1), '='))
            || (are_arms && is_punct(Some(token), '|') && here.is_an_arrow(1));
        let lacks_a_body =
            here.is_an_arrow(-1) && (here.at(1).is_none() || is_punct(here.at(1), ','));
        result.extend(here.dangles().then(|| quote!(unfinished)));
        result.extend(lacks_a_pattern.then(|| quote!(Unfinished)));
        result.extend((are_arms && lacks_a_body).then(|| body.clone()));
        if are_arms && here.is_a_lone_pattern() {
            result.extend(quote!(=> #body,));
        } else if here.lacks_an_end(are_arms) {
            result.extend(head.take().map(|_| quote!({})));
            result.extend(if are_arms { quote!(,) } else { quote!(;) });
        }
    }
    result.extend(head.filter(|_| !are_arms).map(|_| quote!({})));
    result
}

/// Puts a name after each dot that ends an argument of a known macro. `complete` does not run for
/// those: the body parses, because a macro's arguments are only tokens so far.
pub fn complete_arguments(tokens: TokenStream, is_in_a_macro: bool) -> TokenStream {
    let (tokens, mut result) = (Vec::from_iter(tokens), TokenStream::new());
    for (index, token) in tokens.iter().enumerate() {
        let here = Cursor { tokens: &tokens, index };
        let TokenTree::Group(old) = token else {
            let is_last =
                here.at(1).is_none() || is_punct(here.at(1), ',') || is_punct(here.at(1), ';');
            result.extend([token.clone()]);
            result.extend((is_in_a_macro && is_last && here.dangles()).then(|| quote!(unfinished)));
            continue;
        };
        let is_in_a_macro = match here.at(-2) {
            Some(TokenTree::Ident(name)) if is_punct(here.at(-1), '!') => {
                name == "par"
                    || name == "replicate"
                    || guesses::macro_call(&name.clone().into()).is_some()
            }
            _ => is_in_a_macro,
        };
        let inside = complete_arguments(old.stream(), is_in_a_macro);
        result.extend([TokenTree::from(group(old.delimiter(), old.span(), inside))]);
    }
    result
}
