//! A choice has no labels.
//!
//! Cure: add one, or write `end`.

use sesspi::session;

session! {
    type Menu = +{};
}

fn main() {}
