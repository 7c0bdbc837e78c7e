//! *Points*: the places between the user's statements, or before a wait, where code may go.

use super::bindings::{Binding, Meaning};
use super::{Hole, Lowerer};
use crate::sites::Purpose;
use crate::source::Extent;
use proc_macro2::Span;
use sesspi_core::compiler::{Site, Step, Var};

impl Lowerer<'_> {
    /// The tracked variables in scope that are shadowed.
    pub(super) fn hidden(&self) -> Vec<Var> {
        let is_hidden = |(position, binding): (usize, &Binding)| match binding.meaning {
            Meaning::Tracked { var, .. } if self.position(&binding.ident) != Some(position) => {
                Some(var)
            }
            _ => None,
        };
        self.names.bindings.iter().enumerate().filter_map(is_hidden).collect()
    }

    /// A place for code before the user's next statement, if any channel may be in scope.
    pub(super) fn point(&mut self, at: Span) -> Option<Site> {
        let site = self.closing_point(at)?;
        self.steps.extend((!self.frame().breakables.is_empty()).then_some(Step::Reseal(site)));
        Some(site)
    }

    /// The same at the end of a block. It has no `Step::Reseal`, because after a macro that never
    /// returns rustc would warn of that code.
    pub(super) fn closing_point(&mut self, at: Span) -> Option<Site> {
        let site = self.any_tracked().then(|| self.site_as(at, Purpose::Point(self.hidden())))?;
        let hidden = self.hidden();
        self.steps.extend(self.withheld(site, |var| hidden.contains(&var)));
        self.steps.push(Step::Point(site));
        (self.last_point, self.borrows.may_have_spent) = (Some(site), false);
        Some(site)
    }

    /// Lets go of shared channels right after `future`, which has been lowered and is about to be
    /// waited for. At the end of the statement it could be too late.
    pub(super) fn let_go_after(&mut self, future: &mut syn::Expr) {
        if !self.borrows.may_have_spent || self.is_in_an_unknown_macro || !self.any_tracked() {
            return;
        }
        let site = self.site_as(Extent::of(&*future), Purpose::Point(self.hidden()));
        let kept =
            self.borrows.open.iter().chain(&self.borrows.lingering).map(|&var| Step::Keep(var));
        // The deadlock analysis looks for an operation's await right after it.
        let at =
            self.steps.len() - usize::from(matches!(self.steps.last(), Some(Step::Act { .. })));
        let withheld = self.withheld(site, |_| true).into_iter();
        self.steps.splice(at..at, withheld.chain([Step::LetGo(site)]).chain(kept));
        self.wrap(future, |tokens| Hole::After { sites: vec![site], tokens });
    }
}
