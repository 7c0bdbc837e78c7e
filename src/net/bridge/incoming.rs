//! From the peer to the local process. Each item is checked against the protocol first.

use super::{Bridge, Local, Stop, accept};
use crate::link::{Label, Packet};
use crate::net::items::{self, Kind};
use crate::net::{Fault, FaultKind};
use crate::port::Port;
use bytes::Bytes;
use futures::FutureExt;
use futures::future::{Either, select};
use remoc::chmux::{self, Received};
use sesspi_core::compiler::Direction::Output;
use sesspi_core::compiler::{Shape, State, label_hash};
use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;

impl Bridge {
    /// Hands the local process the next thing that the peer sends.
    pub(super) async fn deliver(&mut self) -> Result<(), Stop> {
        // It is not the local process's turn, so its port is ready only if it has gone.
        let received = match select(
            pin!(self.receiver.recv_any()),
            poll_fn(|cx| self.local.port.poll_ready(cx)),
        )
        .await
        {
            Either::Left((received, _)) => received,
            Either::Right(_) => return Err(Stop::Cancelled),
        };
        match received {
            Ok(Some(Received::Data(data))) => {
                let batch = Bytes::from(data);
                let mut rest = &batch[..];
                while !rest.is_empty() {
                    let (kind, bytes) =
                        items::take(&mut rest, self.local.transport.limits.message_size)?;
                    let (packet, next) = self.decode(kind, bytes)?;
                    self.pass(packet, next).await?;
                }
                Ok(())
            }
            Ok(Some(Received::Requests(mut requests))) if requests.len() == 1 => {
                let (packet, next) = self.endpoint(requests.pop())?;
                self.pass(packet, next).await
            }
            other => Err(self.unexpected(other).await),
        }
    }

    /// The packet for an item, and the state after it, if the protocol allows it here.
    fn decode(&self, kind: Kind, bytes: &[u8]) -> Result<(Packet, State), Stop> {
        match (kind, self.local.shape()) {
            (Kind::Label, choice @ Shape::Choice { direction: Output, .. }) => {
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
            (Kind::Value, &Shape::Message { direction: Output, payload, next }) => {
                match self.local.protocol.codec(payload) {
                    Some(codec) => Ok(((codec.decode)(bytes)?, next)),
                    None if payload == State::END && bytes.is_empty() => {
                        Ok((Packet::new(crate::End), next))
                    }
                    None => Err(self.local.out_of_turn("a value")),
                }
            }
            (Kind::LostEndpoint, _) => self.endpoint(None),
            (Kind::Label, _) => Err(self.local.out_of_turn("a label")),
            _ => Err(self.local.out_of_turn("a value")),
        }
    }

    /// A local endpoint for one that the peer delegates. Without a request it arrives cancelled.
    fn endpoint(&self, request: Option<chmux::Request>) -> Result<(Packet, State), Stop> {
        let Local { protocol, transport, .. } = &self.local;
        let (payload, next) = match *self.local.shape() {
            Shape::Message { direction: Output, payload, next }
                if protocol.graph.shape(payload).is_linear() =>
            {
                (payload, next)
            }
            _ => return Err(self.local.out_of_turn("an endpoint")),
        };
        let (delivered, kept) = Port::pair(crate::trace::Identity::remote());
        let mut local = Local::new(
            kept,
            protocol.graph.dual(payload),
            Arc::clone(protocol),
            Arc::clone(transport),
        );
        match (request, transport.seat()) {
            (Some(request), Ok(seat)) => local.spawn(seat, accept(request).boxed()),
            (Some(request), Err(full)) => {
                tokio::spawn(request.reject(true));
                local.fail(full);
            }
            (None, _) => local.fail(Fault::new(
                FaultKind::TooManySessions,
                "the peer had no room to delegate this endpoint",
            )),
        }
        Ok((Packet::new(delivered), next))
    }

    async fn pass(&mut self, packet: Packet, next: State) -> Result<(), Stop> {
        let mut packet = Some(packet);
        poll_fn(|cx| self.local.port.poll_send_packet(cx, &mut packet))
            .await
            .map_err(|_| Stop::Cancelled)?;
        self.local.state = next;
        Ok(())
    }
}
