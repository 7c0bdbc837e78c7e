//! Sessions over TCP on loopback, beside remoc, whose frames they use, and beside dialectic.

use dialectic::Session as _;
use futures::FutureExt;
use remoc::rch::base;
use serde::{Deserialize, Serialize};
use sesspi::Dual;
use sesspi::net::{Connection, Portable};
use sesspi_benches::{Placement, Results, protocols, spawn_both, sum_below, time, with_dialectic};
use tokio::net::{TcpListener, TcpStream};

async fn sockets() -> (TcpStream, TcpStream) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let near = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
    let far = listener.accept().await.unwrap().0;
    near.set_nodelay(true).and(far.set_nodelay(true)).unwrap();
    (near, far)
}

async fn session<S: Portable>() -> (S, Dual<S>) {
    let (near, far) = sockets().await;
    let (near, far) = sesspi::par!(Connection::new(near), Connection::new(far)).unwrap();
    sesspi::par!(near.open(), far.accept()).unwrap()
}

#[derive(Debug, Serialize, Deserialize)]
enum Message {
    Add(u64, u64),
    Number(u64),
    Done,
}

/// remoc's base channel: the least that it offers for typed values.
async fn engine(socket: TcpStream) -> (base::Sender<Message>, base::Receiver<Message>) {
    let (reader, writer) = socket.into_split();
    let (connection, sender, receiver) =
        remoc::Connect::io(remoc::Cfg::default(), reader, writer).await.unwrap();
    tokio::spawn(connection);
    (sender, receiver)
}

async fn engine_job(rounds: u64, is_rpc: bool) -> impl Future<Output = ()> + Send {
    let (near, far) = sockets().await;
    let ((mut ask, mut answered), (mut answer, mut asked)) =
        tokio::join!(engine(near), engine(far));
    let server = async move {
        let mut sum = 0;
        loop {
            match asked.recv().await.unwrap().unwrap() {
                Message::Add(a, b) => answer.send(Message::Number(a + b)).await.unwrap(),
                Message::Number(item) => sum += item,
                Message::Done => break assert!(is_rpc || sum == sum_below(rounds)),
            }
        }
    };
    let client = async move {
        for round in 0..rounds {
            ask.send(if is_rpc { Message::Add(round, 1) } else { Message::Number(round) })
                .await
                .unwrap();
            assert!(
                !is_rpc
                    || matches!(answered.recv().await, Ok(Some(Message::Number(sum))) if sum == round + 1)
            );
        }
        ask.send(Message::Done).await.unwrap();
    };
    spawn_both((server, client))
}

/// dialectic's bincode back end on each socket.
macro_rules! dialectic_ends {
    ($protocol:ty) => {
        async {
            let (near, far) = sockets().await;
            let [(a, b), (c, d)] = [near, far].map(|socket| {
                let (reader, writer) = socket.into_split();
                dialectic_tokio_serde_bincode::length_delimited(writer, reader, 4, 1 << 20)
            });
            (<$protocol>::wrap(a, b), <$protocol as dialectic::Session>::Dual::wrap(c, d))
        }
    };
}

sesspi::session! { type Upload<T> = !T.?usize.Upload<T>; }

/// Each round sends 900 KB, and receives its length.
async fn upload<T>(rounds: u64, payload: T) -> impl Future<Output = ()> + Send
where
    T: AsRef<[u8]> + Clone + Serialize + serde::de::DeserializeOwned + Send + 'static,
{
    let (mut c, mut s) = session::<Upload<T>>().await;
    let server = async move {
        while let Ok((payload, asked)) = s.recv().await {
            s = asked.send(payload.as_ref().len()).await.unwrap();
        }
    };
    let client = async move {
        for _ in 0..rounds {
            let length;
            (length, c) = c.send(payload.clone()).await.unwrap().recv().await.unwrap();
            assert_eq!(length, LARGE);
        }
    };
    spawn_both((server, client))
}

const LARGE: usize = 900_000;

fn pass(results: &mut Results) {
    let (runtime, bytes) =
        (Placement::OneThread.runtime(), (0..LARGE).map(|index| index as u8).collect::<Vec<_>>());
    results.measure("900 KB, one thread", "Bytes", |rounds| {
        time(&runtime, runtime.block_on(upload(rounds, bytes::Bytes::from(bytes.clone()))))
    });
    results.measure("900 KB, one thread", "Vec<u8>", |rounds| {
        time(&runtime, runtime.block_on(upload(rounds, bytes.clone())))
    });

    for (placement, threads) in
        [(Placement::OneThread, "one thread"), (Placement::TwoThreads, "two threads")]
    {
        let (runtime, job) = (placement.runtime(), format!("rpc, {threads}"));
        results.measure(&job, "sesspi", |rounds| {
            let (s, c) = runtime.block_on(session());
            time(
                &runtime,
                spawn_both((
                    protocols::server(s).map(Result::unwrap),
                    protocols::client(c, rounds).map(Result::unwrap),
                )),
            )
        });
        results.measure(&job, "remoc", |rounds| {
            time(&runtime, runtime.block_on(engine_job(rounds, true)))
        });
        results.measure(&job, "dialectic", |rounds| {
            let (c, s) = runtime.block_on(dialectic_ends!(with_dialectic::Client));
            time(
                &runtime,
                spawn_both((with_dialectic::server(s), with_dialectic::client(c, rounds))),
            )
        });

        let job = format!("stream, {threads}");
        results.measure(&job, "sesspi", |items| {
            let (p, c) = runtime.block_on(session());
            time(
                &runtime,
                spawn_both((
                    protocols::producer(p, items).map(Result::unwrap),
                    protocols::consumer(c, items).map(Result::unwrap),
                )),
            )
        });
        results.measure(&job, "remoc", |items| {
            time(&runtime, runtime.block_on(engine_job(items, false)))
        });
        results.measure(&job, "dialectic", |items| {
            let (p, c) = runtime.block_on(dialectic_ends!(with_dialectic::Producer));
            time(
                &runtime,
                spawn_both((
                    with_dialectic::producer(p, items),
                    with_dialectic::consumer(c, items),
                )),
            )
        });
    }
}

fn main() {
    Results::gather(pass);
}
