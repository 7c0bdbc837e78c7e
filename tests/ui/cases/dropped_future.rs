//! A future holds an endpoint, and on some path it is dropped before it is awaited.
//!
//! Cure: make the future only where it is awaited, and `cancel()` the endpoint elsewhere.

use sesspi::{Error, session};

session! {
    type One = !u8.end;

    async fn run(c: One, skip: bool) -> Result<(), Error> {
        let sending = c.send(1);
        if skip {
            return Ok(());
        }
        sending.await
    }
}

fn main() {}
