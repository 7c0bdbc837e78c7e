//! Programs that the language accepts, and what they do.

#![deny(warnings)]

mod as_written;
mod blocks;
mod borrowed_closures;
mod borrowed_handles;
mod closures;
mod control_flow;
mod generics;
mod idioms;
mod imported;
mod last_uses;
mod lending;
mod letting_go;
mod linearity;
mod macros;
mod plain_rust;
mod plain_style;
mod replication;
mod roles;
mod shared_channels;
mod stored_operations;
mod types;
mod waiting;
mod wrappers;

/// Runs a future that must succeed.
fn run<T>(future: impl Future<Output = Result<T, sesspi::Error>>) -> T {
    sesspi::block_on(future).expect("the system succeeds")
}
