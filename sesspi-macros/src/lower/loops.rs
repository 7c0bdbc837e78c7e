//! Loops and labelled blocks, and the jumps out of them.

use super::conditions::Tested;
use super::form::Form;
use super::patterns::unnamed;
use super::sinks::Sink;
use super::statements::end_of;
use super::{Divergence, Hole, Lowerer, Targets};
use crate::guesses::Fallible;
use crate::sites::Purpose;
use crate::source::{Extent, name_of, same_hygiene};
use proc_macro2::Span;
use sesspi_core::compiler::{Abort, Site, Step, Target, Var, walk};
use syn::Expr;

/// A loop or a labelled block.
#[derive(Clone)]
pub(super) struct Breakable {
    pub(super) label: Option<syn::Lifetime>,
    pub(super) targets: Targets,
    sink: Sink,
    /// Whether its body is being lowered, and not its condition.
    pub(super) is_entered: bool,
    /// Whether a macro in it may hide a jump to it.
    pub(super) is_sealed: bool,
    /// Whether a macro that sees an operation's result is taken to leave it on a failure.
    pub(super) ends_by_a_failure: bool,
}

/// What lowering has found of a loop.
struct Repeated {
    /// Whether a jump that can be seen goes to its exit.
    is_left: bool,
    sealed: Option<Targets>,
    /// The variables on whose failure a macro may leave it.
    may_have_failed: Vec<Var>,
}

impl Lowerer<'_> {
    pub(super) fn labelled_block(&mut self, expr: &mut Expr, sink: Sink) {
        let Expr::Block(syn::ExprBlock { label, block, .. }) = expr else { return };
        let (head, end) = (Extent::of(&*label), Extent::from(block.brace_token.span.close()));
        let sealed = self.joined(head, |this, exit| {
            let ((), sealed) =
                this.breakable(label.as_ref(), Targets { exit, start: None }, sink, |this| {
                    this.enter_breakable(block, Vec::new(), sink)
                });
            this.leave_block(block, end, "at the end of the block", exit);
            sealed
        });
        self.seal(expr, sealed, false);
        self.finish(sink, end);
    }

    /// Lowers code that may jump to the targets, and returns them if a macro may hide such a jump.
    fn breakable<R>(
        &mut self,
        label: Option<&syn::Label>,
        targets: Targets,
        sink: Sink,
        lower: impl FnOnce(&mut Self) -> R,
    ) -> (R, Option<Targets>) {
        let label = label.map(|label| label.name.clone());
        let breakable = Breakable {
            label,
            targets,
            sink,
            is_entered: false,
            is_sealed: false,
            ends_by_a_failure: false,
        };
        self.frame_mut().breakables.push(breakable);
        let result = lower(self);
        let breakable = self.frame_mut().breakables.pop();
        (result, breakable.is_some_and(|breakable| breakable.is_sealed).then_some(targets))
    }

    fn enter_breakable(&mut self, body: &mut syn::Block, sites: Vec<Site>, sink: Sink) {
        if let Some(innermost) = self.frame_mut().breakables.last_mut() {
            innermost.is_entered = true;
        }
        self.enter(body, sites, sink);
    }

    fn seal(&mut self, expr: &mut Expr, sealed: Option<Targets>, may_be_endless: bool) {
        if let Some(targets) = sealed {
            self.wrap(expr, |tokens| Hole::Sealed { targets, may_be_endless, tokens });
        }
    }

    /// A loop. `test` runs at the start of each round, and may jump to the exit that it is given.
    fn repeat(
        &mut self,
        label: Option<&syn::Label>,
        keyword: Span,
        body: &mut syn::Block,
        sink: Sink,
        test: impl FnOnce(&mut Self, Target) -> Tested,
    ) -> Repeated {
        let macros = self.foreign_macros;
        let (mut steps, repeated) = self.nested(|this| {
            this.joined(keyword, |this, exit| {
                let (site, start) = (this.site(keyword), this.new_target());
                let round = |this: &mut Self| {
                    this.scope(end_of(body), |this| {
                        let tested = test(this, exit);
                        this.enter_breakable(body, tested.unrun, Sink::Discard);
                        this.drop_left_over(&tested.left_over);
                    });
                    this.leave_block(body, keyword.into(), "at the end of the loop", start);
                };
                let targets = Targets { exit, start: Some(start) };
                let ((steps, ()), sealed) =
                    this.breakable(label, targets, sink, |this| this.nested(round));
                if sealed.is_some() {
                    body.stmts.insert(0, this.hole_statement(keyword, Hole::RoundBegins(start)));
                }
                let (mut is_left, mut may_have_failed) = (false, Vec::new());
                walk(&steps, &mut |step| match step {
                    Step::Jump { target, .. } => is_left |= *target == exit,
                    Step::MayJump(jump) if jump.target == exit => {
                        may_have_failed.extend(&jump.may_have_failed)
                    }
                    _ => {}
                });
                this.steps.push(Step::Loop { site, target: start, body: steps });
                Repeated { is_left, sealed, may_have_failed }
            })
        });
        // A macro may `break` before it has evaluated its arguments.
        if self.foreign_macros > macros {
            let except = repeated.may_have_failed.clone();
            steps = vec![Step::Believed { start: None, except, body: steps }];
        }
        self.steps.extend(steps);
        repeated
    }

    /// The edge on which a loop ends without a `break` that can be seen.
    fn run_out(&mut self, keyword: Span, how: &str, exit: Target) -> Site {
        let site = self.site_as(keyword, Purpose::Edge(how.to_owned()));
        self.steps.push(Step::Fork(vec![Step::Jump { site, target: exit, phantom: false }]));
        self.shared_edges.insert(site);
        site
    }

    pub(super) fn endless_loop(&mut self, expr: &mut Expr, sink: Sink) {
        let Expr::Loop(syn::ExprLoop { label, loop_token, body, .. }) = expr else { return };
        let (number, keyword) = (self.doubts.loops, loop_token.span);
        let macros = self.foreign_macros;
        self.doubts.loops += 1;
        let divergences = [Divergence::Loop(number), Divergence::LoopThatMayFail(number)];
        let [may_end, may_fail] =
            divergences.each_ref().map(|divergence| self.reading.doubted.contains(divergence));
        let Repeated { is_left, sealed, may_have_failed } =
            self.repeat(label.as_ref(), keyword, body, sink, |this, exit| {
                if may_end {
                    this.run_out(keyword, "by a `break` in a macro", exit);
                } else if let Some(innermost) = this.frame_mut().breakables.last_mut() {
                    innermost.ends_by_a_failure = may_fail;
                }
                Tested::default()
            });
        self.finish(sink, body.brace_token.span.close().into());
        self.seal(expr, sealed, may_end || may_fail);
        if !is_left && !may_fail && self.foreign_macros > macros {
            let count = 1 + usize::from(!may_have_failed.is_empty());
            self.doubts.divergences.extend(divergences.into_iter().take(count));
            self.wrap(expr, Hole::NeverReturns);
        }
    }

    pub(super) fn while_loop(&mut self, expr: &mut Expr) {
        let Expr::While(syn::ExprWhile { label, while_token, cond, body, .. }) = expr else {
            return;
        };
        let test = |this: &mut Self, exit| this.condition(cond, exit);
        let repeated = self.repeat(label.as_ref(), while_token.span, body, Sink::Discard, test);
        self.seal(expr, repeated.sealed, false);
    }

    pub(super) fn for_loop(&mut self, expr: &mut Expr) {
        let Expr::ForLoop(each) = expr else { return };
        let (keyword, first_borrow, mut edge) =
            (each.for_token.span, self.borrows.open.len(), None);
        self.move_possible_borrows(&each.expr);
        let contents = self.settled_value(&mut each.expr);
        if let Form::Wrapped(wrapper, inner) = &contents
            && wrapper.kind != Fallible::Unknown
        {
            let dropped = unnamed(&each.pat, inner, &each.body);
            self.discard_values(dropped, Extent::of(&each.pat), "this drops it");
        }
        self.escape(&contents, keyword.into());
        let borrows = self.borrows.open[first_borrow..].to_vec();
        let test = |this: &mut Self, exit| {
            this.steps.extend(borrows.into_iter().map(Step::Keep));
            edge = Some(this.run_out(keyword, "when the loop runs out", exit));
            this.bind(&mut each.pat, &Form::Plain);
            Tested::default()
        };
        let repeated =
            self.repeat(each.label.as_ref(), keyword, &mut each.body, Sink::Discard, test);
        self.seal(expr, repeated.sealed, false);
        if let Some(site) = edge.filter(|_| self.any_tracked()) {
            self.wrap(expr, |tokens| Hole::ForLoop { site, tokens });
        }
    }

    /// The target of a `break` or a `continue`, and where the value of a `break` goes.
    pub(super) fn destination(
        &self,
        label: Option<&syn::Lifetime>,
        is_break: bool,
    ) -> Option<(Target, Sink)> {
        let is_meant = |breakable: &&Breakable| match (label, &breakable.label) {
            (Some(label), Some(own)) => {
                name_of(&own.ident) == name_of(&label.ident)
                    && same_hygiene(&own.ident, &label.ident)
            }
            _ => label.is_none() && breakable.targets.start.is_some(),
        };
        let Breakable { targets, sink, .. } = self.frame().breakables.iter().rfind(is_meant)?;
        Some((if is_break { targets.exit } else { targets.start? }, *sink))
    }

    /// `break`, `continue` or `return`.
    pub(super) fn leap(&mut self, expr: &mut Expr) {
        let extent = Extent::of(&*expr);
        let (keyword, label, value) = match expr {
            Expr::Break(leap) => ("break", leap.label.clone(), leap.expr.as_deref_mut()),
            Expr::Continue(leap) => ("continue", leap.label.clone(), None),
            Expr::Return(syn::ExprReturn { expr: Some(value), .. }) => {
                return self.deliver(value, Sink::Exit);
            }
            _ => return self.finish(Sink::Exit, extent),
        };
        // rustc reports a jump that has nowhere to go.
        let Some((target, sink)) = self.destination(label.as_ref(), keyword == "break") else {
            return self.steps.push(Step::Abort(Abort::Hidden));
        };
        let site = self.site_as(extent, Purpose::Edge(format!("by this `{keyword}`")));
        if let Some(value) = value {
            self.deliver(value, sink);
            self.append(value, vec![site]);
        } else {
            self.wrap(expr, |tokens| Hole::Before { sites: vec![site], tokens });
        }
        self.jump(site, target);
    }
}
