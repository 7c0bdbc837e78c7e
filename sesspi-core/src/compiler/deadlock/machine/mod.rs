//! The runtime, without data: futures, sessions and shared channels.
//!
//! Each future is a *thread*. It runs by itself for as long as no other thread could notice, and
//! then stops at an instruction that offers *moves*. The search chooses among those.
//!
//! Here a *link* is a session of two sides.

mod branching;
mod dropping;
mod giving_up;
mod key;
mod replication;
mod roles;
mod running;
mod sessions;
mod shared;
mod story;
mod together;

pub(super) use story::{Holdings, Trail};

use super::code::{
    Abilities, Action, Code, CodeId, Instr, OnDrop, Op, Outputs, Program, Slot, Then,
};
use super::{Cause, Obstacle, Spot, Twist};
use crate::compiler::{Combinator, Endings, Site, Var};
use std::collections::VecDeque;
use std::rc::Rc;

/// An index into the threads, the links or the shared channels.
pub(super) type Id = usize;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Val {
    End {
        link: Id,
        side: usize,
        on_drop: OnDrop,
    },
    /// A handle of a shared channel. One that `is_borrowed` is not a clone: it stands for the
    /// handle in the same slot of the thread that awaits this one.
    Handle {
        shared_channel: Id,
        abilities: Abilities,
        is_borrowed: bool,
    },
    Future(Id),
    /// A spawned task.
    Task(Id),
    Done(Outcome),
    /// No value: it would have been in a result that has turned out to be a failure.
    Absent,
    /// It comes from code that is not checked.
    Unknown,
}

/// How nested results have ended: this many successes, and inside those a failure if `has_failed`,
/// or else something unknown.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Outcome {
    successes: u8,
    has_failed: bool,
}

impl Outcome {
    const SUCCESS: Self = Self { successes: 1, has_failed: false };
    const FAILURE: Self = Self { successes: 0, has_failed: true };
    const UNKNOWN: Self = Self { successes: 0, has_failed: false };

    fn within_a_success(self) -> Self {
        Self { successes: self.successes + 1, ..self }
    }

    /// What is inside `layer` successes.
    fn inner(self, layer: u8) -> Self {
        self.successes
            .checked_sub(layer)
            .map_or(Self::UNKNOWN, |successes| Self { successes, ..self })
    }

    fn may_be(self, endings: Endings) -> bool {
        let first = 1 << self.successes.min(Endings::DEPTH);
        endings.0 & if self.has_failed { first } else { !(first - 1) } != 0
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Phase {
    Unstarted,
    Running,
    /// In a race, which another head may win before it goes on.
    Paused,
    /// It has lost a race, and is about to be dropped. Until then it stays in the queue, if it waits
    /// on a shared channel.
    Beaten {
        is_waiting: bool,
    },
    Done(Outcome),
}

#[derive(Clone)]
pub(super) struct Thread {
    code: CodeId,
    /// The next instruction, or the stage of a future that is only one instruction. It is
    /// `usize::MAX` after a panic.
    pc: usize,
    pub(super) phase: Phase,
    /// Sorted by slot.
    slots: Vec<(Slot, Val)>,
    outputs: Outputs,
    /// Who polls it. Nobody does for the root and for a task.
    pub(super) parent: Option<Id>,
    /// For a spawned task: whether its handle is gone. For a copy of a replication: whether its
    /// first operation is still to come.
    is_marked: bool,
    straggles: Straggles,
    /// Whether its operation has met a partner, if that is over and its replication is yet to hear.
    unreported: Option<bool>,
    /// Where it was made, and where each of its makers was. This and the later fields are left out
    /// of the *key*, the bytes by which the search knows a state again.
    origin: Option<Rc<Origin>>,
    /// The site of its first tail call, since which it runs a callee's code.
    tail_call: Option<Site>,
    /// The state's `clock` when it last started or received anything.
    pub(super) woken: usize,
    /// The era in which it last went round a loop. A new *era* begins each time a key is taken.
    looped: usize,
}

/// Whether a thread's operation is a *straggler*: a copy of a replication began it before its first
/// operation ended.
#[derive(Clone, Copy, PartialEq)]
enum Straggles {
    No,
    Yes,
    /// It does unless its branch had yet to be polled. That is decided before any other move.
    Perhaps,
}

struct Origin {
    spot: Spot,
    maker: Option<Rc<Origin>>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Presence {
    #[default]
    There,
    Finished,
    Cancelled,
    /// It is outside the system, and does whatever its protocol allows.
    Outside,
}

#[derive(Clone, Copy, PartialEq)]
enum Message {
    Data,
    Label(u32),
    /// A label from outside the system, which may be any.
    AnyLabel,
    Channel(Val),
}

#[derive(Clone, Default)]
struct Side {
    presence: Presence,
    inbox: VecDeque<Message>,
    /// What its last offer got, until an arm is entered.
    label: Option<Message>,
    /// Whether it is lent, and half-way through a round.
    is_away: bool,
    /// A role's links to its peers. It then has no peer on this link.
    lanes: Vec<Lane>,
}

#[derive(Clone, Copy)]
struct Lane {
    peer: u32,
    link: Id,
    side: usize,
}

impl Lane {
    fn end(&self) -> (Id, usize) {
        (self.link, self.side)
    }

    fn val(&self) -> Val {
        Val::End { link: self.link, side: self.side, on_drop: OnDrop::Cancels }
    }
}

/// A shared channel.
#[derive(Clone, Copy, Default)]
struct SharedChannel {
    is_closed: bool,
    /// Whether somebody outside has a handle.
    is_outside: bool,
}

#[derive(Clone, Default)]
pub(super) struct State {
    pub(super) threads: Vec<Option<Thread>>,
    links: Vec<Option<[Side; 2]>>,
    shared_channels: Vec<Option<SharedChannel>>,
    /// The root, and then the tasks that were spawned.
    tasks: Vec<Id>,
    /// The threads that must decide something before anything else can happen.
    pub(super) undecided: Vec<Id>,
    pub(super) trail: Option<usize>,
    clock: usize,
}

/// Something that a thread can do, and others may notice.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Move {
    /// Does its instruction.
    Go,
    /// Its operation fails.
    Fail,
    /// All the operations of its circle fail. `Fail` stands for a circle that closed before some of
    /// them had begun.
    FailTogether,
    /// Whoever is outside lets go of the shared channel that it waits on.
    Deserted,
    /// Takes the value of this sender.
    Meet(Id),
    /// Decides whether its operation is a straggler.
    Straggle(bool),
    /// Like `Go`, where a branch that it drops had begun its copy's first operation.
    GiveUp,
    /// Goes on from a pause.
    Resume,
    TimeOut,
    /// Goes on at this instruction.
    Branch(usize),
    /// Decides on the part in this slot. One that `stays` runs, or wins, or counts as a success.
    Judge {
        head: Slot,
        stays: bool,
    },
}

/// Why a run is not followed further.
pub(super) enum Halt {
    /// The whole system has ended, or is about to.
    Over,
    /// The run has come by a path that is never taken, or loops for ever without using a channel.
    Nowhere,
    Obstacle(Obstacle),
}

/// A state, and what is needed to take it further.
pub(super) struct Machine<'m> {
    pub(super) program: &'m Program,
    pub(super) state: State,
    pub(super) window: usize,
    /// Whether unchecked code, and peers outside the system, may fail.
    pub(super) has_accidents: bool,
    pub(super) trails: Vec<Trail>,
    pub(super) work: usize,
    /// Whether a thread has gone round a loop twice since the state's key was last taken.
    pub(super) has_looped: bool,
    /// Where the analysis lost sight of a channel, as when one is received at a type parameter.
    pub(super) hidden: Option<Spot>,
    era: usize,
    /// The threads that may be able to run by themselves.
    ready: Vec<Id>,
}

impl<'m> Machine<'m> {
    pub(super) fn new(program: &'m Program, window: usize, has_accidents: bool) -> Self {
        let state = State::default();
        let mut machine = Self {
            program,
            state,
            window,
            has_accidents,
            trails: Vec::new(),
            work: 0,
            has_looped: false,
            hidden: None,
            era: 1,
            ready: Vec::new(),
        };
        let root = machine.add_thread(program.entry, None);
        machine.state.tasks.push(root);
        machine.start(root, None);
        machine
    }

    /// Goes on from another state.
    pub(super) fn load(&mut self, state: State) {
        self.work += state.threads.len() + state.links.len();
        self.state = state;
        self.ready.clear();
    }

    pub(super) fn thread(&self, id: Id) -> &Thread {
        let Some(thread) = &self.state.threads.as_slice()[id] else {
            panic!("a thread is removed only by its one holder")
        };
        thread
    }

    fn thread_mut(&mut self, id: Id) -> &mut Thread {
        self.state.threads[id].as_mut().expect("a thread is removed only by its one holder")
    }

    fn link(&self, id: Id) -> &[Side; 2] {
        let Some(link) = &self.state.links.as_slice()[id] else {
            panic!("a link lasts while anything names it")
        };
        link
    }

    fn link_mut(&mut self, id: Id) -> &mut [Side; 2] {
        self.state.links[id].as_mut().expect("a link lasts while anything names it")
    }

    fn shared_channel(&self, id: Id) -> SharedChannel {
        self.state.shared_channels[id].unwrap_or_default()
    }

    fn code(&self, id: Id) -> &'m Code {
        &self.program.codes[self.thread(id).code]
    }

    pub(super) fn instr(&self, id: Id) -> &'m Instr {
        let (instrs, pc) = (&self.code(id).instrs, self.thread(id).pc);
        &instrs[pc.min(instrs.len() - 1)]
    }

    fn get(&self, id: Id, slot: Slot) -> Option<Val> {
        let slots = &*self.thread(id).slots;
        match position(slots, slot) {
            Ok(index) => Some(slots[index].1),
            Err(_) => None,
        }
    }

    fn take(&mut self, id: Id, slot: Slot) -> Option<Val> {
        let slots = &mut self.thread_mut(id).slots;
        position(slots, slot).ok().map(|index| slots.remove(index).1)
    }

    /// What was in the slot is dropped.
    fn set(&mut self, id: Id, slot: Slot, val: Option<Val>) {
        if let Some(old) = self.take(id, slot) {
            self.drop_from(id, old);
        }
        if let Some(val) = val {
            let slots = &mut self.thread_mut(id).slots;
            let (Ok(index) | Err(index)) = position(slots, slot);
            slots.insert(index, (slot, val));
        }
    }

    fn add_thread(&mut self, code: CodeId, origin: Option<Rc<Origin>>) -> Id {
        let thread = Thread {
            code,
            pc: 0,
            phase: Phase::Unstarted,
            slots: Vec::new(),
            outputs: Outputs::default(),
            parent: None,
            is_marked: false,
            straggles: Straggles::No,
            unreported: None,
            origin,
            tail_call: None,
            woken: 0,
            looped: 0,
        };
        insert(&mut self.state.threads, thread)
    }

    fn start(&mut self, id: Id, parent: Option<Id>) {
        let thread = self.thread_mut(id);
        (thread.phase, thread.parent) = (Phase::Running, parent);
        self.wake(id);
    }

    fn wake(&mut self, id: Id) {
        self.state.clock += 1;
        self.thread_mut(id).woken = self.state.clock;
        self.ready.push(id);
    }

    /// The futures that it has begun to poll.
    pub(super) fn children(&self, id: Id) -> impl Iterator<Item = Id> {
        self.thread(id).slots.iter().filter_map(move |&(_, val)| match val {
            Val::Future(child) if self.thread(child).parent == Some(id) => Some(child),
            _ => None,
        })
    }

    pub(super) fn ancestors(&self, id: Id) -> impl Iterator<Item = Id> {
        std::iter::successors(self.thread(id).parent, |&id| self.thread(id).parent)
    }

    pub(super) fn is_a_race(&self, id: Id) -> bool {
        matches!(
            self.instr(id),
            Instr::Together { how: Combinator::Race | Combinator::Timeout, .. }
        )
    }

    fn is_in_a_race(&self, id: Id) -> bool {
        self.program.has_race && self.ancestors(id).any(|ancestor| self.is_a_race(ancestor))
    }

    /// Whether the thread is *vital*: its failure is sure to end the whole system.
    pub(super) fn is_vital(&self, id: Id) -> bool {
        let passes_it_on = |id| match *self.instr(id) {
            Instr::Await { then, .. } => then != Then::Anything,
            Instr::Together { how, .. } => how == Combinator::TryJoin,
            _ => false,
        };
        !self.program.has_spawn && self.ancestors(id).all(passes_it_on)
    }

    /// Whether it, or any future that it polls, has a panic in its code.
    pub(super) fn may_panic(&self, id: Id) -> bool {
        self.code(id).may_panic || self.children(id).any(|child| self.may_panic(child))
    }

    /// `false` if there is no such thread, or it plainly has no move.
    pub(super) fn may_move(&self, id: Id) -> bool {
        let Some(thread) = &self.state.threads[id] else { return false };
        match self.program.codes[thread.code].instrs.get(thread.pc) {
            _ if thread.phase != Phase::Running => thread.phase == Phase::Paused,
            Some(Instr::Await { .. }) => false,
            _ => true,
        }
    }

    /// The operation that a thread is at.
    pub(super) fn op(&self, id: Id) -> Option<&'m Op> {
        match self.instr(id) {
            Instr::Op(op) if self.thread(id).phase == Phase::Running => Some(op),
            _ => None,
        }
    }

    fn obstacle(&self, id: Id, site: Site, var: Option<Var>, cause: Cause) -> Halt {
        Halt::Obstacle(Obstacle { at: self.code(id).spot(site), var, cause })
    }

    pub(super) fn window_obstacle(&self, id: Id) -> Option<Obstacle> {
        self.op(id).map(|op| Obstacle {
            at: self.code(id).spot(op.site),
            var: op.slot.var(),
            cause: Cause::Window,
        })
    }

    fn note(&mut self, id: Id, site: Site, twist: Twist) {
        self.trails.push(Trail { before: self.state.trail, at: self.code(id).spot(site), twist });
        self.state.trail = Some(self.trails.len() - 1);
    }

    /// Adds to `moves` all that the thread can do now.
    pub(super) fn moves(&self, id: Id, moves: &mut Vec<Move>) {
        match (self.thread(id).phase, self.instr(id)) {
            (Phase::Paused, _) => moves.push(Move::Resume),
            (Phase::Unstarted | Phase::Beaten { .. } | Phase::Done(_), _) => {}
            _ if self.thread(id).straggles == Straggles::Perhaps => {
                moves.extend([true, false].map(Move::Straggle))
            }
            (_, Instr::Op(op)) if op.is_shared => self.shared_moves(id, op, moves),
            (_, Instr::Op(op)) => self.session_moves(id, op, moves),
            (_, Instr::Fork { .. }) => {
                moves.extend(self.branches(id).ends.iter().map(|&(pc, _)| Move::Branch(pc)))
            }
            (_, Instr::Await { .. } | Instr::Forever) => {}
            (_, Instr::Together { how, parts, .. }) => self.moves_together(id, *how, parts, moves),
            (_, Instr::Replicate { .. }) => {
                moves.extend(self.is_watching_in_vain(id).then_some(Move::Go))
            }
            (_, &Instr::Join(slot)) => {
                let is_done = |task| matches!(self.thread(task).phase, Phase::Done(_));
                moves.extend(
                    matches!(self.get(id, slot), Some(Val::Task(task)) if is_done(task))
                        .then_some(Move::Go),
                );
            }
            _ => moves.push(Move::Go),
        }
    }

    /// Makes a move, and runs each thread as far as it gets by itself.
    pub(super) fn make(&mut self, id: Id, chosen: Move) -> Result<(), Halt> {
        self.state.undecided.retain(|&other| other != id);
        self.ready.push(id);
        match (chosen, self.instr(id)) {
            (Move::Resume, _) => {
                self.thread_mut(id).phase = Phase::Running;
                self.report(id);
            }
            (Move::Branch(pc), _) => self.branch(id, pc),
            (Move::Straggle(is_so), _) => {
                self.thread_mut(id).straggles = if is_so { Straggles::Yes } else { Straggles::No }
            }
            (_, Instr::Op(op)) if op.action == Action::Close => self.close(id, op),
            (_, Instr::Op(op)) if op.is_shared => self.do_shared(id, op, chosen)?,
            (_, Instr::Op(op)) => self.do_session(id, op, chosen)?,
            (_, Instr::Together { site, parts, .. }) => self.decide(id, *site, parts, chosen)?,
            (_, Instr::Replicate { .. }) => self.stop_replicating(id),
            (_, instr) => self.execute(id, instr)?,
        }
        self.settle()
    }
}

/// A binary search. A macro is built without optimisation, and there std's is much slower.
fn position(slots: &[(Slot, Val)], slot: Slot) -> Result<usize, usize> {
    let (mut low, mut high) = (0, slots.len());
    while low < high {
        let middle = (low + high) / 2;
        match slots[middle].0.0 {
            own if own < slot.0 => low = middle + 1,
            own if own > slot.0 => high = middle,
            _ => return Ok(middle),
        }
    }
    Err(low)
}

fn insert<T>(places: &mut Vec<Option<T>>, item: T) -> Id {
    let id = places.iter().rposition(Option::is_none).unwrap_or(places.len());
    places.resize_with(places.len().max(id + 1), || None);
    places[id] = Some(item);
    id
}
