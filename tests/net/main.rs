//! Sessions between machines. Every socket here is on loopback.
#![cfg(feature = "net")]

#[path = "../support/cargo.rs"]
mod cargo;
mod compatibility;
mod connections;
mod costs;
mod crossing;
#[path = "../support/examples.rs"]
mod examples;
mod faults;
mod impostor;
mod leaving;
mod payloads;
mod peers;
mod processes;
mod raw;
mod released;
mod roles;
mod scale;
mod servers;
mod wire;

use sesspi::net::{Connection, FaultKind, Limits, Portable};
use sesspi::{Dual, Error, par, session};
use std::fmt::Debug;

session! {
    pub type Calc = &{ Add: ?(i64, i64).!i64.Calc, Quit: end };

    async fn serve(c: Calc) -> Result<(), Error> {
        while let Add = c.offer().await? {
            let (a, b) = c.recv().await?;
            c.send(a + b).await?;
        }
        Ok(())
    }

    /// Counts up to `rounds`, one request at a time.
    async fn count(c: Dual<Calc>, rounds: i64) -> Result<i64, Error> {
        let mut total = 0;
        for _ in 0..rounds {
            c.select(Add).await?;
            c.send((total, 1)).await?;
            total = c.recv().await?;
        }
        c.select(Quit).await?;
        Ok(total)
    }
}

fn limits(change: impl FnOnce(&mut Limits)) -> Limits {
    let mut limits = Limits::default();
    change(&mut limits);
    limits
}

async fn connected_with(near: Limits, far: Limits) -> (Connection, Connection) {
    let (a, b) = tokio::io::duplex(1 << 16);
    par!(Connection::with_limits(a, near), Connection::with_limits(b, far)).unwrap()
}

async fn connected() -> (Connection, Connection) {
    connected_with(Limits::default(), Limits::default()).await
}

async fn session_on<S: Portable>((near, far): &(Connection, Connection)) -> (S, Dual<S>) {
    par!(near.open(), far.accept()).unwrap()
}

async fn remote_session<S: Portable>() -> (S, Dual<S>) {
    session_on(&connected().await).await
}

async fn assert_still_works(connections: &(Connection, Connection)) {
    let (s, c) = session_on::<Calc>(connections).await;
    assert_eq!(par!(serve(s), count(c, 2)), Ok(((), 2)));
}

#[track_caller]
fn kind<T: Debug>(outcome: Result<T, Error>) -> FaultKind {
    match outcome {
        Err(Error::Network(fault)) => fault.kind(),
        other => panic!("expected a network fault, got {other:?}"),
    }
}
