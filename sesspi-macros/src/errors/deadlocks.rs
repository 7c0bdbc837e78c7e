//! The wording of a deadlock's *story*: who waits for whom, and the twists that lead there. Also why
//! the analysis may have no verdict.

use super::{Errors, Kind, on_line};
use crate::analyse::Process;
use crate::parse::{Function, shown};
use crate::sites::{Purpose, Sites};
use crate::source::Extent;
use sesspi_core::compiler::deadlock::{
    Cause, Doing, Effort, Holder, Obstacle, Spot, Story, Twist, Wait,
};
use sesspi_core::compiler::{Var, Verb};

/// The most lines in each list of a story. A longer list loses its middle.
const MOST_WAITS: usize = 10;
const MOST_TWISTS: usize = 10;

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
            .find(|field| shown(&field.proxy) == name)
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
        let mut twists: Vec<(String, usize)> = Vec::new();
        for text in story.twists.iter().map(|(at, twist)| self.twist(*at, twist)) {
            match twists.iter_mut().rev().take(3).find(|(own, _)| *own == text) {
                Some((_, count)) => *count += 1,
                None => twists.push((text, 1)),
            }
        }
        let counted = |(text, count)| {
            if count == 1 { format!("  {text}") } else { format!("  {text}, {count} times in all") }
        };
        lines.extend((!twists.is_empty()).then(|| "it comes to that when:".to_owned()));
        let has_a_loop = twists.iter().any(|(text, _)| text.contains("the loop"));
        lines.extend(shortened(twists.into_iter().map(counted).collect(), MOST_TWISTS));
        lines.extend(has_a_loop.then(|| {
            "note: the bounds of loops are not read, so each may go round any number of times"
                .to_owned()
        }));
        lines.push(format!(
            "help: {}",
            cure(chain.iter().map(|&index| &story.waits[index]).collect())
        ));
        // If a holder of the channel is busy awaiting something else, point there: it is the
        // likelier place for the cure.
        let mut holders = chain.iter().flat_map(|&index| &story.waits[index].holders);
        let awaiting = holders
            .find(|holder| matches!(holder.doing, Doing::Awaiting(_)))
            .map(|holder| holder.at);
        (self.sites[awaiting.unwrap_or(story.waits[chain[0]].at).site].extent, lines)
    }

    /// A process, with the caller that tells it apart from others of its name.
    fn who(&self, story: &Story, at: Spot, calls: &[Spot]) -> String {
        let has_a_namesake = story.waits.iter().any(|other| {
            let passes_by = other.at.process == at.process
                || other.calls.iter().any(|call| call.process == at.process);
            passes_by && other.calls.last() != calls.last()
        });
        let line = calls
            .last()
            .filter(|_| has_a_namesake)
            .map(|&call| self.line(call))
            .filter(|line| !line.is_empty());
        let caller =
            calls.iter().rev().nth(1).map(|call| format!(" for {}", self.name(call.process)));
        format!(
            "{}{}{}",
            self.name(at.process),
            caller.unwrap_or_default(),
            line.map(|line| format!(" (called{line})")).unwrap_or_default()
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
            wait.holders.iter().map(|holder| self.holder(story, holder, wait.is_shared)).collect();
        holders.dedup();
        let with = match (wait.is_shared, holders.is_empty()) {
            (_, true) => String::new(),
            (true, _) => {
                format!("; that could only be {}", holders[..holders.len().min(3)].join(", or "))
            }
            (false, _) => format!("; the other end is {}", holders.join(", and ")),
        };
        format!(
            "{} waits{} {what}{with}",
            self.who(story, wait.at, &wait.calls),
            self.line(wait.at)
        )
    }

    fn holder(&self, story: &Story, holder: &Holder, is_shared: bool) -> String {
        let (who, line) = (self.who(story, holder.at, &holder.calls), self.line(holder.at));
        let place = match holder.var {
            Some(var) => format!("{} in {who}", self.variable(holder.at, var)),
            None if is_shared => who.clone(),
            None => format!("with {who}"),
        };
        match holder.doing {
            Doing::Waiting(_) => place,
            Doing::Awaiting(_) => format!("{place}, which is still awaiting{line}"),
            Doing::NotStarted => format!(
                "{}a future that {who} makes{line} and has not yet awaited",
                if is_shared { "" } else { "in " }
            ),
            Doing::Full(_) => format!("{place}, whose `replicate!` is at its limit"),
            Doing::NotReceiving => format!(
                "{}a message that {who} has not received",
                if is_shared { "" } else { "in " }
            ),
        }
    }

    fn twist(&self, at: Spot, twist: &Twist) -> String {
        let what = match (twist, &self.sites[at.site].purpose) {
            (Twist::Branch { is_taken: true }, Purpose::Edge(edge)) if edge.starts_with("when") => {
                "leaves the loop".to_owned()
            }
            (Twist::Branch { is_taken: false }, Purpose::Edge(edge))
                if edge.starts_with("when") =>
            {
                "goes round the loop".to_owned()
            }
            (&Twist::Branch { is_taken }, Purpose::Edge(edge))
                if let Some(test) =
                    edge.strip_prefix("where ").and_then(|edge| edge.strip_suffix(" fails")) =>
            {
                format!("finds that {test} {}", if is_taken { "fails" } else { "holds" })
            }
            (Twist::Branch { is_taken: true }, Purpose::Edge(edge)) => format!("goes {edge}"),
            (Twist::Branch { .. }, _) => "takes a branch".to_owned(),
            (Twist::Accident, _) => "meets an error".to_owned(),
            (Twist::Selects(var, label), _) => {
                format!("selects `{label}` on {}", self.variable(at, *var))
            }
            (Twist::Fails(var), _) => format!("finds nobody left on {}", self.variable(at, *var)),
            (Twist::IsDeserted(var), _) => {
                format!("is left alone with {} by those outside", self.variable(at, *var))
            }
            (Twist::TimesOut, _) => "times out".to_owned(),
            (Twist::Wins, _) => "takes the branch of `select!`".to_owned(),
            (Twist::DropsOut, _) => "has a branch of `select!` disabled".to_owned(),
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
                "keep each channel in a variable, hand it only to processes of this block, and await futures by themselves or with `par!`, `join!`, `select!`, `timeout` or `tokio::spawn`, written so; keep a spawned task's handle in a variable too",
            ),
            Cause::Arrives => (
                format!("{subject} comes from code that is not followed"),
                "open it with `new!` and keep it in a variable, or make it a parameter of the process that is asserted",
            ),
            Cause::Closure => (
                format!("a closure, or a block that assigns to it, uses {subject}"),
                "use a `for` loop, an `async move` block or a process instead; for many clients, write `join_all(list.map(move |..| client(..)))`",
            ),
            Cause::Callee => (
                "this calls a process of another block, or it is not known which one it calls"
                    .to_owned(),
                "only processes of this block are seen into: call one by its bare name, and a method on a variable whose type is written. Or leave that end of the session outside, as a parameter; its peer is then assumed not to get stuck",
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
                "assert it of a system of fixed size, with each process written out",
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

/// The waits to report: a circle if the first wait leads into one, and else the chain from that
/// wait to its end.
fn chain(story: &Story) -> Vec<usize> {
    let next = |index: usize| {
        story.waits[index].holders.iter().find_map(|holder| match holder.doing {
            Doing::Waiting(next) | Doing::Awaiting(Some(next)) | Doing::Full(Some(next)) => {
                Some(next)
            }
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
    chain
}

fn cure(waits: Vec<&Wait>) -> &'static str {
    let has = |is_it: fn(&Wait, &Holder) -> bool| {
        waits.iter().any(|wait| wait.holders.iter().any(|holder| is_it(wait, holder)))
    };
    let full = waits
        .iter()
        .flat_map(|wait| &wait.holders)
        .filter(|holder| matches!(holder.doing, Doing::Full(_)))
        .count();
    if full > 1 {
        "have everybody go to these servers in the same order, or raise a `limit`"
    } else if full == 1 {
        "raise the `limit`, or finish each session with the server before waiting for another"
    } else if has(|_, holder| holder.doing == Doing::NotStarted) {
        "a future does nothing until it is awaited, so run both ends at once: `par!(one(..), other(..))`"
    } else if has(|wait, holder| !wait.is_shared && matches!(holder.doing, Doing::Awaiting(_))) {
        "whoever has the other end must use it before awaiting more; to run both ends at once, write `par!(one(..), other(..))`"
    } else if waits
        .iter()
        .any(|wait| !wait.is_shared && matches!(wait.verb, Verb::Send | Verb::Select))
    {
        "a sender can only run so far ahead, so let the receiver start before the sender has finished"
    } else if waits.iter().all(|wait| wait.is_shared) {
        "narrow or drop each handle that will not be the partner, so that the channel closes"
    } else if waits.iter().any(|wait| wait.is_shared) {
        "have everybody take their channels in the same order, and narrow or drop each handle that will not be the partner"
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
