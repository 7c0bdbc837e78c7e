//! A *link*: the memory that the two *sides* of a session share. It has a queue in each direction,
//! of *packets*: values that know their types.
//!
//! This is the only module with `unsafe` code, and its API is safe however it is used. A receive
//! checks the packet's type, either side may send at any time, and the shared state is up to date
//! before any waker or destructor runs.

#![allow(unsafe_code)]

#[cfg(feature = "net")]
mod feeder;
mod layout;
mod leaving;
mod packet;
mod packing;
mod ring;
mod side;
mod signal;
mod state;
mod word;

#[cfg(feature = "net")]
pub(crate) use feeder::{Feeder, Gone};
pub use packet::Label;
pub(crate) use packet::Packet;
pub use packing::Carrier;
pub(crate) use packing::{Packing, PackingFor};
pub(crate) use side::{Parting, Side};
pub(crate) use signal::{Expecting, Publish};
pub(crate) use word::SideOr;
