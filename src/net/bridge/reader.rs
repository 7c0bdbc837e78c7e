//! What a bridge knows of a local endpoint that it delivers to.

use super::{Bridge, lock};
use crate::link::{Feeder, Gone};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};

/// The local process, or in a session among roles one peer of the player.
#[derive(Default)]
pub(super) struct Reader {
    /// Whether it has asked for a message since it was last given one. Relaxed is enough, because
    /// the bridge's `wake_ups` publishes it.
    pub(super) hunger: AtomicBool,
    departure: Mutex<Departure>,
}

/// How the remote side has left, and who waits for that.
#[derive(Default)]
struct Departure {
    gone: Option<Gone>,
    waker: Option<Waker>,
}

impl Reader {
    pub(super) fn hungry() -> Self {
        Self { hunger: AtomicBool::new(true), ..Self::default() }
    }

    pub(super) fn is_hungry(&self) -> bool {
        self.hunger.load(Relaxed)
    }

    pub(super) fn note_departure(&self, gone: Gone) {
        let mut departure = lock(&self.departure);
        departure.gone = Some(gone);
        let waker = departure.waker.take();
        drop(departure);
        waker.into_iter().for_each(crate::schedule::wake_and_drop);
    }

    fn poll_gone(&self, cx: &Context<'_>) -> Poll<Gone> {
        let mut waker = Some(cx.waker().clone());
        let mut departure = lock(&self.departure);
        std::mem::swap(&mut departure.waker, &mut waker);
        departure.gone.map_or(Poll::Pending, Poll::Ready)
    }
}

impl Feeder for Bridge {
    fn feed(&self) {
        self.process.hunger.store(true, Relaxed);
        self.work();
    }

    fn poll_gone(&self, cx: &Context<'_>) -> Poll<Gone> {
        self.process.poll_gone(cx)
    }
}

/// The feeder of one lane: through it, that lane's peer asks the bridge for a message.
pub(super) struct Hatch {
    pub(super) bridge: Arc<Bridge>,
    pub(super) peer: u64,
}

impl Feeder for Hatch {
    fn feed(&self) {
        // Only a new request does work. Otherwise the bridges of two remote players that wait on
        // the same lane would wake each other for ever.
        if !self.bridge.reader(self.peer).hunger.swap(true, Relaxed) {
            self.bridge.work();
        }
    }

    fn poll_gone(&self, cx: &Context<'_>) -> Poll<Gone> {
        self.bridge.reader(self.peer).poll_gone(cx)
    }
}
