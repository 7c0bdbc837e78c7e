//! From the local process to the peer.

use super::{Bridge, Span, Stop, lock};
use crate::link::{Label, Packet};
use crate::net::Fault;
use crate::net::codec::{Sizes, misfit};
use crate::net::items::{self, Kind};
use crate::net::mux::{Received, Room};
use crate::port::Port;
use crate::{Error, retype, schedule};
use sesspi_core::compiler::{Shape, State};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll};

impl Span {
    /// Sends on what the local process has ready, until it is the peer's turn. Each message is
    /// taken at once, so that it counts against the limits. Its cell stays full until the channel
    /// has room.
    pub(super) fn forward(&mut self) -> Result<(), Stop> {
        self.expect_silence()?;
        let (mut room, mut has_freed) = (self.channel.room(&self.waker), false);
        while self.is_receiving() {
            has_freed |= self.free_cells(room);
            let side = self.port.side_mut().ok_or(Stop::Cancelled)?;
            let packet =
                match side.poll_take_ahead(self.full_cells, &Context::from_waker(&self.waker)) {
                    Poll::Ready(Some(packet)) => packet,
                    Poll::Ready(None) => {
                        let Error::Network(fault) = self.port.give_up() else {
                            return Err(Stop::Cancelled);
                        };
                        return Err(Stop::Fault(fault));
                    }
                    Poll::Pending => {
                        if has_freed {
                            side.resume_the_peer();
                        }
                        return Err(Stop::Waiting);
                    }
                };
            self.full_cells += 1;
            room = self.send(packet, room).inspect_err(|fault| self.channel.note_unsent(fault))?;
        }
        self.free_cells(room);
        Ok(())
    }

    /// Fails if the peer has sent anything or has left, because it is this side's turn.
    pub(super) fn expect_silence(&mut self) -> Result<(), Stop> {
        match self.channel.receive(&self.waker, false, |_| true, &mut self.incoming)? {
            Received::Nothing { .. } => Ok(()),
            Received::Item(kind) => Err(self.unexpected(Some(kind))),
            Received::Endpoint(_) => Err(self.unexpected(None)),
            Received::End | Received::Table => Err(Stop::Cancelled),
        }
    }

    /// Lets the process send again, if the channel has room. Says whether that has freed anything.
    pub(super) fn free_cells(&mut self, room: Room) -> bool {
        let count = if room.is_free { std::mem::take(&mut self.full_cells) } else { 0 };
        self.port.side_mut().into_iter().for_each(|side| side.free_cells(count));
        count > 0
    }

    pub(super) fn send(&mut self, packet: Packet, room: Room) -> Result<Room, Fault> {
        let (protocol, item) = (&self.protocol, &mut self.outgoing);
        let shape = protocol.graph.shape(self.state);
        if let &Shape::Message { payload, next, .. } = shape {
            self.state = next;
            match protocol.codec(payload) {
                Some(codec) => {
                    let peers = room.announced.map(|size| size.try_into().unwrap_or(usize::MAX));
                    let length = (codec.encode)(
                        packet,
                        Sizes { own: self.channel.mux.limits.message_size, peers },
                        item,
                    )?;
                    schedule::spend_on_bytes(length);
                    // It is sent all the same, so that the peer's process learns why its session fails.
                    if let Some(limit) = peers.filter(|&limit| length > limit) {
                        self.channel.note_unsent(&items::too_large(length, limit));
                    }
                }
                None if payload == State::END => items::write_text(item, Kind::Postbag, "")?,
                None => return self.delegate(retype::open(packet).map_err(misfit)?, payload),
            }
        } else {
            let Label(hash) = packet.open().map_err(misfit)?;
            let label = protocol.label(self.state, hash).ok_or_else(|| misfit(hash))?;
            items::write_text(item, Kind::Label, label)?;
            self.state = shape.branch(label).copied().unwrap_or(State::END);
        }
        let is_more_to_come = self.is_receiving();
        self.channel.send(&mut self.outgoing, is_more_to_come)
    }

    fn delegate(&mut self, mut endpoint: Port, state: State) -> Result<Room, Fault> {
        match self.channel.delegate() {
            Ok(channel) => {
                let bridge = Bridge::new(endpoint, state, Arc::clone(&self.protocol), channel);
                // The endpoint's peer may have begun to wait before there was a bridge to ask.
                bridge.process.hunger.store(true, Relaxed);
                // The endpoint's link may hold more endpoints, to any depth. To avoid recursion,
                // its bridge starts only once the endpoint is written to the stream.
                let is_written = lock(&bridge.span)
                    .as_ref()
                    .is_some_and(|span| span.channel.is_written(&span.waker));
                if is_written {
                    bridge.work();
                }
                Ok(self.channel.room(&self.waker))
            }
            Err(fault) => {
                endpoint.cancel_with(self.channel.mux.error(fault));
                items::write_text(&mut self.outgoing, Kind::LostEndpoint, "")?;
                self.channel.send(&mut self.outgoing, false)
            }
        }
    }
}
