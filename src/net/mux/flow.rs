//! How much may be on its way, in each direction.

use super::state::{Key, Standing, State};

impl State {
    pub(super) fn may_run_ahead(&self) -> bool {
        self.load < self.limits.buffer / 2
    }

    /// Whether the peer leaves so much unread that its new sessions should wait.
    pub(super) fn is_behind(&self) -> bool {
        self.load > self.limits.buffer.saturating_mul(3)
    }

    /// Whether a client leaves so much unread that nothing more is kept for it.
    pub(super) fn is_far_behind(&self) -> bool {
        let most = self.limits.buffer.max(self.limits.message_size).saturating_mul(8);
        self.is_served && self.load + self.pools.allowances > most
    }

    /// Gives the peer whatever credit a channel has to give.
    pub(super) fn grant(&mut self, key: Key) {
        let ledger = &mut self.ledgers[key];
        let Standing::Known(number) = ledger.standing else { return };
        match ledger.inbox.grant(&mut self.pools, &self.limits) {
            None => _ = self.starved.insert(key),
            Some(0) => {}
            Some(credit) => {
                self.output.credit(number, credit as u32);
                self.has_work = true;
            }
        }
    }

    /// Gives rations to the channels that wait for one, as far as the pool goes.
    pub(super) fn feed_the_starved(&mut self) {
        while let Some(key) = self.starved.pop_first() {
            self.grant(key);
            if self.starved.contains(&key) {
                break;
            }
        }
    }

    /// Called on each tick of the timer. Grants the credit that was saved up, so that the peer sees
    /// a slow reader make progress. Refunds an idle sender's credit, so that the peer's pool serves
    /// the busy channels.
    pub(super) fn square_credit(&mut self) {
        for (_, ledger) in &mut self.ledgers {
            let Standing::Known(number) = ledger.standing else { continue };
            if let credit @ 1.. = ledger.inbox.grant_the_rest() {
                self.output.credit(number, credit as u32);
            }
            if self.announced.is_some()
                && let credit @ 1.. = ledger.outbox.take_spare_credit(self.hello.credit)
            {
                self.output.refund(number, credit);
            }
        }
    }
}
