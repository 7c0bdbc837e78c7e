//! Two protocols of one block have the same name.
//!
//! Cure: rename one.

use sesspi::session;

session! {
    type Ping = !u8.end;
    type Ping = ?u8.end;
}

fn main() {}
