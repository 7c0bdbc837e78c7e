//! A protocol has a lifetime or a default among its parameters.
//!
//! Cure: use type and `const` parameters, without defaults. Payloads are `'static`.

use sesspi::session;

session! {
    type Text<'a> = !u8.end;
}

fn main() {}
