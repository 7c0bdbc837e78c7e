//! The analysis of deadlock, against every way that a process can reduce.

#[path = "generate/tangles.rs"]
mod tangles;

use crate::generate::{Tape, for_all};
use crate::read;
use sesspi_core::session::{Deadlock, Process};
use std::collections::HashSet;

fn has_a_prefix(process: &Process) -> bool {
    match process {
        Process::Nil | Process::Replicate(_) => false,
        Process::Parallel(left, right) => has_a_prefix(left) || has_a_prefix(right),
        Process::NewPair { then, .. } | Process::NewChannel { then, .. } => has_a_prefix(then),
        _ => true,
    }
}

fn can_get_stuck(process: &Process, seen: &mut HashSet<String>) -> bool {
    if !seen.insert(process.to_string()) {
        return false;
    }
    let steps = process.reductions();
    (steps.is_empty() && has_a_prefix(process))
        || steps.iter().any(|step| can_get_stuck(&step.result, seen))
}

#[test]
fn the_verdict_is_that_of_exhaustive_reduction() {
    let features = ["choice", "delegation", "shared channel", "replication", "free", "stuck"];
    let mut unknown = 0;
    for_all(500, &features, |tape| {
        let (text, mut reached) = tangles::tangle(tape);
        let process: Process = read(&text);
        let is_stuck = can_get_stuck(&process, &mut HashSet::new());
        match process.deadlock(&[]).unwrap() {
            Deadlock::Never => assert!(!is_stuck, "{text}"),
            Deadlock::Possible(story) => assert!(is_stuck, "{text}\n{story}"),
            _ => unknown += 1,
        }
        reached.push(if is_stuck { "stuck" } else { "free" });
        reached
    });
    assert!(unknown <= 10, "{unknown}");
}

#[test]
fn the_peer_of_a_free_name_follows_its_type() {
    let process: Process = read("x ▷ { l: 0, r: (νa b: !Unit.end)b?(v).a!<1>.0 }");
    let verdict = |ty| process.deadlock(&[("x", read(ty))]).unwrap();
    assert_eq!(verdict("&{ l: end }"), Deadlock::Never);
    assert!(
        matches!(verdict("&{ l: end, r: end }"), Deadlock::Possible(story) if story.contains("`b`"))
    );
    assert!(process.deadlock(&[]).is_err());
}
