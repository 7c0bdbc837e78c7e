//! A protocol was imported outside the block, where the macro cannot see its definition.
//!
//! Cure: add the `use` inside the block.

use sesspi::{Error, session};

mod protocols {
    sesspi::session! { pub type One = !u8.end; }
}
use protocols::One;

session! {
    async fn run(c: One) -> Result<(), Error> {
        c.send(1).await?;
        Ok(())
    }
}

fn main() {}
