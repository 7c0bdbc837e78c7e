//! `deadlock_free` names something that is no process of this block.
//!
//! Cure: name an `async fn` of the block.

use sesspi::session;

session! {
    async fn system() {}
    assert deadlock_free(sytsem);
}

fn main() {}
