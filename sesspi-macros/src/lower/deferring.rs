//! Macros that *defer* an argument: their rules put it in an `async` block or a closure.
//!
//! rustc cannot confirm that such an argument runs. So it is trusted as a closure is that goes to
//! other code. It may hand an endpoint on or take its last step, but no other.

use super::{Hole, Lowerer};
use crate::position::rules_in_the_file;
use crate::text::{bracketed, tokens_of};
use proc_macro2::Ident;

/// How many macros an argument is followed through. They may call each other without end.
const DEPTH: usize = 2;

impl Lowerer<'_> {
    /// For each of so many arguments, whether the macro's rules can be seen, and defer it.
    pub(super) fn deferred_arguments(&self, path: &syn::Path, count: usize) -> Vec<bool> {
        let Some(last) = path.segments.last() else { return Vec::new() };
        let rules_of = |name: &str| {
            let mut name: Ident = syn::parse_str(name).ok()?;
            name.set_span(last.ident.span());
            let own = self.rules_of(&name.clone().into()).map(ToString::to_string);
            own.or_else(|| rules_in_the_file(&name))
        };
        let rules = rules_of(&last.ident.to_string()).unwrap_or_default();
        (0..count).map(|argument| is_deferred(&rules, argument, &rules_of, DEPTH)).collect()
    }

    /// Notes that the operations among the holes from this one on are in a deferred argument.
    pub(super) fn defer_operations(&mut self, first_hole: usize) {
        for hole in &mut self.holes[first_hole..] {
            if let Hole::Operation(operation) = hole {
                (operation.is_deferred, operation.is_awaited_at_once) = (true, false);
            }
        }
    }
}

/// `depth` is how far to follow the macros that the rules call.
fn is_deferred(
    rules: &str,
    argument: usize,
    rules_of: &impl Fn(&str) -> Option<String>,
    depth: usize,
) -> bool {
    let mut rules = &Vec::from_iter(tokens_of(rules))[..];
    while let Some(start) = rules.iter().position(|token| ["(", "[", "{"].contains(token)) {
        let (matcher, rest) = rules[start..].split_at(bracketed(&rules[start..]));
        // Past the `=>`.
        let rest = rest.get(2..).unwrap_or_default();
        let body;
        (body, rules) = rest.split_at(bracketed(rest));
        let names: Vec<&str> = parameters_in(matcher).collect();
        // The last parameter may be repeated.
        let Some(name) = names.get(argument).or(names.last()) else { continue };
        let has_it = |tokens: &[&str]| parameters_in(tokens).any(|own| own == *name);
        let passes_it_on = |at: usize| {
            let call = &body[at + 1..][..bracketed(&body[at + 1..])];
            let position = arguments_of(call).position(has_it)?;
            Some(is_deferred(&rules_of(body[at - 1])?, position, rules_of, depth.checked_sub(1)?))
        };
        let defers_it = |at| {
            has_it(deferred_at(body, at)) || (body[at] == "!" && passes_it_on(at) == Some(true))
        };
        if (1..body.len()).any(defers_it) {
            return true;
        }
    }
    false
}

fn parameters_in<'t>(tokens: &[&'t str]) -> impl Iterator<Item = &'t str> {
    tokens.windows(2).filter(|pair| pair[0] == "$" && pair[1] != "(").map(|pair| pair[1])
}

/// The body of the `async` block or the closure that starts at this token. Empty if none does.
fn deferred_at<'b, 't>(tokens: &'b [&'t str], at: usize) -> &'b [&'t str] {
    let rest = &tokens[at + 1..];
    if tokens[at] == "|" && ["(", "{", ",", "=", "async", "move"].contains(&tokens[at - 1]) {
        expression_in(&rest[rest.iter().position(|token| *token == "|").map_or(0, |bar| bar + 1)..])
    } else if tokens[at] == "async" {
        match rest.strip_prefix(&["move"]).unwrap_or(rest) {
            parameter @ ["$", _, ..] => &parameter[..2],
            block => &block[..bracketed(block)],
        }
    } else {
        &[]
    }
}

/// What stands between the commas in a pair of brackets.
fn arguments_of<'b, 't>(call: &'b [&'t str]) -> impl Iterator<Item = &'b [&'t str]> {
    let mut rest = call;
    std::iter::from_fn(move || {
        let argument = expression_in(rest.get(1..)?);
        rest = &rest[1 + argument.len()..];
        Some(argument)
    })
}

/// The expression that the tokens start with.
fn expression_in<'b, 't>(tokens: &'b [&'t str]) -> &'b [&'t str] {
    let mut length = 0;
    while tokens.get(length).is_some_and(|token| ![",", ";", ")", "]", "}"].contains(token)) {
        length += bracketed(&tokens[length..]);
    }
    &tokens[..length]
}

#[cfg(test)]
mod tests {
    use super::{DEPTH, is_deferred};

    fn rules_of(name: &str) -> Option<String> {
        let is_second = name == "second";
        Some(
            if is_second {
                "($x:expr, $y:expr) => { ($x, || $y) }"
            } else {
                "($x:expr) => { again!($x) }"
            }
            .to_owned(),
        )
    }

    #[test]
    fn only_what_is_inside_a_block_or_a_closure_is_deferred() {
        for (rules, expected) in [
            ("($a:expr, $b:expr) => { f($a, async move { $b.await }) }", [false, true]),
            ("($a:expr, $b:expr) => { f(|x, y| g(x, $a), $b) };", [true, false]),
            ("($a:expr, $b:expr) => { if $a || x | $b { async {}.await; $b } }", [false, false]),
            ("() => {}; [$($all:tt)*] => { (|| { $($all)* })() }", [true, true]),
            ("($a:expr) => { /* async { $a } */ \"|| $a\"; $a }", [false, false]),
            ("($a:expr) => { async", [false, false]),
            ("($a:block, $b:expr) => { f(async move $a.boxed($b)) }", [true, false]),
            ("($a:expr, $b:expr) => { second!($b, f($a, 1)); again!($b) }", [true, false]),
        ] {
            let found = [0, 1].map(|argument| is_deferred(rules, argument, &rules_of, DEPTH));
            assert_eq!(found, expected, "{rules}");
        }
    }
}
