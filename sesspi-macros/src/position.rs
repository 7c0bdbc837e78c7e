//! Facts that a macro's tokens do not show, and that it reads from their source file instead.
//!
//! These are rough searches of the text. A wrong answer can lead to a compile error, or keep a
//! handle to the end of its statement.

use proc_macro2::{Ident, Span};

fn file_of(span: Span) -> Option<String> {
    std::fs::read_to_string(span.local_file()?).ok()
}

/// Whether the file defines a macro of this name, so that a call is not of a library's macro.
pub fn defines_a_macro(name: &Ident) -> bool {
    defines("macro_rules!", name)
}

pub fn defines_a_function(name: &Ident) -> bool {
    defines("fn ", name)
}

/// Whether the file defines a type of this name that is no alias.
pub fn defines_a_type(name: &Ident) -> bool {
    defines("enum ", name) || defines("struct ", name)
}

fn defines(keyword: &str, name: &Ident) -> bool {
    let is_it = |rest: &str| words(rest).next().is_some_and(|word| name == word);
    file_of(name.span()).is_some_and(|text| text.split(keyword).skip(1).any(is_it))
}

/// Whether the file writes the type of this name with a lifetime, which a signature may leave out.
pub fn has_a_lifetime(name: &Ident) -> bool {
    file_of(name.span()).is_some_and(|text| text.contains(&format!("{name}<'")))
}

/// Whether the file defines an `async fn` of this name, and what each of them gives borrows nothing.
pub fn gives_no_borrow(function: &Ident) -> bool {
    let Some(text) = file_of(function.span()) else { return false };
    let start = format!("fn {function}");
    let is_owned = |(at, _): (usize, &str)| {
        let signature = text[at + start.len()..].split('{').next().unwrap_or_default();
        let (parameters, result) = signature.rsplit_once("->").unwrap_or((signature, ""));
        let is_open =
            |word: &str| ["impl", "Self"].contains(&word) || text.contains(&format!("{word}<'"));
        // A generic function may give back whatever it was given.
        text[..at].ends_with("async ")
            && parameters.starts_with('(')
            && !words(parameters).any(|word| word == "self")
            && !result.contains(['&', '\''])
            && !words(result).any(is_open)
    };
    let mut definitions = text
        .match_indices(&start)
        .filter(|(at, _)| !text[at + start.len()..].starts_with(is_in_a_word))
        .peekable();
    definitions.peek().is_some() && definitions.all(is_owned)
}

fn is_in_a_word(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|next| !is_in_a_word(next)).filter(|word| !word.is_empty())
}

/// Whether a name that looks like a label could be a value that the file defines or imports.
pub fn may_name_a_value(name: &Ident) -> bool {
    let (word, Some(text)) = (name.to_string(), file_of(name.span())) else { return true };
    let is_a_label = |(at, _): (usize, &str)| {
        let (before, after) = (&text[..at], &text[at + word.len()..]);
        let is_part_of_a_word =
            before.ends_with(char::is_alphanumeric) || after.starts_with(char::is_alphanumeric);
        let (before, after) = (before.trim_end(), after.trim_start());
        is_part_of_a_word
            || before.ends_with("select(")
            || (before.ends_with(['{', ',']) && after.starts_with(':') && !after.starts_with("::"))
            || after.starts_with(['=', '|'])
    };
    word == "None"
        || ["::*", ", *", "{*", "include!"].iter().any(|sign| text.contains(sign))
        || !text.match_indices(&word).all(is_a_label)
}

/// Whether the file could import an enum's variant of this name.
pub fn may_be_a_variant(name: &Ident) -> bool {
    let Some(text) = file_of(name.span()) else { return false };
    let imports_from_a_type = |line: &str| {
        let segments: Vec<&str> = line.split("::").collect();
        let has_it = segments
            .last()
            .is_some_and(|last| last.contains('*') || last.contains(&name.to_string()));
        let parent = segments
            .len()
            .checked_sub(2)
            .and_then(|parent| segments[parent].split(' ').next_back());
        has_it && parent.is_some_and(|parent| parent.starts_with(char::is_uppercase))
    };
    text.split(';')
        .filter_map(|item| item.rsplit_once("use "))
        .any(|(_, tree)| imports_from_a_type(tree))
}

/// Whether the item stands in a module or a body. Only those can hold the macro that exports a
/// process's signature.
///
/// `false` if it is in an `impl` or a trait, or in the rules of a macro, which may go anywhere.
pub fn is_in_a_module(item: Span) -> bool {
    let (start, text) = (item.start(), file_of(item));
    let Some(text) = text.filter(|_| start.column > 0) else { return start.column == 0 };
    let mut lines = text.split_inclusive('\n');
    let mut before: String = lines.by_ref().take(start.line.saturating_sub(1)).collect();
    before.extend(lines.next().unwrap_or_default().chars().take(start.column));
    enclosing_keywords(&before).is_none_or(|words| {
        words
            .iter()
            .find(|word| ["fn", "impl", "mod", "trait"].contains(word))
            .is_some_and(|word| ["fn", "mod"].contains(word))
    })
}

/// The words that lead up to the innermost brace that is open at the end of `text`.
fn enclosing_keywords(mut text: &str) -> Option<Vec<&str>> {
    let (mut open, mut words, mut brackets) = (Vec::new(), Vec::new(), 0_usize);
    while let Some(first) = text.chars().next() {
        let (token, rest) = text.split_at(token_length(text, first).min(text.len()));
        match first {
            '{' => open.push((std::mem::take(&mut words), std::mem::take(&mut brackets))),
            '}' => (words, brackets) = (Vec::new(), open.pop().map_or(0, |(_, brackets)| brackets)),
            '[' => brackets += 1,
            ']' => brackets = brackets.saturating_sub(1),
            ';' if brackets == 0 => words.clear(),
            _ if first.is_alphabetic() && brackets == 0 => words.push(token),
            _ => {}
        }
        text = rest;
    }
    open.pop().map(|(words, _)| words)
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

#[cfg(test)]
mod tests {
    use super::enclosing_keywords;

    #[test]
    fn braces_in_comments_and_literals_do_not_count() {
        let noise =
            r##"fn f<'a>(x: &'a u8) { ('{', '\'', "\"{", r#""{"#, b'}'); /* /* */ } */ } // {"##;
        assert_eq!(enclosing_keywords(&format!("{noise}\n")), None);
        assert_eq!(
            enclosing_keywords(&format!("#[a] impl X for [u8; 2] {{ {noise}\n")),
            Some(vec!["impl", "X", "for"])
        );
    }
}
