//! Only the `Err` of a `Result` gives up the endpoints that are unfinished.
//!
//! Cure: finish each endpoint first, or `cancel()` it.

use sesspi::session;

enum Reply { Err(u8) }

session! {
    type One = !u8.end;

    async fn run(c: One) -> Reply {
        Reply::Err(1)
    }
}

fn main() {}
