//! In a process an operation does not give the endpoint back.
//!
//! Cure: write each operation as a statement.

use sesspi::{Error, session};

session! {
    type Ask = !u8.?u8.end;

    async fn run(c: Ask) -> Result<u8, Error> {
        c.send(1).await?.recv().await
    }
}

fn main() {}
