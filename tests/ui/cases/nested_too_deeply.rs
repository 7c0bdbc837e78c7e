//! A type or a body is nested past [the limit](language.md#limits).
//!
//! Cure: give inner parts names of their own.

use sesspi::session;

session! {
    type Deep =
        ~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~
        ~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~
        end;
}

fn main() {}
