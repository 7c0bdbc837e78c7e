//! A protocol has finitely many states, so it cannot run another protocol and then go on.
//!
//! Cure: send a session of its own for each part, as in `Node: !(Tree).!(Tree).end`.

use sesspi::session;

session! {
    type Tree = +{ Leaf: end, Node: Tree.Tree };
}

fn main() {}
