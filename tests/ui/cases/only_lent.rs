//! `forward` uses an endpoint up, but this one is only lent.
//!
//! Cure: take it by value.

use sesspi::{Error, session};

session! {
    type Feed = !u8.Feed;
    type Drain = ~Feed;

    async fn run(c: &mut Feed, d: Drain) -> Result<(), Error> {
        c.forward(d).await
    }
}

fn main() {}
