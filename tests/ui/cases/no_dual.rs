//! `~` is applied to a shared channel or a Rust type.
//!
//! Cure: remove it. The two ends of a shared channel have one type.

use sesspi::session;

session! {
    type Port = #u8;
    type Other = ~Port;
}

fn main() {}
