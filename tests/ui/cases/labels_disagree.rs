//! One arm takes labels that go on differently.
//!
//! Cure: give each its own arm.

use sesspi::{Error, session};

session! {
    type Menu = &{ Coffee: ?u8.end, Tea: !u8.end };

    async fn run(c: Menu) -> Result<(), Error> {
        match c.offer().await? {
            Coffee | Tea => c.send(1).await,
        }
    }
}

fn main() {}
