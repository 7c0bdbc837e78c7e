//! Source text as rough tokens. rustc's own lexer will not do, because it fails the build on text
//! that is cut out of a file and is not Rust.

pub fn is_in_a_word(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

pub fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|next| !is_in_a_word(next)).filter(|word| !word.is_empty())
}

/// The words, literals and single marks, without spaces and comments.
pub fn tokens_of(text: &str) -> impl Iterator<Item = &str> {
    pieces_of(text).filter(|piece| !(piece.starts_with(char::is_whitespace) || is_a_comment(piece)))
}

/// The text with a space for each comment, and nothing in its strings.
pub fn code_in(text: &str) -> String {
    let code = |piece| match piece {
        _ if is_a_comment(piece) => " ",
        _ if piece.contains('"') => "\"\"",
        _ => piece,
    };
    pieces_of(text).map(code).collect()
}

fn is_a_comment(piece: &str) -> bool {
    piece.starts_with("//") || piece.starts_with("/*")
}

fn pieces_of(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let token;
        (token, text) = text.split_at(token_length(text, text.chars().next()?).min(text.len()));
        Some(token)
    })
}

/// How many tokens the first one makes, with all that it brackets.
pub fn bracketed(tokens: &[&str]) -> usize {
    let mut depth = 0;
    let closes = |token: &&str| {
        depth += i32::from(["(", "[", "{"].contains(token));
        depth -= i32::from([")", "]", "}"].contains(token));
        depth <= 0
    };
    tokens.iter().position(closes).map_or(tokens.len(), |last| last + 1)
}

/// The length in bytes of the first token. A comment, a string or a character is one token, because
/// it may hold braces.
fn token_length(text: &str, first: char) -> usize {
    let through = |end: &str, from: usize| {
        text[from..].find(end).map_or(text.len(), |at| from + at + end.len())
    };
    let raw = text.trim_start_matches(['b', 'c']).strip_prefix('r').unwrap_or("");
    let hashes = raw.len() - raw.trim_start_matches('#').len();
    if raw[hashes..].starts_with('"') {
        through(&format!("\"{}", "#".repeat(hashes)), text.len() - raw.len() + hashes + 1)
    } else if text.starts_with("//") {
        through("\n", 2)
    } else if text.starts_with("/*") {
        // Block comments nest.
        let mut at = 2;
        while at < text.len() && !text[at..].starts_with("*/") {
            let next = text[at..].chars().next().unwrap_or(' ');
            at += if text[at..].starts_with("/*") {
                token_length(&text[at..], next)
            } else {
                next.len_utf8()
            };
        }
        through("*/", at)
    } else if first == '"'
        || text.starts_with("'\\")
        || (first == '\'' && text.chars().nth(2) == Some('\''))
    {
        let mut is_escaped = false;
        let ends = |&(_, next): &(usize, char)| {
            let was_escaped = std::mem::replace(&mut is_escaped, false);
            is_escaped = next == '\\' && !was_escaped;
            next == first && !was_escaped
        };
        text.char_indices().skip(1).find(ends).map_or(text.len(), |(at, _)| at + 1)
    } else {
        text.find(|next| !is_in_a_word(next)).unwrap_or(text.len()).max(first.len_utf8())
    }
}
