//! The `break` or `continue` that an unknown macro may hide. The checker finds which would do harm.

use super::{Lowerer, Targets};
use crate::source::{Extent, flatten, is_a_name, is_punct, name_of};
use proc_macro2::TokenStream;
use sesspi_core::compiler::{HiddenJump, Step, Var, walk};

impl Lowerer<'_> {
    /// Adds the jumps that a macro may hide, before it has evaluated its arguments and after.
    pub(super) fn may_jump(
        &mut self,
        arguments: &TokenStream,
        at: Extent,
        first_step: usize,
        first_outcome: usize,
    ) {
        let mut may_have_failed = self.shown_outcomes[first_outcome..].to_vec();
        walk(&self.steps[first_step..], &mut |step| {
            if let Step::Call(call) = step {
                may_have_failed.extend(call.loans.iter().map(|(_, var, _)| *var));
            }
        });
        let before = self.hidden_jumps(arguments.clone(), at, Vec::new());
        let after = self.hidden_jumps(arguments.clone(), at, may_have_failed);
        self.steps.splice(first_step..first_step, before);
        self.steps.extend(after);
    }

    /// The jumps that a macro with these arguments may hide: to the innermost loop, or to a label that it
    /// is given. Hygiene keeps any other label from it.
    fn hidden_jumps(
        &mut self,
        arguments: TokenStream,
        at: Extent,
        may_have_failed: Vec<Var>,
    ) -> Vec<Step> {
        if self.frame().breakables.is_empty() || !self.any_tracked() {
            return Vec::new();
        }
        self.unsetting.extend(self.last_point);
        let (site, tokens) = (self.site(at), Vec::from_iter(flatten(arguments)));
        let is_given = |label: &syn::Lifetime| {
            tokens.windows(2).any(|pair| {
                is_punct(pair.first(), '\'')
                    && is_a_name(&pair[1], |name| name_of(name) == name_of(&label.ident))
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
                let is_left_on_failure = breakable.ends_by_a_failure && !may_have_failed.is_empty();
                jumps.extend([exit].into_iter().chain(start).map(|target| HiddenJump {
                    site,
                    target,
                    // A block's label is good for nothing but a `break`.
                    is_likely: start.is_none() || (target == exit && is_left_on_failure),
                    may_have_failed: may_have_failed.clone(),
                }));
            }
        }
        jumps.into_iter().map(Step::MayJump).collect()
    }
}
