//! A loop of operations that never wait still lets a timer on its thread fire.

use futures::FutureExt;
use futures::future::select_all;
use sesspi::{Dual, Error, session};
use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Context, Wake, Waker};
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

    async fn unheard() {
        loop {
            let (a, b) = new!(Once);
            b.cancel();
            _ = a.send(1).await;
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
    assert!(timeout(TICK, unheard()).await.is_err());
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

    async fn hasty(copies: &Cell<u32>) -> Result<(), Error> {
        let port = new!(#u8);
        replicate!(async {
            if copies.replace(copies.get() + 1) < 5000 {
                tokio::select! { biased; () = async {} => {} job = port.recv() => { job?; } }
            }
            Ok(())
        })
    }
}

#[test]
fn a_replication_yields_even_if_its_copies_never_poll_an_operation() {
    let copies = Cell::new(0);
    assert!(hasty(&copies).now_or_never().is_none());
    assert!(matches!(copies.get(), 1..=1024));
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

/// Polls the future as a branch of `par!`, for as long as it wakes itself but at most `limit` times.
/// Returns whether it has finished, or `None` if it is still busy.
fn settles(future: impl Future, limit: usize) -> Option<bool> {
    struct Flag(AtomicBool);
    impl Wake for Flag {
        fn wake(self: Arc<Self>) {
            self.0.store(true, Relaxed);
        }
    }
    let flag = Arc::new(Flag(AtomicBool::new(false)));
    let waker = Waker::from(flag.clone());
    let mut branch = std::pin::pin!(async { sesspi::par!(future.map(Ok::<_, Error>)) });
    (0..limit).find_map(|_| {
        let is_ready = branch.as_mut().poll(&mut Context::from_waker(&waker)).is_ready();
        (is_ready || !flag.0.swap(false, Relaxed)).then_some(is_ready)
    })
}

#[test]
fn idle_operations_use_no_budget() {
    for has_a_message in [false, true] {
        let (mut senders, receivers): (Vec<_>, Vec<_>) =
            (0..1500).map(|_| sesspi::channel::<Once>()).unzip();
        if has_a_message {
            sesspi::block_on(senders.pop().unwrap().send(1)).unwrap();
        }
        let any = select_all(receivers.into_iter().map(|receiver| receiver.recv()));
        assert_eq!(settles(any, 5), Some(has_a_message));
    }
    let port = Errand::new();
    let handles = vec![port.clone(); 1500];
    assert_eq!(
        settles(select_all(handles.iter().map(|handle| Box::pin(handle.recv()))), 5),
        Some(false)
    );
}

#[test]
fn no_crowd_of_busy_futures_starves_the_last() {
    for crowd in [17, 18, 34, 100, 1000] {
        let (operations, (sender, receiver)) = (Cell::new(0), sesspi::channel::<Once>());
        sesspi::block_on(sender.send(1)).unwrap();
        let busy = (0..crowd).map(|_| counting(&operations).map(drop).boxed_local());
        let race = select_all(busy.chain([receiver.recv().map(drop).boxed_local()]));
        assert_eq!(settles(race, 5000), Some(true), "{crowd}");
    }
}

session! {
    type Feed = &{ Item: ?u8.+{ Seen: !u8.!u8.Feed } };

    async fn produce(c: Dual<Feed>) -> Result<(), Error> {
        loop {
            c.select(Item).await?;
            c.send(1).await?;
            let Seen = c.offer().await?;
            c.recv().await?;
            c.recv().await?;
        }
    }

    async fn next_item(c: &mut Feed) -> Result<(), Error> {
        let Item = c.offer().await?;
        let item = c.recv().await?;
        c.select(Seen).await?;
        c.send(item).await?;
        c.send(item).await
    }
}

#[tokio::test]
async fn a_yield_does_not_cut_a_lent_round_short() {
    let ((mut a, x), (mut b, y)) = (sesspi::channel::<Feed>(), sesspi::channel::<Feed>());
    tokio::spawn(produce(x));
    tokio::spawn(produce(y));
    for _ in 0..20_000 {
        tokio::select! { item = next_item(&mut a) => item, item = next_item(&mut b) => item }
            .unwrap();
    }
}

session! {
    type Query = !().Rows;
    type Rows = &{ Row: Rows, Last: Query };

    async fn query(c: &mut Query, rows: &Cell<u32>) -> Result<(), Error> {
        c.send(()).await?;
        while let Row = c.offer().await? {
            rows.set(rows.get() + 1);
        }
        Ok(())
    }

    async fn answer(c: Dual<Query>) -> Result<(), Error> {
        c.recv().await?;
        for _ in 0..50 {
            c.select(Row).await?;
        }
        c.select(Last).await?;
        c.cancel();
        Ok(())
    }
}

#[test]
fn all_borrowers_share_one_overdraft() {
    let (mut clients, servers): (Vec<_>, Vec<_>) =
        (0..30).map(|_| sesspi::channel::<Query>()).unzip();
    let rows = Cell::new(0);
    let queries = futures::future::try_join_all(clients.iter_mut().map(|c| query(c, &rows)));
    let mut queries = std::pin::pin!(async { sesspi::par!(queries) });
    let mut poll = || queries.as_mut().poll(&mut Context::from_waker(Waker::noop()));
    (0..3).for_each(|_| assert!(poll().is_pending()));
    servers.into_iter().for_each(|server| sesspi::block_on(answer(server)).unwrap());
    let mut total = 0;
    while total < 1500 {
        _ = poll();
        assert!(rows.get() <= 1024);
        total += rows.take();
    }
}

session! {
    type Items = &{ Item: ?u8.Items };

    async fn polling(operations: &Cell<u32>) -> Result<(), Error> {
        let (a, b) = new!(rec X.!u8.X);
        while operations.replace(operations.get() + 1) < 5000 {
            a.send(1).await?;
            if b.is_ready() {
                b.recv().await?;
            }
        }
        Err(Error::Cancelled)
    }

    async fn polling_to_select(operations: &Cell<u32>) -> Result<(), Error> {
        let (a, b) = new!(~Items);
        while operations.replace(operations.get() + 1) < 5000 && a.is_ready() {
            a.select(Item).await?;
            a.send(1).await?;
            assert!(b.is_ready());
            let Item = b.offer().await?;
            assert!(b.is_ready());
            b.recv().await?;
        }
        Err(Error::Cancelled)
    }

    async fn item_after(c: Dual<Items>, operations: u32) -> Result<(), Error> {
        let (a, b) = new!(Items);
        b.cancel();
        for _ in 0..operations {
            a.closed().await;
        }
        c.select(Item).await?;
        c.send(1).await?;
        std::future::pending::<()>().await;
        Err(Error::Cancelled)
    }
}

#[test]
fn a_send_yields_among_operations_that_are_vouched_for() {
    let operations = Cell::new(0);
    assert_eq!(polling(&operations).now_or_never(), None);
    assert!(operations.take() <= 1024);
    assert_eq!(polling_to_select(&operations).now_or_never(), None);
    assert!(operations.take() <= 1024);
}

#[test]
fn a_label_is_not_held_back_over_a_yield() {
    let arrives_alone = |operations| {
        let (receiver, sender) = sesspi::channel::<Items>();
        let mut sending = std::pin::pin!(item_after(sender, operations));
        assert_eq!((&mut sending).now_or_never(), None);
        matches!(receiver.offer().now_or_never(), Some(Ok(ItemsOffer::Item(rest))) if !rest.is_ready())
    };
    // A new thread has a whole budget.
    let on_a_thread = |&count: &u32| std::thread::spawn(move || arrives_alone(count)).join();
    assert_eq!((960..1024).filter(|count| on_a_thread(count).unwrap()).count(), 1);
}

session! {
    use self::Once;

    async fn work(sessions: u32, operations: &Cell<u32>) -> Result<(), Error> {
        for _ in 0..sessions {
            let (a, b) = new!(Once);
            a.send(1).await?;
            b.recv().await?;
            operations.update(|count| count + 2);
        }
        Ok(())
    }

    async fn busy_before_a_par(operations: &Cell<u32>) -> Result<(), Error> {
        work(450, operations).await?;
        let two = async { futures::try_join!(work(999, operations), work(999, operations)) };
        par!(two, work(1, operations)).map(drop)
    }
}

#[test]
fn what_was_spent_before_a_par_counts_towards_its_bound() {
    let operations = Cell::new(0);
    assert_eq!(busy_before_a_par(&operations).now_or_never(), None);
    assert!(matches!(operations.take(), 900..=1024));
}
