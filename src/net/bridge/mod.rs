//! A *bridge* stands in for the remote peer of a local session.
//!
//! It holds the other end of an ordinary local session, and follows the protocol's graph. So a
//! process cannot tell that its peer is remote, and nothing reaches it that its type forbids.
//!
//! A bridge is no task. It is a waker that does its work when it is woken, by the process or by the
//! connection. So a payload is encoded, and counted, before its sender can make many more.

mod backlog;
mod incoming;
mod outgoing;
mod reader;
mod roles;

use super::items::{self, Kind};
use super::mux::{Channel, Taken};
use super::protocol::Protocol;
use super::{Fault, FaultKind, Peer};
use crate::Error;
use crate::link::Gone;
use crate::port::Port;
use backlog::{Backlog, Remains};
use reader::{Hatch, Reader};
use sesspi_core::compiler::Direction::Input;
use sesspi_core::compiler::{Shape, Speller, State};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::AcqRel;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Wake, Waker};

pub(super) struct Bridge {
    pub(super) peer: Peer,
    /// `None` once the session is over.
    span: Mutex<Option<Span>>,
    /// The wake-ups that are yet to be dealt with. The caller that raises it from zero does the
    /// work for all, so no other waits for the lock.
    wake_ups: AtomicUsize,
    process: Reader,
    /// For a role: each of its peers.
    lanes: Vec<(u64, Reader)>,
    /// For a role, once `span` is over.
    remains: Mutex<Option<Remains>>,
}

/// What a bridge joins: a port of the local session, and a channel of the connection.
struct Span {
    port: Port,
    /// The type of `port`.
    state: State,
    protocol: Arc<Protocol>,
    channel: Channel,
    /// The bridge itself, as a waker.
    waker: Waker,
    incoming: Taken,
    outgoing: Vec<u8>,
    /// How many of the process's messages were taken and sent on, but still fill their cells of the
    /// link. They are freed once the channel has room, so that until then the process is held back.
    full_cells: u32,
    backlog: Backlog,
    /// For a role: whether the player is known to have left the channel.
    has_left: bool,
}

/// Why a bridge does no more for now.
enum Stop {
    Waiting,
    Finished,
    /// One side gave up, and the other is told no more than that.
    Cancelled,
    Fault(Fault),
}

impl From<Fault> for Stop {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

/// How the remote side has ended: at the end of its protocol, or with this cause.
type Parting = Result<(), Error>;

impl Stop {
    fn parting(self, bridge: &Bridge) -> Parting {
        match self {
            Self::Finished => Ok(()),
            Self::Waiting | Self::Cancelled => Err(Error::Cancelled),
            Self::Fault(fault) => Err(fault.with_peer(bridge.peer.clone()).into()),
        }
    }
}

fn leave(port: &mut Port, parting: Parting) {
    match parting {
        Ok(()) => port.finish(),
        Err(cause) => _ = port.cancel_with(cause),
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Gives the local end of a new session, whose other end is at `state` and bridged to `channel`.
pub(super) fn attach(
    channel: Channel,
    protocol: Arc<Protocol>,
    state: State,
    identity: crate::trace::Identity,
) -> Port {
    // The process gets the side with less room to send in.
    let (port, local) = Port::pair(identity);
    Bridge::new(port, state, protocol, channel).work();
    local
}

impl Bridge {
    fn new(port: Port, state: State, protocol: Arc<Protocol>, channel: Channel) -> Arc<Self> {
        let bridge = Arc::new(Self {
            peer: channel.mux.peer(),
            span: Mutex::new(None),
            wake_ups: AtomicUsize::new(0),
            process: Reader::default(),
            // The peers may have begun to wait before there was a bridge to ask.
            lanes: port.lanes().iter().map(|&(peer, _)| (peer, Reader::hungry())).collect(),
            remains: Mutex::new(None),
        });
        let (waker, mut span) = (Waker::from(Arc::clone(&bridge)), lock(&bridge.span));
        port.side().into_iter().for_each(|side| side.stand_in(Arc::clone(&bridge) as _));
        for (peer, lane) in port.lanes() {
            let hatch = Arc::new(Hatch { bridge: Arc::clone(&bridge), peer: *peer });
            lane.side().into_iter().for_each(|side| side.stand_in(Arc::clone(&hatch) as _));
        }
        *span = Some(Span {
            backlog: Backlog::of(&port),
            port,
            state,
            protocol,
            channel,
            waker,
            incoming: Taken::default(),
            outgoing: Vec::new(),
            full_cells: 0,
            has_left: false,
        });
        drop(span);
        bridge
    }

    /// This peer of a role. With no such peer, it is the process.
    fn reader(&self, peer: u64) -> &Reader {
        self.lanes.iter().find(|(own, _)| *own == peer).map_or(&self.process, |(_, reader)| reader)
    }

    fn work(&self) {
        if self.wake_ups.fetch_add(1, AcqRel) > 0 {
            return;
        }
        let mut seen = 1;
        while seen > 0 {
            // A payload's destructor may panic. That cancels the session, and must not leave
            // `wake_ups` raised.
            if catch_unwind(AssertUnwindSafe(|| self.advance())).is_err() {
                let (span, remains) = (lock(&self.span).take(), lock(&self.remains).take());
                _ = catch_unwind(AssertUnwindSafe(|| drop((span, remains))));
            }
            seen = self.wake_ups.fetch_sub(seen, AcqRel) - seen;
        }
    }

    fn advance(&self) {
        let mut span = lock(&self.span);
        let over = span
            .as_mut()
            .and_then(|span| span.run(self))
            .and_then(|parting| Some((span.take()?, parting)));
        drop(span);
        match over {
            Some((mut span, parting)) if self.lanes.is_empty() => leave(&mut span.port, parting),
            Some((Span { port, backlog, waker, .. }, parting)) => {
                let gone = if parting.is_ok() { Gone::Finished } else { Gone::Otherwise };
                self.lanes.iter().for_each(|(_, reader)| reader.note_departure(gone));
                *lock(&self.remains) = Some(Remains { port, backlog, parting, waker });
            }
            None => {}
        }
        if !self.lanes.is_empty() {
            let spent = lock(&self.remains).take_if(|remains| remains.deliver(self));
            drop(spent);
        }
    }
}

impl Wake for Bridge {
    fn wake(self: Arc<Self>) {
        self.work();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        self.work();
    }
}

impl Span {
    /// Does all that can be done now. Gives the parting, if the session is over.
    fn run(&mut self, bridge: &Bridge) -> Option<Parting> {
        let stop = loop {
            if let Err(stop) = self.backlog.deliver(&mut self.port, bridge, &self.waker) {
                break stop;
            }
            let round = match self.shape() {
                _ if self.is_receiving() && self.has_lanes() => self.forward_from_lanes(),
                _ if self.is_receiving() => self.forward(),
                Shape::Message { .. } | Shape::Choice { .. } if self.has_lanes() => {
                    self.sort(bridge)
                }
                Shape::Message { .. } | Shape::Choice { .. } => self.deliver(bridge),
                _ => Err(Stop::Finished),
            };
            self.incoming.trim();
            if let Err(stop) = round {
                break stop;
            }
        };
        if let Stop::Fault(fault) = &stop
            && fault.kind() != FaultKind::Reported
            && items::write_text(&mut self.outgoing, Kind::Fault, &fault.to_string()).is_ok()
        {
            self.channel.send_last(&mut self.outgoing);
        }
        (!matches!(stop, Stop::Waiting)).then(|| stop.parting(bridge))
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

    /// The fault for an item, or with `None` an endpoint, that the protocol has no place for here.
    fn unexpected(&self, kind: Option<Kind>) -> Stop {
        let what = match kind {
            Some(Kind::Fault) => {
                let text = String::from_utf8_lossy(self.incoming.bytes());
                return Fault::new(FaultKind::Reported, format_args!("the peer reports: {text}"))
                    .into();
            }
            Some(Kind::Label) => "a label",
            Some(Kind::Postbag | Kind::Cbor) => "a value",
            Some(Kind::LostEndpoint) | None => "an endpoint",
        };
        let expected =
            Speller::new(&self.protocol.graph).behaviour(self.protocol.graph.dual(self.state));
        Fault::new(
            FaultKind::OutOfTurn,
            format_args!("the peer sent {what} where this side {expected}"),
        )
        .into()
    }
}
