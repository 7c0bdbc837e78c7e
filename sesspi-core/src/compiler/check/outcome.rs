//! What the checker finds: what happens at each site, what is wrong, and what is left to prove.

use crate::compiler::{
    Assumption, Label, Mismatch, Move, Relation, Site, State, Target, Typed, Var,
};
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

#[derive(Default)]
pub struct Checked {
    pub events: Vec<(Site, Event)>,
    pub wirings: BTreeMap<Site, Vec<Wiring>>,
    /// The type that each variable began with. A variable that has none holds no channel.
    pub declared: HashMap<Var, State>,
    pub flaws: Vec<Flaw>,
    pub proofs: Vec<Proof>,
    /// The operations after which a session goes on, although a timeout may have dropped them.
    pub timeouts: BTreeSet<(Site, Var)>,
    /// The variables that are used again after an operation.
    pub reused: HashSet<Var>,
}

/// The name of an endpoint while it is in one state: the paper's `f(x)`.
///
/// Paths that meet in one state meet in one name, so control flow needs no rewriting.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Channel {
    pub var: Var,
    pub state: State,
}

/// A communication on an endpoint.
#[derive(Clone, Debug)]
pub enum Event {
    Send {
        at: Channel,
        next: State,
    },
    Recv {
        at: Channel,
        next: State,
    },
    Select {
        at: Channel,
        label: Label,
        next: State,
    },
    Offer {
        at: Channel,
    },
    /// After the offer `at`, these labels go on as `next`.
    Case {
        at: Channel,
        labels: Vec<Label>,
        next: State,
    },
}

/// What happens to a channel at a site, other than a step of a session: it is bound, moved,
/// converted, lent and so on. The host prints code for it, and the encoding leaves it as it is.
#[derive(Clone, Debug, PartialEq)]
pub enum Wiring {
    /// A session is opened, whose first end has this type.
    Open(State),
    /// An endpoint is bound or assigned.
    Write(Channel),
    Read(Channel),
    /// A variable is bound to an endpoint that is lent.
    Lend(Channel),
    /// A task borrows a lent endpoint, and brings it home.
    Relend(Channel),
    Borrow(Channel),
    /// A shared channel is bound, or a channel's variable is declared without a value.
    Declare(Var),
    /// Where paths meet at related but different types.
    Rename {
        from: Channel,
        to: Channel,
    },
    /// The endpoint takes this type whatever has become of its session: where a path on which it
    /// has failed meets one that goes on, or where a lent one counts as home again.
    Revive(Channel),
    /// On a failed path that is revived, the host must make sure that the session is cancelled.
    Abandon(Var),
    /// The session is cancelled. The state is invalid if labels share an arm or the offer failed.
    Cancel(Channel),
    /// A task takes the channel over.
    Capture(Channel),
    /// A process is called with these generic arguments.
    Instantiate(Vec<State>),
    /// A value is used at a supertype.
    Convert {
        from: State,
        to: State,
    },
    /// A shared channel is used or captured. At its `last` use the handle is given up.
    Handle {
        var: Var,
        last: bool,
    },
    Release(Var),
    /// A branch or a closure borrows the shared channel. It may be the `last` that needs it.
    Hold {
        var: Var,
        last: bool,
    },
    /// The endpoint's type at this site.
    Stands(Channel),
    /// The host must confirm that this has happened.
    Confirm(Progress),
    /// The host must confirm that the code at `by`, which comes next, hides no jump to the target.
    BreakSeal {
        target: Target,
        by: Site,
    },
    /// From here on a jump to the target is allowed again.
    MendSeal(Target),
    /// The host must confirm that this is an error exit.
    ConfirmExit,
    /// An error, here or earlier, leaves the meaning of the site unknown.
    Unknown,
}

/// What code that is believed to run has done.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Progress {
    At(Channel),
    /// The code at this site, which hands an endpoint on or uses it up, has begun.
    Begun(Site),
}

/// Where an endpoint has got to.
#[derive(Clone, Debug)]
pub struct Position {
    pub protocol: Typed,
    pub path: Vec<Move>,
    pub state: State,
}

pub struct Flaw {
    pub site: Site,
    pub var: Option<Var>,
    pub problem: Problem,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verb {
    Send,
    Recv,
    Select,
    Offer,
    Forward,
    Ready,
    IsReady,
    Closed,
    Cancel,
    Close,
}

/// One path's view of an endpoint, where paths meet: `None` if that path no longer has it.
pub type Arrival = (Site, Option<Position>);

pub enum Problem {
    WrongOperation {
        at: Position,
        tried: Verb,
    },
    /// The step names this peer, or none.
    WrongPeer {
        at: Position,
        peer: Option<String>,
    },
    UnknownLabel {
        at: Position,
        label: Label,
    },
    MissingLabels {
        at: Position,
        labels: Vec<Label>,
    },
    /// Labels that share an arm go on differently.
    LabelsDisagree {
        at: Position,
        labels: [(Label, State); 2],
    },
    Unfinished(Position),
    /// A lent endpoint is half-way through a round, where it is given back or other code gets at it.
    AwayFromHome(Position),
    /// This would use up an endpoint that is only lent.
    OnlyLent,
    /// The future or closure at this site is never awaited or called.
    NeverRun,
    /// The future or closure that was made at the given site is dropped on this path before it
    /// runs.
    DroppedBeforeItRan(Site),
    /// Used after the site at which it was handed on or cancelled.
    Gone(Site),
    /// Used on a path where its offer failed, or before its offer was matched.
    NotAvailable,
    PathsDisagree([Arrival; 2]),
    /// A loop comes round at another type than it began with.
    LoopDrifts([Arrival; 2]),
    NotASubtype {
        at: Position,
        wanted: Typed,
        mismatch: Mismatch,
    },
    NotDual {
        types: [Typed; 2],
        mismatch: Mismatch,
    },
    Replicated(Position),
    /// Nothing would tell a replication when to start another copy.
    NoSharedOperation,
    Refused,
}

/// Data types that must be the same for a relation to hold.
pub struct Proof {
    pub site: Site,
    pub left: Typed,
    pub relation: Relation,
    pub right: Typed,
    pub assumptions: Vec<Assumption>,
}
