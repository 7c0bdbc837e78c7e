//! A role's port: a *lane* to each peer that it talks with, which is a port of two parties.
//!
//! A role that has come over a connection has one link instead, to the machine that has its lanes.
//! Its labels stay addressed on that link. On a lane, each travels by its own name.

use super::Port;
use crate::Error;
use crate::link::{Label, Parting, Side, SideOr};
use crate::trace::Identity;
use std::task::{Context, Poll, ready};

/// Whom a step is with.
pub trait Peer: 'static {
    /// The hash of a role's name.
    const HASH: u64;
}

/// The other end of a session of two parties.
impl Peer for () {
    const HASH: u64 = 0;
}

/// A role.
pub struct Toward<const HASH: u64>;

impl<const HASH: u64> Peer for Toward<HASH> {
    const HASH: u64 = HASH;
}

/// Whom a role's next step may be with.
#[derive(Clone, Copy)]
pub struct Addresses {
    pub(crate) peers: &'static [u64],
    /// Whether an offer has this addressed label.
    pub(crate) has_label: fn(u64) -> bool,
}

impl Addresses {
    /// For a session of two parties.
    pub(crate) const NONE: Self = Self { peers: &[], has_label: |_| false };
}

pub(super) struct Lanes {
    pub(super) identity: Identity,
    by_peer: Vec<(u64, Port)>,
}

/// What a lane holds for an offer from several peers.
#[derive(PartialEq)]
enum Prospect {
    Awaited,
    Cancelled,
    /// Its peer has finished, or its next message is for a later step.
    Nothing,
    Open,
}

impl Prospect {
    /// `is_ready` is whether the side has a message, or its peer has gone.
    fn of(side: &Side, is_ready: bool, is_awaited: impl Fn(u64) -> bool) -> Self {
        match is_ready {
            false => Self::Open,
            _ if side.next_label().is_some_and(is_awaited) => Self::Awaited,
            _ if side.has_a_message() || matches!(side.parting(), Parting::Finished) => {
                Self::Nothing
            }
            _ => Self::Cancelled,
        }
    }

    /// The peer on whose lane a receive now succeeds or fails. It is 0 if there never will be one.
    fn choose(prospects: impl Iterator<Item = (u64, Self)>) -> Poll<u64> {
        let (mut cancelled, mut is_open) = (None, false);
        for (peer, prospect) in prospects {
            match prospect {
                Self::Awaited => return Poll::Ready(peer),
                Self::Cancelled => cancelled = Some(peer),
                Self::Open => is_open = true,
                Self::Nothing => {}
            }
        }
        cancelled.or((!is_open).then_some(0)).map_or(Poll::Pending, Poll::Ready)
    }
}

impl Lanes {
    fn sides(&self, peers: &[u64]) -> impl Iterator<Item = (u64, &Side)> {
        let lanes = self.by_peer.iter().filter(|(peer, _)| peers.contains(peer));
        lanes.filter_map(|(peer, lane)| Some((*peer, lane.0.side()?)))
    }

    pub(super) fn is_ready(&self, sends: bool, Addresses { peers, has_label }: Addresses) -> bool {
        if sends || peers.len() == 1 {
            return self
                .sides(peers)
                .all(|(_, side)| if sends { side.can_send() } else { side.can_receive() });
        }
        let prospect = |(peer, side): (u64, &Side)| {
            (peer, Prospect::of(side, side.can_receive(), |label| has_label(label ^ peer)))
        };
        Prospect::choose(self.sides(peers).map(prospect)).is_ready()
    }

    /// Ready once a peer has cancelled, or all have gone.
    pub(super) fn poll_closed(&mut self, cx: &Context<'_>) -> Poll<()> {
        let mut outcome = Poll::Ready(());
        for side in self.by_peer.iter_mut().filter_map(|(_, lane)| lane.0.side_mut()) {
            #[cfg(feature = "net")]
            match side.feeder().map(|feeder| feeder.poll_gone(cx)) {
                Some(Poll::Ready(crate::link::Gone::Finished)) => continue,
                Some(Poll::Ready(crate::link::Gone::Otherwise)) => return Poll::Ready(()),
                Some(Poll::Pending) | None => {}
            }
            match side.poll_peer_is_gone(cx) {
                Poll::Pending => outcome = Poll::Pending,
                _ if matches!(side.parting(), Parting::Finished) => {}
                _ => return Poll::Ready(()),
            }
        }
        outcome
    }

    #[inline(never)]
    pub(super) fn finish(&mut self) {
        self.by_peer.iter_mut().for_each(|(_, lane)| lane.finish());
    }

    pub(super) fn fail(mut self, cause: &Error) {
        self.by_peer.iter_mut().for_each(|(_, lane)| _ = lane.cancel_with(cause.clone()));
    }
}

impl Port {
    /// The ports of a new session among these roles. In each of `links`, the first speaks first.
    pub(crate) fn convene<const N: usize>(
        identity: Identity,
        roles: [u64; N],
        links: &[[usize; 2]],
    ) -> [Self; N] {
        let mut all = roles.map(|_| Box::new(Lanes { identity, by_peer: Vec::new() }));
        for &[speaker, listener] in links {
            let (first, second) = Self::pair(identity);
            all[speaker].by_peer.push((roles[listener], first));
            all[listener].by_peer.push((roles[speaker], second));
        }
        all.map(|lanes| Self(SideOr::of_box(lanes)))
    }

    /// Each peer and its lane, if this is a role's port.
    #[cfg(feature = "net")]
    pub(crate) fn lanes(&self) -> &[(u64, Self)] {
        self.0.boxed().map_or(&[], |lanes| &lanes.by_peer)
    }

    /// The port on which a step with this peer is taken.
    #[inline(always)]
    pub(crate) fn toward(&mut self, peer: u64) -> &mut Self {
        let lanes = self.0.boxed().filter(|_| peer != 0);
        match lanes.and_then(|lanes| lanes.by_peer.iter().position(|(own, _)| *own == peer)) {
            Some(index) => &mut self.0.boxed_mut().expect("it has lanes").by_peer[index].1,
            None => self,
        }
    }

    /// Returns the outcome of a step with this peer. If a role's step has failed, its other lanes
    /// are cancelled too.
    #[inline(always)]
    pub(crate) fn after<T>(
        &mut self,
        peer: u64,
        outcome: Poll<Result<T, Error>>,
    ) -> Poll<Result<T, Error>> {
        match outcome {
            Poll::Ready(Err(cause)) if peer != 0 => Poll::Ready(Err(self.cancel_with(cause))),
            _ => outcome,
        }
    }

    /// Takes the address off a label for this peer's lane, or puts it back on. A port with only one
    /// link leaves the label as it is.
    #[inline(always)]
    pub(crate) fn readdress(&self, peer: u64, label: u64) -> Label {
        Label(if peer != 0 && self.0.side().is_none() { label ^ peer } else { label })
    }

    /// The one of `peers` with whom a receive would not wait.
    #[inline]
    pub(crate) fn poll_sender(
        &mut self,
        peers: &[u64],
        has_label: impl Fn(u64) -> bool,
        cx: &Context<'_>,
    ) -> Poll<u64> {
        let Some(lanes) = self.0.boxed_mut().filter(|_| peers.len() > 1) else {
            let peer = peers.first().copied().unwrap_or(0);
            return self.toward(peer).poll_ready(cx).map(|()| peer);
        };
        let awaited = lanes.by_peer.iter_mut().filter(|(peer, _)| peers.contains(peer));
        Prospect::choose(awaited.filter_map(|(peer, lane)| {
            let side = lane.0.side_mut()?;
            let is_ready = side.poll_message(cx).is_ready();
            Some((*peer, Prospect::of(side, is_ready, |label| has_label(label ^ *peer))))
        }))
    }

    /// Receives a role's next label, addressed.
    #[inline(always)]
    pub(crate) fn poll_addressed(
        &mut self,
        next: Addresses,
        cx: &Context<'_>,
    ) -> Poll<Result<u64, Error>> {
        let peer = match *next.peers {
            [only] => only,
            _ => ready!(self.poll_sender(next.peers, next.has_label, cx)),
        };
        let outcome = self.toward(peer).poll_message(cx);
        self.after(peer, outcome).map_ok(|Label(label)| self.readdress(peer, label).0)
    }
}
