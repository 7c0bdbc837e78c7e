//! A *bridge* stands in for the remote peer of a local session.
//!
//! It holds the other end of an ordinary local session, and follows the protocol's graph. So a
//! process cannot tell that its peer is remote, and nothing reaches it that its type forbids.
//!
//! A bridge is no task. It is a waker that does its work when it is woken, by the process or by the
//! connection. So a payload is encoded, and counted, before its sender can make many more.

mod incoming;
mod outgoing;
mod roles;

use super::items::{self, Kind};
use super::mux::{Channel, Taken};
use super::protocol::Protocol;
use super::{Fault, FaultKind, Peer};
use crate::link::{Feeder, Packet};
use crate::port::Port;
use roles::Hatch;
use sesspi_core::compiler::Direction::Input;
use sesspi_core::compiler::{Shape, Speller, State};
use std::ops::ControlFlow::{self, Break, Continue};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::{AcqRel, Relaxed};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Wake, Waker};

pub(super) struct Bridge {
    pub(super) peer: Peer,
    /// `None` once the session is over.
    span: Mutex<Option<Span>>,
    /// The wake-ups that are yet to be dealt with. The caller that raises it from zero does the
    /// work for all, so no other waits for the lock.
    wake_ups: AtomicUsize,
    /// Whether the process has asked for a message since it was last given one.
    is_hungry: AtomicBool,
    /// Like `is_hungry`, for each peer of a role.
    hungry_peers: Vec<(u64, AtomicBool)>,
    departure: Mutex<Departure>,
}

/// Whether the peer has left, and who waits for that.
#[derive(Default)]
struct Departure {
    has_left: bool,
    waker: Option<Waker>,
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
    /// For a remote role: a peer, and a message for it that waits for room in its lane.
    undelivered: Option<(u64, Packet)>,
}

/// Why a bridge does no more for now.
enum Stop {
    Waiting,
    /// One side gave up, and the other is told no more than that.
    Cancelled,
    Fault(Fault),
}

impl From<Fault> for Stop {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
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
            is_hungry: AtomicBool::new(false),
            // The peers may have begun to wait before there was a bridge to ask.
            hungry_peers: port
                .lanes()
                .iter()
                .map(|(peer, _)| (*peer, AtomicBool::new(true)))
                .collect(),
            departure: Mutex::default(),
        });
        let (waker, mut span) = (Waker::from(Arc::clone(&bridge)), lock(&bridge.span));
        port.side().into_iter().for_each(|side| side.stand_in(Arc::clone(&bridge) as _));
        for (peer, lane) in port.lanes() {
            let hatch = Arc::new(Hatch { bridge: Arc::clone(&bridge), peer: *peer });
            lane.side().into_iter().for_each(|side| side.stand_in(Arc::clone(&hatch) as _));
        }
        *span = Some(Span {
            port,
            state,
            protocol,
            channel,
            waker,
            incoming: Taken::default(),
            outgoing: Vec::new(),
            full_cells: 0,
            undelivered: None,
        });
        drop(span);
        bridge
    }

    /// The flag that says if this peer of a role has asked for a message. With no such peer, it is
    /// the process's flag.
    fn hunger(&self, peer: u64) -> &AtomicBool {
        self.hungry_peers
            .iter()
            .find(|(own, _)| *own == peer)
            .map_or(&self.is_hungry, |(_, is_hungry)| is_hungry)
    }

    fn work(&self) {
        if self.wake_ups.fetch_add(1, AcqRel) > 0 {
            return;
        }
        let mut seen = 1;
        while seen > 0 {
            let mut span = lock(&self.span);
            // A payload's destructor may panic. That cancels the session, and must not leave
            // `wake_ups` raised.
            let over = span.take_if(|span| {
                !catch_unwind(AssertUnwindSafe(|| span.run(self)))
                    .is_ok_and(|flow| flow.is_continue())
            });
            drop(span);
            _ = catch_unwind(AssertUnwindSafe(|| drop(over)));
            seen = self.wake_ups.fetch_sub(seen, AcqRel) - seen;
        }
    }

    fn note_departure(&self) {
        let mut departure = lock(&self.departure);
        departure.has_left = true;
        let waker = departure.waker.take();
        drop(departure);
        waker.into_iter().for_each(crate::schedule::wake_and_drop);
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

impl Feeder for Bridge {
    fn feed(&self) {
        // Relaxed: `wake_ups` publishes it.
        self.is_hungry.store(true, Relaxed);
        self.work();
    }

    fn poll_gone(&self, cx: &Context<'_>) -> Poll<()> {
        let mut waker = Some(cx.waker().clone());
        let mut departure = lock(&self.departure);
        std::mem::swap(&mut departure.waker, &mut waker);
        if departure.has_left { Poll::Ready(()) } else { Poll::Pending }
    }
}

impl Span {
    /// Does all that can be done now. Breaks if the session is over.
    fn run(&mut self, bridge: &Bridge) -> ControlFlow<()> {
        let stop = loop {
            let round = match self.shape() {
                _ if self.undelivered.is_some() => self.deliver_to_a_lane(),
                _ if self.is_receiving() && self.has_lanes() => self.forward_from_lanes(),
                _ if self.is_receiving() => self.forward(),
                Shape::Message { .. } | Shape::Choice { .. } => self.deliver(bridge),
                _ => {
                    self.port.finish();
                    return Break(());
                }
            };
            self.incoming.trim();
            if let Err(stop) = round {
                break stop;
            }
        };
        match stop {
            Stop::Waiting => return Continue(()),
            Stop::Cancelled => {}
            Stop::Fault(fault) => {
                if fault.kind() != FaultKind::Reported
                    && items::write_text(&mut self.outgoing, Kind::Fault, &fault.to_string())
                        .is_ok()
                {
                    self.channel.send_last(&mut self.outgoing);
                }
                self.port.cancel_with(self.channel.mux.error(fault));
            }
        }
        Break(())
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
