//! An operation on a shared channel, from its start to its end.

use super::census::Direction;
use super::gate::{Gate, Reserve, Wait};
use super::rendezvous::{Finding, Meeting, OperationId, Party, Rendezvous};
use super::stranded::{change, end_change};
use crate::link::Packet;
use crate::sync::MutexGuard;
use crate::{Error, schedule};
use std::sync::Arc;
use std::task::{Context, Poll, Waker, ready};

/// A send or a receive in progress, or a *watch*, which only waits for the channel to close.
pub(crate) struct Attempt {
    channel: Arc<Rendezvous>,
    direction: Direction,
    party: Party,
    stage: Stage,
    /// What a sender has yet to park, or what a receiver has taken.
    pub(super) packet: Option<Packet>,
    /// Set if this is a watch, or may be the first operation of a replication's newest copy.
    reserve: Option<Reserve>,
}

#[derive(Clone, Copy)]
enum Stage {
    Unpolled,
    Waiting(OperationId),
    /// With its name, if it has waited.
    Over(Option<OperationId>),
}

impl Attempt {
    /// The census must have counted it as started.
    #[inline(always)]
    pub(super) fn new(
        channel: Arc<Rendezvous>,
        direction: Direction,
        party: Party,
        packet: Option<Packet>,
        reserve: Option<Reserve>,
    ) -> Self {
        Self { channel, direction, party, stage: Stage::Unpolled, packet, reserve }
    }

    /// For a strict replication at its limit. The watch fails when the last copy's first operation
    /// could not succeed again.
    pub(crate) fn watch(gate: &Gate) -> Option<Self> {
        let (channel, direction) = gate.passed_by()?;
        let reserve = gate.for_template(&channel);
        Some(Self::new(channel, direction, Party::Watch, None, Some(reserve)))
    }

    pub(super) fn is_over(&self) -> bool {
        matches!(self.stage, Stage::Over(_))
    }

    #[inline]
    pub(crate) fn poll(&mut self, cx: &Context<'_>) -> Poll<Result<(), Error>> {
        ready!(schedule::spend(cx));
        let has_met = ready!(match self.stage {
            // This is paid for even if it waits, or a replication whose copies give up at once
            // would never yield.
            Stage::Unpolled => self.poll_first(cx.waker()),
            Stage::Waiting(id) => schedule::refund_if_waiting(self.poll_again(id, cx.waker())),
            Stage::Over(_) => return Poll::Ready(Err(Error::Closed)),
        });
        if self.reserve.is_some() {
            self.report(Some(has_met));
        }
        Poll::Ready(if has_met { Ok(()) } else { Err(Error::Closed) })
    }

    fn poll_first(&mut self, waker: &Waker) -> Poll<bool> {
        let Self { channel, direction, party, stage, packet, reserve } = self;
        // A waker is cloned outside the lock, and only by an operation that is likely to wait.
        let mut own_waker = (*direction == Direction::Send).then(|| waker.clone());
        let (mut meeting, own_waker) = loop {
            let mut meeting = channel.lock();
            if let (Direction::Recv, Some(key), true) =
                (*direction, party.handle(), meeting.has_a_sender())
            {
                (*packet, *stage) = (meeting.meet_a_sender(), Stage::Over(None));
                meeting.census.end(key, Direction::Recv, false);
                end_change(channel, meeting);
                return Poll::Ready(true);
            } else if let Some(own_waker) = own_waker.take() {
                break (meeting, own_waker);
            }
            drop(meeting);
            own_waker = Some(waker.clone());
        };
        let id = meeting.enqueue(*direction, *party, packet.take(), own_waker);
        *stage = Stage::Waiting(id);
        if meeting.is_stranded(*direction) {
            return Poll::Ready(fail(channel, meeting, *direction, id, stage));
        }
        if let Some(reserve) = reserve {
            reserve.begin_waiting(Wait {
                channel: Arc::downgrade(channel),
                direction: *direction,
                operation: Some(id),
            });
        }
        // The review may fail it. Then it must end now, before another can be the copy's first.
        let may_fail = reserve.is_some() && meeting.needs_review();
        end_change(channel, meeting);
        if may_fail { self.poll_again(id, waker) } else { Poll::Pending }
    }

    fn poll_again(&mut self, id: OperationId, waker: &Waker) -> Poll<bool> {
        let Self { channel, direction, stage, packet, .. } = self;
        let mut own_waker = None;
        loop {
            let mut meeting = channel.lock();
            let has_met = match meeting.look(id, waker) {
                Finding::Nothing => return Poll::Pending,
                Finding::Met => {
                    meeting.forget(id);
                    *stage = Stage::Over(Some(id));
                    return Poll::Ready(true);
                }
                Finding::Failed => false,
                Finding::Sender => {
                    *packet = meeting.meet_a_sender();
                    true
                }
                Finding::NothingAndNoWaker => {
                    let Some(own_waker) = own_waker.take() else {
                        drop(meeting);
                        own_waker = Some(waker.clone());
                        continue;
                    };
                    let _old_waker = meeting.wait_again(id, own_waker);
                    if meeting.is_stranded(*direction) {
                        return Poll::Ready(fail(channel, meeting, *direction, id, stage));
                    }
                    end_change(channel, meeting);
                    return Poll::Pending;
                }
            };
            let _left_over = meeting.retire(id);
            *stage = Stage::Over(Some(id));
            end_change(channel, meeting);
            return Poll::Ready(has_met);
        }
    }

    /// Tells the replication how the operation has ended.
    fn report(&mut self, has_met: Option<bool>) {
        let Some(reserve) = self.reserve.take() else { return };
        let (channel, direction) = (Arc::downgrade(&self.channel), self.direction);
        let operation = match self.stage {
            Stage::Unpolled => None,
            Stage::Waiting(id) => Some(id),
            Stage::Over(id) => id,
        };
        if reserve.end(Wait { channel, direction, operation }, has_met) {
            change(&self.channel, |_| ());
        }
    }

    #[cold]
    fn abandon(&mut self) {
        let _left_over = change(&self.channel, |meeting| match (self.stage, self.party.handle()) {
            (Stage::Waiting(id), _) => Some(meeting.retire(id)),
            (_, handle) => {
                handle.into_iter().for_each(|key| meeting.census.end(key, self.direction, false));
                None
            }
        });
        self.report(None);
    }
}

/// Fails an operation that no partner can come for, and those that wait with it.
#[cold]
fn fail(
    channel: &Arc<Rendezvous>,
    mut meeting: MutexGuard<'_, Meeting>,
    direction: Direction,
    id: OperationId,
    stage: &mut Stage,
) -> bool {
    let _left_over = meeting.retire(id);
    meeting.fail_all(direction);
    *stage = Stage::Over(Some(id));
    end_change(channel, meeting);
    false
}

impl Drop for Attempt {
    #[inline]
    fn drop(&mut self) {
        if !self.is_over() {
            self.abandon();
        }
    }
}
