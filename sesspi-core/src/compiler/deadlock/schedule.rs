//! Which moves to try from a state.
//!
//! Most moves do not affect each other, and then one order is as good as another. It is enough to
//! try those of a set of threads which no other thread can help or hinder until one of them has
//! moved: each state in which nobody can move is still reached.

use super::code::{Action, Instr};
use super::machine::{Holdings, Id, Machine, Move, Phase, Val};
use crate::compiler::Combinator;

/// A sender that is this far ahead moves only if nothing else can, which keeps queues short.
const SHORT: usize = 4;

#[derive(Default)]
pub(super) struct Schedule {
    pub(super) moves: Vec<(Id, Move)>,
    /// A send that waits for room, although a larger window could change what happens.
    pub(super) window_matters: Option<Id>,
}

/// The order in which threads are tried.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    /// By how far its sender is ahead.
    Forced(usize),
    /// Whoever has heard news last decides first, so that few decisions are pending at once.
    Choice(std::cmp::Reverse<usize>),
    /// By how many moves must be tried with it.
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

/// `last` moved last. Its neighbours are likely to be next.
pub(super) fn enough(machine: &mut Machine<'_>, last: Id) -> Schedule {
    if let Some(&id) = machine.state.undecided.first() {
        return of(machine, [id]);
    }
    let (count, mut moves) = (machine.state.threads.len(), Vec::new());
    let (mut best, mut entangled) = (None::<(Rank, Id)>, Vec::new());
    for id in (0..count).map(|offset| (last + offset) % count) {
        if machine.state.threads[id].is_none() {
            continue;
        }
        moves.clear();
        machine.moves(id, &mut moves);
        machine.work += if machine.queue_of(id).is_some() { count } else { 1 };
        let Some(first) = moves.first() else { continue };
        let rank = match (first, lead(machine, id)) {
            (Move::Branch(_) | Move::Judge { .. }, _) => {
                Rank::Choice(std::cmp::Reverse(machine.thread(id).woken))
            }
            _ if !is_alone(machine, id) => {
                entangled.push(id);
                continue;
            }
            (_, lead @ SHORT..) => Rank::RunningAhead(lead),
            (_, lead) if moves.len() == 1 => Rank::Forced(lead),
            _ => Rank::Choice(std::cmp::Reverse(machine.thread(id).woken)),
        };
        best = Some(best.map_or((rank, id), |best| if rank < best.0 { (rank, id) } else { best }));
        if rank == Rank::Forced(0) {
            break;
        }
    }
    let mut best = best.map(|(rank, id)| (rank, of(machine, [id])));
    if entangled.is_empty() || best.as_ref().is_some_and(|(rank, _)| *rank == Rank::Forced(0)) {
        return best.map(|(_, schedule)| schedule).unwrap_or_default();
    }
    let holdings = machine.holdings();
    for id in entangled {
        let threads = closure(machine, &holdings, id);
        machine.work += count + 4 * threads.len();
        let schedule = of(machine, threads);
        let longest = schedule.moves.iter().map(|&(id, _)| lead(machine, id)).max().unwrap_or(0);
        let rank = match schedule.moves.len() {
            _ if longest >= SHORT => Rank::RunningAhead(longest),
            1 => Rank::Forced(longest),
            moves => Rank::Entangled(moves),
        };
        if best.as_ref().is_none_or(|(best, _)| rank < *best) {
            best = Some((rank, schedule));
        }
        if rank == Rank::Forced(0) {
            break;
        }
    }
    best.map(|(_, schedule)| schedule).unwrap_or_default()
}

/// How far ahead a thread is that is about to send.
fn lead(machine: &Machine<'_>, id: Id) -> usize {
    let sending = machine.op(id).filter(|op| !op.is_shared && sends(op.action));
    sending
        .into_iter()
        .flat_map(|op| machine.ends_of(id, op))
        .filter_map(|end| machine.lead(end))
        .max()
        .unwrap_or(0)
}

/// Whether it is plain that no other thread bears on this one's moves.
fn is_alone(machine: &Machine<'_>, id: Id) -> bool {
    let is_private = match machine.op(id) {
        Some(op) if op.is_shared => false,
        Some(op) => {
            machine.program.is_orderly
                || (!sends(op.action)
                    && machine.ends_of(id, op).all(|end| machine.lead(end).is_some()))
        }
        None => machine.joined(id).is_some(),
    };
    is_private && killers(machine, id).next().is_none()
}

/// The futures that may drop this one while others go on.
fn killers<'k>(machine: &'k Machine<'_>, id: Id) -> impl Iterator<Item = Id> + 'k {
    let program = machine.program;
    machine.ancestors(id).take(if program.is_orderly { 0 } else { usize::MAX }).filter(
        move |&ancestor| {
            let may_fail =
                matches!(machine.instr(ancestor), Instr::Together { how: Combinator::TryJoin, .. })
                    && !machine.is_vital(ancestor);
            let may_panic =
                program.has_panic && program.has_spawn && machine.thread(ancestor).parent.is_none();
            may_fail || may_panic || machine.is_a_race(ancestor)
        },
    )
}

/// The thread, and all that could help or hinder a move of those found so far.
fn closure(machine: &Machine<'_>, holdings: &Holdings, first: Id) -> Vec<Id> {
    let (mut threads, mut is_found) = (vec![first], vec![false; machine.state.threads.len()]);
    is_found[first] = true;
    let (mut visited, mut moves, mut others) = (0, Vec::new(), Vec::new());
    while let Some(&id) = threads.get(visited) {
        moves.clear();
        machine.moves(id, &mut moves);
        if matches!(machine.thread(id).phase, Phase::Running | Phase::Paused) {
            others.extend(
                machine.children(id).chain(machine.joined(id).filter(|_| moves.is_empty())),
            );
        } else {
            others.extend(holdings.of_thread(id));
        }
        if let Some((port, _)) = machine.queue_of(id) {
            others.extend(holdings.of_port(port));
        } else if let Some(op) = machine
            .op(id)
            .filter(|op| moves.is_empty() || (sends(op.action) && !machine.program.is_orderly))
        {
            others.extend(
                machine
                    .ends_of(id, op)
                    .filter(|&end| machine.lead(end).is_some())
                    .flat_map(|end| holdings.of_the_peer(end)),
            );
        }
        if !moves.is_empty() {
            others.extend(killers(machine, id));
        }
        let may_drop = moves.contains(&Move::Fail)
            || (moves.contains(&Move::Go)
                && machine.op(id).is_none_or(|op| op.action == Action::Forward));
        for val in if may_drop && !machine.program.is_orderly {
            machine.dropped_by(id)
        } else {
            Vec::new()
        } {
            machine.losses(val, &mut |lost| match lost {
                Val::End { link, side, .. } if machine.lead((link, side)).is_some() => {
                    others.extend(holdings.of_the_peer((link, side)))
                }
                Val::Future(thread) | Val::Task(thread) => others.push(thread),
                _ => {}
            });
        }
        threads.extend(
            others.drain(..).filter(|&other| !std::mem::replace(&mut is_found[other], true)),
        );
        visited += 1;
    }
    threads
}
