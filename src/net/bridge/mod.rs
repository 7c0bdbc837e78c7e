//! A task that stands in for the remote peer of a local session.
//!
//! It holds the other end of an ordinary local session, and follows the protocol's graph. So a
//! process cannot tell that its peer is remote, and nothing reaches it that its type forbids.

mod incoming;
mod outgoing;

use super::items::{self, Kind};
use super::protocol::Protocol;
use super::transport::{Seat, Transport};
use super::{Fault, FaultKind};
use crate::port::Port;
use bytes::Bytes;
use futures::future::BoxFuture;
use remoc::chmux::{self, Received};
use sesspi_core::compiler::Direction::Input;
use sesspi_core::compiler::{Shape, Speller, State};
use std::sync::Arc;

pub(super) type Remote = (chmux::Sender, chmux::Receiver);

/// The local end of a bridge, with all that it needs but its port of the engine.
pub(super) struct Local {
    port: Port,
    /// The type of `port`.
    state: State,
    protocol: Arc<Protocol>,
    transport: Arc<Transport>,
}

/// Why a bridge stops before the protocol ends.
enum Stop {
    /// One side gave up, and the other is told no more than that.
    Cancelled,
    Fault(Fault),
}

impl From<Fault> for Stop {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

impl Local {
    pub(super) fn new(
        port: Port,
        state: State,
        protocol: Arc<Protocol>,
        transport: Arc<Transport>,
    ) -> Self {
        Self { port, state, protocol, transport }
    }

    /// Bridges this end to the remote port, once there is one.
    pub(super) fn spawn(mut self, seat: Seat, remote: BoxFuture<'static, Result<Remote, Fault>>) {
        tokio::spawn(async move {
            match remote.await {
                Ok((sender, receiver)) => {
                    Bridge { local: self, sender, receiver, batch: Vec::new() }.run().await
                }
                Err(fault) => self.fail(fault),
            }
            drop(seat);
        });
    }

    fn fail(&mut self, fault: Fault) {
        self.port.cancel_with(fault.into());
    }

    fn shape(&self) -> &Shape<State> {
        self.protocol.graph.shape(self.state)
    }

    /// Whether the next message comes from the local process.
    fn is_receiving(&self) -> bool {
        matches!(
            self.shape(),
            Shape::Message { direction: Input, .. } | Shape::Choice { direction: Input, .. }
        )
    }

    fn out_of_turn(&self, what: &str) -> Stop {
        let expected =
            Speller::new(&self.protocol.graph).behaviour(self.protocol.graph.dual(self.state));
        Fault::new(
            FaultKind::OutOfTurn,
            format_args!("the peer sent {what} where this side {expected}"),
        )
        .into()
    }
}

struct Bridge {
    local: Local,
    sender: chmux::Sender,
    receiver: chmux::Receiver,
    /// Items that are yet to be sent.
    batch: Vec<u8>,
}

impl Bridge {
    async fn run(mut self) {
        self.receiver.set_max_data_size(items::max_batch(self.local.transport.limits.message_size));
        let stop = loop {
            let round = match self.local.shape() {
                _ if self.local.is_receiving() => self.forward().await,
                Shape::Message { .. } | Shape::Choice { .. } => self.deliver().await,
                _ => return self.local.port.finish(),
            };
            if let Err(stop) = round {
                break stop;
            }
        };
        if let Stop::Fault(fault) = stop {
            if fault.kind() != FaultKind::Reported {
                _ = items::append_text(&mut self.batch, Kind::Fault, &fault.to_string());
            }
            self.local.fail(fault);
        }
        // What was sent before a cancellation still arrives.
        _ = self.flush().await;
    }

    async fn flush(&mut self) -> Result<(), Stop> {
        if self.batch.is_empty()
            || self.sender.send(Bytes::from(std::mem::take(&mut self.batch))).await.is_ok()
        {
            return Ok(());
        }
        // The peer has stopped listening. What it sent last says why.
        let last = self.receiver.recv_any().await;
        Err(self.unexpected(last).await)
    }

    /// What to make of anything from the peer that the protocol has no place for.
    async fn unexpected(&mut self, received: Result<Option<Received>, chmux::RecvError>) -> Stop {
        let limit = self.local.transport.limits.message_size;
        match received {
            Ok(None) => Stop::Cancelled,
            Ok(Some(Received::Data(data))) => items::take(&mut &Bytes::from(data)[..], limit)
                .map_or_else(Stop::Fault, |_| self.local.out_of_turn("a message")),
            Ok(Some(Received::Requests(_))) => self.local.out_of_turn("an endpoint"),
            Ok(Some(Received::Chunks)) => self
                .local
                .transport
                .receive_failure(chmux::RecvError::ExceedsMaxDataSize(limit))
                .await
                .into(),
            Err(error) => self.local.transport.receive_failure(error).await.into(),
        }
    }
}

pub(super) async fn accept(request: chmux::Request) -> Result<Remote, Fault> {
    request.accept().await.map_err(|error| match error {
        chmux::ListenerError::ChMux => super::transport::disconnected(error),
        _ => Fault::new(FaultKind::TooManySessions, error),
    })
}
