//! What the peer has sent on one channel, and how much more it may send.
//!
//! Each byte that the peer sends costs it one *credit*. A channel's credit and unread bytes
//! together stay within its *allowance*. That begins small, so that all of a connection's channels can
//! be full at once, and widens from a pool that they share. A channel whose allowance is too small for
//! its next item gets a *ration*: extra credit for that item alone. A payload gets one only if a
//! process is waiting for it.

use crate::net::items::{self, HEADER, Kind};
use crate::net::{Fault, FaultKind, Limits};
use std::collections::VecDeque;

pub(super) const FIRST_ALLOWANCE: usize = 1 << 10;
/// What a delegated endpoint costs in credit.
pub(super) const ENDPOINT_COST: usize = 4;

/// What a connection's channels have taken beyond their first allowances.
#[derive(Default)]
pub(super) struct Pools {
    pub(super) allowances: usize,
    rations: usize,
}

/// The next thing in an inbox.
pub(in crate::net) enum Front {
    /// It is not all there yet.
    Incomplete,
    /// The peer's protocol, which comes first on a channel that is not delegated.
    Table(usize),
    Item(Kind, usize),
    Endpoint,
}

pub(super) struct Inbox<Endpoint> {
    bytes: Vec<u8>,
    /// Where the unread bytes begin.
    start: usize,
    /// The delegated endpoints, each with the number of bytes that came before it.
    endpoints: VecDeque<(u64, Endpoint)>,
    taken: u64,
    table: Table,
    credit: usize,
    allowance: usize,
    /// The part of the allowance that is only for the large item at the front.
    lease: usize,
    ration: usize,
    /// Whether a process is waiting for the next thing.
    pub(super) is_wanted: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Table {
    Arriving,
    Arrived(usize),
    Past,
}

impl<Endpoint> Inbox<Endpoint> {
    pub(super) fn new(begins_with_a_table: bool) -> Self {
        Self {
            bytes: Vec::new(),
            start: 0,
            endpoints: VecDeque::new(),
            taken: 0,
            table: if begins_with_a_table { Table::Arriving } else { Table::Past },
            credit: FIRST_ALLOWANCE,
            allowance: FIRST_ALLOWANCE,
            lease: 0,
            ration: 0,
            is_wanted: false,
        }
    }

    fn unread(&self) -> &[u8] {
        &self.bytes[self.start..]
    }

    fn held(&self) -> usize {
        self.unread().len() + ENDPOINT_COST * self.endpoints.len()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.held() == 0
    }

    /// Charges the peer's credit. What it lacks is lent from the pool. Returns `false` if the pool
    /// has too little.
    fn pay(&mut self, cost: usize, pools: &mut Pools, limits: &Limits) -> bool {
        let lacking = cost.saturating_sub(self.credit);
        if lacking > 0 && pools.allowances + lacking > limits.buffer / 2 {
            return false;
        }
        (pools.allowances, self.allowance) = (pools.allowances + lacking, self.allowance + lacking);
        self.credit = self.credit + lacking - cost;
        true
    }

    /// Returns `false` if the peer has no credit for it.
    pub(super) fn add(
        &mut self,
        chunk: &[u8],
        ends_a_message: bool,
        pools: &mut Pools,
        limits: &Limits,
    ) -> bool {
        if !self.pay(chunk.len(), pools, limits) {
            return false;
        }
        if self.bytes.capacity() - self.bytes.len() < chunk.len() {
            // Room for a large item is made once, and never for more than may come.
            let wanted = self.missing(limits).max(self.bytes.len() / 2);
            self.bytes.reserve_exact(wanted.min(self.credit + chunk.len()).max(chunk.len()));
        }
        self.bytes.extend_from_slice(chunk);
        if ends_a_message && self.table == Table::Arriving {
            self.table = Table::Arrived(self.bytes.len());
        }
        true
    }

    /// Returns `false` if the peer has no credit for it. It is kept either way.
    pub(super) fn add_endpoint(
        &mut self,
        endpoint: Endpoint,
        pools: &mut Pools,
        limits: &Limits,
    ) -> bool {
        self.endpoints.push_back((self.taken + self.unread().len() as u64, endpoint));
        self.pay(ENDPOINT_COST, pools, limits)
    }

    pub(super) fn front(&self, limits: &Limits) -> Result<Front, Fault> {
        let unread = self.unread();
        let table = if let Table::Arrived(length) = self.table { length } else { unread.len() };
        let before_an_endpoint =
            self.endpoints.front().map(|(place, _)| (place - self.taken) as usize);
        Ok(match self.table {
            Table::Past if before_an_endpoint == Some(0) => Front::Endpoint,
            Table::Past => match items::header(unread, limits.message_size)? {
                Some((_, length))
                    if before_an_endpoint.is_some_and(|room| room < HEADER + length) =>
                {
                    return Err(items::malformed());
                }
                Some((kind, length)) if unread.len() - HEADER >= length => {
                    Front::Item(kind, length)
                }
                _ => Front::Incomplete,
            },
            _ if before_an_endpoint
                .is_some_and(|room| room < table || self.table == Table::Arriving) =>
            {
                return Err(items::malformed());
            }
            _ if table > limits.protocol_size => {
                let limit = limits.protocol_size;
                let text =
                    format!("the peer sent a protocol of more than the limit of {limit} bytes");
                return Err(Fault::new(FaultKind::TooLarge, text));
            }
            Table::Arriving => Front::Incomplete,
            Table::Arrived(length) => Front::Table(length),
        })
    }

    /// How many more bytes the next thing needs, as far as that is known.
    fn missing(&self, limits: &Limits) -> usize {
        match (self.front(limits), items::header(self.unread(), limits.message_size)) {
            (Ok(Front::Incomplete), _) if self.table == Table::Arriving => FIRST_ALLOWANCE,
            (Ok(Front::Incomplete), Ok(Some((_, length)))) => HEADER + length - self.unread().len(),
            _ => 0,
        }
    }

    /// Moves the bytes of the table or the item at the front into `into`.
    pub(super) fn take(&mut self, front: &Front, into: &mut Taken, pools: &mut Pools) {
        let (header, length) = match *front {
            Front::Table(length) => (0, length),
            Front::Item(_, length) => (HEADER, length),
            Front::Incomplete | Front::Endpoint => return,
        };
        let (start, end) = (self.start + header, self.start + header + length);
        if length > FIRST_ALLOWANCE && length > self.bytes.len() - end {
            let rest = self.bytes.split_off(end);
            *into = Taken { bytes: std::mem::replace(&mut self.bytes, rest), start };
            self.start = 0;
        } else {
            into.copy(&self.bytes[start..end]);
            self.start = end;
        }
        if self.start > self.bytes.len() / 2 {
            self.bytes.drain(..std::mem::take(&mut self.start));
            self.bytes.shrink_to(FIRST_ALLOWANCE.max(2 * self.bytes.len()));
        }
        (self.taken, self.table) = (self.taken + (header + length) as u64, Table::Past);
        pools.rations -= std::mem::take(&mut self.ration);
        let lease = std::mem::take(&mut self.lease);
        self.narrow(lease, pools);
    }

    /// Takes back credit that the peer has refunded.
    pub(super) fn take_back(&mut self, credit: usize, pools: &mut Pools) {
        self.credit -= credit.min(self.credit);
        self.narrow(credit, pools);
    }

    /// Gives the pool up to `most` of the allowance, as far as that is free.
    fn narrow(&mut self, most: usize, pools: &mut Pools) {
        let less = most.min(self.free()).min(self.allowance - FIRST_ALLOWANCE);
        (pools.allowances, self.allowance) = (pools.allowances - less, self.allowance - less);
    }

    fn free(&self) -> usize {
        self.allowance.saturating_sub(self.held() + self.credit)
    }

    pub(super) fn take_endpoint(&mut self) -> Option<Endpoint> {
        self.endpoints.pop_front().map(|(_, endpoint)| endpoint)
    }

    /// Widens the allowance if the peer has used all its credit, since it could then go faster.
    pub(super) fn widen(&mut self, pools: &mut Pools, limits: &Limits) {
        if self.credit < ENDPOINT_COST {
            // Channels that nobody reads leave half of the pool to those that somebody does.
            let pool = if self.is_wanted { limits.buffer } else { limits.buffer / 2 };
            let lasting = 3 * self.allowance.saturating_sub(self.lease);
            let widest = FIRST_ALLOWANCE + limits.buffer / 8;
            let more = lasting
                .max(self.missing(limits) + FIRST_ALLOWANCE)
                .min(pool.saturating_sub(pools.allowances) / 2)
                .min(widest.saturating_sub(self.allowance));
            (pools.allowances, self.allowance) = (pools.allowances + more, self.allowance + more);
            self.lease += more.saturating_sub(lasting);
        }
    }

    /// The credit that [`grant`](Self::grant) has saved up.
    pub(super) fn grant_the_rest(&mut self) -> usize {
        let credit = self.free().min(u32::MAX as usize);
        self.credit += credit;
        credit
    }

    /// The credit to give now. `None` if the channel waits for a ration.
    pub(super) fn grant(&mut self, pools: &mut Pools, limits: &Limits) -> Option<usize> {
        let free = self.free();
        // Each grant is a frame, so small ones are saved up unless the next thing needs them.
        let is_stuck =
            self.credit < ENDPOINT_COST && matches!(self.front(limits), Ok(Front::Incomplete));
        let mut credit = if free >= self.allowance / 2 || is_stuck { free } else { 0 };
        let is_a_value = matches!(items::header(self.unread(), usize::MAX), Ok(Some((kind, _))) if kind.is_a_value());
        if is_stuck
            && self.credit + credit == 0
            && (self.is_wanted || !is_a_value || self.table == Table::Arriving)
        {
            credit = self.missing(limits);
            if self.ration == 0 {
                let ration =
                    if self.table == Table::Arriving { limits.protocol_size } else { credit };
                if pools.rations > 0 && pools.rations.saturating_add(ration) > limits.buffer / 2 {
                    return None;
                }
                (pools.rations, self.ration) = (pools.rations.saturating_add(ration), ration);
            }
        }
        credit = credit.min(u32::MAX as usize);
        self.credit += credit;
        Some(credit)
    }

    /// Gives its share of the pools back, and returns the endpoints that it holds.
    pub(super) fn close(
        &mut self,
        pools: &mut Pools,
    ) -> impl Iterator<Item = Endpoint> + use<Endpoint> {
        let old = std::mem::replace(self, Self::new(false));
        pools.allowances -= old.allowance - FIRST_ALLOWANCE;
        pools.rations -= old.ration;
        old.endpoints.into_iter().map(|(_, endpoint)| endpoint)
    }
}

/// The bytes of one item or table. A large one has the inbox's own buffer, and so is not copied.
#[derive(Default)]
pub(in crate::net) struct Taken {
    bytes: Vec<u8>,
    start: usize,
}

impl Taken {
    fn copy(&mut self, bytes: &[u8]) {
        self.bytes.clear();
        self.bytes.extend_from_slice(bytes);
        self.start = 0;
    }

    pub(in crate::net) fn bytes(&self) -> &[u8] {
        &self.bytes[self.start..]
    }

    /// Keeps only a small buffer for the next item.
    pub(in crate::net) fn trim(&mut self) {
        if self.bytes.capacity() > FIRST_ALLOWANCE / 4 {
            *self = Self::default();
        }
    }
}
