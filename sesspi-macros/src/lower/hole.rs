//! The places in a body that the expander fills. Their tokens may hold further holes.

use super::{Form, Unfollowed};
use proc_macro2::{Ident, Span, TokenStream};
use sesspi_core::compiler::{Label, Site, State, Var};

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
    /// `&name` or `&mut name`, in the task at that site.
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
    /// An expression that stays as it is, unless one of these sites is at fault.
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
        /// As the type has it.
        label: Label,
        is_alternative: bool,
    },
    /// `(Role, Label)` in such patterns, and each label that it may match.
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
    /// An expression with code after it. For an operand of a condition, whose edges have no place
    /// for code of their own, that is the code of both.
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
    /// A value whose endpoints may have to be cast to supertypes.
    Coerce {
        plan: Form<Cast>,
        tokens: TokenStream,
    },
    /// The path of an imported process with this many generics, in the call at that site.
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
    /// A `bail!`, which is taken to fail or panic. `result` is that of the process, if it is in that.
    Bail {
        result: Option<TokenStream>,
        tokens: TokenStream,
    },
    /// An expression that is taken for an error because it calls `err`.
    ErrorExit {
        site: Site,
        err: TokenStream,
        tokens: TokenStream,
    },
    /// `Err(e)?`, which rustc does not know never to go on.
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
    /// One of several futures that are awaited together, which borrows variables.
    Holding {
        site: Site,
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
    /// The same, for a type.
    ErrorType,
    /// A variable before a dot and a name that is no operation, which may be one half typed.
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
    /// For a variable that turns out not to be followed.
    pub unfollowed: Unfollowed,
    /// A send whose payload takes a guard, which must not be held while the send waits.
    pub drops_guards: bool,
    /// `.await` follows the call, so its future is never dropped by itself.
    pub is_awaited_at_once: bool,
    /// A `select` that a `send` follows with nothing to wait for or to compute in between.
    pub is_before_a_send: bool,
    /// Says where in its protocol the endpoint is, even if the operation has no place there.
    pub at: Site,
    /// On a shared channel: it needs a handle of its own, as the variable is used while it waits.
    pub is_apart: bool,
}

/// How an operation's place in the text relates to its turn. rustc infers types in the text's order.
#[derive(Clone, Copy, PartialEq)]
pub enum Timing {
    InOrder,
    /// It is written before steps that it follows: those of its payload, or of an assigned value.
    WrittenEarly,
    /// It may run before the step that it is taken to follow, which is just like it.
    MayRunEarly,
}

/// A place where a channel may be cast.
#[derive(Clone, Copy)]
pub struct Cast {
    pub site: Site,
    /// Whether rustc can tell the wanted type from where the value goes.
    pub is_inferred: bool,
}

/// A call of someone else's macro.
pub struct MacroCall {
    pub call: syn::Macro,
    /// Whether statements may be put before and after it. It may declare variables.
    pub is_statement: bool,
    /// The edges of the jumps that it may make.
    pub jumps: Vec<Site>,
    /// The variables that are whole arguments.
    pub handed: Vec<(Site, Ident)>,
    /// The variables that its format string names.
    pub formatted: Vec<(Site, Ident)>,
    /// The variables whose names are in it, but not as expressions.
    pub unseen: Vec<(Site, Ident)>,
}

/// Has rustc refuse a variable if its type is a protocol that the block does not know.
pub struct Probe {
    pub ty: TokenStream,
    /// Whether the type mentions a parameter of the process.
    pub is_generic: bool,
    /// Whether it is close to a protocol's name, so that it may well not exist.
    pub is_misspelt: bool,
    /// The variable, if the body seems to treat it as an endpoint.
    pub rebind: Option<syn::PatIdent>,
}

/// An `async` block or a closure.
pub struct TaskHole {
    pub site: Site,
    pub is_closure: bool,
    /// Whether it moves all that it names.
    pub is_move: bool,
    /// `async move`, or `|x| -> T`.
    pub head: TokenStream,
    /// The braces that the user wrote round the body, if any, and the inner attributes there.
    pub braces: Option<(Span, TokenStream)>,
    pub body: TokenStream,
}

/// A call of `replicate!`.
pub struct Replication {
    pub site: Site,
    pub body: TokenStream,
    /// The variables that an `async move` body takes, of which each copy needs a clone.
    pub cloned: Vec<Ident>,
    pub limit: Option<TokenStream>,
    pub on_error: Option<TokenStream>,
    /// That of its context.
    pub error_type: ErrorType,
}

/// One match on the label of an offer.
pub struct LabelMatch {
    pub offer: Site,
    pub cover: Site,
    /// The hash of every label, if there is no `_` to take the rest.
    pub exhaustive: Option<Vec<u64>>,
}

#[derive(Clone, Default)]
pub enum ErrorType {
    #[default]
    Sesspi,
    /// That of this `Result` type.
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
