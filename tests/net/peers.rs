//! What a service knows of its clients, and what it does with them.

use crate::raw::pipes;
use crate::servers::{bind, calculators};
use crate::{Calc, count, kind, limits};
use sesspi::net::{Connection, FaultKind, Peer, Server, connect};
use sesspi::{Dual, Error, session};
use std::time::Duration;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::{Instant, sleep};

const SECOND: Duration = Duration::from_secs(1);

session! {
    type Who = &{ Ask: !String.Who, Insult: Who };
    type Asked = #Who;

    async fn who(c: Who) -> Result<(), Error> {
        let peer = Peer::of(&c).expect("it is remote");
        loop {
            match c.offer().await? {
                Ask => c.send(format!("{:?} {:?}", peer.address(), peer.credentials::<u8>())).await?,
                Insult => peer.evict(),
            }
        }
    }

    async fn answer(port: Asked) -> Result<(), Error> {
        replicate!(async { who(port.recv().await?).await }, on_error = |_| ())
    }
}

fn asked() -> Asked {
    let port = Asked::new();
    tokio::spawn(answer(port.clone()));
    port
}

#[tokio::test]
async fn a_process_knows_its_peer_and_can_evict_it() {
    let ((listener, address), (report, mut reports)) =
        (bind().await, tokio::sync::mpsc::unbounded_channel());
    let server = Server::new(asked()).on_error(move |error| _ = report.send(error));
    tokio::spawn(server.listen_identifying(listener, async |mut stream: TcpStream| {
        stream.read_u8().await.map(|badge| (stream, badge))
    }));
    let mut stream = TcpStream::connect(address).await.unwrap();
    let own = stream.local_addr().ok();
    stream.write_u8(7).await.unwrap();
    let connection = Connection::new(stream).await.unwrap();
    let (c, other) =
        sesspi::par!(connection.open::<Dual<Who>>(), connection.open::<Dual<Who>>()).unwrap();
    assert_eq!(Peer::of(&c), Some(connection.peer()));

    let (name, c) = c.select_ask().await.unwrap().recv().await.unwrap();
    assert_eq!(name, format!("{own:?} Some(7)"));
    let mut c = c.select_insult().await.unwrap();
    c.closed().await;
    assert_eq!(kind(other.select_ask().await), FaultKind::Disconnected);
    let Some(Error::Network(fault)) = reports.recv().await else { panic!("no report") };
    assert_eq!(
        fault.peer().map(|peer| (peer.address(), peer.credentials::<u8>())),
        Some((own, Some(&7)))
    );
}

#[tokio::test]
async fn a_client_that_fails_its_handshake_is_named_too() {
    let ((listener, address), (report, mut reports)) =
        (bind().await, tokio::sync::mpsc::unbounded_channel());
    tokio::spawn(calculators().on_error(move |error| _ = report.send(error)).listen(listener));
    let mut stream = TcpStream::connect(address).await.unwrap();
    stream.write_all(&[0; 8]).await.unwrap();
    let Some(Error::Network(fault)) = reports.recv().await else { panic!("no report") };
    assert_eq!(fault.peer().and_then(Peer::address), stream.local_addr().ok());
    assert_eq!(connect(address).await.unwrap().peer().address(), Some(address));
    assert_eq!(Peer::of(&sesspi::channel::<Who>().0), None);
}

#[tokio::test(start_paused = true)]
async fn one_listener_serves_several_protocols() {
    let (listener, dial) = pipes();
    tokio::spawn(calculators().also(asked()).listen(listener));
    let connection = Connection::new(dial()).await.unwrap();
    let c = connection.open::<Dual<Who>>().await.unwrap();
    assert_eq!(c.select_ask().await.unwrap().recv().await.unwrap().0, "None None");
    assert_eq!(count(connection.open().await.unwrap(), 2).await, Ok(2));
    assert_eq!(kind(connection.open::<Calc>().await), FaultKind::Incompatible);
}

#[tokio::test(start_paused = true)]
async fn at_the_limit_the_connection_that_has_been_idle_longest_makes_room() {
    let (listener, dial) = pipes();
    tokio::spawn(calculators().limits(limits(|limits| limits.connections = 3)).listen(listener));
    let come = async || {
        sleep(2 * SECOND).await;
        Connection::new(dial()).await.unwrap()
    };
    let in_session = come().await.open::<Dual<Calc>>().await.unwrap();
    let (used, unused) = (come().await, come().await);
    sleep(SECOND).await;
    assert_eq!(count(used.open().await.unwrap(), 1).await, Ok(1));
    let _newest = come().await;
    assert_eq!(kind(unused.open::<Dual<Calc>>().await), FaultKind::Disconnected);
    assert_eq!(
        sesspi::par!(count(in_session, 1), count(used.open().await.unwrap(), 1)),
        Ok((1, 1))
    );
}

#[tokio::test(start_paused = true)]
async fn a_busy_connection_is_not_shed() {
    let ((listener, dial), start) = (pipes(), Instant::now());
    tokio::spawn(calculators().limits(limits(|limits| limits.connections = 1)).listen(listener));
    let busy = Connection::new(dial()).await.unwrap();
    let work = async {
        for _ in 0..10 {
            count(busy.open().await?, 1).await?;
            sleep(SECOND / 2).await;
        }
        Ok(())
    };
    assert!(sesspi::par!(work, Connection::new(dial())).is_ok() && start.elapsed() > 5 * SECOND);
}
