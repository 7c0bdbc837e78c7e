//! Nothing that was sent is lost when a side leaves, or is slow.

use crate::impostor::item;
use crate::raw::{Raw, message, open, pipes};
use crate::{
    Calc, assert_still_works, connected, connected_with, count, kind, limits, serve, session_on,
};
use futures::future::try_join_all;
use sesspi::net::{Connection, FaultKind, Limits, Server};
use sesspi::{Dual, Error, channel, par, session};
use std::time::Duration;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep, timeout};

const SECOND: Duration = Duration::from_secs(1);

session! {
    type Tell = !Vec<u8>.end;
    type Feed = !Vec<u8>.Feed;
    type Work = ?u32.!Vec<u8>.end;
    type Jobs = !Tell.Jobs;
    type Bounce = !Feed.?Feed.end;
    type Give = !Dual<Feed>.end;
    type Letters = #?Dual<Tell>;

    async fn server(listener: crate::raw::Pipes, stop: oneshot::Receiver<()>) -> Result<(), Error> {
        let port = new!(#Work);
        par!(Server::new(port).shutdown_on(stop).listen(listener), replicate!(async {
            let c = port.recv().await?;
            c.send(vec![7; c.recv().await? as usize]).await
        }))
        .map(drop)
    }

    /// Takes a second for each session, and reports each length.
    async fn slow_reader(port: Letters, lengths: mpsc::UnboundedSender<usize>) -> Result<(), Error> {
        replicate!(async {
            let c = port.recv().await?;
            sleep(SECOND).await;
            _ = lengths.send(c.recv().await?.len());
            Ok(())
        }, limit = 1)
    }

    /// Returns when `listen` does, whatever the handlers are doing.
    async fn post_office(listener: crate::raw::Pipes, stop: oneshot::Receiver<()>, lengths: mpsc::UnboundedSender<usize>) -> Result<(), Error> {
        let port = new!(#Dual<Tell>);
        let server = Server::new(port).limits(limits(|limits| limits.connections = 2));
        tokio::spawn(slow_reader(port, lengths));
        server.shutdown_on(stop).listen(listener).await
    }
}

#[tokio::test]
async fn a_server_that_is_shut_down_delivers_before_its_runtime_ends() {
    for size in [1, 1_000_000] {
        let ((listener, dial), (stop, stopped)) = (pipes(), oneshot::channel());
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
        let server = std::thread::spawn(move || runtime.block_on(server(listener, stopped)));
        let (connection, _idle, _silent) = (
            Connection::new(dial()).await.unwrap(),
            Connection::new(dial()).await.unwrap(),
            dial(),
        );
        let c = connection.open::<Dual<Work>>().await.unwrap();
        stop.send(()).unwrap();
        while let Ok(late) = connection.open::<Dual<Work>>().await {
            late.send(0).await.unwrap().recv().await.unwrap();
        }
        assert!(Connection::new(dial()).await.is_err());
        assert_eq!(c.send(size).await.unwrap().recv().await.unwrap().0.len(), size as usize);
        assert_eq!(tokio::task::spawn_blocking(|| server.join().unwrap()).await.unwrap(), Ok(()));
    }
}

#[tokio::test(start_paused = true)]
async fn a_message_that_comes_with_the_end_of_the_stream_is_delivered() {
    let (mut raw, connection) = Raw::connect(Limits::default()).await;
    raw.write(&open(1, "0\n! 1 0\n= Vec<u8>")).await;
    let s = connection.accept::<Dual<Feed>>().await.unwrap();
    raw.write(&message(1, &item(0, &[1, 9]))).await;
    drop(raw);
    sleep(SECOND).await;
    let (bytes, s) = s.recv().await.unwrap();
    assert_eq!((bytes, kind(s.recv().await)), (vec![9], FaultKind::Disconnected));
}

#[tokio::test(start_paused = true)]
async fn a_side_may_close_before_its_peer_reads() {
    let connections = connected().await;
    let (c, mut s) = session_on::<Tell>(&connections).await;
    c.send(vec![1; 900_000]).await.unwrap();
    connections.0.close().await.unwrap();
    s.closed().await;
    assert!(s.is_ready());
    assert_eq!(s.recv().await.unwrap().0.len(), 900_000);
}

#[tokio::test(start_paused = true)]
async fn a_sender_may_run_ahead_as_it_may_locally() {
    let (mut c, _s) = session_on::<Feed>(&connected().await).await;
    for _ in 0..128 {
        c = futures::FutureExt::now_or_never(c.send(vec![0; 200])).unwrap().unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn sessions_that_fill_every_buffer_hold_up_no_other() {
    let small = || limits(|limits| limits.buffer = 1 << 16);
    let (connections, mut stuck) = (connected_with(small(), small()).await, Vec::new());
    for _ in 0..50 {
        let (mut c, s) = session_on::<Feed>(&connections).await;
        while let Ok(sent) = timeout(SECOND, c.send(vec![0; 50_000])).await {
            c = sent.unwrap();
        }
        stuck.push(s);
    }
    let large = async |_| {
        let (c, s) = session_on::<Tell>(&connections).await;
        par!(c.send(vec![1; 500_000]), s.recv()).map(|(_, (bytes, _))| bytes.len())
    };
    assert_eq!(try_join_all((0..5).map(large)).await, Ok(vec![500_000; 5]));
    assert!(try_join_all(stuck.into_iter().map(|s| s.recv())).await.is_ok());
}

#[tokio::test(start_paused = true)]
async fn thousands_of_endpoints_may_wait_unread() {
    let connections = connected().await;
    let (mut giver, mut taker) = session_on::<Jobs>(&connections).await;
    let mut kept = Vec::new();
    for _ in 0..3000 {
        let (given, ours) = channel::<Tell>();
        giver = giver.send(given).await.unwrap();
        kept.push(ours);
    }
    assert_still_works(&connections).await;
    for ours in kept {
        let given;
        (given, taker) = taker.recv().await.unwrap();
        assert_eq!(par!(given.send(vec![1]), ours.recv()).unwrap().1.0, [1]);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_relay_keeps_up_on_several_threads() {
    let ((s, c), (a, b)) = (session_on::<Calc>(&connected().await).await, channel::<Calc>());
    let tasks = (tokio::spawn(serve(s)), tokio::spawn(c.forward(a)), tokio::spawn(count(b, 3000)));
    assert_eq!(tokio::try_join!(tasks.0, tasks.1, tasks.2).unwrap(), (Ok(()), Ok(()), Ok(3000)));
}

#[tokio::test(start_paused = true)]
async fn what_a_client_has_delivered_is_neither_shed_nor_left_unread_by_a_shutdown() {
    let ((listener, dial), (stop, stopped)) = (pipes(), oneshot::channel());
    let (length, lengths) = mpsc::unbounded_channel();
    let office = tokio::spawn(post_office(listener, stopped, length));
    for _ in 0..4 {
        let connection = Connection::new(dial()).await.unwrap();
        for _ in 0..5 {
            connection.open::<Tell>().await.unwrap().send(vec![1]).await.unwrap();
        }
        connection.close().await.unwrap();
    }
    stop.send(()).unwrap();
    assert_eq!(office.await.unwrap(), Ok(()));
    assert_eq!(lengths.len(), 20);
}

/// Two connections whose bytes take 25 ms each way.
async fn distant() -> (Connection, Connection) {
    use tokio::io::{AsyncReadExt, AsyncWriteExt, duplex, split};
    let ((near, a), (far, b)) = (duplex(1 << 22), duplex(1 << 22));
    let (a, b) = (split(a), split(b));
    for (mut reader, mut writer) in [(a.0, b.1), (b.0, a.1)] {
        tokio::spawn(async move {
            let mut bytes = Vec::with_capacity(1 << 22);
            while let Ok(1..) = reader.read_buf(&mut bytes).await {
                sleep(SECOND / 40).await;
                _ = futures::FutureExt::now_or_never(reader.read_buf(&mut bytes));
                _ = writer.write_all(&bytes).await;
                bytes.clear();
            }
        });
    }
    par!(Connection::new(near), Connection::new(far)).unwrap()
}

#[tokio::test(start_paused = true)]
async fn idle_sessions_leave_the_buffer_to_busy_ones() {
    let connections = distant().await;
    let stream = async |count, size| {
        let (mut c, mut s) = session_on::<Feed>(&connections).await;
        let sending = async {
            for _ in 0..count {
                c = c.send(vec![0; size]).await.unwrap();
            }
            c
        };
        let receiving = async {
            for _ in 0..count {
                s = s.recv().await.unwrap().1;
            }
            s
        };
        tokio::join!(sending, receiving)
    };
    let mut idle = Vec::new();
    for _ in 0..40 {
        idle.push(stream(8, 500_000).await);
    }
    sleep(10 * SECOND).await;
    let start = Instant::now();
    idle.push(stream(10_000, 100).await);
    assert!(start.elapsed() < SECOND, "{:?} on the paused clock", start.elapsed());
}

#[tokio::test(start_paused = true)]
async fn an_endpoint_that_comes_back_relays_what_was_sent_before_and_after() {
    let ((there, back), (mut c, mut s)) =
        (session_on::<Bounce>(&connected().await).await, channel::<Feed>());
    for size in 0..200 {
        c = c.send(vec![0; size]).await.unwrap();
    }
    let there = there.send(c).await.unwrap();
    let (c, back) = back.recv().await.unwrap();
    back.send(c).await.unwrap();
    let mut c = there.recv().await.unwrap().0;
    tokio::spawn(async move {
        for size in 200..600 {
            c = c.send(vec![0; size]).await.unwrap();
        }
    });
    for size in 0..600 {
        let bytes;
        (bytes, s) = timeout(SECOND, s.recv()).await.unwrap().unwrap();
        assert_eq!(bytes.len(), size);
    }
}

#[tokio::test(start_paused = true)]
async fn an_endpoint_takes_along_all_that_it_has_not_read() {
    let ((giver, taker), (mut c, s)) =
        (session_on::<Give>(&connected().await).await, channel::<Feed>());
    for size in 0..280 {
        c = c.send(vec![0; 100 * size]).await.unwrap();
    }
    giver.send(s).await.unwrap();
    let mut s = taker.recv().await.unwrap().0;
    for size in 0..280 {
        let bytes;
        (bytes, s) = timeout(SECOND, s.recv()).await.unwrap().unwrap();
        assert_eq!(bytes.len(), 100 * size);
    }
}
