//! An endpoint comes from ordinary Rust, and is used as if it were followed. This is a warning, and is
//! given only if rustc finds the value to be an endpoint.
//!
//! Cure: name its protocol with `let c: Name = c;`.

#![deny(deprecated)]
use sesspi::{Error, session};

session! {
    type Ask = !u8.?u8.end;

    async fn run(all: Vec<Ask>) -> Result<(), Error> {
        for c in all {
            let _ = c.send(1).await?;
        }
        Ok(())
    }
}

fn main() {}
