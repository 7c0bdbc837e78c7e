//! An operation starts while an earlier one on the same endpoint has not been awaited.
//!
//! Cure: await them in turn.

use sesspi::{Error, session};

session! {
    type Ask = !u8.?bool.end;

    async fn run(c: Ask) -> Result<(), Error> {
        par!(c.send(1), c.recv())?;
        Ok(())
    }
}

fn main() {}
