//! A lent endpoint is half-way through a round where it is given back, or where other code gets at it.
//!
//! Cure: finish the round first, or `cancel()` the endpoint.

use sesspi::{Error, session};

session! {
    type Log = +{ Put: !u8.Log };

    async fn put(c: &mut Log) -> Result<(), Error> {
        c.select(Put).await
    }
}

fn main() {}
