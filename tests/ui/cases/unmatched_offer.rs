//! The label that an offer gives decides the protocol, so it cannot be kept for later.
//!
//! Cure: match on it at once.

use sesspi::{Error, session};

session! {
    type Menu = &{ Coffee: end, Tea: end };

    async fn run(c: Menu) -> Result<(), Error> {
        println!("{:?}", c.offer().await?);
        Ok(())
    }
}

fn main() {}
