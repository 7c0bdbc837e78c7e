//! An operation is an argument of a macro, which may not evaluate it. rustc finds a path on
//! which the step has not been taken.
//!
//! Cure: do the operation before the call, and pass its result in.

use sesspi::{Error, session};

macro_rules! when {
    ($flag:expr, $action:expr) => { if $flag { $action } };
}

session! {
    type One = !u8.end;

    async fn run(c: One, flag: bool) -> Result<(), Error> {
        when!(flag, c.send(1).await?);
        Ok(())
    }
}

fn main() {}
