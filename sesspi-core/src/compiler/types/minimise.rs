//! Minimisation: makes equivalent types without parameters identical.

use super::graph::search;
use super::partition::classes;
use super::{Body, EquationId, Equations, Graph, Origin, State};
use std::collections::HashMap;

/// Rewrites each equation in `own` as an alias of the representative of its class of equivalent
/// types. Those equations must have no parameters, and `own` must be sorted.
///
/// Other equations are generic or imported, and keep their identity. So where one of `own` names an
/// instance of such an equation, that instance is the representative.
pub fn minimise(graph: &mut Graph, own: &[EquationId]) -> Equations {
    let states: Vec<State> = own.iter().map(|&id| graph.apply(id, &[])).collect();
    let mut choice = Representatives { graph, classes: classes(graph), chosen: HashMap::new() };
    let is_own = |state| matches!(graph.origin(state), Origin::Equation(id, _) if own.binary_search(id).is_ok());
    for &state in states.iter().filter(|&&state| !is_own(state)) {
        if !choice.is_own_argument(state) {
            choice.offer(state);
        }
    }
    states.iter().filter(|&&state| is_own(state)).for_each(|&state| choice.offer(state));

    let mut equations = graph.equations.clone();
    for (&id, &state) in own.iter().zip(&states) {
        if let Some(chosen) = choice.of(state).filter(|&chosen| chosen != state) {
            equations[id].body = Body::Alias(graph.term_of(chosen, &[], equations[id].site));
        }
    }
    equations
}

struct Representatives<'g> {
    graph: &'g Graph,
    classes: Vec<usize>,
    chosen: HashMap<usize, State>,
}

impl Representatives<'_> {
    fn of(&self, state: State) -> Option<State> {
        self.chosen.get(&self.classes[state.index()]).copied()
    }

    fn offer(&mut self, state: State) {
        for state in [state, self.graph.dual(state)] {
            self.chosen.entry(self.classes[state.index()]).or_insert(state);
        }
    }

    /// Whether choosing `state` would make it an argument of itself, and so infinite to write.
    fn is_own_argument(&self, state: State) -> bool {
        let class = [state, self.graph.dual(state)].map(|state| self.classes[state.index()]);
        let parts = search(state, |part| {
            let spellings =
                [Some(part), self.of(part).filter(|_| part != state)].into_iter().flatten();
            spellings
                .flat_map(|spelling| self.graph.origin(spelling).arguments())
                .copied()
                .collect()
        });
        parts[1..].iter().any(|part| class.contains(&self.classes[part.index()]))
    }
}
