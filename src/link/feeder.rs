//! A side that stands in for somebody else, and has messages only when they are asked for.

use std::any::Any;
use std::task::{Context, Poll};

/// What the peer of such a side asks. Its link's rings never grow, so that little waits in them.
pub(crate) trait Feeder: Any + Send + Sync {
    /// The peer has no message, and wants one.
    fn feed(&self);

    /// Ready once whoever it stands in for has gone, even if there are messages left to feed.
    fn poll_gone(&self, cx: &Context<'_>) -> Poll<()>;
}
