//! The value is not of the type that the protocol sends. This is rustc's own error.
//!
//! Cure: convert it, or correct the protocol.

use sesspi::{Error, session};

session! {
    type One = !u8.end;

    async fn run(c: One) -> Result<(), Error> {
        c.send("one").await
    }
}

fn main() {}
