//! A shared channel is let go of after the last use that the macro sees, but rustc finds that it is
//! still borrowed there. The error may also be that it cannot be moved.
//!
//! Cure: write `drop(a)` where the borrow has ended, `drop` what borrows it, or pass a clone.

struct Visit<'a>(&'a Port);
async fn enter(a: &Port) -> Visit<'_> { Visit(a) }

use sesspi::{Error, session};

session! {
    type Port = #u8;

    async fn run(a: Port) -> Result<(), Error> {
        let visit = enter(&a).await;
        visit.0.send(1).await
    }
}

fn main() {}
