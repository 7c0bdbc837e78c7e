//! What a piece of code holds at one place, and which of it may be connected.

use crate::compiler::deadlock::code::Slot;
use std::collections::{BTreeMap, BTreeSet};

/// Two items in one group may be connected through other futures. Two in different groups are not.
pub(super) type Group = usize;

#[derive(Clone, PartialEq)]
pub(super) enum Item {
    End {
        group: Group,
        /// Whether it is a *client*: its peer is a copy of a replication, and some replication has
        /// a limit. Other clients may then be waiting for that copy's place.
        is_a_client: bool,
        /// Whether nothing has been connected to it since it was opened or came as a parameter.
        is_pristine: bool,
    },
    /// A handle of a shared channel, which is named by the slot that it was first in. A
    /// *wide* handle is one that can receive.
    Handle {
        shared_channel: Slot,
        is_wide: bool,
    },
    Future(Box<Pending>),
}

/// A future that has not been awaited yet, described by the channels that it was given.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Pending {
    pub(super) group: Option<Group>,
    pub(super) sessions: usize,
    pub(super) is_a_client: bool,
    pub(super) is_pristine: bool,
    pub(super) shared_channels: BTreeSet<Slot>,
    pub(super) is_wide: bool,
    /// The shared channels on which it replicates, and those on which it receives once.
    pub(super) serves: BTreeSet<Slot>,
    pub(super) receives: BTreeSet<Slot>,
    /// The endpoints that it has borrowed and gives back. `outputs` has those that it returns.
    pub(super) borrowed: Vec<Slot>,
    pub(super) outputs: Vec<Slot>,
    pub(super) gives_a_client: bool,
    /// Whether it has anything to do with channels.
    pub(super) is_loud: bool,
    pub(super) is_spawned: bool,
    /// Whether the failure of one of its parts drops a replication.
    pub(super) is_fragile: bool,
    /// Whether it is a `closed()`, which waits for a peer that may be waiting for it in turn.
    pub(super) may_never_end: bool,
}

impl Pending {
    pub(super) fn leaves_something(&self) -> bool {
        !self.borrowed.is_empty() || !self.outputs.is_empty()
    }
}

impl Item {
    fn group_mut(&mut self) -> Option<&mut Group> {
        match self {
            Self::End { group, .. } => Some(group),
            Self::Handle { .. } => None,
            Self::Future(pending) => pending.group.as_mut(),
        }
    }

    pub(super) fn group(&self) -> Option<Group> {
        match self {
            Self::End { group, .. } => Some(*group),
            Self::Handle { .. } => None,
            Self::Future(pending) => pending.group,
        }
    }
}

#[derive(Clone, Default, PartialEq)]
pub(super) struct Holding {
    pub(super) items: BTreeMap<Slot, Item>,
    /// The items that only some paths have.
    pub(super) unsure: BTreeSet<Slot>,
    /// The shared channels that this code has yet to serve, or to receive on.
    pub(super) owed: BTreeSet<Slot>,
    pub(super) groups: usize,
}

impl Holding {
    pub(super) fn put(&mut self, slot: Slot, item: Item) {
        self.unsure.remove(&slot);
        self.items.insert(slot, item);
    }

    pub(super) fn add_end(&mut self, slot: Slot, is_a_client: bool, is_pristine: bool) {
        self.groups += 1;
        self.put(slot, Item::End { group: self.groups, is_a_client, is_pristine });
    }

    pub(super) fn add_pair(&mut self, [first, second]: [Slot; 2]) {
        self.add_end(first, false, true);
        self.put(second, self.items[&first].clone());
    }

    pub(super) fn add_roles(&mut self, slots: impl Iterator<Item = Slot>) {
        self.groups += 1;
        let end = Item::End { group: self.groups, is_a_client: false, is_pristine: false };
        slots.for_each(|slot| self.put(slot, end.clone()));
    }

    pub(super) fn isolate(&mut self, slot: Slot) {
        if let Some(&Item::End { group, .. }) = self.items.get(&slot) {
            self.merge(group, group);
            self.add_end(slot, false, false);
        }
    }

    pub(super) fn drop(&mut self, slot: Slot) {
        self.unsure.remove(&slot);
        if let Some(Item::Future(pending)) = self.items.remove(&slot)
            && let Some(group) = pending.group
        {
            let end = Item::End { group, is_a_client: pending.is_a_client, is_pristine: false };
            pending.borrowed.iter().for_each(|&slot| self.put(slot, end.clone()));
        }
    }

    /// With nothing in the slot, it is a future that holds no channel.
    pub(super) fn take_future(&mut self, slot: Slot) -> Option<Pending> {
        match self.items.remove(&slot) {
            Some(Item::Future(pending)) => {
                (!self.unsure.remove(&slot) || pending.serves.is_empty()).then_some(*pending)
            }
            Some(_) => None,
            None => Some(Pending::default()),
        }
    }

    pub(super) fn merge(&mut self, from: Group, into: Group) {
        for item in self
            .items
            .values_mut()
            .filter(|item| item.group() == Some(from) || item.group() == Some(into))
        {
            item.group_mut().into_iter().for_each(|group| *group = into);
            if let Item::End { is_pristine, .. } = item {
                *is_pristine = false;
            }
        }
    }

    /// Puts a channel into a future, which connects its channels. `None` if they were connected already.
    pub(super) fn hand(
        &mut self,
        slot: Slot,
        pending: &mut Pending,
        comes_back: bool,
    ) -> Option<()> {
        match self.items.remove(&slot).filter(|_| !self.unsure.contains(&slot))? {
            Item::End { group, is_a_client, is_pristine } => {
                let own = *pending.group.get_or_insert(group);
                (pending.sessions == 0 || own != group).then_some(())?;
                self.merge(group, own);
                pending.is_pristine = is_pristine && pending.sessions == 0;
                pending.sessions += 1;
                pending.is_a_client |= is_a_client;
                pending.borrowed.extend(comes_back.then_some(slot));
            }
            Item::Handle { shared_channel, is_wide } => {
                pending.shared_channels.insert(shared_channel);
                pending.is_wide |= is_wide && !pending.serves.contains(&shared_channel);
            }
            Item::Future(_) => return None,
        }
        Some(())
    }

    pub(super) fn combined(&mut self, parts: Vec<Pending>) -> Pending {
        let mut all = Pending::default();
        for part in parts {
            if let Some(group) = part.group {
                let own = *all.group.get_or_insert(group);
                self.merge(group, own);
            }
            all.sessions += part.sessions;
            all.is_a_client |= part.is_a_client;
            all.gives_a_client |= part.gives_a_client;
            all.is_wide |= part.is_wide;
            all.is_loud |= part.is_loud;
            all.shared_channels.extend(part.shared_channels);
            all.serves.extend(part.serves);
            all.borrowed.extend(part.borrowed);
            all.outputs.extend(part.outputs);
        }
        all
    }

    /// Whether this code holds nothing in the group. The handle of a task that returns no endpoint
    /// does not count, since nobody can be waiting for it.
    pub(super) fn is_alone(&self, group: Option<Group>) -> bool {
        let is_inert = |item: &Item| matches!(item, Item::Future(task) if task.is_spawned && task.outputs.is_empty());
        group.is_none() || self.items.values().all(|item| item.group() != group || is_inert(item))
    }

    pub(super) fn shared_channels(&self) -> BTreeSet<Slot> {
        let mut shared_channels = BTreeSet::new();
        for item in self.items.values() {
            match item {
                Item::Handle { shared_channel, .. } => _ = shared_channels.insert(*shared_channel),
                Item::Future(pending) => shared_channels.extend(&pending.shared_channels),
                Item::End { .. } => {}
            }
        }
        shared_channels
    }

    /// Numbers the groups in the order of their slots, so that equal holdings compare equal.
    pub(super) fn renumber(&mut self) {
        let mut numbers = BTreeMap::new();
        for group in self.items.values_mut().filter_map(Item::group_mut) {
            let next = numbers.len() + 1;
            *group = *numbers.entry(*group).or_insert(next);
        }
        self.groups = numbers.len();
    }

    /// What holds where two paths meet.
    pub(super) fn joined(&self, other: &Self) -> Option<Self> {
        let mut all = (self.owed == other.owed).then(|| self.clone())?;
        all.unsure.extend(
            other
                .unsure
                .iter()
                .chain(self.items.keys().filter(|slot| !other.items.contains_key(slot))),
        );
        let mut firsts = BTreeMap::new();
        for (&slot, item) in &other.items {
            let mut item = item.clone();
            item.group_mut().into_iter().for_each(|group| *group += self.groups);
            let theirs = item.group();
            match (all.items.get_mut(&slot), item) {
                (None, item) => {
                    all.items.insert(slot, item);
                    all.unsure.insert(slot);
                }
                (
                    Some(Item::End { is_a_client, is_pristine, .. }),
                    Item::End { is_a_client: client, is_pristine: pristine, .. },
                ) => {
                    (*is_a_client, *is_pristine) =
                        (*is_a_client || client, *is_pristine && pristine);
                }
                (Some(Item::Future(own)), Item::Future(pending)) => {
                    (**own == Pending { group: own.group, ..*pending }).then_some(())?
                }
                (Some(own), item) => (*own == item).then_some(())?,
            }
            let first = theirs.map(|group| *firsts.entry(group).or_insert(slot));
            if let Some((own, firsts)) = first
                .and_then(|first| all.items[&slot].group().zip(all.items[&first].group()))
                .filter(|(own, firsts)| own != firsts)
            {
                all.merge(own, firsts);
            }
        }
        all.renumber();
        Some(all)
    }
}
