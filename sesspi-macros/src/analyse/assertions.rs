//! `assert dual(A, B);` and its kin. The core decides all but the sameness of Rust types.

use crate::errors::{Errors, Related};
use crate::parse::Assertion;
use crate::types::{Expected, Scope, Types};
use sesspi_core::compiler::{Data, Proof, Shape, State, Typed, relate};

/// What is left for rustc to check of an assertion that holds.
pub struct Asserted {
    pub proof: Proof,
    /// The Rust types that only the assertion names.
    pub payloads: Vec<State>,
}

pub(super) fn check(
    assertion: &Assertion,
    types: &mut Types,
    errors: &mut Errors,
) -> Option<Asserted> {
    let [left, right] = sides(assertion, types, errors)?;
    let (graph, relation) = (&types.graph, assertion.relation);
    let assumptions = relate(graph, left.state, relation, right.state, Data::Assumed)
        .map_err(|mismatch| {
            Related { graph, left: &left, relation, right: &right }.report(
                &mismatch,
                assertion.extent,
                errors,
            )
        })
        .ok()?;
    let mut payloads = [left.state, right.state].map(|state| graph.reachable(state)).concat();
    payloads.retain(|&state| *graph.shape(state) == Shape::Data && types.is_raw(state));
    errors.deferred.extend(assumptions.first().map(|_| crate::errors::Kind::PayloadsDiffer));
    let site = types.sites.plain(assertion.extent);
    Some(Asserted { proof: Proof { site, left, relation, right, assumptions }, payloads })
}

fn sides(assertion: &Assertion, types: &mut Types, errors: &mut Errors) -> Option<[Typed; 2]> {
    let mut scope = Scope::default();
    scope.is_signature = true;
    let error = |message| syn::Error::new(assertion.types.span(), message);
    let written = types.read(&assertion.types, &scope).and_then(|written| {
        <[_; 2]>::try_from(written).map_err(|_| error("an assertion compares two types"))
    });
    let sides = written.map_err(|error| _ = errors.syntax(&error)).ok()?.map(|ty| {
        let term = types.lower(&ty, Expected::Channel, &mut scope, errors);
        Typed { state: types.state(&term, &scope), title: types.title_of(&ty) }
    });
    types.report_overflow(assertion.extent.start, errors);
    if scope.sorts().len() > scope.names().len() {
        errors.syntax(&error("an assertion cannot leave a type to be inferred"));
        return None;
    }
    sides.iter().all(|side| side.state != State::INVALID).then_some(sides)
}
