//! Loops and labelled blocks, and the jumps out of them.

use super::conditions::Tested;
use super::form::Form;
use super::sinks::Sink;
use super::statements::end_of;
use super::{Guess, Hole, Lowerer};
use crate::sites::Purpose;
use crate::source::{Extent, same_hygiene};
use proc_macro2::Span;
use sesspi_core::compiler::{Abort, Site, Step, Target, walk};
use syn::Expr;

/// A loop or a labelled block.
#[derive(Clone)]
pub(super) struct Breakable {
    label: Option<syn::Lifetime>,
    exit: Target,
    start: Option<Target>,
    sink: Sink,
}

impl Lowerer<'_> {
    pub(super) fn labelled_block(&mut self, labelled: &mut syn::ExprBlock, sink: Sink) {
        let (head, end) =
            (Extent::of(&labelled.label), Extent::from(labelled.block.brace_token.span.close()));
        self.joined(head, |this, exit| {
            let label = labelled.label.as_ref().map(|label| label.name.clone());
            this.frame_mut().breakables.push(Breakable { label, exit, start: None, sink });
            this.block(&mut labelled.block, sink);
            this.frame_mut().breakables.pop();
            this.leave_block(&mut labelled.block, end, "at the end of the block", exit);
        });
        self.finish(sink, end);
    }

    /// A loop. `test` runs at the start of each round, and may jump to the exit that it is given.
    /// Returns whether it or the body has a jump to that exit.
    fn repeat(
        &mut self,
        label: Option<&syn::Label>,
        keyword: Span,
        body: &mut syn::Block,
        sink: Sink,
        test: impl FnOnce(&mut Self, Target) -> Tested,
    ) -> bool {
        let macros = self.foreign_macros;
        let (mut steps, is_left) = self.nested(|this| {
            this.joined(keyword, |this, exit| {
                let (site, start) = (this.site(keyword), this.new_target());
                let label = label.map(|label| label.name.clone());
                this.frame_mut().breakables.push(Breakable {
                    label,
                    exit,
                    start: Some(start),
                    sink,
                });
                let (steps, ()) = this.nested(|this| {
                    this.scope(end_of(body), |this| {
                        let tested = test(this, exit);
                        this.enter(body, tested.unrun, Sink::Discard);
                        this.drop_left_over(&tested.left_over);
                    });
                    this.leave_block(body, keyword.into(), "at the end of the loop", start);
                });
                this.frame_mut().breakables.pop();
                let mut is_left = false;
                walk(&steps, &mut |step| {
                    is_left |= matches!(step, Step::Jump { target, .. } if *target == exit)
                });
                this.steps.push(Step::Loop { site, target: start, body: steps });
                is_left
            })
        });
        // A macro may hide a `break`.
        if self.foreign_macros > macros {
            steps = vec![Step::Believed { start: None, except: Vec::new(), body: steps }];
        }
        self.steps.extend(steps);
        is_left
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
        let is_left = self.repeat(label.as_ref(), keyword, body, sink, |this, exit| {
            if is_doubted {
                this.run_out(keyword, "by a `break` in a macro", exit);
            }
            Tested::default()
        });
        self.finish(sink, body.brace_token.span.close().into());
        if !is_left && self.foreign_macros > macros {
            self.doubts.guesses.insert(guess);
            self.wrap(expr, Hole::NeverReturns);
        }
    }

    pub(super) fn while_loop(&mut self, repeat: &mut syn::ExprWhile) {
        let syn::ExprWhile { label, while_token, cond, body, .. } = repeat;
        self.repeat(label.as_ref(), while_token.span, body, Sink::Discard, |this, exit| {
            this.condition(cond, exit)
        });
    }

    pub(super) fn for_loop(&mut self, expr: &mut Expr) {
        let Expr::ForLoop(each) = expr else { return };
        let (keyword, first_borrow, mut edge) = (each.for_token.span, self.borrowed.len(), None);
        let contents = self.settled_value(&mut each.expr);
        self.escape(&contents, keyword.into());
        let borrows = self.borrowed[first_borrow..].to_vec();
        self.repeat(each.label.as_ref(), keyword, &mut each.body, Sink::Discard, |this, exit| {
            this.steps.extend(borrows.into_iter().map(Step::Keep));
            edge = Some(this.run_out(keyword, "when the loop runs out", exit));
            this.bind(&mut each.pat, &Form::Plain);
            Tested::default()
        });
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
            _ => label.is_none() && breakable.start.is_some(),
        };
        let breakable = self.frame().breakables.iter().rfind(is_meant)?;
        Some((if is_break { breakable.exit } else { breakable.start? }, breakable.sink))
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
