//! An rpc within one `par!`, however that is started.

use sesspi::{Error, channel, par};
use sesspi_benches::protocols::{client, server};
use sesspi_benches::{Placement, Results};
use std::time::{Duration, Instant};

async fn rpc(rounds: u64) -> Result<Duration, Error> {
    let ((s, c), start) = (channel(), Instant::now());
    par!(server(s), client(c, rounds))?;
    Ok(start.elapsed())
}

async fn nested(rounds: u64) -> Result<Duration, Error> {
    Ok(par!(rpc(rounds), async { Ok(()) })?.0)
}

/// The two sides are branches of different `par!`s.
async fn apart(rounds: u64) -> Result<Duration, Error> {
    let ((s, c), start) = (channel(), Instant::now());
    par!(async { par!(server(s), async { Ok(()) }) }, async {
        par!(client(c, rounds), async { Ok(()) })
    })?;
    Ok(start.elapsed())
}

fn pass(results: &mut Results) {
    let (one, two) = (Placement::OneThread.runtime(), Placement::TwoThreads.runtime());
    let mut measure = |name, run: &dyn Fn(u64) -> Result<Duration, Error>| {
        results.measure("rpc in a `par!`", name, |rounds| run(rounds).unwrap());
    };
    measure("sesspi::block_on", &|n| sesspi::block_on(rpc(n)));
    measure("tokio, block_on", &|n| one.block_on(rpc(n)));
    measure("tokio, spawned", &|n| one.block_on(one.spawn(rpc(n))).unwrap());
    measure("tokio pool, block_on", &|n| two.block_on(rpc(n)));
    measure("tokio pool, spawned", &|n| two.block_on(two.spawn(rpc(n))).unwrap());
    measure("smol, block_on", &|n| smol::block_on(rpc(n)));
    measure("smol, spawned", &|n| smol::block_on(smol::spawn(rpc(n))));
    measure("nested", &|n| one.block_on(nested(n)));
    measure("sides in two nested", &|n| one.block_on(apart(n)));
}

fn main() {
    Results::gather(pass);
}
