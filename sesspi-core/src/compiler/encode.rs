//! The continuation-passing encoding, of types and of terms.
//!
//! Both are given one *layer* at a time: the outermost constructor of a type, or the prefixes of
//! one communication. The macro prints the layers as Rust, and the public calculus as linear π
//! types and processes, so the two share these rules.

use super::{Channel, Direction, Event, Graph, Label, Shape, Site, Speller, State, binder};
use crate::{Capability, pi};
use std::collections::{BTreeMap, HashSet};

/// The outermost layer of `⟦S⟧`. Each state in it stands for that state's own encoding.
pub enum Encoded {
    /// `⟦end⟧ = 0[]`
    NoCapability,
    /// `lo[..]` or `li[..]`. Dual types differ only in the direction.
    Linear(Direction, Carried),
    /// `⟦#T⟧ = #[⟦T⟧]`
    Shared(Capability, State),
    /// Data and parameters are their own encodings.
    Itself,
}

/// What a linear channel carries. A continuation has the type at which its *receiver* uses it.
pub enum Carried {
    /// `⟦!T.S⟧ = lo[⟦T⟧, ⟦~S⟧]` and `⟦?T.S⟧ = li[⟦T⟧, ⟦S⟧]`
    Pair { payload: State, continuation: State },
    /// `⟦+{l: S}⟧ = lo[<l: ⟦~S⟧>]` and `⟦&{l: S}⟧ = li[<l: ⟦S⟧>]`
    Variant(Vec<(Label, State)>),
}

pub fn encode_type(graph: &Graph, state: State) -> Encoded {
    let received = |direction, next| graph.dual_if(direction == Direction::Output, next);
    match *graph.shape(state) {
        Shape::End => Encoded::NoCapability,
        Shape::Message { direction, payload, next, .. } => Encoded::Linear(
            direction,
            Carried::Pair { payload, continuation: received(direction, next) },
        ),
        Shape::Choice { direction, .. } => {
            let branches = graph.branches_as_written(state).into_iter();
            let variant = branches.map(|(label, next)| (label, received(direction, next)));
            Encoded::Linear(direction, Carried::Variant(variant.collect()))
        }
        Shape::Shared { capability, payload } => Encoded::Shared(capability, payload),
        Shape::Data | Shape::Abstract | Shape::Invalid => Encoded::Itself,
    }
}

/// One prefix of the linear π-calculus.
#[derive(Clone, Debug, PartialEq)]
pub enum Prefix {
    /// `(νc c')`: a fresh channel. The endpoint goes on as `c`, under this name.
    Restrict(Channel),
    Output(Channel, Vec<Datum>),
    Input(Channel, Vec<Bound>),
    /// `l(c) ▷ ..` for each label, in the `case` on the variant that was received on `offer`.
    Case {
        offer: Channel,
        labels: Vec<Label>,
        continuation: Channel,
    },
}

/// What an output sends.
#[derive(Clone, Debug, PartialEq)]
pub enum Datum {
    /// The value that the process wrote.
    Payload,
    /// `c'`, of the restriction just before.
    Continuation,
    /// `l(c')`
    Variant(Label),
}

/// What an input binds.
#[derive(Clone, Debug, PartialEq)]
pub enum Bound {
    /// The name that the process wrote.
    Payload,
    /// The endpoint's next name.
    Continuation(Channel),
    /// A variant, for a `case` to take apart.
    Variant,
}

/// `⟦P⟧`: the prefixes that take the place of each communication on an endpoint. All else stays.
pub type Encoding = BTreeMap<Site, Vec<Prefix>>;

pub fn encode(events: &[(Site, Event)]) -> Encoding {
    let mut encoding = Encoding::new();
    for (site, event) in events {
        let renamed = |at: Channel, state| Channel { var: at.var, state };
        encoding.entry(*site).or_default().extend(match event.clone() {
            // ⟦x!<v>.P⟧ = (νc c') f(x)!<f(v), c'>.⟦P⟧, with x renamed to c
            Event::Send { at, next } => vec![
                Prefix::Restrict(renamed(at, next)),
                Prefix::Output(at, vec![Datum::Payload, Datum::Continuation]),
            ],
            // ⟦x?(y).P⟧ = f(x)?(y, c).⟦P⟧
            Event::Recv { at, next } => {
                vec![Prefix::Input(
                    at,
                    vec![Bound::Payload, Bound::Continuation(renamed(at, next))],
                )]
            }
            // ⟦x ◁ l.P⟧ = (νc c') f(x)!<l(c')>.⟦P⟧
            Event::Select { at, label, next } => vec![
                Prefix::Restrict(renamed(at, next)),
                Prefix::Output(at, vec![Datum::Variant(label)]),
            ],
            // ⟦x ▷ {l: P}⟧ = f(x)?(y).case y of {l(c) ▷ ⟦P⟧}
            Event::Offer { at } => vec![Prefix::Input(at, vec![Bound::Variant])],
            Event::Case { at, labels, next } => {
                vec![Prefix::Case { offer: at, labels, continuation: renamed(at, next) }]
            }
        });
    }
    encoding
}

/// `⟦S⟧` as a tree. A state with a name is written `⟦Name⟧`, and past `budget` layers `…`.
/// Also returns whether the budget was enough.
pub fn encode_to_tree(speller: Speller<'_>, state: State, budget: usize) -> (pi::Type, bool) {
    let mut assembly = Assembly {
        speller,
        budget,
        is_whole: true,
        enclosing: Vec::new(),
        recursive: HashSet::new(),
    };
    (assembly.layer(state), assembly.is_whole)
}

struct Assembly<'g> {
    speller: Speller<'g>,
    budget: usize,
    is_whole: bool,
    enclosing: Vec<State>,
    /// Indices into `enclosing` that need a `rec`.
    recursive: HashSet<usize>,
}

impl Assembly<'_> {
    fn child(&mut self, state: State) -> pi::Type {
        if let Some(depth) =
            self.enclosing.iter().position(|outer| outer.unflipped() == state.unflipped())
        {
            self.recursive.insert(depth);
            let variable =
                if self.enclosing[depth] == state { pi::Type::Var } else { pi::Type::DualVar };
            return variable(binder(depth));
        }
        match self.speller.name(state) {
            Some(name) if *self.speller.graph.shape(state) != Shape::Data => {
                pi::Type::Base(format!("⟦{name}⟧"))
            }
            _ => self.layer(state),
        }
    }

    fn layer(&mut self, state: State) -> pi::Type {
        if self.budget == 0 || self.enclosing.len() > crate::notation::MAX_NESTING {
            self.is_whole = false;
            return pi::Type::Base("…".to_owned());
        }
        self.budget -= 1;
        self.enclosing.push(state);
        let body = match encode_type(self.speller.graph, state) {
            Encoded::NoCapability => pi::Type::NoCapability,
            Encoded::Linear(direction, Carried::Pair { payload, continuation }) => {
                pi::Type::Linear(
                    direction.capability(),
                    vec![self.child(payload), self.child(continuation)],
                )
            }
            Encoded::Linear(direction, Carried::Variant(cases)) => {
                let cases =
                    cases.into_iter().map(|(label, next)| (label, self.child(next))).collect();
                pi::Type::Linear(direction.capability(), vec![pi::Type::Variant(cases)])
            }
            Encoded::Shared(capability, payload) => {
                pi::Type::Shared(capability, vec![self.child(payload)])
            }
            Encoded::Itself => pi::Type::Base(self.speller.brief(state)),
        };
        self.enclosing.pop();
        let depth = self.enclosing.len();
        if self.recursive.remove(&depth) {
            pi::Type::Rec(binder(depth), Box::new(body))
        } else {
            body
        }
    }
}
