//! The story of a deadlock, and why there may be no verdict.

use super::{Errors, Kind, on_line};
use crate::analyse::Process;
use crate::parse::{Function, shown};
use crate::sites::{Purpose, Sites};
use crate::source::Extent;
use sesspi_core::compiler::deadlock::{
    Cause, Doing, Effort, Holder, Obstacle, Spot, Story, Turn, Wait,
};
use sesspi_core::compiler::{Var, Verb};

/// A longer list loses its middle.
const MOST_WAITS: usize = 10;
const MOST_TURNS: usize = 10;

pub struct Narrator<'n> {
    pub sites: &'n Sites,
    pub functions: &'n [&'n Function],
    pub processes: &'n [Process],
}

impl Narrator<'_> {
    pub fn report_deadlock(&self, root: usize, story: &Story, errors: &mut Errors) {
        let (at, lines) = self.tell(story);
        let error = errors.add(Kind::CanDeadlock, at, format!("{} can deadlock", self.name(root)));
        lines.into_iter().for_each(|line| _ = error.note(line));
    }

    pub fn warning(&self, root: usize, story: &Story) -> (Extent, String) {
        let (at, lines) = self.tell(story);
        (
            story.root.map_or(at, |site| self.sites[site].extent),
            format!(
                "{} will deadlock, unless it fails first\n{}",
                self.name(root),
                lines.join("\n")
            ),
        )
    }

    fn name(&self, process: usize) -> String {
        format!("`{}`", shown(&self.functions[process].signature.ident))
    }

    fn variable(&self, at: Spot, var: Var) -> String {
        let name = shown(&self.processes[at.process].lowered.variables[var.0].name);
        self.functions[at.process]
            .fields
            .followed
            .iter()
            .find(|field| shown(&field.stand_in) == name)
            .map_or(format!("`{name}`"), |field| format!("`self.{}`", field.name))
    }

    fn line(&self, at: Spot) -> String {
        on_line(self.sites[at.site].extent)
    }

    /// Where to point, and the lines under the headline.
    fn tell(&self, story: &Story) -> (Extent, Vec<String>) {
        let chain = chain(story);
        let mut lines =
            shortened(chain.iter().map(|&index| self.wait(story, index)).collect(), MOST_WAITS);
        let mut turns: Vec<(String, usize)> = Vec::new();
        for text in story.turns.iter().map(|(at, turn)| self.turn(*at, turn)) {
            match turns.iter_mut().rev().take(3).find(|(own, _)| *own == text) {
                Some((_, count)) => *count += 1,
                None => turns.push((text, 1)),
            }
        }
        let counted = |(text, count)| {
            if count == 1 { format!("  {text}") } else { format!("  {text}, {count} times") }
        };
        lines.extend((!turns.is_empty()).then(|| "it comes to that when:".to_owned()));
        lines.extend(shortened(turns.into_iter().map(counted).collect(), MOST_TURNS));
        lines.push(format!(
            "help: {}",
            cure(chain.iter().map(|&index| &story.waits[index]).collect())
        ));
        // An await that keeps a channel from its use is the likelier place for the cure.
        let mut holders = chain.iter().flat_map(|&index| &story.waits[index].holders);
        let awaiting = holders
            .find(|holder| matches!(holder.doing, Doing::Awaiting(_)))
            .map(|holder| holder.at);
        (self.sites[awaiting.unwrap_or(story.waits[chain[0]].at).site].extent, lines)
    }

    /// The name of a waiting process, told apart from others of that name.
    fn waiter(&self, story: &Story, wait: &Wait) -> String {
        let has_a_namesake = story
            .waits
            .iter()
            .any(|other| other.at.process == wait.at.process && other.called_at != wait.called_at);
        let called = wait
            .called_at
            .filter(|_| has_a_namesake)
            .map(|at| self.line(at))
            .filter(|line| !line.is_empty());
        format!(
            "{}{}",
            self.name(wait.at.process),
            called.map(|line| format!(" (called{line})")).unwrap_or_default()
        )
    }

    fn wait(&self, story: &Story, index: usize) -> String {
        let wait = &story.waits[index];
        let channel = self.variable(wait.at, wait.var);
        let what = match wait.verb {
            Verb::Send if wait.is_shared => format!("for a receiver on {channel}"),
            Verb::Recv if wait.is_shared => format!("for a sender on {channel}"),
            Verb::Send | Verb::Select => format!(
                "for room on {channel}, where it is {} messages ahead",
                Effort::PROOF.window
            ),
            Verb::Offer => format!("for a label on {channel}"),
            Verb::Closed => format!("for the peer of {channel} to go"),
            Verb::Forward => format!("to forward on {channel}"),
            _ => format!("to receive on {channel}"),
        };
        let mut holders: Vec<String> =
            wait.holders.iter().map(|holder| self.holder(story, holder)).collect();
        holders.dedup();
        let with = match (wait.is_shared, holders.is_empty()) {
            (_, true) => String::new(),
            (true, _) => {
                format!("; it stays open for {}", holders[..holders.len().min(3)].join(", and "))
            }
            (false, _) => format!("; the other end is {}", holders.join(", and ")),
        };
        format!("{} waits{} {what}{with}", self.waiter(story, wait), self.line(wait.at))
    }

    fn holder(&self, story: &Story, &Holder { at, var, doing }: &Holder) -> String {
        let (name, line) = (self.name(at.process), self.line(at));
        let place = |whom: &str| {
            var.map_or(format!("with {whom}"), |var| {
                format!("{} in {whom}", self.variable(at, var))
            })
        };
        match doing {
            Doing::Waiting(index) => place(&self.waiter(story, &story.waits[index])),
            Doing::Awaiting(_) => format!("{}, which is still awaiting{line}", place(&name)),
            Doing::NotStarted => {
                format!("in a future that {name} makes{line} and has not yet awaited")
            }
            Doing::Full => format!("{}, whose `replicate!`{line} is at its limit", place(&name)),
            Doing::NotReceiving => format!("in a message that {name} has not received"),
        }
    }

    fn turn(&self, at: Spot, turn: &Turn) -> String {
        let what = match (turn, &self.sites[at.site].purpose) {
            (Turn::Branch { is_taken: true }, Purpose::Edge(edge)) if edge.starts_with("when") => {
                "leaves the loop".to_owned()
            }
            (Turn::Branch { is_taken: false }, Purpose::Edge(edge)) if edge.starts_with("when") => {
                "goes round the loop".to_owned()
            }
            (&Turn::Branch { is_taken }, Purpose::Edge(edge))
                if let Some(test) =
                    edge.strip_prefix("where ").and_then(|edge| edge.strip_suffix(" fails")) =>
            {
                format!("finds that {test} {}", if is_taken { "fails" } else { "holds" })
            }
            (Turn::Branch { is_taken: true }, Purpose::Edge(edge)) => format!("goes {edge}"),
            (Turn::Branch { .. }, _) => "takes a branch".to_owned(),
            (Turn::Accident, _) => "meets an error".to_owned(),
            (Turn::Selects(var, label), _) => {
                format!("selects `{label}` on {}", self.variable(at, *var))
            }
            (Turn::Fails(var), _) => format!("finds nobody left on {}", self.variable(at, *var)),
            (Turn::Meets(var), _) => {
                format!("has its message taken on {}", self.variable(at, *var))
            }
            (Turn::TimesOut, _) => "times out".to_owned(),
            (Turn::Wins, _) => "takes the branch of `select!`".to_owned(),
            (Turn::DropsOut, _) => "has a branch of `select!` disabled".to_owned(),
        };
        format!("{} {what}{}", self.name(at.process), self.line(at))
    }

    pub fn report_obstacle(
        &self,
        root: usize,
        &Obstacle { at, var, cause }: &Obstacle,
        claim: Extent,
        errors: &mut Errors,
    ) {
        let subject = var.map_or("a channel".to_owned(), |var| self.variable(at, var));
        let (what, help) = match cause {
            Cause::Escapes => (
                format!("{subject}, or a future that has it, goes to code that is not followed"),
                "keep each channel in a variable, hand it only to processes of this block, and await futures by themselves or with `par!`, `join!`, `select!`, `timeout` or `spawn`",
            ),
            Cause::Arrives => (
                format!("{subject} comes from code that is not followed"),
                "open it with `new!` and keep it in a variable, or make it a parameter of the process that is asserted",
            ),
            Cause::Closure => (
                format!("a closure, or a block that assigns to it, uses {subject}"),
                "use a `for` loop, an `async move` block or a process instead",
            ),
            Cause::Callee => (
                "the body of the process that is called is not known".to_owned(),
                "move that process into this block, or leave its end of each session outside, as a parameter; call a method on a variable whose type is written",
            ),
            Cause::Macro => (
                "a macro that is not known awaits something".to_owned(),
                "await it first, and give the macro the result",
            ),
            Cause::Blocking => {
                ("`block_on` holds up every future of its thread".to_owned(), "use `.await`")
            }
            Cause::Limit => (
                "the system is no tree, and `replicate!` has a limit that is not a number"
                    .to_owned(),
                "write the limit as a number",
            ),
            Cause::Trigger => (
                "a copy of `replicate!` hands its channel on before it has used it".to_owned(),
                "begin the body with an operation on the shared channel",
            ),
            Cause::Unbounded => (
                "ever more futures can be made, and their sessions do not form a tree".to_owned(),
                "write the processes out one by one, or give `replicate!` a `limit`",
            ),
            Cause::Window => (
                format!("what happens depends on just how far {subject} may run ahead"),
                "have the receiver keep up, or have the sender wait for a reply now and then",
            ),
            Cause::Budget => {
                let headline = format!(
                    "cannot tell whether {} can deadlock: it has too many states to try",
                    self.name(root)
                );
                errors.add(Kind::CannotTell, claim, headline).help("assert it of a smaller system of the same shape, or of parts whose peers are their parameters");
                return;
            }
        };
        let headline = format!(
            "cannot tell whether {} can deadlock: in {}, {what}",
            self.name(root),
            self.name(at.process)
        );
        errors.add(Kind::CannotTell, self.sites[at.site].extent, headline).help(help);
    }
}

/// The waits at the heart of it: a circle, or else the end of a chain. Others only wait for those.
fn chain(story: &Story) -> Vec<usize> {
    let next = |index: usize| {
        story.waits[index].holders.iter().find_map(|holder| match holder.doing {
            Doing::Waiting(next) | Doing::Awaiting(Some(next)) => Some(next),
            _ => None,
        })
    };
    let mut chain = vec![0];
    while let Some(index) = chain.last().copied().and_then(next) {
        if let Some(first) = chain.iter().position(|&own| own == index) {
            return chain.split_off(first);
        }
        chain.push(index);
    }
    // What a replication at its limit waits for is its copies.
    let is_full = |wait: &Wait| wait.holders.iter().any(|holder| holder.doing == Doing::Full);
    if chain.iter().any(|&index| is_full(&story.waits[index])) {
        chain.extend(
            (0..story.waits.len()).filter(|index| !chain.contains(index)).collect::<Vec<_>>(),
        );
    }
    chain
}

fn cure(waits: Vec<&Wait>) -> &'static str {
    let has = |is_it: fn(&Wait, &Holder) -> bool| {
        waits.iter().any(|wait| wait.holders.iter().any(|holder| is_it(wait, holder)))
    };
    if has(|_, holder| holder.doing == Doing::Full) {
        "raise the `limit`, or finish each session with the server before waiting for another"
    } else if has(|wait, holder| {
        holder.doing == Doing::NotStarted
            || (!wait.is_shared && matches!(holder.doing, Doing::Awaiting(_)))
    }) {
        "a future does nothing until it is awaited, so run both ends at once: `par!(one(..), other(..))`"
    } else if waits
        .iter()
        .any(|wait| !wait.is_shared && matches!(wait.verb, Verb::Send | Verb::Select))
    {
        "a sender can only run so far ahead, so let the receiver start before the sender has finished"
    } else if waits.iter().any(|wait| wait.is_shared) {
        "have everybody take their channels in the same order, and narrow or drop each handle that will not be the partner, so that the channel closes"
    } else if waits.len() == 1 {
        "one future has both ends; give each a future of its own: `par!(async { .. }, async { .. })`"
    } else {
        "have one of them send before it waits, or wait for both sessions at once with `par!`"
    }
}

fn shortened(mut lines: Vec<String>, most: usize) -> Vec<String> {
    if lines.len() > most {
        let left_out = most / 2..lines.len() + 1 - most / 2;
        let note = format!("  .. and {} more like these ..", left_out.len());
        lines.splice(left_out, [note]);
    }
    lines
}
