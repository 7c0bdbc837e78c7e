//! The choices of a random case, and how properties are run on them.

use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestRunner};
use std::cell::RefCell;
use std::collections::BTreeMap;

/// The choices of one case. proptest shrinks them towards 0, which is always the simplest.
pub struct Tape(std::vec::IntoIter<u8>);

impl Tape {
    pub fn below(&mut self, bound: usize) -> usize {
        usize::from(self.0.next().unwrap_or(0)) % bound
    }

    pub fn pick<'a, T>(&mut self, from: &'a [T]) -> &'a T {
        &from[self.below(from.len())]
    }
}

/// Runs a property on seeded tapes. It returns what the case reached, and each of `must_reach`
/// has to be reached by one case in fifty.
pub fn for_all(
    cases: u32,
    must_reach: &[&str],
    property: impl FnMut(&mut Tape) -> Vec<&'static str>,
) {
    let config = ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(2014),
        failure_persistence: None,
        ..ProptestConfig::default()
    };
    let (property, reached) = (RefCell::new(property), RefCell::new(BTreeMap::new()));
    let outcome = TestRunner::new(config).run(&prop::collection::vec(any::<u8>(), 300), |tape| {
        for feature in property.borrow_mut()(&mut Tape(tape.into_iter())) {
            *reached.borrow_mut().entry(feature).or_insert(0) += 1;
        }
        Ok(())
    });
    outcome.unwrap();
    let reached = reached.into_inner();
    for feature in must_reach {
        assert!(
            reached.get(feature).is_some_and(|&count| count * 50 >= cases),
            "{feature}: {reached:?}"
        );
    }
}
