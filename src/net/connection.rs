//! Opening and accepting sessions on a byte stream.

use super::mux::{self, Mux, disconnected, in_time};
use super::opening::{self, Arrival};
use super::peer::Profile;
use super::protocol::Protocol;
use super::{Limits, Peer, Portable};
use crate::Error;
use futures::TryFutureExt;
use std::fmt;
use std::sync::Arc;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpStream, ToSocketAddrs};
use tokio::sync::Mutex;

/// One side of a byte stream that carries many sessions. Either side may open them.
///
/// Dropping it ends no session. A program that is about to exit should call [`close`](Self::close).
pub struct Connection {
    pub(super) mux: Arc<Mux>,
    /// The session being accepted. It is kept here so that it outlives a dropped `accept`.
    arriving: Mutex<Option<Arrival>>,
}

/// Connects over TCP, with the default [`Limits`] and without Nagle's delay.
pub async fn connect(address: impl ToSocketAddrs) -> Result<Connection, Error> {
    let limits = Limits::default();
    let stream = in_time(&limits, TcpStream::connect(address).map_err(disconnected)).await?;
    stream.set_nodelay(true).map_err(disconnected)?;
    let profile = Profile { address: stream.peer_addr().ok(), ..Profile::default() };
    Connection::start(stream, limits, Arc::new(profile), false).await
}

impl Connection {
    /// Shakes hands over any byte stream, with the default [`Limits`].
    pub async fn new(stream: impl AsyncRead + AsyncWrite + Send + 'static) -> Result<Self, Error> {
        Self::with_limits(stream, Limits::default()).await
    }

    /// Shakes hands over any byte stream.
    pub async fn with_limits(
        stream: impl AsyncRead + AsyncWrite + Send + 'static,
        limits: Limits,
    ) -> Result<Self, Error> {
        Self::start(stream, limits, Arc::default(), false).await
    }

    pub(super) async fn start(
        stream: impl AsyncRead + AsyncWrite + Send + 'static,
        limits: Limits,
        profile: Arc<Profile>,
        is_served: bool,
    ) -> Result<Self, Error> {
        let mux = in_time(&limits, mux::start(stream, limits.clone(), profile, is_served)).await?;
        Ok(Self { mux, arriving: Mutex::default() })
    }

    /// The other end.
    pub fn peer(&self) -> Peer {
        self.mux.peer()
    }

    /// Opens a session, and returns this side's end of it.
    ///
    /// The peer must accept it within the handshake time, at `Dual<S>` or a protocol that fits as
    /// well. Otherwise this fails before any message.
    pub async fn open<S: Portable>(&self) -> Result<S, Error> {
        opening::open(&self.mux).await.map_err(|fault| self.mux.error(fault))
    }

    /// Waits for the peer to open a session, and returns this side's end of it. Dropping the
    /// future loses no session.
    ///
    /// Fails with [`Error::Closed`] once the peer will open no more. After a fault of any kind
    /// but [`Disconnected`](super::FaultKind::Disconnected), the connection still works.
    pub async fn accept<S: Portable>(&self) -> Result<S, Error> {
        let (mut arriving, protocol) = (self.arriving.lock().await, Protocol::of::<S>());
        loop {
            let arrival = match &mut *arriving {
                Some(arrival) => arrival,
                none => match Arrival::next(&self.mux).await {
                    Some(arrival) => none.insert(arrival.map_err(|fault| self.mux.error(fault))?),
                    None => {
                        return Err(self
                            .mux
                            .failure()
                            .map_or(Error::Closed, |fault| self.mux.error(fault)));
                    }
                },
            };
            let verdict = arrival.fits(&protocol).await;
            if let Some(arrival) = arriving.take().filter(|arrival| !arrival.is_abandoned()) {
                let channel = arrival.answer(&protocol);
                return verdict
                    .map(|()| opening::endpoint(channel))
                    .map_err(|fault| self.mux.error(fault));
            }
        }
    }

    /// Opens and accepts no more sessions, and waits until those under way have ended and the peer
    /// has taken all that they sent. How long that takes is up to the peer's processes.
    ///
    /// Fails if any message was too large or could not be encoded.
    pub async fn close(self) -> Result<(), Error> {
        let mux = Arc::clone(&self.mux);
        drop(self);
        let outcome = mux.ended().await.and_then(|()| mux.unsent().map_or(Ok(()), Err));
        outcome.map_err(|fault| mux.error(fault))
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.mux.close();
    }
}

impl fmt::Debug for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connection").field("limits", &self.mux.limits).finish_non_exhaustive()
    }
}
