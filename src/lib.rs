//! Session types for async Rust: write a protocol, and the compiler holds both sides to it.
//!
//! ```
//! use sesspi::{Error, session};
//!
//! session! {
//!     /// Answers sums until it is told to stop.
//!     pub type Calc = &{ Add: ?(i64, i64).!i64.Calc, Quit: end };
//!     pub type Client = ~Calc;
//!
//!     async fn server(c: Calc) -> Result<(), Error> {
//!         while let Add = c.offer().await? {
//!             let (a, b) = c.recv().await?;
//!             c.send(a + b).await?;
//!         }
//!         Ok(())
//!     }
//!
//!     async fn client(c: Client) -> Result<i64, Error> {
//!         c.select(Add).await?;
//!         c.send((2, 3)).await?;
//!         let sum = c.recv().await?;
//!         c.select(Quit).await?;
//!         Ok(sum)
//!     }
//! }
//!
//! let (s, c) = sesspi::channel::<Calc>();
//! let ((), sum) = sesspi::block_on(async { sesspi::par!(server(s), client(c)) })?;
//! assert_eq!(sum, 5);
//! # Ok::<(), Error>(())
//! ```
//!
//! The [manual] has a [guide](manual::guide), and [every rule](manual::language). [`session!`] has
//! the language on one page.
//!
//! # Features
//!
//! - `net`: [sessions between machines](manual::network), in the module `net`.
//! - `tracing`: an event for each step of a session.
//! - `diagrams`: a diagram on each protocol's rustdoc page.

mod discard;
mod endpoint;
mod error;
mod link;
#[cfg(all(doc, not(doctest)))]
pub mod manual;
#[cfg(feature = "net")]
pub mod net;
mod par;
mod port;
mod replicate;
mod retype;
mod roles;
mod schedule;
mod shared;
mod sync;
mod trace;

#[doc(hidden)]
#[path = "private/mod.rs"]
pub mod __private;

pub use endpoint::{Dual, End, Session, channel};
pub use error::Error;
pub use roles::{Global, channels};
pub use sesspi_macros::process;
pub use shared::{IntoStream, Shared};

/// Defines protocols, and processes that are checked against them.
///
/// This is a summary of [the reference](manual::language).
///
/// # Items
///
/// | Item | Meaning |
/// |---|---|
/// | `type Name = S;` | A protocol or a shared channel type. It is also a Rust type. |
/// | `role A, B;` | Roles. |
/// | `protocol Name(A, B) = A -> B: P. ..;` | A protocol among roles. `Name<A>` is an endpoint, and `c[B].send(v)` a step. |
/// | `assert dual(A, B);` | Checked at compile time. So are `subtype` and `equivalent`. |
/// | `assert deadlock_free(process);` | Proves that a process of the block cannot deadlock. |
/// | `use path::name;` | A protocol, a role or a process of another block, module or crate. |
/// | `async fn`, free or in an `impl` | A process. |
/// | anything else | Passed through. |
///
/// # Types
///
/// | Type | Meaning | In a process | In plain Rust |
/// |---|---|---|---|
/// | `!P.S` | Send a `P`, then `S`. | `c.send(v).await?` | `let c = c.send(v).await?` |
/// | `?P.S` | Receive a `P`, then `S`. | `c.recv().await?` | `let (v, c) = c.recv().await?` |
/// | `+{ A: S, .. }` | Select a label. | `c.select(A).await?` | `let c = c.select_a().await?` |
/// | `&{ A: S, .. }` | Offer labels. | `match c.offer().await? { A => .. }` | `match c.offer().await? { NameOffer::A(c) => .. }` |
/// | `end` | Nothing more. | | [`End`] |
/// | `~S` | The other end of `S`. | | [`Dual<S>`](Dual) |
/// | `rec X.S` | Recursion. A name may recur too. | | |
/// | `#P`, `#!P`, `#?P` | A shared channel. | `a.send(v)`, `a.recv()` | [`Shared`] |
///
/// In a process an endpoint keeps its name while its type advances. It must be finished, handed
/// on, or given up with `c.cancel()`; an error exit or a panic cancels it too. `c.ready().await`
/// waits until the next `recv` or `offer` would not, and `c.is_ready()` only asks. `c.closed().await`
/// waits until the peer has gone. `a.forward(b).await` joins the peers of two dual endpoints.
///
/// A process can borrow an endpoint for whole rounds of its protocol: as `c: &mut Name`, or as a
/// field of `&mut self`. `let c: Name = c;` has it follow one that comes out of ordinary Rust.
///
/// Three macros need no import there: `new!(S)` opens a session or a shared channel, [`par!`]
/// awaits futures together, and `replicate!(async { .. })` serves a shared channel.
// Going through `macro_rules!` gives the compiler `$crate`, so any name or re-export works.
#[macro_export]
macro_rules! session {
    ($($items:tt)*) => {
        $crate::__private::compile! { ($crate) { $($items)* } }
    };
}

/// Runs a future to its end on this thread, so that a first program needs no other crate.
///
/// Sessions work on any executor. This one has no timers or I/O, and calls of it must not nest.
pub fn block_on<F: IntoFuture>(future: F) -> F::Output {
    futures::executor::block_on(future.into_future())
}
