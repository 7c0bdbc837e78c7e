//! Protocols among several roles, and each role's view of one.
//!
//! ```
//! use sesspi_core::global::Type;
//!
//! let sale: Type = "Buyer -> [Seller, Bank] { buy: Bank -> Seller: Money. end, leave: end }".parse()?;
//! assert_eq!(
//!     sale.project("Bank")?.to_string(),
//!     "S0 = &{ Buyer.buy: S1, Buyer.leave: S2 }; S1 = Seller!Money.S2; S2 = end"
//! );
//!
//! // The bank is never told whether to pay.
//! let unfair: Type = "Buyer -> Seller { buy: Bank -> Seller: Money. end, leave: end }".parse()?;
//! assert!(unfair.validate().is_err());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod projection;
mod view;

#[doc(hidden)]
pub use view::State;
pub use view::View;

use crate::session;

/// A protocol among roles: who sends what to whom. Each ordered pair of roles has a queue.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Type {
    /// `end`
    End,
    /// `A -> B: T. G`, or to several in turn, `A -> [B, C]: T. G`
    Message {
        /// The sender.
        from: String,
        /// The receivers.
        to: Vec<String>,
        /// What each of them gets.
        payload: session::Type,
        /// What follows.
        then: Box<Type>,
    },
    /// `A -> B { l: G, .. }`, or with the same label to several in turn, `A -> [B, C] { l: G, .. }`
    Choice {
        /// The role that chooses.
        from: String,
        /// The roles that it tells.
        to: Vec<String>,
        /// Each label, and what follows it.
        branches: Vec<(String, Type)>,
    },
    /// `A -> { B.l: G, C.m: G, .. }`
    Dispatch {
        /// The role that chooses.
        from: String,
        /// Each receiver and label, and what follows them.
        branches: Vec<(String, String, Type)>,
    },
    /// `rec X. G`
    Rec(String, Box<Type>),
    /// `X`
    Var(String),
}
