//! The deadlock analysis: on chosen systems, against trying every interleaving, and against the runtime.

mod cases;
mod contention;
mod replay;
mod systems;

use super::request;
use crate::analyse::Analysis;
use crate::errors::Errors;
use crate::parse;
use sesspi_core::compiler::Dialect;
use sesspi_core::compiler::deadlock::{Effort, System, Verdict};
use std::collections::BTreeMap;
use systems::Generated;

/// Looks at the last process of a block that has no mistakes.
fn with_system<R>(source: &str, look: impl FnOnce(System<'_>, &Analysis<'_>) -> R) -> R {
    let (request, mut errors) = (request(source.parse().unwrap()), Errors::default());
    let block = parse::block(&request, &mut errors);
    let analysis = Analysis::of(&block, &[], &request.conditions, errors);
    let is_sound =
        analysis.errors.all().iter().all(|error| error.kind == crate::errors::Kind::CannotTell);
    assert!(is_sound, "{}\n{source}", analysis.errors.to_tokens());
    let processes: Vec<_> = analysis.processes.iter().map(|process| process.source()).collect();
    look(
        System {
            graph: &analysis.types.graph,
            dialect: Dialect::Host,
            processes: &processes,
            root: processes.len() - 1,
        },
        &analysis,
    )
}

/// How many systems to try: `usual`, unless `SESSPI_FUZZ` says otherwise.
fn count_or(usual: u64) -> u64 {
    std::env::var("SESSPI_FUZZ").map_or(usual, |count| count.parse().unwrap())
}

/// Compares each verdict with that of trying every interleaving. Returns the percentage of systems
/// that had each outcome, and that had each feature and were compared.
fn compare(generate: fn(u64) -> Generated, count: u64) -> BTreeMap<&'static str, u64> {
    let mut seen = BTreeMap::<&str, u64>::new();
    for seed in 0..count {
        let Generated { source, features } = generate(seed);
        // With a short window, every interleaving can be tried.
        let effort = Effort { window: 2, budget: 1_000_000, ..Effort::PROOF };
        let (reduced, whole, is_certain) = with_system(&source, |system, _| {
            (
                system.verdict(effort),
                system.verdict(Effort { is_exhaustive: true, ..effort }),
                system.certain_deadlock(Effort::GLANCE).is_some(),
            )
        });
        let outcome = match (&reduced, &whole) {
            (Verdict::Free, Verdict::Free) if !is_certain => "free",
            (Verdict::Deadlock(_), Verdict::Deadlock(_)) => "deadlock",
            (Verdict::CannotTell(_), _) => "cannot tell",
            (_, Verdict::CannotTell(_)) => "too large to compare",
            _ => panic!("seed {seed}: {reduced:?}, but {whole:?}\n{source}"),
        };
        let features = features.into_iter().filter(|_| matches!(outcome, "free" | "deadlock"));
        features
            .chain([outcome])
            .chain(is_certain.then_some("certain"))
            .for_each(|feature| *seen.entry(feature).or_default() += 1);
    }
    seen.values_mut().for_each(|times| *times = 100 * *times / count);
    println!("{seen:?}");
    seen
}

#[test]
fn the_verdict_is_that_of_trying_every_interleaving() {
    let seen = compare(systems::system, count_or(400));
    let share = |feature| *seen.get(feature).unwrap_or(&0);
    assert!(share("free") > 25 && share("deadlock") > 15 && share("certain") > 5, "{seen:?}");
    assert!(share("cannot tell") < 6 && share("too large to compare") < 10, "{seen:?}");
    for feature in [
        "loop",
        "choice",
        "delegation",
        "shared channel",
        "replication",
        "spawning",
        "cancellation",
        "failure",
        "recovery",
        "timeout",
        "select",
    ] {
        assert!(share(feature) >= 2, "{feature}: {seen:?}");
    }
}

#[test]
fn so_is_the_verdict_on_contention_for_shared_channels() {
    let seen = compare(contention::system, count_or(300));
    let share = |feature| *seen.get(feature).unwrap_or(&0);
    assert!(share("free") > 25 && share("deadlock") > 15, "{seen:?}");
    assert!(contention::FEATURES.into_iter().all(|feature| share(feature) >= 5), "{seen:?}");
}
