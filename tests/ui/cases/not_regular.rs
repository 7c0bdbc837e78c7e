//! A protocol recurs at a different argument, so it would have infinitely many states.
//!
//! Cure: recur at the same parameters.

use sesspi::session;

session! {
    type Nest<T> = !T.Nest<Vec<T>>;
}

fn main() {}
