//! A pattern takes an endpoint from one place or another, so its protocol is not known.
//!
//! Cure: give each alternative an arm of its own.

use sesspi::{Error, session};

session! {
    type One = !u8.end;

    async fn run(a: One, b: One, first: bool) -> Result<(), Error> {
        let ((true, c, _) | (false, _, c)) = (first, a, b);
        c.send(1).await.map(drop)
    }
}

fn main() {}
