//! *Holes*: the places in a body that the expander fills.
//!
//! In the body's tokens a hole is a numbered identifier. The tokens that it keeps may hold further
//! holes.

use super::{Form, Unfollowed};
use proc_macro2::{Ident, Span, TokenStream};
use sesspi_core::compiler::{Direction, Label, Site, State, Target, Var};
use std::collections::BTreeMap;

pub enum Hole {
    /// A variable, used as a value.
    Use {
        site: Site,
        name: Ident,
    },
    /// `Struct { name }`
    Field {
        site: Site,
        name: Ident,
    },
    /// `name.clone()`, however that is written.
    Clone {
        site: Site,
        name: Ident,
        tokens: TokenStream,
    },
    /// `&name` or `&mut name`. `task` is the site of the process, `async` block or closure that it
    /// is in.
    Borrow {
        site: Site,
        task: Site,
        name: Ident,
        is_exclusive: bool,
        tokens: TokenStream,
    },
    /// A variable that is only formatted.
    Show {
        site: Site,
        name: Ident,
    },
    /// `?name` in a logging macro.
    ShowField {
        site: Site,
        sigil: TokenStream,
        name: Ident,
    },
    Operation(Box<OperationHole>),
    /// A call like an operation, on something that is not followed.
    Unfollowed(Unfollowed, TokenStream),
    /// An argument of a macro, which rustc may have to confirm is evaluated.
    Argument {
        site: Site,
        tokens: TokenStream,
    },
    Assign {
        site: Site,
        var: Var,
        left: Box<syn::Expr>,
        right: TokenStream,
    },
    /// An expression that stays as it is, unless there is an error at one of these sites. It is
    /// then replaced, so that rustc adds no error of its own.
    Suspect {
        sites: Vec<Site>,
        tokens: TokenStream,
    },
    /// A pattern that binds a variable.
    Binder {
        var: Var,
        pattern: Box<syn::PatIdent>,
    },
    /// A label, in the patterns of the match with this index.
    Label {
        of: usize,
        name: Ident,
        /// The label as the protocol has it, with any role in front.
        label: Label,
        is_alternative: bool,
    },
    /// `(Role, Label)` in the patterns of a match, and each label that it may match.
    Addressed {
        of: usize,
        pattern: Box<syn::PatTuple>,
        labels: Vec<Label>,
    },
    /// Statements for what happens at these sites.
    Code(Vec<Site>),
    Before {
        sites: Vec<Site>,
        tokens: TokenStream,
    },
    /// An expression with code after it. An operand of a condition has no separate places for the
    /// edges on which it holds and fails, so it gets the code of both.
    After {
        sites: Vec<Site>,
        tokens: TokenStream,
    },
    /// An operand in a chain of `let`s, with code before it.
    Chained {
        sites: Vec<Site>,
        tokens: TokenStream,
    },
    /// An `if` with no `else`, and the edge that goes round it.
    Otherwise {
        site: Site,
        tokens: TokenStream,
    },
    /// A `for` loop, and the edge on which it runs out.
    ForLoop {
        site: Site,
        tokens: TokenStream,
    },
    /// A loop or a labelled block that a macro in it may jump out of.
    Sealed {
        targets: Targets,
        /// Whether nothing but such a jump leads out.
        may_be_endless: bool,
        tokens: TokenStream,
    },
    /// The first statement of such a loop, which starts at this target.
    RoundBegins(Target),
    /// A value whose endpoints may have to be cast to supertypes.
    Coerce {
        plan: Form<Cast>,
        tokens: TokenStream,
    },
    /// The path in a call of an imported process, which takes `count` generic arguments. The
    /// expander may write them out.
    Instance {
        site: Site,
        count: usize,
        tokens: TokenStream,
    },
    MacroCall(Box<MacroCall>),
    /// A variable that is a whole argument of a macro, which may want it as a name.
    Handed {
        site: Site,
        name: Ident,
    },
    /// Code that is taken never to return.
    NeverReturns(TokenStream),
    Bail(Bail),
    /// An expression that is taken for an error because it calls the path `err`, which ends in
    /// `Err`.
    ErrorExit {
        site: Site,
        error: super::WrittenError,
        tokens: TokenStream,
    },
    /// An item that compiles only if a name in a pattern means what it seems to.
    PatternName(syn::Path),
    /// `Err(e)?`. It always leaves, but rustc does not know that.
    Diverge {
        is_typed: bool,
        tokens: TokenStream,
    },
    NewSession {
        site: Site,
    },
    /// `new!` of the protocol among roles with this index.
    NewRoles {
        protocol: usize,
        payloads: Vec<State>,
    },
    NewShared {
        state: State,
    },
    Par {
        at: Span,
        branches: Vec<TokenStream>,
    },
    /// One of several futures that are awaited together. It borrows variables, which may be shared
    /// channels.
    Holding {
        site: Site,
        /// Those that it only sends on, or only receives on.
        one_way: BTreeMap<Var, Direction>,
        /// Whether it counts among their borrowers. Otherwise it is a partner only in those ways.
        is_counted: bool,
        tokens: TokenStream,
    },
    Replicate(Replication),
    /// An `async` block that nothing else gives an error type.
    FailingAs {
        error_type: ErrorType,
        tokens: TokenStream,
    },
    Task(TaskHole),
    Probe(Box<Probe>),
    /// Stands for something whose error has been reported.
    Error,
    /// Stands for a type whose error has been reported.
    ErrorType,
    /// A variable before a dot and a name that is no operation. In an editor, that name may be an
    /// operation half typed.
    Receiver {
        at: Site,
        name: Ident,
        peer: Option<Ident>,
        tokens: TokenStream,
    },
    /// Where the argument of a `select()` belongs.
    MissingLabel {
        at: Site,
        peer: Option<Ident>,
    },
}

/// Where `break` goes, and in a loop `continue`.
#[derive(Clone, Copy)]
pub struct Targets {
    pub exit: Target,
    pub start: Option<Target>,
}

/// A call of `send`, `recv` or another operation.
pub struct OperationHole {
    pub site: Site,
    pub var: Var,
    /// The variable, where the call names it.
    pub name: Ident,
    /// The role in `c[Role]`.
    pub peer: Option<Ident>,
    pub call: syn::ExprMethodCall,
    pub timing: Timing,
    /// What the call is if the variable turns out to hold no channel.
    pub unfollowed: Unfollowed,
    /// A send whose payload takes a guard, which must not be held while the send waits.
    pub drops_guards: bool,
    /// `.await` follows the call, so its future is never dropped by itself.
    pub is_awaited_at_once: bool,
    /// It is in an argument that a macro defers, where it cannot set a ticket of its task.
    pub is_deferred: bool,
    /// A `select` that a `send` follows with nothing to wait for or to compute in between.
    pub is_before_a_send: bool,
    /// The site at which the checker says where in its protocol the endpoint is, even if the
    /// operation is wrong there.
    pub at: Site,
    /// On a shared channel, the operation needs a handle of its own: the variable is used again
    /// while it waits, and the two uses must be able to meet.
    pub is_apart: bool,
}

/// How an operation's place in the text relates to when it runs. That matters because rustc infers
/// types in the order of the text.
#[derive(Clone, Copy, PartialEq)]
pub enum Timing {
    InOrder,
    /// It is written before steps that it follows: those of its payload, or of an assigned value.
    WrittenEarly,
    /// It may run before the step that the checker puts first. Both receive the same type: see
    /// `Order::Either`.
    MayRunEarly,
}

/// A place where a channel may be cast.
#[derive(Clone, Copy)]
pub struct Cast {
    pub site: Site,
    /// Whether rustc can tell the wanted type from where the value goes.
    pub is_inferred: bool,
}

/// A `bail!`, which is taken to fail or panic.
pub struct Bail {
    /// Where the checker says whether it matters how the call leaves. `None` if it always does.
    pub site: Option<Site>,
    /// The process's result type, if that is known and the call leaves the process itself.
    pub result: Option<TokenStream>,
    /// Whether its value is the task's result, so that it may also just give an error.
    pub is_the_result: bool,
    pub tokens: TokenStream,
}

/// A call of someone else's macro.
pub struct MacroCall {
    pub call: syn::Macro,
    /// Whether statements may be put before and after it. It may declare variables.
    pub is_statement: bool,
    /// Whether it needs a block of its own before code can be put round it.
    pub needs_a_block: bool,
    /// The edges of the jumps that it may make.
    pub jumps: Vec<Site>,
    /// The variables that are *handed* to it: each is a whole argument.
    pub handed: Vec<(Site, Ident)>,
    /// The variables that its format string names.
    pub formatted: Vec<(Site, Ident)>,
    /// The variables whose names are in it, but not as expressions.
    pub unseen: Vec<(Site, Ident)>,
    /// The variables that it could bind again: each is the `name` of a `name = value`.
    pub keys: Vec<(Site, Ident)>,
}

/// A check, left to rustc, that a variable's type is not a protocol which the block has failed to
/// import.
pub struct Probe {
    pub ty: TokenStream,
    /// Whether the type mentions a parameter of the process.
    pub is_generic: bool,
    /// Whether the type's name is close to a protocol's, so that it may well not exist.
    pub is_misspelt: bool,
    /// The variable, if the body seems to treat it as an endpoint.
    pub rebind: Option<syn::PatIdent>,
}

/// An `async` block or a closure.
pub struct TaskHole {
    pub site: Site,
    pub entry: Entry,
    /// Whether it moves all that it names.
    pub is_move: bool,
    /// `async move`, or `|x| -> T`.
    pub head: TokenStream,
    /// The braces that the user wrote round the body, if any, and the inner attributes there.
    pub braces: Option<(Span, TokenStream)>,
    pub body: TokenStream,
}

/// What a task does with its own handles as it begins to run.
#[derive(Clone, Copy)]
pub enum Entry {
    /// It moves them into its body, and so can run only once.
    Move,
    /// Its body gets new ones in their place, so that the closure is not used up.
    TakeOver,
    /// It keeps them for its next call.
    Keep,
}

/// A call of `replicate!`.
pub struct Replication {
    pub site: Site,
    pub body: TokenStream,
    /// The variables that an `async move` body takes, of which each copy needs a clone.
    pub cloned: Vec<Ident>,
    pub limit: Option<TokenStream>,
    pub on_error: Option<TokenStream>,
    /// The error type that the place of the call expects.
    pub error_type: ErrorType,
}

/// One match on the label of an offer.
pub struct LabelMatch {
    pub offer: Site,
    pub cover: Site,
    /// The hash of every label, if there is no `_` to take the rest.
    pub exhaustive: Option<Vec<u64>>,
}

/// The error type to give a future that does not name one.
#[derive(Clone, Default)]
pub enum ErrorType {
    #[default]
    Sesspi,
    /// The error type of this `Result` type.
    Of(TokenStream),
    Inferred,
}

const PREFIX: &str = "__sesspi_hole_";

pub(super) fn placeholder(number: usize, at: Span) -> Ident {
    Ident::new(&format!("{PREFIX}{number}"), at)
}

pub fn hole_number(ident: &Ident) -> Option<usize> {
    ident.to_string().strip_prefix(PREFIX)?.parse().ok()
}
