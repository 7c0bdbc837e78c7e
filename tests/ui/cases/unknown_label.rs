//! The choice has no such label. A name in the pattern of an offer is always a label.
//!
//! Cure: correct it, or write `_` for the rest.

use sesspi::{Error, session};

session! {
    type Menu = +{ Coffee: end, Tea: end };

    async fn run(c: Menu) -> Result<(), Error> {
        c.select(Cofee).await
    }
}

fn main() {}
