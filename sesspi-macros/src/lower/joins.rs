//! Futures that run together, each a *branch* of a join, and the shared channels that they borrow.

use super::closures::Setting;
use super::contents::{Contents, Future, Part};
use super::form::Form;
use super::futures::known_of;
use super::{Hole, Lowerer};
use crate::guesses::{self, Fallible, Function};
use crate::source::{Extent, bare, path_of};
use sesspi_core::compiler::{Combinator, Direction, Step, Var};
use std::collections::{BTreeMap, BTreeSet};
use syn::Expr;

/// Whether it calls a function that joins its arguments, under nothing but known wrappers.
fn is_a_wrapped_join(future: &Expr) -> bool {
    match bare(future) {
        Expr::Call(call) => match path_of(&call.func).and_then(guesses::function) {
            Some(Function::Together(_)) => true,
            Some(Function::Pin | Function::Wrap(Combinator::Timeout)) => {
                call.args.last().is_some_and(is_a_wrapped_join)
            }
            _ => false,
        },
        Expr::MethodCall(call) => {
            guesses::method(&call.method).is_some() && is_a_wrapped_join(&call.receiver)
        }
        _ => false,
    }
}

impl Lowerer<'_> {
    /// Lowers futures that are awaited together at once, and gives a tuple of their outputs, and the
    /// variables that they have borrowed.
    pub(super) fn together(
        &mut self,
        how: Combinator,
        mut branches: Vec<&mut Expr>,
        at: Extent,
    ) -> (Contents, Vec<Var>) {
        let (first_borrow, first_hole) = (self.borrows.open.len(), self.holes.len());
        let (mut borrows, mut directions, mut in_outputs) = (Vec::new(), Vec::new(), Vec::new());
        let all = self.under_await(|this| {
            let checkpoint = this.borrows.checkpoint();
            let mut parts = Vec::new();
            for branch in &mut branches {
                let (first, at) = (this.borrows.open.len(), Extent::of(&**branch));
                let first_step = this.steps.len();
                let possible = this.borrows.possible.len();
                this.move_possible_borrows(branch);
                let gives_a_borrow = this.will_give_a_borrow(branch);
                let contents = this.awaited(branch, Self::component);
                in_outputs.extend(this.borrows.open[first..].iter().filter(|_| gives_a_borrow));
                this.end_closure_borrows(branch, possible);
                directions.push(this.one_way_since(first_step));
                parts.push(this.as_future(contents, at));
                borrows.push(BTreeSet::from_iter(this.borrows.open[first..].iter().copied()));
            }
            branches.last_mut().into_iter().for_each(|last| this.let_go_after(last));
            let lent = this.borrows.lent_since(checkpoint);
            // Branches that borrow a handle are partners to each other until they end. A branch that
            // is just an operation can be one of them, and then it never waits for one that has ended.
            let (unseen, hidden) = (this.borrows.lingering_since(checkpoint), this.hidden());
            let is_leased =
                |var| lent.contains(&var) && !unseen.contains(&var) && !hidden.contains(&var);
            for (part, own) in parts.iter().zip(&mut borrows) {
                own.extend(this.running.take_operation(
                    part.value,
                    first_hole,
                    is_leased,
                    &this.holes,
                ));
            }
            this.running.note_loans(first_hole, &lent, &mut this.holes);
            this.joined_future(how, &parts, at)
        });
        self.next_known = known_of(&all);
        let output = self.finish_future(all, at);
        let borrowed = self.borrows.open[first_borrow..].to_vec();
        self.end_borrows(first_borrow);
        self.borrows.open.append(&mut in_outputs);
        for ((branch, borrows), one_way) in branches.into_iter().zip(borrows).zip(directions) {
            self.lease(branch, borrows, one_way, true, at);
        }
        (output, borrowed)
    }

    /// Lowers a future that is awaited where it stands.
    pub(super) fn awaited(
        &mut self,
        future: &mut Expr,
        lower: fn(&mut Self, &mut Expr) -> Contents,
    ) -> Contents {
        self.awaits_the_next_join = is_a_wrapped_join(future);
        let contents = lower(self, future);
        self.awaits_the_next_join = false;
        contents
    }

    /// A call of a function that joins its arguments, which is stored or wrapped.
    pub(super) fn unawaited_join<'e>(
        &mut self,
        how: Combinator,
        branches: impl IntoIterator<Item = &'e mut Expr>,
        at: Extent,
    ) -> Contents {
        // Code round a branch changes the join's type, which may matter anywhere else.
        let (is_awaited_soon, mut all) =
            (std::mem::take(&mut self.awaits_the_next_join), Vec::new());
        for branch in branches {
            let (checkpoint, first_step) = (self.borrows.checkpoint(), self.steps.len());
            all.extend(self.arguments(None, Setting::Unknown, [&mut *branch]));
            if !is_awaited_soon {
                continue;
            }
            let (lent, mut one_way) =
                (self.borrows.lent_since(checkpoint), self.one_way_since(first_step));
            one_way.retain(|var, _| lent.contains(var));
            // The branches of an outer join may be counted, so these must not be as well.
            self.lease(branch, one_way.keys().copied().collect(), one_way, false, at);
        }
        let is_a_future =
            |each: &Contents| matches!(each, Form::Leaf(Part::Future(_) | Part::Unfollowed(_)));
        if !all.iter().any(is_a_future) {
            all.iter().for_each(|each| self.escape(each, at));
            return Form::Plain;
        }
        self.known = None;
        let parts = Vec::from_iter(all.into_iter().map(|each| self.as_a_branch(each, at)));
        self.perhaps_plain.extend(parts.iter().flat_map(|part| part.output.values()));
        let joined = self.joined_future(how, &parts, at);
        self.unawaited_joins.extend(joined.values().first());
        joined
    }

    /// Like `as_future`, but a future that has been through an adaptor must still be awaited.
    fn as_a_branch(&mut self, contents: Contents, at: Extent) -> Future {
        let Form::Leaf(Part::Unfollowed(adapted)) = contents else {
            return self.as_future(contents, at);
        };
        let (site, value) = (self.site(at), self.new_value());
        self.steps.push(Step::Alike { site, value, like: vec![adapted] });
        self.escape(&contents, at);
        self.steps.push(Step::Arise(value));
        Future { value, output: Box::new(Form::Plain), driving: Vec::new() }
    }

    fn joined_future(&mut self, how: Combinator, parts: &[Future], at: Extent) -> Contents {
        let outputs = parts.iter().map(|part| (*part.output).clone());
        let output = match how {
            Combinator::TryJoin => {
                Form::tuple(outputs.map(Form::unwrapped).collect()).wrapped(Fallible::Result)
            }
            _ => Form::tuple(outputs.collect()),
        };
        self.combine(how, parts, output, at)
    }

    /// Has the branch tell the channels that it borrows when it ends.
    fn lease(
        &mut self,
        branch: &mut Expr,
        borrows: BTreeSet<Var>,
        one_way: BTreeMap<Var, Direction>,
        is_counted: bool,
        at: Extent,
    ) {
        if borrows.is_empty() {
            return;
        }
        let (site, hidden) = (self.site(at), self.hidden());
        let visible = borrows.into_iter().filter(|var| !hidden.contains(var));
        self.steps.extend(visible.map(|var| Step::Lease { site, var }));
        self.wrap(branch, |tokens| Hole::Holding { site, one_way, is_counted, tokens });
    }
}
