//! Cuts tokens into items without parsing them, so that one bad item spoils no other.

use crate::source::{delimited, is_punct, is_word};
use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// An item: its attributes and visibility, and the rest.
pub struct Chunk {
    pub header: TokenStream,
    pub rest: Vec<TokenTree>,
}

impl Chunk {
    pub fn starts_with(&self, words: &[&str]) -> bool {
        is_word(self.rest.first(), words)
    }

    /// Whether it begins with one of sesspi's own keywords, which elsewhere are ordinary names.
    pub fn declares(&self, word: &str) -> bool {
        declares(&self.rest, word)
    }

    pub fn tokens(&self) -> TokenStream {
        self.header.clone().into_iter().chain(self.rest.iter().cloned()).collect()
    }
}

fn declares(tokens: &[TokenTree], word: &str) -> bool {
    let is_a_name = |token: &TokenTree| {
        matches!(token, TokenTree::Ident(_)) || delimited(Some(token), Delimiter::None).is_some()
    };
    is_word(tokens.first(), &[word]) && tokens.get(1).is_some_and(is_a_name)
}

pub fn items(tokens: TokenStream) -> Vec<Chunk> {
    let tokens: Vec<TokenTree> = tokens.into_iter().flat_map(open_fragment).collect();
    let mut chunks = Vec::new();
    let mut rest = tokens.as_slice();
    while !rest.is_empty() {
        let (header, item) = rest.split_at(header_length(rest));
        let (item, after) = item.split_at(item_length(item));
        chunks.push(Chunk { header: header.iter().cloned().collect(), rest: item.to_vec() });
        rest = after;
    }
    chunks
}

/// Looks inside the invisible group of a `$item`, `$vis` or `$block` fragment.
fn open_fragment(token: TokenTree) -> Vec<TokenTree> {
    let Some(fragment) = delimited(Some(&token), Delimiter::None) else { return vec![token] };
    let inside: Vec<TokenTree> = fragment.stream().into_iter().flat_map(open_fragment).collect();
    let ends_an_item =
        is_punct(inside.last(), ';') || delimited(inside.last(), Delimiter::Brace).is_some();
    if ends_an_item || header_length(&inside) == inside.len() { inside } else { vec![token] }
}

fn starts_attribute(tokens: &[TokenTree]) -> bool {
    is_punct(tokens.first(), '#') && delimited(tokens.get(1), Delimiter::Bracket).is_some()
}

fn header_length(tokens: &[TokenTree]) -> usize {
    let mut length = 0;
    while starts_attribute(&tokens[length..]) {
        length += 2;
    }
    if is_word(tokens.get(length), &["pub"]) {
        length +=
            1 + usize::from(delimited(tokens.get(length + 1), Delimiter::Parenthesis).is_some());
    }
    length
}

fn item_length(tokens: &[TokenTree]) -> usize {
    let is_ours = is_word(tokens.first(), &["type", "assert", "use"])
        || declares(tokens, "role")
        || declares(tokens, "protocol");
    let is_value = is_word(tokens.first(), &["const", "static"])
        && !is_word(tokens.get(1), &["fn", "unsafe", "async", "extern"]);
    for (index, token) in tokens.iter().enumerate() {
        let (rest, next) = (&tokens[index..], tokens.get(index + 1));
        if is_punct(Some(token), ';') {
            return index + 1;
        }
        // A brace before `>` or `,` is a const argument.
        let is_body = delimited(Some(token), Delimiter::Brace).is_some()
            && !is_punct(next, '>')
            && !is_punct(next, ',');
        if is_body && !is_ours && !is_value {
            return index + 1;
        }
        // The item lacks its end, and the next one starts here.
        let is_attribute = is_ours
            && starts_attribute(rest)
            && index > 0
            && !matches!(tokens[index - 1], TokenTree::Punct(_));
        let is_process = is_word(Some(token), &["async"])
            && is_word(next, &["fn"])
            && index > 0
            && !is_word(tokens.get(index - 1), &["const", "default"]);
        let is_keyword = is_word(Some(token), &["pub", "type"])
            || (is_ours
                && is_word(Some(token), &["assert", "enum", "impl", "struct", "use"])
                && matches!(next, Some(TokenTree::Ident(_))))
            || (is_ours
                && (declares(rest, "role") || declares(rest, "protocol"))
                && !is_word(next, &["as", "where"]));
        if index > 0 && (is_attribute || is_process || is_keyword) {
            return index;
        }
    }
    tokens.len()
}
