//! `assert deadlock_free(..);`, and the warning for a process that is sure to deadlock.

use super::{Analysis, Process};
use crate::errors::{Kind, Narrator, nearest};
use crate::parse::Function;
use crate::source::{Extent, last_names, name_of, spell};
use sesspi_core::compiler::deadlock::{Effort, Source, Story, System, Verdict};
use sesspi_core::compiler::{Dialect, Hint, Step, walk};
use std::collections::HashSet;

pub(super) fn check(analysis: &mut Analysis<'_>) {
    let Analysis { block, types, processes, errors, .. } = analysis;
    let functions: Vec<&Function> = block.functions().collect();
    let sources: Vec<Source<'_>> = processes.iter().map(Process::source).collect();
    let narrator = Narrator { sites: &types.sites, functions: &functions, processes };
    // A process with a mistake has no meaning, and its error is enough.
    let system = |root| {
        let system =
            System { graph: &types.graph, dialect: Dialect::Host, processes: &sources, root };
        system.reached().into_iter().all(|number| !processes[number].is_faulty).then_some(system)
    };
    let mut claimed = HashSet::new();
    for path in block.claims() {
        let Some(root) = find(path, &functions) else {
            let (name, names) = (
                spell(path, &[]),
                functions
                    .iter()
                    .map(|function| name_of(&function.signature.ident))
                    .collect::<Vec<_>>(),
            );
            let help =
                nearest(&name, names.iter().map(String::as_str).filter(|other| *other != name))
                    .map_or(
                        "name an `async fn` of this block, or a method of one as `Type::method`"
                            .to_owned(),
                        |meant| format!("did you mean `{meant}`?"),
                    );
            errors
                .add(
                    Kind::UnknownProcess,
                    Extent::of(path),
                    format!("this block has no process named `{name}`"),
                )
                .help(help);
            continue;
        };
        let Some(system) = system(root) else { continue };
        claimed.extend(system.reached());
        match system.verdict(Effort::PROOF) {
            Verdict::Free => {}
            Verdict::Deadlock(story) => narrator.report_deadlock(root, &story, errors),
            Verdict::CannotTell(obstacle) => {
                narrator.report_obstacle(root, &obstacle, Extent::of(path), errors)
            }
        }
    }
    let mut stories: Vec<(usize, Story)> = Vec::new();
    for root in (0..processes.len())
        .filter(|root| !claimed.contains(root) && opens_a_channel(&processes[*root]))
    {
        stories.extend(
            system(root)
                .and_then(|system| system.certain_deadlock(Effort::GLANCE))
                .map(|story| (root, story)),
        );
    }
    // A caller of a process that deadlocks does so too. Warn only of the callee.
    let is_news = |&&(root, _): &&(usize, Story)| {
        !system(root)
            .into_iter()
            .flat_map(System::reached)
            .any(|callee| callee != root && stories.iter().any(|&(other, _)| other == callee))
    };
    let warnings: Vec<_> = stories
        .iter()
        .filter(is_news)
        .map(|(root, story)| (*root, narrator.warning(*root, story)))
        .collect();
    errors.deferred.extend(warnings.first().map(|_| Kind::AlwaysDeadlocks));
    for (root, warning) in warnings {
        processes[root].deadlock = Some(warning);
    }
    claimed.into_iter().for_each(|number| processes[number].is_claimed = true);
}

fn find(path: &syn::Path, functions: &[&Function]) -> Option<usize> {
    let (qualifier, name) = last_names(path);
    let owner = qualifier.filter(|qualifier| qualifier != "self");
    functions.iter().position(|function| {
        name_of(&function.signature.ident) == name && crate::lower::owner_of(function) == owner
    })
}

impl Process {
    pub fn source(&self) -> Source<'_> {
        let Self { lowered, checked, patience, .. } = self;
        Source { task: &lowered.task, checked, apart: &lowered.apart, patience }
    }
}

fn opens_a_channel(process: &Process) -> bool {
    let mut opens = false;
    walk(&process.lowered.task.body, &mut |step| {
        opens |= matches!(
            step,
            Step::Open { .. } | Step::Convene { .. } | Step::Hint(Hint::NewShared(_))
        )
    });
    opens
}
