//! An endpoint goes out of scope before its protocol ends, so the peer would wait in vain.
//!
//! Cure: finish it, hand it on, or give it up with `cancel()`.

use sesspi::{Error, session};

session! {
    type Ask = !u8.?bool.end;

    async fn run(c: Ask) -> Result<(), Error> {
        c.send(1).await?;
        Ok(())
    }
}

fn main() {}
