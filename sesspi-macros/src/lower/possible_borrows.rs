//! *Possible* borrows: those that a value may hold although its syntax does not show them, or may
//! hold past its last use, for its destructor.
//!
//! They do not make a handle live longer than its last use as a variable. They only hold back what
//! Rust itself would not do: letting go of a shadowed handle, doing so within a statement, and
//! moving a handle in place of a clone. rustc would refuse each of those under a real borrow.

use super::Lowerer;
use super::borrows::root;
use crate::source::variable;
use sesspi_core::compiler::{Site, Step, Var};
use syn::Expr;

impl Lowerer<'_> {
    /// The borrows that a value may have been made of. `first` is how many were open before it.
    pub(super) fn possible_borrows_from(&self, first: usize) -> Vec<Var> {
        self.borrows.open.iter().skip(first).chain(&self.borrows.possible).copied().collect()
    }

    /// The variable at the root of `place` is given such a value.
    pub(super) fn store_possible_borrows(&mut self, place: &Expr, first: usize) {
        let borrows = self.possible_borrows_from(first);
        if let Some(position) = root(place).and_then(|name| self.position(name)) {
            self.names.bindings[position].possible_borrows.extend(borrows);
        }
    }

    /// If the expression is a variable, it is moved, and its borrows end with the statement.
    pub(super) fn move_possible_borrows(&mut self, moved: &Expr) {
        if let Some(position) = variable(moved).and_then(|name| self.position(name)) {
            self.borrows.possible.append(&mut self.names.bindings[position].possible_borrows);
        }
    }

    /// Keeps those of the possibly borrowed variables that pass the test from being moved or let go
    /// of at the site, whose step must come next.
    pub(super) fn withheld(&self, site: Site, test: impl Fn(Var) -> bool) -> Vec<Step> {
        let stored = self.names.bindings[self.frame().first_binding..].iter();
        let all = stored.flat_map(|binding| &binding.possible_borrows);
        let all = all.chain(&self.names.pinned).chain(&self.borrows.possible);
        let all = std::collections::BTreeSet::from_iter(all.copied().filter(|&var| test(var)));
        all.into_iter().map(|var| Step::Withhold { site, var }).collect()
    }
}
