//! What each frame of the peer does.

use super::frames::{self, Frame, Number, Request, malformed};
use super::refused;
use super::state::{Key, Origin, Standing, State};
use crate::net::Fault;
use tokio::time::Instant;

impl State {
    /// Acts on the whole frames at the start of `input`, and takes them off it.
    pub(super) fn read(&mut self, input: &mut &[u8], now: Instant) -> Result<(), Fault> {
        while !self.heard_goodbye
            && self.end.is_none()
            && let Some(frame) = frames::read(input)?
        {
            self.act_on(frame, now)?;
        }
        Ok(())
    }

    /// Whether the peer has left so many answers to its frames unread that this side stops reading
    /// too.
    pub(super) fn is_clogged(&self) -> bool {
        self.output.0.len() > self.limits.sessions.saturating_mul(64).saturating_add(1 << 17)
    }

    /// A frame for a channel that is over may have been on its way already, so it is ignored.
    fn act_on(&mut self, frame: Frame<'_>, now: Instant) -> Result<(), Fault> {
        let overdrawn = || malformed("more than it had credit for");
        match frame {
            Frame::Ping => {}
            Frame::Announcement(size) => self.announced = Some(size),
            Frame::Open(request) if self.is_closing || !self.peer_opens => {
                self.refuse(request, false)
            }
            Frame::Open(request) => match self.accept(request, Origin::Arrived)? {
                Some(key) => {
                    self.ledgers[key].arriving_since = Some(now);
                    self.arriving += 1;
                }
                None => (self.has_refused, self.has_news) = (true, true),
            },
            Frame::Accepted(number) => self.note_answer(number),
            Frame::Refused { number, is_full } => {
                self.note_answer(number);
                if let Some(&key) = self.numbers.get(&Number::Ours(number)) {
                    self.finish(key, Some(refused(is_full)));
                }
            }
            Frame::Data { channel, is_last, bytes } => {
                let Some(key) = self.receiver(channel) else { return Ok(()) };
                let inbox = &mut self.ledgers[key].inbox;
                inbox
                    .add(bytes, is_last, &mut self.pools, &self.limits)
                    .then_some(())
                    .ok_or_else(overdrawn)?;
                inbox.widen(&mut self.pools, &self.limits);
                if !bytes.is_empty() {
                    self.last_use = now;
                }
                self.note_input(key);
            }
            Frame::Endpoint { channel, request } => {
                let Some(key) = self.receiver(channel) else {
                    self.refuse(request, false);
                    return Ok(());
                };
                let endpoint = self.accept(request, Origin::Received)?;
                let inbox = &mut self.ledgers[key].inbox;
                inbox
                    .add_endpoint(endpoint, &mut self.pools, &self.limits)
                    .then_some(())
                    .ok_or_else(overdrawn)?;
                inbox.widen(&mut self.pools, &self.limits);
                self.last_use = now;
                self.note_input(key);
            }
            Frame::Credit(channel, credit) => {
                if let Some(&key) = self.numbers.get(&channel) {
                    let outbox = &mut self.ledgers[key].outbox;
                    outbox.credit = outbox.credit.saturating_add(credit.into());
                    self.queue(key);
                }
            }
            Frame::Refund(channel, credit) => {
                if let Some(key) = self.receiver(channel) {
                    self.ledgers[key].inbox.take_back(credit as usize, &mut self.pools);
                    self.grant(key);
                }
            }
            Frame::SendsNoMore(channel) => {
                if let Some(&key) = self.numbers.get(&channel) {
                    self.finish(key, None);
                }
            }
            Frame::OpensNoMore => {
                (self.peer_opens, self.has_news, self.has_work) = (false, true, true)
            }
            Frame::AcceptsNoMore => (self.peer_accepts, self.has_work) = (false, true),
            Frame::Goodbye => (self.heard_goodbye, self.has_work) = (true, true),
        }
        Ok(())
    }

    /// The channel, if anybody will read it.
    fn receiver(&self, channel: Number) -> Option<Key> {
        self.numbers.get(&channel).copied().filter(|&key| self.ledgers[key].is_owned)
    }

    fn note_input(&mut self, key: Key) {
        self.grant(key);
        self.note_arrival(key);
        self.wake(key);
    }

    fn note_answer(&mut self, number: u32) {
        self.has_work |= self.unanswered.remove(&number);
    }

    fn refuse(&mut self, request: Request, is_full: bool) {
        self.output.refuse(request, is_full);
        self.has_work = true;
    }

    /// Answers at once, so that the peer's next channel never waits for a process here.
    fn accept(&mut self, request: Request, origin: Origin) -> Result<Option<Key>, Fault> {
        let number = Number::Theirs(request.number);
        if self.numbers.contains_key(&number) {
            return Err(malformed("one number for two channels"));
        }
        let Ok(key) = self.ledger(origin) else {
            self.refuse(request, true);
            return Ok(None);
        };
        self.ledgers[key].standing = Standing::Known(number);
        self.numbers.insert(number, key);
        self.output.accept(request.number);
        self.has_work = true;
        Ok(Some(key))
    }
}
