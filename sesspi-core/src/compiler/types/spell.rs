//! Writing states out for people, in the names that they were defined with.

use super::{Direction, Edge, Graph, Mismatch, Origin, Shape, State};
use crate::Capability;
use crate::compiler::split_label;
use crate::tree::Type;
use std::collections::HashSet;

/// One step along a type.
#[derive(Clone, Debug)]
pub struct Move {
    pub from: State,
    pub edge: Edge,
}

/// How many constructors a message shows of one type.
const BRIEF: usize = 8;
/// How many steps a message shows at each end of a long path.
const PATH_ENDS: usize = 6;

#[derive(Clone, Copy)]
pub struct Speller<'g> {
    pub graph: &'g Graph,
    /// A state's name as the user wrote it, which an equivalent type's name must not replace.
    title: Option<(State, &'g str)>,
}

impl<'g> Speller<'g> {
    pub fn new(graph: &'g Graph) -> Self {
        Self { graph, title: None }
    }

    pub fn titled(graph: &'g Graph, state: State, title: Option<&'g str>) -> Self {
        Self { graph, title: title.map(|title| (state, title)) }
    }

    /// The name that this very state was defined with.
    pub fn own_name(self, state: State) -> Option<String> {
        if let Some((_, title)) = self.title.filter(|(titled, _)| *titled == state) {
            return Some(title.to_owned());
        }
        let (id, which, arguments) = self.graph.names.get(&state)?;
        Some(self.fill(self.graph.equations[*id].names[*which].as_ref()?, arguments))
    }

    /// A way to write the state without any constructor.
    pub fn name(self, state: State) -> Option<String> {
        match self.graph.origin(state) {
            Origin::Equation(..) if self.graph.shape(state).is_a_role() => self.own_name(state),
            Origin::Equation(..) => self.own_name(state).or_else(|| {
                let dual = self.own_name(self.graph.dual(state))?;
                Some(dual.strip_prefix('~').map_or_else(|| format!("~{dual}"), str::to_owned))
            }),
            Origin::Base(id, arguments) => {
                Some(self.fill(self.graph.equations.spelling(*id), arguments))
            }
            Origin::Parameter(name, _) if state.is_flipped() => Some(format!("~{name}")),
            Origin::Parameter(name, _) => Some(name.clone()),
            Origin::Inferred(_) | Origin::Invalid => Some("_".to_owned()),
            Origin::End => None,
        }
    }

    /// The state's name, or else its first few constructors.
    pub fn brief(self, state: State) -> String {
        self.name(state).unwrap_or_else(|| self.unfolded(state))
    }

    /// The state's first few constructors, even if it has a name.
    pub fn unfolded(self, state: State) -> String {
        self.tree(state, BRIEF).to_string()
    }

    /// The state as a tree of at most `budget` constructors, with `…` for the rest.
    pub fn tree(self, state: State, budget: usize) -> Type {
        Readback { speller: self, budget, enclosing: Vec::new(), recursive: HashSet::new() }
            .unfold(state)
    }

    /// The state as a payload: in parentheses if it needs them.
    pub fn payload(self, state: State) -> String {
        self.name(state).unwrap_or_else(|| self.tree(state, BRIEF).as_payload())
    }

    /// The action that an edge stands for: `Add`, or `?(i64, i64)`.
    pub fn action(self, step: &Move) -> String {
        let action = match (self.graph.shape(step.from), &step.edge) {
            (_, Edge::Label(label)) => return label.clone(),
            (Shape::Message { direction, peer, payload, .. }, _) => {
                let mark = if *direction == Direction::Output { '!' } else { '?' };
                format!("{}{mark}{}", peer.as_deref().unwrap_or_default(), self.payload(*payload))
            }
            _ => self.unfolded(step.from),
        };
        if step.edge == Edge::Payload { format!("inside {action}") } else { action }
    }

    /// `after Add . ?(i64, i64)`, or `at the start`.
    pub fn after(self, path: &[Move]) -> String {
        if path.is_empty() {
            return "at the start".to_owned();
        }
        let spell = |steps: &[Move]| {
            steps.iter().map(|step| self.action(step)).collect::<Vec<_>>().join(" . ")
        };
        let steps = if path.len() <= 2 * PATH_ENDS + 1 {
            spell(path)
        } else {
            let (head, tail) = (&path[..PATH_ENDS], &path[path.len() - PATH_ENDS..]);
            format!(
                "{} . ({} more steps) . {}",
                spell(head),
                path.len() - 2 * PATH_ENDS,
                spell(tail)
            )
        };
        if path[0].edge == Edge::Payload { steps } else { format!("after {steps}") }
    }

    /// Like `after`, for the message whose payload the path ends in.
    pub fn at_payload(self, path: &[Move]) -> String {
        match path.split_last() {
            Some((last, before)) if last.edge == Edge::Payload => self.after(before),
            _ => self.after(path),
        }
    }

    /// What a state does next, as a predicate: ``sends `u8` ``.
    pub fn behaviour(self, state: State) -> String {
        match self.graph.shape(state) {
            Shape::End => "ends".to_owned(),
            Shape::Message { direction: Direction::Output, payload, .. } => {
                format!("sends `{}`{}", self.brief(*payload), self.address(state))
            }
            Shape::Message { payload, .. } => {
                format!("receives `{}`{}", self.brief(*payload), self.address(state))
            }
            Shape::Choice { direction: Direction::Output, .. } => {
                format!("selects {}", self.alternatives(state))
            }
            Shape::Choice { .. } => format!("offers {}", self.alternatives(state)),
            Shape::Shared { capability, .. } => {
                let kind = match capability {
                    Capability::Both => "shared channel",
                    Capability::Output => "send-only channel",
                    Capability::Input => "receive-only channel",
                };
                format!("is the {kind} `{}`", self.unfolded(state))
            }
            Shape::Abstract => format!("goes on as `{}`", self.brief(state)),
            Shape::Data | Shape::Invalid => format!("has `{}`", self.brief(state)),
        }
    }

    /// `` to `Seller` `` or `` from `Seller` ``, after a space, if a role's next step has just one peer.
    pub fn address(self, state: State) -> String {
        let shape = self.graph.shape(state);
        match (shape, &shape.peers()[..]) {
            (
                Shape::Message { direction: Direction::Output, .. }
                | Shape::Choice { direction: Direction::Output, .. },
                [peer],
            ) => format!(" to `{peer}`"),
            (_, [peer]) => format!(" from `{peer}`"),
            _ => String::new(),
        }
    }

    /// `` `A`, `B` or `C` ``
    pub fn alternatives(self, choice: State) -> String {
        let (labels, address) = (self.graph.shape(choice).labels(), self.address(choice));
        let show = |label: &&String| {
            format!("`{}`", if address.is_empty() { label } else { split_label(label).1 })
        };
        let mut shown: Vec<String> = labels.iter().take(BRIEF).map(show).collect();
        if labels.len() > BRIEF {
            shown.push(format!("{} more", labels.len() - BRIEF));
        }
        match shown.split_last() {
            Some((last, rest @ [_, ..])) => format!("{} or {last}{address}", rest.join(", ")),
            _ => shown.concat() + &address,
        }
    }

    /// One sentence on where and how two types differ. `left` and `right` say what to call them.
    pub fn mismatch(self, mismatch: &Mismatch, left: &str, right: &str) -> String {
        let Some(label) = &mismatch.label else {
            let is_data = |state| *self.graph.shape(state) == Shape::Data;
            let place = if is_data(mismatch.left) {
                self.at_payload(&mismatch.path)
            } else {
                self.after(&mismatch.path)
            };
            let (does, but) = (self.behaviour(mismatch.left), self.behaviour(mismatch.right));
            if does == but && !is_data(mismatch.left) {
                return format!("{place}, {left} {does}, and so does {right}");
            }
            return format!("{place}, {left} {does}, but {right} {but}");
        };
        let mut sides = [(left, mismatch.left), (right, mismatch.right)];
        if self.graph.shape(mismatch.left).branch(label).is_none() {
            sides.reverse();
        }
        let [(has, with), (lacks, without)] = sides;
        let selects = |state| {
            matches!(self.graph.shape(state), Shape::Choice { direction: Direction::Output, .. })
        };
        let does = if selects(with) { "may select" } else { "offers" };
        let does_not = if selects(without) { "cannot select" } else { "does not offer" };
        format!("{}, {has} {does} `{label}`, which {lacks} {does_not}", self.after(&mismatch.path))
    }

    /// Replaces each `$n` by the spelling of that argument.
    pub fn fill(self, template: &str, arguments: &[State]) -> String {
        // An argument may be the very type being spelt, so it is never unfolded.
        fill_template(
            template,
            &arguments.iter().map(|&argument| self.shallow(argument)).collect::<Vec<_>>(),
        )
    }

    fn shallow(self, state: State) -> String {
        let names_itself = [state, self.graph.dual(state)].iter().any(|state| {
            self.graph.names.get(state).is_some_and(|(_, _, arguments)| {
                arguments.iter().any(|a| a.unflipped() >= state.unflipped())
            })
        });
        match self.graph.origin(state) {
            Origin::End => "end".to_owned(),
            _ => (!names_itself)
                .then(|| self.name(state))
                .flatten()
                .unwrap_or_else(|| "…".to_owned()),
        }
    }
}

/// Replaces each `$n` by that argument.
pub fn fill_template(template: &str, arguments: &[impl std::fmt::Display]) -> String {
    let mut pieces = template.split('$');
    let mut text = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let rest = piece.trim_start_matches(|c: char| c.is_ascii_digit());
        let index = piece[..piece.len() - rest.len()].parse::<usize>().ok();
        text += &index
            .and_then(|index| arguments.get(index))
            .map_or_else(|| format!("${piece}"), |argument| format!("{argument}{rest}"));
    }
    text
}

struct Readback<'g> {
    speller: Speller<'g>,
    budget: usize,
    enclosing: Vec<State>,
    /// Indices into `enclosing` that need a `rec`.
    recursive: HashSet<usize>,
}

impl Readback<'_> {
    fn child(&mut self, state: State) -> Type {
        // `!u8.?u8.Echo` is also `!u8.~Echo`, but is less likely to have been written so.
        let dual = self.speller.graph.dual(state);
        if dual != state
            && self.enclosing.first() == Some(&dual)
            && self.budget < BRIEF
            && self.speller.own_name(state).is_none()
            && self.speller.own_name(dual).is_some()
        {
            return self.unfold(state);
        }
        if let Some(name) = self.speller.name(state) {
            return Type::Base(name);
        }
        let has_a_dual = !self.speller.graph.shape(state).is_a_role();
        let Some(depth) = self
            .enclosing
            .iter()
            .position(|&outer| outer == state || (has_a_dual && outer == dual))
        else {
            return self.unfold(state);
        };
        self.recursive.insert(depth);
        let variable = Type::Var(binder(depth));
        if self.enclosing[depth] == state { variable } else { Type::Dual(Box::new(variable)) }
    }

    fn unfold(&mut self, state: State) -> Type {
        let graph = self.speller.graph;
        if state == State::END {
            return Type::End;
        }
        if self.budget == 0 {
            return Type::Base("…".to_owned());
        }
        self.budget -= 1;
        self.enclosing.push(state);
        let peer = if let [peer] = graph.shape(state).peers()[..] { Some(peer) } else { None };
        let body = match graph.shape(state) {
            Shape::Message { direction, payload, next, .. } => {
                let build = if *direction == Direction::Output { Type::Send } else { Type::Recv };
                build(Box::new(self.child(*payload)), Box::new(self.child(*next)))
            }
            Shape::Choice { direction, .. } => {
                let build =
                    if *direction == Direction::Output { Type::Select } else { Type::Offer };
                let mut branches = graph.branches_as_written(state);
                let shown = branches.len().min(self.budget.max(2));
                let elided = (!branches.split_off(shown).is_empty())
                    .then(|| ("…".to_owned(), Type::Base("…".to_owned())));
                build(
                    branches
                        .into_iter()
                        .map(|(label, next)| {
                            let shown = if peer.is_some() { split_label(&label).1 } else { &label };
                            (shown.to_owned(), self.child(next))
                        })
                        .chain(elided)
                        .collect(),
                )
            }
            Shape::Shared { capability, payload } => {
                Type::Shared(*capability, Box::new(self.child(*payload)))
            }
            _ => Type::Base(self.speller.name(state).unwrap_or_default()),
        };
        let body = match peer {
            Some(peer) => Type::With(peer.to_owned(), Box::new(body)),
            None => body,
        };
        self.enclosing.pop();
        let depth = self.enclosing.len();
        if self.recursive.remove(&depth) { Type::Rec(binder(depth), Box::new(body)) } else { body }
    }
}

/// The variable of a `rec` at this depth.
pub(crate) fn binder(depth: usize) -> String {
    if depth == 0 { "X".to_owned() } else { format!("X{depth}") }
}
