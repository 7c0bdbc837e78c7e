//! What a path knows from the patterns that have matched, or failed to.
//!
//! An endpoint inside a `Result` is not there if the result is an error, and an operation that
//! has failed leaves nothing to finish. So each way that the results in a value could have gone,
//! a *world*, is tried against the patterns.

use super::contents::Contents;
use super::form::{Form, Wrapper};
use super::pattern_names::bare_bindings;
use super::{Divergence, Lowerer};
use crate::guesses::{self, Fallible, is_variable};
use sesspi_core::compiler::{Endings, Step};
use syn::Pat;

/// With more wrappers than this in one value, nothing is learnt of it: each doubles the worlds to
/// try.
const MAX_WRAPPERS: usize = 10;

/// A bit for each `Result` or `Option`, in the order in which they are written. It is set for a
/// success.
type World = u32;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Match {
    Never,
    Maybe,
    Always,
}

fn wrappers_in(contents: &Contents) -> usize {
    match contents {
        Form::Plain | Form::Leaf(_) => 0,
        Form::Tuple(parts) => parts.iter().map(wrappers_in).sum(),
        Form::Wrapped(_, inner) => 1 + wrappers_in(inner),
    }
}

/// Which element of a tuple pattern each part of the tuple meets. A `..` meets all that it skips.
pub(super) fn elements(tuple: &syn::PatTuple, parts: usize) -> Option<Vec<usize>> {
    let count = tuple.elems.len();
    match tuple.elems.iter().position(|element| matches!(element, Pat::Rest(_))) {
        None => (count == parts).then(|| (0..count).collect()),
        Some(rest) => (parts + 1 >= count).then(|| {
            let index = |part: usize| {
                if part < rest { part } else { rest.max((part + count).saturating_sub(parts)) }
            };
            (0..parts).map(index).collect()
        }),
    }
}

/// `world` is shifted so that its lowest bit is that of the first wrapper in `contents`.
fn matches(pattern: &Pat, contents: &Contents, mut world: World) -> Match {
    let is_success = world & 1 == 1;
    let only_if = |condition, inner| if condition { inner } else { Match::Never };
    match (pattern, contents) {
        (Pat::Wild(_) | Pat::Rest(_), _) => Match::Always,
        (Pat::Ident(syn::PatIdent { subpat: Some((_, pat)), .. }), _)
        | (Pat::Paren(syn::PatParen { pat, .. }), _)
        | (Pat::Reference(syn::PatReference { pat, .. }), _)
        | (Pat::Type(syn::PatType { pat, .. }), _) => matches(pat, contents, world),
        (Pat::Ident(name), _) if is_variable(&name.ident) => Match::Always,
        (Pat::Or(or), _) => {
            or.cases.iter().map(|case| matches(case, contents, world)).max().unwrap_or(Match::Never)
        }
        (Pat::Tuple(tuple), Form::Tuple(parts)) => {
            let Some(elements) = elements(tuple, parts.len()) else { return Match::Maybe };
            let each = parts.iter().zip(elements).map(|(part, element)| {
                let own = matches(&tuple.elems[element], part, world);
                world >>= wrappers_in(part);
                own
            });
            each.min().unwrap_or(Match::Always)
        }
        (Pat::Tuple(tuple), _) => tuple
            .elems
            .iter()
            .map(|element| matches(element, &Form::Plain, 0))
            .min()
            .unwrap_or(Match::Always),
        (Pat::Ident(name), Form::Wrapped(wrapper, _))
            if wrapper.may_be(Fallible::Option) && guesses::is_none(&name.ident.clone().into()) =>
        {
            only_if(!is_success, Match::Always)
        }
        (Pat::Path(name), Form::Wrapped(wrapper, _))
            if wrapper.may_be(Fallible::Option) && guesses::is_none(&name.path) =>
        {
            only_if(!is_success, Match::Always)
        }
        (Pat::TupleStruct(variant), Form::Wrapped(wrapper, inner)) if variant.elems.len() == 1 => {
            if guesses::success(&variant.path).is_some_and(|kind| wrapper.may_be(kind)) {
                only_if(is_success, matches(&variant.elems[0], inner, world >> 1))
            } else if guesses::is_err(&variant.path) && wrapper.may_be(Fallible::Result) {
                only_if(!is_success, matches(&variant.elems[0], &Form::Plain, 0))
            } else {
                Match::Maybe
            }
        }
        _ => Match::Maybe,
    }
}

/// How nested results can have gone, if each pattern in `failed` has failed and `matched` has matched.
pub(super) fn endings(failed: &[Pat], matched: Option<&Pat>) -> Endings {
    let wrap = |inner, _| Form::Wrapped(Fallible::Unknown.into(), Box::new(inner));
    let results = (0..Endings::DEPTH).fold(Form::Plain, wrap);
    let possible = (0..=Endings::DEPTH)
        .filter(|successes| is_possible(&results, failed, matched, (1 << successes) - 1));
    Endings(possible.map(|successes| 1 << successes).sum())
}

fn is_possible(contents: &Contents, failed: &[Pat], matched: Option<&Pat>, world: World) -> bool {
    matched.is_none_or(|pattern| matches(pattern, contents, world) != Match::Never)
        && failed.iter().all(|pattern| matches(pattern, contents, world) != Match::Always)
}

pub(super) fn is_irrefutable(pattern: &Pat) -> bool {
    matches(pattern, &Form::Plain, 0) == Match::Always
}

/// What holds in one world: the values that are absent, and the operations that have failed.
fn facts(contents: &Contents, mut world: World, found: &mut Vec<Step>) {
    match contents {
        Form::Plain | Form::Leaf(_) => {}
        Form::Tuple(parts) => parts.iter().for_each(|part| {
            facts(part, world, found);
            world >>= wrappers_in(part);
        }),
        Form::Wrapped(_, inner) if world & 1 == 1 => facts(inner, world >> 1, found),
        Form::Wrapped(wrapper @ Wrapper { outcome_of, is_late, .. }, inner) => {
            found.extend(wrapper.timeout());
            found.extend(inner.values().into_iter().map(Step::Absent));
            found.extend(outcome_of.map(|var| Step::Fail { var, is_late: *is_late }));
        }
    }
}

fn is_same_fact(a: &Step, b: &Step) -> bool {
    match (a, b) {
        (Step::Absent(a), Step::Absent(b)) => a == b,
        (Step::Fail { var: a, .. }, Step::Fail { var: b, .. }) => a == b,
        _ => false,
    }
}

impl Lowerer<'_> {
    /// On this path each pattern in `failed` has failed to match, and `matched` has matched.
    pub(super) fn learn(&mut self, contents: &Contents, failed: &[Pat], matched: Option<&Pat>) {
        failed.iter().chain(matched).for_each(|pattern| self.note_variants(pattern, contents));
        let wrappers @ 1..=MAX_WRAPPERS = wrappers_in(contents) else { return };
        let worlds_after = |failed: &[Pat]| -> Vec<World> {
            (0..1 << wrappers)
                .filter(|&world| is_possible(contents, failed, matched, world))
                .collect()
        };
        let sure = failed.iter().filter(|pattern| bare_bindings(pattern).is_empty());
        let (mut worlds, cautious) =
            (worlds_after(failed), worlds_after(&Vec::from_iter(sure.cloned())));
        if worlds != cautious {
            self.doubts.divergences.insert(Divergence::Binding);
            if self.reading.doubted.contains(&Divergence::Binding) {
                worlds = cautious;
            } else {
                self.pattern_names.extend(failed.iter().flat_map(bare_bindings));
            }
        }
        if worlds.len() < 1 << wrappers {
            self.learn_what_holds_in(contents, &worlds);
        }
    }

    /// On this path the outermost result in `contents` is an error.
    pub(super) fn learn_of_failure(&mut self, contents: &Contents) {
        self.learn_what_holds_in(contents, &[0]);
    }

    /// The process goes on without checking the value, so a timeout in it may have run out.
    pub(super) fn ignore_outcome(&mut self, contents: &Contents) {
        if let Form::Wrapped(wrapper, _) = contents {
            self.steps.extend(wrapper.timeout());
        }
    }

    fn learn_what_holds_in(&mut self, contents: &Contents, worlds: &[World]) {
        let facts_of = |&world: &World| {
            let mut found = Vec::new();
            facts(contents, world, &mut found);
            found
        };
        // A timeout counts if any world has it. Any other fact must hold in all.
        let is_a_timeout = |fact: &Step| matches!(fact, Step::MayHaveTimedOut { .. });
        self.steps.extend(worlds.iter().flat_map(facts_of).filter(is_a_timeout));
        let common = worlds.iter().map(facts_of).reduce(|mut common, these| {
            common.retain(|fact| these.iter().any(|other| is_same_fact(fact, other)));
            common
        });
        // With no world the path is never taken, so no value on it needs finishing.
        self.steps.extend(
            common.unwrap_or_else(|| contents.values().into_iter().map(Step::Absent).collect()),
        );
    }
}
