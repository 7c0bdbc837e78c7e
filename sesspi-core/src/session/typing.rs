//! The typing judgement `Γ ⊢ P`, through the checker that the macro uses.

use super::lowering::Lowering;
use super::{Process, Type};
use crate::Error;
use crate::compiler::{Checked, Dialect, Flaw, Problem, Speller, Task, check};

impl Process {
    /// Checks `Γ ⊢ P`, where `context` gives the types of the free names.
    pub fn check(&self, context: &[(&str, Type)]) -> Result<(), Error> {
        self.checked(context).map(drop)
    }

    pub(super) fn checked(
        &self,
        context: &[(&str, Type)],
    ) -> Result<(Lowering, Task, Checked), Error> {
        let (mut lowering, task) = Lowering::of(context, self)?;
        let checked = check(&mut lowering.types.graph, &task, Dialect::Paper);
        match checked.flaws.first() {
            Some(flaw) => Err(Error::IllTyped(describe(&lowering, flaw))),
            None => Ok((lowering, task, checked)),
        }
    }
}

fn describe(lowering: &Lowering, flaw: &Flaw) -> String {
    let speller = Speller::new(&lowering.types.graph);
    let name =
        flaw.var.map_or("the value".to_owned(), |var| format!("`{}`", lowering.names[var.0]));
    match &flaw.problem {
        Problem::WrongOperation { at, .. } => {
            format!("{name} cannot do that: its type {}", speller.behaviour(at.state))
        }
        Problem::UnknownLabel { label, .. } => format!("{name} has no label `{label}`"),
        Problem::MissingLabels { labels, .. } => {
            format!("the branching on {name} lacks `{}`", labels.join("`, `"))
        }
        Problem::Unfinished(at) => format!("{name} is left at `{}`", speller.unfolded(at.state)),
        Problem::PathsDisagree(_) => format!("{name} is finished in one arm and not in another"),
        Problem::NotASubtype { mismatch, .. } => {
            format!(
                "{name} has the wrong type: {}",
                speller.mismatch(mismatch, "it", "the expected type")
            )
        }
        Problem::NotDual { mismatch, .. } => {
            format!(
                "the ends are not dual: {}",
                speller.mismatch(mismatch, "the first", "the second")
            )
        }
        Problem::Replicated(_) => format!("{name} is linear, so it cannot be used under `*`"),
        _ => format!("{name} is linear, and is used twice"),
    }
}
