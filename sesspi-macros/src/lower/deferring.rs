//! Macros that *defer* an argument: their rules put it in an `async` block or a closure.
//!
//! rustc cannot confirm that such an argument runs. So it is trusted as a closure is that goes to
//! other code. It may hand an endpoint on or take its last step, but no other.

use super::{Hole, Lowerer};
use crate::position::rules_in_the_file;
use crate::text::{bracketed, tokens_of};

impl Lowerer<'_> {
    /// For each of so many arguments, whether the macro's rules can be seen, and defer it.
    pub(super) fn deferred_arguments(&self, path: &syn::Path, count: usize) -> Vec<bool> {
        let rules = self.rules_of(path).map(ToString::to_string);
        let rules = rules.or_else(|| rules_in_the_file(&path.segments.last()?.ident));
        let tokens: Vec<&str> = rules.iter().flat_map(|rules| tokens_of(rules)).collect();
        (0..count).map(|argument| is_deferred(&tokens, argument)).collect()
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

fn is_deferred(mut rules: &[&str], argument: usize) -> bool {
    while let Some(start) = rules.iter().position(|token| ["(", "[", "{"].contains(token)) {
        let (matcher, rest) = rules[start..].split_at(bracketed(&rules[start..]));
        // Past the `=>`.
        let rest = rest.get(2..).unwrap_or_default();
        let body;
        (body, rules) = rest.split_at(bracketed(rest));
        let names: Vec<&str> = parameters_in(matcher).collect();
        // The last parameter may be repeated.
        let Some(name) = names.get(argument).or(names.last()) else { continue };
        let has_it = |at| parameters_in(deferred_at(body, at)).any(|own| own == *name);
        if (1..body.len()).any(has_it) {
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
    let is_a_closure =
        tokens[at] == "|" && ["(", "{", ",", "=", "async", "move"].contains(&tokens[at - 1]);
    let mut rest = &tokens[at + 1..];
    if is_a_closure {
        rest = &rest[rest.iter().position(|token| *token == "|").map_or(0, |bar| bar + 1)..];
    } else if tokens[at] == "async" {
        rest = rest.strip_prefix(&["move"]).unwrap_or(rest);
        return &rest[..bracketed(rest)];
    } else {
        return &[];
    }
    let mut length = 0;
    while rest.get(length).is_some_and(|token| ![",", ";", ")", "]", "}"].contains(token)) {
        length += bracketed(&rest[length..]);
    }
    &rest[..length]
}

#[cfg(test)]
mod tests {
    use super::{is_deferred, tokens_of};

    #[test]
    fn only_what_is_inside_a_block_or_a_closure_is_deferred() {
        for (rules, expected) in [
            ("($a:expr, $b:expr) => { f($a, async move { $b.await }) }", [false, true]),
            ("($a:expr, $b:expr) => { f(|x, y| g(x, $a), $b) };", [true, false]),
            ("($a:expr, $b:expr) => { if $a || x | $b { async {}.await; $b } }", [false, false]),
            ("() => {}; [$($all:tt)*] => { (|| { $($all)* })() }", [true, true]),
            ("($a:expr) => { /* async { $a } */ \"|| $a\"; $a }", [false, false]),
            ("($a:expr) => { async", [false, false]),
        ] {
            let tokens: Vec<&str> = tokens_of(rules).collect();
            assert_eq!([0, 1].map(|argument| is_deferred(&tokens, argument)), expected, "{rules}");
        }
    }
}
