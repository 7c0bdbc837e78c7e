//! Which moves to try from a state.
//!
//! Most moves do not affect each other, and then one order is as good as another. It is enough to
//! try those of a set of threads which no other thread can help or hinder until one of them has
//! moved: each state in which nobody can move is still reached.

use super::code::{Action, Instr, Op, Then};
use super::machine::{Holdings, Id, Machine, Move, Phase, Val};
use crate::compiler::Combinator;
use std::cmp::Reverse;

/// A sender that is this far ahead moves only if nothing else can, which keeps queues short.
const SHORT: usize = 4;

#[derive(Default)]
pub(super) struct Schedule {
    pub(super) moves: Vec<(Id, Move)>,
    /// A send that waits for room, although a larger window could change what happens.
    pub(super) window_matters: Option<Id>,
}

/// The order in which threads are tried. The least rank goes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    /// It has only one move. The number is how far it is ahead of its receiver, if it sends.
    Forced(usize),
    /// It has a decision to make. The thread that was woken last decides first, so that few
    /// decisions are pending at once.
    Choice(Reverse<usize>),
    /// Other threads bear on it. The number is how many moves must be tried together.
    Entangled(usize),
    RunningAhead(usize),
}

pub(super) fn all(machine: &Machine<'_>) -> Schedule {
    let alive = (0..machine.state.threads.len()).filter(|&id| machine.state.threads[id].is_some());
    match machine.state.undecided.first() {
        Some(&id) => of(machine, [id]),
        None => of(machine, alive),
    }
}

fn of(machine: &Machine<'_>, threads: impl IntoIterator<Item = Id>) -> Schedule {
    let (mut schedule, mut moves) = (Schedule::default(), Vec::new());
    for id in threads {
        machine.moves(id, &mut moves);
        if moves.is_empty() && machine.op(id).is_some_and(|op| !op.is_shared && sends(op.action)) {
            schedule.window_matters = Some(id);
        }
        schedule.moves.extend(moves.drain(..).map(|own| (id, own)));
    }
    schedule
}

fn sends(action: Action) -> bool {
    matches!(action, Action::Send | Action::Select(_) | Action::Forward)
}

/// Enough moves to reach every deadlock. The scan begins at `last`, the thread that moved last,
/// because its neighbours are likely to move next.
pub(super) fn enough(machine: &mut Machine<'_>, last: Id) -> Schedule {
    if let Some(&id) = machine.state.undecided.first() {
        return of(machine, [id]);
    }
    let (count, mut moves) = (machine.state.threads.len(), Vec::new());
    let (mut best, mut entangled, mut on_shared_channels) =
        (None::<(Rank, Id)>, Vec::new(), Vec::new());
    for id in (last..count).chain(0..last.min(count)) {
        machine.work += 1;
        if !machine.may_move(id) {
            continue;
        } else if machine.queue_of(id).is_some() {
            on_shared_channels.push(id);
            continue;
        }
        moves.clear();
        machine.moves(id, &mut moves);
        let choice = Rank::Choice(Reverse(machine.thread(id).woken));
        let rank = match moves[..] {
            [] => continue,
            [Move::Branch(_) | Move::Judge { .. }, ..] => choice,
            _ if !is_alone(machine, id) => {
                entangled.push(id);
                continue;
            }
            _ => match lead(machine, id) {
                lead @ SHORT.. => Rank::RunningAhead(lead),
                lead if moves.len() == 1 => Rank::Forced(lead),
                _ => choice,
            },
        };
        if rank == Rank::Forced(0) {
            return Schedule { moves: vec![(id, moves[0])], window_matters: None };
        }
        best = best.filter(|&(best, _)| best <= rank).or(Some((rank, id)));
    }
    // Moves on shared channels are costly to work out, so they are left until there is no better.
    if best.is_none_or(|(rank, _)| matches!(rank, Rank::RunningAhead(_))) {
        entangled.append(&mut on_shared_channels);
    }
    let mut best = best.map(|(rank, id)| (rank, of(machine, [id])));
    if !entangled.is_empty() {
        let mut web = Web {
            holdings: machine.holdings(),
            nodes: (0..count).map(|_| None).collect(),
            work: 2 * count,
        };
        for id in entangled {
            let Some((rank, schedule)) = web.around(machine, id) else { continue };
            best = best.filter(|(best, _)| *best <= rank).or(Some((rank, schedule)));
            if rank == Rank::Forced(0) {
                break;
            }
        }
        machine.work += web.work;
    }
    best.map(|(_, schedule)| schedule).unwrap_or_default()
}

/// For a thread that is about to send: how many of its messages are not yet received.
fn lead(machine: &Machine<'_>, id: Id) -> usize {
    let sending = machine.op(id).filter(|op| !op.is_shared && sends(op.action));
    sending
        .into_iter()
        .flat_map(|op| machine.ends_of(id, op))
        .filter_map(|end| machine.lead(end))
        .max()
        .unwrap_or(0)
}

/// Whether it matters that this is a send which fails if its peer leaves first. It does not if that
/// failure would end the whole system.
fn may_be_refused(machine: &Machine<'_>, id: Id, op: &Op) -> bool {
    let ends_all =
        op.then != Then::Anything && op.action != Action::Forward && machine.is_vital(id);
    sends(op.action) && !machine.program.is_orderly && !ends_all
}

/// Whether it is plain that no other thread bears on this one's moves.
fn is_alone(machine: &Machine<'_>, id: Id) -> bool {
    let is_private = match machine.op(id) {
        Some(op) => {
            let is_open = || machine.ends_of(id, op).all(|end| machine.lead(end).is_some());
            !may_be_refused(machine, id, op) && (machine.program.is_orderly || is_open())
        }
        None => machine.joined(id).is_some(),
    };
    is_private && killers(machine, id).next().is_none()
}

/// The futures that may drop this one while others go on.
fn killers<'k>(machine: &'k Machine<'_>, id: Id) -> impl Iterator<Item = Id> + 'k {
    let program = machine.program;
    let is_needless = program.is_orderly && !program.has_race;
    machine.ancestors(id).take_while(move |_| !is_needless).filter(move |&ancestor| {
        match machine.instr(ancestor) {
            Instr::Await { .. } => false,
            _ if machine.is_a_race(ancestor) => true,
            _ if program.is_orderly => false,
            Instr::Together { how: Combinator::TryJoin, .. }
                if program.may_fail && !machine.is_vital(ancestor) =>
            {
                true
            }
            _ => program.has_spawn && machine.may_panic(ancestor),
        }
    })
}

/// Which threads bear on which, in one state. It is worked out only as far as it is needed.
struct Web {
    holdings: Holdings,
    nodes: Vec<Option<Node>>,
    work: usize,
}

struct Node {
    schedule: Schedule,
    lead: usize,
    /// The threads that could enable or disable one of its moves.
    others: Vec<Id>,
}

impl Web {
    /// The moves of `first`, and of each thread that bears on them. `None` if `first` has no move.
    fn around(&mut self, machine: &Machine<'_>, first: Id) -> Option<(Rank, Schedule)> {
        let (mut threads, mut is_found) = (vec![first], vec![false; self.nodes.len()]);
        let (mut all, mut longest) = (Schedule::default(), 0);
        is_found[first] = true;
        while let Some(id) = threads.pop() {
            let node = self.nodes[id].get_or_insert_with(|| {
                self.work += if machine.queue_of(id).is_some() { is_found.len() } else { 4 };
                node(machine, &self.holdings, id)
            });
            self.work += 1;
            all.moves.extend(&node.schedule.moves);
            all.moves.first()?;
            (all.window_matters, longest) =
                (all.window_matters.or(node.schedule.window_matters), longest.max(node.lead));
            threads.extend(
                node.others.iter().filter(|&&other| !std::mem::replace(&mut is_found[other], true)),
            );
        }
        let rank = match all.moves.len() {
            _ if longest >= SHORT || all.window_matters.is_some() => Rank::RunningAhead(longest),
            1 => Rank::Forced(longest),
            moves => Rank::Entangled(moves),
        };
        Some((rank, all))
    }
}

fn node(machine: &Machine<'_>, holdings: &Holdings, id: Id) -> Node {
    let (schedule, mut others) = (of(machine, [id]), Vec::new());
    let (is_stuck, has) =
        (schedule.moves.is_empty(), |wanted| schedule.moves.contains(&(id, wanted)));
    if matches!(machine.thread(id).phase, Phase::Running | Phase::Paused) {
        others.extend(machine.children(id).chain(machine.joined(id).filter(|_| is_stuck)));
    } else {
        others.extend(holdings.of_thread(id));
    }
    if let Some((shared_channel, _)) = machine.queue_of(id) {
        others.extend(holdings.of_shared_channel(shared_channel));
    } else if let Some(op) = machine.op(id).filter(|op| {
        is_stuck || may_be_refused(machine, id, op) || machine.waits_on_several(id, op)
    }) {
        others.extend(
            machine
                .ends_of(id, op)
                .filter(|&end| machine.lead(end).is_some())
                .flat_map(|end| holdings.of_the_peer(end)),
        );
    }
    // Even if it has no move itself, its drop can take one from its partner or its peer.
    others.extend(killers(machine, id));
    let may_drop = has(Move::Fail)
        || (has(Move::Go) && machine.op(id).is_none_or(|op| op.action == Action::Forward));
    if may_drop || has(Move::Resume) {
        others.extend(machine.replication_freed_by(id));
    }
    for val in
        if may_drop && !machine.program.is_orderly { machine.dropped_by(id) } else { Vec::new() }
    {
        machine.losses(val, &mut |lost| match lost {
            Val::End { link, side, .. } if machine.lead((link, side)).is_some() => {
                others.extend(holdings.of_the_peer((link, side)))
            }
            Val::Future(thread) | Val::Task(thread) => others.push(thread),
            _ => {}
        });
    }
    Node { lead: lead(machine, id), schedule, others }
}
