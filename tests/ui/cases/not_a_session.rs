//! A shared channel or a payload parameter stands where a session must go on.
//!
//! Cure: go on with a session type. Give a parameter the bound `Session` if it stands for one.

use sesspi::session;

session! {
    type Then<K> = !u8.K;
}

fn main() {}
