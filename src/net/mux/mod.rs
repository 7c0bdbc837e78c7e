//! The multiplexer: many *channels* on one byte stream. Each carries one session, and has flow
//! control of its own.
//!
//! All its state is behind one lock, under which no waker, destructor or other code of a user runs.
//! A task of its own, the driver, moves the bytes. Each frame of the peer is dealt with as it is
//! read, so only the inboxes keep anything of it.

mod channel;
mod driver;
mod flow;
mod frames;
mod inbox;
mod outbox;
mod reading;
mod state;
mod writing;

pub(super) use channel::{Channel, Received, Room};
pub(super) use driver::start;
pub(super) use inbox::Taken;

use super::peer::Profile;
use super::{Fault, FaultKind, Limits, Peer};
use crate::{Error, schedule};
use state::{Origin, State};
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll};
use std::time::Duration;
use tokio::sync::Notify;
use tokio::time::{Instant, timeout_at};

/// A peer that takes nothing for this long has stopped reading.
const PAUSE: Duration = Duration::from_secs(1);

/// What the sessions of one connection share.
pub(super) struct Mux {
    state: Mutex<State>,
    /// Told when anything happens that the connection's owner may be waiting for.
    news: Notify,
    pub(super) limits: Limits,
    profile: Arc<Profile>,
}

impl Mux {
    /// Changes the state, and then wakes those whom that concerns.
    fn with<R>(&self, change: impl FnOnce(&mut State) -> R) -> R {
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        let result = change(&mut state);
        let (wakers, has_news) =
            (std::mem::take(&mut state.to_wake), std::mem::take(&mut state.has_news));
        let driver = if std::mem::take(&mut state.has_work) { state.driver.take() } else { None };
        drop(state);
        driver.into_iter().chain(wakers).for_each(schedule::wake_and_drop);
        if has_news {
            self.news.notify_waiters();
        }
        result
    }

    /// Waits until `look` finds something.
    async fn wait_for<R>(&self, mut look: impl FnMut(&mut State) -> Option<R>) -> R {
        loop {
            let news = self.news.notified();
            if let Some(found) = self.with(&mut look) {
                return found;
            }
            news.await;
        }
    }

    pub(super) fn peer(self: &Arc<Self>) -> Peer {
        Peer::new(Arc::clone(&self.profile), Arc::downgrade(self))
    }

    /// The fault as an error that names the peer.
    pub(super) fn error(self: &Arc<Self>, fault: Fault) -> Error {
        fault.with_peer(self.peer()).into()
    }

    /// Opens a channel, whose first message is `table`.
    pub(super) fn open(self: &Arc<Self>, table: &[u8]) -> Result<Channel, Fault> {
        let key = self.with(|state| {
            if let Some(loss) = state.loss() {
                return Err(loss);
            } else if !state.peer_accepts {
                return Err(refused(false));
            }
            let key = state.ledger(Origin::Opened)?;
            state.send(key, |outbox| outbox.add_table(table));
            Ok(key)
        })?;
        Ok(Channel::new(Arc::clone(self), key))
    }

    /// Waits for a channel that the peer has opened and presented its protocol on, or has failed to.
    /// `None` once it will open no more. Dropping the future loses nothing.
    pub(super) async fn arrival(self: &Arc<Self>) -> Option<Result<Channel, Fault>> {
        let key = self.wait_for(|state| match state.next_arrival() {
            Some(arrival) => Some(Some(arrival)),
            None => state.expects_no_arrival().then_some(None),
        });
        Some(key.await?.map(|key| Channel::new(Arc::clone(self), key)))
    }

    /// Opens and accepts no more channels. The connection ends with the last of those under way.
    pub(super) fn close(&self) {
        self.with(State::close);
    }

    /// For a server that shuts down: from now on, a client that stops reading is cut off however
    /// little is left for it.
    pub(super) fn hurry(&self) {
        self.with(|state| state.is_awaited = true);
    }

    /// Ends the connection now.
    pub(super) fn evict(&self, why: &str) {
        self.with(|state| state.evict(disconnected(why)));
    }

    pub(super) async fn evicted(&self) {
        self.wait_for(|state| state.is_evicted.then_some(())).await;
    }

    /// Waits for the connection to end.
    pub(super) async fn ended(&self) -> Result<(), Fault> {
        self.wait_for(|state| state.end.clone()).await
    }

    /// Why the connection has ended, if it has and not in order.
    pub(super) fn failure(&self) -> Option<Fault> {
        self.with(|state| state.end.clone()?.err())
    }

    /// Why a message could not be sent, if one could not. Its process may have ended too early to
    /// hear.
    pub(super) fn unsent(&self) -> Option<Fault> {
        self.with(|state| state.unsent.clone())
    }

    /// Holds a new session back while the peer has much left to read, and is reading. A peer that
    /// has stopped reading may be waiting for that very session, so it goes on then.
    pub(super) async fn peer_catches_up(&self) {
        while let Some(stop) =
            self.with(|state| state.is_behind().then(|| state.last_progress + PAUSE))
            && Instant::now() < stop
        {
            _ = timeout_at(stop, self.wait_for(|state| (!state.is_behind()).then_some(()))).await;
        }
    }

    /// For a connection that has ended: waits until all that arrived has been read or dropped.
    pub(super) async fn emptied(&self) {
        self.wait_for(|state| state.ledgers.is_empty().then_some(())).await;
    }

    pub(super) fn has_ended_in_order(&self) -> bool {
        self.with(|state| state.end == Some(Ok(())))
    }

    /// Whether it has a session, and when anything of one was last sent or received.
    pub(super) fn activity(&self) -> (bool, Instant) {
        self.with(|state| (!state.ledgers.is_empty(), state.last_use))
    }

    fn poll_work(&self, cx: &Context<'_>, output: &mut Vec<u8>, now: Instant) -> Poll<()> {
        self.with(|state| {
            state.driver = Some(cx.waker().clone());
            state.write(output, now);
            if state.end.is_some() { Poll::Ready(()) } else { Poll::Pending }
        })
    }
}

pub(super) fn disconnected(why: impl std::fmt::Display) -> Fault {
    Fault::new(FaultKind::Disconnected, format_args!("the connection failed: {why}"))
}

pub(super) fn refused(is_full: bool) -> Fault {
    match is_full {
        true => Fault::new(
            FaultKind::TooManySessions,
            "the connection has as many sessions as the peer allows",
        ),
        false => Fault::new(FaultKind::Reported, "the peer did not take the session"),
    }
}

pub(super) fn full(limits: &Limits) -> Fault {
    let most = limits.sessions;
    Fault::new(
        FaultKind::TooManySessions,
        format_args!("this side allows {most} sessions on a connection"),
    )
}

pub(super) fn late(limits: &Limits) -> Fault {
    let time = limits.handshake_time;
    Fault::new(
        FaultKind::TimedOut,
        format_args!("the peer did not finish the handshake in {time:?}"),
    )
}

/// Bounds a handshake in time.
pub(super) async fn in_time<T>(
    limits: &Limits,
    handshake: impl Future<Output = Result<T, Fault>>,
) -> Result<T, Fault> {
    tokio::time::timeout(limits.handshake_time, handshake)
        .await
        .unwrap_or_else(|_| Err(late(limits)))
}
