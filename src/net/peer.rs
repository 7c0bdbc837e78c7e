//! Who is at the other end of a connection.

use super::bridge::Bridge;
use super::mux::Mux;
use crate::Session;
use std::any::Any;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::net::SocketAddr;
use std::sync::{Arc, OnceLock, Weak};

/// The other end of one connection. Two are equal if they are of the same connection.
#[derive(Clone)]
pub struct Peer {
    profile: Arc<Profile>,
    mux: Weak<Mux>,
}

#[derive(Default)]
pub(super) struct Profile {
    pub(super) address: Option<SocketAddr>,
    pub(super) credentials: OnceLock<Box<dyn Any + Send + Sync>>,
}

impl Peer {
    pub(super) fn new(profile: Arc<Profile>, mux: Weak<Mux>) -> Self {
        Self { profile, mux }
    }

    /// The peer of a session that runs over a connection. `None` for one that is local, finished or
    /// cancelled.
    pub fn of(endpoint: &impl Session) -> Option<Self> {
        let feeder: &dyn Any = endpoint.port()?.side()?.feeder()?;
        feeder.downcast_ref::<Bridge>().map(|bridge| bridge.peer.clone())
    }

    /// Its address, if the connection came from [`connect`](super::connect), or from a
    /// [`Listener`](super::Listener) that knows it.
    pub fn address(&self) -> Option<SocketAddr> {
        self.profile.address
    }

    /// What the upgrade of [`Server::listen_identifying`](super::Server::listen_identifying) found,
    /// if that is a `T`.
    pub fn credentials<T: Any>(&self) -> Option<&T> {
        self.profile.credentials.get()?.downcast_ref()
    }

    /// Cuts the connection. Each of its sessions fails, and what is on its way is dropped.
    pub fn evict(&self) {
        self.mux.upgrade().into_iter().for_each(|mux| mux.evict("the peer was evicted"));
    }
}

impl PartialEq for Peer {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.profile, &other.profile)
    }
}

impl Eq for Peer {}

impl Hash for Peer {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.profile).hash(state);
    }
}

impl fmt::Debug for Peer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Peer").field("address", &self.address()).finish_non_exhaustive()
    }
}
