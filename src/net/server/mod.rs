//! Feeding shared channels with the sessions that remote clients open.

mod client;
mod crowd;

use super::mux::disconnected;
use super::peer::Profile;
use super::{Limits, Listener, Portable};
use crate::shared::Of;
use crate::{Error, Shared};
use client::{Client, Service, Serving};
use crowd::Crowd;
use futures::future::{BoxFuture, Either, select};
use futures::{FutureExt, TryFutureExt};
use std::any::Any;
use std::future::ready;
use std::marker::PhantomData;
use std::pin::pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;
use std::{fmt, io};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::watch;

/// How long to wait after failing to accept, which usually means that descriptors have run out.
const BACK_OFF: Duration = Duration::from_millis(50);

/// Accepts connections, and sends its end of each session that they open on a shared channel.
///
/// A `replicate!` server on that channel then serves remote clients as it does local ones.
pub struct Server<S> {
    serving: Serving,
    /// The lock only keeps a server `Sync`.
    shutdown: Mutex<BoxFuture<'static, ()>>,
    first_protocol: PhantomData<fn() -> S>,
}

impl<S: Portable> Server<S> {
    /// A server that feeds `shared_channel`, which is a `#S` or a `#!S`.
    pub fn new<const RECEIVES: bool>(shared_channel: Shared<Of<S>, true, RECEIVES>) -> Self {
        let serving = Serving {
            services: vec![Service::new(shared_channel)],
            limits: Limits::default(),
            on_error: Box::new(drop),
            open_shared_channels: watch::Sender::new(0),
            is_shutting_down: watch::Sender::new(false),
        };
        Self {
            serving,
            shutdown: Mutex::new(std::future::pending().boxed()),
            first_protocol: PhantomData,
        }
    }

    /// Serves another protocol too. A session goes to the first shared channel whose protocol fits.
    #[must_use]
    pub fn also<T: Portable, const RECEIVES: bool>(
        mut self,
        shared_channel: Shared<Of<T>, true, RECEIVES>,
    ) -> Self {
        self.serving.services.push(Service::new(shared_channel));
        self
    }

    /// Sets the limits of each connection.
    #[must_use]
    pub fn limits(mut self, limits: Limits) -> Self {
        self.serving.limits = limits;
        self
    }

    /// Sets a callback for connections that fail and sessions that are refused. The default ignores
    /// them. A fault in a session under way goes to its process instead.
    ///
    /// [`Fault::peer`](super::Fault::peer) says whose fault it is.
    #[must_use]
    pub fn on_error(mut self, on_error: impl Fn(Error) + Send + Sync + 'static) -> Self {
        self.serving.on_error = Box::new(on_error);
        self
    }

    /// Once `signal` ends, accepts no more connections or sessions. [`listen`](Self::listen) then
    /// returns when those under way have ended, and their clients have taken all that was sent.
    #[must_use]
    pub fn shutdown_on(mut self, signal: impl Future + Send + 'static) -> Self {
        self.shutdown = Mutex::new(signal.map(drop).boxed());
        self
    }

    /// Serves connections, until it is [shut down](Self::shutdown_on) or sessions have found each
    /// of its shared channels closed.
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
        listener: L,
        mut upgrade: impl FnMut(L::Stream) -> Upgrade,
    ) -> Result<(), Error>
    where
        L: Listener,
        Upgrade: Future<Output = io::Result<Upgraded>> + Send + 'static,
        Upgraded: AsyncRead + AsyncWrite + Send + 'static,
    {
        self.listen_identifying(listener, move |stream| {
            upgrade(stream).map_ok(|stream| (stream, ()))
        })
        .await
    }

    /// Like [`listen_with`](Self::listen_with), for an upgrade that also finds out who the client
    /// is. [`Peer::credentials`](super::Peer::credentials) gives what it has found.
    pub async fn listen_identifying<L, Upgrade, Upgraded, Credentials>(
        self,
        mut listener: L,
        mut upgrade: impl FnMut(L::Stream) -> Upgrade,
    ) -> Result<(), Error>
    where
        L: Listener,
        Upgrade: Future<Output = io::Result<(Upgraded, Credentials)>> + Send + 'static,
        Upgraded: AsyncRead + AsyncWrite + Send + 'static,
        Credentials: Any + Send + Sync,
    {
        let shutdown = self.shutdown.into_inner().unwrap_or_else(PoisonError::into_inner);
        let (serving, mut crowd) = (Arc::new(self.serving), Crowd::default());
        serving.open_shared_channels.send_replace(serving.services.len());
        let accepting = async {
            loop {
                let stream = match listener.accept().await {
                    Ok(stream) => stream,
                    Err(error) => {
                        if is_out_of_descriptors(&error) {
                            crowd.shed();
                        }
                        (serving.on_error)(disconnected(error).into());
                        tokio::time::sleep(BACK_OFF).await;
                        continue;
                    }
                };
                crowd.make_room(serving.limits.connections).await;
                let profile = Profile { address: L::address_of(&stream), ..Profile::default() };
                let client = Arc::new(Client::new(profile));
                crowd.add(Arc::clone(&client), Arc::clone(&serving).serve(client, upgrade(stream)));
            }
        };
        let mut open_shared_channels = serving.open_shared_channels.subscribe();
        let shared_channels_close = open_shared_channels.wait_for(|&open| open == 0).map(drop);
        let is_shut_down = matches!(
            select(shutdown, select(pin!(shared_channels_close), pin!(accepting))).await,
            Either::Left(_)
        );
        drop(listener);
        if is_shut_down {
            serving.is_shutting_down.send_replace(true);
            crowd.leaves().await;
        }
        Ok(())
    }
}

/// Whether the system has run out of file descriptors. That limits connections too, often sooner
/// than `Limits::connections`.
fn is_out_of_descriptors(error: &io::Error) -> bool {
    const ENFILE: i32 = 23;
    const EMFILE: i32 = 24;
    cfg!(unix) && matches!(error.raw_os_error(), Some(ENFILE | EMFILE))
}

impl<S> fmt::Debug for Server<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Server").field("limits", &self.serving.limits).finish_non_exhaustive()
    }
}
