//! The handshake of one session: the opener presents its protocol, and the acceptor answers with its own.

use super::bridge::{Local, Remote, accept};
use super::protocol::Protocol;
use super::transport::{Seat, Transport, in_time, refused};
use super::{Fault, Portable, compatibility};
use bytes::Bytes;
use futures::FutureExt;
use remoc::chmux;
use std::future::ready;
use std::sync::Arc;

/// Opens a session.
pub(super) async fn open<S: Portable>(
    transport: &Arc<Transport>,
    client: &chmux::Client,
) -> Result<S, Fault> {
    let (seat, protocol) = (transport.seat()?, Protocol::of::<S>());
    let handshake = async {
        let (mut sender, mut receiver) = match client.connect_port().await {
            Ok(remote) => remote,
            Err(error) => return Err(transport.open_failure(error).await),
        };
        // If the send fails, the receive says why.
        let (_, theirs) = futures::future::join(
            sender.send(protocol.text.clone()),
            presented(transport, &mut receiver),
        )
        .await;
        let theirs = theirs?.ok_or_else(|| refused(false))?;
        compatibility::check(&protocol.table, &theirs).map(|()| (sender, receiver))
    };
    let remote = in_time(&transport.limits, handshake).await?;
    Ok(bridge(transport, seat, ready(Ok(remote))))
}

/// A session that the peer has opened, and that is yet to be answered.
pub(super) struct Arrival {
    transport: Arc<Transport>,
    seat: Seat,
    remote: Remote,
    theirs: Bytes,
}

impl Arrival {
    /// `None` if the opener gave up before it had presented its protocol.
    pub(super) async fn of(
        transport: Arc<Transport>,
        request: chmux::Request,
        seat: Seat,
    ) -> Result<Option<Self>, Fault> {
        let handshake = async {
            let mut remote = accept(request).await?;
            Ok(presented(&transport, &mut remote.1).await?.map(|theirs| (remote, theirs)))
        };
        let arrived = in_time(&transport.limits, handshake).await?;
        Ok(arrived.map(|(remote, theirs)| Self { transport, seat, remote, theirs }))
    }

    /// `None` if the opener has given up. This never waits, so it cannot be dropped half-way.
    pub(super) fn answer<S: Portable>(self) -> Result<Option<S>, Fault> {
        let (Self { transport, seat, remote: (mut sender, mut receiver), theirs }, protocol) =
            (self, Protocol::of::<S>());
        // An opener sends nothing more until it is answered, unless it leaves.
        if receiver.recv_any().now_or_never().is_some() {
            return Ok(None);
        }
        let (verdict, limits) =
            (compatibility::check(&protocol.table, &theirs), transport.limits.clone());
        let answering = async move {
            // If the send fails, the next use of the port says why.
            in_time(&limits, sender.send(protocol.text.clone()).map(Ok))
                .await
                .map(|_| (sender, receiver))
        };
        if let Err(fault) = verdict {
            tokio::spawn(answering.map(|_| drop(seat)));
            return Err(fault);
        }
        Ok(Some(bridge(&transport, seat, answering)))
    }
}

async fn presented(
    transport: &Transport,
    receiver: &mut chmux::Receiver,
) -> Result<Option<Bytes>, Fault> {
    receiver.set_max_data_size(transport.limits.protocol_size);
    match receiver.recv().await {
        Ok(theirs) => Ok(theirs.map(Bytes::from)),
        Err(error) => Err(transport.receive_failure(error).await),
    }
}

/// One end of a new local session, whose other end is bridged to `remote`.
fn bridge<S: Portable>(
    transport: &Arc<Transport>,
    seat: Seat,
    remote: impl Future<Output = Result<Remote, Fault>> + Send + 'static,
) -> S {
    let ((ours, theirs), protocol) = (crate::channel::<S>(), Protocol::of::<S>());
    let state = protocol.graph.dual(protocol.root);
    let local =
        Local::new(crate::Session::into_port(theirs), state, protocol, Arc::clone(transport));
    local.spawn(seat, remote.boxed());
    ours
}
