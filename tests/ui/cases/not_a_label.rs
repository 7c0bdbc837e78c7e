//! The pattern for an offer is not made of labels. In a process a label carries nothing.
//!
//! Cure: write the bare label, and go on using the endpoint.

use sesspi::{Error, session};

session! {
    type Menu = &{ Tea: !u8.end };

    async fn run(c: Menu) -> Result<(), Error> {
        match c.offer().await? {
            Tea(c) => c.send(1).await,
        }
    }
}

fn main() {}
