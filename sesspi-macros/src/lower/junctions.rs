//! *Junctions*: where the paths of an `if`, a `match` or a condition meet again.

use super::Lowerer;
use super::sinks::Sink;
use crate::guesses::Macro;
use crate::source::{Extent, bare};
use sesspi_core::compiler::{Step, Target};
use syn::{Expr, Stmt};

#[derive(Clone, Copy)]
pub(super) enum Junction {
    AfterBranches,
    /// After branches that only print or log, and so leave no trace of which has run.
    AfterReports,
    /// In a condition, whose temporaries outlive the paths.
    InACondition,
    /// The same, where its value is kept as data.
    InABool,
}

impl Lowerer<'_> {
    /// Lowers paths that meet afterwards, by jumping to the target that `lower` is given.
    pub(super) fn joined<R>(
        &mut self,
        at: impl Into<Extent>,
        lower: impl FnOnce(&mut Self, Target) -> R,
    ) -> R {
        self.join(at.into(), Junction::AfterBranches, lower)
    }

    /// Like `joined`, but values that arise on the paths outlive them, as a condition's temporaries
    /// do.
    pub(super) fn joined_in_a_condition<R>(
        &mut self,
        at: Extent,
        lower: impl FnOnce(&mut Self, Target) -> R,
    ) -> R {
        self.join(at, Junction::InACondition, lower)
    }

    pub(super) fn join<R>(
        &mut self,
        at: Extent,
        junction: Junction,
        lower: impl FnOnce(&mut Self, Target) -> R,
    ) -> R {
        let (site, target) = (self.site(at), self.new_target());
        let (body, result) = self.nested(|this| lower(this, target));
        let keeps_values = matches!(junction, Junction::InACondition | Junction::InABool);
        let may_be_recorded = matches!(junction, Junction::AfterBranches | Junction::InABool);
        self.steps.push(Step::Block { site, target, keeps_values, may_be_recorded, body });
        self.borrows.may_have_spent = true;
        result
    }

    /// Whether code does nothing but print, log or jump away.
    fn only_reports(&self, expr: &Expr) -> bool {
        let is_a_report = |call: &syn::Macro| {
            matches!(self.known_macro(&call.path), Some(Macro::Log | Macro::Print))
        };
        let all_report = |block: &syn::Block| {
            block.stmts.iter().all(|statement| match statement {
                Stmt::Expr(expr, _) => self.only_reports(expr),
                Stmt::Macro(call) => is_a_report(&call.mac),
                Stmt::Item(_) | Stmt::Local(_) => false,
            })
        };
        match bare(expr) {
            Expr::Block(block) => all_report(&block.block),
            Expr::If(branch) => {
                all_report(&branch.then_branch)
                    && branch.else_branch.iter().all(|(_, other)| self.only_reports(other))
            }
            Expr::Macro(call) => is_a_report(&call.mac),
            Expr::Tuple(unit) => unit.elems.is_empty(),
            expr => matches!(expr, Expr::Break(_) | Expr::Continue(_) | Expr::Return(_)),
        }
    }

    pub(super) fn junction_after<'e>(
        &self,
        branches: impl IntoIterator<Item = &'e Expr>,
        sink: Sink,
    ) -> Junction {
        match matches!(sink, Sink::Discard)
            && branches.into_iter().all(|each| self.only_reports(each))
        {
            true => Junction::AfterReports,
            false => Junction::AfterBranches,
        }
    }
}
