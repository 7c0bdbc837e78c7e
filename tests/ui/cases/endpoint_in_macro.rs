//! The checker cannot tell what a macro does with an endpoint, unless its arguments are
//! expressions.
//!
//! Cure: do the operation outside, and pass the result.

use sesspi::{Error, session};

#[allow(unused_macros)]
macro_rules! twice {
    (do $action:expr) => { ($action, $action) };
}

session! {
    type Flag = ?bool.end;

    async fn run(c: Flag) -> Result<(), Error> {
        twice!(do c.recv().await?);
        Ok(())
    }
}

fn main() {}
