//! Verdicts beside what the real runtime does.

use super::systems::{self, Generated};
use super::{contention, count_or, with_system};
use crate::analyse::Analysis;
use crate::sites::Purpose;
use crate::tests::repository;
use sesspi_core::compiler::deadlock::{Effort, Story, Twist, Verdict};
use std::process::Command;

/// How each coin falls in a story.
fn script(story: &Story, analysis: &Analysis<'_>) -> Vec<(usize, bool)> {
    let toss = |(at, twist): &(sesspi_core::compiler::deadlock::Spot, Twist)| match (
        twist,
        &analysis.types.sites[at.site].purpose,
    ) {
        (Twist::Branch { is_taken }, Purpose::Edge(edge)) => Some((
            edge.strip_prefix("where `coin(")?.strip_suffix(")` fails")?.parse().ok()?,
            !is_taken,
        )),
        _ => None,
    };
    story.twists.iter().filter_map(toss).collect()
}

/// What a program prints. Tests that run at once need a name each.
fn output_of(name: &str, program: &str) -> String {
    let (root, folder) = (repository(), repository().join("target/tmp").join(name));
    let manifest = format!(
        "[package]\nname = '{name}'\nedition = '2024'\n[workspace]\n[profile.dev]\ndebug = false\n[dependencies]\nsesspi.path = {root:?}\n\
         fastrand = '2'\nfutures = {{ version = '0.3', default-features = false }}\ntokio = {{ version = '1', features = ['macros', 'rt', 'test-util', 'time'] }}\n"
    );
    std::fs::create_dir_all(folder.join("src")).unwrap();
    let lock = std::fs::read_to_string(root.join("Cargo.lock")).unwrap();
    for (name, text) in [
        ("Cargo.toml", &*manifest),
        ("Cargo.lock", &lock),
        ("src/main.rs", program),
        ("src/harness.rs", include_str!("harness.rs")),
    ] {
        std::fs::write(folder.join(name), text).unwrap();
    }
    let output = Command::new(env!("CARGO"))
        .args(["run", "--quiet", "--offline", "--target-dir", "../target"])
        .current_dir(folder)
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// The seeds of the systems that had a verdict, by how that and their runs came out.
#[derive(Debug)]
struct Replayed {
    proved: Vec<u64>,
    hung: Vec<u64>,
    /// Those whose reported deadlock no run came to.
    missed: Vec<u64>,
}

/// Runs the systems, and fails if one that was proved hangs.
fn replay(name: &str, generate: fn(u64) -> Generated, count: u64) -> Replayed {
    let (mut modules, mut calls, mut expected) = (String::new(), String::new(), Vec::new());
    for seed in 0..count {
        let source = generate(seed).source;
        let script =
            match with_system(&source, |system, analysis| match system.verdict(Effort::PROOF) {
                Verdict::Free => Some(None),
                Verdict::Deadlock(story) => Some(Some(script(&story, analysis))),
                Verdict::CannotTell(_) => None,
            }) {
                Some(script) => script,
                None => continue,
            };
        modules +=
            &format!("mod m{seed} {{ use crate::harness::*; sesspi::session! {{ {source} }} }}\n");
        expected.push((seed, script.is_some()));
        // A window may be over twice as large as the analysis takes it to be, so each run goes round more.
        let lengthened = |script: Vec<(usize, bool)>| -> Vec<_> {
            let is_long =
                |toss: &(usize, bool)| script.iter().filter(|&other| other == toss).count() > 30;
            script.iter().flat_map(|&toss| vec![toss; if is_long(&toss) { 3 } else { 1 }]).collect()
        };
        let script =
            script.map_or("None".to_owned(), |script| format!("Some(&{:?})", lengthened(script)));
        calls += &format!("println!(\"{{}}\", harness::hangs(m{seed}::system, {script}));\n");
    }
    let output = output_of(
        name,
        &format!(
            "#![allow(warnings)]\nmod harness;\n{modules}fn main() {{ std::panic::set_hook(Box::new(|_| ())); {calls} }}"
        ),
    );
    let results: Vec<_> = expected
        .iter()
        .zip(output.lines())
        .map(|(&(seed, can_deadlock), hangs)| (seed, can_deadlock, hangs == "true"))
        .collect();
    let seeds = |wanted| {
        results
            .iter()
            .filter(|&&(_, can_deadlock, hangs)| (can_deadlock, hangs) == wanted)
            .map(|&(seed, ..)| seed)
            .collect::<Vec<_>>()
    };
    assert_eq!(seeds((false, true)), [0; 0], "these were proved, and hang");
    let (proved, hung, missed) = (seeds((false, false)), seeds((true, true)), seeds((true, false)));
    println!("{} proved, {} hung, missed {missed:?}", proved.len(), hung.len());
    Replayed { proved, hung, missed }
}

#[test]
fn a_reported_run_hangs_and_a_proved_system_never_does() {
    let all @ Replayed { proved, hung, missed } = &replay("replay", systems::system, count_or(70));
    // The script has the coins, but leaves the timing to chance.
    assert!(hung.len() >= 10 && missed.len() * 20 <= hung.len() && proved.len() > 10, "{all:?}");
}

#[test]
fn so_it_is_under_contention_for_shared_channels() {
    let all @ Replayed { proved, hung, missed } =
        &replay("contention", contention::system, count_or(80));
    // Some of these deadlocks take an order of events that one thread never has.
    assert!(hung.len() >= 10 && missed.len() * 3 <= hung.len() && proved.len() > 20, "{all:?}");
}
