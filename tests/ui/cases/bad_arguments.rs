//! An operation has the wrong arguments.
//!
//! Cure: give `send` one value, a tuple if need be, and `select` one label.

use sesspi::{Error, session};

session! {
    type Pair = !(u8, u8).end;

    async fn run(c: Pair) -> Result<(), Error> {
        c.send(1, 2).await
    }
}

fn main() {}
