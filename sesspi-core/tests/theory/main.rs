//! The paper's definitions and theorems, as tests. `docs/theory.md` says which is which.

mod corrections;
mod deadlock;
mod generate;
mod notation;
mod processes;
mod roles;
mod small_types;
mod types;

use std::fmt::Debug;
use std::str::FromStr;

#[track_caller]
fn read<T: FromStr<Err: Debug>>(text: &str) -> T {
    text.parse().unwrap()
}
