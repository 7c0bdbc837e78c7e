//! The handshake of one session: the opener presents its protocol, and the acceptor answers with
//! its own.

use super::bridge::attach;
use super::mux::{Channel, Mux, Received, Taken, disconnected, in_time, refused};
use super::protocol::Protocol;
use super::{Fault, Portable, compatibility};
use crate::trace::Identity;
use std::future::poll_fn;
use std::sync::Arc;
use std::task::{Poll, Waker};
use tokio::sync::Semaphore;

/// A *table* is a protocol as text. One that is longer than this is compared on a blocking thread.
const SHORT_TABLE: usize = 1 << 11;

/// Opens a session.
pub(super) async fn open<S: Portable>(mux: &Arc<Mux>) -> Result<S, Fault> {
    let protocol = Protocol::of::<S>();
    let channel = mux.open(protocol.text.as_bytes())?;
    let theirs = in_time(&mux.limits, poll_fn(|cx| presented(&channel, cx.waker()))).await?;
    fits(&protocol, &theirs.ok_or_else(|| refused(false))?).await?;
    Ok(endpoint(channel))
}

/// The peer's protocol. `None` if it has left without presenting one.
fn presented(channel: &Channel, waker: &Waker) -> Poll<Result<Option<Arc<Taken>>, Fault>> {
    let mut theirs = Taken::default();
    match channel.receive(waker, true, |_| false, &mut theirs)? {
        Received::Table => Poll::Ready(Ok(Some(Arc::new(theirs)))),
        Received::Nothing { .. } => Poll::Pending,
        _ => Poll::Ready(Ok(None)),
    }
}

/// Checks the peer's protocol against ours. Long tables are compared one at a time, each followed
/// by a pause as long as it took, so that a peer cannot keep a core busy with them.
async fn fits(ours: &Arc<Protocol>, theirs: &Arc<Taken>) -> Result<(), Fault> {
    static TURNS: Semaphore = Semaphore::const_new(1);
    if theirs.bytes().len() <= SHORT_TABLE {
        return compatibility::check(&ours.table, theirs.bytes());
    } else if ours.is_known_to_fit(theirs.bytes()) {
        return Ok(());
    }
    let (turn, ours, theirs) = (TURNS.acquire().await, Arc::clone(ours), Arc::clone(theirs));
    let comparing = tokio::task::spawn_blocking(move || {
        let (_turn, start) = (turn, std::time::Instant::now());
        let verdict = compatibility::check(&ours.table, theirs.bytes());
        (verdict.map(|()| ours.remember(theirs.bytes())), start.elapsed())
    });
    let (verdict, time) = comparing.await.map_err(disconnected)?;
    tokio::time::sleep(time).await;
    verdict
}

/// A session that the peer has opened, and that is yet to be answered.
pub(super) struct Arrival {
    channel: Channel,
    theirs: Arc<Taken>,
}

impl Arrival {
    /// `None` once the peer will open no more. Dropping the future loses nothing.
    pub(super) async fn next(mux: &Arc<Mux>) -> Option<Result<Self, Fault>> {
        loop {
            let channel = match mux.arrival().await? {
                Ok(channel) => channel,
                Err(fault) => return Some(Err(fault)),
            };
            match presented(&channel, Waker::noop()) {
                Poll::Ready(Ok(Some(theirs))) => return Some(Ok(Self { channel, theirs })),
                Poll::Ready(Err(fault)) => return Some(Err(fault)),
                _ => {}
            }
        }
    }

    /// Whether the opener has given up.
    pub(super) fn is_abandoned(&self) -> bool {
        self.channel.is_abandoned()
    }

    pub(super) async fn fits(&self, ours: &Arc<Protocol>) -> Result<(), Fault> {
        fits(ours, &self.theirs).await
    }

    /// Presents this side's protocol. If it does not fit, the opener finds that too.
    pub(super) fn answer(self, ours: &Protocol) -> Channel {
        self.channel.send_table(ours.text.as_bytes());
        self.channel
    }
}

/// This side's end of a session whose protocols have been compared.
pub(super) fn endpoint<S: Portable>(channel: Channel) -> S {
    let protocol = Protocol::of::<S>();
    let state = protocol.graph.dual(protocol.root);
    S::from_port(attach(channel, protocol, state, Identity::new::<S>()))
}
