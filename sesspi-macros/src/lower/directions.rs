//! Code that only sends on a shared channel, or only receives.
//!
//! Those who borrow one handle cannot be told apart at run time. So it takes syntax to know that one
//! of them is still a partner, however many operations the others have waiting.

use super::Lowerer;
use crate::parse::Function;
use crate::source::{flatten, is_a_name, is_punct, name_of};
use proc_macro2::TokenTree;
use sesspi_core::compiler::{Direction, Operation, Step, Var, walk};
use std::collections::BTreeMap;

pub(super) fn direction_of(method: &str) -> Option<Direction> {
    match method {
        "send" => Some(Direction::Output),
        "recv" => Some(Direction::Input),
        _ => None,
    }
}

/// The direction of a parameter, if it is a reference that the process names only to go one way.
pub(super) fn one_way_of(parameter: &syn::FnArg, function: &Function) -> Option<Direction> {
    let syn::FnArg::Typed(syn::PatType { pat, ty, .. }) = parameter else { return None };
    let (syn::Pat::Ident(pattern), syn::Type::Reference(_)) = (&**pat, &**ty) else { return None };
    let (own, tokens) = (name_of(&pattern.ident), Vec::from_iter(flatten(function.tokens.clone())));
    let is_a_dot = |at: usize, back| is_punct(at.checked_sub(back).map(|at| &tokens[at]), '.');
    let is_a_field =
        |at| (is_a_dot(at, 1) && !is_a_dot(at, 2)) || is_punct(tokens.get(at + 1), ':');
    let mut methods = (0..tokens.len())
        .filter(|&at| is_a_name(&tokens[at], |name| name_of(name) == own) && !is_a_field(at))
        .map(|at| match tokens.get(at + 2) {
            Some(TokenTree::Ident(method)) if is_punct(tokens.get(at + 1), '.') => name_of(method),
            _ => String::new(),
        })
        .filter(|method| method != "close");
    let first = methods.next()?;
    direction_of(&first).filter(|_| methods.all(|other| other == first))
}

impl Lowerer<'_> {
    /// The argument that was lowered last goes to a parameter with this direction.
    pub(super) fn lend_one_way(&mut self, direction: Direction) {
        if let Some(&Step::Borrow { site, .. }) = self.steps.last() {
            self.borrows.directions.insert(site, direction);
        }
    }

    /// The variables that the steps from index `first` on only send on, or only receive on.
    pub(super) fn one_way_since(&self, first: usize) -> BTreeMap<Var, Direction> {
        let (mut all, mut lent) = (BTreeMap::new(), Vec::new());
        walk(&self.steps[first..], &mut |step| {
            let direction = match *step {
                Step::Act { operation: Operation::Send(_), .. } => Some(Direction::Output),
                Step::Act { operation: Operation::Recv(_), .. } => Some(Direction::Input),
                Step::Borrow { site, var, .. } => {
                    lent.push(var);
                    self.borrows.directions.get(&site).copied()
                }
                // This is where that borrow ends.
                Step::Keep(var) if lent.contains(&var) => return,
                _ => None,
            };
            if let Some(var) = step.uses() {
                let so_far = all.entry(var).or_insert(direction);
                *so_far = so_far.filter(|_| *so_far == direction);
            }
        });
        all.into_iter().filter_map(|(var, direction)| Some((var, direction?))).collect()
    }
}
