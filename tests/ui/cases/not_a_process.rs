//! `#[sesspi::process]` is on something other than an `async fn`.
//!
//! Cure: make the function `async`, or remove the attribute.

use sesspi::session;

#[sesspi::process(One)]
fn run(_c: One) {}

session! {
    type One = !u8.end;
}

fn main() {}
