//! Control flow: `if` and `match` as forks and jumps.

use super::borrows::is_a_place;
use super::contents::Contents;
use super::form::Form;
use super::results::Known;
use super::sinks::Sink;
use super::statements::end_of;
use super::{Hole, Lowerer};
use crate::guesses::{self, Method};
use crate::sites::{Purpose, Refusal};
use crate::source::{Extent, bare, generated, spell};
use sesspi_core::compiler::{Site, Step, Target, Value};
use syn::{Expr, Pat, Stmt};

/// A value that patterns take apart.
pub(super) struct Scrutinee {
    /// Its contents. A match on them may show that a result has failed.
    pub(super) known: Contents,
    pub(super) result: Option<Known>,
    is_borrowed: bool,
    /// Whether what a pattern leaves in it is still there afterwards.
    is_stored: bool,
}

impl Scrutinee {
    pub(super) fn new(known: Contents, result: Option<Known>, is_stored: bool) -> Self {
        Self { known, result, is_borrowed: false, is_stored }
    }

    /// What the patterns can move out of it.
    pub(super) fn movable(&self) -> &Contents {
        if self.is_borrowed { &Form::Plain } else { &self.known }
    }

    /// Of the values that a pattern has left in it, those that are dropped: none, if it is stored.
    pub(super) fn dropped(&self, left_over: Vec<Value>) -> Vec<Value> {
        if self.is_stored { Vec::new() } else { left_over }
    }
}

/// One of several alternatives.
pub(super) struct Arm<'a> {
    pub(super) at: Extent,
    pub(super) title: &'a str,
    pub(super) body: &'a mut Expr,
}

impl Lowerer<'_> {
    pub(super) fn jump(&mut self, site: Site, target: Target) {
        self.steps.push(Step::Jump { site, target, phantom: false });
    }

    /// Jumps from the end of a block, with a place there for the code of that edge.
    pub(super) fn leave_block(
        &mut self,
        block: &mut syn::Block,
        at: Extent,
        which: &str,
        target: Target,
    ) {
        let site = self.site_as(at, Purpose::Edge(which.to_owned()));
        self.append_to_block(block, vec![site]);
        self.jump(site, target);
    }

    fn append_to_block(&mut self, block: &mut syn::Block, sites: Vec<Site>) {
        match block.stmts.last_mut() {
            Some(Stmt::Expr(tail, None)) => self.append(tail, sites),
            _ => block.stmts.extend(self.code(sites)),
        }
    }

    /// Runs the sites' code after the expression, keeping its value.
    pub(super) fn append(&mut self, expr: &mut Expr, sites: Vec<Site>) {
        match expr {
            _ if sites.is_empty() => {}
            Expr::Block(syn::ExprBlock { label: None, block, .. }) => {
                self.append_to_block(block, sites)
            }
            _ => self.wrap(self.part_to_wrap(expr), |tokens| Hole::After { sites, tokens }),
        }
    }

    /// Runs the sites' code before the expression.
    pub(super) fn prepend(&mut self, expr: &mut Expr, sites: Vec<Site>) {
        match expr {
            Expr::Block(block) => _ = block.block.stmts.splice(0..0, self.code(sites)),
            _ if sites.is_empty() => {}
            _ => self.wrap(expr, |tokens| Hole::Before { sites, tokens }),
        }
    }

    /// Lowers a block that is entered with the code of `sites` still to run.
    pub(super) fn enter(&mut self, block: &mut syn::Block, mut sites: Vec<Site>, sink: Sink) {
        sites.extend(self.point(block.brace_token.span.open()));
        self.block(block, sink);
        block.stmts.splice(0..0, self.code(sites));
    }

    pub(super) fn branch(&mut self, expr: &mut Expr, sink: Sink) {
        let junction = self.junction_after([&*expr], sink);
        let Expr::If(syn::ExprIf { if_token, cond, then_branch, else_branch, .. }) = expr else {
            return;
        };
        let (head, end) = (Extent::from(if_token.span), end_of(then_branch));
        let way_round = self.join(head, junction, |this, done| {
            let tested = this.joined_in_a_condition(head, |this, not| {
                let tested = this.scope(end, |this| {
                    let mut tested = this.condition(cond, not);
                    this.enter(then_branch, std::mem::take(&mut tested.unrun), sink);
                    tested
                });
                this.drop_left_over(&tested.left_over);
                this.leave_block(then_branch, head, "through the `if` branch", done);
                tested
            });
            let site = match else_branch {
                Some((else_token, otherwise)) => {
                    // Whether the condition's temporaries are dropped before the `else` depends on
                    // the edition.
                    tested
                        .left_over
                        .iter()
                        .for_each(|(values, at)| this.outlives(values.clone(), *at));
                    this.else_branch(else_token.span.into(), otherwise, sink)
                }
                None => this
                    .site_as(head, Purpose::Edge(format!("where {} fails", tested.last_operand))),
            };
            this.drop_left_over(&tested.left_over);
            this.jump(site, done);
            else_branch.is_none().then_some(site)
        });
        if let Some(site) = way_round.filter(|_| self.any_tracked()) {
            self.wrap(expr, |tokens| Hole::Otherwise { site, tokens });
        }
    }

    /// Lowers an `else` branch, and returns the site of the edge out of it.
    fn else_branch(&mut self, keyword: Extent, otherwise: &mut Expr, sink: Sink) -> Site {
        let site = self.site_as(keyword, Purpose::Edge("through the `else` branch".to_owned()));
        if let Expr::Block(syn::ExprBlock { block, .. }) = otherwise {
            self.enter(block, Vec::new(), sink);
        } else {
            let point = self.point(keyword.start);
            self.deliver(otherwise, sink);
            // What follows `else` must stay an `if`, or be a block.
            let inner = Stmt::Expr(std::mem::replace(otherwise, Expr::PLACEHOLDER), None);
            let block = syn::Block {
                brace_token: syn::token::Brace(generated(keyword.start)),
                stmts: self.code(point.into_iter().collect()).into_iter().chain([inner]).collect(),
            };
            *otherwise = Expr::Block(syn::ExprBlock { attrs: Vec::new(), label: None, block });
        }
        self.append(otherwise, vec![site]);
        site
    }

    /// Whether the expression is a place, other than a variable that may be a channel itself.
    pub(super) fn is_stored(&self, expr: &Expr) -> bool {
        is_a_place(expr) && !self.is_tracked(expr)
    }

    pub(super) fn scrutinee(&mut self, expr: &mut Expr) -> Scrutinee {
        let borrowed = match expr {
            Expr::Reference(_) => Some(self.reference(expr)),
            Expr::MethodCall(call)
                if matches!(guesses::method(&call.method), Some(Method::AsRef))
                    && call.args.is_empty()
                    && self.is_stored(&call.receiver) =>
            {
                Some(self.value(&mut call.receiver))
            }
            _ => None,
        };
        if let Some(known) = borrowed {
            return Scrutinee { known, result: self.known, is_borrowed: true, is_stored: true };
        }
        let is_stored = self.is_stored(expr);
        // What is awaited, and each temporary, lives through the arms. The await of a process ends
        // its borrows by itself.
        let keeps_borrows = self.keeps_borrows(expr) == Some(true) || is_awaited(expr);
        let (first_borrow, temporaries) = (self.borrows.open.len(), self.borrows.temporaries);
        let contents = self.in_a_condition(|this| this.settled_value(expr));
        if !keeps_borrows && self.borrows.temporaries == temporaries {
            self.end_borrows(first_borrow);
        }
        Scrutinee::new(self.must_be_awaited(expr, contents), self.known, is_stored)
    }

    pub(super) fn choose(&mut self, choice: &mut syn::ExprMatch, sink: Sink) {
        let head = Extent { start: choice.match_token.span, end: Extent::of(&choice.expr).end };
        let junction = self.junction_after(choice.arms.iter().map(|arm| &*arm.body), sink);
        self.join(head, junction, |this, done| {
            let value = this.scrutinee(&mut choice.expr);
            let written: Vec<Pat> =
                choice.arms.iter_mut().map(|arm| split_guard(&mut arm.pat).0.clone()).collect();
            let patterns = choice.arms.iter_mut().map(|arm| split_guard(&mut arm.pat));
            let patterns = patterns.map(|(pattern, guard)| (pattern, guard.is_some()));
            let offer = this.offer_in(&value.known, &mut choice.expr, patterns, true, head);
            let mut failed = Vec::new();
            for (index, (arm, written)) in choice.arms.iter_mut().zip(written).enumerate() {
                let (at, title) = (Extent::of(&written), &spell(&written, &[]));
                arm.comma.get_or_insert_with(|| syn::Token![,](generated(at.end)));
                let (pattern, guard) = split_guard(&mut arm.pat);
                let is_guarded = guard.is_some();
                this.arm(Arm { at, title, body: &mut arm.body }, sink, done, |this| {
                    this.expect_match(value.result, &failed, Some(&written));
                    guard.into_iter().for_each(|guard| this.guard(pattern, guard));
                    this.learn(&value.known, &failed, Some(&written));
                    let case =
                        offer.as_ref().map(|offer| this.case(offer.var, at, offer.arm(index)));
                    let bound = this.bind(
                        pattern,
                        if offer.is_some() { &Form::Plain } else { value.movable() },
                    );
                    (case.into_iter().chain(bound.sites).collect(), value.dropped(bound.left_over))
                });
                failed.extend((!is_guarded).then_some(written));
            }
        });
    }

    /// Lowers an arm. `open` binds its names, and returns the sites whose code starts the arm, and
    /// the values that are dropped at its end.
    pub(super) fn arm(
        &mut self,
        Arm { at, title, body }: Arm<'_>,
        sink: Sink,
        done: Target,
        open: impl FnOnce(&mut Self) -> (Vec<Site>, Vec<Value>),
    ) {
        let end = if let Expr::Block(block) = &*body { end_of(&block.block) } else { at };
        let (fork, ()) = self.nested(|this| {
            let sites = this.scope(end, |this| {
                let (mut sites, left_over) = open(this);
                sites.extend(this.point(at.start));
                this.deliver(body, sink);
                this.drop_left_over(&[(left_over, at)]);
                sites
            });
            let site = this.site_as(at, Purpose::Edge(format!("through the arm `{title}`")));
            this.append(body, vec![site]);
            this.prepend(body, sites);
            this.jump(site, done);
        });
        self.steps.push(Step::Fork(fork));
    }

    /// Lowers a match guard. It sees the pattern's names as data, and the arm binds them again.
    /// What an `if let` in it binds stays in scope for the arm.
    pub(super) fn guard(&mut self, pattern: &mut Pat, guard: &mut Expr) {
        let outer = self.restriction.replace(Refusal::InGuard);
        let start = std::mem::replace(&mut self.names.scope_start, self.names.bindings.len());
        self.bind(pattern, &Form::Plain);
        self.joined(Extent::of(&*guard), |this, done| {
            let tested = this.condition(guard, done);
            this.succeed(done, &tested);
        });
        (self.names.scope_start, self.restriction) = (start, outer);
    }
}

fn is_awaited(expr: &Expr) -> bool {
    match bare(expr) {
        Expr::Try(inner) => is_awaited(&inner.expr),
        expr => matches!(expr, Expr::Await(_)),
    }
}

pub(super) fn split_guard(pattern: &mut Pat) -> (&mut Pat, Option<&mut Expr>) {
    match pattern {
        Pat::Guard(guarded) => (&mut guarded.pat, Some(&mut guarded.guard)),
        pattern => (pattern, None),
    }
}
