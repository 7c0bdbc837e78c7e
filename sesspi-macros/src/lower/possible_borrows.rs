//! *Possible* borrows: those that a value may hold although its syntax does not show them, or may
//! hold past its last use, for its destructor.
//!
//! While one lasts, the macro does not let go of the handle within a statement or if it is
//! shadowed, and does not move it in place of a clone. A closure that may be borrowed gets handles
//! of its own. Under a real borrow, rustc would otherwise refuse the process.

use super::Lowerer;
use super::bindings::Meaning;
use super::borrows::root;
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

impl Lowerer<'_> {
    /// What a value may borrow. `first` is how many borrows were open before it, and `keeps` is
    /// whether it is taken to keep borrows, if that is known.
    pub(super) fn possible_borrows_from(&self, first: usize, keeps: Option<bool>) -> Vec<Borrowed> {
        let handles = self.borrows.open.iter().skip(first).chain(&self.borrows.lingering);
        let all =
            handles.copied().map(Borrowed::Handle).chain(self.borrows.possible.iter().copied());
        all.filter(|borrowed| keeps.unwrap_or(matches!(borrowed, Borrowed::Handle(_)))).collect()
    }

    /// The variable at the root of `place` is given such a value.
    pub(super) fn store_possible_borrows(
        &mut self,
        place: &Expr,
        first: usize,
        keeps: Option<bool>,
    ) {
        let borrows = self.possible_borrows_from(first, keeps);
        // A closure that owned its handles would have kept them for as long.
        if borrows.iter().any(|borrowed| matches!(borrowed, Borrowed::Closure(_))) {
            let handles = self.borrows.open.get(first..).unwrap_or_default().to_vec();
            self.keep_borrows_in(place, &handles);
        }
        if let Some(position) = root(place).and_then(|name| self.position(name)) {
            self.names.bindings[position].possible_borrows.extend(borrows);
        }
    }

    /// `Some` if the expression, as a statement, is a call that may store a borrow and does not show
    /// where. It has the positions of the variables that the call is on, or borrows as `&mut`.
    pub(super) fn possible_holders(&self, expr: &Expr) -> Option<Vec<usize>> {
        let (receiver, arguments) = match bare(expr) {
            Expr::Try(tried) => return self.possible_holders(&tried.expr),
            Expr::Call(call) if path_of(&call.func).and_then(guesses::function).is_none() => {
                (None, &call.args)
            }
            Expr::MethodCall(call) if guesses::method(&call.method).is_some() => {
                return self.possible_holders(&call.receiver);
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

    /// The open borrows from index `first` on may now be in these holders, or anywhere else. So a
    /// shadowed handle among them is also its own holder, to the end of its scope.
    pub(super) fn lose_possible_borrows(&mut self, holders: &[usize], first: usize) {
        let (hidden, lost) = (self.hidden(), self.borrows.open.get(first..).unwrap_or_default());
        for (position, binding) in self.names.bindings.iter_mut().enumerate() {
            let own = binding.meaning.var().filter(|var| hidden.contains(var));
            let held = lost.iter().filter(|&&var| holders.contains(&position) || own == Some(var));
            binding.possible_borrows.extend(held.copied().map(Borrowed::Handle));
        }
    }

    /// The closures from index `first_closure` of the possible borrows on may now be in these
    /// holders, and with them the open borrows from index `first` on.
    pub(super) fn lose_closures(&mut self, holders: &[usize], first_closure: usize, first: usize) {
        let mut closures = self.borrows.possible.get(first_closure..).unwrap_or_default().to_vec();
        closures.retain(|borrowed| matches!(borrowed, Borrowed::Closure(_)));
        let handles = self.borrows.open.get(first..).unwrap_or_default();
        for &position in holders.iter().filter(|_| !closures.is_empty()) {
            let holder = &mut self.names.bindings[position];
            holder.possible_borrows.extend(&closures);
            if let Meaning::Ordinary { borrows, .. } = &mut holder.meaning {
                borrows.extend(handles);
            }
        }
    }

    /// If the expression is a variable, it is moved, and its borrows end with the statement. A move
    /// in an inner scope may be on one path only, so the variable then keeps them too.
    pub(super) fn move_possible_borrows(&mut self, moved: &Expr) {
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
            .collect();
        for stored in &mut self.closures {
            stored.must_own |= borrowed.contains(&&Borrowed::Closure(stored.value));
        }
    }

    /// Keeps those of the possibly borrowed handles that pass the test from being moved or let go
    /// of at the site, whose step must come next.
    pub(super) fn withheld(&self, site: Site, test: impl Fn(Var) -> bool) -> Vec<Step> {
        let stored = self.names.bindings[self.frame().first_binding..].iter();
        let all = stored.flat_map(|binding| &binding.possible_borrows);
        let handle = |borrowed: &Borrowed| {
            if let Borrowed::Handle(var) = *borrowed { Some(var) } else { None }
        };
        let all = all.chain(&self.names.pinned).chain(&self.borrows.possible).filter_map(handle);
        let all = std::collections::BTreeSet::from_iter(all.filter(|&var| test(var)));
        all.into_iter().map(|var| Step::Withhold { site, var }).collect()
    }
}

/// Whether the statement is a call of a method such as `for_each`, which is done with its closure.
pub(super) fn uses_up_a_closure(statement: &Expr) -> bool {
    match bare(statement) {
        Expr::Try(tried) => uses_up_a_closure(&tried.expr),
        Expr::MethodCall(call) => guesses::repeats_its_closure(&call.method),
        _ => false,
    }
}

/// `a` in `a.b().c()`.
fn start_of_a_chain(expr: &Expr) -> &Expr {
    if let Expr::MethodCall(call) = bare(expr) { start_of_a_chain(&call.receiver) } else { expr }
}
