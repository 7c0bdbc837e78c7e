//! A choice has one label twice.
//!
//! Cure: rename one.

use sesspi::session;

session! {
    type Menu = +{ Tea: end, Tea: !u8.end };
}

fn main() {}
