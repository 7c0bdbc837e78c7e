//! The *census* counts the handles of a shared channel that could still send, or still receive. An
//! operation fails once none is left that could be its partner.

use super::gate::{ReplicationId, Reserve, Wait};
use slab::Slab;
use std::collections::BTreeSet;

/// What an operation does. Also the index of its half in each pair below.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Direction {
    Send,
    Recv,
}

impl Direction {
    pub(super) const BOTH: [Self; 2] = [Self::Send, Self::Recv];

    pub(super) fn opposite(self) -> Self {
        match self {
            Self::Send => Self::Recv,
            Self::Recv => Self::Send,
        }
    }
}

/// Which of an operation's possible partners are looked at.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scope {
    First,
    All,
}

/// Names a handle's record, which lasts as long as the handle or anything made from it.
#[derive(Clone, Copy)]
pub(super) struct Key(usize);

/// What is known of one handle.
#[derive(Default)]
pub(super) struct Record {
    /// The operations that it may yet start.
    pub(super) may: [bool; 2],
    pub(super) is_dropped: bool,
    /// How many more values than one stand for the handle.
    pub(super) aliases: u32,
    /// The concurrent branches that borrow it and have not finished. While one waits to send,
    /// another may still receive.
    pub(super) holds: u32,
    /// Its unfinished operations.
    pub(super) started: [u32; 2],
    /// The unfinished operations that wait for a partner.
    pub(super) waiting: [u32; 2],
    pub(super) reserve: Option<Reserve>,
    /// The abilities under which the census has counted it.
    counted: [Ability; 2],
    /// Set if the handle can only send, or only receive. Its operations then change neither of its
    /// abilities, so they need no recount.
    only: Option<Direction>,
}

/// Whether a handle could do an operation.
#[derive(Clone, Copy, Default, PartialEq)]
enum Ability {
    #[default]
    None,
    /// It could, but only once the replication that holds it has got past its gate.
    InReserve,
    Able,
}

impl Record {
    /// A handle that waits in one direction is not about to take the other.
    #[inline(always)]
    fn ability(&self, direction: Direction) -> Ability {
        if self.started[direction as usize] > 0 {
            Ability::Able
        } else if !self.may[direction as usize]
            || self.waiting[direction.opposite() as usize] >= self.holds.max(1)
        {
            Ability::None
        } else if self.reserve.as_ref().is_some_and(Reserve::is_held_back) {
            Ability::InReserve
        } else {
            Ability::Able
        }
    }
}

#[derive(Default)]
pub(super) struct Census {
    records: Slab<Record>,
    /// For each direction, how many handles have each ability.
    counts: [[isize; 3]; 2],
    /// The records that have a reserve.
    reserved: BTreeSet<usize>,
}

impl Census {
    pub(super) fn add(&mut self, may: [bool; 2], reserve: Option<Reserve>) -> Key {
        let key = Key(self.records.insert(Record::default()));
        self.update(key, |record| (record.may, record.reserve) = (may, reserve));
        key
    }

    /// Changes a record, and forgets it once nothing of its handle is left.
    pub(super) fn update(&mut self, key: Key, change: impl FnOnce(&mut Record)) {
        let record = &mut self.records[key.0];
        change(record);
        if record.reserve.is_some() {
            self.reserved.insert(key.0);
        } else {
            self.reserved.remove(&key.0);
        }
        self.recount(key.0);
    }

    /// An operation has been made, which may not be polled for a while.
    #[inline]
    pub(super) fn start(&mut self, key: Key, direction: Direction) {
        self.note(key, direction, |record| record.started[direction as usize] += 1);
    }

    #[inline]
    pub(super) fn wait(&mut self, key: Key, direction: Direction) {
        self.note(key, direction, |record| record.waiting[direction as usize] += 1);
    }

    #[inline]
    pub(super) fn end(&mut self, key: Key, direction: Direction, has_waited: bool) {
        self.note(key, direction, |record| {
            record.started[direction as usize] -= 1;
            record.waiting[direction as usize] -= u32::from(has_waited);
        });
    }

    #[inline(always)]
    fn note(&mut self, Key(key): Key, direction: Direction, change: impl FnOnce(&mut Record)) {
        let record = &mut self.records[key];
        change(record);
        if record.only != Some(direction) {
            self.recount(key);
        }
    }

    #[inline(never)]
    fn recount(&mut self, key: usize) {
        let record = &mut self.records[key];
        record.only = match (record.may, record.started, &record.reserve) {
            ([true, false], [_, 0], None) => Some(Direction::Send),
            ([false, true], [0, _], None) => Some(Direction::Recv),
            _ => None,
        };
        for direction in Direction::BOTH {
            let (before, now) = (record.counted[direction as usize], record.ability(direction));
            if before != now {
                self.counts[direction as usize][before as usize] -= 1;
                self.counts[direction as usize][now as usize] += 1;
                record.counted[direction as usize] = now;
            }
        }
        if record.is_dropped && record.holds == 0 && record.started == [0; 2] {
            self.forget(key);
        }
    }

    #[cold]
    fn forget(&mut self, key: usize) {
        self.reserved.remove(&key);
        self.records.remove(key);
    }

    /// The handle's reserve, unless its copy has passed the gate.
    #[inline]
    pub(super) fn reserve(&mut self, key: Key) -> Option<Reserve> {
        if self.records[key.0].reserve.is_some() { self.current_reserve(key) } else { None }
    }

    fn current_reserve(&mut self, key: Key) -> Option<Reserve> {
        let reserve = self.records[key.0].reserve.clone()?;
        if !reserve.is_current() {
            self.update(key, |record| record.reserve = None);
            return None;
        }
        Some(reserve)
    }

    pub(super) fn is_busy(&self, Key(key): Key) -> bool {
        self.records[key].started != [0; 2]
    }

    fn partners(&self, direction: Direction, ability: Ability) -> isize {
        self.counts[direction.opposite() as usize][ability as usize]
    }

    #[inline]
    pub(super) fn has_partner_for(&self, direction: Direction) -> bool {
        self.partners(direction, Ability::Able) + self.partners(direction, Ability::InReserve) > 0
    }

    #[inline]
    pub(super) fn has_able_partner_for(&self, direction: Direction) -> bool {
        self.partners(direction, Ability::Able) > 0
    }

    /// If each possible partner is held by an idle replication: what those replications wait for.
    pub(super) fn idle_partners_for(
        &mut self,
        direction: Direction,
        scope: Scope,
        is_a_poller: impl Fn(ReplicationId) -> bool,
    ) -> Option<Vec<Wait>> {
        if self.has_able_partner_for(direction) {
            return None;
        }
        let (mut waits, mut next) = (Vec::new(), 0);
        while let Some(&key) = self.reserved.range(next..).next() {
            next = key + 1;
            if self.records[key].ability(direction.opposite()) == Ability::InReserve {
                waits.extend(self.reserve(Key(key))?.waits(direction, &is_a_poller)?);
                if scope == Scope::First {
                    break;
                }
            }
        }
        Some(waits)
    }
}
