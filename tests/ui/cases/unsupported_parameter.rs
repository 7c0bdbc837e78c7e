//! A protocol has a lifetime, a constant or a default among its parameters.
//!
//! Cure: use type parameters only. Payloads are `'static`.

use sesspi::session;

session! {
    type Text<'a> = !u8.end;
}

fn main() {}
