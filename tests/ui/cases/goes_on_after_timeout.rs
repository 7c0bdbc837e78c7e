//! A timeout drops the operation that it waits for, which cancels the session. This is a warning.
//!
//! Cure: put the timeout on `ready()`.

#![deny(deprecated)]
use sesspi::{Error, session};

session! {
    type Feed = ?u8.Feed;

    async fn run(c: Feed, patience: std::time::Duration) -> Result<(), Error> {
        loop {
            if let Ok(item) = tokio::time::timeout(patience, c.recv()).await {
                println!("{}", item?);
            }
        }
    }
}

fn main() {}
