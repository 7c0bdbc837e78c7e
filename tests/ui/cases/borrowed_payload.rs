//! A message may be read after its sender has gone on, so it cannot borrow.
//!
//! Cure: send a value that owns its data, or an `Arc`.

use sesspi::session;

session! {
    type Greet = !&str.end;
}

fn main() {}
