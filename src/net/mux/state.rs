//! The state of a connection, and the life of a channel in it.

use super::frames::{Hello, Number, Output};
use super::inbox::{Front, Inbox, Pools};
use super::outbox::Outbox;
use super::{disconnected, full, late};
use crate::net::{Fault, Limits};
use slab::Slab;
use std::collections::{BTreeSet, HashMap, HashSet, VecDeque};
use std::task::Waker;
use tokio::time::Instant;

/// A channel's place in [`State::ledgers`].
pub(super) type Key = usize;

/// How a channel came to be.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Origin {
    Opened,
    Delegated,
    /// The peer opened it. `Received` is one that the peer delegated.
    Arrived,
    Received,
}

/// Where a channel stands with the peer.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Standing {
    /// The peer has not been told of it.
    New,
    Known(Number),
    /// Nothing more is sent on it, and what comes is ignored. Its inbox can still be read.
    Over,
}

/// A *ledger*: the state of one channel. It counts against the limit of sessions until it is over
/// and has no owner.
pub(super) struct Ledger {
    pub(super) origin: Origin,
    pub(super) standing: Standing,
    /// An endpoint in it is `None` if the limit of sessions left no room for its channel.
    pub(super) inbox: Inbox<Option<Key>>,
    pub(super) outbox: Outbox<Key>,
    pub(super) is_owned: bool,
    /// Why it is over, unless the peer has simply finished it.
    pub(super) fault: Option<Fault>,
    /// When the peer opened it, as long as its protocol is not all there.
    pub(super) arriving_since: Option<Instant>,
    pub(super) waker: Option<Waker>,
    pub(super) wants_room: bool,
    pub(super) is_queued: bool,
}

pub(super) struct State {
    pub(super) limits: Limits,
    pub(super) hello: Hello,
    /// Whether the peer is a client of a `Server`.
    pub(super) is_served: bool,
    /// Whether that server is shutting down, and so waits for the client.
    pub(super) is_awaited: bool,
    /// The largest payload that the peer reads, if it reads wire format 2.
    pub(super) announced: Option<u64>,
    pub(super) ledgers: Slab<Ledger>,
    pub(super) numbers: HashMap<Number, Key>,
    pub(super) pools: Pools,
    /// The channels that wait for a ration.
    pub(super) starved: BTreeSet<Key>,
    /// The load of all outboxes.
    pub(super) load: usize,

    /// Frames that belong to no outbox.
    pub(super) output: Output,
    /// The channels that may have something to write, in turn.
    pub(super) writers: VecDeque<Key>,
    /// The channels that wait for room in the peer's queue of unanswered channels: `openers` to be
    /// opened, and `delegators` to send an endpoint.
    pub(super) openers: VecDeque<Key>,
    pub(super) delegators: VecDeque<Key>,
    pub(super) unanswered: HashSet<u32>,
    pub(super) last_number: u32,

    pub(super) arrivals: VecDeque<Key>,
    /// How many of the peer's channels have yet to join `arrivals`.
    pub(super) arriving: usize,
    /// Whether a channel of the peer's was refused for lack of room, and that is yet to be
    /// reported.
    pub(super) has_refused: bool,
    pub(super) is_closing: bool,
    pub(super) peer_opens: bool,
    pub(super) peer_accepts: bool,
    pub(super) said_goodbye: Option<Instant>,
    pub(super) heard_goodbye: bool,
    pub(super) end: Option<Result<(), Fault>>,
    pub(super) is_evicted: bool,
    pub(super) unsent: Option<Fault>,
    /// When a session last sent or received anything.
    pub(super) last_use: Instant,
    /// When a chunk was last written for the peer, or too little was waiting for it to matter.
    pub(super) last_progress: Instant,

    pub(super) driver: Option<Waker>,
    pub(super) has_work: bool,
    pub(super) has_news: bool,
    pub(super) to_wake: Vec<Waker>,
}

impl State {
    pub(super) fn new(limits: Limits, hello: Hello, is_served: bool) -> Self {
        Self {
            limits,
            hello,
            is_served,
            is_awaited: false,
            announced: None,
            ledgers: Slab::new(),
            numbers: HashMap::new(),
            pools: Pools::default(),
            starved: BTreeSet::new(),
            load: 0,
            output: Output::default(),
            writers: VecDeque::new(),
            openers: VecDeque::new(),
            delegators: VecDeque::new(),
            unanswered: HashSet::new(),
            last_number: 0,
            arrivals: VecDeque::new(),
            arriving: 0,
            has_refused: false,
            is_closing: false,
            peer_opens: true,
            peer_accepts: true,
            said_goodbye: None,
            heard_goodbye: false,
            end: None,
            is_evicted: false,
            unsent: None,
            last_use: Instant::now(),
            last_progress: Instant::now(),
            driver: None,
            has_work: false,
            has_news: false,
            to_wake: Vec::new(),
        }
    }

    /// Why nothing more can be sent, if the connection has ended.
    pub(super) fn loss(&self) -> Option<Fault> {
        let end = self.end.clone().or(self.said_goodbye.map(|_| Ok(())))?;
        Some(end.err().unwrap_or_else(|| disconnected("the peer closed it")))
    }

    /// Makes a channel. It counts as owned until its key is passed to `disown`.
    pub(super) fn ledger(&mut self, origin: Origin) -> Result<Key, Fault> {
        if self.ledgers.len() >= self.limits.sessions {
            return Err(full(&self.limits));
        }
        Ok(self.ledgers.insert(Ledger {
            origin,
            standing: Standing::New,
            inbox: Inbox::new(matches!(origin, Origin::Opened | Origin::Arrived)),
            outbox: Outbox::new(self.hello.credit),
            is_owned: true,
            fault: None,
            arriving_since: None,
            waker: None,
            wants_room: false,
            is_queued: false,
        }))
    }

    pub(super) fn wake(&mut self, key: Key) {
        self.to_wake.extend(self.ledgers[key].waker.take());
    }

    /// Changes an outbox, and keeps the connection's load up to date.
    pub(super) fn change_outbox<R>(
        &mut self,
        key: Key,
        change: impl FnOnce(&mut Outbox<Key>, &mut Output) -> R,
    ) -> R {
        let (was_behind, outbox) = (self.is_behind(), &mut self.ledgers[key].outbox);
        self.load -= outbox.load();
        let result = change(outbox, &mut self.output);
        self.load += outbox.load();
        self.has_news |= was_behind && !self.is_behind();
        result
    }

    /// Adds to the outbox of a channel that is not over.
    pub(super) fn send(&mut self, key: Key, add: impl FnOnce(&mut Outbox<Key>)) {
        if self.ledgers[key].standing != Standing::Over {
            self.change_outbox(key, |outbox, _| add(outbox));
            self.queue(key);
        }
    }

    /// Has the driver look at a channel's outbox.
    pub(super) fn queue(&mut self, key: Key) {
        if !std::mem::replace(&mut self.ledgers[key].is_queued, true) {
            self.writers.push_back(key);
            self.has_work = true;
        }
    }

    /// Ends a channel's dealings with the peer.
    pub(super) fn finish(&mut self, key: Key, fault: Option<Fault>) {
        self.settle(vec![Chore::Finish(key, fault)]);
    }

    /// A channel's owner has let go of it. What it has sent is still delivered.
    pub(super) fn disown(&mut self, key: Key) {
        self.settle(vec![Chore::Disown(key)]);
    }

    /// Finishes or disowns channels, and those whose endpoints they hold. Those nest to any depth,
    /// so this is a loop and does not recurse.
    fn settle(&mut self, mut steps: Vec<Chore>) {
        while let Some(step) = steps.pop() {
            let key = match step {
                // When the connection ends, an endpoint's ledger may be removed before the outbox
                // that holds it is cleared.
                Chore::Finish(key, _) if !self.ledgers.contains(key) => continue,
                Chore::Finish(key, fault) => {
                    let unsent = self.change_outbox(key, |outbox, _| outbox.clear());
                    steps.extend(unsent.map(|endpoint| Chore::Finish(endpoint, fault.clone())));
                    self.leave_the_peer(key, fault);
                    key
                }
                Chore::Disown(key) => {
                    let ledger = &mut self.ledgers[key];
                    ledger.is_owned = false;
                    steps.extend(ledger.inbox.close(&mut self.pools).flatten().map(Chore::Disown));
                    if ledger.standing != Standing::Over {
                        self.queue(key);
                    }
                    key
                }
            };
            self.wake(key);
            self.starved.remove(&key);
            if let Ledger { standing: Standing::Over, is_owned: false, is_queued: false, .. } =
                self.ledgers[key]
            {
                self.ledgers.remove(key);
                self.has_news |= self.ledgers.is_empty() && self.end.is_some();
            }
        }
        self.feed_the_starved();
    }

    fn leave_the_peer(&mut self, key: Key, fault: Option<Fault>) {
        let ledger = &mut self.ledgers[key];
        let standing = std::mem::replace(&mut ledger.standing, Standing::Over);
        if standing != Standing::Over {
            ledger.fault = fault;
        }
        if let Standing::Known(number) = standing {
            self.numbers.remove(&number);
            self.output.finish(number);
        }
        self.has_work = true;
        self.note_arrival(key);
    }

    /// Lets a channel of the peer's be accepted, once it has its protocol or never will.
    pub(super) fn note_arrival(&mut self, key: Key) {
        let ledger = &mut self.ledgers[key];
        let is_decided = || {
            ledger.standing == Standing::Over
                || !matches!(ledger.inbox.front(&self.limits), Ok(Front::Incomplete))
        };
        if ledger.arriving_since.is_some() && is_decided() {
            ledger.arriving_since = None;
            self.arriving -= 1;
            self.arrivals.push_back(key);
            self.has_news = true;
        }
    }

    pub(super) fn next_arrival(&mut self) -> Option<Result<Key, Fault>> {
        match self.arrivals.pop_front() {
            Some(key) => Some(Ok(key)),
            None => std::mem::take(&mut self.has_refused).then(|| Err(full(&self.limits))),
        }
    }

    pub(super) fn expects_no_arrival(&self) -> bool {
        self.end.is_some() || self.is_closing || (!self.peer_opens && self.arriving == 0)
    }

    /// Fails the channels whose protocols are overdue.
    pub(super) fn expire_arrivals(&mut self, now: Instant) {
        let is_overdue = |ledger: &Ledger| {
            ledger.arriving_since.is_some_and(|since| now - since >= self.limits.handshake_time)
        };
        let ledgers = self.ledgers.iter().take(if self.arriving > 0 { usize::MAX } else { 0 });
        for key in
            ledgers.filter(|(_, ledger)| is_overdue(ledger)).map(|(key, _)| key).collect::<Vec<_>>()
        {
            self.finish(key, Some(late(&self.limits)));
        }
    }

    pub(super) fn close(&mut self) {
        if std::mem::replace(&mut self.is_closing, true) {
            return;
        }
        if self.loss().is_none() {
            self.output.opens_no_more();
            self.output.accepts_no_more();
        }
        let arriving = self
            .ledgers
            .iter_mut()
            .filter_map(|(key, ledger)| ledger.arriving_since.take().map(|_| key));
        let unaccepted = arriving.chain(self.arrivals.drain(..)).map(Chore::Disown).collect();
        (self.arriving, self.has_work, self.has_news) = (0, true, true);
        self.settle(unaccepted);
    }

    /// Ends the connection, unless it has ended already. What has arrived can still be read.
    pub(super) fn end(&mut self, end: Result<(), Fault>) {
        if self.end.is_some() {
            return;
        }
        self.end = Some(end);
        // The driver will write no more, so no channel is queued for it.
        self.ledgers.iter_mut().for_each(|(_, ledger)| ledger.is_queued = false);
        self.ledgers.retain(|_, ledger| ledger.is_owned || ledger.standing != Standing::Over);
        for key in self.ledgers.iter().map(|(key, _)| key).collect::<Vec<_>>() {
            if self.ledgers.contains(key) {
                self.finish(key, self.loss());
            }
        }
        (self.output, self.has_work, self.has_news) = (Output::default(), true, true);
    }

    /// Ends the connection, and drops what has arrived too.
    pub(super) fn evict(&mut self, why: Fault) {
        self.end(Err(why.clone()));
        (self.is_evicted, self.has_news) = (true, true);
        let mut unread = Vec::new();
        for (_, ledger) in self.ledgers.iter_mut().filter(|(_, ledger)| !ledger.inbox.is_empty()) {
            unread.extend(ledger.inbox.close(&mut self.pools).flatten().map(Chore::Disown));
            ledger.fault = Some(why.clone());
            self.to_wake.extend(ledger.waker.take());
        }
        self.settle(unread);
    }
}

enum Chore {
    Finish(Key, Option<Fault>),
    Disown(Key),
}
