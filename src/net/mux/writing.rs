//! Whose frames are written next.

use super::frames::{CHUNK, Number};
use super::outbox::Written;
use super::state::{Key, Origin, Standing, State};
use tokio::time::Instant;

/// No channel is asked for more once this much is ready to be written.
const ENOUGH: usize = 1 << 17;

impl State {
    /// Fills `into` with the next frames, if it is empty.
    pub(super) fn write(&mut self, into: &mut Vec<u8>, now: Instant) {
        if !into.is_empty() || self.end.is_some() {
            return;
        }
        if self.said_goodbye.is_some() {
            return self.output.0.clear();
        }
        while self.output.0.len() < ENOUGH
            && let Some(key) = self.next_writer()
        {
            self.write_for(key, now);
        }
        if self.is_due_a_goodbye() {
            self.output.goodbye();
            self.said_goodbye = Some(now);
        }
        std::mem::swap(into, &mut self.output.0);
        self.has_work = false;
    }

    /// Whether `write` may have something, once the last output is written.
    pub(super) fn has_output(&self) -> bool {
        let may_go_on = (self.may_open() && !self.openers.is_empty())
            || (self.may_delegate() && !self.delegators.is_empty());
        self.said_goodbye.is_none()
            && (may_go_on
                || !self.output.0.is_empty()
                || !self.writers.is_empty()
                || self.is_due_a_goodbye())
    }

    fn is_due_a_goodbye(&self) -> bool {
        let opens_no_more = self.is_closing || !self.peer_accepts;
        let accepts_no_more = self.is_closing || !self.peer_opens;
        let is_idle = self.numbers.is_empty() && self.writers.is_empty() && self.openers.is_empty();
        self.heard_goodbye || (is_idle && opens_no_more && accepts_no_more)
    }

    /// A peer of an earlier release answers for a delegated endpoint only when it reads it, and
    /// keeps those in one queue with new sessions. So half of that queue is left for sessions.
    fn may_delegate(&self) -> bool {
        self.unanswered.len() < usize::from(self.hello.queue).div_ceil(2)
    }

    fn may_open(&self) -> bool {
        self.unanswered.len() < self.hello.queue.into()
    }

    fn next_writer(&mut self) -> Option<Key> {
        let (may_delegate, may_open) = (self.may_delegate(), self.may_open() || !self.peer_accepts);
        let waiting = self
            .delegators
            .pop_front_if(|_| may_delegate)
            .or_else(|| self.openers.pop_front_if(|_| may_open));
        waiting.or_else(|| self.writers.pop_front())
    }

    /// Writes one chunk of a channel that was queued, and queues it again if it may have more.
    fn write_for(&mut self, key: Key, now: Instant) {
        let ledger = &mut self.ledgers[key];
        ledger.is_queued = false;
        let number = match (ledger.standing, ledger.origin) {
            (Standing::Known(number), _) => number,
            // A delegated channel is queued again when its endpoint is written.
            (Standing::New, Origin::Delegated) => return,
            (Standing::New, _) if !ledger.is_owned || !self.peer_accepts => {
                return self.finish(key, Some(super::refused(false)));
            }
            (Standing::New, _) if !self.may_open() => {
                self.ledgers[key].is_queued = true;
                return self.openers.push_back(key);
            }
            (Standing::New, _) => {
                let number = self.introduce(key);
                self.output.open(number);
                Number::Ours(number)
            }
            (Standing::Over, _) => return self.finish(key, None),
        };
        let (chunk, may_delegate) = (CHUNK.min(self.hello.chunk as usize), self.may_delegate());
        match self
            .change_outbox(key, |outbox, output| outbox.write(number, chunk, may_delegate, output))
        {
            Written::Chunk => {}
            Written::Endpoint(endpoint) => {
                let own = self.introduce(endpoint);
                self.output.endpoint(number, own);
                self.queue(endpoint);
                self.wake(endpoint);
            }
            Written::Held => {
                self.ledgers[key].is_queued = true;
                return self.delegators.push_back(key);
            }
            Written::Nothing
                if !self.ledgers[key].is_owned && self.ledgers[key].outbox.is_empty() =>
            {
                return self.finish(key, None);
            }
            Written::Nothing => return,
        }
        (self.last_use, self.last_progress) = (now, now);
        self.queue(key);
        let (may_run_ahead, ledger) = (self.may_run_ahead(), &mut self.ledgers[key]);
        if ledger.wants_room && ledger.outbox.has_room(may_run_ahead) {
            ledger.wants_room = false;
            self.wake(key);
        }
    }

    /// Gives a channel of this side's its number.
    fn introduce(&mut self, key: Key) -> u32 {
        loop {
            self.last_number = self.last_number.wrapping_add(1);
            let number = self.last_number;
            if !self.numbers.contains_key(&Number::Ours(number)) && self.unanswered.insert(number) {
                self.numbers.insert(Number::Ours(number), key);
                self.ledgers[key].standing = Standing::Known(Number::Ours(number));
                return number;
            }
        }
    }
}
