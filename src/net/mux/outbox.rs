//! What one channel has yet to send.

use super::frames::{Number, Output};
use super::inbox::ENDPOINT_COST;
use crate::net::items::BATCH;
use std::collections::VecDeque;

/// A session may run ahead by this many items, or by this many bytes if that is more.
const ITEMS_AHEAD: usize = 128;
const BYTES_AHEAD: usize = 1 << 16;
/// A session that has queued less than this may send, however much the others have queued.
const OWN_ROOM: usize = 1 << 10;

enum Entry<Endpoint> {
    Message { bytes: Vec<u8>, items: usize },
    Endpoint(Endpoint),
}

pub(super) struct Outbox<Endpoint> {
    entries: VecDeque<Entry<Endpoint>>,
    /// How much of the first message is written.
    written: usize,
    bytes: usize,
    items: usize,
    /// The likely size of the value that its process holds while it waits for room.
    backlog: usize,
    pub(super) credit: u64,
    /// Whether it has written since it was last asked for spare credit.
    is_in_use: bool,
}

/// What became of an attempt to write.
pub(super) enum Written<Endpoint> {
    Chunk,
    Endpoint(Endpoint),
    /// The next thing is an endpoint, and the peer takes none for now.
    Held,
    Nothing,
}

impl<Endpoint> Outbox<Endpoint> {
    pub(super) fn new(credit: u32) -> Self {
        Self {
            entries: VecDeque::new(),
            written: 0,
            bytes: 0,
            items: 0,
            backlog: 0,
            credit: credit.into(),
            is_in_use: false,
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// Its *load*: the memory that is tied up until the peer takes what is queued.
    pub(super) fn load(&self) -> usize {
        self.bytes + self.backlog
    }

    pub(super) fn has_room(&self, may_run_ahead: bool) -> bool {
        self.bytes < OWN_ROOM
            || (may_run_ahead && (self.bytes < BYTES_AHEAD || self.items < ITEMS_AHEAD))
    }

    /// Adds a protocol's table, as a message that no item joins.
    pub(super) fn add_table(&mut self, table: &[u8]) {
        self.entries.push_back(Entry::Message { bytes: table.to_vec(), items: 0 });
        self.bytes += table.len();
    }

    /// Queues an item and empties `item`. `is_more_to_come` says that the process's next step is
    /// another send.
    pub(super) fn add_item(&mut self, item: &mut Vec<u8>, is_more_to_come: bool) {
        self.backlog = if is_more_to_come { self.backlog.max(item.len()) } else { 0 };
        (self.bytes, self.items) = (self.bytes + item.len(), self.items + 1);
        let is_begun = self.entries.len() == 1 && self.written > 0;
        match self.entries.back_mut() {
            _ if item.len() >= BATCH => {
                item.shrink_to_fit();
                self.entries.push_back(Entry::Message { bytes: std::mem::take(item), items: 1 });
            }
            Some(Entry::Message { bytes, items: items @ 1.. })
                if bytes.len() < BATCH && !is_begun =>
            {
                bytes.extend_from_slice(item);
                *items += 1;
            }
            _ => self.entries.push_back(Entry::Message { bytes: item.clone(), items: 1 }),
        }
        item.clear();
        item.shrink_to(OWN_ROOM / 4);
    }

    pub(super) fn add_endpoint(&mut self, endpoint: Endpoint) {
        self.entries.push_back(Entry::Endpoint(endpoint));
        (self.bytes, self.items) = (self.bytes + OWN_ROOM, self.items + 1);
    }

    /// Writes at most `chunk` bytes of the next message. The caller writes an endpoint.
    pub(super) fn write(
        &mut self,
        channel: Number,
        chunk: usize,
        may_delegate: bool,
        output: &mut Output,
    ) -> Written<Endpoint> {
        match self.entries.front() {
            Some(Entry::Message { bytes, items }) if self.credit > 0 => {
                let most = chunk.min(self.credit.try_into().unwrap_or(usize::MAX));
                let end = bytes.len().min(self.written + most);
                output.data(
                    channel,
                    self.written == 0,
                    end == bytes.len(),
                    &bytes[self.written..end],
                );
                self.credit -= (end - self.written) as u64;
                self.written = end;
                if end == bytes.len() {
                    self.pop(end, *items);
                }
                Written::Chunk
            }
            Some(Entry::Endpoint(_)) if !may_delegate => Written::Held,
            Some(Entry::Endpoint(_)) if self.credit >= ENDPOINT_COST as u64 => {
                self.credit -= ENDPOINT_COST as u64;
                let Some(Entry::Endpoint(endpoint)) = self.pop(OWN_ROOM, 1) else {
                    return Written::Nothing;
                };
                Written::Endpoint(endpoint)
            }
            _ => Written::Nothing,
        }
    }

    fn pop(&mut self, bytes: usize, items: usize) -> Option<Entry<Endpoint>> {
        (self.bytes, self.items, self.written) = (self.bytes - bytes, self.items - items, 0);
        self.is_in_use = true;
        if self.entries.len() == 1 {
            self.backlog = 0;
        }
        self.entries.pop_front()
    }

    /// Gives up the credit that it has not used since the last call, but for `kept`.
    pub(super) fn take_spare_credit(&mut self, kept: u32) -> u32 {
        let is_idle = !std::mem::take(&mut self.is_in_use) && self.is_empty();
        let spare = if is_idle { self.credit.saturating_sub(kept.into()) } else { 0 };
        let spare = spare.try_into().unwrap_or(u32::MAX);
        self.credit -= u64::from(spare);
        spare
    }

    /// Drops all that is queued, and gives the endpoints in it.
    pub(super) fn clear(&mut self) -> impl Iterator<Item = Endpoint> + use<Endpoint> {
        let old = std::mem::replace(self, Self::new(0));
        old.entries.into_iter().filter_map(|entry| {
            if let Entry::Endpoint(endpoint) = entry { Some(endpoint) } else { None }
        })
    }
}
