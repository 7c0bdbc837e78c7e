//! The analysis of deadlock cannot follow a channel, or has too many states to try.
//!
//! Cure: keep channels in variables, or assert it of a part that takes them as parameters.

use sesspi::{Error, session};

session! {
    type Answer = ?u8.end;

    async fn system(kept: &mut Vec<sesspi::Dual<Answer>>) -> Result<u8, Error> {
        let (answer, reply) = new!(Answer);
        kept.push(reply);
        answer.recv().await
    }

    assert deadlock_free(system);
}

fn main() {}
