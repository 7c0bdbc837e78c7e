//! The wording of mistakes in processes: what the protocol expects, where it stands, what to do.

use super::{Error, Errors, Kind, Related, nearest};
use crate::sites::{Purpose, Refusal, Sites};
use crate::source::Extent;
use sesspi_core::Capability;
use sesspi_core::compiler::Direction::{Input, Output};
use sesspi_core::compiler::{
    Arrival, Flaw, Graph, Label, Mismatch, Position, Problem, Relation, Shape, Site, Speller,
    State, Typed, Verb, split_label,
};

pub struct Reporter<'r> {
    pub graph: &'r Graph,
    pub sites: &'r Sites,
    /// The name of each variable.
    pub variables: &'r [String],
    pub errors: &'r mut Errors,
}

/// One flaw being worded.
pub(super) struct Report<'r> {
    graph: &'r Graph,
    pub(super) sites: &'r Sites,
    pub(super) site: Site,
    /// The endpoint's variable, if it has one.
    variable: Option<String>,
    /// `` `c` ``, or a description.
    pub(super) subject: String,
}

impl Reporter<'_> {
    pub fn report(&mut self, flaw: &Flaw) {
        let variable = flaw.var.map(|var| self.variables[var.0].clone());
        let subject =
            variable.as_ref().map_or("this endpoint".to_owned(), |name| format!("`{name}`"));
        let report =
            Report { graph: self.graph, sites: self.sites, site: flaw.site, variable, subject };
        let errors = &mut *self.errors;
        match &flaw.problem {
            Problem::WrongOperation { at, tried } => report.wrong_operation(at, *tried, errors),
            Problem::WrongPeer { at, peer } => report.wrong_peer(at, peer.as_deref(), errors),
            Problem::UnknownLabel { at, label } => report.unknown_label(at, label, errors),
            Problem::MissingLabels { at, labels } => report.missing_labels(at, labels, errors),
            Problem::LabelsDisagree { at, labels } => report.labels_disagree(at, labels, errors),
            Problem::Unfinished(at) => report.unfinished(at, errors),
            Problem::AwayFromHome(at) => report.away_from_home(at, errors),
            Problem::OnlyLent => report.only_lent(errors),
            Problem::NeverRun => report.never_run(errors),
            Problem::DroppedBeforeItRan(made) => report.dropped_before_it_ran(*made, errors),
            Problem::Gone(at) => report.gone(*at, errors),
            Problem::NotAvailable => report.not_available(errors),
            Problem::PathsDisagree(arrivals) => report.paths_disagree(arrivals, errors),
            Problem::LoopDrifts(arrivals) => report.loop_drifts(arrivals, errors),
            Problem::NotASubtype { at, wanted, mismatch } => {
                report.wrong_protocol(at, wanted, mismatch, errors)
            }
            Problem::NotDual { types: [left, right], mismatch } => {
                Related { graph: self.graph, left, relation: Relation::Dual, right }.report(
                    mismatch,
                    report.extent(),
                    errors,
                );
            }
            Problem::Replicated(at) => report.replicated(at, errors),
            Problem::NoSharedOperation => report.no_shared_operation(errors),
            Problem::Refused => report.refused(errors),
        }
    }
}

impl Report<'_> {
    pub(super) fn extent(&self) -> Extent {
        self.sites[self.site].extent
    }

    pub(super) fn name(&self) -> &str {
        self.variable.as_deref().unwrap_or("c")
    }

    fn speller<'p>(&'p self, at: &'p Position) -> Speller<'p> {
        Speller::titled(self.graph, at.protocol.state, at.protocol.title.as_deref())
    }

    /// Starts an error whose second line says where in its protocol the endpoint is.
    fn located<'e>(
        &self,
        kind: Kind,
        headline: String,
        at: &Position,
        errors: &'e mut Errors,
    ) -> &'e mut Error {
        let speller = self.speller(at);
        let (protocol, remains) = (speller.brief(at.protocol.state), speller.unfolded(at.state));
        let place = match self.graph.shape(at.state) {
            Shape::Shared { .. } => format!("its type is `{remains}`"),
            _ if protocol == remains => format!("its protocol is `{protocol}`"),
            _ => format!(
                "protocol `{protocol}`, {}; what remains is `{remains}`",
                speller.after(&at.path)
            ),
        };
        errors.add(kind, self.extent(), headline).note(place)
    }

    /// What the endpoint must do next, and the call that does it.
    fn duty(&self, at: &Position) -> (String, String) {
        let (speller, shape) = (self.speller(at), self.graph.shape(at.state));
        let name = match shape.peers()[..] {
            [peer] => format!("{}[{peer}]", self.name()),
            [_, _, ..] if matches!(shape, Shape::Choice { direction: Output, .. }) => {
                format!("{}[Role]", self.name())
            }
            _ => self.name().to_owned(),
        };
        let a = |payload: &State| {
            let spelling = speller.brief(*payload);
            let is_sounded_as_vowel =
                spelling.starts_with(['a', 'e', 'f', 'i', 'o', 'A', 'E', 'I', 'O']);
            format!(
                "{} `{spelling}`{}",
                if is_sounded_as_vowel { "an" } else { "a" },
                speller.address(at.state)
            )
        };
        match self.graph.shape(at.state) {
            Shape::Message { direction: Output, payload, .. } => {
                (format!("send {}", a(payload)), format!("`{name}.send(..)`"))
            }
            Shape::Message { payload, .. } => {
                (format!("receive {}", a(payload)), format!("`{name}.recv()`"))
            }
            Shape::Choice { direction: Output, .. } => (
                format!("select {}", speller.alternatives(at.state)),
                format!("`{name}.select(..)`"),
            ),
            Shape::Choice { .. } => {
                (format!("offer {}", speller.alternatives(at.state)), format!("`{name}.offer()`"))
            }
            _ => (
                format!("go on as `{}`", speller.brief(at.state)),
                "a process that takes it".to_owned(),
            ),
        }
    }

    fn wrong_operation(&self, at: &Position, tried: Verb, errors: &mut Errors) {
        let (subject, name) = (&self.subject, self.name());
        let this = match tried {
            Verb::Send => "this sends",
            Verb::Recv => "this receives",
            Verb::Select => "this selects",
            Verb::Offer => "this offers",
            Verb::Ready => "this waits for a message",
            Verb::Forward => "this forwards it",
            Verb::IsReady => "this asks about its next step",
            Verb::Closed => "this waits for its peer to go",
            Verb::Cancel => "this cancels it",
            Verb::Close => "this closes it",
        };
        let (headline, help) = match self.graph.shape(at.state) {
            Shape::End => (
                format!("{subject} has finished its protocol, but {this}"),
                "remove this, or add the step to the protocol".to_owned(),
            ),
            Shape::Abstract => (
                format!(
                    "{subject} goes on as `{}`, which may be any protocol, but {this}",
                    self.speller(at).brief(at.state)
                ),
                format!("return `{name}` or hand it on"),
            ),
            Shape::Shared { capability, .. } => {
                let (can, calls) = match capability {
                    Capability::Both => ("a shared channel", "`send`, `recv`"),
                    Capability::Output => ("a send-only shared channel", "`send`"),
                    Capability::Input => ("a receive-only shared channel", "`recv`"),
                };
                (
                    format!("{subject} is {can}, but {this}"),
                    format!("it has only {calls} and `close`"),
                )
            }
            _ if tried == Verb::Forward => (
                format!("{subject} is a role's endpoint, which has no dual, but {this}"),
                "send it to whoever is to play the role".to_owned(),
            ),
            _ if tried == Verb::Close => (
                format!("{subject} is an endpoint, but {this}"),
                format!("a session ends by itself; to give it up, call `{name}.cancel()`"),
            ),
            _ => {
                let (duty, call) = self.duty(at);
                (format!("{subject} must {duty} here, but {this}"), format!("call {call} first"))
            }
        };
        self.located(Kind::WrongOperation, headline, at, errors).help(help);
    }

    fn wrong_peer(&self, at: &Position, peer: Option<&str>, errors: &mut Errors) {
        let (subject, (duty, call)) = (&self.subject, self.duty(at));
        let (headline, help) = match peer {
            Some(peer) if !self.graph.shape(at.state).is_a_role() => (
                format!("{subject} is no role's endpoint, but this names the role `{peer}`"),
                format!("leave out `[{peer}]`"),
            ),
            Some(peer) => {
                let pairs = self.graph.equations.shapes().flat_map(Shape::peers);
                let help = match pairs.flat_map(|pair| pair.split('.')).any(|role| role == peer) {
                    true => format!("call {call} first"),
                    false => format!(
                        "call {call}; if `{peer}` is another name for a role, `use` it in the block or list it in `#[process(..)]`"
                    ),
                };
                (format!("{subject} must {duty} here, but this names `{peer}`"), help)
            }
            None => (
                format!("{subject} must {duty} here, but this names no role"),
                format!("write {call}"),
            ),
        };
        self.located(Kind::WrongPeer, headline, at, errors).help(help);
    }

    /// The pattern that matches a label.
    fn pattern(&self, label: &str, choice: State) -> String {
        match split_label(label) {
            (Some(peer), name) if self.graph.shape(choice).peers().len() > 1 => {
                format!("({peer}, {name})")
            }
            (_, name) => name.to_owned(),
        }
    }

    fn unknown_label(&self, at: &Position, label: &str, errors: &mut Errors) {
        if self.sites[self.site].purpose == Purpose::Variable {
            return self.refuse(&Refusal::ComputedLabel, errors);
        }
        let choice = self.graph.shape(at.state);
        let (peer, name) = split_label(label);
        let shown = if choice.peers() == Vec::from_iter(peer) { name } else { label };
        let names = choice
            .labels()
            .into_iter()
            .map(|own| if shown == label { own } else { split_label(own).1 });
        let help = match nearest(shown, names) {
            _ if peer.is_none() && choice.is_a_role() => {
                format!("name the sender: match `{}[Role].offer()`, or write the pattern `(Role, Label)`", self.name())
            }
            Some(meant) => format!("did you mean `{meant}`?"),
            None if matches!(choice, Shape::Choice { direction: Input, .. }) && label.starts_with(char::is_lowercase) => {
                "a name in this pattern is always a label; match the offer where it is made, with `_` for the rest".to_owned()
            }
            None => format!("use {}", self.speller(at).alternatives(at.state)),
        };
        self.located(
            Kind::UnknownLabel,
            format!("{} has no label `{shown}` here", self.subject),
            at,
            errors,
        )
        .help(help);
    }

    fn missing_labels(&self, at: &Position, labels: &[Label], errors: &mut Errors) {
        let shown: Vec<String> =
            labels.iter().take(8).map(|label| self.pattern(label, at.state)).collect();
        let more = if labels.len() > shown.len() {
            format!(" and {} more", labels.len() - shown.len())
        } else {
            String::new()
        };
        let headline = format!(
            "{} may select `{}`{more}, which nothing here handles",
            match self.graph.shape(at.state).peers()[..] {
                [] => format!("the peer of {}", self.subject),
                [peer] => format!("`{peer}`"),
                _ => format!("the peers of {}", self.subject),
            },
            shown.join("`, `")
        );
        self.located(Kind::MissingLabel, headline, at, errors)
            .help(format!("add an arm `{} => ..`, or `_ => ..` for the rest", shown[0]));
    }

    fn labels_disagree(
        &self,
        at: &Position,
        [(a, first), (b, second)]: &[(Label, State); 2],
        errors: &mut Errors,
    ) {
        let speller = self.speller(at);
        errors
            .add(
                Kind::LabelsDisagree,
                self.extent(),
                format!(
                    "`{a}` and `{b}` share this path, but {} goes on differently after them",
                    self.subject
                ),
            )
            .note(format!(
                "after `{a}` what remains is `{}`; after `{b}` it is `{}`",
                speller.brief(*first),
                speller.brief(*second)
            ))
            .help(format!(
                "give each an arm of its own in a `match`, or call `{}.cancel()`",
                self.name()
            ));
    }

    fn how_it_leaves(&self) -> &'static str {
        match self.sites[self.site].purpose {
            Purpose::Exit(how) => how,
            _ => "this leaves its scope",
        }
    }

    /// Words for the future or closure that is made at a site: what it is, what it must be
    /// ("awaited" or "called"), and the cure.
    fn runnable(&self, made: Site) -> (&'static str, &'static str, &'static str) {
        match self.sites[made].purpose {
            Purpose::Taker(fate) if fate.contains("closure") => ("closure", "called", "call it"),
            _ => ("future", "awaited", "add `.await`"),
        }
    }

    fn never_run(&self, errors: &mut Errors) {
        let (_, run, cure) = self.runnable(self.site);
        let subject = if self.variable.is_some() { &self.subject } else { "an endpoint" };
        errors
            .add(
                Kind::NeverAwaited,
                self.extent(),
                format!("this uses {subject}, but is never {run}"),
            )
            .help(format!("{cure}: until then it does nothing"));
    }

    fn dropped_before_it_ran(&self, made: Site, errors: &mut Errors) {
        let ((what, run, _), line) = (self.runnable(made), self.on_line(made));
        let subject = if self.variable.is_some() { &self.subject } else { "an endpoint" };
        let headline = format!(
            "the {what}{line} uses {subject} and may not have been {run}, but {}",
            self.how_it_leaves()
        );
        errors.add(Kind::DroppedFuture, self.extent(), headline).help(format!(
            "make it only on the paths where it is {run}, and `cancel()` the endpoint on the others"
        ));
    }

    fn unfinished(&self, at: &Position, errors: &mut Errors) {
        let (how, (duty, call)) = (self.how_it_leaves(), self.duty(at));
        let help = match &self.variable {
            Some(name) if name.starts_with("self.") && at.path.is_empty() => format!(
                "call {call}, or give the session up with `{name}.cancel()`; if `Drop` finishes it, write `drop(self)`"
            ),
            Some(name) => format!("call {call}, or give the session up with `{name}.cancel()`"),
            None => "bind it to a variable, then finish it or `cancel()` it".to_owned(),
        };
        self.located(
            Kind::Unfinished,
            format!("{} must still {duty}, but {how}", self.subject),
            at,
            errors,
        )
        .help(help);
    }

    fn away_from_home(&self, at: &Position, errors: &mut Errors) {
        let (subject, name, how) = (&self.subject, self.name(), self.how_it_leaves());
        let home = self.speller(at).brief(at.protocol.state);
        let (duty, call) = self.duty(at);
        let (headline, help) = match at.state {
            State::END => (
                format!(
                    "{subject} is only lent, so it must come back to `{home}`, but it has finished and {how}"
                ),
                "to finish a session, take the endpoint or `self` by value".to_owned(),
            ),
            _ => (
                format!("{subject} is lent, and must {duty} to come back to `{home}`, but {how}"),
                format!(
                    "finish the round with {call} first, or give the session up with `{name}.cancel()`"
                ),
            ),
        };
        self.located(Kind::AwayFromHome, headline, at, errors).help(help);
    }

    fn only_lent(&self, errors: &mut Errors) {
        errors
            .add(Kind::OnlyLent, self.extent(), format!("{} is only lent, but this would use it up", self.subject))
            .help("take the endpoint by value; for a field of `self`, write `let c: Name = self.field;`");
    }

    fn gone(&self, at: Site, errors: &mut Errors) {
        let fate = match self.sites[at].purpose {
            Purpose::Taker(fate) => fate,
            _ => "handed on",
        };
        errors
            .add(
                Kind::UsedAfterMove,
                self.extent(),
                format!("{} is used here, but{} it was {fate}", self.subject, self.on_line(at)),
            )
            .help(match fate.contains("macro") {
                true => "a step inside a macro cannot be followed; write a process that borrows the endpoint, as in `c: &mut Name`, or returns it",
                false => "an endpoint has one owner; finish with it first, or let the new owner do this",
            });
    }

    fn on_line(&self, site: Site) -> String {
        super::on_line(self.sites[site].extent)
    }

    fn not_available(&self, errors: &mut Errors) {
        errors
            .add(Kind::UsedAfterFailure, self.extent(), format!("{} is used here, where its offer has given no label", self.subject))
            .help("use it in the arm for a label; after a failed offer the session is cancelled, so leave it alone");
    }

    fn remains(&self, at: Option<&Position>) -> String {
        match at {
            Some(at) if at.state == State::END => "it is finished".to_owned(),
            Some(at) => format!("what remains is `{}`", self.speller(at).unfolded(at.state)),
            None => "it is handed on or cancelled".to_owned(),
        }
    }

    fn paths_disagree(&self, arrivals: &[Arrival; 2], errors: &mut Errors) {
        let error = errors.add(
            Kind::PathsDisagree,
            self.extent(),
            format!("the paths that meet after this leave {} at different points", self.subject),
        );
        for (site, at) in arrivals {
            let path = if let Purpose::Edge(path) = &self.sites[*site].purpose {
                path
            } else {
                "one path"
            };
            error.note(format!("{path}{}: {}", self.on_line(*site), self.remains(at.as_ref())));
        }
        error.help(
            "take the same steps on both, or leave one of them by `return`, `break` or `continue`",
        );
    }

    fn loop_drifts(&self, [(_, began), (_, now)]: &[Arrival; 2], errors: &mut Errors) {
        let steps = now
            .as_ref()
            .filter(|at| !at.path.is_empty())
            .map(|at| format!(", {}", self.speller(at).after(&at.path)))
            .unwrap_or_default();
        let help = if now.is_none() {
            "leave the loop once it is handed on"
        } else {
            "complete one round of the protocol each time round the loop"
        };
        errors
            .add(
                Kind::LoopDrifts,
                self.extent(),
                format!("this loop does not bring {} back to where it began", self.subject),
            )
            .note(format!("at the start: {}", self.remains(began.as_ref())))
            .note(format!("coming round{steps}: {}", self.remains(now.as_ref())))
            .help(help);
    }

    fn wrong_protocol(
        &self,
        at: &Position,
        wanted: &Typed,
        mismatch: &Mismatch,
        errors: &mut Errors,
    ) {
        let purpose = &self.sites[self.site].purpose;
        let destination = if let Purpose::Destination(place) | Purpose::Borrower(place) = purpose {
            place
        } else {
            "this place"
        };
        let expected =
            Speller::titled(self.graph, wanted.state, wanted.title.as_deref()).brief(wanted.state);
        let has = Typed { state: at.state, title: None };
        let claim =
            Related { graph: self.graph, left: &has, relation: Relation::Subtype, right: wanted };
        // Half-way round a protocol, an endpoint is often at its dual by chance.
        if at.path.is_empty() && claim.holds_as(Relation::Dual) {
            let headline = match destination.strip_prefix("forwarding ") {
                Some(other) => format!(
                    "`forward` joins dual endpoints, but {other} and {} have the same protocol",
                    self.subject
                ),
                None => {
                    format!("{destination} needs `{expected}`, but {} is its dual", self.subject)
                }
            };
            self.located(Kind::WrongEnd, headline, at, errors)
                .help("use the other end of the session");
            return;
        }
        let headline =
            format!("{destination} needs `{expected}`, but {} does not fit that", self.subject);
        let difference =
            self.speller(at).mismatch(mismatch, &self.subject, &format!("`{expected}`"));
        self.located(Kind::WrongProtocol, headline, at, errors).note(difference).help(
            match purpose {
                Purpose::Borrower(_) => format!(
                    "bring {} to `{expected}` first; a subtype will not do for a loan",
                    self.subject
                ),
                _ => format!("bring {} to `{expected}` or a subtype of it first", self.subject),
            },
        );
    }

    fn replicated(&self, at: &Position, errors: &mut Errors) {
        let headline = format!(
            "{} is an endpoint from outside `replicate!`, so only one copy could use it",
            self.subject
        );
        self.located(Kind::EndpointInReplication, headline, at, errors)
            .help("let each copy receive an endpoint of its own from a shared channel");
    }

    fn no_shared_operation(&self, errors: &mut Errors) {
        errors
            .add(Kind::ReplicationWithoutChannel, self.extent(), "the body of `replicate!` has no operation on a shared channel from outside it")
            .note("a new copy starts when the newest has finished its first such operation")
            .help("begin with `port.recv().await?`, where `port` is a variable of a shared channel type");
    }
}
