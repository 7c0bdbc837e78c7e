//! The operation is not the one that the protocol has next.
//!
//! Cure: do the step that is due, or correct the protocol.

use sesspi::{Error, session};

session! {
    type Calc = &{ Add: ?(i64, i64).!i64.Calc, Quit: end };

    async fn run(c: Calc) -> Result<(), Error> {
        while let Add = c.offer().await? {
            let (a, b) = c.recv().await?;
            let more = c.recv().await?;
            c.send(a + b + more).await?;
        }
        Ok(())
    }
}

fn main() {}
