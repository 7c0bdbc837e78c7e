//! A busy branch of a `par!`, or a busy copy of a replication, causes no poll of the idle ones.

use sesspi::{Dual, Error, block_on, channel, par, session};
use std::cell::Cell;
use std::future::poll_fn;
use std::pin::pin;

const ROUNDS: u32 = 10_000;

async fn counted<F: Future>(polls: &Cell<u32>, future: F) -> F::Output {
    let mut future = pin!(future);
    poll_fn(|cx| {
        polls.update(|polls| polls + 1);
        future.as_mut().poll(cx)
    })
    .await
}

session! {
    type Echo = &{ Ping: !u32.Echo, Quit: end };

    async fn echo(c: Echo) -> Result<(), Error> {
        while let Ping = c.offer().await? {
            c.send(1).await?;
        }
        Ok(())
    }

    async fn ping(c: Dual<Echo>, rounds: u32) -> Result<(), Error> {
        for _ in 0..rounds {
            c.select(Ping).await?;
            c.recv().await?;
        }
        c.select(Quit).await
    }

    async fn serve(port: Port, polls: &Cell<u32>) -> Result<(), Error> {
        replicate!(async {
            let c = port.recv().await?;
            let server = echo(c);
            counted(polls, server).await
        })
    }

    type Port = #Echo;
}

/// Calls `par!` with 1,024 copies of a branch, and then the others.
macro_rules! crowd {
    ([] [$($branch:expr),*] $($other:expr),*) => { par!($($branch,)* $($other),*) };
    ([$_:tt $($doublings:tt)*] [$($branch:expr),*] $($other:expr),*) => {
        crowd!([$($doublings)*] [$($branch,)* $($branch),*] $($other),*)
    };
}

#[test]
fn par_leaves_its_idle_branches_alone() {
    let (polls, (s, c)) = (Cell::new(0), channel::<Echo>());
    let idle = || counted(&polls, std::future::pending::<Result<(), Error>>());
    let busy = async { ping(c, ROUNDS).await.and(Err::<(), _>(Error::Closed)) };
    let outcome =
        block_on(async { crowd!([. . . . . . . . . .] [idle()] echo(s), busy).map(drop) });
    assert_eq!((outcome, polls.get()), (Err(Error::Closed), 1024));
}

#[test]
fn a_replication_leaves_its_idle_copies_alone() {
    let (polls, port) = (Cell::new(0), Port::new());
    let server = serve(port.clone(), &polls);
    let clients = async move {
        let mut clients = Vec::new();
        for _ in 0..1000 {
            let (s, c) = channel::<Echo>();
            port.send(s).await?;
            clients.push(c);
        }
        for (c, rounds) in clients.into_iter().zip(std::iter::once(ROUNDS).chain([0; 999])) {
            ping(c, rounds).await?;
        }
        Ok(())
    };
    block_on(async { par!(server, clients) }).unwrap();
    assert!((ROUNDS..ROUNDS + 3000).contains(&polls.get()), "{}", polls.get());
}
