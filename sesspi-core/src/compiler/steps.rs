//! The process language that the checker reads. A *step* is one statement of it.
//!
//! Rust's bodies lower to it, and so do the processes of the calculus in `docs/theory.md`. Code that
//! runs beside other code, or is replicated, is a [`Task`]. Every other kind of control flow
//! is a [`Step::Fork`] and a [`Step::Jump`] to an enclosing block or loop.

use super::{Abort, Hint, Label, Site, Sort, State, Term};

/// A variable that may hold a channel: whether it does follows from types. Along any path,
/// later variables have higher numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Var(pub usize);

/// A channel or a future that is not in a [`Var`]: a temporary, or a part of a larger value.
///
/// One that holds an unfinished endpoint is *owed*, until a step takes it somewhere.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Value(pub usize);

/// The end of a block or the start of a loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Target(pub usize);

/// A type, and its *title*: how the user wrote it here, for messages.
#[derive(Clone, Debug)]
pub struct Typed {
    pub state: State,
    pub title: Option<String>,
}

#[derive(Clone, Debug)]
pub enum Step {
    /// `(νxy)`: two values, whose types must be dual.
    Open {
        site: Site,
        ends: [(Value, Typed); 2],
    },
    /// Opens a session among roles.
    Convene {
        /// Each role's name, and the value for its endpoint, whose type was assumed before.
        ends: Vec<(String, Value)>,
        /// The pairs that talk, as indices into `ends`.
        links: Vec<[usize; 2]>,
    },
    /// Gives a value a known type: a parameter, an annotation, `(νa)`.
    Assume {
        value: Value,
        ty: Typed,
    },
    /// Gives a value the type of the first in `like`, as each call of a closure gives a result like
    /// its body's. If that is a future or a closure, the value is a future that holds all of them.
    Alike {
        site: Site,
        value: Value,
        like: Vec<Value>,
    },
    /// A value whose type was given earlier now exists, as when its future has been awaited.
    Arise(Value),
    /// On this path the value does not exist: it was inside a result that is an error.
    Absent(Value),
    /// On this path an operation of the variable has failed, so nothing is left to finish.
    Fail {
        var: Var,
        /// Whether other steps may have come between the operation and this.
        is_late: bool,
    },
    Bind {
        site: Site,
        var: Var,
        value: Value,
    },
    /// A variable that gets its value later.
    Declare {
        site: Site,
        var: Var,
        ty: Option<Typed>,
    },
    Assign {
        site: Site,
        var: Var,
        value: Option<Value>,
    },
    /// Uses a variable as a value, which uses it up if it is linear.
    Take {
        site: Site,
        var: Var,
        value: Value,
    },
    Borrow {
        site: Site,
        var: Var,
        is_exclusive: bool,
    },
    /// Binds a variable to an endpoint that is only lent, at this type.
    Lend {
        site: Site,
        var: Var,
        ty: Typed,
        terms: LoanTerms,
    },
    /// Code that is not checked uses the place that an endpoint was lent from, such as its field.
    UseHome {
        site: Site,
        var: Var,
        /// Whether the host can put code at the site, so that a failed endpoint can start afresh.
        can_renew: bool,
    },
    /// On this path a branch gives an error as its value, which is how a timeout is passed on.
    GivesAnError,
    /// On this path a timeout may have dropped the operation at the site.
    MayHaveTimedOut {
        site: Site,
        var: Var,
    },
    /// Changes nothing, and has the checker report the endpoint's type at this site.
    Locate {
        site: Site,
        var: Var,
    },
    /// An earlier borrow lasts until here.
    Keep(Var),
    /// A pinned future borrows the variable until the end of this list, however that is left.
    Pin(Var),
    /// A borrow may be left, so the step at the site, which comes later, neither moves the shared
    /// channel nor lets go of it.
    Withhold {
        site: Site,
        var: Var,
    },
    /// The concurrent branch at the site, as in a `par!`, has borrowed the variable until here at
    /// the latest.
    Lease {
        site: Site,
        var: Var,
    },
    /// Subsumption: the value is about to go where `wanted` is expected.
    Give {
        site: Site,
        value: Value,
        wanted: Wanted,
    },
    /// `from` is one of the values that `to` may be, as each arm of a `match` gives one. If `to`
    /// has no type yet, it takes that of `from`.
    Pass {
        from: Value,
        to: Value,
    },
    /// The value goes to code that is not checked.
    Escape {
        site: Site,
        value: Value,
        /// That code only borrows it, and so may or may not use it up, on any path from here on.
        is_borrowed: bool,
    },
    /// The value is thrown away, so it must not be owed.
    Discard {
        site: Site,
        value: Value,
    },
    Act {
        site: Site,
        var: Var,
        /// The role that the process says it is with.
        peer: Option<(String, Site)>,
        operation: Operation,
        /// The operation's future, if nothing happens until that is awaited.
        future: Option<Value>,
    },
    /// Checks the arms of an offer. `named` has the labels that they mention, and `handled` those
    /// that they cover, or `None` if an arm takes all the rest.
    Cover {
        site: Site,
        var: Var,
        named: Vec<(Label, Site)>,
        handled: Option<Vec<Label>>,
    },
    /// Enters an arm of an offer. With no label, the offer failed.
    Case {
        site: Site,
        var: Var,
        labels: Labels,
    },
    Call(Call),
    Task(Task),
    /// Makes one future of several.
    Combine {
        site: Site,
        how: Combinator,
        parts: Vec<Value>,
        future: Value,
    },
    Await {
        site: Site,
        future: Value,
    },
    /// A use that cannot be followed: an error if the variable is an endpoint.
    Refuse {
        site: Site,
        var: Var,
    },
    /// Like `Refuse`, for a value: an error if it is owed.
    RefuseValue {
        site: Site,
        value: Value,
    },
    /// The variable is about to be shadowed by the result of its own operation, as in
    /// `let c = c.send(v).await?`. If that loses an endpoint it is refused, and `value` is invalid.
    Rebind {
        site: Site,
        var: Var,
        value: Value,
    },
    /// The variable can never be named again.
    Shadow {
        site: Site,
        var: Var,
    },
    /// A place where the host can put code: to let go of shared channels that are no longer needed,
    /// and to confirm what was [`Step::Believed`].
    Point(Site),
    /// Like `Point`, but only to confirm what was believed.
    Confirm(Site),
    /// Like `Point`, but only to let go of shared channels.
    LetGo(Site),
    /// A place where the host can break and mend the seals of [`HiddenJump`]s.
    Reseal(Site),
    /// What the body binds must be finished at its end.
    Scope {
        site: Site,
        body: Vec<Step>,
    },
    /// The body ends only by jumps. Those to `target` meet after it.
    Block {
        site: Site,
        target: Target,
        /// Whether the values that arise in the body outlive it, as in a part of a condition.
        keeps_values: bool,
        /// Whether the process may keep, as data, which way it has come.
        may_be_recorded: bool,
        body: Vec<Step>,
    },
    /// The body ends only by jumps. Those to `target` run it again.
    Loop {
        site: Site,
        target: Target,
        body: Vec<Step>,
    },
    /// Either the body runs and ends by a jump, or it is skipped.
    Fork(Vec<Step>),
    /// Code that may be skipped, such as a macro's argument. The body is taken to run, but if no
    /// path gets through it, checking goes on as though it had not.
    Maybe(Vec<Step>),
    /// The body is only believed to run to its end. At the next [`Step::Point`] the host must
    /// confirm its effect on each endpoint but these.
    Believed {
        /// Where the host can record that the body has begun, if anywhere.
        start: Option<Site>,
        except: Vec<Var>,
        body: Vec<Step>,
    },
    /// A `phantom` jump is never taken, but the host's own analysis thinks that it may be: for
    /// example, the failure of a pattern that cannot fail.
    Jump {
        site: Site,
        target: Target,
        phantom: bool,
    },
    MayJump(HiddenJump),
    /// An error exit or a panic: cancels every endpoint.
    Abort(Abort),
    Hint(Hint),
}

/// A jump that the code at the site may hide. The host must confirm that there is none, if it would
/// break a protocol.
#[derive(Clone, Debug)]
pub struct HiddenJump {
    pub site: Site,
    pub target: Target,
    /// Whether it is taken for a real jump if no other gets to the target.
    pub is_likely: bool,
    /// The variables with an operation whose result that code has seen. It may jump on a failure.
    pub may_have_failed: Vec<Var>,
}

#[derive(Clone, Debug)]
pub enum Wanted {
    Type(Typed),
    /// The type of another value.
    Like(Value),
}

#[derive(Clone, Debug)]
pub enum Operation {
    /// Without a value, the payload is of no concern to the checker.
    Send(Option<(Value, Site)>),
    Recv(Value),
    Select(Label, Site),
    Offer,
    /// Joins the peer to that of another endpoint.
    Forward(Option<(Value, Site)>),
    Ready,
    IsReady,
    Closed,
    Cancel,
    Close,
}

impl Operation {
    /// Whether it takes a step of the protocol.
    pub fn advances(&self) -> bool {
        matches!(
            self,
            Self::Send(_) | Self::Recv(_) | Self::Select(..) | Self::Offer | Self::Forward(_)
        )
    }
}

#[derive(Clone, Debug)]
pub enum Labels {
    Only(Vec<Label>),
    Except(Vec<Label>),
}

/// How futures run together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Combinator {
    /// Until all have ended.
    Join,
    /// Until all have ended or one has failed, which drops the rest.
    TryJoin,
    /// Until one has ended, which drops the rest.
    Race,
    /// Like a race against something that is sure to end.
    Timeout,
    /// At once, in another task. The new future only waits for that.
    Spawn,
}

/// A call of a process. Its terms are over the callee's generic parameters.
#[derive(Clone, Debug)]
pub struct Call {
    pub site: Site,
    /// The process, by the number that the caller of the checker has given it. `None` if its body
    /// is not at hand.
    pub callee: Option<usize>,
    /// Each parameter, with its argument if that was written out.
    pub generics: Vec<(Sort, Option<State>)>,
    pub arguments: Vec<(Site, Value, Declared)>,
    /// The values that it takes over although they are not followed.
    pub unfollowed: Vec<Value>,
    /// The variables that are lent to it.
    pub loans: Vec<(Site, Var, Declared)>,
    pub results: Vec<(Value, Declared)>,
    pub future: Value,
}

impl Call {
    /// All that it takes over.
    pub(crate) fn values(&self) -> impl Iterator<Item = Value> {
        self.arguments.iter().map(|(_, value, _)| *value).chain(self.unfollowed.iter().copied())
    }
}

/// A type in a signature. `$0` in its title stands for the first generic argument.
#[derive(Clone, Debug)]
pub struct Declared {
    pub term: Term,
    pub title: String,
}

/// A body that runs by itself: a whole process, an `async` block or a closure. It takes over the
/// endpoints that it names, and must finish them.
#[derive(Clone, Debug)]
pub struct Task {
    pub site: Site,
    pub kind: TaskKind,
    /// Jumps to here end the task.
    pub exit: Target,
    pub body: Vec<Step>,
    /// The task's future or closure, if it runs only when that is awaited or called.
    pub future: Option<Value>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TaskKind {
    Once,
    /// May run many times, with its own handles of the shared channels that it names.
    Closure,
    /// May run many times, and only borrows the shared channels that it names.
    Borrowing,
    Replicated,
}

impl Step {
    /// The variable that the step itself uses.
    pub fn uses(&self) -> Option<Var> {
        match self {
            Self::Assign { var, .. }
            | Self::Take { var, .. }
            | Self::Borrow { var, .. }
            | Self::UseHome { var, .. }
            | Self::Keep(var)
            | Self::Pin(var)
            | Self::Act { var, .. }
            | Self::Refuse { var, .. } => Some(*var),
            _ => None,
        }
    }

    /// Whether the step needs its variable's session to be alive.
    pub(crate) fn goes_on(&self) -> bool {
        match self {
            Self::Act { operation, .. } => operation.advances(),
            _ => matches!(self, Self::Take { .. } | Self::Borrow { is_exclusive: true, .. }),
        }
    }

    /// The values that the step itself takes somewhere, so that they are no longer owed.
    pub(crate) fn settles(&self) -> Vec<Value> {
        match self {
            Self::Bind { value, .. }
            | Self::Assign { value: Some(value), .. }
            | Self::Pass { from: value, .. }
            | Self::Escape { value, .. }
            | Self::Act {
                operation: Operation::Send(Some((value, _))) | Operation::Forward(Some((value, _))),
                ..
            }
            | Self::Await { future: value, .. } => vec![*value],
            Self::Call(call) => call.values().collect(),
            Self::Combine { parts, .. } => parts.clone(),
            _ => Vec::new(),
        }
    }

    pub fn body(&self) -> &[Self] {
        match self {
            Self::Scope { body, .. }
            | Self::Block { body, .. }
            | Self::Loop { body, .. }
            | Self::Fork(body)
            | Self::Maybe(body)
            | Self::Believed { body, .. }
            | Self::Task(Task { body, .. }) => body,
            _ => &[],
        }
    }
}

/// Calls `visit` on every step, nested ones included, in order.
pub fn walk<'s>(steps: &'s [Step], visit: &mut impl FnMut(&'s Step)) {
    for step in steps {
        visit(step);
        walk(step.body(), visit);
    }
}

/// Where a lent endpoint must be when the process ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LoanTerms {
    /// Back at the type that it was lent at.
    Return,
    /// There or at `end`: the process has its owner, and may hand that on.
    ReturnOrFinish,
    /// At `end`: its owner ends with the process.
    Finish,
}
