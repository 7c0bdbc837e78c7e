//! A relation needs two Rust types to be the same, and they are not. rustc decides this, so an
//! alias equals its target.
//!
//! Cure: use one type on both sides.

use sesspi::session;

session! {
    type Ask = !u32.end;
    type Answer = ?u64.end;
    assert dual(Ask, Answer);
}

fn main() {}
