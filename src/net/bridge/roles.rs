//! A bridge that holds a role's endpoint for a remote *player*: the process that plays the role.
//!
//! The connection carries the role's steps in the order of its type, as if all its peers were one.
//! Here each goes to the lane of its peer, or is fetched from there.

use super::{Bridge, Span, Stop};
use crate::link::{Feeder, Label, Packet};
use sesspi_core::compiler::{State, peer_hash};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll, ready};

/// The feeder of one lane: through it, that lane's peer asks the bridge for a message.
pub(super) struct Hatch {
    pub(super) bridge: Arc<Bridge>,
    pub(super) peer: u64,
}

impl Feeder for Hatch {
    fn feed(&self) {
        // Only a new request does work. Otherwise the bridges of two remote players that wait on
        // the same lane would wake each other for ever.
        if !self.bridge.hunger(self.peer).swap(true, Relaxed) {
            self.bridge.work();
        }
    }

    /// A role's peers learn that it has gone once they have all that it sent.
    fn poll_gone(&self, _: &Context<'_>) -> Poll<()> {
        Poll::Pending
    }
}

impl Span {
    pub(super) fn has_lanes(&self) -> bool {
        !self.port.lanes().is_empty()
    }

    /// The peers that a step may be with.
    pub(super) fn peers(&self, state: State) -> Vec<u64> {
        self.protocol.graph.shape(state).peers().into_iter().map(peer_hash).collect()
    }

    /// Sends on what the role's peers have ready for it, until it is its turn to speak.
    pub(super) fn forward_from_lanes(&mut self) -> Result<(), Stop> {
        self.expect_silence()?;
        while self.is_receiving() {
            let room = self.channel.room(&self.waker);
            let Poll::Ready(packet) = (if room.is_free { self.poll_next() } else { Poll::Pending })
            else {
                return Err(Stop::Waiting);
            };
            // Why a peer has gone is not this player's business.
            let packet = packet.ok_or(Stop::Cancelled)?;
            self.send(packet, room).inspect_err(|fault| self.channel.note_unsent(fault))?;
        }
        Ok(())
    }

    /// The role's next message, with a label addressed. Nothing if the session is cancelled.
    fn poll_next(&mut self) -> Poll<Option<Packet>> {
        let (peers, cx) = (self.peers(self.state), Context::from_waker(&self.waker));
        let has_label = |label| self.protocol.label(self.state, label).is_some();
        let peer = ready!(self.port.poll_sender(&peers, has_label, &cx));
        let Some(side) = self.port.toward(peer).side_mut() else { return Poll::Ready(None) };
        let packet = ready!(side.poll_recv_packet(&cx));
        side.resume_the_peer();
        Poll::Ready(packet.map(|packet| self.readdressed(peer, packet)))
    }

    fn readdressed(&self, peer: u64, packet: Packet) -> Packet {
        packet.open().map_or_else(
            |value| value,
            |Label(label)| Packet::new(self.port.readdress(peer, label)),
        )
    }

    /// Finds the lane for the player's message, and leaves the message in `undelivered`. A label
    /// names its peer, and a value goes to the one peer of the present state.
    pub(super) fn address(&mut self, packet: Packet, bridge: &Bridge) {
        let (peer, packet) = match packet.open::<Label>() {
            Ok(label) => {
                let name = self
                    .protocol
                    .label(self.state, label.0)
                    .and_then(|name| name.split('.').next());
                (name.map_or(0, peer_hash), Packet::new(label))
            }
            Err(value) => (self.peers(self.state).first().copied().unwrap_or(0), value),
        };
        bridge.hunger(peer).store(false, Relaxed);
        self.undelivered = Some((peer, self.readdressed(peer, packet)));
    }

    pub(super) fn deliver_to_a_lane(&mut self) -> Result<(), Stop> {
        let Some((peer, packet)) = self.undelivered.take() else { return Ok(()) };
        let mut packet = Some(packet);
        match self
            .port
            .toward(peer)
            .poll_send_packet(&Context::from_waker(&self.waker), &mut packet)
        {
            Poll::Ready(outcome) => outcome.map_err(|_| Stop::Cancelled),
            Poll::Pending => {
                self.undelivered = packet.map(|packet| (peer, packet));
                Err(Stop::Waiting)
            }
        }
    }
}
