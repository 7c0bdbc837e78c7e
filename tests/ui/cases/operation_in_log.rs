//! A logging macro evaluates its arguments only if its level is on.
//!
//! Cure: do the operation first, and log its result.

use sesspi::{Error, session};

session! {
    type Flag = ?bool.end;

    async fn run(c: Flag) -> Result<(), Error> {
        tracing::info!("got {}", c.recv().await?);
        Ok(())
    }
}

fn main() {}
