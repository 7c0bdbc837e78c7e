//! From the peer to the local process. Each item is checked against the protocol first.

use super::{Bridge, Span, Stop, attach};
use crate::link::{Gone, Label, Packet};
use crate::net::items::Kind;
use crate::net::mux::{Channel, Received, full};
use crate::net::{Fault, FaultKind};
use crate::port::Port;
use crate::schedule;
use crate::trace::Identity;
use sesspi_core::compiler::{Shape, State, label_hash};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll};

impl Span {
    /// Hands the local process the next thing that the peer has sent.
    pub(super) fn deliver(&mut self, bridge: &Bridge) -> Result<(), Stop> {
        // An honest peer reads all that was sent before it speaks. So nothing is delivered while
        // sent messages still wait for room.
        let is_its_turn = self.full_cells == 0 || self.free_cells(self.channel.room(&self.waker));
        let has_room = self.port.side_mut().ok_or(Stop::Cancelled)?.room().is_some() && is_its_turn;
        let (is_wanted, is_costly) = (is_its_turn && bridge.process.is_hungry(), self.is_costly());
        let takes = |kind| kind == Some(Kind::Fault) || (has_room && (is_wanted || !is_costly));
        let (packet, next) =
            match self.channel.receive(&self.waker, is_wanted, takes, &mut self.incoming)? {
                Received::Item(kind) => self.decode(kind)?,
                Received::Endpoint(channel) => {
                    self.endpoint(channel.ok_or_else(|| full(&self.channel.mux.limits)))?
                }
                Received::End | Received::Table => return Err(Stop::Cancelled),
                Received::Nothing { has_the_peer_left } => {
                    if has_the_peer_left {
                        bridge.process.note_departure(Gone::Otherwise);
                    }
                    let is_gone = self.is_gone(0);
                    return Err(if is_gone { Stop::Cancelled } else { Stop::Waiting });
                }
            };
        bridge.process.hunger.store(false, Relaxed);
        self.state = next;
        match self.port.poll_send_packet(&Context::from_waker(&self.waker), &mut Some(packet)) {
            Poll::Ready(Ok(())) => Ok(()),
            _ => Err(Stop::Cancelled),
        }
    }

    /// Whether the next message is taken only when it is asked for. A decoded value may be far
    /// larger than its bytes.
    pub(super) fn is_costly(&self) -> bool {
        let Shape::Message { payload, .. } = *self.shape() else { return false };
        self.protocol.codec(payload).map_or(payload != State::END, |codec| !codec.is_small)
    }

    /// Whether this peer of a role has gone, or with 0 the process. If not, the bridge is woken then.
    pub(super) fn is_gone(&mut self, peer: u64) -> bool {
        let cx = Context::from_waker(&self.waker);
        self.port.toward(peer).side_mut().is_none_or(|side| side.poll_peer_is_gone(&cx).is_ready())
    }

    /// The packet for the item that was taken, and the state after it, if the protocol allows it.
    pub(super) fn decode(&self, kind: Kind) -> Result<(Packet, State), Stop> {
        let bytes = self.incoming.bytes();
        match (kind, self.shape()) {
            (Kind::Label, choice @ Shape::Choice { .. }) => {
                let label = String::from_utf8_lossy(bytes);
                let unknown = || {
                    Fault::new(
                        FaultKind::UnknownLabel,
                        format_args!(
                            "the peer selected `{label}`, which this side does not offer here"
                        ),
                    )
                };
                let next = *choice.branch(&label).ok_or_else(unknown)?;
                Ok((Packet::new(Label(label_hash(&label))), next))
            }
            (Kind::Postbag | Kind::Cbor, &Shape::Message { payload, next, .. }) => {
                schedule::spend_on_bytes(bytes.len());
                match self.protocol.codec(payload) {
                    Some(codec) => Ok(((codec.decode)(kind, bytes)?, next)),
                    None if payload == State::END && bytes.is_empty() => {
                        Ok((Packet::new(crate::End), next))
                    }
                    None => Err(self.unexpected(Some(kind))),
                }
            }
            (Kind::LostEndpoint, _) => self.endpoint(Err(Fault::new(
                FaultKind::TooManySessions,
                "the peer had no room to delegate this endpoint",
            ))),
            _ => Err(self.unexpected(Some(kind))),
        }
    }

    /// A local endpoint for one that the peer delegates. Without a channel it arrives cancelled.
    pub(super) fn endpoint(
        &self,
        channel: Result<Channel, Fault>,
    ) -> Result<(Packet, State), Stop> {
        let (payload, next) = match *self.shape() {
            Shape::Message { payload, next, .. }
                if self.protocol.graph.shape(payload).is_linear() =>
            {
                (payload, next)
            }
            _ => return Err(self.unexpected(None)),
        };
        let port = match channel {
            Ok(channel) => attach(
                channel,
                Arc::clone(&self.protocol),
                self.protocol.graph.dual(payload),
                Identity::remote(),
            ),
            Err(fault) => {
                let (mut lost, port) = Port::pair(Identity::remote());
                lost.cancel_with(self.channel.mux.error(fault));
                port
            }
        };
        Ok((Packet::new(port), next))
    }
}
