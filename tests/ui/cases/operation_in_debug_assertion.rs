//! A release build would leave the operation out.
//!
//! Cure: do it outside the assertion.

use sesspi::{Error, session};

session! {
    type Flag = ?bool.end;

    async fn run(c: Flag) -> Result<(), Error> {
        debug_assert!(c.recv().await?);
        Ok(())
    }
}

fn main() {}
