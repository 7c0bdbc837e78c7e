//! Types as a graph. A type is a node and a *flipped* bit, so duality takes constant time and
//! nothing is ever unfolded by substitution.

use super::validate::MAX_ALIASES;
use super::{BaseId, Body, Edge, EquationId, Equations, Shape, Sort, Term, TermKind};
use crate::compiler::{Label, Site};
use std::collections::{HashMap, HashSet};

/// The most nodes that one graph may have.
pub const MAX_STATES: usize = 20_000;

/// The most nodes that it may take to write one node's arguments out.
const MAX_ARGUMENT_SIZE: usize = 200;

/// A type: twice the index of its node, plus the flipped bit, which is set for the node's dual.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct State(pub(super) usize);

impl State {
    pub const END: Self = Self(0);
    pub const INVALID: Self = Self(2);

    pub fn index(self) -> usize {
        self.0
    }

    pub fn is_flipped(self) -> bool {
        self.0 & 1 == 1
    }

    pub fn unflipped(self) -> Self {
        Self(self.0 & !1)
    }
}

/// What a node is an instance of. Equal origins give the same node.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Origin {
    End,
    Invalid,
    Equation(EquationId, Vec<State>),
    Base(BaseId, Vec<State>),
    Parameter(String, Sort),
    /// A generic argument that is left for the host to infer.
    Inferred(usize),
}

impl Origin {
    pub fn arguments(&self) -> &[State] {
        match self {
            Self::Equation(_, arguments) | Self::Base(_, arguments) => arguments,
            _ => &[],
        }
    }
}

struct Node {
    origin: Origin,
    has_dual: bool,
    size: usize,
    shapes: [Shape<State>; 2],
}

pub struct Graph {
    pub equations: Equations,
    nodes: Vec<Node>,
    known: HashMap<Origin, State>,
    unfilled: Vec<State>,
    /// The first name that each state was reached by: an equation, an index into its `names`, and
    /// its arguments.
    pub(super) names: HashMap<State, (EquationId, usize, Vec<State>)>,
    overflowed: bool,
}

impl Graph {
    pub fn new(equations: Equations) -> Self {
        let mut graph = Self {
            equations,
            nodes: Vec::new(),
            known: HashMap::new(),
            unfilled: Vec::new(),
            names: HashMap::new(),
            overflowed: false,
        };
        graph.add(Origin::End, Shape::End, false);
        graph.add(Origin::Invalid, Shape::Invalid, false);
        graph
    }

    /// The state of a validated term, with everything that it reaches.
    pub fn instantiate(&mut self, term: &Term, arguments: &[State]) -> State {
        let state = self.resolve(term, arguments, 0);
        while let Some(next) = self.unfilled.pop() {
            self.fill(next);
        }
        state
    }

    pub fn apply(&mut self, id: EquationId, arguments: &[State]) -> State {
        let site = self.equations[id].site;
        let term = TermKind::Apply(id, Term::parameters(arguments.len(), site)).at(site);
        self.instantiate(&term, arguments)
    }

    /// The term that gives a state, when it is instantiated with `parameters`.
    pub fn term_of(&self, state: State, parameters: &[State], site: Site) -> Term {
        let all = |states: &[State]| {
            states.iter().map(|&state| self.term_of(state, parameters, site)).collect()
        };
        let parameter = parameters.iter().position(|&own| own == state.unflipped());
        let kind = match self.origin(state) {
            _ if let Some(index) = parameter => TermKind::Parameter(index),
            Origin::End => TermKind::End,
            Origin::Equation(id, arguments) => TermKind::Apply(*id, all(arguments)),
            Origin::Base(id, arguments) => TermKind::Base(*id, all(arguments)),
            Origin::Invalid | Origin::Parameter(..) | Origin::Inferred(_) => TermKind::Invalid,
        };
        if state.is_flipped() { kind.at(site).dual() } else { kind.at(site) }
    }

    /// The equation whose name a state goes by, and its arguments.
    pub fn named_by(&self, state: State) -> Option<(EquationId, &[State])> {
        self.names.get(&state).map(|(id, _, arguments)| (*id, &arguments[..]))
    }

    /// The state of an equation without parameters, if that has been instantiated.
    pub fn known(&self, id: EquationId) -> Option<State> {
        self.known.get(&Origin::Equation(id, Vec::new())).copied()
    }

    pub fn parameter(&mut self, name: &str, sort: Sort) -> State {
        self.unknown(Origin::Parameter(name.to_owned(), sort), sort)
    }

    pub fn inferred(&mut self, sort: Sort) -> State {
        self.unknown(Origin::Inferred(self.nodes.len()), sort)
    }

    /// Whether a limit on size was passed since the last call. What lay beyond it is invalid.
    pub fn take_overflow(&mut self) -> bool {
        std::mem::take(&mut self.overflowed)
    }

    pub fn shape(&self, state: State) -> &Shape<State> {
        &self.nodes[state.0 / 2].shapes[state.0 & 1]
    }

    /// The branches of a choice, in the order of its definition.
    pub fn branches_as_written(&self, choice: State) -> Vec<(Label, State)> {
        let Origin::Equation(id, _) = self.origin(choice) else { return Vec::new() };
        let Body::Node(written) = &self.equations[*id].body else { return Vec::new() };
        let branch = |label: &Label| Some((label.clone(), *self.shape(choice).branch(label)?));
        written.labels().into_iter().filter_map(branch).collect()
    }

    pub fn origin(&self, state: State) -> &Origin {
        &self.nodes[state.0 / 2].origin
    }

    /// The dual. A type that has none, such as data or a shared channel, is returned as it is.
    pub fn dual(&self, state: State) -> State {
        State(state.0 ^ usize::from(self.nodes[state.0 / 2].has_dual))
    }

    pub fn dual_if(&self, flip: bool, state: State) -> State {
        if flip { self.dual(state) } else { state }
    }

    pub(super) fn states(&self) -> impl Iterator<Item = State> + use<> {
        (0..self.nodes.len() * 2).map(State)
    }

    /// The unflipped state of each node that `root` reaches, breadth first.
    pub fn reachable(&self, root: State) -> Vec<State> {
        search(root.unflipped(), |state| {
            let children = self.shape(state).children().into_iter();
            children.map(|(_, child)| child.unflipped()).collect()
        })
    }

    /// The states that `root` passes through, breadth first, leaving payloads aside.
    pub fn continuations(&self, root: State) -> Vec<State> {
        search(root, |state| {
            let children = self.shape(state).children().into_iter();
            children.filter(|(edge, _)| *edge != Edge::Payload).map(|(_, next)| *next).collect()
        })
    }

    /// `root`'s node and the nodes in its arguments, to any depth.
    pub fn mentioned(&self, root: State) -> Vec<State> {
        search(root.unflipped(), |state| {
            self.origin(state).arguments().iter().map(|a| a.unflipped()).collect()
        })
    }

    pub fn has_inferred_parts(&self, state: State) -> bool {
        self.mentioned(state).iter().any(|&part| matches!(self.origin(part), Origin::Inferred(_)))
    }

    /// Whether neither the type nor its arguments reach an invalid part.
    pub fn is_valid(&self, root: State) -> bool {
        let parts = search(root.unflipped(), |state| {
            let children = self.shape(state).children().into_iter().map(|(_, child)| child);
            children.chain(self.origin(state).arguments()).map(|part| part.unflipped()).collect()
        });
        !parts.contains(&State::INVALID)
    }

    fn unknown(&mut self, origin: Origin, sort: Sort) -> State {
        let is_session = sort == Sort::Session;
        self.add(origin, if is_session { Shape::Abstract } else { Shape::Data }, is_session)
    }

    fn add(&mut self, origin: Origin, shape: Shape<State>, has_dual: bool) -> State {
        if let Some(&state) = self.known.get(&origin) {
            return state;
        }
        let size = 1 + origin.arguments().iter().map(|a| self.nodes[a.0 / 2].size).sum::<usize>();
        if self.nodes.len() >= MAX_STATES || size > MAX_ARGUMENT_SIZE {
            self.overflowed = true;
            return State::INVALID;
        }
        let state = State(self.nodes.len() * 2);
        if matches!(origin, Origin::Equation(..)) {
            self.unfilled.push(state);
        }
        self.known.insert(origin.clone(), state);
        self.nodes.push(Node { origin, has_dual, size, shapes: [shape.clone(), shape] });
        state
    }

    fn resolve(&mut self, term: &Term, arguments: &[State], depth: usize) -> State {
        if depth > 2 * MAX_ALIASES {
            self.overflowed = true;
            return State::INVALID;
        }
        let mut all = |terms: &[Term]| -> Vec<State> {
            terms.iter().map(|term| self.resolve(term, arguments, depth + 1)).collect()
        };
        match &term.kind {
            TermKind::End => State::END,
            TermKind::Invalid => State::INVALID,
            TermKind::Parameter(index) => arguments[*index],
            TermKind::Dual(inner) => {
                let inner = self.resolve(inner, arguments, depth + 1);
                self.dual(inner)
            }
            TermKind::Base(id, terms) => {
                let origin = Origin::Base(*id, all(terms));
                self.add(origin, Shape::Data, false)
            }
            TermKind::Apply(id, terms) => {
                let arguments = all(terms);
                self.resolve_equation(*id, arguments, depth)
            }
        }
    }

    fn resolve_equation(&mut self, id: EquationId, arguments: Vec<State>, depth: usize) -> State {
        let origin = Origin::Equation(id, arguments.clone());
        if let Some(&state) = self.known.get(&origin) {
            return state;
        }
        let state = match &self.equations[id].body {
            Body::Node(Shape::Invalid) => return State::INVALID,
            Body::Node(shape) => self.add(origin, Shape::Invalid, shape.is_linear()),
            Body::Alias(term) => {
                let state = self.resolve(&term.clone(), &arguments, depth + 1);
                self.known.insert(origin, state);
                state
            }
        };
        if matches!(self.origin(state), Origin::Equation(..)) {
            for (which, named) in [state, self.dual(state)].into_iter().enumerate() {
                if self.equations[id].names[which].is_some() {
                    self.names.entry(named).or_insert_with(|| (id, which, arguments.clone()));
                }
            }
        }
        state
    }

    fn fill(&mut self, state: State) {
        let Origin::Equation(id, arguments) = self.origin(state).clone() else { return };
        let Body::Node(written) = self.equations[id].body.clone() else { return };
        let mut shape = written.map(|term| self.resolve(term, &arguments, 0));
        if let Shape::Choice { branches, .. } = &mut shape {
            branches.sort();
        }
        let complement = shape.clone().complement(|&next| self.dual(next));
        self.nodes[state.0 / 2].shapes = [shape, complement];
    }
}

/// Everything that `root` leads to, once each, breadth first.
pub(super) fn search(root: State, successors: impl Fn(State) -> Vec<State>) -> Vec<State> {
    let mut states = vec![root];
    let mut seen = HashSet::from([root]);
    let mut visited = 0;
    while let Some(&state) = states.get(visited) {
        states.extend(successors(state).into_iter().filter(|next| seen.insert(*next)));
        visited += 1;
    }
    states
}
