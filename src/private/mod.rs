//! What the macro's expansions use. No public API: it changes with the macro, whose version is
//! pinned. All of it is safe. Misused, it can make an operation fail with `Error::Bug`.

pub mod editor;
mod exits;
mod inference;
mod loan;
mod payloads;
mod pending;
mod probe;
mod route;
mod step;
mod ticket;
mod unfollowed;
mod witness;

pub use crate::endpoint::{
    Branch, Choice, Closed, Forwarding, Holder, Input, Invariant, Message, Offer, Output, Selector,
    Sending, forward,
};
pub use crate::link::Label;
pub use crate::par::{Pair, branch, together};
pub use crate::port::{Port, Toward};
pub use crate::replicate::{replicate, replicate_with};
pub use crate::retype::enrol;
pub use crate::roles::{Instance, NoPayload, Role, Whole, convene, is_role, same_merged};
pub use crate::shared::{AnyShared, Carrier, Of, Patience};
pub use exits::*;
pub use inference::*;
pub use loan::*;
pub use payloads::*;
pub use probe::*;
pub use route::{away, last};
#[cfg(feature = "diagrams")]
pub use sesspi_macros::diagram;
pub use sesspi_macros::{compile, parallel};
pub use step::{closed, is_ready, of_a_role, ready};
pub use ticket::*;
pub use unfollowed::*;
pub use witness::*;
#[cfg(feature = "net")]
pub use {
    crate::net::portable::{Crosses, Described, DescribesInput, DescribesOffer, Description, Leaf},
    sesspi_core::compiler::Term,
};

/// A branch that borrows shared channels, and keeps something of each until it ends.
pub fn holding<H, F: IntoFuture>(holds: H, branch: F) -> impl Future<Output = F::Output> {
    let branch = branch.into_future();
    async move {
        let _holds = holds;
        branch.await
    }
}
