//! A copy starts when the last has used a shared channel. Without one they would start for ever.
//!
//! Cure: begin the body with an operation on a shared channel.

use sesspi::{Error, session};

session! {
    async fn run() -> Result<(), Error> {
        replicate!(async { Ok(()) })
    }
}

fn main() {}
