//! The tests on each set of positions: a role must know what to do, wherever in the set it is.

use super::project::{Member, Projection, Transition};
use super::{Content, Exchange, Position, Refusal, Role};
use std::collections::{HashMap, HashSet};

/// Two *courses*, or paths through a protocol, that look the same to a role and need different
/// things of it.
pub struct Confusion {
    pub role: Role,
    pub danger: Danger,
    pub courses: [Course; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Danger {
    /// It must send on one course, and receive on the other.
    SendsOrReceives,
    /// A value comes on one course, and something else on the other.
    Unlabelled,
    /// It may send something on one course that it must not on the other.
    SendsInError,
    /// Something comes on one course, and nothing on the other.
    WaitsInVain,
    /// What comes on the first course may also come later on the second, and get there first.
    IsOvertaken,
}

pub struct Course {
    /// The exchanges on it, from the start of the protocol.
    pub way: Vec<Exchange>,
    /// What the role does next on it, if anything. That is also the last exchange in `way`.
    pub duty: Option<Exchange>,
}

impl<'g> Projection<'g> {
    pub(super) fn test(
        &mut self,
        set: usize,
        actions: &[Vec<Transition<'g>>],
    ) -> Result<(), Refusal> {
        let (role, firsts) = (self.role, || actions.iter().map(|steps| steps[0]));
        let (sends, receives): (Vec<_>, Vec<_>) =
            firsts().partition(|step| step.exchange.from == role);
        if let (Some(&send), Some(&receive)) = (sends.first(), receives.first()) {
            return Err(self
                .confused(Danger::SendsOrReceives, [send, receive].map(|step| self.course(step))));
        }
        let value =
            receives.iter().position(|step| matches!(step.exchange.content, Content::Value(_)));
        if let (Some(value), 2..) = (value, receives.len()) {
            let steps = [receives[value], receives[usize::from(value == 0)]];
            return Err(self.confused(Danger::Unlabelled, steps.map(|step| self.course(step))));
        }
        if receives.is_empty() {
            return actions
                .iter()
                .try_for_each(|steps| self.can_be_reached(set, steps, Danger::SendsInError));
        }
        self.can_be_reached(set, &actions.concat(), Danger::WaitsInVain)?;
        self.none_overtakes(actions)
    }

    /// Checks that from each position of the set, the other roles alone can get to one of these
    /// steps.
    fn can_be_reached(
        &mut self,
        set: usize,
        steps: &[Transition<'g>],
        danger: Danger,
    ) -> Result<(), Refusal> {
        self.spend(self.sets[set].len())?;
        let mut before: HashMap<Position, Vec<Position>> = HashMap::new();
        for &Member { position, .. } in &self.sets[set] {
            for exchange in
                self.global.positions[position].iter().filter(|own| !own.involves(self.role))
            {
                before.entry(exchange.next).or_default().push(position);
            }
        }
        let mut pending: Vec<Position> =
            steps.iter().map(|step| self.sets[set][step.member].position).collect();
        let mut able = HashSet::new();
        while let Some(position) = pending.pop() {
            if able.insert(position) {
                pending.extend(before.get(&position).into_iter().flatten());
            }
        }
        let unable = || {
            self.sets[set].iter().enumerate().filter(|(_, member)| !able.contains(&member.position))
        };
        let Some((_, stuck)) = unable().next() else { return Ok(()) };
        let other_duty = unable().find_map(|(member, own)| {
            let exchange =
                self.global.positions[own.position].iter().find(|own| own.involves(self.role))?;
            Some(self.course(Transition { set, member, exchange }))
        });
        let other =
            other_duty.unwrap_or_else(|| Course { way: self.way_to(stuck.way), duty: None });
        Err(self.confused(danger, [self.course(steps[0]), other]))
    }

    /// Checks that when one sender's message is due, no other sender can already have sent one that
    /// the role would also accept here.
    fn none_overtakes(&mut self, actions: &[Vec<Transition<'g>>]) -> Result<(), Refusal> {
        let mut senders: Vec<Role> = actions.iter().map(|steps| steps[0].exchange.from).collect();
        senders.sort_unstable();
        senders.dedup();
        for &step in actions.iter().flatten() {
            for &sender in senders.iter().filter(|&&sender| sender != step.exchange.from) {
                let early = self.first_messages(step.exchange.next, sender)?;
                let firsts = actions.iter().map(|steps| steps[0]);
                if let Some(awaited) = firsts.into_iter().find(|own| {
                    own.exchange.from == sender && early.contains(&own.exchange.content)
                }) {
                    return Err(self.confused(
                        Danger::IsOvertaken,
                        [awaited, step].map(|step| self.course(step)),
                    ));
                }
            }
        }
        Ok(())
    }

    /// What `sender` can send the role first from a position on, while the role does nothing.
    fn first_messages(
        &mut self,
        from: Position,
        sender: Role,
    ) -> Result<HashSet<&'g Content>, Refusal> {
        // Each position comes with the roles that are blocked there: this one, and those that wait
        // for a blocked one.
        let mut pending = vec![(from, 1_u64 << self.role)];
        let (mut seen, mut messages) = (HashSet::new(), HashSet::new());
        while let Some((position, blocked)) = pending.pop() {
            if blocked >> sender & 1 == 1 || !seen.insert((position, blocked)) {
                continue;
            }
            self.spend(self.global.positions[position].len())?;
            for exchange in &self.global.positions[position] {
                if exchange.from == sender && exchange.to == self.role {
                    messages.insert(&exchange.content);
                } else {
                    pending.push((
                        exchange.next,
                        blocked | (blocked >> exchange.from & 1) << exchange.to,
                    ));
                }
            }
        }
        Ok(messages)
    }

    fn way_to(&self, last: Option<Transition<'g>>) -> Vec<Exchange> {
        let steps = std::iter::successors(last, |step| self.sets[step.set][step.member].way);
        let mut way: Vec<Exchange> = steps.map(|step| step.exchange.clone()).collect();
        way.reverse();
        way
    }

    fn course(&self, step: Transition<'g>) -> Course {
        Course { way: self.way_to(Some(step)), duty: Some(step.exchange.clone()) }
    }

    fn confused(&self, danger: Danger, courses: [Course; 2]) -> Refusal {
        Refusal::Confused(Box::new(Confusion { role: self.role, danger, courses }))
    }
}
