//! An endpoint is handed on at a protocol that is no subtype of the one wanted.
//!
//! Cure: do the steps that are missing first, or change the type that is wanted.

use sesspi::{Error, session};

session! {
    type Ask = !u8.?bool.end;
    type One = !u8.end;

    async fn finish(c: One) -> Result<(), Error> {
        c.send(1).await
    }

    async fn run(c: Ask) -> Result<(), Error> {
        finish(c).await
    }
}

fn main() {}
