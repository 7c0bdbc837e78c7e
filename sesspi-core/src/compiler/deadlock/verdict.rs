//! What the analysis finds, as data. The caller puts it into words.

use crate::compiler::{Label, Site, Var, Verb};

#[derive(Debug)]
pub enum Verdict {
    Free,
    Deadlock(Story),
    CannotTell(Obstacle),
}

/// A site, and the number of the process that it is in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Spot {
    pub process: usize,
    pub site: Site,
}

/// A run that ends in a deadlock.
#[derive(Clone, Debug)]
pub struct Story {
    /// What decided its course, in order.
    pub twists: Vec<(Spot, Twist)>,
    pub waits: Vec<Wait>,
    /// What the root process is awaiting, unless it has ended.
    pub root: Option<Site>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Twist {
    /// A branch that depends on data takes the jump at this site, or passes it by.
    Branch {
        is_taken: bool,
    },
    /// Unchecked code fails here.
    Accident,
    Selects(Var, Label),
    /// An operation fails.
    Fails(Var),
    /// All who have this shared channel outside the system let go of it.
    IsDeserted(Var),
    TimesOut,
    /// This head of a race wins.
    Wins,
    /// This head of a race is left out, or its pattern does not match.
    DropsOut,
}

/// An operation that can never go on.
#[derive(Clone, Debug)]
pub struct Wait {
    pub at: Spot,
    /// The calls that have led to its process, innermost first.
    pub calls: Vec<Spot>,
    pub var: Var,
    pub verb: Verb,
    pub is_shared: bool,
    /// Who has the other end, or the handles that could be partners.
    pub holders: Vec<Holder>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Holder {
    pub at: Spot,
    pub calls: Vec<Spot>,
    /// The variable that it is in, if any.
    pub var: Option<Var>,
    pub doing: Doing,
}

/// What a holder does instead of using its channel. `Holder::at` is where it does that.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Doing {
    /// It is the wait with this index.
    Waiting(usize),
    /// It awaits other futures or a task. The wait with this index is among them.
    Awaiting(Option<usize>),
    /// It is a future that nobody awaits yet.
    NotStarted,
    /// It is a replication that has as many copies as it may. The wait with this index is in one.
    Full(Option<usize>),
    /// The channel is in a message that it has not received.
    NotReceiving,
}

/// Why there is no verdict.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Obstacle {
    pub at: Spot,
    pub var: Option<Var>,
    pub cause: Cause,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// A channel, or a future that has one, goes to code that is not checked.
    Escapes,
    /// A channel comes from such code.
    Arrives,
    Closure,
    /// The body of a callee is not at hand.
    Callee,
    Macro,
    Blocking,
    Limit,
    /// A replication's first operation is not one that the analysis knows how to wait for.
    Trigger,
    /// Ever more futures are made here, and they form no tree.
    Unbounded,
    /// What happens depends on how far past its least window a sender gets.
    Window,
    Budget,
}
