//! From the local process to the peer.

use super::{Bridge, Local, Stop};
use crate::Error;
use crate::link::{Label, Packet};
use crate::net::codec::misfit;
use crate::net::items::{self, Kind};
use crate::net::{Fault, FaultKind};
use crate::port::Port;
use crate::retype;
use futures::FutureExt;
use futures::future::{Either, select};

use sesspi_core::compiler::{Shape, State};
use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::task::Poll;

impl Bridge {
    /// Sends on all that the local process has ready, and at least one message.
    pub(super) async fn forward(&mut self) -> Result<(), Stop> {
        let first = match select(
            poll_fn(|cx| self.local.port.poll_packet(cx)),
            pin!(self.receiver.recv_any()),
        )
        .await
        {
            Either::Left((first, _)) => Ok(first),
            Either::Right((early, _)) => Err(early),
        };
        let mut next = match first {
            Ok(first) => Poll::Ready(first),
            Err(early) => return Err(self.unexpected(early).await),
        };
        while let Poll::Ready(packet) = next {
            let packet = packet.map_err(|error| {
                if let Error::Network(fault) = error { Stop::Fault(fault) } else { Stop::Cancelled }
            })?;
            let encoded = self
                .encode(packet)
                .inspect_err(|fault| _ = self.local.transport.unsent.set(fault.clone()));
            if let Some((endpoint, state)) = encoded? {
                self.delegate(endpoint, state).await?;
            }
            if !self.local.is_receiving() || self.batch.len() >= items::BATCH {
                break;
            }
            next = poll_fn(|cx| Poll::Ready(self.local.port.poll_packet(cx))).await;
        }
        self.flush().await
    }

    /// Adds a message to the batch, unless it is an endpoint, which is returned with its type.
    fn encode(&mut self, packet: Packet) -> Result<Option<(Port, State)>, Fault> {
        let (protocol, limit) = (&self.local.protocol, self.local.transport.limits.message_size);
        let shape = protocol.graph.shape(self.local.state);
        let &Shape::Message { payload, next, .. } = shape else {
            let Label(hash) = packet.open().map_err(misfit)?;
            let label = protocol.label(self.local.state, hash).ok_or_else(|| misfit(hash))?;
            self.local.state = shape.branch(label).copied().unwrap_or(State::END);
            return items::append_text(&mut self.batch, Kind::Label, label).map(|()| None);
        };
        self.local.state = next;
        match protocol.codec(payload) {
            Some(codec) => items::append(&mut self.batch, Kind::Value, limit, |batch| {
                (codec.encode)(packet, batch)
            })?,
            None if payload == State::END => items::append_text(&mut self.batch, Kind::Value, "")?,
            None => return Ok(Some((retype::open(packet).map_err(misfit)?, payload))),
        }
        Ok(None)
    }

    async fn delegate(&mut self, endpoint: Port, state: State) -> Result<(), Stop> {
        let mut local = Local::new(
            endpoint,
            state,
            Arc::clone(&self.local.protocol),
            Arc::clone(&self.local.transport),
        );
        let no_port = |_| {
            Fault::new(
                FaultKind::TooManySessions,
                "the connection has no port left for a delegated endpoint",
            )
        };
        let (seat, request) = match local
            .transport
            .seat()
            .and_then(|seat| Ok((seat, self.sender.connect_req().map_err(no_port)?)))
        {
            Ok(granted) => granted,
            Err(fault) => {
                local.fail(fault);
                return Ok(items::append_text(&mut self.batch, Kind::LostEndpoint, "")?);
            }
        };
        self.flush().await?;
        let Some(connecting) =
            self.sender.connect(vec![request]).await.ok().and_then(|mut all| all.pop())
        else {
            return Err(Stop::Cancelled);
        };
        let transport = Arc::clone(&local.transport);
        let remote = async move {
            match connecting.await {
                Ok(remote) => Ok(remote),
                Err(error) => Err(transport.open_failure(error).await),
            }
        };
        local.spawn(seat, remote.boxed());
        Ok(())
    }
}
