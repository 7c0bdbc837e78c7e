//! Facts that a macro's tokens do not show, and that it reads from their source file instead.
//!
//! These are rough searches of the text. A wrong answer can lead to a compile error, keep a handle
//! longer, drop a payload's temporaries early, or have an endpoint leave the checker.

use crate::guesses::{is_a_guard, is_none, may_hide_a_lifetime, never_borrows};
use crate::text::{bracketed, code_in, is_in_a_word, tokens_of, words};
use proc_macro2::{Ident, Span};
use std::cell::RefCell;
use std::collections::HashMap;
use std::path::PathBuf;
use std::rc::Rc;

thread_local! {
    /// The files that have been read, or `None` for one that could not be.
    static FILES: RefCell<HashMap<PathBuf, Option<Rc<File>>>> = RefCell::default();
}

struct File {
    /// Its text without comments and strings, which must not change what a process does.
    code: String,
    /// What has been found in it, by the question and the name that it was about.
    answers: RefCell<HashMap<(&'static str, String), bool>>,
}

/// Forgets the files. An editor keeps the macro loaded while they change.
pub fn start_afresh() {
    FILES.take();
}

fn file_of(name: &Ident) -> Option<Rc<File>> {
    let read = |path: &PathBuf| {
        let code = code_in(&std::fs::read_to_string(path).ok()?);
        Some(Rc::new(File { code, answers: RefCell::default() }))
    };
    let path = name.span().local_file()?;
    FILES.with_borrow_mut(|files| files.entry(path).or_insert_with_key(read).clone())
}

/// Searches the name's file, only the first time that the question is asked. `false` if the file
/// cannot be read.
fn search(question: &'static str, name: &Ident, answer: impl FnOnce(&str) -> bool) -> bool {
    file_of(name).is_some_and(|file| {
        let mut answers = file.answers.borrow_mut();
        *answers.entry((question, name.to_string())).or_insert_with(|| answer(&file.code))
    })
}

/// Whether the file defines a macro of this name, so that a call is not of a library's macro.
pub fn defines_a_macro(name: &Ident) -> bool {
    defines("macro_rules!", name)
}

/// The rules of that macro, if the file defines it just once.
pub fn rules_in_the_file(name: &Ident) -> Option<String> {
    let text = &file_of(name)?.code;
    let is_it = |rest: &&str| words(rest).next().is_some_and(|word| name == word);
    let definitions: Vec<&str> = text.split("macro_rules!").skip(1).filter(is_it).collect();
    let [definition] = definitions[..] else { return None };
    let tokens: Vec<&str> = tokens_of(definition).skip(1).collect();
    Some(tokens.get(1..bracketed(&tokens).checked_sub(1)?)?.join(" "))
}

pub fn is_an_alias(name: &Ident) -> bool {
    defines("type ", name) || defines(" as ", name)
}

/// Whether the file defines the name only as `type Name<T, ..> = Result<T, ..>`.
pub fn is_an_alias_of_result(name: &Ident) -> bool {
    let is_one = |rest: &str| {
        let (head, target) = rest.split(';').next()?.rsplit_once("Result<")?;
        let first = target.split([',', '>']).next()?.trim();
        Some(words(head).nth(1) == Some(first) && head.matches('<').count() == 1)
    };
    let is_named = |rest: &&str| words(rest).next().is_some_and(|word| name == word);
    !defines_a_type(name)
        && search("result", name, |text| {
            let mut aliases = text.split("type ").skip(1).filter(is_named).peekable();
            aliases.peek().is_some() && aliases.all(|rest| is_one(rest) == Some(true))
        })
}

pub fn defines_a_function(name: &Ident) -> bool {
    defines("fn ", name)
}

/// Whether the file defines a type of this name that is no alias.
pub fn defines_a_type(name: &Ident) -> bool {
    defines("enum ", name) || defines("struct ", name)
}

fn defines(keyword: &'static str, name: &Ident) -> bool {
    let is_it = |rest: &str| words(rest).next().is_some_and(|word| name == word);
    search(keyword, name, |text| text.split(keyword).skip(1).any(is_it))
}

/// Whether the file writes the type of this name with a lifetime, which a signature may leave out.
pub fn has_a_lifetime(name: &Ident) -> bool {
    search("lifetime", name, |text| text.contains(&format!("{name}<'")))
}

/// Whether the file defines functions of this name, `async` or not as is asked, and what each of
/// them gives borrows nothing.
pub fn gives_no_borrow(function: &Ident, is_async: bool) -> bool {
    let question = if is_async { "owned output" } else { "owned result" };
    search(question, function, |text| has_owned_results(text, function, is_async))
}

fn has_owned_results(text: &str, function: &Ident, is_async: bool) -> bool {
    let start = format!("fn {function}");
    let is_known = |word: &str| {
        !word.starts_with(char::is_uppercase)
            || (word.is_ascii() && never_borrows(&Ident::new(word, Span::call_site())))
            || ["enum", "struct"].iter().any(|keyword| text.contains(&format!("{keyword} {word} ")))
    };
    let is_owned = |(at, _): (usize, &str)| {
        let signature = text[at + start.len()..].split('{').next().unwrap_or_default();
        let (parameters, result) = signature.rsplit_once("->").unwrap_or((signature, ""));
        // An imported type may have a lifetime that is left out, though seldom in an `async fn`.
        let is_open = |word: &str| {
            word == "impl"
                || may_hide_a_lifetime(word)
                || text.contains(&format!("{word}<'"))
                || !(is_async || is_known(word))
        };
        // A generic function may give back whatever it was given.
        text[..at].ends_with("async ") == is_async
            && parameters.starts_with('(')
            && !words(parameters).any(|word| word == "self")
            && !shows_a_borrow(result)
            && !words(result).any(is_open)
    };
    let mut definitions = text
        .match_indices(&start)
        .filter(|(at, _)| !text[at + start.len()..].starts_with(is_in_a_word))
        .peekable();
    definitions.peek().is_some() && definitions.all(is_owned)
}

fn shows_a_borrow(ty: &str) -> bool {
    ty.replace("&'static", "").replace("'static", "").contains(['&', '\''])
}

/// Whether the file defines a function of this name with a guard in its result.
pub fn returns_a_guard(function: &Ident) -> bool {
    search("guard", function, |text| {
        signatures_of(text, function).iter().any(|(_, result)| words(result).any(is_a_guard))
    })
}

/// Whether the file defines a function of this name whose result shows a borrow, or may hide one.
pub fn may_give_a_borrow(function: &Ident) -> bool {
    search("borrow", function, |text| {
        let is_open = |word: &str| {
            let signs = [format!("{word}<'"), format!("struct {word}<"), format!("enum {word}<")];
            word == "Self" || word == "impl" || signs.iter().any(|sign| text.contains(sign))
        };
        signatures_of(text, function).into_iter().any(|(head, result)| {
            shows_a_borrow(result)
                || words(result).any(|word| is_open(word) || is_given_back(word, head, result))
        })
    })
}

/// Whether the word is a generic parameter, which is the whole type of an argument.
fn is_given_back(word: &str, head: &str, result: &str) -> bool {
    let (generics, parameters) = head.split_once('(').unwrap_or_default();
    words(generics).any(|own| own == word)
        && !result.contains(&format!("{word}::"))
        && parameters.split([':', ',', ')']).any(|ty| ty.trim() == word)
}

/// Each function of this name that has a result type: what stands before its arrow, and that type.
fn signatures_of<'t>(text: &'t str, function: &Ident) -> Vec<(&'t str, &'t str)> {
    let split = |rest: &'t str| {
        let signature = rest.split(['{', ';']).next()?;
        // A bound after `where` may have an arrow too.
        let bounds = signature.rfind("where").filter(|_| words(signature).any(|w| w == "where"));
        let head = &signature[..bounds.unwrap_or(signature.len())];
        head.rsplit_once("->").filter(|_| !rest.starts_with(is_in_a_word))
    };
    text.split(&format!("fn {function}")).skip(1).filter_map(split).collect()
}

/// Whether a name that looks like a label could be a value that the file defines or imports.
pub fn may_name_a_value(name: &Ident) -> bool {
    let (word, Some(file)) = (name.to_string(), file_of(name)) else { return true };
    let text = &file.code;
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
    is_none(&name.clone().into())
        || ["::*", ", *", "{*", "include!"].iter().any(|sign| text.contains(sign))
        || !text.match_indices(&word).all(is_a_label)
}

/// Whether the file could import an enum's variant of this name.
pub fn may_be_a_variant(name: &Ident) -> bool {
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
    search("variant", name, |text| {
        text.split(';')
            .filter_map(|item| item.rsplit_once("use "))
            .any(|(_, tree)| imports_from_a_type(tree))
    })
}

/// Whether the item stands in a module or a body. Only those can hold the macro that exports a
/// process's signature.
///
/// `false` if it is in an `impl` or a trait, or in the rules of a macro, which may go anywhere.
pub fn is_in_a_module(item: Span) -> bool {
    let (start, text) =
        (item.start(), item.local_file().and_then(|path| std::fs::read_to_string(path).ok()));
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
fn enclosing_keywords(text: &str) -> Option<Vec<&str>> {
    let (mut open, mut words, mut brackets) = (Vec::new(), Vec::new(), 0_usize);
    for token in tokens_of(text) {
        let first = token.chars().next()?;
        match first {
            '{' => open.push((std::mem::take(&mut words), std::mem::take(&mut brackets))),
            '}' => (words, brackets) = (Vec::new(), open.pop().map_or(0, |(_, brackets)| brackets)),
            '[' => brackets += 1,
            ']' => brackets = brackets.saturating_sub(1),
            ';' if brackets == 0 => words.clear(),
            _ if first.is_alphabetic() && brackets == 0 => words.push(token),
            _ => {}
        }
    }
    open.pop().map(|(words, _)| words)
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
