//! A loop of operations that never wait still lets a timer on its thread fire.

use sesspi::{Dual, Error, session};
use std::cell::Cell;
use std::task::{Context, Waker};
use std::time::Duration;
use tokio::time::timeout;

const TICK: Duration = Duration::from_millis(10);

session! {
    type Ping = !u8.?u8.Ping;
    type Once = !u8.end;

    async fn ping(c: Ping) -> Result<(), Error> {
        loop {
            c.send(1).await?;
            c.recv().await?;
        }
    }

    async fn pong(c: Dual<Ping>) -> Result<(), Error> {
        loop {
            c.send(c.recv().await?).await?;
        }
    }

    async fn under_par() -> Result<((), ()), Error> {
        let (a, b) = new!(Ping);
        par!(ping(a), pong(b))
    }

    async fn alone() -> Result<(), Error> {
        loop {
            let (a, b) = new!(Once);
            a.send(1).await?;
            b.recv().await?;
        }
    }

    async fn failing() {
        let (a, b) = new!(Ping);
        b.cancel();
        loop {
            _ = a.send(1).await;
            _ = a.recv().await;
        }
    }

    async fn only_ready() {
        let (a, b) = new!(Once);
        a.cancel();
        loop {
            b.ready().await;
        }
    }

    async fn replicated() -> Result<((), ()), Error> {
        let port = new!(#u8);
        par!(async { loop { port.send(1).await?; } }, async { replicate!(async { port.recv().await }) })
    }
}

#[tokio::test]
async fn a_timer_fires() {
    assert!(timeout(TICK, under_par()).await.is_err());
    assert!(timeout(TICK, alone()).await.is_err());
    assert!(timeout(TICK, failing()).await.is_err());
    assert!(timeout(TICK, only_ready()).await.is_err());
    assert!(timeout(TICK, replicated()).await.is_err());
}

session! {
    use self::Once;

    async fn counting(operations: &Cell<u32>) -> Result<(), Error> {
        loop {
            let (a, b) = new!(Once);
            a.send(1).await?;
            operations.set(operations.get() + 1);
            b.recv().await?;
            operations.set(operations.get() + 1);
        }
    }

    async fn nested(all: &Cell<u32>) -> Result<(), Error> {
        let port = new!(#u8);
        let feed = async { loop { port.send(1).await?; } };
        let copies = async { replicate!(async { port.recv().await?; counting(all).await }, limit = 9) };
        let ((), ((), ()), (), ()) = par!(counting(all), par!(counting(all), counting(all)), feed, copies)?;
        Ok(())
    }
}

#[test]
fn all_the_branches_of_a_task_share_one_budget() {
    let operations = Cell::new(0);
    let mut system = std::pin::pin!(nested(&operations));
    for _ in 0..100 {
        assert!(system.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());
        assert!(matches!(operations.take(), 1..=1024));
    }
}

/// How many polls it takes, if that is few.
fn polls_of(future: impl Future) -> Option<usize> {
    let mut future = std::pin::pin!(future);
    (1..20).find(|_| future.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_ready())
}

session! {
    type Errand = #bool;

    async fn errands(port: Errand, all: &Cell<u32>, done: &futures::channel::mpsc::UnboundedSender<()>) -> Result<(), Error> {
        replicate!(async {
            if port.recv().await? {
                counting(all).await?;
            }
            done.unbounded_send(()).map_err(|_| Error::Closed)
        })
    }
}

#[test]
fn a_busy_future_does_not_starve_one_that_is_polled_after_it() {
    let (operations, (sender, receiver)) = (Cell::new(0), sesspi::channel::<Once>());
    sesspi::block_on(sender.send(1)).unwrap();
    let race = futures::future::select(Box::pin(nested(&operations)), receiver.recv());
    let race = async { Ok::<_, Error>(matches!(race.await, futures::future::Either::Right(_))) };
    assert!(polls_of(async { assert!(sesspi::par!(race).unwrap().0) }).is_some());
}

#[test]
fn a_busy_copy_does_not_starve_another() {
    let (operations, port, (done, mut is_done)) =
        (Cell::new(0), Errand::new(), futures::channel::mpsc::unbounded());
    let server = errands(port.clone(), &operations, &done);
    let clients = async {
        port.send(true).await?;
        port.send(false).await?;
        futures::StreamExt::next(&mut is_done).await;
        Err::<(), _>(Error::Cancelled)
    };
    assert!(polls_of(async { sesspi::par!(server, clients) }).is_some());
}
