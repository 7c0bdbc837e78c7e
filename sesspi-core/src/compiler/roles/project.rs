//! A role's view. Each state of it is the set of positions that the role cannot tell apart.

use super::{Confusion, Content, Exchange, Global, Position, Role};
use crate::compiler::Direction::{Input, Output};
use crate::compiler::{Shape, State, addressed};
use std::collections::{BTreeSet, HashMap, HashSet};

/// There can be exponentially many sets, so only this many positions are looked at for one protocol.
const MAX_WORK: usize = 500_000;

/// Why a protocol has no views.
pub enum Refusal {
    Confused(Box<Confusion>),
    TooLarge,
}

/// What a state of a view leads to.
#[derive(Clone, Copy)]
pub enum Part {
    Payload(State),
    /// An index into [`View::states`].
    State(usize),
}

pub struct View {
    /// The first is the start.
    pub states: Vec<Shape<Part>>,
    /// Each later state that is the start of the role's view of a named protocol, with that protocol.
    pub named: HashMap<usize, State>,
    /// Payloads that it takes for one, because they are spelt alike. The host must confirm that.
    pub merged: BTreeSet<[State; 2]>,
}

/// A position in a set, and the last step of the shortest way there.
#[derive(Clone, Copy)]
pub(super) struct Member<'g> {
    pub(super) position: Position,
    pub(super) way: Option<Transition<'g>>,
}

/// An exchange, and the set and the member of it at which the exchange happens.
#[derive(Clone, Copy)]
pub(super) struct Transition<'g> {
    pub(super) set: usize,
    pub(super) member: usize,
    pub(super) exchange: &'g Exchange,
}

pub(super) struct Projection<'g> {
    pub(super) global: &'g Global,
    pub(super) role: Role,
    pub(super) sets: Vec<Vec<Member<'g>>>,
    numbers: HashMap<Vec<Position>, usize>,
    /// Sets in which the role acts at the same positions behave alike, and so are one state.
    states: HashMap<Vec<Position>, usize>,
    state_of_set: Vec<usize>,
    work: &'g mut usize,
}

impl Global {
    /// The view of each role. `named` has the protocols that this one may go on as.
    pub fn project(&self, named: &[State]) -> Result<Vec<View>, Refusal> {
        let mut work = 0;
        let view = |role| {
            let (sets, state_of_set) = (Vec::new(), Vec::new());
            let (numbers, states) = (HashMap::new(), HashMap::new());
            Projection { global: self, role, sets, numbers, states, state_of_set, work: &mut work }
                .view(named)
        };
        (0..self.roles.len()).map(view).collect()
    }
}

impl<'g> Projection<'g> {
    fn view(mut self, named: &[State]) -> Result<View, Refusal> {
        self.set_of(vec![Member { position: 0, way: None }])?;
        let (mut states, mut merged, mut set) = (Vec::new(), BTreeSet::new(), 0);
        while set < self.sets.len() {
            let actions = self.actions(set);
            self.test(set, &actions)?;
            let mut nexts = Vec::new();
            for steps in &actions {
                for step in steps {
                    if let (&Content::Value(first), &Content::Value(other)) =
                        (&steps[0].exchange.content, &step.exchange.content)
                    {
                        merged.extend((first != other).then_some([first, other]));
                    }
                }
                let arrive = |&step: &Transition<'g>| Member {
                    position: step.exchange.next,
                    way: Some(step),
                };
                let next = self.set_of(steps.iter().map(arrive).collect())?;
                nexts.push((steps[0].exchange, Part::State(self.state_of_set[next])));
            }
            if self.state_of_set[set] == states.len() {
                states.push(self.shape(&nexts));
            }
            set += 1;
        }
        let mut view = View { states, named: HashMap::new(), merged };
        for protocol in named {
            let Some(&position) = self.global.numbers.get(protocol) else { continue };
            let members = self.close(vec![Member { position, way: None }])?;
            let state = self.states.get(&self.acting(&members)).filter(|&&state| state > 0);
            view.named.extend(state.map(|&state| (state, *protocol)));
        }
        Ok(view)
    }

    pub(super) fn spend(&mut self, work: usize) -> Result<(), Refusal> {
        *self.work += work;
        if *self.work > MAX_WORK { Err(Refusal::TooLarge) } else { Ok(()) }
    }

    /// Adds each position that the other roles can go on to by themselves.
    fn close(&mut self, mut members: Vec<Member<'g>>) -> Result<Vec<Member<'g>>, Refusal> {
        let (mut seen, mut member, set) = (HashSet::new(), 0, self.sets.len());
        members.retain(|member| seen.insert(member.position));
        while let Some(&Member { position, .. }) = members.get(member) {
            self.spend(self.global.positions[position].len().max(1))?;
            for exchange in &self.global.positions[position] {
                if !exchange.involves(self.role) && seen.insert(exchange.next) {
                    members.push(Member {
                        position: exchange.next,
                        way: Some(Transition { set, member, exchange }),
                    });
                }
            }
            member += 1;
        }
        Ok(members)
    }

    /// The positions among these at which the role acts, in order.
    fn acting(&self, members: &[Member<'_>]) -> Vec<Position> {
        let mut positions: Vec<Position> = members.iter().map(|member| member.position).collect();
        positions.retain(|&position| {
            self.global.positions[position].iter().any(|exchange| exchange.involves(self.role))
        });
        positions.sort_unstable();
        positions
    }

    /// The number of the set of these members and of all that the other roles can reach from them.
    fn set_of(&mut self, first: Vec<Member<'g>>) -> Result<usize, Refusal> {
        let (members, new) = (self.close(first)?, self.sets.len());
        let mut positions: Vec<Position> = members.iter().map(|member| member.position).collect();
        positions.sort_unstable();
        let number = *self.numbers.entry(positions).or_insert(new);
        if number == new {
            let (acting, count) = (self.acting(&members), self.states.len());
            self.state_of_set.push(*self.states.entry(acting).or_insert(count));
            self.sets.push(members);
        }
        Ok(number)
    }

    /// The role's steps from a set. Those that look alike to it are together.
    fn actions(&self, set: usize) -> Vec<Vec<Transition<'g>>> {
        let (mut actions, mut places) = (Vec::new(), HashMap::new());
        for (member, &Member { position, .. }) in self.sets[set].iter().enumerate() {
            for exchange in
                self.global.positions[position].iter().filter(|own| own.involves(self.role))
            {
                let place = *places.entry(exchange.action()).or_insert(actions.len());
                actions.resize_with(places.len(), Vec::new);
                actions[place].push(Transition { set, member, exchange });
            }
        }
        actions
    }

    /// The view's state for actions that have passed the tests. Those are one value, or else labels
    /// that are all sent or all received.
    fn shape(&self, actions: &[(&Exchange, Part)]) -> Shape<Part> {
        let Some(&(first, next)) = actions.first() else { return Shape::End };
        let direction = if first.from == self.role { Output } else { Input };
        let peer = |exchange: &Exchange| {
            &self.global.roles[if direction == Output { exchange.to } else { exchange.from }]
        };
        if let Content::Value(payload) = first.content {
            let (peer, payload) = (Some(peer(first).clone()), Part::Payload(payload));
            return Shape::Message { direction, peer, payload, next };
        }
        let branch = |&(exchange, next): &(&Exchange, Part)| match &exchange.content {
            Content::Label(label) => Some((addressed(peer(exchange), label), next)),
            Content::Value(_) => None,
        };
        Shape::Choice { direction, branches: actions.iter().filter_map(branch).collect() }
    }
}
