//! Borrows of variables, and how long they may last.
//!
//! A shared channel is let go of only when no borrow of it seems to be left. That is done by
//! assigning to its variable, so if one is left after all, rustc says so.

use super::bindings::{Binding, Meaning};
use super::closures::Setting;
use super::contents::{Contents, Part};
use super::form::Form;
use super::lifetimes::borrowed_parts;
use super::possible_borrows::{Borrowed, Start};
use super::running::Use;
use super::{Hole, Lowerer};
use crate::guesses;
use crate::source::{Extent, bare, variable};
use proc_macro2::{Ident, Span};
use sesspi_core::compiler::{Direction, Site, Step, Value, Var};
use std::collections::{HashMap, HashSet};
use std::ops::Range;
use syn::Expr;

/// What may be borrowed at the place that lowering has got to.
#[derive(Default)]
pub(super) struct Borrows {
    /// The variables that the current statement has borrowed, in order.
    pub(super) open: Vec<Var>,
    /// Where in `open` the operands of the innermost expression with a sink begin.
    pub(super) first_operand: usize,
    /// The variables that the statement has shown to a method or a macro, which may have borrowed them.
    pub(super) lingering: Vec<Var>,
    /// Those of the open borrows that went to code which is sure to have returned without them.
    pub(super) over: Vec<Var>,
    /// The variables that are borrowed by a future which the statement has pinned.
    pub(super) pinned: Vec<Var>,
    /// The possible borrows of the variables that the statement has moved, and the closures that it
    /// has named.
    pub(super) possible: Vec<Borrowed>,
    /// How many temporaries may hold a borrow to the end of their statements.
    pub(super) temporaries: usize,
    /// The futures whose outputs borrow nothing.
    pub(super) owning: HashSet<Value>,
    /// The borrows that go to a process which uses them one way.
    pub(super) directions: HashMap<Site, Direction>,
    /// How many closures so far, or calls of one, give futures that borrow a channel.
    pub(super) lending_closures: usize,
    /// Whether a shared channel may have become unneeded since the last point, and still be held.
    pub(super) may_have_spent: bool,
    /// Whether a function that joins its arguments has just let go after the last of them. To do so
    /// again before its `.await` would count as a later use of what they borrow.
    pub(super) has_joined: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Checkpoint {
    open: usize,
    lingering: usize,
    over: usize,
}

impl Borrows {
    /// Grows with each borrow that the current statement makes and does not end.
    pub(super) fn count(&self) -> usize {
        self.open.len() + self.lingering.len()
    }

    /// Where each list of the statement's borrows ends now.
    pub(super) fn checkpoint(&self) -> Checkpoint {
        Checkpoint { open: self.open.len(), lingering: self.lingering.len(), over: self.over.len() }
    }

    pub(super) fn lingering_since(&self, checkpoint: Checkpoint) -> &[Var] {
        self.lingering.get(checkpoint.lingering..).unwrap_or_default()
    }

    /// The variables that have been borrowed since the checkpoint, and that a future may still borrow.
    pub(super) fn lent_since(&self, checkpoint: Checkpoint) -> Vec<Var> {
        let all = self.open.iter().skip(checkpoint.open).chain(self.lingering_since(checkpoint));
        let mut lent = Vec::from_iter(all.copied());
        for over in self.over.iter().skip(checkpoint.over) {
            lent.iter().position(|var| var == over).into_iter().for_each(|at| _ = lent.remove(at));
        }
        lent
    }

    /// The borrows since the checkpoint are over, though a temporary may hold one.
    pub(super) fn note_over(&mut self, checkpoint: Checkpoint) {
        self.over.extend(self.lent_since(checkpoint));
    }

    /// Exchanges the borrows of the current statement for those of another.
    pub(super) fn exchange(&mut self, other: &mut Self) {
        std::mem::swap(&mut self.open, &mut other.open);
        std::mem::swap(&mut self.first_operand, &mut other.first_operand);
        std::mem::swap(&mut self.lingering, &mut other.lingering);
        std::mem::swap(&mut self.over, &mut other.over);
        std::mem::swap(&mut self.possible, &mut other.possible);
    }

    /// Notes a temporary. `count` is from before it was made.
    pub(super) fn note_temporary(&mut self, count: usize) {
        self.temporaries += usize::from(self.count() > count);
    }
}

impl Lowerer<'_> {
    pub(super) fn borrow(&mut self, var: Var, at: Span, is_exclusive: bool) -> Site {
        let site = self.site(at);
        self.steps.push(Step::Borrow { site, var, is_exclusive });
        self.borrows.open.push(var);
        if is_exclusive {
            self.note_replacement(var);
        }
        site
    }

    /// A method or a macro gets at the variable, and its result may borrow it.
    pub(super) fn linger(&mut self, var: Var) {
        self.steps.push(Step::Keep(var));
        self.borrows.lingering.push(var);
    }

    /// `&place` or `&mut place`. For a shared borrow, returns the contents of the place,
    /// because a pattern on the reference can tell whether a result in it has failed.
    pub(super) fn reference(&mut self, expr: &mut Expr) -> Contents {
        let extent = Extent::of(&*expr);
        let (place, is_exclusive) = match expr {
            Expr::Reference(reference) => (&mut *reference.expr, reference.mutability.is_some()),
            Expr::RawAddr(address) => (&mut *address.expr, true),
            _ => return Form::Plain,
        };
        if let Some((var, name)) = self.tracked(place) {
            let site = self.borrow(var, name.span(), is_exclusive);
            if let Expr::Reference(_) = expr {
                let task = self.frame().site;
                self.wrap(expr, |tokens| Hole::Borrow { site, task, name, is_exclusive, tokens });
            }
            return Form::Plain;
        }
        let (is_stored, count) = (is_a_place(place), self.borrows.count());
        if let Some(stored) = self.closure_named_by(place).filter(|_| !is_exclusive) {
            stored.borrows += 1;
        }
        let contents = self.value(place);
        if !is_stored {
            self.borrows.note_temporary(count);
        }
        if is_exclusive {
            self.lend_stored(&contents, extent);
            return Form::Plain;
        } else if is_stored {
            return contents;
        }
        // An endpoint cannot be finished through a shared borrow, so it stays owed.
        self.outlives(contents.values(), extent);
        self.refuse_labels(&contents)
    }

    /// Ordinary Rust borrows a stored value in a way that lets it use the value up.
    pub(super) fn lend_stored(&mut self, contents: &Contents, at: Extent) {
        self.expose(contents, at);
        self.running.note_borrow(contents);
    }

    /// An argument that is only formatted.
    pub(super) fn shown(&mut self, argument: &mut Expr) {
        match self.used_as(Use::NoOperation, |this| this.tracked_or_lent(argument)) {
            Some((var, name)) => {
                let site = self.borrow(var, name.span(), false);
                self.replace(argument, name.span(), Hole::Show { site, name });
            }
            None if is_a_place(argument) => _ = self.value(argument),
            None => {
                let (at, contents) = (Extent::of(&*argument), self.component(argument));
                self.discard_values(contents.values(), at, "this drops it");
            }
        }
    }

    /// Looks a name up for this purpose, unless a narrower one is known already.
    pub(super) fn used_as<R>(&mut self, purpose: Use, look_up: impl FnOnce(&mut Self) -> R) -> R {
        if let Use::Anything = self.running.next_use {
            self.running.next_use = purpose;
        }
        let found = look_up(self);
        self.running.next_use = Use::Anything;
        found
    }

    /// The variable at the root of `place` may keep these borrows.
    pub(super) fn keep_borrows_in(&mut self, place: &Expr, borrows: &[Var]) {
        if let Some(position) = root(place).and_then(|name| self.position(name))
            && let Meaning::Ordinary { borrows: kept, .. } =
                &mut self.names.bindings[position].meaning
        {
            kept.extend(
                borrows.iter().filter(|var| !kept.contains(var)).copied().collect::<Vec<_>>(),
            );
        }
    }

    /// Lowers the arguments of a call of ordinary Rust, which `keeper` may store. `setting` is that of
    /// any closure among them.
    pub(super) fn arguments<'e>(
        &mut self,
        keeper: Option<&Expr>,
        setting: Setting,
        arguments: impl IntoIterator<Item = &'e mut Expr>,
    ) -> Vec<Contents> {
        let mut all = Vec::new();
        for argument in arguments {
            let (parts, start) = (borrowed_parts(argument), self.start_of_a_value());
            let is_a_future = keeper.is_some() && self.is_an_owning_future(argument);
            let keeps = keeper.and_then(|_| self.keeps_borrows(argument));
            self.move_possible_borrows(argument);
            self.context.setting = setting;
            let contents = self.value(argument);
            if let Some(keeper) = keeper {
                let borrows =
                    self.plain_borrows(start, &parts, is_a_future || contents.is_a_future());
                self.keep_borrows_in(keeper, &borrows);
                self.store_possible_borrows(keeper, start, keeps);
            }
            all.push(contents);
        }
        all
    }

    /// Whether the variable of this name is `var`, or may borrow it.
    fn may_borrow(&self, name: &Ident, var: Var) -> bool {
        self.position(name).is_some_and(|position| match &self.names.bindings[position].meaning {
            Meaning::Tracked { var: own, .. } => *own == var,
            Meaning::Ordinary { borrows, .. } => borrows.contains(&var),
        })
    }

    /// rustc allows `drop(a)` only if no borrow of `a` is left. A closure that names `a` is the
    /// exception: it keeps the channel, as if it had a handle of its own.
    pub(super) fn forget_borrows_of(&mut self, var: Var) {
        let is_its_closure = |binding: &Binding| match &binding.meaning {
            Meaning::Ordinary { borrows, contents: Form::Leaf(Part::Closure(_)), .. } => {
                borrows.contains(&var)
            }
            _ => false,
        };
        if self.names.bindings.iter().any(is_its_closure) {
            return;
        }
        for binding in &mut self.names.bindings {
            binding.possible_borrows.retain(|own| *own != Borrowed::Handle(var));
            if let Meaning::Ordinary { borrows, .. } = &mut binding.meaning {
                borrows.retain(|own| *own != var);
            }
        }
    }

    /// A future that the statement has pinned borrows its channels to the end of the scope. Where a
    /// process drops one by hand, it is left to rustc to say whether it may.
    pub(super) fn keep_pinned(&mut self, is_a_pin: bool) {
        for var in std::mem::take(&mut self.borrows.pinned).into_iter().filter(|_| is_a_pin) {
            if !guesses::drops(self.function.tokens.clone(), &self.variables[var.0].name) {
                self.steps.push(Step::Pin(var));
            }
        }
    }

    /// Ends the borrows from index `first` of the open ones on.
    pub(super) fn end_borrows(&mut self, first: usize) {
        let count = self.borrows.open.len();
        self.end_borrows_in(first.min(count)..count);
    }

    pub(super) fn end_borrows_in(&mut self, range: Range<usize>) {
        let Borrows { open, over, may_have_spent, .. } = &mut self.borrows;
        *may_have_spent |= !range.is_empty();
        for var in open.drain(range) {
            // Left in that list, it would cancel another borrow.
            over.iter().rposition(|&own| own == var).into_iter().for_each(|at| _ = over.remove(at));
            self.steps.push(Step::Keep(var));
        }
    }

    /// Ends the borrows that went into a value which keeps none. `temporaries` is their count from
    /// before it: a newer one may still hold such a borrow, even through the arms of a match.
    pub(super) fn end_borrows_of_a_value(&mut self, first: usize, temporaries: usize) {
        if self.borrows.temporaries > temporaries {
            if self.is_in_a_condition {
                return;
            }
            self.borrows.lingering.extend(self.borrows.open.iter().skip(first));
        }
        self.end_borrows(first);
    }

    /// Of the borrows that have gone into a value, those that it is plainly made of. `parts` are its
    /// [`borrowed_parts`].
    pub(super) fn plain_borrows(
        &self,
        start: Start,
        parts: &[Ident],
        is_a_future: bool,
    ) -> Vec<Var> {
        let is_kept =
            |var: &Var| is_a_future || parts.iter().any(|part| self.may_borrow(part, *var));
        self.borrows_in_the_value(start).into_iter().filter(is_kept).collect()
    }

    pub(super) fn binding_at_root(&self, place: &Expr) -> Option<&Binding> {
        Some(&self.names.bindings[self.position(root(place)?)?])
    }
}

/// The variable that a place is part of.
pub(super) fn root(place: &Expr) -> Option<&Ident> {
    match bare(place) {
        Expr::Field(syn::ExprField { base: inner, .. })
        | Expr::Index(syn::ExprIndex { expr: inner, .. })
        | Expr::Unary(syn::ExprUnary { op: syn::UnOp::Deref(_), expr: inner, .. }) => root(inner),
        place => variable(place),
    }
}

/// Whether the expression names memory rather than making a value, so that a pattern need not move it.
pub(super) fn is_a_place(expr: &Expr) -> bool {
    root(expr).is_some()
}
