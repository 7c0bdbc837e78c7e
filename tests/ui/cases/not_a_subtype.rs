//! An endpoint of the first protocol cannot stand for one of the second.
//!
//! Cure: let the first offer fewer labels, or select more.

use sesspi::session;

session! {
    type Old = +{ Get: end };
    type New = +{ Get: end, Put: end };
    assert subtype(Old, New);
}

fn main() {}
