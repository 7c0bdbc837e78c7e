//! Sessions between machines. A process runs unchanged whether its peer is a task or another machine.
//!
//! ```
//! use sesspi::net::Connection;
//!
//! sesspi::session! { type Greet = !String.?usize.end; }
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), sesspi::Error> {
//! let (here, there) = tokio::io::duplex(4096);
//! let (here, there) = sesspi::par!(Connection::new(here), Connection::new(there))?;
//! let (c, s) = sesspi::par!(here.open::<Greet>(), there.accept::<sesspi::Dual<Greet>>())?;
//!
//! let c = c.send("hello".to_owned()).await?;
//! let (greeting, s) = s.recv().await?;
//! s.send(greeting.len()).await?;
//! assert_eq!(c.recv().await?.0, 5);
//! # Ok(())
//! # }
//! ```
//!
//! Everything here needs a tokio runtime with its timer. The manual has [a page on it](crate::manual::network),
//! and [the bytes](crate::manual::wire_format).

mod bridge;
mod codec;
mod compatibility;
mod connection;
mod fault;
mod items;
mod limits;
mod listener;
mod mux;
mod names;
mod opening;
mod peer;
pub(crate) mod portable;
mod protocol;
mod server;

pub use connection::{Connection, connect};
pub use fault::{Fault, FaultKind};
pub use limits::Limits;
pub use listener::Listener;
pub use names::name_payload;
pub use peer::Peer;
pub use portable::Portable;
pub use server::Server;
