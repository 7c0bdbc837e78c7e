//! A `use` in a block must name each protocol, because the macro asks for each by name.
//!
//! Cure: list the protocols.

use sesspi::session;

mod protocols {
    pub struct Config;
}
const _: Config = Config;

session! {
    use protocols::*;
}

fn main() {}
