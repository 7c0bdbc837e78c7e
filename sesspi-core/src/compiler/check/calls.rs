//! Calls of processes, and the inference of their generic arguments.

use super::flow::Status;
use super::{Checker, Wiring};
use crate::compiler::{Call, Declared, Graph, Origin, Shape, Speller, State, Typed};
use std::collections::{HashMap, HashSet, VecDeque};

impl Checker<'_> {
    pub(super) fn call(&mut self, call: &Call) {
        let generics = self.infer(call);
        self.emit(call.site, Wiring::Instantiate(generics.clone()));
        for (site, value, declared) in &call.arguments {
            let wanted = self.instance(declared, &generics);
            self.give(*site, *value, &wanted);
            if let Some((held, Some(var))) = self.values.get(value)
                && matches!(self.graph.shape(held.state), Shape::Shared { .. })
            {
                self.shared_uses.push(*var);
            }
        }
        for (site, var, declared) in &call.loans {
            let wanted = self.instance(declared, &generics);
            self.lend_as(*site, *var, &wanted);
        }
        let drives = call.values().flat_map(|value| self.channels_in(value)).collect();
        let is_linear = call.values().any(|value| self.is_owed(value));
        self.make_future(call.site, call.future, drives, is_linear);
        let has_a_flaw = self
            .checked
            .flaws
            .last()
            .is_some_and(|flaw| call.arguments.iter().any(|(site, ..)| *site == flaw.site))
            || call.arguments.iter().any(|(_, value, _)| {
                self.values.get(value).is_some_and(|(held, _)| held.state == State::INVALID)
            });
        for (value, declared) in &call.results {
            let mut ty = self.instance(declared, &generics);
            if has_a_flaw && self.graph.has_inferred_parts(ty.state) {
                ty.state = State::INVALID;
            }
            self.assume(*value, ty);
        }
    }

    fn instance(&mut self, declared: &Declared, generics: &[State]) -> Typed {
        let state = self.graph.instantiate(&declared.term, generics);
        let is_parameter = generics.iter().any(|generic| generic.unflipped() == state.unflipped());
        let title = (generics.is_empty() || !is_parameter)
            .then(|| Speller::new(self.graph).fill(&declared.title, generics));
        Typed { state, title }
    }

    /// The generic arguments. One that no endpoint determines is left for the host to infer.
    fn infer(&mut self, call: &Call) -> Vec<State> {
        if call.arguments.is_empty() && call.loans.is_empty() && call.results.is_empty() {
            return Vec::new();
        }
        let generics: Vec<State> = call
            .generics
            .iter()
            .map(|&(sort, given)| given.unwrap_or_else(|| self.graph.inferred(sort)))
            .collect();
        if generics.is_empty() {
            return generics;
        }
        let mut pairs = VecDeque::new();
        for (_, value, declared) in &call.arguments {
            if let Some((held, _)) = self.values.get(value) {
                pairs.push_back((self.graph.instantiate(&declared.term, &generics), held.state));
            }
        }
        for (_, var, declared) in &call.loans {
            if let Some(Status::At(held)) = self.status(*var) {
                pairs.push_back((self.graph.instantiate(&declared.term, &generics), held.state));
            }
        }
        let solved = solve(self.graph, pairs);
        generics.iter().map(|generic| *solved.get(generic).unwrap_or(generic)).collect()
    }
}

/// Walks each declared type beside the actual one, and gives each generic argument that is to be
/// inferred the first type that it meets.
fn solve(graph: &Graph, mut pairs: VecDeque<(State, State)>) -> HashMap<State, State> {
    let mut solved = HashMap::new();
    let mut seen = HashSet::new();
    while let Some((pattern, actual)) = pairs.pop_front() {
        if pattern == actual || !seen.insert((pattern, actual)) {
            continue;
        }
        let arguments = || {
            graph
                .origin(pattern)
                .arguments()
                .iter()
                .copied()
                .zip(graph.origin(actual).arguments().iter().copied())
        };
        match (graph.origin(pattern), graph.origin(actual)) {
            (Origin::Inferred(_), _) => {
                let needs_session = *graph.shape(pattern) == Shape::Abstract;
                if !needs_session
                    || !matches!(graph.shape(actual), Shape::Data | Shape::Shared { .. })
                {
                    solved
                        .entry(pattern.unflipped())
                        .or_insert(graph.dual_if(pattern.is_flipped(), actual));
                }
            }
            (Origin::Equation(a, _), Origin::Equation(b, _)) if a == b => pairs.extend(arguments()),
            // Equal spelling only guides the inference. The host still proves the types the same.
            (Origin::Base(a, these), Origin::Base(b, those))
                if these.len() == those.len()
                    && graph.equations.spelling(*a) == graph.equations.spelling(*b) =>
            {
                pairs.extend(arguments());
            }
            _ => pairs.extend(
                graph.shape(pattern).beside(graph.shape(actual)).into_iter().map(|(_, pair)| pair),
            ),
        }
    }
    solved
}
