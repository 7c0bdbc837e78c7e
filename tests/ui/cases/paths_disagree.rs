//! Paths meet with an endpoint at different points of its protocol.
//!
//! Cure: do the same steps on each path, or make the difference a choice in the protocol.

use sesspi::{Error, session};

session! {
    type Ask = !u8.?bool.end;

    async fn run(c: Ask, eager: bool) -> Result<bool, Error> {
        if eager {
            c.send(1).await?;
        }
        c.recv().await
    }
}

fn main() {}
