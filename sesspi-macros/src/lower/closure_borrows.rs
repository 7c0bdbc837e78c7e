//! Values that may borrow a closure in a variable, and with it the channels that the closure borrows.
//!
//! Such a value is a *keeper* of the borrow. Most calls are done with a closure when they end, so it
//! takes a sign for the output of a future, or a collection, to count as one.

use super::Lowerer;
use super::bindings::Meaning;
use super::closures::Usage;
use super::contents::Contents;
use super::possible_borrows::Borrowed;
use super::sinks::Sink;
use crate::guesses::{self, Method, is_variable};
use crate::position::{defines_a_function, may_give_a_borrow};
use crate::source::{bare, variable};
use proc_macro2::Ident;
use syn::Expr;

/// What a borrow of a closure may get into. Each includes those before it.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Reach {
    /// The result of a call, or a value that is made of it.
    Values,
    /// What `collect` gives.
    Collections,
    /// What `.await` gives.
    Outputs,
}

impl Lowerer<'_> {
    fn usage_of(&self, borrowed: Borrowed) -> Option<&Usage> {
        self.closures.iter().find(|stored| Borrowed::Closure(stored.value) == borrowed)
    }

    /// Borrows of the closures among the possible ones, from index `first` on, may get this far.
    fn extend_reach(&mut self, first: usize, reach: Reach) {
        let borrowed = self.borrows.possible.get(first..).unwrap_or_default();
        for stored in &mut self.closures {
            if stored.reach < reach && borrowed.contains(&Borrowed::Closure(stored.value)) {
                stored.reach = reach;
            }
        }
    }

    /// A function has been given these arguments, whose possible borrows begin at index `first`.
    /// `owner` is the name before its own.
    pub(super) fn note_callee<'e>(
        &mut self,
        (owner, name): (Option<&Ident>, &Ident),
        arguments: impl IntoIterator<Item = &'e Expr>,
        first: usize,
    ) {
        if self.borrows.possible.len() <= first {
            return;
        }
        let is_lent = arguments.into_iter().any(|each| self.lent_closure(each).is_some());
        let is_a_type = |owner: &Ident| !is_variable(owner) && !guesses::is_standard_type(owner);
        let may_keep = match defines_a_function(name) {
            true => may_give_a_borrow(name),
            false => is_lent || owner.is_some_and(is_a_type) || guesses::gives_back_futures(name),
        };
        if may_keep || is_lent {
            self.extend_reach(first, if may_keep { Reach::Outputs } else { Reach::Collections });
        }
    }

    /// The record of `f`, if the argument is `&f` for a closure in a variable.
    fn lent_closure(&mut self, argument: &Expr) -> Option<&mut Usage> {
        let Expr::Reference(reference) = bare(argument) else { return None };
        self.closure_named_by(&reference.expr)
    }

    /// The future has been awaited. Its possible borrows begin at index `first`.
    pub(super) fn end_closure_borrows(&mut self, future: &Expr, first: usize) {
        let collects = matches!(bare(future), Expr::MethodCall(call)
            if matches!(guesses::method(&call.method), Some(Method::Collect)));
        let reach = if collects { Reach::Collections } else { Reach::Outputs };
        let mut later = self.borrows.possible.split_off(first.min(self.borrows.possible.len()));
        later.retain(|&each| self.usage_of(each).is_none_or(|own| own.reach >= reach));
        self.borrows.possible.extend(later);
    }

    /// The variables at these positions become keepers of the closures among the possible borrows,
    /// from index `first` on, that reach so far.
    pub(super) fn keep_closures(&mut self, keepers: &[usize], first: usize, reach: Reach) {
        for index in first..self.borrows.possible.len() {
            let closure = self.borrows.possible[index];
            let Some(usage) = self.usage_of(closure).filter(|own| own.reach >= reach) else {
                continue;
            };
            let channels = usage.borrowed.clone();
            for &position in keepers {
                let keeper = &mut self.names.bindings[position];
                keeper.possible_borrows.push(closure);
                if let Meaning::Ordinary { borrows, .. } = &mut keeper.meaning {
                    borrows.extend(&channels);
                }
            }
        }
    }

    /// Lowers an expression without branches, and notes where the closures that it borrows go.
    pub(super) fn with_closure_borrows(&mut self, expr: &mut Expr, sink: Sink) -> Contents {
        if self.closures.is_empty() {
            return self.value(expr);
        }
        let (first, keepers) = (self.borrows.possible.len(), self.closure_keepers(expr));
        let leaves_a_task = matches!(sink, Sink::Exit)
            && self.tasks.len() > 1
            && self.keeps_borrows(expr) != Some(false);
        if leaves_a_task {
            self.move_possible_borrows(expr);
        }
        let contents = self.value(expr);
        if leaves_a_task {
            let is_a_closure = self.frame().may_return_a_future;
            self.extend_reach(
                first,
                if is_a_closure { Reach::Collections } else { Reach::Outputs },
            );
        } else if let (Sink::Discard, Some(keepers)) = (sink, keepers) {
            self.keep_closures(&keepers, first, Reach::Values);
        }
        contents
    }

    /// The closures among the possible borrows, from index `first` on, go out of sight.
    pub(super) fn lose_closures(&mut self, first: usize) {
        let borrowed = self.borrows.possible.get(first..).unwrap_or_default().to_vec();
        self.make_closures_own(&borrowed);
    }

    /// Each of these that is a closure gets handles of its own.
    pub(super) fn make_closures_own(&mut self, borrowed: &[Borrowed]) {
        for stored in &mut self.closures {
            stored.must_own |= borrowed.contains(&Borrowed::Closure(stored.value));
        }
    }

    /// The variables that may hold a closure after this statement, which has not been lowered yet.
    fn closure_keepers(&mut self, statement: &Expr) -> Option<Vec<usize>> {
        match bare(statement) {
            Expr::Try(tried) => self.closure_keepers(&tried.expr),
            Expr::MethodCall(call) if guesses::repeats_its_closure(&call.method) => None,
            Expr::MethodCall(call) if guesses::method(&call.method).is_some() => {
                self.closure_keepers(&call.receiver)
            }
            Expr::Await(future) => {
                let (Expr::Call(syn::ExprCall { args, .. })
                | Expr::MethodCall(syn::ExprMethodCall { args, .. })) = bare(&future.base)
                else {
                    return None;
                };
                let keepers = self.closure_keepers(&future.base).filter(|all| !all.is_empty())?;
                let mut is_lent = false;
                for argument in args {
                    if let Some(stored) = self.lent_closure(argument) {
                        (stored.reach, is_lent) = (Reach::Outputs, true);
                    }
                }
                is_lent.then_some(keepers)
            }
            // A closure that is `mut` may store its argument.
            Expr::Call(call)
                if self.binding_at_root(&call.func).is_some_and(|own| own.is_mutable) =>
            {
                Some(Vec::from_iter(variable(&call.func).and_then(|name| self.position(name))))
            }
            _ => self.possible_keepers(statement),
        }
    }

    pub(super) fn keeps_a_closure(&self, place: &Expr) -> bool {
        let is_one = |borrowed: &Borrowed| matches!(borrowed, Borrowed::Closure(_));
        self.binding_at_root(place).is_some_and(|root| root.possible_borrows.iter().any(is_one))
    }
}
