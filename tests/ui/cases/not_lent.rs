//! The process only borrows the endpoint, but the call hands it over.
//!
//! Cure: write `&mut c`.

use sesspi::{Error, session};

session! {
    type Feed = +{ Item: !u8.Feed, Done: end };

    async fn push(c: &mut Feed) -> Result<(), Error> {
        c.select(Item).await?;
        c.send(1).await
    }

    async fn run(c: Feed) -> Result<(), Error> {
        push(c).await?;
        c.select(Done).await
    }
}

fn main() {}
