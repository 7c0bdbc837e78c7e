//! An untyped handle of a shared channel.

use super::attempt::Attempt;
use super::census::{Direction, Key, Record};
use super::gate::{Gate, Reserve};
use super::rendezvous::{Party, Rendezvous};
use super::stranded::change;
use crate::link::Packet;
use std::sync::Arc;

/// One user's access to a shared channel.
pub struct Handle {
    channel: Arc<Rendezvous>,
    key: Key,
}

impl Handle {
    pub(super) fn new(may: [bool; 2]) -> Self {
        let channel = Arc::new(Rendezvous::default());
        let key = channel.lock().census.add(may, None);
        Self { channel, key }
    }

    fn update(&self, update: impl FnOnce(&mut Record)) {
        change(&self.channel, |meeting| meeting.census.update(self.key, update));
    }

    pub(super) fn duplicate(&self, may: [bool; 2]) -> Self {
        Self::beside(&self.channel, self.key, may)
    }

    /// A new handle, in the same copy of a replication as the one with this key.
    fn beside(channel: &Arc<Rendezvous>, key: Key, may: [bool; 2]) -> Self {
        let census = &mut channel.lock().census;
        let reserve = census.reserve(key);
        Self { channel: Arc::clone(channel), key: census.add(may, reserve) }
    }

    /// The same handle, as a second value.
    pub(super) fn alias(&self) -> Self {
        self.channel.lock().census.update(self.key, |record| record.aliases += 1);
        Self { channel: Arc::clone(&self.channel), key: self.key }
    }

    /// A handle for the newest copy of a replication. This one is kept for later copies.
    pub(super) fn replicate(&self, may: [bool; 2], gate: &Gate) -> Self {
        let census = &mut self.channel.lock().census;
        census.update(self.key, |record| record.reserve = Some(gate.for_template(&self.channel)));
        let key = census.add(may, Some(gate.for_newest_copy()));
        Self { channel: Arc::clone(&self.channel), key }
    }

    /// Tells the census which capabilities the handle's type has left.
    pub(super) fn restrict(&self, may: [bool; 2]) {
        self.update(|record| record.may = may);
    }

    pub(super) fn is_busy(&self) -> bool {
        self.channel.lock().census.is_busy(self.key)
    }

    pub(super) fn close(&self) {
        change(&self.channel, |meeting| meeting.is_closed = true);
    }

    pub(super) fn hold(&self, is_last: bool) -> Hold {
        self.update(|record| record.holds += 1);
        Hold { channel: Arc::clone(&self.channel), key: self.key, is_last, partner: None }
    }

    /// Starts a send of `packet`, or without one a receive.
    #[inline(always)]
    pub(super) fn start(&self, packet: Option<Packet>, party: fn(Key) -> Party) -> Attempt {
        let direction = if packet.is_some() { Direction::Send } else { Direction::Recv };
        let reserve = self.announce(direction);
        Attempt::new(Arc::clone(&self.channel), direction, party(self.key), packet, reserve)
    }

    #[inline(always)]
    fn announce(&self, direction: Direction) -> Option<Reserve> {
        let census = &mut self.channel.lock().census;
        let reserve = census.reserve(self.key);
        census.start(self.key, direction);
        reserve
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        self.update(|record| match record.aliases.checked_sub(1) {
            Some(aliases) => record.aliases = aliases,
            None => (record.may, record.is_dropped) = ([false; 2], true),
        });
    }
}

/// Kept by a branch that borrows a handle.
pub struct Hold {
    channel: Arc<Rendezvous>,
    key: Key,
    /// Whether the handle is not needed after the branches that borrow it. It then stops counting
    /// as a partner when the last of them ends, although its variable is still borrowed.
    is_last: bool,
    partner: Option<Handle>,
}

impl Hold {
    /// For a branch that only sends, or only receives. It stays a partner to the other branches,
    /// however many operations one of those has waiting.
    #[must_use]
    pub fn one_way(mut self, sends: bool) -> Self {
        self.partner = Some(Handle::beside(&self.channel, self.key, [sends, !sends]));
        self
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        change(&self.channel, |meeting| {
            meeting.census.update(self.key, |record| {
                record.holds -= 1;
                record.may = record.may.map(|may| may && (record.holds > 0 || !self.is_last));
            });
        });
    }
}
