//! A role's endpoint: a side with no peer of its own, but a *lane*, an ordinary link, to each role
//! that it talks with.

use super::{Id, Lane, Machine, Message, Move, Presence, Side, Val, insert};
use crate::compiler::deadlock::code::{Action, Address, OnDrop, Op, Slot};

impl<'m> Machine<'m> {
    pub(super) fn convene(&mut self, id: Id, ends: &[(u32, Option<Slot>)], links: &[[usize; 2]]) {
        let mut lanes = vec![Vec::new(); ends.len()];
        for pair in links {
            let link = insert(&mut self.state.links, Default::default());
            (0..2).for_each(|side| {
                lanes[pair[side]].push(Lane { peer: ends[pair[side ^ 1]].0, link, side })
            });
        }
        for (&(_, slot), lanes) in ends.iter().zip(lanes) {
            let Some(slot) = slot else { continue };
            let nobody = Side { presence: Presence::Finished, ..Side::default() };
            let link = insert(&mut self.state.links, [Side { lanes, ..Side::default() }, nobody]);
            self.set(id, slot, Some(Val::End { link, side: 0, on_drop: OnDrop::Cancels }));
        }
    }

    fn addresses(&self, op: &Op) -> &'m [Address] {
        op.addresses.map_or(&[], |index| &self.program.addresses[index])
    }

    /// A role's lanes. There are none in a session of two parties, or for a role that has left or
    /// whose peers are outside.
    pub(super) fn lanes(&self, (link, side): (Id, usize)) -> &[Lane] {
        &self.link(link)[side].lanes
    }

    /// The lanes that an operation waits on.
    pub(super) fn lanes_of(&self, end: (Id, usize), op: &Op) -> impl Iterator<Item = &Lane> {
        let (addresses, is_on_all) = (self.addresses(op), op.action == Action::Closed);
        self.lanes(end)
            .iter()
            .filter(move |lane| is_on_all || addresses.iter().any(|own| own.peer == lane.peer))
    }

    /// Whether the operation is a role's, and waits on all of its peers or on several.
    pub(in super::super) fn waits_on_several(&self, id: Id, op: &Op) -> bool {
        (op.action == Action::Closed || self.addresses(op).len() > 1)
            && self.end_in(id, op.slot).is_some_and(|end| !self.lanes(end).is_empty())
    }

    /// The end on which an operation acts. Among several, it is the one that has an awaited label.
    pub(super) fn acting_end(&self, end: (Id, usize), op: &Op) -> (Id, usize) {
        let is_it =
            |lane: &&Lane| self.addresses(op).len() == 1 || self.awaited_on(lane, op).is_some();
        self.lanes_of(end, op).find(is_it).map_or(end, Lane::end)
    }

    /// The label at the head of a lane, as the role's type has it, if the operation takes that.
    fn awaited_on(&self, lane: &Lane, op: &Op) -> Option<u32> {
        let &Message::Label(head) = self.link(lane.link)[lane.side].inbox.front()? else {
            return None;
        };
        let address = self.addresses(op).iter().find(|address| address.peer == lane.peer)?;
        address.labels.iter().find(|[travelling, _]| *travelling == head).map(|&[_, own]| own)
    }

    pub(super) fn awaited_label(&self, end: (Id, usize), op: &Op) -> Option<u32> {
        self.lanes_of(end, op).find_map(|lane| self.awaited_on(lane, op))
    }

    /// A selected label as it travels: for a role, without its address.
    pub(super) fn travelling(&self, op: &Op, label: u32) -> u32 {
        self.addresses(op)
            .first()
            .and_then(|address| address.labels.first())
            .map_or(label, |&[own, _]| own)
    }

    /// The move of an operation that waits on several peers, if it has one. A peer that has
    /// finished is ignored, and one that has cancelled ends the wait.
    pub(super) fn move_on_several(&self, end: (Id, usize), op: &Op) -> Option<Move> {
        let is_closed = op.action == Action::Closed;
        let peers = || {
            self.lanes_of(end, op).map(|lane| {
                let [own, peer] =
                    [lane.side, lane.side ^ 1].map(|side| &self.link(lane.link)[side]);
                if is_closed || own.inbox.is_empty() { peer.presence } else { Presence::There }
            })
        };
        let is_over = peers().any(|peer| peer == Presence::Cancelled)
            || peers().all(|peer| peer != Presence::There);
        match op.action {
            Action::Offer | Action::Ready if self.awaited_label(end, op).is_some() => {
                Some(Move::Go)
            }
            Action::Offer => is_over.then_some(Move::Fail),
            _ => is_over.then_some(Move::Go),
        }
    }
}
