//! From the body of a process to the core's *steps*: the small language that the checker reads.
//!
//! Lowering knows scopes and control flow. It reads the types that are written out, but infers
//! none: whether a received value is an endpoint is for the checker to find. So it leaves a
//! [`Hole`] in the body wherever a channel *may* be involved. The expander fills each from what the
//! checker and the encoder found there, or puts the user's tokens back.
//!
//! A *channel* here is an endpoint or a shared channel, and *data* is any other value. The *code*
//! of a site is the statements that the expander generates for it. `sites` explains edges and
//! points.

mod annotations;
mod arguments;
mod assignments;
mod bindings;
mod borrows;
mod callees;
mod calls;
mod clones;
mod closure_borrows;
mod closures;
mod conditions;
mod contents;
mod control;
mod counting;
mod deferring;
mod destructuring;
mod directions;
mod elision;
mod exits;
mod expressions;
mod extension;
mod foreign;
mod form;
mod futures;
mod guards;
mod hole;
mod items;
mod joins;
mod jumps;
mod junctions;
mod lets;
mod lifetimes;
mod loans;
mod loops;
mod macro_arguments;
mod macros;
mod marks;
mod matching;
mod methods;
mod offers;
mod opaque;
mod openers;
mod operations;
mod partners;
mod pattern_names;
mod patterns;
mod points;
mod possible_borrows;
mod primitives;
mod reading;
mod refills;
mod results;
mod roles;
mod running;
mod select;
mod signatures;
mod sinks;
mod statements;
mod tasks;
mod unfollowed;

pub use callees::{Callees, owner_of};
pub use exits::WrittenError;
pub use foreign::suspect;
pub use form::Form;
pub use hole::*;
pub use openers::Openers;
pub use reading::{Calls, Compound, Divergence, Doubts, Order, Reading};

use crate::conditions::Conditions;
use crate::errors::Errors;
use crate::parse::Function;
use crate::sites::Purpose;
use crate::source::{Extent, attributes_of};
use crate::styles::Styles;
use crate::types::{Scope, Types};
use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote};
use sesspi_core::compiler::{Site, Step, Target, Task, TaskKind, Typed, Value, Var};
use sinks::Sink;
use std::collections::{BTreeSet, HashMap, HashSet};
pub use unfollowed::{Suspicion, Unfollowed};

/// What every process of a block is lowered with.
#[derive(Clone, Copy)]
pub struct Surroundings<'s> {
    pub conditions: &'s Conditions,
    pub callees: &'s Callees,
    /// Empty unless `has_claims`.
    pub openers: &'s Openers,
    /// The rules of the block's own `macro_rules!`.
    pub macros: &'s HashMap<String, TokenStream>,
    /// The roles that the block's types have to do with.
    pub roles: &'s BTreeSet<String>,
    /// Whether the block asserts that anything is free of deadlock.
    pub has_claims: bool,
}

pub struct Lowered {
    pub task: Task,
    /// The signature and the statements, with holes.
    pub signature: TokenStream,
    pub body: TokenStream,
    pub holes: Vec<Hole>,
    pub matches: Vec<LabelMatch>,
    pub variables: Vec<Variable>,
    /// Each mention of a role, and the role that it is taken for.
    pub roles: Vec<(syn::Path, String)>,
    /// The edges whose code also runs when another edge is taken, because they have no place for
    /// code of their own. A condition's two edges are an example.
    pub shared_edges: HashSet<Site>,
    /// The points before a macro that may hide a `break` or a `continue`. Old tickets are unset
    /// there, so that rustc refuses a jump that would skip a step.
    pub unsetting: HashSet<Site>,
    /// The operations that need a handle of their own if they are on a shared channel. See
    /// `OperationHole::is_apart`.
    pub apart: HashSet<Site>,
    pub doubts: Doubts,
    /// Whether part of the body could not be read, so that the checker's findings mean nothing.
    pub is_damaged: bool,
}

/// A variable that the checker follows if it holds a channel.
pub struct Variable {
    pub name: Ident,
    /// `Some` if its `let` has no value, with whether that gives a channel's type.
    pub unset: Option<bool>,
    /// Whether statements can be put right after its binding. In `if let .. && ..` they cannot.
    pub has_room: bool,
    pub lent: Option<Lent>,
}

/// An endpoint that a process borrows.
pub struct Lent {
    protocol: Typed,
    /// Whether its variable is a `&mut`, and not the proxy for a field.
    pub is_a_reference: bool,
    /// Whether it is a field of a `self` that is taken by value.
    pub is_owned: bool,
}

pub fn process(
    function: &Function,
    reading: &Reading,
    surroundings: Surroundings<'_>,
    types: &mut Types,
    errors: &mut Errors,
) -> Lowered {
    let mut lowerer = Lowerer {
        function,
        reading,
        surroundings,
        types,
        errors,
        generics: callees::generics_of(function),
        steps: Vec::new(),
        holes: Vec::new(),
        matches: Vec::new(),
        variables: Vec::new(),
        roles: Vec::new(),
        senders: HashMap::new(),
        shared_edges: HashSet::new(),
        unsetting: HashSet::new(),
        last_point: None,
        shown_outcomes: Vec::new(),
        pattern_names: Vec::new(),
        has_an_effect: false,
        doubts: Doubts::default(),
        names: bindings::Names::default(),
        tasks: Vec::new(),
        merges: Vec::new(),
        sources: HashMap::new(),
        perhaps_plain: HashSet::new(),
        unawaited_joins: HashSet::new(),
        awaits_the_next_join: false,
        styles: Styles::of(&function.signature, &function.body),
        running: running::Running::default(),
        borrows: borrows::Borrows::default(),
        closures: Vec::new(),
        operands: Vec::new(),
        context: Context::default(),
        restriction: None,
        is_in_a_condition: false,
        later_closures: Vec::new(),
        foreign_macros: 0,
        is_in_an_unknown_macro: false,
        is_in_a_macro: false,
        known: None,
        next_known: None,
        is_damaged: function.is_damaged,
        counter: 0,
    };
    let (mut signature, mut body) = (function.signature.clone(), function.body.clone());
    lowerer.generics.is_signature = true;
    lowerer.adopt_unseen_generics();
    let result = lowerer.result_form(&mut signature.output);
    let site = lowerer.site(signature.ident.span());
    let (task, _) = lowerer.task(site, TaskKind::Once, Some(result), |lowerer| {
        let fields = lowerer.bind_fields(&mut signature);
        let mut prologue = Vec::from_iter(lowerer.code(fields));
        for input in &mut signature.inputs {
            if let syn::FnArg::Typed(parameter) = input {
                prologue.extend(lowerer.parameter(&mut parameter.pat, &mut parameter.ty));
            }
        }
        lowerer.generics.is_signature = false;
        lowerer.statements(&mut body, Sink::Exit);
        body.stmts.splice(0..0, prologue);
    });
    for (number, stored) in lowerer.closures.iter().enumerate() {
        let Some(calls) = stored.calls_in(&task) else { continue };
        let partners = (calls == Calls::Any).then(|| stored.partners_in(&task, &lowerer.closures));
        lowerer.doubts.calls.insert(number, (calls, partners.unwrap_or_default()));
    }
    let Lowerer {
        holes,
        matches,
        variables,
        roles,
        shared_edges,
        unsetting,
        doubts,
        is_damaged,
        ..
    } = lowerer;
    if let Some(boxed) = &function.boxed {
        signature.output = boxed.output.clone();
    }
    let (signature, body) = (signature.into_token_stream(), statement_tokens(&body));
    let is_apart = |hole: &Hole| {
        if let Hole::Operation(hole) = hole { hole.is_apart.then_some(hole.site) } else { None }
    };
    Lowered {
        apart: holes.iter().filter_map(is_apart).collect(),
        task,
        signature,
        body,
        holes,
        matches,
        variables,
        roles,
        shared_edges,
        unsetting,
        doubts,
        is_damaged,
    }
}

struct Lowerer<'l> {
    function: &'l Function,
    reading: &'l Reading,
    surroundings: Surroundings<'l>,
    types: &'l mut Types,
    errors: &'l mut Errors,
    generics: Scope,
    /// The list that steps are being added to.
    steps: Vec<Step>,
    holes: Vec<Hole>,
    matches: Vec<LabelMatch>,
    variables: Vec<Variable>,
    roles: Vec<(syn::Path, String)>,
    /// The role that each operation names. The labels of its offer are from there.
    senders: HashMap<Site, String>,
    shared_edges: HashSet<Site>,
    unsetting: HashSet<Site>,
    last_point: Option<Site>,
    /// The variable of each operation whose result has gone to ordinary Rust.
    shown_outcomes: Vec<Var>,
    /// The names in the patterns of the open blocks that rustc must confirm.
    pattern_names: Vec<syn::Path>,
    /// Whether there has been an effect that the deadlock analysis is yet to be told of.
    has_an_effect: bool,
    doubts: Doubts,
    names: bindings::Names,
    tasks: Vec<tasks::TaskFrame>,
    merges: Vec<sinks::Merge>,
    /// The values that may turn out to be data, each with the variable that it was taken from, or
    /// `None` if it was received.
    sources: HashMap<Value, Option<Var>>,
    /// The values with which a program may go on in plain style.
    perhaps_plain: HashSet<Value>,
    /// The joins that are not awaited at once. Such a future may be meant as a value.
    unawaited_joins: HashSet<Value>,
    /// Whether the next of those has only wrappers between it and its await.
    awaits_the_next_join: bool,
    styles: Styles,
    running: running::Running,
    borrows: borrows::Borrows,
    closures: Vec<closures::Usage>,
    /// The operands that have been evaluated, and wait for their operator to take them.
    operands: Vec<contents::Contents>,
    context: Context,
    /// Why endpoints may not be used in the expression being lowered.
    restriction: Option<crate::sites::Refusal>,
    /// Whether the value of the expression being lowered steers control.
    is_in_a_condition: bool,
    /// The closures of the methods whose receiver is being lowered. They run while its temporaries
    /// are alive, and so could notice that a guard was dropped early.
    later_closures: Vec<TokenStream>,
    /// How many calls of other people's macros have been met.
    foreign_macros: usize,
    is_in_an_unknown_macro: bool,
    /// Whether this is an argument of any macro, which may print it.
    is_in_a_macro: bool,
    /// Which future's result the value that was lowered last is. `next_known` is the same for the
    /// value that is being lowered.
    known: Option<results::Known>,
    next_known: Option<results::Known>,
    is_damaged: bool,
    counter: usize,
}

/// What is known of the surroundings of the expression that is lowered next, and of it alone.
#[derive(Default)]
struct Context {
    /// The error type that it should have, if nothing in it says.
    error_type: ErrorType,
    is_awaited: bool,
    /// It is a whole statement, and not the last of its block.
    is_statement: bool,
    /// It is the last expression of a block, where a macro may expand to statements.
    is_a_tail: bool,
    /// Its value is the result of the current task.
    is_the_result: bool,
    /// Statements follow it, so the user expects it to return.
    has_statements_after: bool,
    /// Its setting, if it is a closure.
    setting: closures::Setting,
    /// It is a list of futures, which are awaited together at once.
    is_joined: bool,
    /// A method of streams is called on it.
    is_a_stream: bool,
}

impl Lowerer<'_> {
    fn site(&mut self, at: impl Into<Extent>) -> Site {
        self.types.sites.plain(at)
    }

    fn site_as(&mut self, at: impl Into<Extent>, purpose: Purpose) -> Site {
        self.types.sites.add(at, purpose)
    }

    fn new_value(&mut self) -> Value {
        self.counter += 1;
        Value(self.counter)
    }

    fn new_target(&mut self) -> Target {
        self.counter += 1;
        Target(self.counter)
    }

    /// The steps that `lower` adds, as a list of their own.
    fn nested<R>(&mut self, lower: impl FnOnce(&mut Self) -> R) -> (Vec<Step>, R) {
        let outer = std::mem::take(&mut self.steps);
        let result = lower(self);
        (std::mem::replace(&mut self.steps, outer), result)
    }

    /// The identifier that stands for a new hole.
    fn hole(&mut self, at: Span, hole: Hole) -> Ident {
        self.holes.push(hole);
        hole::placeholder(self.holes.len() - 1, at)
    }

    /// Replaces an expression by a hole that is made from its tokens.
    fn wrap(&mut self, expr: &mut syn::Expr, hole: impl FnOnce(TokenStream) -> Hole) {
        let tokens = expr.to_token_stream();
        let start =
            tokens.clone().into_iter().next().map_or_else(Span::call_site, |token| token.span());
        *expr = syn::Expr::Verbatim(self.hole(start, hole(tokens)).into_token_stream());
    }

    /// Replaces an expression by a hole, and keeps its outer attributes.
    fn replace(&mut self, expr: &mut syn::Expr, at: Span, hole: Hole) {
        let attributes = attributes_of(expr).map(std::mem::take).unwrap_or_default();
        let (outer, hole) = (attributes.into_iter().filter(is_outer), self.hole(at, hole));
        *expr = syn::Expr::Verbatim(quote!(#(#outer)* #hole));
    }

    /// A statement that expands to whatever happens at these sites.
    fn code(&mut self, sites: Vec<Site>) -> Option<syn::Stmt> {
        let at = self.types.sites[*sites.first()?].extent.start;
        Some(self.hole_statement(at, Hole::Code(sites)))
    }

    fn hole_statement(&mut self, at: Span, hole: Hole) -> syn::Stmt {
        syn::Stmt::Item(syn::Item::Verbatim(self.hole(at, hole).into_token_stream()))
    }
}

fn is_outer(attribute: &syn::Attribute) -> bool {
    matches!(attribute.style, syn::AttrStyle::Outer)
}

fn statement_tokens(block: &syn::Block) -> TokenStream {
    block.stmts.iter().map(ToTokens::to_token_stream).collect()
}

/// Whether any step, nested ones included, is the one that is meant.
fn has_a_step(steps: &[Step], is_it: impl Fn(&Step) -> bool) -> bool {
    let mut is_found = false;
    sesspi_core::compiler::walk(steps, &mut |step| is_found |= is_it(step));
    is_found
}

/// The variables that `steps` use, each once.
fn variables_in(steps: &[Step]) -> Vec<Var> {
    let mut variables = std::collections::BTreeSet::new();
    sesspi_core::compiler::walk(steps, &mut |step| variables.extend(step.uses()));
    variables.into_iter().collect()
}
