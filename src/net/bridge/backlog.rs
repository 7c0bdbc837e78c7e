//! The *backlog*: what a remote player has sent, and its peers have yet to get.
//!
//! The connection has the player's messages for all peers in one order. Here they are sorted by
//! lane, so that a peer that does not read holds up no other, until the backlog is full.

use super::{Bridge, Parting, Stop};
use crate::link::Packet;
use crate::net::codec::Codec;
use crate::net::items::Kind;
use crate::port::Port;
use crate::schedule;
use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll, Waker};

/// For each lane, as many as a local sender is sure to be allowed.
const MAX_LETTERS: usize = 128;
/// For all lanes. The last payload may go past it.
const MAX_BYTES: usize = 64 << 10;

/// One message.
pub(super) enum Letter {
    Open(Packet),
    /// A payload that stays in its bytes until it is asked for.
    Sealed(Codec, Kind, Box<[u8]>),
}

impl Letter {
    fn size(&self) -> usize {
        if let Self::Sealed(.., bytes) = self { bytes.len() } else { 0 }
    }
}

#[derive(Default)]
pub(super) struct Backlog {
    by_peer: Vec<(u64, Queue)>,
    /// Whether a message was for a peer that had gone, which the player has yet to be told.
    pub(super) has_lost_one: bool,
}

#[derive(Default)]
struct Queue {
    letters: VecDeque<Letter>,
    bytes: usize,
}

impl Backlog {
    pub(super) fn of(port: &Port) -> Self {
        Self {
            by_peer: port.lanes().iter().map(|&(peer, _)| (peer, Queue::default())).collect(),
            has_lost_one: false,
        }
    }

    /// Whether a message for one of `peers` may be added. One that would be delivered at once may
    /// pass the limit of bytes.
    pub(super) fn has_room(&self, peers: &[u64], bridge: &Bridge) -> bool {
        let queues = || self.by_peer.iter().map(|(_, queue)| queue);
        let is_awaited = |(peer, queue): &(u64, Queue)| {
            peers.contains(peer) && queue.letters.is_empty() && bridge.reader(*peer).is_hungry()
        };
        queues().all(|queue| queue.letters.len() <= MAX_LETTERS)
            && (queues().map(|queue| queue.bytes).sum::<usize>() < MAX_BYTES
                || self.by_peer.iter().any(is_awaited))
    }

    pub(super) fn add(&mut self, peer: u64, letter: Letter) -> Result<(), Stop> {
        let (_, queue) =
            self.by_peer.iter_mut().find(|(own, _)| *own == peer).ok_or(Stop::Cancelled)?;
        queue.bytes += letter.size();
        queue.letters.push_back(letter);
        Ok(())
    }

    /// Gives each peer what it has room for, and wants.
    pub(super) fn deliver(
        &mut self,
        port: &mut Port,
        bridge: &Bridge,
        waker: &Waker,
    ) -> Result<(), Stop> {
        for (peer, queue) in &mut self.by_peer {
            match queue.deliver(*peer, port, bridge, waker) {
                // What has arrived for the others is still theirs.
                Err(Stop::Cancelled) => self.has_lost_one = true,
                outcome => outcome?,
            }
        }
        Ok(())
    }
}

impl Queue {
    /// After an error the queue is empty, so that no peer gets a message out of turn.
    fn deliver(
        &mut self,
        peer: u64,
        port: &mut Port,
        bridge: &Bridge,
        waker: &Waker,
    ) -> Result<(), Stop> {
        let outcome = self.try_deliver(peer, port, bridge, &Context::from_waker(waker));
        outcome.inspect_err(|_| *self = Self::default())
    }

    fn try_deliver(
        &mut self,
        peer: u64,
        port: &mut Port,
        bridge: &Bridge,
        cx: &Context<'_>,
    ) -> Result<(), Stop> {
        let reader = bridge.reader(peer);
        while let Some(next) = self.letters.front() {
            let side = port.toward(peer).side_mut().ok_or(Stop::Cancelled)?;
            let has_room = match next {
                Letter::Sealed(..) if !reader.is_hungry() => {
                    side.poll_peer_is_gone(cx).map(|()| false)
                }
                _ => side.poll_room(cx),
            };
            let letter = match has_room {
                Poll::Ready(true) => self.letters.pop_front().ok_or(Stop::Cancelled)?,
                Poll::Ready(false) => return Err(Stop::Cancelled),
                Poll::Pending => break,
            };
            self.bytes -= letter.size();
            let packet = match letter {
                Letter::Open(packet) => packet,
                Letter::Sealed(codec, kind, bytes) => {
                    schedule::spend_on_bytes(bytes.len());
                    (codec.decode)(kind, &bytes)?
                }
            };
            reader.hunger.store(false, Relaxed);
            if side.poll_send_packet(cx, &mut Some(packet)) != Poll::Ready(true) {
                return Err(Stop::Cancelled);
            }
        }
        Ok(())
    }
}

/// What is left of a bridge once its player has gone: each peer still gets what was sent to it, and
/// only then sees how the player has ended.
pub(super) struct Remains {
    pub(super) port: Port,
    pub(super) backlog: Backlog,
    pub(super) parting: Parting,
    pub(super) waker: Waker,
}

impl Remains {
    /// Delivers what it can, and leaves each lane that has had all. Says if that is every lane.
    pub(super) fn deliver(&mut self, bridge: &Bridge) -> bool {
        self.backlog.by_peer.retain_mut(|(peer, queue)| {
            let parting = match queue.deliver(*peer, &mut self.port, bridge, &self.waker) {
                Ok(()) if !queue.letters.is_empty() => return true,
                Ok(()) => self.parting.clone(),
                Err(stop) => stop.parting(bridge),
            };
            super::leave(self.port.toward(*peer), parting);
            false
        });
        self.backlog.by_peer.is_empty()
    }
}
