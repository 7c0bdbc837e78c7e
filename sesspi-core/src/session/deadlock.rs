//! Freedom from deadlock, through the analysis that the macro uses.

use super::{Process, Type};
use crate::Error;
use crate::compiler::deadlock::{Cause, Effort, Source, Story, System, Twist, Verdict};
use crate::compiler::{Dialect, Verb};
use std::collections::{HashMap, HashSet};

/// Whether a process can deadlock. The texts are for people, and may change.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Deadlock {
    /// It cannot.
    Never,
    /// It can. The text says who is left waiting, and after what.
    Possible(String),
    /// The analysis cannot tell. The text says why.
    Unknown(String),
}

impl Process {
    /// Whether the process can deadlock: reduce to one that has no reduction, but still has a
    /// prefix that is not under `*`.
    ///
    /// The peer of each name in `context` follows its type, and waits for nothing else. It is an error
    /// if the process is not well typed.
    ///
    /// ```
    /// use sesspi_core::session::{Deadlock, Process};
    ///
    /// let crossed: Process = "(νa b: !Unit.end)(νc d: !Unit.end)(b?(x).c!<1>.0 | d?(y).a!<1>.0)".parse()?;
    /// assert!(matches!(crossed.deadlock(&[])?, Deadlock::Possible(_)));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn deadlock(&self, context: &[(&str, Type)]) -> Result<Deadlock, Error> {
        let (lowering, task, checked) = self.checked(context)?;
        let (apart, patience) = (&HashSet::new(), &HashMap::new());
        let processes = &[Source { task: &task, checked: &checked, apart, patience }];
        let system =
            System { graph: &lowering.types.graph, dialect: Dialect::Paper, processes, root: 0 };
        Ok(match system.verdict(Effort::PROOF) {
            Verdict::Free => Deadlock::Never,
            Verdict::Deadlock(story) => Deadlock::Possible(tell(&story, &lowering.names)),
            Verdict::CannotTell(obstacle) => Deadlock::Unknown(
                match obstacle.cause {
                    Cause::Budget => "it has too many states to try",
                    Cause::Unbounded => "it can make ever more processes, which do not form a tree",
                    _ => "a replicated process does not begin with a prefix on a shared channel",
                }
                .to_owned(),
            ),
        })
    }
}

fn tell(story: &Story, names: &[String]) -> String {
    let waits = story.waits.iter().map(|wait| {
        let verb = if matches!(wait.verb, Verb::Send | Verb::Select) { "send" } else { "receive" };
        format!("`{}` waits to {verb}", names[wait.var.0])
    });
    let selections = story.twists.iter().filter_map(|(_, twist)| match twist {
        Twist::Selects(var, label) => Some(format!("after `{} ◁ {label}`", names[var.0])),
        _ => None,
    });
    waits.chain(selections).collect::<Vec<_>>().join(", ")
}
