//! A loop comes back round at another point of the protocol than it began.
//!
//! Cure: do a whole round in the body.

use sesspi::{Error, session};

session! {
    type Echo = !u8.?u8.Echo;

    async fn run(c: Echo) -> Result<(), Error> {
        loop {
            c.send(1).await?;
        }
    }
}

fn main() {}
