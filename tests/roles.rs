//! Random protocols among roles, compiled with a process for each role, proved and run.

#[path = "support/cargo.rs"]
mod cargo;
#[path = "../sesspi-core/tests/theory/generate/globals.rs"]
mod globals;
#[path = "support/scratch.rs"]
mod scratch;
#[path = "../sesspi-core/tests/theory/generate/tape.rs"]
mod tape;

use globals::{ROLES, global_type};
use sesspi_core::global::{State, Type};
use std::collections::BTreeSet;
use tape::{Tape, for_all};

const PROTOCOLS: usize = 200;

/// Each role writes down what it does, and fails once the run is long enough. Whatever a role has
/// received from another must be the beginning of what that one has sent it.
const PRELUDE: &str = r#"#![allow(warnings)]
use sesspi::Error;
use std::cell::{Cell, RefCell};
thread_local! { static SEED: Cell<u32> = Cell::new(1); static LOG: RefCell<Vec<(bool, [&'static str; 3])>> = RefCell::default(); }
fn pick(count: u32) -> u32 { SEED.set(SEED.get().wrapping_mul(1664525).wrapping_add(1013904223)); (SEED.get() >> 16) % count }
fn note(sends: bool, what: [&'static str; 3]) -> Result<(), Error> {
    LOG.with_borrow_mut(|log| { log.push((sends, what)); if log.len() < 60 { Ok(()) } else { Err(Error::Closed) } })
}
fn check<T>(name: &str, outcome: Result<T, Error>) {
    let log = LOG.take();
    let all = |sends: bool, pair: &[&str]| Vec::from_iter(log.iter().filter(|(own, what)| *own == sends && what[..2] == *pair).map(|(_, what)| what[2]));
    for (_, what) in &log {
        let (sent, received) = (all(true, &what[..2]), all(false, &what[..2]));
        assert!(sent.starts_with(&received) && (outcome.is_err() || sent == received), "{name}: {log:?}");
    }
    match outcome { Ok(_) => println!("ended"), Err(error) => assert_eq!(error, Error::Closed, "{name}") }
}
"#;

/// A role's code from a state on. Each state on the way there is a loop that it can go back to.
fn code(role: &str, states: &[State], number: usize, way: &mut Vec<usize>) -> String {
    if way.contains(&number) {
        return format!("continue 's{number};");
    }
    way.push(number);
    let mut then = |next: &usize| code(role, states, *next, way);
    let body = match &states[number] {
        State::Send(peer, payload, next) => format!(
            "note(true, [{role:?}, {peer:?}, \"{payload}\"])?; c[{peer}].send(1).await?; {}",
            then(next)
        ),
        State::Recv(peer, payload, next) => format!(
            "let _: {payload} = c[{peer}].recv().await?; note(false, [{peer:?}, {role:?}, \"{payload}\"])?; {}",
            then(next)
        ),
        State::Select(all) => {
            let arm = |(index, (peer, label, next)): (usize, &(String, String, usize))| {
                let pattern =
                    if index + 1 == all.len() { "_".to_owned() } else { index.to_string() };
                format!(
                    "{pattern} => {{ note(true, [{role:?}, {peer:?}, {label:?}])?; c[{peer}].select({label}).await?; {} }}",
                    then(next)
                )
            };
            format!(
                "match pick({}) {{ {} }}",
                all.len(),
                String::from_iter(all.iter().enumerate().map(arm))
            )
        }
        State::Offer(all) => {
            let arm = |(peer, label, next): &(String, String, usize)| {
                format!(
                    "({peer}, {label}) => {{ note(false, [{peer:?}, {role:?}, {label:?}])?; {} }}",
                    then(next)
                )
            };
            format!("match c.offer().await? {{ {} }}", String::from_iter(all.iter().map(arm)))
        }
        _ => "return Ok(());".to_owned(),
    };
    way.pop();
    format!("'s{number}: loop {{ {body} }}")
}

fn module(index: usize, ty: &Type) -> String {
    let process = |role: &str| {
        let body = code(role, ty.project(role).unwrap().states(), 0, &mut Vec::new());
        format!("async fn play_{role}(c: Game<{role}>) -> Result<(), Error> {{ {body} }}")
    };
    format!(
        "mod case{index} {{ use super::*; sesspi::session! {{ role A, B, C, D; protocol Game(A, B, C, D) = {ty}; {} \
         pub async fn system() -> Result<(), Error> {{ let (a, b, c, d) = new!(Game); par!(play_A(a), play_B(b), play_C(c), play_D(d))?; Ok(()) }} \
         assert deadlock_free(system); }} }}\n",
        ROLES.map(process).concat(),
    )
}

#[test]
fn accepted_protocols_compile_and_run() {
    let mut accepted = BTreeSet::new();
    for_all(1500, &[], |tape| {
        let ty = global_type(tape);
        let is_interesting = ty.to_string().contains(',') && ty.validate().is_ok();
        accepted.extend((is_interesting && accepted.len() < PROTOCOLS).then(|| ty.to_string()));
        Vec::new()
    });
    assert_eq!(accepted.len(), PROTOCOLS);
    let modules: String = accepted
        .iter()
        .enumerate()
        .map(|(index, text)| module(index, &text.parse().unwrap()))
        .collect();
    let runs: String = (0..PROTOCOLS)
        .map(|index| format!("check(\"case{index}\", sesspi::block_on(case{index}::system()));\n"))
        .collect();
    let output = scratch::scratch(
        "roles",
        &format!("{PRELUDE}{modules}fn main() {{ for _ in 0..10 {{ {runs} }} }}"),
        &["run"],
    );
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let ended = output.stdout.split(|&byte| byte == b'\n').count();
    assert!((PROTOCOLS..10 * PROTOCOLS).contains(&ended), "{ended}");
}
