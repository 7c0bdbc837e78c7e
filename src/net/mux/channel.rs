//! One session's use of a connection.

use super::Mux;
use super::inbox::{Front, Taken};
use super::state::{Key, Origin, Standing, State};
use crate::net::items::{self, Kind};
use crate::net::{Fault, FaultKind};
use std::sync::Arc;
use std::task::Waker;

/// Owns a channel. Dropping it finishes the channel, once all that it has sent is written.
pub(in crate::net) struct Channel {
    pub(in crate::net) mux: Arc<Mux>,
    key: Key,
}

/// What a look at the inbox finds.
pub(in crate::net) enum Received {
    /// The peer's protocol. Its bytes are in the caller's buffer.
    Table,
    /// An item. Its bytes are in the caller's buffer.
    Item(Kind),
    /// A delegated endpoint's channel, or `None` if the limit of sessions left no room for it.
    Endpoint(Option<Channel>),
    /// Nothing yet, or nothing that was wanted.
    Nothing { has_the_peer_left: bool },
    /// The peer has left, and all that it sent was taken.
    End,
}

/// What a sender needs to know.
#[derive(Clone, Copy)]
pub(in crate::net) struct Room {
    /// Whether its process may send more now.
    pub(in crate::net) is_free: bool,
    /// The largest payload that the peer reads, if it reads wire format 2.
    pub(in crate::net) announced: Option<u64>,
}

impl Channel {
    pub(super) fn new(mux: Arc<Mux>, key: Key) -> Self {
        Self { mux, key }
    }

    /// Takes the next thing from the inbox, unless `takes` turns it down. That gets an item's kind,
    /// or `None` for an endpoint. `is_wanted` says that a process is waiting for it. `waker` is
    /// woken when there is news.
    pub(in crate::net) fn receive(
        &self,
        waker: &Waker,
        is_wanted: bool,
        takes: impl Fn(Option<Kind>) -> bool,
        into: &mut Taken,
    ) -> Result<Received, Fault> {
        let key = self.key;
        self.mux.with(|state| {
            listen(state, key, waker);
            let State { ledgers, pools, limits, .. } = state;
            let ledger = &mut ledgers[key];
            let (front, has_the_peer_left) =
                (ledger.inbox.front(limits)?, ledger.standing == Standing::Over);
            let received = match front {
                Front::Incomplete if has_the_peer_left => {
                    let cut = (!ledger.inbox.is_empty()).then(items::malformed);
                    return ledger.fault.clone().or(cut).map_or(Ok(Received::End), Err);
                }
                Front::Table(_) => Received::Table,
                Front::Item(kind, _) if takes(Some(kind)) => Received::Item(kind),
                Front::Endpoint if takes(None) => {
                    let endpoint = ledger.inbox.take_endpoint().flatten();
                    Received::Endpoint(endpoint.map(|key| Self::new(Arc::clone(&self.mux), key)))
                }
                _ => Received::Nothing { has_the_peer_left },
            };
            ledger.inbox.is_wanted = is_wanted;
            if matches!(received, Received::Table | Received::Item(_)) {
                ledger.inbox.take(&front, into, pools);
                ledger.inbox.is_wanted = false;
                state.feed_the_starved();
            }
            state.grant(key);
            Ok(received)
        })
    }

    /// Whether the peer has left, and has sent nothing that is not taken.
    pub(in crate::net) fn is_abandoned(&self) -> bool {
        self.mux.with(|state| {
            let ledger = &state.ledgers[self.key];
            ledger.standing == Standing::Over && ledger.inbox.is_empty()
        })
    }

    /// Whether there is room to send. If not, `waker` is woken when there is.
    pub(in crate::net) fn room(&self, waker: &Waker) -> Room {
        self.mux.with(|state| {
            listen(state, self.key, waker);
            room(state, self.key)
        })
    }

    pub(in crate::net) fn send_table(&self, table: &[u8]) {
        self.mux.with(|state| state.send(self.key, |outbox| outbox.add_table(table)));
    }

    /// Queues an item and empties `item`. Says if there is room for another.
    pub(in crate::net) fn send(
        &self,
        item: &mut Vec<u8>,
        is_more_to_come: bool,
    ) -> Result<Room, Fault> {
        self.mux.with(|state| {
            if state.is_far_behind() && item.len() > items::BATCH / 16 {
                let text = "the peer leaves more unread than the limits allow";
                return Err(Fault::new(FaultKind::TooLarge, text));
            }
            state.send(self.key, |outbox| outbox.add_item(item, is_more_to_come));
            item.clear();
            Ok(room(state, self.key))
        })
    }

    /// Queues a short last item, whether there is room or not.
    pub(in crate::net) fn send_last(&self, item: &mut Vec<u8>) {
        self.mux.with(|state| state.send(self.key, |outbox| outbox.add_item(item, false)));
    }

    /// Sends an endpoint, and gives its channel.
    pub(in crate::net) fn delegate(&self) -> Result<Self, Fault> {
        let key = self.mux.with(|state| {
            let key = state.ledger(Origin::Delegated)?;
            match state.ledgers[self.key].standing {
                Standing::Over => state.finish(key, state.ledgers[self.key].fault.clone()),
                _ => state.send(self.key, |outbox| outbox.add_endpoint(key)),
            }
            Ok::<_, Fault>(key)
        })?;
        Ok(Self::new(Arc::clone(&self.mux), key))
    }

    /// For an endpoint that was sent: whether it has been written, or never will be. If not, `waker`
    /// is woken then.
    pub(in crate::net) fn is_written(&self, waker: &Waker) -> bool {
        self.mux.with(|state| {
            listen(state, self.key, waker);
            state.ledgers[self.key].standing != Standing::New
        })
    }

    /// Records that a message will not reach the peer's process, for the connection's owner to hear.
    pub(in crate::net) fn note_unsent(&self, fault: &Fault) {
        self.mux.with(|state| _ = state.unsent.get_or_insert_with(|| fault.clone()));
    }
}

fn listen(state: &mut State, key: Key, waker: &Waker) {
    let stored = &mut state.ledgers[key].waker;
    if !stored.as_ref().is_some_and(|stored| stored.will_wake(waker)) {
        // The old waker is woken, so that it is dropped outside the lock.
        state.to_wake.extend(stored.replace(waker.clone()));
    }
}

fn room(state: &mut State, key: Key) -> Room {
    let (may_run_ahead, ledger) = (state.may_run_ahead(), &mut state.ledgers[key]);
    ledger.wants_room = !ledger.outbox.has_room(may_run_ahead);
    Room { is_free: !ledger.wants_room, announced: state.announced }
}

impl Drop for Channel {
    fn drop(&mut self) {
        self.mux.with(|state| state.disown(self.key));
    }
}
