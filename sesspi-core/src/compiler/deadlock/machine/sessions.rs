//! Operations on sessions.

use super::{Halt, Id, Lane, Machine, Message, Move, Outcome, Presence, Straggles, Val};
use crate::compiler::deadlock::code::{Action, After, OnDrop, Op, Slot};
use crate::compiler::deadlock::{Cause, Twist};

impl Machine<'_> {
    /// The link and the side of the endpoint in a slot.
    pub(in super::super) fn end_in(&self, id: Id, slot: Slot) -> Option<(Id, usize)> {
        if let Val::End { link, side, .. } = self.get(id, slot)? {
            Some((link, side))
        } else {
            None
        }
    }

    /// The endpoints that an operation waits on.
    pub(in super::super) fn ends_of(&self, id: Id, op: &Op) -> impl Iterator<Item = (Id, usize)> {
        let other = op.payload.filter(|_| op.action == Action::Forward);
        let ends =
            [Some(op.slot), other].into_iter().filter_map(move |slot| self.end_in(id, slot?));
        ends.flat_map(move |end| {
            let own = self.lanes(end).is_empty().then_some(end);
            own.into_iter().chain(self.lanes_of(end, op).map(Lane::end))
        })
    }

    /// How many messages the peer has yet to receive, if it is there.
    pub(in super::super) fn lead(&self, (link, side): (Id, usize)) -> Option<usize> {
        let [own, peer] = [side, side ^ 1].map(|side| &self.link(link)[side]);
        (own.presence == Presence::There && peer.presence == Presence::There)
            .then_some(peer.inbox.len())
    }

    fn has_room(&self, end: (Id, usize)) -> bool {
        self.lead(end).is_none_or(|lead| lead < self.window)
    }

    /// The two endpoints of a `forward`, if one has a message or its peer's departure to pass on.
    /// That one comes first.
    fn passing(&self, id: Id, op: &Op) -> Option<[(Id, usize); 2]> {
        let (first, second) = (self.end_in(id, op.slot)?, self.end_in(id, op.payload?)?);
        let can_pass = |&[from @ (link, side), to]: &[(Id, usize); 2]| match self.link(link)[side]
            .inbox
            .is_empty()
        {
            true => self.lead(from).is_none(),
            false => self.has_room(to),
        };
        [[first, second], [second, first]].into_iter().find(can_pass)
    }

    pub(super) fn session_moves(&self, id: Id, op: &Op, moves: &mut Vec<Move>) {
        let Some(end) = self.end_in(id, op.slot) else { return };
        if self.waits_on_several(id, op) {
            return moves.extend(self.move_on_several(end, op));
        }
        let end @ (link, side) = self.acting_end(end, op);
        let [own, peer] = [side, side ^ 1].map(|side| &self.link(link)[side]);
        let is_open = self.lead(end).is_some();
        let is_outside = own.presence == Presence::There && peer.presence == Presence::Outside;
        let (can_go, can_fail) = match op.action {
            Action::Send | Action::Select(_) => {
                (if is_open { self.has_room(end) } else { is_outside }, !is_open)
            }
            Action::Recv | Action::Offer if !own.inbox.is_empty() => (true, false),
            Action::Recv | Action::Offer => (is_outside, !is_open),
            Action::Ready => (!own.inbox.is_empty() || !is_open, false),
            Action::Forward => (
                self.passing(id, op).is_some()
                    || op.payload.and_then(|slot| self.end_in(id, slot)).is_none(),
                false,
            ),
            Action::Flush => (peer.inbox.is_empty(), false),
            Action::Closed | Action::Close => (!is_open, false),
        };
        moves.extend(can_go.then_some(Move::Go));
        moves.extend((can_fail && (self.has_accidents || !is_outside)).then_some(Move::Fail));
    }

    pub(super) fn do_session(&mut self, id: Id, op: &Op, chosen: Move) -> Result<(), Halt> {
        let Some((link, side)) = self.end_in(id, op.slot) else { return Err(Halt::Nowhere) };
        if chosen == Move::Fail {
            self.leave(link, side, Presence::Cancelled);
            self.link_mut(link)[side].label = None;
            self.fail(id, op);
            return Ok(());
        }
        let acting = self.acting_end((link, side), op);
        match op.action {
            Action::Send => {
                let message = self.message_of(id, op)?;
                self.post(acting, message);
            }
            Action::Select(label) => {
                let name = self.program.labels[label as usize].clone();
                op.slot
                    .var()
                    .into_iter()
                    .for_each(|var| self.note(id, op.site, Twist::Selects(var, name.clone())));
                self.post(acting, Message::Label(self.travelling(op, label)));
            }
            Action::Recv => {
                let message = self.link_mut(acting.0)[acting.1].inbox.pop_front();
                self.deliver(id, op, message);
            }
            Action::Offer => {
                let addressed = self.awaited_label((link, side), op).map(Message::Label);
                let label = self.link_mut(acting.0)[acting.1].inbox.pop_front();
                self.link_mut(link)[side].label =
                    Some(addressed.or(label).unwrap_or(Message::AnyLabel));
                self.wake(id);
            }
            Action::Forward => return self.forward(id, op),
            Action::Ready | Action::Closed | Action::Close | Action::Flush => {}
        }
        self.arrive(link, side, op.after);
        // Its future now has nothing left to cancel.
        if self.code(id).is_an_operation {
            self.take(id, op.slot);
            self.set(id, op.slot, Some(Val::End { link, side, on_drop: OnDrop::Harmless }));
        }
        self.end_op(id, op, Outcome::SUCCESS);
        Ok(())
    }

    pub(super) fn message_of(&mut self, id: Id, op: &Op) -> Result<Message, Halt> {
        match op.payload.map(|slot| self.take(id, slot)) {
            None => Ok(Message::Data),
            Some(Some(val @ (Val::End { .. } | Val::Handle { .. }))) => Ok(Message::Channel(val)),
            Some(_) => Err(self.obstacle(id, op.site, None, Cause::Arrives)),
        }
    }

    fn post(&mut self, end @ (link, side): (Id, usize), message: Message) {
        match message {
            _ if self.lead(end).is_some() => self.link_mut(link)[side ^ 1].inbox.push_back(message),
            Message::Channel(val) => self.send_outside(val),
            _ => {}
        }
    }

    /// Gives a receive its message. `None` is a message from outside the system.
    pub(super) fn deliver(&mut self, id: Id, op: &Op, message: Option<Message>) {
        self.wake(id);
        let val = match (message, op.payload) {
            // The receiver knows the channel only as a type parameter, so the analysis loses it.
            (Some(Message::Channel(val)), None) => return self.hide(id, val),
            (_, None) => return,
            (Some(Message::Channel(val)), _) => val,
            (Some(_), _) => Val::Unknown,
            (None, _) if op.carries_a_handle => {
                let shared_channel = super::insert(
                    &mut self.state.shared_channels,
                    super::SharedChannel { is_closed: false, is_outside: true },
                );
                Val::Handle { shared_channel, abilities: [true; 2], is_borrowed: false }
            }
            (None, _) => self.end_from_outside(),
        };
        op.payload.into_iter().for_each(|slot| self.set(id, slot, Some(val)));
    }

    fn hide(&mut self, id: Id, val: Val) {
        if let Some(op) = self.op(id) {
            self.hidden.get_or_insert(self.code(id).spot(op.site));
        }
        self.drop_val(val);
    }

    /// The side has taken a step.
    pub(super) fn arrive(&mut self, link: Id, side: usize, after: After) {
        match after {
            After::Anywhere => {}
            After::Ended => self.leave(link, side, Presence::Finished),
            After::AtHome | After::Away => self.link_mut(link)[side].is_away = after == After::Away,
        }
    }

    pub(super) fn fail(&mut self, id: Id, op: &Op) {
        op.slot.var().into_iter().for_each(|var| self.note(id, op.site, Twist::Fails(var)));
        let absent = (op.action == Action::Recv).then_some(Val::Absent);
        op.payload.into_iter().for_each(|slot| self.set(id, slot, absent));
        self.end_op(id, op, Outcome::FAILURE);
    }

    pub(super) fn end_op(&mut self, id: Id, op: &Op, outcome: Outcome) {
        self.set(id, op.result, Some(Val::Done(outcome)));
        let thread = self.thread_mut(id);
        (thread.pc, thread.straggles) = (thread.pc + 1, Straggles::No);
        self.ready.push(id);
    }

    /// Passes one message on, or the end of the session.
    fn forward(&mut self, id: Id, op: &Op) -> Result<(), Halt> {
        let is_outside =
            |(link, side): (Id, usize)| self.link(link)[side ^ 1].presence == Presence::Outside;
        let ends = self.passing(id, op).filter(|ends| !ends.iter().copied().any(is_outside));
        let Some([from, to]) = ends else {
            return Err(self.obstacle(id, op.site, op.slot.var(), Cause::Escapes));
        };
        if self.lead(to).is_some()
            && let Some(message) = self.link_mut(from.0)[from.1].inbox.pop_front()
        {
            self.has_looped = true;
            self.post(to, message);
            return Ok(());
        }
        let is_finished = self.link(from.0)[from.1 ^ 1].presence == Presence::Finished
            && self.link(from.0)[from.1].inbox.is_empty();
        // A side whose type is a parameter seems to cancel even if it has finished.
        let (presence, outcome) = if is_finished {
            (Presence::Finished, Outcome::SUCCESS)
        } else {
            (Presence::Cancelled, Outcome::UNKNOWN)
        };
        [from, to].into_iter().for_each(|(link, side)| self.leave(link, side, presence));
        op.payload.into_iter().for_each(|slot| self.set(id, slot, None));
        self.end_op(id, op, outcome);
        Ok(())
    }
}
