//! A generic protocol has too many or too few arguments.
//!
//! Cure: give one for each parameter.

use sesspi::session;

session! {
    type Stream<T> = !T.Stream<T>;
    type Bytes = Stream;
}

fn main() {}
