//! The body of `replicate!` runs many times, and an endpoint can be used once.
//!
//! Cure: receive endpoints inside the body.

use sesspi::{Error, session};

session! {
    type One = !u8.end;
    type Port = #u8;

    async fn run(c: One, port: Port) -> Result<(), Error> {
        replicate!(async { c.send(port.recv().await?).await })
    }
}

fn main() {}
