//! One type, flat and self-contained, as text. It is how a protocol reaches another block, and
//! how two programs show each other their protocols, so the format is part of the wire format.
//!
//! ```text
//! 0               the first line: the root, then a sort (s, p or c) for each parameter
//! & Add 1 Quit 2  row 0 offers; `+` selects
//! ? 3 0~          row 1 receives row 3 and goes on as the dual of row 0; `!` sends
//! end
//! = u8            data, and its name
//! ```
//!
//! Shared channels are `# r`, `#! r` and `#? r`, and a parameter is `$ n`. A line `@ r Name`
//! is no row: it gives a name to a reference. In a role's type, a message's row ends with the peer,
//! and each label is addressed.

use super::{BaseId, Body, Direction, EquationId, Equations, Graph, Origin, Shape, Sort, Speller};
use super::{State, Term, TermKind};
use crate::Capability;
use crate::compiler::Site;
use std::collections::HashMap;
use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reference {
    pub row: usize,
    pub dual: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Row {
    Shape(Shape<Reference>),
    /// Spelt with `$n` for each parameter.
    Data(String),
    Parameter(usize),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Table {
    pub root: Reference,
    pub parameters: Vec<Sort>,
    pub rows: Vec<Row>,
    pub names: Vec<(Reference, String)>,
}

impl Table {
    /// The table of an equation. Rows are breadth first.
    pub fn of_equation(graph: &mut Graph, id: EquationId) -> Self {
        let sorts = graph.equations[id].parameters.clone();
        let parameter = |(index, &sort)| graph.parameter(&format!("${index}"), sort);
        let parameters: Vec<State> = sorts.iter().enumerate().map(parameter).collect();
        let root = graph.apply(id, &parameters);
        let leaf = |state| parameters.iter().position(|&parameter| parameter == state);
        Self { parameters: sorts, ..Self::of_state(graph, root, leaf) }
    }

    /// A state's type, with a parameter in the place of each node for which `leaf` gives one.
    pub fn of_state(
        graph: &Graph,
        root: State,
        mut leaf: impl FnMut(State) -> Option<usize>,
    ) -> Self {
        let speller = Speller::new(graph);
        let states = graph.reachable(root);
        let rows: HashMap<State, usize> = states.iter().copied().zip(0..).collect();
        let refer =
            |state: &State| Reference { row: rows[&state.unflipped()], dual: state.is_flipped() };
        let row = |&state| match (leaf(state), graph.origin(state)) {
            (Some(index), _) => Row::Parameter(index),
            (None, Origin::Base(..)) => Row::Data(speller.brief(state)),
            (None, _) => {
                let mut shape = graph.shape(state).clone();
                if let Shape::Choice { branches, .. } = &mut shape {
                    *branches = graph.branches_as_written(state);
                }
                Row::Shape(shape.map(refer))
            }
        };
        let mut named: Vec<State> =
            states.iter().flat_map(|&state| [state, graph.dual(state)]).collect();
        named.dedup();
        let name = |state: &State| Some((refer(state), speller.own_name(*state)?));
        Self {
            root: refer(&root),
            parameters: Vec::new(),
            rows: states.iter().map(row).collect(),
            names: named.iter().filter_map(name).collect(),
        }
    }

    /// Adds the table to `equations`, to be validated with them. Returns a term for each row,
    /// over the table's parameters. `base` decides which data rows are the same type.
    pub fn define(
        &self,
        equations: &mut Equations,
        site: Site,
        mut base: impl FnMut(&mut Equations, &str) -> BaseId,
    ) -> Vec<Term> {
        let arguments = || Term::parameters(self.parameters.len(), site);
        let declare = |row: &Row| match row {
            Row::Shape(Shape::End) => TermKind::End,
            Row::Shape(_) => {
                TermKind::Apply(equations.declare(self.parameters.clone(), site), arguments())
            }
            Row::Data(spelling) => TermKind::Base(base(equations, spelling), arguments()),
            Row::Parameter(index) => TermKind::Parameter(*index),
        };
        let terms: Vec<Term> = self.rows.iter().map(declare).map(|kind| kind.at(site)).collect();
        for (row, term) in self.rows.iter().zip(&terms) {
            if let (Row::Shape(shape), TermKind::Apply(id, _)) = (row, &term.kind) {
                equations[*id].body = Body::Node(shape.map(|reference| reference.among(&terms)));
            }
        }
        for (reference, name) in &self.names {
            if let TermKind::Apply(id, _) = terms[reference.row].kind {
                equations[id].names[usize::from(reference.dual)] = Some(name.clone());
            }
        }
        terms
    }

    /// Reads what `Display` writes. The text need not be trusted: each reference is checked.
    pub fn read(text: &str) -> Option<Self> {
        let mut lines = text.lines();
        let mut header = lines.next()?.split(' ');
        let root = Reference::read(header.next()?)?;
        let sort = |word| SORTS.iter().find(|(_, letter)| *letter == word).map(|(sort, _)| *sort);
        let parameters = header.map(sort).collect::<Option<_>>()?;
        let mut table = Self { root, parameters, rows: Vec::new(), names: Vec::new() };
        for line in lines {
            match line.strip_prefix("@ ") {
                Some(entry) => {
                    let (reference, name) = entry.split_once(' ')?;
                    table.names.push((Reference::read(reference)?, name.to_owned()));
                }
                None => table.rows.push(Row::read(line)?),
            }
        }
        let exists = |reference: &Reference| reference.row < table.rows.len();
        let row_is_sound = |row: &Row| match row {
            Row::Shape(shape) => shape.children().into_iter().all(|(_, child)| exists(child)),
            Row::Data(_) => true,
            Row::Parameter(index) => *index < table.parameters.len(),
        };
        let is_sound = exists(&root)
            && table.names.iter().all(|(reference, _)| exists(reference))
            && table.rows.iter().all(row_is_sound);
        is_sound.then_some(table)
    }
}

const SORTS: [(Sort, &str); 3] =
    [(Sort::Session, "s"), (Sort::Payload, "p"), (Sort::Constant, "c")];

impl Reference {
    pub fn among(self, terms: &[Term]) -> Term {
        if self.dual { terms[self.row].clone().dual() } else { terms[self.row].clone() }
    }

    fn read(word: &str) -> Option<Self> {
        let row = word.strip_suffix('~');
        Some(Self { row: row.unwrap_or(word).parse().ok()?, dual: row.is_some() })
    }
}

impl Row {
    fn read(line: &str) -> Option<Self> {
        let (mark, rest) = line.split_once(' ').unwrap_or((line, ""));
        let words: Vec<&str> = rest.split_terminator(' ').collect();
        let direction =
            if matches!(mark, "!" | "+") { Direction::Output } else { Direction::Input };
        let shared =
            |capability, word| Some(Shape::Shared { capability, payload: Reference::read(word)? });
        Some(Self::Shape(match (mark, words.as_slice()) {
            ("=", _) => return Some(Self::Data(rest.to_owned())),
            ("$", [index]) => return index.parse().ok().map(Self::Parameter),
            ("end", []) => Shape::End,
            ("invalid", []) => Shape::Invalid,
            ("!" | "?", [payload, next, peer @ ..]) if peer.len() < 2 => Shape::Message {
                direction,
                peer: peer.first().map(|&peer| peer.to_owned()),
                payload: Reference::read(payload)?,
                next: Reference::read(next)?,
            },
            ("+" | "&", _) => {
                let branch =
                    |pair: &[&str]| Some((pair[0].to_owned(), Reference::read(pair.get(1)?)?));
                Shape::Choice {
                    direction,
                    branches: words.chunks(2).map(branch).collect::<Option<_>>()?,
                }
            }
            ("#", [payload]) => shared(Capability::Both, payload)?,
            ("#!", [payload]) => shared(Capability::Output, payload)?,
            ("#?", [payload]) => shared(Capability::Input, payload)?,
            _ => return None,
        }))
    }
}

impl fmt::Display for Reference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.row, if self.dual { "~" } else { "" })
    }
}

impl fmt::Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Data(spelling) => write!(f, "= {}", spelling.replace('\n', " ")),
            Self::Parameter(index) => write!(f, "$ {index}"),
            Self::Shape(Shape::End) => f.write_str("end"),
            Self::Shape(Shape::Message { direction, peer, payload, next }) => {
                let mark = if *direction == Direction::Output { '!' } else { '?' };
                write!(f, "{mark} {payload} {next}")?;
                peer.iter().try_for_each(|peer| write!(f, " {peer}"))
            }
            Self::Shape(Shape::Choice { direction, branches }) => {
                f.write_str(if *direction == Direction::Output { "+" } else { "&" })?;
                branches.iter().try_for_each(|(label, next)| write!(f, " {label} {next}"))
            }
            Self::Shape(Shape::Shared { capability, payload }) => {
                write!(f, "{capability} {payload}")
            }
            Self::Shape(Shape::Data | Shape::Abstract | Shape::Invalid) => f.write_str("invalid"),
        }
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.root.fmt(f)?;
        for parameter in &self.parameters {
            SORTS
                .iter()
                .filter(|(sort, _)| sort == parameter)
                .try_for_each(|(_, letter)| write!(f, " {letter}"))?;
        }
        self.rows.iter().try_for_each(|row| write!(f, "\n{row}"))?;
        self.names.iter().try_for_each(|(reference, name)| {
            write!(f, "\n@ {reference} {}", name.replace('\n', " "))
        })
    }
}
