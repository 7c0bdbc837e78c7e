//! Feeding a shared channel with the sessions that remote clients open.

use super::opening::Arrival;
use super::transport::{disconnected, in_time};
use super::{Connection, Fault, FaultKind, Limits, Portable};
use crate::shared::Of;
use crate::{Error, Shared};
use futures::TryFutureExt;
use futures::future::{Either, select};
use std::future::ready;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, io};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::Notify;
use tokio::task::JoinSet;

/// How long to wait after failing to accept, which usually means that descriptors have run out.
const BACK_OFF: Duration = Duration::from_millis(50);

/// A source of byte streams.
pub trait Listener {
    /// One connection.
    type Stream: AsyncRead + AsyncWrite + Send + 'static;

    /// Waits for the next connection.
    fn accept(&mut self) -> impl Future<Output = io::Result<Self::Stream>> + Send;
}

impl Listener for tokio::net::TcpListener {
    type Stream = tokio::net::TcpStream;

    async fn accept(&mut self) -> io::Result<Self::Stream> {
        let (stream, _) = Self::accept(self).await?;
        stream.set_nodelay(true).map(|()| stream)
    }
}

#[cfg(unix)]
impl Listener for tokio::net::UnixListener {
    type Stream = tokio::net::UnixStream;

    async fn accept(&mut self) -> io::Result<Self::Stream> {
        Self::accept(self).await.map(|(stream, _)| stream)
    }
}

/// Accepts connections, and sends its end of each session that they open on a shared channel.
///
/// A `replicate!` server on that channel then serves remote clients as it does local ones.
pub struct Server<S> {
    port: Shared<Of<S>, true, false>,
    limits: Limits,
    on_error: Box<dyn Fn(Error) + Send + Sync>,
    port_is_closed: Notify,
}

impl<S: Portable> Server<S> {
    /// A server that feeds `port`, which is a `#S` or a `#!S`.
    pub fn new<const RECEIVES: bool>(port: Shared<Of<S>, true, RECEIVES>) -> Self {
        Self {
            port: crate::shared::narrow(port),
            limits: Limits::default(),
            on_error: Box::new(drop),
            port_is_closed: Notify::new(),
        }
    }

    /// Sets the limits of each connection.
    #[must_use]
    pub fn limits(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }

    /// Sets what is told of connections that fail and sessions that are refused. The default
    /// ignores them. A fault in a session under way goes to its process instead.
    #[must_use]
    pub fn on_error(self, on_error: impl Fn(Error) + Send + Sync + 'static) -> Self {
        Self { on_error: Box::new(on_error), ..self }
    }

    /// Serves connections, until a session finds the shared channel closed.
    ///
    /// Nothing that a client does ends it. Dropping the future stops new sessions, and leaves
    /// those under way to finish.
    pub async fn listen(self, listener: impl Listener) -> Result<(), Error> {
        self.listen_with(listener, |stream| ready(Ok(stream))).await
    }

    /// Like [`listen`](Self::listen), but passes each stream through `upgrade` first, as for
    /// TLS. Each upgrade runs in its connection's task, within the handshake time.
    pub async fn listen_with<L, Upgrade, Upgraded>(
        self,
        mut listener: L,
        mut upgrade: impl FnMut(L::Stream) -> Upgrade,
    ) -> Result<(), Error>
    where
        L: Listener,
        Upgrade: Future<Output = io::Result<Upgraded>> + Send + 'static,
        Upgraded: AsyncRead + AsyncWrite + Send + 'static,
    {
        let (server, mut connections) = (Arc::new(self), JoinSet::new());
        let accepting = async {
            loop {
                while connections.try_join_next().is_some() {}
                if connections.len() >= server.limits.connections.max(1) {
                    connections.join_next().await;
                }
                match listener.accept().await {
                    Ok(stream) => _ = connections.spawn(Arc::clone(&server).serve(upgrade(stream))),
                    Err(error) => {
                        (server.on_error)(disconnected(error).into());
                        tokio::time::sleep(BACK_OFF).await;
                    }
                }
            }
        };
        match select(pin!(server.port_is_closed.notified()), pin!(accepting)).await {
            Either::Left(((), _)) | Either::Right(((), _)) => Ok(()),
        }
    }

    async fn serve(
        self: Arc<Self>,
        stream: impl Future<Output = io::Result<impl AsyncRead + AsyncWrite + Send + 'static>>,
    ) {
        let stream = in_time(&self.limits, stream.map_err(disconnected)).err_into();
        let connection = match stream
            .and_then(|stream| Connection::with_limits(stream, self.limits.clone()))
            .await
        {
            Ok(connection) => connection,
            Err(error) => return (self.on_error)(error),
        };
        let mut openings = JoinSet::new();
        loop {
            while openings.try_join_next().is_some() {}
            match connection.next_request().await {
                Ok((request, seat)) => {
                    let (server, transport) =
                        (Arc::clone(&self), Arc::clone(&connection.transport));
                    // The seat is held until the session is taken, even if its client has left.
                    openings.spawn(async move {
                        let arrived = Arrival::of(transport, request, Arc::clone(&seat)).await;
                        server
                            .hand_over(
                                arrived
                                    .and_then(|arrival| arrival.map_or(Ok(None), Arrival::answer)),
                            )
                            .await;
                    });
                }
                Err(Error::Network(fault)) if fault.kind() == FaultKind::TooManySessions => {
                    (self.on_error)(fault.into())
                }
                Err(_) => break,
            }
        }
        while openings.join_next().await.is_some() {}
        // It counts against the limit until its last session has ended.
        connection.close().await.unwrap_or_else(&self.on_error);
    }

    async fn hand_over(&self, opened: Result<Option<S>, Fault>) {
        match opened {
            Ok(None) => {}
            Ok(Some(endpoint)) => {
                self.port.send(endpoint).await.unwrap_or_else(|_| self.port_is_closed.notify_one())
            }
            Err(fault) => (self.on_error)(fault.into()),
        }
    }
}

impl<S> fmt::Debug for Server<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Server").field("limits", &self.limits).finish_non_exhaustive()
    }
}
