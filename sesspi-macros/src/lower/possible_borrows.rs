//! *Possible* borrows: those that a value may hold although its syntax does not show them, or may
//! hold past its last use, for its destructor.
//!
//! While one lasts, the macro does not let go of the handle within a statement or if it is
//! shadowed, and does not move it in place of a clone. A closure that may be borrowed gets handles
//! of its own. Under a real borrow, rustc would otherwise refuse the process.

use super::Lowerer;
use super::bindings::Meaning;
use super::borrows::{Checkpoint, root};
use super::closure_borrows::Reach;
use crate::guesses;
use crate::source::{bare, path_of, variable};
use sesspi_core::compiler::{Site, Step, Value, Var};
use syn::Expr;

/// What a value may borrow.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Borrowed {
    Handle(Var),
    /// A closure in a variable.
    Closure(Value),
}

/// How many borrows were open before a value was lowered, and how many were possible.
#[derive(Clone, Copy)]
pub(super) struct Start {
    pub(super) open: usize,
    pub(super) possible: usize,
    checkpoint: Checkpoint,
}

impl Lowerer<'_> {
    /// Where the borrows of the value that is lowered next will begin.
    pub(super) fn start_of_a_value(&self) -> Start {
        Start {
            open: self.borrows.open.len(),
            possible: self.borrows.possible.len(),
            checkpoint: self.borrows.checkpoint(),
        }
    }

    /// The open borrows that have gone into the value, but for those that are sure to be over.
    pub(super) fn borrows_in_the_value(&self, start: Start) -> Vec<Var> {
        let lent = self.borrows.lent_since(start.checkpoint);
        self.borrows
            .open
            .iter()
            .skip(start.open)
            .copied()
            .filter(|var| lent.contains(var))
            .collect()
    }

    /// What a value may borrow. `first` is how many borrows were open before it.
    pub(super) fn possible_borrows_from(&self, first: usize) -> Vec<Borrowed> {
        let handles = self.borrows.open.iter().skip(first).chain(&self.borrows.lingering);
        handles
            .copied()
            .map(Borrowed::Handle)
            .chain(self.borrows.possible.iter().copied())
            .collect()
    }

    /// The variables at these positions are given a value. `keeps` is whether that is taken to keep
    /// borrows, if it is known.
    pub(super) fn give_possible_borrows(
        &mut self,
        to: &[usize],
        start: Start,
        keeps: Option<bool>,
    ) {
        match keeps {
            Some(false) => return,
            Some(true) => self.keep_closures(to, 0, Reach::Values),
            None => self.keep_closures(to, start.possible, Reach::Collections),
        }
        let mut handles = self.possible_borrows_from(start.open);
        handles.retain(|borrowed| matches!(borrowed, Borrowed::Handle(_)));
        for &position in to {
            self.names.bindings[position].possible_borrows.extend(&handles);
        }
    }

    /// The same for the variable at the root of `place`.
    pub(super) fn store_possible_borrows(
        &mut self,
        place: &Expr,
        start: Start,
        keeps: Option<bool>,
    ) {
        let position = root(place).and_then(|name| self.position(name));
        self.give_possible_borrows(position.as_slice(), start, keeps);
    }

    /// `Some` if the expression, as a statement, is a call that may store a borrow and does not show
    /// where. It has the positions of the variables that the call is on, or borrows as `&mut`.
    pub(super) fn possible_keepers(&self, expr: &Expr) -> Option<Vec<usize>> {
        let (receiver, arguments) = match bare(expr) {
            Expr::Try(tried) => return self.possible_keepers(&tried.expr),
            Expr::Call(call) if path_of(&call.func).and_then(guesses::function).is_none() => {
                (None, &call.args)
            }
            Expr::MethodCall(call) if guesses::method(&call.method).is_some() => {
                return self.possible_keepers(&call.receiver);
            }
            Expr::MethodCall(call)
                if !guesses::stores_its_argument(&call.method)
                    || !self
                        .binding_at_root(&call.receiver)
                        .is_some_and(|root| root.is_mutable) =>
            {
                (Some(start_of_a_chain(&call.receiver)), &call.args)
            }
            _ => return None,
        };
        let lent = arguments.iter().filter_map(|argument| match bare(argument) {
            Expr::Reference(reference) => reference.mutability.map(|_| &*reference.expr),
            _ => None,
        });
        let is_ordinary = |&position: &usize| self.names.bindings[position].meaning.var().is_none();
        let positions =
            receiver.into_iter().chain(lent).filter_map(|place| self.position(root(place)?));
        Some(positions.filter(is_ordinary).collect())
    }

    /// The open borrows from index `first` on may now be in these keepers, or anywhere else. So a
    /// shadowed handle among them is also its own keeper, to the end of its scope.
    pub(super) fn lose_possible_borrows(&mut self, keepers: &[usize], first: usize) {
        let (hidden, lost) = (self.hidden(), self.borrows.open.get(first..).unwrap_or_default());
        for (position, binding) in self.names.bindings.iter_mut().enumerate() {
            let own = binding.meaning.var().filter(|var| hidden.contains(var));
            let held = lost.iter().filter(|&&var| keepers.contains(&position) || own == Some(var));
            binding.possible_borrows.extend(held.copied().map(Borrowed::Handle));
        }
    }

    /// If the expression is a variable, it is moved, and its borrows end with the statement. A move
    /// in an inner scope may be on one path only, so the variable then keeps them too.
    pub(super) fn move_possible_borrows(&mut self, moved: &Expr) {
        variable(moved).into_iter().for_each(|name| self.running.note_move(name));
        if let Some(position) = variable(moved).and_then(|name| self.position(name)) {
            let own = &mut self.names.bindings[position].possible_borrows;
            self.borrows.possible.extend(own.iter());
            own.retain(|_| position < self.names.scope_start);
        }
    }

    /// The variables of the current scope that were never moved are dropped. A closure that they
    /// may borrow has lived until now, so it needs handles of its own.
    pub(super) fn drop_possible_borrows(&mut self) {
        let dropped = &self.names.bindings[self.names.scope_start..];
        let borrowed: Vec<_> = dropped
            .iter()
            .flat_map(|binding| &binding.possible_borrows)
            .chain(&self.names.pinned)
            .copied()
            .collect();
        self.make_closures_own(&borrowed);
    }

    /// Keeps those of the possibly borrowed handles that pass the test from being moved or let go
    /// of at the site, whose step must come next. So it does those that are under a stored future.
    pub(super) fn withheld(&self, site: Site, test: impl Fn(Var) -> bool) -> Vec<Step> {
        let stored = self.names.bindings[self.frame().first_binding..].iter();
        let all = stored.flat_map(|binding| &binding.possible_borrows);
        let handle = |borrowed: &Borrowed| {
            if let Borrowed::Handle(var) = *borrowed { Some(var) } else { None }
        };
        let all = all.chain(&self.names.pinned).chain(&self.borrows.possible).filter_map(handle);
        withholding(site, all.filter(|&var| test(var)).chain(self.under_stored_futures()))
    }

    /// What is borrowed by stored futures that nothing can have moved yet. A path that never awaits
    /// one still drops it.
    fn under_stored_futures(&self) -> impl Iterator<Item = Var> {
        let stored = self.names.bindings[self.frame().first_binding..].iter();
        let all = stored.flat_map(|binding| match &binding.meaning {
            Meaning::Ordinary { contents, borrows, is_mentioned: false }
                if contents.is_a_future() =>
            {
                &borrows[..]
            }
            _ => &[],
        });
        all.copied()
    }

    /// Withholds only those under a stored future, from the step at the site that must come next.
    pub(super) fn withhold_for_futures(&mut self, site: Site) {
        self.steps.extend(withholding(site, self.under_stored_futures()));
    }
}

fn withholding(site: Site, variables: impl Iterator<Item = Var>) -> Vec<Step> {
    let distinct = std::collections::BTreeSet::from_iter(variables);
    distinct.into_iter().map(|var| Step::Withhold { site, var }).collect()
}

/// `a` in `a.b().c()`.
pub(super) fn start_of_a_chain(expr: &Expr) -> &Expr {
    if let Expr::MethodCall(call) = bare(expr) { start_of_a_chain(&call.receiver) } else { expr }
}
