//! A process opens a session, and then deadlocks on every run. This is a warning.
//!
//! Cure: run the two ends together, with `par!` or by spawning one.

#![deny(deprecated)]
use sesspi::{Dual, Error, session};

session! {
    type Ask = ?u8.end;

    async fn client(c: Ask) -> Result<u8, Error> { c.recv().await }
    async fn server(c: Dual<Ask>) -> Result<(), Error> { c.send(1).await }

    async fn system() -> Result<u8, Error> {
        let (c, s) = new!(Ask);
        let answer = client(c).await?;
        server(s).await?;
        Ok(answer)
    }
}

fn main() {}
