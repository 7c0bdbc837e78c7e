//! What follows a selection depends on its label, so the label must be known at compile time.
//!
//! Cure: branch round the call.

use sesspi::{Error, session};

session! {
    type Vote = +{ Yes: end, No: end };

    async fn run(c: Vote, agrees: bool) -> Result<(), Error> {
        c.select(if agrees { Yes } else { No }).await
    }
}

fn main() {}
