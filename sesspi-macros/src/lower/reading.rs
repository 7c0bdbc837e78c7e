//! Where syntax alone leaves open what a body means. The analysis settles it by trying.

use crate::styles::Style;
use sesspi_core::compiler::{Site, Var};
use std::collections::{BTreeMap, BTreeSet};

/// One way to read a body.
#[derive(Clone, Default)]
pub struct Reading {
    /// The variables that hold data or are used in plain style, by the numbers that they would have had.
    pub data: BTreeSet<usize>,
    /// What is taken to return after all.
    pub doubted: BTreeSet<Guess>,
    /// For each of [`Doubts::compounds`], by its number.
    pub orders: BTreeMap<usize, Order>,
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
    /// Whether what is written of its variable shows that to hold numbers.
    pub is_on_numbers: bool,
}

/// Code that seems never to return.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Guess {
    /// Each call of the macro or function of this name.
    Name(String),
    /// A `loop` that only a macro could leave, by its number.
    Loop(usize),
}

/// What lowering has met that another [`Reading`] would change.
#[derive(Default)]
pub struct Doubts {
    /// For each variable that could hold a channel, followed or not, the `Var` that it got.
    pub candidates: Vec<Option<Var>>,
    /// The variables whose methods had their arguments or results read as labels.
    pub with_labels: BTreeSet<Var>,
    /// The variables that are not followed if they are used in plain style.
    pub perhaps_plain: BTreeSet<Var>,
    /// The lent variables that are given a new endpoint, which is how plain style goes on.
    pub assigned: BTreeSet<Var>,
    /// The style of each operation on those.
    pub styles: Vec<(Var, Site, Style)>,
    pub guesses: BTreeSet<Guess>,
    pub loops: usize,
    pub compounds: Vec<Compound>,
}
