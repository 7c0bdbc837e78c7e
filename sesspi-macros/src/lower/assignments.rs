//! Assignments. `=` evaluates its right side first, and for `+=` and its like that depends on the
//! types.

use super::bindings::Meaning;
use super::contents::Part;
use super::form::Form;
use super::{Compound, Hole, Lowerer, Order, Timing, variables_in};
use crate::sites::Purpose;
use crate::source::{Extent, variable};
use quote::ToTokens;
use sesspi_core::compiler::{Site, Step, walk};
use std::ops::Range;
use syn::{BinOp, Expr};

pub(super) fn is_compound(operator: BinOp) -> bool {
    use BinOp::*;
    matches!(
        operator,
        AddAssign(_)
            | SubAssign(_)
            | MulAssign(_)
            | DivAssign(_)
            | RemAssign(_)
            | BitXorAssign(_)
            | BitAndAssign(_)
            | BitOrAssign(_)
            | ShlAssign(_)
            | ShrAssign(_)
    )
}

fn operations_in(steps: &[Step]) -> Vec<Site> {
    let mut sites = Vec::new();
    walk(steps, &mut |step| {
        if let Step::Act { site, .. } = step {
            sites.push(*site);
        }
    });
    sites
}

/// Whether the steps may jump to somewhere outside them.
fn jumps_out(steps: &[Step]) -> bool {
    let (mut own, mut is_found) = (Vec::new(), false);
    walk(steps, &mut |step| match step {
        Step::Block { target, .. } | Step::Loop { target, .. } => own.push(*target),
        Step::Task(task) => own.push(task.exit),
        Step::Jump { target, .. } => is_found |= !own.contains(target),
        _ => {}
    });
    is_found
}

impl Lowerer<'_> {
    /// `a[x] += y` evaluates `y` first if both are numbers, and otherwise last.
    pub(super) fn compound(&mut self, binary: &mut syn::ExprBinary) {
        let is_on_numbers = self.binding_at_root(&binary.left).is_some_and(|root| root.has_numbers);
        let first_hole = self.holes.len();
        let (right, ()) = self.nested(|this| this.operand(&mut binary.right));
        let first_on_the_left = self.holes.len();
        let (left, ()) = self.nested(|this| this.operand(&mut binary.left));
        let mut on_both = variables_in(&left);
        on_both.retain(|var| variables_in(&right).contains(var));
        let order = if !on_both.is_empty() {
            let order = self.reading.orders.get(&self.doubts.compounds.len());
            let sides = [&left, &right].map(|side| operations_in(side));
            self.doubts.compounds.push(Compound { sides, is_on_numbers });
            order.copied().unwrap_or_default()
        } else if jumps_out(&right) && !variables_in(&left).is_empty() {
            // rustc would not notice a step that the jump skips, so the jump is taken to come first.
            Order::Right
        } else {
            Order::Left
        };
        let mut sides = [left, right];
        match order {
            Order::Left => {}
            Order::Right => {
                sides.reverse();
                self.set_timing(first_on_the_left..self.holes.len(), Timing::WrittenEarly);
            }
            Order::Either => self.set_timing(first_hole..first_on_the_left, Timing::MayRunEarly),
        }
        self.steps.extend(sides.into_iter().flatten().chain(on_both.into_iter().map(Step::Keep)));
    }

    fn set_timing(&mut self, holes: Range<usize>, timing: Timing) {
        for hole in &mut self.holes[holes] {
            if let Hole::Operation(operation) = hole {
                operation.timing = timing;
            }
        }
    }

    pub(super) fn assignment(&mut self, expr: &mut Expr) {
        if let Some(one_by_one) = self.split_assignment(expr) {
            *expr = one_by_one;
            return self.operand(expr);
        }
        let extent = Extent::of(&*expr);
        let Expr::Assign(syn::ExprAssign { left, right, .. }) = expr else { return };
        let (parts, start) = (super::lifetimes::borrowed_parts(right), self.start_of_a_value());
        let lenders = self.borrows.lending_closures;
        let (is_a_future, keeps) = (self.is_an_owning_future(right), self.keeps_borrows(right));
        let contents = self.component(right);
        let borrows = match self.collects_borrows(right, lenders) {
            true => self.borrows.open[start.open..].to_vec(),
            false => self.plain_borrows(start, &parts, is_a_future || contents.is_a_future()),
        };
        if !matches!(contents, Form::Leaf(Part::Channel(_))) {
            self.store_possible_borrows(left, start, keeps);
        }
        self.forget_operations_on(left);
        if self.assign_lent(expr) {
            return self.escape(&contents, extent);
        }
        let Expr::Assign(syn::ExprAssign { left, right, .. }) = expr else { return };
        if let Some((var, name)) = self.tracked(left) {
            let site = self.site_as(extent, Purpose::Exit("this overwrites it"));
            let value =
                if let Form::Leaf(Part::Channel(value)) = contents { Some(value) } else { None };
            if value.is_none() {
                self.escape(&contents, extent);
                let borrows = borrows.iter().filter(|&&own| own != var);
                self.names.assigned_borrows.entry(var).or_default().extend(borrows);
            }
            self.steps.push(Step::Assign { site, var, value });
            self.note_assignment(var);
            let hole =
                Hole::Assign { site, var, left: left.clone(), right: right.to_token_stream() };
            return self.replace(expr, name.span(), hole);
        }
        if matches!(**left, Expr::Infer(_)) {
            self.discard(&contents, extent);
            return;
        }
        self.keep_borrows_in(left, &borrows);
        let first_on_the_left = self.holes.len();
        let old = match variable(left).cloned().and_then(|name| self.mention(&name)) {
            Some(Meaning::Ordinary { contents: old, .. }) => old.values(),
            _ if matches!(**left, Expr::Field(_)) => self.value(left).values(),
            _ => {
                self.operand(left);
                Vec::new()
            }
        };
        // In `pair = (pair.0 + 1, pair.1)` the endpoint ends up where it was, and is still followed.
        let new = contents.values();
        let contents = if !new.is_empty() && old == new { Form::Plain } else { contents };
        let old = self.refill(left, old, &new, extent);
        self.discard_values(old, extent, "this overwrites it");
        self.set_timing(first_on_the_left..self.holes.len(), Timing::WrittenEarly);
        self.escape(&contents, extent);
    }
}
