//! Whether a closure can borrow its shared channels, and so need not keep them open after its last
//! call. Where that is in doubt, it gets handles of its own.

use super::Lowerer;
use crate::guesses::macro_call;
use crate::source::{delimited, flatten, is_punct, is_word, mentions};
use proc_macro2::{Delimiter, Ident, TokenStream, TokenTree};

impl Lowerer<'_> {
    /// Whether each mention of this name, but for one `let`, is a call or a borrow.
    pub(super) fn is_only_called(&self, name: &Ident) -> bool {
        let tokens: Vec<TokenTree> = flatten(self.function.tokens.clone()).collect();
        let is_another_use = |run: &&[TokenTree]| {
            matches!(&run[1], TokenTree::Ident(own) if own == name)
                && !is_punct(run.first(), '&')
                && delimited(run.last(), Delimiter::Parenthesis).is_none()
        };
        tokens.windows(3).filter(is_another_use).count() == 1
            && !may_be_moved(self.function.tokens.clone(), name)
            && !matches!(tokens.last(), Some(TokenTree::Ident(own)) if own == name)
    }
}

/// Whether a `move` closure or block may name the variable, and so take it away. A macro that is
/// not known may put its arguments in one.
fn may_be_moved(code: TokenStream, name: &Ident) -> bool {
    let (tokens, mut is_after_a_move) = (Vec::from_iter(code), false);
    tokens.iter().enumerate().any(|(index, token)| {
        is_after_a_move = is_word(Some(token), &["move"])
            || (is_after_a_move && !is_punct(Some(token), ';'));
        let is_in_a_macro = matches!(&tokens[..index], [.., TokenTree::Ident(called), mark]
            if is_punct(Some(mark), '!') && called != "par" && macro_call(&called.clone().into()).is_none());
        match token {
            _ if is_after_a_move || is_in_a_macro => mentions(token, name),
            TokenTree::Group(group) => may_be_moved(group.stream(), name),
            _ => false,
        }
    })
}

/// Whether the code drops or assigns one of the variables, or borrows it by `&mut`.
pub(super) fn may_replace(code: TokenStream, names: &[Ident]) -> bool {
    let tokens: Vec<TokenTree> = flatten(code).collect();
    tokens
        .iter()
        .enumerate()
        .filter(|(_, token)| matches!(token, TokenTree::Ident(own) if names.contains(own)))
        .any(|(index, _)| {
            let before = |count: usize| tokens.get(index.checked_sub(count)?);
            let is_assigned = is_punct(tokens.get(index + 1), '=')
                && !is_word(before(1), &["let", "mut"])
                && !['=', '>'].iter().any(|&mark| is_punct(tokens.get(index + 2), mark));
            is_assigned
                || is_word(before(2), &["drop", "forget"])
                || (is_punct(before(2), '&') && is_word(before(1), &["mut"]))
        })
}
