//! One connection of a server, from its handshake to its end.

use crate::net::mux::{Channel, Mux, disconnected, in_time};
use crate::net::opening::{self, Arrival};
use crate::net::peer::Profile;
use crate::net::protocol::Protocol;
use crate::net::{Connection, Fault, FaultKind, Limits, Peer, Portable};
use crate::shared::{Of, Posting, narrow};
use crate::{Error, Shared};
use futures::future::{Either, OptionFuture, join, join_all, select};
use futures::{FutureExt, TryFutureExt};
use std::any::Any;
use std::io;
use std::pin::pin;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock, Weak};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::{Notify, mpsc, watch};
use tokio::time::Instant;

/// What a server's connections share.
pub(super) struct Serving {
    pub(super) services: Vec<Service>,
    pub(super) limits: Limits,
    pub(super) on_error: Box<dyn Fn(Error) + Send + Sync>,
    /// How many services' shared channels are still open, as far as any session has found.
    pub(super) open_shared_channels: watch::Sender<usize>,
    pub(super) is_shutting_down: watch::Sender<bool>,
}

/// One protocol that is served, and the shared channel that its sessions are sent on.
pub(super) struct Service {
    protocol: fn() -> Arc<Protocol>,
    post: Box<dyn Fn(Channel) -> Posting + Send + Sync>,
    is_closed: AtomicBool,
}

impl Service {
    pub(super) fn new<S: Portable, const RECEIVES: bool>(
        shared_channel: Shared<Of<S>, true, RECEIVES>,
    ) -> Self {
        let shared_channel: Shared<Of<S>, true, false> = narrow(shared_channel);
        let post = Box::new(move |channel| shared_channel.send(opening::endpoint(channel)));
        Self { protocol: Protocol::of::<S>, post, is_closed: AtomicBool::new(false) }
    }
}

pub(super) struct Client {
    profile: Arc<Profile>,
    came: Instant,
    /// Set once the handshake is over.
    mux: OnceLock<Arc<Mux>>,
    /// Whether sessions may still be waiting for their handlers.
    is_handing_over: AtomicBool,
    is_shed: Notify,
}

const SHED: &str = "it was idle, and the server needed its place";

impl Client {
    pub(super) fn new(profile: Profile) -> Self {
        Self {
            profile: Arc::new(profile),
            came: Instant::now(),
            mux: OnceLock::new(),
            is_handing_over: AtomicBool::new(true),
            is_shed: Notify::new(),
        }
    }

    /// Whether it has a session, and when it was last used.
    pub(super) fn activity(&self) -> (bool, Instant) {
        match self.mux.get() {
            None => (false, self.came),
            // The client was told that all is delivered, but its sessions still wait for this
            // side's handlers. So it counts as busy, and is not cut.
            Some(mux) if mux.has_ended_in_order() && self.is_handing_over.load(Relaxed) => {
                (true, Instant::now())
            }
            Some(mux) => mux.activity(),
        }
    }

    pub(super) fn shed(&self) {
        self.is_shed.notify_one();
    }

    fn error(&self, fault: Fault) -> Error {
        let mux = self.mux.get().map_or_else(Weak::new, Arc::downgrade);
        fault.with_peer(Peer::new(Arc::clone(&self.profile), mux)).into()
    }
}

impl Serving {
    pub(super) async fn serve<
        Stream: AsyncRead + AsyncWrite + Send + 'static,
        Credentials: Any + Send + Sync,
    >(
        self: Arc<Self>,
        client: Arc<Client>,
        upgrade: impl Future<Output = io::Result<(Stream, Credentials)>>,
    ) {
        let life = async {
            let Some(connection) = self.unless_shut_down(self.greet(&client, upgrade)).await else {
                return Ok(());
            };
            let connection = connection?;
            let mux = client.mux.get_or_init(|| Arc::clone(&connection.mux));
            // The sessions of an evicted client do not wait for a handler.
            select(pin!(mux.evicted()), pin!(self.take_sessions(mux))).await;
            client.is_handing_over.store(false, Relaxed);
            let mut closing = pin!(connection.close());
            if let Some(outcome) = self.unless_shut_down(&mut closing).await {
                return outcome;
            }
            mux.hurry();
            closing.await
        };
        // A connection counts against the limit, and holds up a shutdown, until its last message is
        // read.
        let whole_life = async {
            life.await.unwrap_or_else(&self.on_error);
            OptionFuture::from(client.mux.get().map(|mux| mux.emptied())).await;
        };
        if let Either::Right(_) = select(pin!(whole_life), pin!(client.is_shed.notified())).await
            && !client.mux.get().is_some_and(|mux| mux.has_ended_in_order())
        {
            client.mux.get().into_iter().for_each(|mux| mux.evict(SHED));
            (self.on_error)(client.error(disconnected(SHED)));
        }
    }

    async fn unless_shut_down<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        let mut is_shutting_down = self.is_shutting_down.subscribe();
        match select(pin!(is_shutting_down.wait_for(|&is_so| is_so).map(drop)), pin!(work)).await {
            Either::Left(_) => None,
            Either::Right((result, _)) => Some(result),
        }
    }

    async fn greet<Stream: AsyncRead + AsyncWrite + Send + 'static>(
        &self,
        client: &Client,
        upgrade: impl Future<Output = io::Result<(Stream, impl Any + Send + Sync)>>,
    ) -> Result<Connection, Error> {
        let upgraded = in_time(&self.limits, upgrade.map_err(disconnected)).await;
        let (stream, credentials) = upgraded.map_err(|fault| client.error(fault))?;
        _ = client.profile.credentials.set(Box::new(credentials));
        let started =
            Connection::start(stream, self.limits.clone(), Arc::clone(&client.profile), true).await;
        started.map_err(
            |error| if let Error::Network(fault) = error { client.error(fault) } else { error },
        )
    }

    /// Each service has a queue, so that one whose handlers are busy holds up no other.
    async fn take_sessions(&self, mux: &Arc<Mux>) {
        let (queues, waiting): (Vec<_>, Vec<_>) =
            self.services.iter().map(|_| mpsc::unbounded_channel()).unzip();
        let answering = async move {
            self.unless_shut_down(self.answer_sessions(mux, &queues)).await;
            mux.close();
        };
        let handing = self
            .services
            .iter()
            .zip(waiting)
            .map(|(service, waiting)| self.hand_over(service, waiting));
        join(answering, join_all(handing)).await;
    }

    async fn answer_sessions(&self, mux: &Arc<Mux>, queues: &[mpsc::UnboundedSender<Channel>]) {
        while let Some(arrival) = Arrival::next(mux).await {
            match futures::future::ready(arrival).and_then(|arrival| self.answer(arrival)).await {
                Ok(Some((service, channel))) => _ = queues[service].send(channel),
                // The end of the connection is left for `serve` to report, so that it is reported
                // once.
                Err(fault) if fault.kind() != FaultKind::Disconnected => {
                    (self.on_error)(mux.error(fault))
                }
                _ => {}
            }
            tokio::task::yield_now().await;
        }
    }

    /// Gives the first service that fits, unless the client has given up.
    async fn answer(&self, arrival: Arrival) -> Result<Option<(usize, Channel)>, Fault> {
        let mut first_misfit = None;
        for (index, service) in self.services.iter().enumerate() {
            let protocol = (service.protocol)();
            if arrival.is_abandoned() {
                return Ok(None);
            }
            match arrival.fits(&protocol).await {
                Ok(()) => return Ok(Some((index, arrival.answer(&protocol)))),
                Err(fault) => _ = first_misfit.get_or_insert((protocol, fault)),
            }
        }
        first_misfit.map_or(Ok(None), |(protocol, fault)| {
            arrival.answer(&protocol);
            Err(fault)
        })
    }

    /// One session at a time, so that clients take turns at a busy shared channel.
    async fn hand_over(&self, service: &Service, mut waiting: mpsc::UnboundedReceiver<Channel>) {
        while let Some(channel) = waiting.recv().await {
            channel.mux.peer_catches_up().await;
            if (service.post)(channel).await.is_err() && !service.is_closed.swap(true, Relaxed) {
                self.open_shared_channels.send_modify(|open| *open -= 1);
            }
        }
    }
}
