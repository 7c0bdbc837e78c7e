//! A macro or a function has the name of one that never returns, and an endpoint is left
//! unfinished on the strength of that. rustc finds that it does return.
//!
//! Cure: finish the endpoint, or `cancel()` it.

use sesspi::{Error, session};

macro_rules! todo {
    () => { Ok(()) };
}

session! {
    type One = !u8.end;

    async fn run(c: One) -> Result<(), Error> {
        todo!()
    }
}

fn main() {}
