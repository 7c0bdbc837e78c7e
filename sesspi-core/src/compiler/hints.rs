//! What only the deadlock analysis needs to know of a process. The checker passes over it.

use super::{Site, Value, Var};

/// The result of a future that has been awaited, inside `layer` successes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Awaited {
    pub future: Value,
    pub layer: u8,
}

/// Some of the ways in which nested results can have gone. Bit `n` is for a failure inside `n`
/// successes, and bit [`DEPTH`](Self::DEPTH) for all that are deeper, or have no failure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Endings(pub u8);

impl Endings {
    pub const DEPTH: u8 = 3;
    pub const FAILURE: Self = Self(0b0001);
    pub const SUCCESS: Self = Self(0b1110);
    pub const ANY: Self = Self(0b1111);
}

/// How many copies of a replication may be alive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    None,
    Of(usize),
    Unknown,
}

/// What a task ends with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Success,
    Failure,
    Like(Awaited),
    Unknown,
}

/// One of the futures of a race.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Head {
    Future {
        site: Site,
        /// Whether it may be left out.
        is_conditional: bool,
        /// The endings with which it can win, and those with which it can drop out.
        wins: Endings,
        drops_out: Endings,
    },
    /// It wins once all the others are out.
    Last,
}

impl Head {
    /// Whether it is a future that wins if it ends first.
    pub(crate) fn is_sure(self) -> bool {
        matches!(self, Self::Future { is_conditional: false, drops_out: Endings(0), .. })
    }
}

/// A use of channels that the analysis cannot see into.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unseen {
    /// A macro or a method that is not known gets at the channel.
    Use(Var),
    /// A macro that is not known decides when its arguments wait.
    Waiting,
    /// A wait holds up the whole thread.
    Blocking,
    /// The value is not dropped where it seems to be.
    Leak(Value),
    /// The task that was just made is a closure, which other code calls.
    Closure(Value),
    /// A session is opened in a way that is not followed.
    Session,
    /// The next call may be one of several processes.
    Callee,
}

#[derive(Clone, Debug)]
pub enum Hint {
    /// The value comes from the caller. These, and the next two, are in the order of the signature.
    Parameter(Value),
    Borrows(Var),
    Results(Vec<Value>),
    /// The value, whose type was just assumed, is a new shared channel.
    NewShared(Value),
    /// One value goes on as another.
    Becomes {
        from: Value,
        to: Value,
    },
    /// A future that holds no channel is awaited.
    Pause,
    /// The task ends here if the result is a failure: with that, or with a panic. Without a result
    /// it may end or not.
    Try {
        site: Site,
        result: Option<Awaited>,
        panics: bool,
    },
    /// A macro may end the task here.
    MayLeave,
    /// This path is taken only after one of these endings.
    Expect(Awaited, Endings),
    /// This path is never taken.
    Never,
    /// For the next jump to the task's exit.
    Ends(Ending),
    /// For the next race.
    Heads(Vec<Head>),
    /// The last replication runs to its end, as this future.
    Serves {
        site: Site,
        future: Value,
        limit: Limit,
        handles_errors: bool,
    },
    /// The next task is a closure that gives a future. It makes any number, which are awaited
    /// together as `all`.
    Many {
        each: Value,
        all: Value,
    },
    /// The future goes to other code, which starts it at once.
    Spawns(Site, Value),
    Unseen(Site, Unseen),
}

/// How a path ends that cancels every endpoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Abort {
    /// With what is believed to be an error. The host must confirm that if there is anything to cancel.
    Believed(Site),
    Error,
    Panic,
    /// In a way that cannot be seen.
    Hidden,
}
