//! *Readings*: where syntax alone leaves open what a body means, each reading is one set of
//! answers.
//!
//! Lowering follows one reading, and records its `Doubts`. `analyse::processes` then tries others.

use crate::styles::Style;
use sesspi_core::compiler::{Site, Var};
use std::collections::{BTreeMap, BTreeSet};

/// One way to read a body.
#[derive(Clone, Default)]
pub struct Reading {
    /// The variables that are not followed, because they hold data or are used in plain style. Each
    /// is an index into [`Doubts::candidates`].
    pub data: BTreeSet<usize>,
    /// Whether a method that takes `self` may leave its fields between two rounds in any case.
    pub fields_may_rest: bool,
    /// The guesses that are not relied on: that code is taken to be able to return.
    pub doubted: BTreeSet<Divergence>,
    /// The order of each of [`Doubts::compounds`], by its index.
    pub orders: BTreeMap<usize, Order>,
    /// How each closure in a variable is called, by its number, if all its calls can be seen.
    pub calls: BTreeMap<usize, Calls>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Calls {
    /// Exactly once, unless an error comes first.
    Once,
    Any,
}

/// Which side of a compound assignment runs first.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Order {
    /// As it does if the operator is overloaded.
    #[default]
    Left,
    /// As it does on numbers.
    Right,
    /// Each side receives one value of the same type, so it makes no difference.
    Either,
}

/// A compound assignment with steps on one variable on both sides.
#[derive(Clone)]
pub struct Compound {
    /// The operations of the left side, and of the right.
    pub sides: [Vec<Site>; 2],
    /// Whether the declaration of the variable on the left shows that it holds numbers.
    pub is_on_numbers: bool,
}

/// Code that seems never to return, or a path that seems never to follow a success.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Divergence {
    /// Each call of the macro or function of this name.
    Name(String),
    /// A `loop` that only a macro could leave, by its number.
    Loop(usize),
    /// The same, if a macro in it sees the result of an operation, and so may leave on a failure.
    LoopThatMayFail(usize),
    /// Each `Err(..).method()?` with a little-known method, which might forgive the error.
    Context,
    /// Each path on which a pattern such as `Ok(name)` has failed. The name might be a constant's.
    Binding,
}

/// What lowering has met that another [`Reading`] would change.
#[derive(Default)]
pub struct Doubts {
    /// Each variable that could hold a channel, in order: its `Var`, or `None` if this reading does
    /// not follow it.
    pub candidates: Vec<Option<Var>>,
    /// The variables on which a call was read as naming a label or a role. That is wrong if they
    /// hold no channel.
    pub with_labels: BTreeSet<Var>,
    /// The variables that are not followed if they are used in plain style.
    pub perhaps_plain: BTreeSet<Var>,
    /// The variables that plain style could use twice: they are given a new endpoint, or are in two
    /// arguments of a macro, which may evaluate only one.
    pub reused_plainly: BTreeSet<Var>,
    /// The style of each `send`, `recv`, `select` and `offer`, with its variable.
    pub styles: Vec<(Var, Site, Style)>,
    pub divergences: BTreeSet<Divergence>,
    pub loops: usize,
    pub compounds: Vec<Compound>,
    /// What [`Reading::calls`] should be. But a closure needs handles of its own if one of the
    /// variables beside it can both send and receive.
    pub calls: BTreeMap<usize, (Calls, Vec<Var>)>,
}
