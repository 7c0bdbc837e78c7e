//! A bridge that holds a role's endpoint for a remote *player*: the process that plays the role.
//!
//! The connection carries the role's steps in the order of its type, as if all its peers were one.
//! Here each goes to the lane of its peer, or is fetched from there.

use super::backlog::Letter;
use super::{Bridge, Span, Stop};
use crate::link::{Label, Packet};
use crate::net::items::Kind;
use crate::net::mux::{Received, full};
use sesspi_core::compiler::{Shape, State, peer_hash, split_label};
use std::task::{Context, Poll, ready};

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

    /// Moves the player's next message from the connection to the backlog of its peer.
    pub(super) fn sort(&mut self, bridge: &Bridge) -> Result<(), Stop> {
        let peers = self.peers(self.state);
        let peer = peers.first().copied().unwrap_or(0);
        // No more can come from a player that has left, so the rest is bounded already.
        let has_room = self.has_left || self.backlog.has_room(&peers, bridge);
        // What any peer waits for may lie behind this message, and so may the player's leaving.
        let is_ending = self.has_left || self.backlog.has_lost_one;
        let is_wanted =
            has_room && (is_ending || bridge.lanes.iter().any(|(_, reader)| reader.is_hungry()));
        let is_costly = self.is_costly();
        let takes = |kind| kind == Some(Kind::Fault) || (has_room && (is_wanted || !is_costly));
        let received = self.channel.receive(&self.waker, is_wanted, takes, &mut self.incoming)?;
        let (packet, next) = match received {
            Received::Item(kind) => match *self.shape() {
                Shape::Message { payload, next, .. }
                    if is_costly
                        && kind.is_a_value()
                        && let Some(codec) = self.protocol.codec(payload) =>
                {
                    self.state = next;
                    let letter = Letter::Sealed(*codec, kind, self.incoming.bytes().into());
                    return self.backlog.add(peer, letter);
                }
                _ => self.decode(kind)?,
            },
            Received::Endpoint(channel) => {
                self.endpoint(channel.ok_or_else(|| full(&self.channel.mux.limits)))?
            }
            Received::End | Received::Table => return Err(Stop::Cancelled),
            Received::Nothing { has_the_peer_left: true } if !self.has_left => {
                self.has_left = true;
                return Ok(());
            }
            Received::Nothing { .. } => {
                let is_in_vain = (is_wanted && self.backlog.has_lost_one)
                    || peers.into_iter().all(|peer| self.is_gone(peer));
                return Err(if is_in_vain { Stop::Cancelled } else { Stop::Waiting });
            }
        };
        // A label names its peer, and a value goes to the one peer of the present state.
        let (peer, packet) = match packet.open::<Label>() {
            Ok(label) => {
                let name =
                    self.protocol.label(self.state, label.0).and_then(|name| split_label(name).0);
                (name.map_or(0, peer_hash), Packet::new(label))
            }
            Err(value) => (peer, value),
        };
        self.state = next;
        let letter = Letter::Open(self.readdressed(peer, packet));
        self.backlog.add(peer, letter)
    }
}
