//! Two protocols differ, however far they are unfolded.
//!
//! Cure: mend the step at the end of the path.

use sesspi::session;

session! {
    assert equivalent(rec X.!u8.X, !u8.!u8.end);
}

fn main() {}
