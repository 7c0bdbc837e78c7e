//! The endpoint is the other end of the one wanted.
//!
//! Cure: exchange the two.

use sesspi::{Error, session};

session! {
    type One = !u8.end;

    async fn finish(c: One) -> Result<(), Error> {
        c.send(1).await
    }

    async fn run(c: sesspi::Dual<One>) -> Result<(), Error> {
        finish(c).await
    }
}

fn main() {}
