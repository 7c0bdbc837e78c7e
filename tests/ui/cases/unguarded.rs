//! A recursion comes round without any action, so it describes nothing.
//!
//! Cure: put a send, a receive or a choice before the jump.

use sesspi::session;

session! {
    type Spin = rec X.~X;
}

fn main() {}
