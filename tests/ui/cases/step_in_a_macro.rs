//! The macro does not see what another macro does with an endpoint.
//!
//! Cure: write a process that borrows the endpoint or returns it.

macro_rules! step {
    ($c:ident) => { let _ = $c.send(1).await?; };
}

use sesspi::{Error, session};

session! {
    type Two = !u8.!u8.end;

    async fn run(c: Two) -> Result<(), Error> {
        step!(c);
        c.send(2).await
    }
}

fn main() {}
