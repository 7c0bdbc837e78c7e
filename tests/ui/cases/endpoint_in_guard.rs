//! A guard may fail after its operation has run.
//!
//! Cure: do the operation before the `match`, or inside the arm.

use sesspi::{Error, session};

session! {
    type Flag = ?bool.end;

    async fn run(c: Flag, n: u8) -> Result<(), Error> {
        match n {
            0 if c.recv().await? => Ok(()),
            _ => todo!(),
        }
    }
}

fn main() {}
