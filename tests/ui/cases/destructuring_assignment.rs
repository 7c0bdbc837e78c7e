//! An endpoint is assigned inside a pattern that the checker cannot follow.
//!
//! Cure: assign it on its own.

use sesspi::{Error, session};

session! {
    type One = !u8.end;

    async fn run(mut c: One, spare: [One; 1]) -> Result<(), Error> {
        c.send(1).await?;
        [c] = spare;
        c.send(2).await
    }
}

fn main() {}
