//! Processes as flat lists of instructions, with only what bears on waiting.

use super::{Cause, Spot};
use crate::compiler::{
    Awaited, Combinator, Dialect, Ending, Endings, Head, Label, Limit, Site, Value, Var, Verb,
};
use std::collections::BTreeMap;
use std::rc::Rc;

/// Where a future keeps a variable or a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Slot(pub(super) u32);

impl Slot {
    /// Slots from here on belong to no variable or value.
    pub(super) const SPARE: u32 = 1 << 30;

    pub(super) fn var(self) -> Option<Var> {
        (self.0.is_multiple_of(2) && self.0 < Self::SPARE).then_some(Var(self.0 as usize / 2))
    }
}

impl From<Var> for Slot {
    fn from(var: Var) -> Self {
        Self(2 * var.0 as u32)
    }
}

impl From<Value> for Slot {
    fn from(value: Value) -> Self {
        Self(2 * value.0 as u32 + 1)
    }
}

/// Whether a handle of a shared channel may send, and whether it may receive.
pub(super) type Abilities = [bool; 2];
pub(super) const SEND: usize = 0;
pub(super) const RECV: usize = 1;

/// An index into [`Program::codes`].
pub(super) type CodeId = usize;
/// Each slot of a finished future that goes to its awaiter, and the slot that it goes to.
pub(super) type Outputs = Rc<[(Slot, Slot)]>;

pub(super) struct Program {
    pub(super) dialect: Dialect,
    pub(super) codes: Vec<Code>,
    /// Labels and roles are numbered together.
    pub(super) labels: Vec<Label>,
    pub(super) addresses: Vec<Vec<Address>>,
    /// The root process. `entry` is the code that calls it with channels from outside.
    pub(super) root: CodeId,
    pub(super) entry: CodeId,
    pub(super) start: Spot,
    /// The code of any future that holds no channel. `task_handle` is that of a spawned task's
    /// handle.
    pub(super) foreign: CodeId,
    pub(super) task_handle: CodeId,
    pub(super) has_spawn: bool,
    pub(super) has_race: bool,
    pub(super) may_fail: bool,
    /// Whether no process can ever see a session cancelled: nothing fails, or a failure ends all.
    pub(super) is_orderly: bool,
}

#[derive(Default)]
pub(super) struct Code {
    pub(super) process: usize,
    pub(super) instrs: Vec<Instr>,
    /// The slots that it begins with. `results` has those that it returns.
    pub(super) parameters: Vec<(Slot, Parameter)>,
    pub(super) results: Vec<Slot>,
    /// The last instruction that reads each result.
    pub(super) last_reads: BTreeMap<Slot, usize>,
    /// Whether it, and all that it calls, has nothing to do with channels.
    pub(super) is_quiet: bool,
    pub(super) may_panic: bool,
    /// Whether it is the future of one operation: it does that, and returns the result.
    pub(super) is_an_operation: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Parameter {
    Endpoint,
    Lent,
    Shared(Abilities),
    /// A future, or anything else that an `async` block takes over from a variable.
    Stored,
}

pub(super) enum Instr {
    Open([Slot; 2]),
    /// Opens a session among roles. `ends` has each role, with a slot unless it has nothing to do,
    /// and `links` the pairs that talk.
    Convene {
        ends: Vec<(u32, Option<Slot>)>,
        links: Vec<[usize; 2]>,
    },
    NewShared(Slot, Abilities),
    /// A channel whose peers are outside the system.
    FromOutside(Slot, Option<Abilities>),
    ToOutside(Slot),
    Move {
        from: Slot,
        to: Slot,
    },
    /// Clones a handle.
    Share {
        from: Slot,
        to: Slot,
    },
    /// Moves a value that must exist into a variable.
    Bind {
        from: Slot,
        to: Slot,
    },
    Narrow(Slot, Abilities),
    Drop(Slot),
    /// Ends a session, and leaves the slot as it is.
    Cancel(Slot),
    /// The slot goes to unchecked code. There is no verdict if it holds anything that can be waited
    /// for.
    Escape {
        site: Site,
        slot: Slot,
        var: Option<Var>,
        cause: Cause,
    },
    Unseen {
        site: Site,
        var: Option<Var>,
        cause: Cause,
    },
    Op(Op),
    Make(Make),
    Spawn {
        site: Site,
        task: Slot,
        handle: Slot,
    },
    Await {
        site: Site,
        slot: Slot,
        then: Then,
    },
    /// The only instruction of a join, a race or a timeout, whose parts are in these slots.
    Together {
        site: Site,
        how: Combinator,
        parts: Vec<(Slot, Head)>,
    },
    /// The only instruction of a replication, whose slots hold its handles.
    Replicate {
        site: Site,
        copy: CodeId,
        limit: Limit,
        handles_errors: bool,
        patience: super::Patience,
    },
    /// Waits for the spawned task in the slot.
    Join(Slot),
    /// Any number of futures run the rest of this code side by side.
    Many(Site),
    Pause,
    /// The only instruction of a future that has nothing to do with channels, and never ends.
    Forever,
    /// Goes on with the next instruction, or at `skip`. The first way is an *accident* if it is an
    /// exit on a failure, as at a `?`.
    Fork {
        site: Option<Site>,
        skip: usize,
        is_an_accident: bool,
    },
    Jump(usize),
    Never,
    Expect(Awaited, Endings),
    /// Goes on only if `is_among` says rightly whether the endpoint's last offer got one of
    /// `labels`.
    Case {
        slot: Slot,
        labels: Vec<u32>,
        is_among: bool,
        after: After,
    },
    Return(Ending),
    Panic,
}

/// What a process does with a result straight after it gets it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Then {
    Anything,
    /// The process fails if the result is a failure.
    PassesFailureOn,
    /// The process ends with the result, be it a failure or a success, and does nothing else.
    Returns,
}

/// Makes a future.
pub(super) struct Make {
    pub(super) site: Site,
    pub(super) future: Slot,
    pub(super) code: CodeId,
    pub(super) inputs: Vec<Input>,
    pub(super) outputs: Outputs,
}

#[derive(Clone, Copy)]
pub(super) struct Input {
    pub(super) from: Slot,
    pub(super) to: Slot,
    pub(super) how: Handing,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Handing {
    Move,
    Share,
    /// The endpoint is only borrowed.
    Borrow(OnDrop),
    /// A handle for one operation. Unless the operation is apart, the variable's own handle counts
    /// as waiting too, and so is no partner for it.
    ForAnOp {
        direction: usize,
        is_apart: bool,
    },
}

/// What happens to a session when a future that holds one of its ends is dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum OnDrop {
    Cancels,
    /// The session is cancelled unless it is between two rounds.
    Lent,
    Harmless,
}

#[derive(Clone, Copy)]
pub(super) struct Op {
    pub(super) site: Site,
    pub(super) slot: Slot,
    pub(super) action: Action,
    pub(super) is_shared: bool,
    /// Whether it is a handle's last use. The runtime drops the handle before the operation waits.
    pub(super) lets_go: bool,
    /// For a role, the peers that it may be with: an index into [`Program::addresses`].
    pub(super) addresses: Option<usize>,
    /// The channel that it sends, or the slot for the one that it receives.
    pub(super) payload: Option<Slot>,
    pub(super) carries_a_handle: bool,
    pub(super) after: After,
    pub(super) result: Slot,
    pub(super) then: Then,
}

/// A peer that a role's operation may be with.
pub(super) struct Address {
    pub(super) peer: u32,
    /// Each label twice: bare, as it travels, and addressed, as the role's type has it.
    pub(super) labels: Vec<[u32; 2]>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Action {
    Send,
    Recv,
    Select(u32),
    Offer,
    Ready,
    Closed,
    /// Joins its peer to that of the payload.
    Forward,
    Close,
    /// Waits until the peer has received all that was sent.
    Flush,
}

/// Where an endpoint is after a step.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum After {
    Anywhere,
    Ended,
    /// A lent endpoint, between two rounds. `Away` is half-way through one.
    AtHome,
    Away,
}

impl Action {
    pub(super) fn verb(self) -> Verb {
        match self {
            Self::Send | Self::Flush => Verb::Send,
            Self::Recv => Verb::Recv,
            Self::Select(_) => Verb::Select,
            Self::Offer => Verb::Offer,
            Self::Ready => Verb::Ready,
            Self::Closed => Verb::Closed,
            Self::Forward => Verb::Forward,
            Self::Close => Verb::Close,
        }
    }

    /// `SEND` or `RECV`, for an action on a shared channel.
    pub(super) fn direction(self) -> usize {
        if self == Self::Send { SEND } else { RECV }
    }
}

impl Code {
    pub(super) fn spot(&self, site: Site) -> Spot {
        Spot { process: self.process, site }
    }
}
