//! An endpoint is used after it was sent, handed on or cancelled.
//!
//! Cure: use it in one place. A process can return it to give it back.

use sesspi::{Error, session};

session! {
    type One = !u8.end;

    async fn finish(c: One) -> Result<(), Error> {
        c.send(1).await
    }

    async fn run(c: One) -> Result<(), Error> {
        finish(c).await?;
        c.send(2).await
    }
}

fn main() {}
