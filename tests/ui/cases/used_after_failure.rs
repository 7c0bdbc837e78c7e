//! After an offer has failed there is no label, so the endpoint has no protocol.
//!
//! Cure: leave it alone on that path.

use sesspi::{Error, session};

session! {
    type Menu = &{ Tea: !u8.end };

    async fn run(c: Menu) -> Result<(), Error> {
        match c.offer().await {
            Ok(Tea) => c.send(1).await,
            Err(_) => c.send(0).await,
        }
    }
}

fn main() {}
