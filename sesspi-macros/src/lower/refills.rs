//! A variable that is assigned after its value has moved to another, as in `let old = f; f = ..;`.
//!
//! Both bindings list the value, and the later one has it. The earlier one is *refilled* with
//! new values, so that its use does not count as a use of what has moved.

use super::Lowerer;
use super::bindings::{Binding, Meaning};
use super::borrows::root;
use super::contents::{Contents, Future, Part};
use super::form::Form;
use crate::source::Extent;
use sesspi_core::compiler::{Step, Value};
use syn::Expr;

pub(super) struct Refill {
    /// The position of the variable, and of the one that its value has moved to.
    position: usize,
    holder: usize,
    before: Contents,
}

fn contents_of(binding: &mut Binding) -> Option<&mut Contents> {
    if let Meaning::Ordinary { contents, .. } = &mut binding.meaning {
        Some(contents)
    } else {
        None
    }
}

impl Lowerer<'_> {
    /// The place, which lists the `old` values, is given `new` ones. Returns those that it may lose.
    pub(super) fn refill(
        &mut self,
        place: &Expr,
        old: Vec<Value>,
        new: &[Value],
        at: Extent,
    ) -> Vec<Value> {
        if old.is_empty() {
            return old;
        }
        let (back, mut values): (Vec<_>, _) =
            old.into_iter().partition(|value| new.contains(value));
        let Some(position) = root(place).and_then(|name| self.position(name)) else {
            return values;
        };
        for holder in position + 1..self.names.bindings.len() {
            let held = contents_of(&mut self.names.bindings[holder]).map(|own| own.values());
            let held = held.unwrap_or_default();
            let returned =
                Vec::from_iter(back.iter().copied().filter(|value| held.contains(value)));
            self.take_back(holder, returned, at);
            let moved = Vec::from_iter(values.extract_if(.., |value| held.contains(value)));
            if !moved.is_empty()
                && let Some(before) = contents_of(&mut self.names.bindings[position]).cloned()
            {
                let after = before.map(&mut |part| self.replacement(part, &moved, at));
                self.set_contents(position, after);
                self.names.refills.push(Refill { position, holder, before });
            }
        }
        values
    }

    /// The values go back from the variable at `holder`.
    fn take_back(&mut self, holder: usize, values: Vec<Value>, at: Extent) {
        if holder < self.names.scope_start {
            // On another path it keeps them, and one list of contents cannot say both.
            self.escape_values(values, at, false);
        } else if let Some(contents) = contents_of(&mut self.names.bindings[holder]) {
            *contents =
                contents.map(
                    &mut |part| match part.values().iter().any(|own| values.contains(own)) {
                        true => Form::Plain,
                        false => Form::Leaf(part.clone()),
                    },
                );
        }
    }

    /// A part of the same type that is not owed, if this one has moved.
    fn replacement(&mut self, part: &Part, moved: &[Value], at: Extent) -> Contents {
        Form::Leaf(match part {
            Part::Channel(like) if moved.contains(like) => {
                let (site, value) = (self.site(at), self.new_value());
                self.steps.push(Step::Alike { site, value, like: vec![*like] });
                Part::Channel(value)
            }
            Part::Future(future) if moved.contains(&future.value) => {
                Part::Future(Future { value: self.new_value(), ..future.clone() })
            }
            Part::Unfollowed(value) if moved.contains(value) => return Form::Plain,
            part => part.clone(),
        })
    }

    /// The current scope ends. A path that has gone round it has not made its moves.
    pub(super) fn undo_refills(&mut self) {
        let start = self.names.scope_start;
        let over = Vec::from_iter(self.names.refills.extract_if(.., |own| own.holder >= start));
        for Refill { position, before, .. } in over.into_iter().rev() {
            self.set_contents(position, before);
        }
    }

    fn set_contents(&mut self, position: usize, new: Contents) {
        contents_of(&mut self.names.bindings[position])
            .into_iter()
            .for_each(|own| *own = new.clone());
    }
}
