//! A listener that feeds a replicated server, over each kind of stream.

use crate::{Calc, count, kind, limits, serve};
use sesspi::net::{Connection, FaultKind, Server, connect};
use sesspi::{Dual, Error, session};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::rustls::pki_types::PrivateKeyDer;
use tokio_rustls::rustls::{ClientConfig, RootCertStore, ServerConfig};
use tokio_rustls::{TlsAcceptor, TlsConnector};

session! {
    use crate::Calc;

    type Port = #Calc;

    async fn replicated(port: Port) -> Result<(), Error> {
        replicate!(async { serve(port.recv().await?).await }, on_error = |_| ())
    }
}

pub fn calculators() -> Server<Calc> {
    let port = Port::new();
    tokio::spawn(replicated(port.clone()));
    Server::new(port)
}

pub async fn bind() -> (TcpListener, SocketAddr) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    (listener, address)
}

async fn assert_served(connection: Connection) {
    let (a, b) = sesspi::par!(connection.open(), connection.open()).unwrap();
    assert_eq!(sesspi::par!(count(a, 20), count(b, 30)), Ok((20, 30)));
    connection.close().await.unwrap();
}

#[tokio::test]
async fn over_tcp() {
    let (listener, address) = bind().await;
    tokio::spawn(calculators().listen(listener));
    assert_served(connect(address).await.unwrap()).await;
}

#[cfg(unix)]
#[tokio::test]
async fn over_a_unix_socket() {
    let path = std::env::temp_dir().join(format!("sesspi-{}.sock", std::process::id()));
    tokio::spawn(calculators().listen(tokio::net::UnixListener::bind(&path).unwrap()));
    let stream = tokio::net::UnixStream::connect(&path).await.unwrap();
    std::fs::remove_file(path).unwrap();
    assert_served(Connection::new(stream).await.unwrap()).await;
}

#[tokio::test]
#[allow(deprecated, reason = "ring has no post-quantum ciphers, but builds far faster")]
async fn over_tls() {
    let identity = rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap();
    let key = PrivateKeyDer::Pkcs8(identity.signing_key.serialize_der().into());
    let server = ServerConfig::builder()
        .with_no_client_auth()
        .with_single_cert(vec![identity.cert.der().clone()], key);
    let acceptor = TlsAcceptor::from(Arc::new(server.unwrap()));
    let (listener, address) = bind().await;
    tokio::spawn(calculators().listen_with(listener, move |stream| acceptor.accept(stream)));

    assert!(connect(address).await.is_err(), "a client without TLS got in");
    let mut roots = RootCertStore::empty();
    roots.add(identity.cert.der().clone()).unwrap();
    let client = ClientConfig::builder().with_root_certificates(roots).with_no_client_auth();
    let stream = TcpStream::connect(address).await.unwrap();
    let stream =
        TlsConnector::from(Arc::new(client)).connect("localhost".try_into().unwrap(), stream);
    assert_served(Connection::new(stream.await.unwrap()).await.unwrap()).await;
}

#[tokio::test]
async fn the_listener_outlives_bad_clients_and_reports_them() {
    let ((listener, address), (report, mut reports)) =
        (bind().await, tokio::sync::mpsc::unbounded_channel());
    let server =
        calculators().limits(limits(|limits| limits.handshake_time = Duration::from_secs(2)));
    tokio::spawn(
        server.on_error(move |error| _ = report.send(kind::<()>(Err(error)))).listen(listener),
    );

    let mut garbage = TcpStream::connect(address).await.unwrap();
    garbage.write_all(&[0xAB; 64]).await.unwrap();
    assert_eq!(reports.recv().await, Some(FaultKind::BadHandshake));
    let _stalled = TcpStream::connect(address).await.unwrap();
    assert_eq!(reports.recv().await, Some(FaultKind::TimedOut));
    let connection = connect(address).await.unwrap();
    assert_eq!(kind(connection.open::<Calc>().await), FaultKind::Incompatible);
    assert_eq!(reports.recv().await, Some(FaultKind::Incompatible));
    drop(connection.open::<Dual<Calc>>().await.unwrap());
    assert_served(connection).await;
}

#[tokio::test]
async fn listening_ends_when_the_shared_channel_is_closed() {
    let ((listener, address), port) = (bind().await, Port::new());
    port.close();
    let listening = tokio::spawn(Server::new(port).listen(listener));
    let _refused = connect(address).await.unwrap().open::<Dual<Calc>>().await;
    assert_eq!(listening.await.unwrap(), Ok(()));
}
