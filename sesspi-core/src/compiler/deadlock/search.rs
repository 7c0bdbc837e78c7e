//! Runs a system in each way that matters.

use super::code::Program;
use super::machine::{Halt, Id, Machine, Move, State};
use super::{Cause, Effort, Obstacle, Spot, Story, Verdict, schedule};
use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, VecDeque};
use std::ops::ControlFlow::{self, Break, Continue};

/// A state that is kept, and the moves from it that are left to try.
struct Junction {
    number: usize,
    state: State,
    moves: Vec<(Id, Move)>,
}

/// How one run has ended.
enum End {
    Deadlock(Story),
    Halt(Halt),
    /// At the kept state with this number. The runs from there are tried separately.
    Known(usize),
}

#[derive(Clone, Copy, PartialEq)]
enum Goal {
    AnyDeadlock,
    /// Breadth first, which finds the run with the fewest decisions.
    ShortestDeadlock,
    /// To follow every run in which no unchecked code fails.
    EveryRun,
}

/// Keeps a state wherever the runs part or loop. Calls `visit` for each run from such a state, with
/// that state's number and how the run has ended.
fn search<T>(
    program: &Program,
    effort: Effort,
    goal: Goal,
    mut visit: impl FnMut(usize, End) -> ControlFlow<T>,
) -> Option<T> {
    let mut machine = Machine::new(program, effort.window, goal != Goal::EveryRun);
    let mut known: BTreeMap<Box<[u8]>, usize> = BTreeMap::new();
    let mut to_try: VecDeque<Junction> = VecDeque::new();
    let (mut from, mut last, mut outcome) = (0, 0, machine.settle());
    loop {
        let end = loop {
            if let Err(halt) = outcome.and_then(|()| check(&mut machine, effort)) {
                break End::Halt(halt);
            }
            let next = if effort.is_exhaustive {
                schedule::all(&machine)
            } else {
                schedule::enough(&mut machine, last)
            };
            if let Some(obstacle) = next
                .window_matters
                .filter(|_| !effort.is_exhaustive && !next.moves.is_empty())
                .and_then(|id| machine.window_obstacle(id))
                && let Break(found) = visit(from, End::Halt(Halt::Obstacle(obstacle)))
            {
                return Some(found);
            }
            match next.moves[..] {
                [] => break machine.story().map_or(End::Halt(Halt::Over), End::Deadlock),
                [(id, only)] if !machine.has_looped => {
                    (last, outcome) = (id, machine.make(id, only))
                }
                _ => {
                    let number = known.len() + 1;
                    match known.entry(machine.key()) {
                        Entry::Occupied(entry) => break End::Known(*entry.get()),
                        Entry::Vacant(entry) => _ = entry.insert(number),
                    }
                    let junction = Junction {
                        number,
                        state: std::mem::take(&mut machine.state),
                        moves: next.moves.into_iter().rev().collect(),
                    };
                    if goal == Goal::ShortestDeadlock {
                        to_try.push_front(junction)
                    } else {
                        to_try.push_back(junction)
                    }
                    break End::Known(number);
                }
            }
        };
        if let Break(found) = visit(from, end) {
            return Some(found);
        }
        let Junction { number, state, moves } = to_try.back_mut()?;
        let (id, chosen) = moves.pop()?;
        from = *number;
        machine.load(if moves.is_empty() { to_try.pop_back()?.state } else { state.clone() });
        (last, outcome) = (id, machine.make(id, chosen));
    }
}

fn check(machine: &mut Machine<'_>, effort: Effort) -> Result<(), Halt> {
    let obstacle = |at: Spot, cause| Err(Halt::Obstacle(Obstacle { at, var: None, cause }));
    match machine.hidden.take() {
        Some(at) => obstacle(at, Cause::Escapes),
        None if machine.work > effort.budget => obstacle(machine.program.start, Cause::Budget),
        None => Ok(()),
    }
}

pub(super) fn any_deadlock(program: &Program, effort: Effort) -> Verdict {
    // The search goes on past an obstacle, because a deadlock on another run is the better answer.
    let mut first_obstacle = None;
    let found = search(program, effort, Goal::AnyDeadlock, |_, end| match end {
        End::Deadlock(story) => Break(Some(story)),
        End::Halt(Halt::Obstacle(obstacle)) => {
            let is_spent = obstacle.cause == Cause::Budget;
            first_obstacle.get_or_insert(obstacle);
            if is_spent { Break(None) } else { Continue(()) }
        }
        End::Halt(Halt::Over | Halt::Nowhere) | End::Known(_) => Continue(()),
    });
    found.flatten().map_or_else(
        || first_obstacle.map_or(Verdict::Free, Verdict::CannotTell),
        |story| Verdict::Deadlock(shortest(program, effort).unwrap_or(story)),
    )
}

/// A shorter story is easier to follow, and is worth a little of the budget.
fn shortest(program: &Program, effort: Effort) -> Option<Story> {
    let effort = Effort { budget: effort.budget / 10, ..effort };
    let found = search(program, effort, Goal::ShortestDeadlock, |_, end| match end {
        End::Deadlock(story) => Break(Some(story)),
        End::Halt(Halt::Obstacle(Obstacle { cause: Cause::Budget, .. })) => Break(None),
        End::Halt(_) | End::Known(_) => Continue(()),
    });
    found.flatten()
}

pub(super) fn certain_deadlock(program: &Program, effort: Effort) -> Option<Story> {
    let (mut first, mut doomed, mut edges) = (None, Vec::new(), Vec::new());
    let is_in_doubt = search(program, effort, Goal::EveryRun, |from, end| {
        match end {
            End::Deadlock(story) => {
                first.get_or_insert(story);
                doomed.push(from);
            }
            End::Known(to) => edges.push((to, from)),
            End::Halt(_) => return Break(()),
        }
        Continue(())
    });
    let story = first.filter(|_| is_in_doubt.is_none())?;
    // The deadlock is certain only if each state can reach one. From any other, runs loop for ever.
    edges.sort_unstable();
    let mut is_doomed = vec![false; edges.last().map_or(1, |&(to, _)| to + 1)];
    while let Some(state) = doomed.pop() {
        if !std::mem::replace(&mut is_doomed[state], true) {
            let into = &edges[edges.partition_point(|&(to, _)| to < state)..];
            doomed.extend(into.iter().take_while(|&&(to, _)| to == state).map(|&(_, from)| from));
        }
    }
    is_doomed.into_iter().all(|is_doomed| is_doomed).then_some(story)
}
