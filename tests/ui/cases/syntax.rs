//! The text is not a protocol or an item.
//!
//! Cure: write what the message expects. The rest of the block still compiles.

use sesspi::session;

session! {
    type Ask = !u8 ?bool.end;
}

fn main() {}
