//! A `match` on an offer leaves out a label.
//!
//! Cure: add its arm, or `_`.

use sesspi::{Error, session};

session! {
    type Menu = &{ Coffee: end, Tea: end };

    async fn run(c: Menu) -> Result<(), Error> {
        match c.offer().await? {
            Coffee => Ok(()),
        }
    }
}

fn main() {}
