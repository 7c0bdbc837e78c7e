//! Two protocols cannot be the ends of one session.
//!
//! Cure: mend the step at the end of the path, or define one as `~` of the other.

use sesspi::session;

session! {
    type Server = &{ Add: ?u8.!u8.end };
    type Client = +{ Add: !u8.!u8.end };
    assert dual(Server, Client);
}

fn main() {}
