//! Random processes do what their text does as plain Rust, and their mistakes get the right error.

#[path = "../support/cargo.rs"]
mod cargo;
#[expect(dead_code, reason = "the generated programs use it")]
mod harness;
mod programs;
mod protocols;
#[path = "../support/scratch.rs"]
mod scratch;

use programs::{Program, with_mistake};
use std::collections::BTreeSet;

const PROGRAMS: u64 = 32;
const RUNS: usize = 40;

const PRELUDE: &str = concat!(
    include_str!("harness.rs"),
    "use std::num::Wrapping;
    fn todo<T>() -> T { todo!() }
    macro_rules! same { ($value:expr) => { $value } }
    macro_rules! when { ($flag:expr, $action:expr) => { if $flag { $action } } }\n"
);

/// One line.
fn checked(number: u64, program: &Program, items: &str) -> String {
    let definitions = program.states.definitions();
    format!(
        "mod checked{number} {{ use super::*; sesspi::session! {{ {definitions} {items} }} }}\n"
    )
}

fn twin(number: u64, program: &Program, items: &str) -> String {
    let new = "macro_rules! new { ($protocol:ident) => { Twin::pair() } }";
    let definitions = program.states.twin_definitions();
    format!("mod twin{number} {{ use super::{{*, Label::*}}; {new} {definitions} {items} }}\n")
}

#[test]
fn messages_and_drops_come_in_the_order_of_plain_rust() {
    let (mut source, mut runs) = (format!("#![allow(warnings)]\n{PRELUDE}"), String::new());
    for number in 0..PROGRAMS {
        let program = Program::random(number);
        let (items, _) = with_mistake(&program.items, None);
        source.extend([checked(number, &program, &items), twin(number, &program, &items)]);
        runs += &format!(
            "for seed in 0..{RUNS} {{ println!(\"{{}}\\n{{}}\", run(seed, checked{number}::main()), run(seed, twin{number}::main())); }}"
        );
    }
    let output = scratch::scratch(
        "twins",
        &format!("{source} fn main() {{ {runs} }}"),
        &["run", "--message-format=short"],
    );
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));

    let output = String::from_utf8(output.stdout).unwrap();
    let lines: Vec<&str> = output.lines().collect();
    assert_eq!(lines.len(), 2 * RUNS * PROGRAMS as usize);
    for (index, pair) in lines.chunks(2).enumerate() {
        assert_eq!(pair[0], pair[1], "program {}, run {}", index / RUNS, index % RUNS);
        assert!(pair[0].starts_with("Some(") && pair[0].ends_with(" 0"), "hangs: {}", pair[0]);
    }
    for outcome in ["Some(Ok(()))", "Some(Err(Closed))", "Some(Err(Cancelled))"] {
        let count = lines.iter().filter(|line| line.starts_with(outcome)).count();
        assert!(count * 50 > lines.len(), "{outcome} is rare");
    }
}

#[test]
fn each_mistake_is_refused_for_its_own_reason() {
    let (mut source, mut expected) = (format!("#![allow(warnings)]\n{PRELUDE}"), Vec::new());
    let first_line = source.lines().count() + 1;
    for number in (0..3 * PROGRAMS).filter(|number| !number.is_multiple_of(8)) {
        let program = Program::random(number);
        let places = program.items.matches('«').count().max(1);
        let chosen = fastrand::Rng::with_seed(number).usize(..places);
        if let (items, words) = with_mistake(&program.items, Some(chosen))
            && !words.is_empty()
        {
            source += &checked(number, &program, &items);
            expected.push(words.to_owned());
        }
    }
    assert!(BTreeSet::from_iter(&expected).len() >= 10, "{expected:?}");
    let output = scratch::scratch(
        "mistakes",
        &(source + "fn main() {}"),
        &["check", "--message-format=short"],
    );
    let errors = String::from_utf8(output.stderr).unwrap();
    for (line, words) in (first_line..).zip(expected) {
        let start = format!("src/main.rs:{line}:");
        let own: Vec<&str> = errors
            .lines()
            .filter(|error| error.starts_with(&start) && error.contains(": error"))
            .collect();
        // One exit can lose several endpoints.
        assert!(
            !own.is_empty() && own.iter().all(|error| error.contains(&words)),
            "line {line}: {words}: {own:#?}"
        );
    }
}
