//! A shared channel is let go of after the last use that the macro sees, but rustc finds that it is
//! still borrowed there.
//!
//! Cure: write `drop(a)` where the borrow has ended, or pass a clone.

async fn post(a: &Port) -> Result<(), Error> { a.send(1).await }

use sesspi::{Error, session};

session! {
    type Port = #u8;

    async fn run(a: Port) -> Result<(), Error> {
        let mut sends = Vec::new();
        sends.push(post(&a));
        futures::future::try_join_all(sends).await.map(drop)
    }
}

fn main() {}
