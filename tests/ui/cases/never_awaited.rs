//! An operation is a future, which does nothing until it is awaited.
//!
//! Cure: add `.await`.

use sesspi::{Error, session};

session! {
    type One = !u8.end;

    async fn run(c: One) -> Result<(), Error> {
        c.send(1);
        Ok(())
    }
}

fn main() {}
