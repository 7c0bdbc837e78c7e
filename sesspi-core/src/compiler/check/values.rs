//! Channels as values: made, bound, moved and handed on.

use super::flow::{Held, Status};
use super::{Channel, Checker, Dialect, Problem, Wiring, untitled};
use crate::compiler::{Assumption, Relation, Shape, Site, State, Typed, Value, Var, Wanted};

impl Checker<'_> {
    /// T-Res: the two ends have dual types.
    pub(super) fn open(&mut self, site: Site, [(x, left), (y, right)]: &[(Value, Typed); 2]) {
        self.emit(site, Wiring::Open(left.state));
        self.assume(*x, left.clone());
        self.assume(*y, right.clone());
        self.arise(*x);
        self.arise(*y);
        match self.require(site, left, Relation::Dual, right) {
            Ok(()) if self.graph.dual(left.state) == right.state => {}
            Ok(()) => self
                .emit(site, Wiring::Convert { from: self.graph.dual(left.state), to: right.state }),
            Err(mismatch) => {
                self.flaw(
                    site,
                    None,
                    Problem::NotDual { types: [left.clone(), right.clone()], mismatch },
                );
                self.emit(site, Wiring::Unknown);
            }
        }
    }

    pub(super) fn assume(&mut self, value: Value, ty: Typed) {
        if self.dialect == Dialect::Paper || *self.graph.shape(ty.state) != Shape::Data {
            self.values.insert(value, (Held::new(ty), None));
        }
    }

    pub(super) fn bind(&mut self, site: Site, var: Var, value: Value) {
        if let Some((held, _)) = self.values.get(&value).cloned() {
            self.declared.insert(var, held.clone().working());
            self.store(site, var, held);
        }
    }

    pub(super) fn declare(&mut self, site: Site, var: Var, ty: Option<&Typed>) {
        let Some(ty) = ty else { return self.set(var, Status::Unset(site)) };
        let held = Held::new(ty.clone());
        self.declared.insert(var, held.clone());
        match self.graph.shape(ty.state) {
            Shape::Invalid => self.set(var, Status::Poisoned),
            Shape::Shared { .. } => {
                self.set(var, Status::Unrestricted { held, released: true });
                self.emit(site, Wiring::Declare(var));
            }
            _ => {
                self.set(var, Status::Gone(site, ty.state));
                self.emit(site, Wiring::Declare(var));
            }
        }
    }

    pub(super) fn assign(&mut self, site: Site, var: Var, value: Option<Value>) {
        let new = value.and_then(|value| self.values.get(&value)).map(|(held, _)| held.clone());
        if let (Some(&Status::Unset(declaration)), Some(held)) =
            (self.flow.variables.get(&var), &new)
            && !self.declared.contains_key(&var)
        {
            self.declared.insert(var, held.clone().working());
            self.emit(declaration, Wiring::Declare(var));
        }
        let Some(declared) = self.declared.get(&var).cloned() else { return };
        if let Shape::Shared { .. } = self.graph.shape(declared.state) {
            return self.set(var, Status::Unrestricted { held: declared, released: false });
        }
        if let Some(Status::At(old)) = self.status(var) {
            self.must_be_finished(site, Some(var), &old);
        }
        self.store(site, var, new.unwrap_or(declared));
    }

    fn store(&mut self, site: Site, var: Var, held: Held) {
        let state = held.state;
        match self.graph.shape(state) {
            Shape::Invalid => self.poison(site, var),
            Shape::Shared { .. } | Shape::Data => {
                self.set(var, Status::Unrestricted { held, released: false });
                self.emit(site, Wiring::Declare(var));
            }
            _ => {
                self.set(var, Status::At(held));
                self.emit(site, Wiring::Write(Channel { var, state }));
            }
        }
    }

    pub(super) fn take(&mut self, site: Site, var: Var, value: Value) {
        let held = match self.status(var) {
            None => return,
            Some(Status::Unrestricted { held, .. }) => {
                self.use_handle(site, var, &held);
                held
            }
            Some(Status::At(held)) => {
                self.emit(site, Wiring::Read(Channel { var, state: held.state }));
                if held.state != State::END {
                    self.set(var, Status::Gone(site, held.state));
                }
                held
            }
            Some(status) => {
                self.emit(site, Wiring::Read(Channel { var, state: status.last_state() }));
                self.unavailable(site, var, &status);
                Held::new(untitled(State::INVALID))
            }
        };
        self.values.insert(value, (held, Some(var)));
        self.arise(value);
    }

    pub(super) fn use_handle(&mut self, site: Site, var: Var, held: &Held) {
        let last = self.liveness.is_last_use(site, var);
        self.emit(site, Wiring::Handle { var, last });
        self.set(var, Status::Unrestricted { held: held.clone(), released: last });
    }

    pub(super) fn borrow(&mut self, site: Site, var: Var, is_exclusive: bool) {
        match self.status(var) {
            None | Some(Status::Unrestricted { .. }) => {}
            Some(Status::At(held)) => {
                self.emit(site, Wiring::Borrow(Channel { var, state: held.state }));
                if is_exclusive {
                    self.set(var, Status::At(held.working()));
                }
            }
            Some(status) => self.unavailable(site, var, &status),
        }
    }

    pub(super) fn give_as(&mut self, site: Site, value: Value, wanted: &Wanted) {
        match wanted {
            Wanted::Type(ty) => self.give(site, value, ty),
            Wanted::Like(other) => {
                if let Some((held, _)) = self.values.get(other) {
                    self.give(site, value, &held.typed());
                }
            }
        }
    }

    /// T-Sub: a subtype will do.
    pub(super) fn give(&mut self, site: Site, value: Value, wanted: &Typed) {
        let Some((held, var)) = self.values.get(&value).cloned() else { return };
        let (from, to) = (held.state, wanted.state);
        if self.dialect == Dialect::Host
            && *self.graph.shape(to) == Shape::Data
            && from != State::INVALID
        {
            // The host's type may be this very protocol under another name.
            let same = Assumption { path: Vec::new(), left: from, right: to };
            self.assume_same(site, [&held.typed(), wanted], Relation::Subtype, vec![same]);
            return self.emit(site, Wiring::Convert { from, to });
        }
        match self.require(site, &held.typed(), Relation::Subtype, wanted) {
            Ok(()) if from == to => {}
            Ok(()) if from == State::INVALID || to == State::INVALID => {
                self.emit(site, Wiring::Unknown)
            }
            Ok(()) => self.emit(site, Wiring::Convert { from, to }),
            Err(mismatch) => {
                let at = self.trails.position(&held);
                self.flaw(site, var, Problem::NotASubtype { at, wanted: wanted.clone(), mismatch });
                self.emit(site, Wiring::Unknown);
            }
        }
    }

    pub(super) fn rebind(&mut self, site: Site, var: Var, value: Value) {
        if matches!(self.status(var), Some(Status::At(held)) if held.state != State::END) {
            self.refuse(site, var);
        }
        if let Some(Status::Poisoned) = self.status(var) {
            self.emit(site, Wiring::Unknown);
            self.assume(value, untitled(State::INVALID));
        }
    }
}

impl Status {
    /// The last state that the endpoint was known to be in, or else the invalid one.
    pub(super) fn last_state(&self) -> State {
        match self {
            Self::At(held) | Self::Offered(held) | Self::Unrestricted { held, .. } => held.state,
            Self::Gone(_, state) => *state,
            Self::Among(_) | Self::Failed | Self::Unset(_) | Self::Poisoned => State::INVALID,
        }
    }
}
