//! A protocol as a state diagram, and that diagram as Mermaid or DOT.

use super::{Direction, Edge, Move, Shape, Speller, State};
use std::collections::HashMap;
use std::fmt::Write;

pub struct Diagram {
    /// A caption for each state, which may be empty. The first state is the start.
    pub states: Vec<String>,
    pub arrows: Vec<Arrow>,
}

pub struct Arrow {
    pub from: usize,
    pub to: usize,
    /// The actions taken along it, in order: `&Add`, `?(i64, i64)`.
    pub actions: Vec<String>,
}

impl Diagram {
    /// Draws each state that is the start, a choice, an end, named, or reached in several ways. The
    /// messages between two such states are one arrow.
    pub fn new(speller: Speller<'_>, root: State) -> Self {
        let graph = speller.graph;
        let states = graph.continuations(root);
        let caption = |state| match graph.shape(state) {
            Shape::End | Shape::Shared { .. } if state == root || state == State::END => {
                Some(speller.unfolded(state))
            }
            _ => speller.name(state),
        };
        // Every cycle holds the root or a state with two ways in, so every run below ends.
        let mut arrivals: HashMap<State, usize> = HashMap::new();
        for (edge, next) in states.iter().flat_map(|&state| graph.shape(state).children()) {
            *arrivals.entry(*next).or_default() += usize::from(edge != Edge::Payload);
        }
        let is_drawn = |state: &State| {
            let Shape::Message { .. } = graph.shape(*state) else { return true };
            *state == root || caption(*state).is_some() || arrivals[state] > 1
        };
        let drawn: Vec<State> = states.into_iter().filter(is_drawn).collect();
        let numbers: HashMap<State, usize> = drawn.iter().copied().zip(0..).collect();
        let message = |from| speller.action(&Move { from, edge: Edge::Next });
        let mut arrows = Vec::new();
        for (from, &state) in drawn.iter().enumerate() {
            let first_steps = match graph.shape(state) {
                Shape::Message { next, .. } => vec![(message(state), *next)],
                Shape::Choice { direction, .. } => {
                    let mark = if *direction == Direction::Output { '+' } else { '&' };
                    let branches = graph.branches_as_written(state).into_iter();
                    branches.map(|(label, next)| (format!("{mark}{label}"), next)).collect()
                }
                _ => Vec::new(),
            };
            for (action, mut at) in first_steps {
                let mut actions = vec![action];
                while let (None, Shape::Message { next, .. }) = (numbers.get(&at), graph.shape(at))
                {
                    actions.push(message(at));
                    at = *next;
                }
                arrows.push(Arrow { from, to: numbers[&at], actions });
            }
        }
        Self {
            states: drawn.into_iter().map(|state| caption(state).unwrap_or_default()).collect(),
            arrows,
        }
    }

    pub fn to_dot(&self) -> String {
        let quote = |text: &str| text.replace('\\', "\\\\").replace('"', "\\\"");
        let mut dot = "digraph {\n    start [shape=point];\n    start -> s0;\n".to_owned();
        for (number, caption) in self.states.iter().enumerate() {
            let _ = writeln!(dot, "    s{number} [label=\"{}\"];", quote(caption));
        }
        for Arrow { from, to, actions } in &self.arrows {
            let _ =
                writeln!(dot, "    s{from} -> s{to} [label=\"{}\"];", quote(&actions.join(" . ")));
        }
        dot + "}\n"
    }

    pub fn to_mermaid(&self) -> String {
        let escape = |c: char| {
            if "\"#&<>`".contains(c) { format!("#{};", u32::from(c)) } else { c.to_string() }
        };
        let quote = |text: &str| {
            if text.is_empty() { " ".to_owned() } else { text.chars().map(escape).collect() }
        };
        let mut mermaid = "flowchart TD\n    start((\" \")) --> s0\n".to_owned();
        for (number, caption) in self.states.iter().enumerate() {
            let _ = writeln!(mermaid, "    s{number}([\"{}\"])", quote(caption));
        }
        for Arrow { from, to, actions } in &self.arrows {
            let _ = writeln!(mermaid, "    s{from} -->|\"{}\"| s{to}", quote(&actions.join(" . ")));
        }
        mermaid
    }
}
