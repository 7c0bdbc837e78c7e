//! Where the value of an expression goes, and how the values of its branches meet.

use super::contents::{Closure, Contents, Future, Part};
use super::exits::error_in;
use super::form::Form;
use super::results::{ending, is_a_success};
use super::{Cast, ErrorType, Hole, Lowerer};
use crate::guesses;
use crate::sites::Purpose;
use crate::source::Extent;
use sesspi_core::compiler::{Ending, Hint, Step, Typed, Value, Wanted};
use syn::Expr;

/// Where the value of an expression goes. Each branch of an `if` or `match` goes there itself.
#[derive(Clone, Copy)]
pub(super) enum Sink {
    Discard,
    /// Into the merge with this index.
    Merge(usize),
    /// Out of the current process, block or closure.
    Exit,
}

/// A value that several expressions may supply.
pub(super) struct Merge {
    /// Its contents: those of its declared type, or else those of the first branch that has any.
    pub(super) contents: Contents,
    is_declared: bool,
    /// What it is if no branch has contents, and one gives an endpoint that is not followed.
    unfollowed: Option<Value>,
    purpose: Purpose,
}

impl Lowerer<'_> {
    pub(super) fn new_merge(&mut self, declared: Option<&Form<Typed>>, place: &str) -> usize {
        let contents = declared.map_or(Form::Plain, |form| self.assume(form));
        let purpose = Purpose::Destination(place.to_owned());
        self.merges.push(Merge {
            contents,
            is_declared: declared.is_some(),
            unfollowed: None,
            purpose,
        });
        self.merges.len() - 1
    }

    /// The value of an expression that has branches.
    pub(super) fn merged(&mut self, expr: &mut Expr) -> Contents {
        self.merged_as(expr, None, "the value of the other branch")
    }

    pub(super) fn merged_as(
        &mut self,
        expr: &mut Expr,
        declared: Option<&Form<Typed>>,
        place: &str,
    ) -> Contents {
        let merge = self.new_merge(declared, place);
        let waiting =
            self.borrows.open.get(self.borrows.first_operand..).unwrap_or_default().to_vec();
        self.deliver(expr, Sink::Merge(merge));
        // The operands before this one still hold their borrows.
        self.steps.extend(waiting.into_iter().map(Step::Keep));
        let contents = match &self.merges[merge] {
            Merge {
                contents: Form::Plain, is_declared: false, unfollowed: Some(value), ..
            } => Form::Leaf(Part::Unfollowed(*value)),
            merge => merge.contents.clone(),
        };
        self.arise(&contents);
        contents
    }

    pub(super) fn deliver(&mut self, expr: &mut Expr, sink: Sink) {
        let outer = std::mem::replace(&mut self.borrows.first_operand, self.borrows.open.len());
        if self.branches(expr) {
            self.deliver_branches(expr, sink);
        } else {
            self.deliver_leaf(expr, sink);
        }
        self.borrows.first_operand = outer;
    }

    fn deliver_branches(&mut self, expr: &mut Expr, sink: Sink) {
        self.context = super::Context::default();
        match expr {
            Expr::Paren(syn::ExprParen { expr, .. }) | Expr::Group(syn::ExprGroup { expr, .. }) => {
                self.deliver(expr, sink)
            }
            Expr::Block(syn::ExprBlock { label: None, block, .. })
            | Expr::Unsafe(syn::ExprUnsafe { block, .. }) => self.block(block, sink),
            Expr::Block(_) => self.labelled_block(expr, sink),
            Expr::If(_) => self.branch(expr, sink),
            Expr::Match(choice) => self.choose(choice, sink),
            Expr::Loop(_) => self.endless_loop(expr, sink),
            _ => self.select(expr, sink),
        }
    }

    fn deliver_leaf(&mut self, expr: &mut Expr, sink: Sink) {
        let mut extent = Extent::of(&*expr);
        if matches!(expr, Expr::While(_) | Expr::ForLoop(_) | Expr::If(_)) {
            extent.start = extent.end;
        }
        let (err, is_a_success) = (error_in(expr), is_a_success(expr));
        if matches!(sink, Sink::Exit) {
            self.context.error_type = self.exit_error_type(ErrorType::Inferred);
            self.context.is_the_result = true;
        }
        let (is_statement, macros) = (self.context.is_statement, self.foreign_macros);
        let borrows =
            matches!(sink, Sink::Exit) && self.tasks.len() > 1 && self.lends_a_channel(expr);
        let mut contents = self.with_closure_borrows(expr, sink);
        let frame = self.frame_mut();
        frame.lends |= borrows && (contents.is_a_future() || frame.may_give_futures);
        let ending = if is_a_success { Ending::Success } else { ending(self.known) };
        if matches!(sink, Sink::Exit)
            && !self.frame().may_return_a_future
            && !self.returns_impl_trait()
            && !self.running.is_spawned(&contents)
        {
            contents = self.must_be_awaited(expr, contents);
        }
        // rustc must confirm that the steps in a macro have run. A statement has a point after it
        // for that, but any other expression needs a place of its own.
        if !is_statement && self.foreign_macros > macros && self.any_tracked() {
            let part = self.part_to_wrap(expr);
            if matches!(sink, Sink::Exit) || !self.has_a_borrow(part) {
                let site = self.site(extent);
                self.steps.push(Step::Confirm(site));
                self.wrap(part, |tokens| Hole::After { sites: vec![site], tokens });
            }
        }
        match (sink, err) {
            (Sink::Discard, _) => {
                self.ignore_outcome(&contents);
                let sites = self.discard(&contents, extent);
                self.append(expr, sites);
            }
            (Sink::Merge(merge), err) => {
                // Where one branch has `Err(c)`, another may have no endpoint at all.
                if let (Form::Leaf(Part::Unfollowed(from)), None) = (&contents, &err) {
                    let to = self.merges[merge].unfollowed.unwrap_or_else(|| self.new_value());
                    self.merges[merge].unfollowed = Some(to);
                    self.steps.push(Step::Pass { from: *from, to });
                }
                self.steps.extend(err.map(|_| Step::GivesAnError));
                self.supply(merge, expr, &contents, extent);
            }
            (Sink::Exit, Some(err)) => self.error_exit(expr, err, extent),
            (Sink::Exit, None) => {
                self.supply(self.frame().merge, expr, &contents, extent);
                self.tell(Hint::Ends(ending));
                self.finish(sink, extent);
            }
        }
    }

    /// Ends a path that has no value left to deliver.
    pub(super) fn finish(&mut self, sink: Sink, at: Extent) {
        if matches!(sink, Sink::Exit) {
            let site = self.site_as(at, Purpose::Exit(self.frame().ending));
            self.jump(site, self.frame().exit);
        }
    }

    fn supply(&mut self, merge: usize, expr: &mut Expr, contents: &Contents, at: Extent) {
        let contents = self.refuse_labels(contents);
        let contents = self.without_outcomes(&contents, at).map(&mut |part| match part {
            Part::Unfollowed(value) => {
                self.escape_values(vec![*value], at, false);
                Form::Plain
            }
            part => Form::Leaf(part.clone()),
        });
        let Merge { contents: target, is_declared, purpose, .. } = &self.merges[merge];
        if target.is_plain() && !is_declared {
            let renewed = contents.map(&mut |part| Form::Leaf(self.renewed(part)));
            self.note_ownership(&renewed, self.owns_its_output(&contents));
            self.merges[merge].contents = renewed;
            return;
        }
        let (target, purpose, mut unfollowed) = (target.clone(), purpose.clone(), Vec::new());
        self.note_ownership(
            &target,
            self.owns_its_output(&target) && self.owns_its_output(&contents),
        );
        let plan = contents.zip(&target, &mut |part, target| match (part, target) {
            (&Part::Channel(from), Some(&Part::Channel(to))) => {
                let site = self.site_as(at, purpose.clone());
                self.steps.push(Step::Give { site, value: from, wanted: Wanted::Like(to) });
                self.steps.push(Step::Pass { from, to });
                Form::Leaf(Cast { site, is_inferred: true })
            }
            (Part::Future(from), Some(Part::Future(to))) => {
                self.steps.push(Step::Pass { from: from.value, to: to.value });
                unfollowed.extend(from.output.values());
                Form::Plain
            }
            _ => {
                unfollowed.extend(part.values());
                Form::Plain
            }
        });
        self.escape_values(unfollowed, at, false);
        self.coerce(expr, plan);
    }

    /// The same part under a new value, which other branches may supply too.
    fn renewed(&mut self, part: &Part) -> Part {
        let mut renew = |from: Value| {
            let to = self.new_value();
            self.steps.push(Step::Pass { from, to });
            if let Some(&source) = self.sources.get(&from) {
                self.sources.insert(to, source);
            }
            if self.perhaps_plain.contains(&from) {
                self.perhaps_plain.insert(to);
            }
            to
        };
        match part {
            Part::Channel(value) => Part::Channel(renew(*value)),
            Part::Closure(closure) => Part::Closure(Closure {
                value: renew(closure.value),
                has_borrows: true,
                ..closure.clone()
            }),
            Part::Future(future) => {
                let value = renew(future.value);
                self.steps.extend(future.output.values().into_iter().map(Step::Absent));
                Part::Future(Future { value, ..future.clone() })
            }
            Part::Label(..) | Part::Unfollowed(_) | Part::Test { .. } => part.clone(),
        }
    }

    /// Adds the casts of `plan` as deep inside the expression as it can, so that rustc still
    /// coerces the rest as it is written.
    pub(super) fn coerce(&mut self, expr: &mut Expr, plan: Form<Cast>) {
        match (&mut *expr, plan) {
            (_, Form::Plain) => {}
            (
                Expr::Paren(syn::ExprParen { expr, .. }) | Expr::Group(syn::ExprGroup { expr, .. }),
                plan,
            ) => {
                self.coerce(expr, plan);
            }
            (Expr::Tuple(tuple), Form::Tuple(parts)) => {
                tuple
                    .elems
                    .iter_mut()
                    .zip(parts)
                    .for_each(|(element, part)| self.coerce(element, part));
            }
            (Expr::Call(syn::ExprCall { func, args, .. }), Form::Wrapped(_, inner))
                if args.len() == 1
                    && matches!(&**func, Expr::Path(name) if guesses::success(&name.path).is_some()) =>
            {
                self.coerce(&mut args[0], *inner);
            }
            (_, plan) => self.wrap(expr, |tokens| Hole::Coerce { plan, tokens }),
        }
    }
}

/// Whether the expression's value comes from expressions inside it, macros aside.
pub(super) fn branches(expr: &Expr) -> bool {
    match expr {
        Expr::If(branch) => branch.else_branch.is_some(),
        _ => matches!(expr, Expr::Block(_) | Expr::Unsafe(_) | Expr::Match(_) | Expr::Loop(_)),
    }
}
