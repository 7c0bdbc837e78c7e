//! Only an `async fn` is a process. An `async` block in any other function is plain Rust.
//!
//! Cure: make the function `async`, or call one that is.

#![deny(deprecated)]
use sesspi::{Error, session};

session! {
    type Ask = !u8.?u8.end;

    fn run(c: Ask) -> impl Future<Output = Result<(), Error>> {
        async move {
            let _ = c.send(1).await?;
            Ok(())
        }
    }
}

fn main() {}
