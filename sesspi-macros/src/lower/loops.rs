//! Loops and labelled blocks, and the jumps out of them.

use super::conditions::Tested;
use super::form::Form;
use super::sinks::Sink;
use super::statements::end_of;
use super::{Guess, Hole, Lowerer, Targets};
use crate::sites::Purpose;
use crate::source::{Extent, flatten, is_punct, is_word, same_hygiene};
use proc_macro2::{Span, TokenStream};
use sesspi_core::compiler::{Abort, HiddenJump, Site, Step, Target, Var, walk};
use syn::Expr;

/// A loop or a labelled block.
#[derive(Clone)]
pub(super) struct Breakable {
    label: Option<syn::Lifetime>,
    targets: Targets,
    sink: Sink,
    /// Whether its body is being lowered, and not its condition.
    is_entered: bool,
    /// Whether a macro in it may hide a jump to it.
    is_sealed: bool,
}

/// What lowering has found of a loop.
struct Repeated {
    /// Whether a jump that can be seen goes to its exit.
    is_left: bool,
    sealed: Option<Targets>,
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
        self.seal(expr, sealed);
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
        let breakable = Breakable { label, targets, sink, is_entered: false, is_sealed: false };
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

    fn seal(&mut self, expr: &mut Expr, sealed: Option<Targets>) {
        if let Some(targets) = sealed {
            self.wrap(expr, |tokens| Hole::Sealed { targets, tokens });
        }
    }

    /// A macro with these arguments may hide a jump: to the innermost loop, or to a label that it
    /// is given. Hygiene keeps any other label from it.
    pub(super) fn may_hide_a_jump(
        &mut self,
        arguments: TokenStream,
        at: Extent,
        may_have_failed: Vec<Var>,
    ) {
        if self.frame().breakables.is_empty() || !self.any_tracked() {
            return;
        }
        self.sweeps.extend(self.last_point);
        let (site, tokens) = (self.site(at), Vec::from_iter(flatten(arguments)));
        let is_given = |label: &syn::Lifetime| {
            tokens.windows(2).any(|pair| {
                is_punct(pair.first(), '\'') && is_word(pair.last(), &[&label.ident.to_string()])
            })
        };
        let (breakables, mut jumps) = (&mut self.frame_mut().breakables, Vec::new());
        let innermost = breakables.iter().rposition(|each| each.targets.start.is_some());
        for (index, breakable) in breakables.iter_mut().enumerate() {
            if breakable.is_entered
                && (Some(index) == innermost || breakable.label.as_ref().is_some_and(is_given))
            {
                breakable.is_sealed = true;
                let Targets { exit, start } = breakable.targets;
                jumps.extend([exit].into_iter().chain(start).map(|target| HiddenJump {
                    site,
                    target,
                    // A block's label is good for nothing but a `break`.
                    is_likely: start.is_none(),
                    may_have_failed: may_have_failed.clone(),
                }));
            }
        }
        self.steps.extend(jumps.into_iter().map(Step::MayJump));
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
                let mut is_left = false;
                walk(&steps, &mut |step| {
                    is_left |= matches!(step, Step::Jump { target, .. } if *target == exit)
                });
                this.steps.push(Step::Loop { site, target: start, body: steps });
                Repeated { is_left, sealed }
            })
        });
        // A macro may `break` before it has evaluated its arguments.
        if self.foreign_macros > macros {
            steps = vec![Step::Believed { start: None, except: Vec::new(), body: steps }];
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
        let (guess, macros, keyword) =
            (Guess::Loop(self.doubts.loops), self.foreign_macros, loop_token.span);
        self.doubts.loops += 1;
        let is_doubted = self.reading.doubted.contains(&guess);
        let Repeated { is_left, sealed } =
            self.repeat(label.as_ref(), keyword, body, sink, |this, exit| {
                if is_doubted {
                    this.run_out(keyword, "by a `break` in a macro", exit);
                }
                Tested::default()
            });
        self.finish(sink, body.brace_token.span.close().into());
        self.seal(expr, sealed);
        if !is_left && self.foreign_macros > macros {
            self.doubts.guesses.insert(guess);
            self.wrap(expr, Hole::NeverReturns);
        }
    }

    pub(super) fn while_loop(&mut self, expr: &mut Expr) {
        let Expr::While(syn::ExprWhile { label, while_token, cond, body, .. }) = expr else {
            return;
        };
        let test = |this: &mut Self, exit| this.condition(cond, exit);
        let repeated = self.repeat(label.as_ref(), while_token.span, body, Sink::Discard, test);
        self.seal(expr, repeated.sealed);
    }

    pub(super) fn for_loop(&mut self, expr: &mut Expr) {
        let Expr::ForLoop(each) = expr else { return };
        let (keyword, first_borrow, mut edge) = (each.for_token.span, self.borrowed.len(), None);
        let contents = self.settled_value(&mut each.expr);
        self.escape(&contents, keyword.into());
        let borrows = self.borrowed[first_borrow..].to_vec();
        let test = |this: &mut Self, exit| {
            this.steps.extend(borrows.into_iter().map(Step::Keep));
            edge = Some(this.run_out(keyword, "when the loop runs out", exit));
            this.bind(&mut each.pat, &Form::Plain);
            Tested::default()
        };
        let repeated =
            self.repeat(each.label.as_ref(), keyword, &mut each.body, Sink::Discard, test);
        self.seal(expr, repeated.sealed);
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
                own.ident == label.ident && same_hygiene(&own.ident, &label.ident)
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
