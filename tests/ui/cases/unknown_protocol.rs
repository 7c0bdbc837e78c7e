//! A name stands where a protocol must, and is neither defined nor imported in the block.
//!
//! Cure: correct the name, or import it with a `use` inside the block.

use sesspi::session;

session! {
    type Counter = !u8.Countr;
}

fn main() {}
