//! A head of `select!` that loses is dropped, which would cancel the session.
//!
//! Cure: wait on `ready()` in the head, and do the operation in the arm.

use sesspi::{Error, session};

session! {
    type Flag = ?bool.end;

    async fn run(c: Flag) -> Result<bool, Error> {
        tokio::select! {
            flag = c.recv() => flag,
        }
    }
}

fn main() {}
