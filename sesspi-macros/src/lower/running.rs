//! The operations that are under way, and which of them need a handle of their own.
//!
//! While an operation waits on a variable's handle, that handle is no partner to it. That is wrong if
//! the process goes on meanwhile, and may do the opposite. Such an operation is set *apart*.
//!
//! One that is set apart needlessly can wait for ever. So it takes evidence: the operation is
//! spawned or polled by hand before the later use, or is awaited together with a borrow.

use super::Hole;
use super::contents::{Contents, Part};
use super::form::Form;
use proc_macro2::Ident;
use sesspi_core::compiler::{Combinator, Direction, Value, Var};

/// The operations that have been made and not yet awaited.
#[derive(Default)]
pub(super) struct Running {
    /// The variables on which the current statement has made such an operation.
    pub(super) pending: Vec<Var>,
    operations: Vec<Unawaited>,
    /// For each open task, how many of its awaits the expression being lowered is inside.
    pub(super) awaits: Vec<usize>,
    /// The variable whose operation was the last thing to be awaited, if one was.
    pub(super) last_awaited: Option<Var>,
    /// The variables that have been cloned by hand.
    pub(super) cloned: Vec<Var>,
    /// The futures that are the handles of spawned tasks.
    spawned: Vec<Value>,
    /// Whether the current statement may poll what it names, without awaiting it.
    pub(super) polls: bool,
    /// What the next mention of a variable is for.
    pub(super) next_use: Use,
}

/// What a mention of a handle may lead to.
#[derive(Clone, Copy, Default)]
pub(super) enum Use {
    #[default]
    Anything,
    Operation(Direction),
    /// It hands the handle on. While an operation waits, that gives a clone.
    Value,
    /// It formats or drops the handle, or closes its channel.
    NoOperation,
}

/// Whether the current statement awaits an operation through a borrow or a keeper.
#[derive(Clone, Copy, PartialEq)]
enum Ending {
    No,
    /// The await that is being lowered does.
    Now,
    Earlier,
}

struct Unawaited {
    var: Var,
    /// The closure that makes it, if that has a handle of its own instead of the variable's.
    closure: Option<Value>,
    /// The future that it is now part of.
    future: Value,
    hole: usize,
    direction: Option<Direction>,
    /// The index in [`Running::awaits`] of the task that made it.
    task: usize,
    /// The variables that it may be stored in.
    keepers: Vec<Ident>,
    /// Whether the current statement has made it, or has named a keeper.
    is_at_hand: bool,
    /// Whether the current statement has moved a keeper.
    is_moved: bool,
    /// Whether it may be waiting while the process goes on: it is spawned, or polled by hand.
    is_started: bool,
    ending: Ending,
    /// `Some` if a stored closure makes it, with whether a call of that may be under way.
    is_called: Option<bool>,
}

impl Unawaited {
    /// Whether it waits on the variable's own handle.
    fn is_on(&self, var: Var) -> bool {
        self.var == var && self.closure.is_none()
    }

    /// Returns whether it may be made again.
    fn end(&mut self) -> bool {
        (self.ending, self.is_called) = (Ending::No, self.is_called.map(|_| false));
        self.is_called.is_some()
    }

    fn is_ending(&self) -> bool {
        self.ending != Ending::No
    }

    fn is_under_way(&self) -> bool {
        self.is_called != Some(false)
    }

    fn end_under(&mut self, awaits: &[usize]) {
        if awaits.get(self.task).or(awaits.last()).is_some_and(|&count| count > 0) {
            self.ending = Ending::Now;
        }
    }
}

impl Running {
    pub(super) fn start(
        &mut self,
        var: Var,
        future: Value,
        hole: usize,
        direction: Option<Direction>,
    ) {
        self.pending.push(var);
        self.operations.push(Unawaited {
            var,
            closure: None,
            future,
            hole,
            direction,
            task: self.awaits.len() - 1,
            keepers: Vec::new(),
            is_at_hand: true,
            is_moved: false,
            is_started: false,
            ending: Ending::No,
            is_called: None,
        });
    }

    /// The parts go on as one future.
    pub(super) fn combine(&mut self, parts: &[Value], future: Value, how: Combinator) {
        for operation in self.operations.iter_mut().filter(|own| parts.contains(&own.future)) {
            operation.future = future;
            operation.is_started |= how == Combinator::Spawn;
        }
        self.spawned.extend((how == Combinator::Spawn).then_some(future));
    }

    pub(super) fn finish(&mut self, future: Value) {
        self.operations.retain(|operation| operation.future != future);
    }

    /// If the future awaits an operation from this hole on, which waits on the handle of a variable
    /// that passes the test, forgets that operation and gives the variable.
    pub(super) fn take_operation(
        &mut self,
        future: Value,
        first_hole: usize,
        test: impl Fn(Var) -> bool,
        holes: &[Hole],
    ) -> Option<Var> {
        let position = self.operations.iter().position(|own| {
            (own.future, own.is_started) == (future, false)
                && own.hole >= first_hole
                && test(own.var)
                && matches!(&holes[own.hole], Hole::Operation(hole) if !hole.is_apart)
        })?;
        Some(self.operations.remove(position).var)
    }

    /// No later use can bear on the operations from this hole on.
    pub(super) fn forget_from(&mut self, first_hole: usize) {
        self.operations.retain(|operation| operation.hole < first_hole);
    }

    /// The operations from this hole on are those of a closure, which is about to be stored.
    pub(super) fn store_closure(&mut self, first_hole: usize) {
        for operation in self.operations.iter_mut().filter(|own| own.hole >= first_hole) {
            (operation.is_called, operation.is_at_hand) = (Some(false), true);
        }
    }

    /// The operations from this hole on are those of a closure that has handles of its own.
    pub(super) fn detach_closure(&mut self, first_hole: usize, closure: Value) {
        for operation in self.operations.iter_mut().filter(|own| own.hole >= first_hole) {
            operation.closure.get_or_insert(closure);
        }
    }

    /// Notes a use of the variable. An earlier operation on it that still waits is set apart, if
    /// this use could be its partner.
    pub(super) fn note_use(&mut self, var: Var, holes: &mut [Hole]) {
        let purpose = std::mem::take(&mut self.next_use);
        let could_meet = |operation: &Unawaited| match purpose {
            Use::Anything => operation.is_started || operation.is_called == Some(true),
            Use::Operation(direction) => {
                operation.is_started && operation.direction != Some(direction)
            }
            Use::Value => operation.is_started,
            Use::NoOperation => false,
        };
        self.set_apart(|own| own.is_on(var) && own.is_under_way() && could_meet(own), holes);
    }

    /// These variables are lent to futures that run beside the operations from this hole on.
    pub(super) fn note_loans(&self, first_hole: usize, lent: &[Var], holes: &mut [Hole]) {
        self.set_apart(
            |own| own.hole >= first_hole && lent.iter().any(|&var| own.is_on(var)),
            holes,
        );
    }

    /// These variables are lent to what the current await waits for, beside any stored operation
    /// that it has named.
    pub(super) fn note_awaited_loans(&self, lent: &[Var], holes: &mut [Hole]) {
        // A closure's own borrow is among the loans, so its operations are left out.
        let is_awaited =
            |own: &Unawaited| own.ending == Ending::Now && own.task + 1 == self.awaits.len();
        self.set_apart(|own| is_awaited(own) && lent.iter().any(|&var| own.is_on(var)), holes);
    }

    fn set_apart(&self, is_meant: impl Fn(&Unawaited) -> bool, holes: &mut [Hole]) {
        for operation in self.operations.iter().filter(|operation| is_meant(operation)) {
            if let Hole::Operation(hole) = &mut holes[operation.hole] {
                hole.is_apart = true;
            }
        }
    }

    pub(super) fn await_at_once(&self, future: Value, holes: &mut [Hole]) {
        if let Some(operation) = self.operations.last().filter(|last| last.future == future)
            && let Hole::Operation(hole) = &mut holes[operation.hole]
        {
            hole.is_awaited_at_once = true;
        }
    }

    pub(super) fn note_borrow(&mut self, contents: &Contents) {
        let values = contents.values();
        for operation in self.operations.iter_mut().filter(|own| values.contains(&own.future)) {
            operation.end_under(&self.awaits);
        }
    }

    /// Notes a mention of a variable, which may keep operations, as in `join_all(list).await`.
    pub(super) fn note_keeper(&mut self, name: &Ident, holes: &mut [Hole]) {
        // The call of a closure is the later use.
        let is_made_now = |own: &&Unawaited| own.is_called.is_some() && own.keepers.contains(name);
        for made in self.operations.iter().filter(is_made_now) {
            let could_meet = |own: &Unawaited| {
                (own.var, own.closure) == (made.var, made.closure)
                    && own.direction != made.direction
            };
            self.set_apart(|own| own.is_under_way() && could_meet(own), holes);
        }
        for operation in self.operations.iter_mut().filter(|own| own.keepers.contains(name)) {
            (operation.is_at_hand, operation.is_called) = (true, operation.is_called.map(|_| true));
            operation.end_under(&self.awaits);
            operation.is_started |= self.polls && !operation.is_ending();
        }
    }

    pub(super) fn note_move(&mut self, name: &Ident) {
        self.operations.iter_mut().for_each(|own| own.is_moved |= own.keepers.contains(name));
    }

    /// The operations at hand may go into these variables.
    pub(super) fn store_in(&mut self, keepers: &[Ident]) {
        for operation in self.operations.iter_mut().filter(|own| own.is_at_hand && !own.is_ending())
        {
            operation.keepers.extend_from_slice(keepers);
        }
    }

    /// Ends an await whose holes begin at `first_hole`. What it has only borrowed may go on.
    pub(super) fn end_await(&mut self, first_hole: usize) {
        *self.own_awaits() -= 1;
        self.forget_from(first_hole);
        let is_awaited = |task: usize| self.awaits.get(task).is_some_and(|&count| count > 0);
        self.operations.retain_mut(|own| {
            if own.is_ending() && !is_awaited(own.task) {
                own.ending = Ending::Earlier;
            }
            !(own.is_ending() && own.is_moved) || is_awaited(own.task) || own.end()
        });
        self.last_awaited = None;
    }

    pub(super) fn end_statement(&mut self, is_outermost: bool) {
        self.operations.retain_mut(|own| !(own.is_ending() && is_outermost) || own.end());
        for operation in &mut self.operations {
            operation.is_started |= std::mem::take(&mut operation.is_at_hand) && self.polls;
            operation.is_moved = false;
        }
    }

    /// The count of awaits in the current task.
    pub(super) fn own_awaits(&mut self) -> &mut usize {
        self.awaits.last_mut().expect("each expression is in a task")
    }

    pub(super) fn is_spawned(&self, contents: &Contents) -> bool {
        matches!(contents, Form::Leaf(Part::Future(future)) if self.spawned.contains(&future.value))
    }

    pub(super) fn is_under_an_await(&self) -> bool {
        self.awaits.iter().any(|&count| count > 0)
    }

    pub(super) fn is_any_ending(&self) -> bool {
        self.operations.iter().any(|operation| operation.is_ending())
    }
}
