//! An operation is written as in plain Rust. In a process an endpoint keeps its name.
//!
//! Cure: drop the rebinding.

use sesspi::{Error, session};

session! {
    type Ask = !u8.?bool.end;

    async fn run(c: Ask) -> Result<bool, Error> {
        let c = c.send(1).await?;
        c.recv().await
    }
}

fn main() {}
