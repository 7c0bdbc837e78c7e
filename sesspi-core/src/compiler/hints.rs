//! What only the deadlock analysis needs to know of a process. The checker passes over it.

use super::{Site, Value, Var};

/// The result of a future that has been awaited. Results may nest, as a timeout's do, and `layer`
/// counts the successes round the one that is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Awaited {
    pub future: Value,
    pub layer: u8,
}

/// A set of ways in which nested results can have ended. Bit `n` is for a failure inside `n`
/// successes, and bit [`DEPTH`](Self::DEPTH) for a deeper failure or none.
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

/// One of the futures of a race, such as a `select!`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Head {
    Future {
        site: Site,
        /// Whether a condition may leave it out of the race.
        is_conditional: bool,
        /// The endings with which it can win, and those with which it can drop out.
        wins: Endings,
        drops_out: Endings,
    },
    /// A branch such as `else`, which wins once all the other heads are out.
    Last,
}

impl Head {
    /// Whether it is a future that always takes part, and wins if it ends first.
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
    /// The value is a parameter. This, `Borrows` and `Results` are in the order of the signature.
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
    /// Ordinary Rust has run, and may have had an effect.
    Effect,
    /// As at a `?`: if `result` is a failure, the task ends here with that failure, or with a panic
    /// if `panics`. If the result is not known, the task may end or go on.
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
    /// What the task ends with at the next jump to its exit.
    Ends(Ending),
    /// The heads of the next race.
    Heads(Vec<Head>),
    /// The replication that was just made is awaited to its end, as this future.
    Serves {
        site: Site,
        future: Value,
        limit: Limit,
        handles_errors: bool,
    },
    /// The next task is a closure that gives the future `each`. It is called any number of times,
    /// and those futures are awaited together as `all`.
    Many {
        each: Value,
        all: Value,
    },
    /// The future goes to other code, which starts it at once.
    Spawns(Site, Value),
    Unseen(Site, Unseen),
}

/// A way of ending a path that cancels every endpoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Abort {
    /// It looks like an error exit. If there is anything to cancel, the host must confirm that.
    Believed(Site),
    Error,
    Panic,
    /// The steps do not show how, as when a macro may hide a `return`.
    Hidden,
}
