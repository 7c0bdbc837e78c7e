//! Endpoints in a process have no such method.
//!
//! Cure: use one of those listed.

use sesspi::{Error, session};

session! {
    type One = !u8.end;

    async fn run(c: One) -> Result<(), Error> {
        c.sned(1).await
    }
}

fn main() {}
