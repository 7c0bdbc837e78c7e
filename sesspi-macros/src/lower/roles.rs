//! Roles in a process: `c[Role]`, and `new!` of a protocol among them.

use super::contents::Contents;
use super::form::Form;
use super::{Hole, Lowerer};
use crate::errors::Kind;
use crate::guesses::is_camel_case;
use crate::parse::Ty;
use crate::source::{Extent, bare, spell, variable};
use proc_macro2::Ident;
use sesspi_core::compiler::{State, Step, Typed};
use syn::Expr;

impl Lowerer<'_> {
    /// `c` and `Role` in `c[Role]`. In a block that has nothing to do with roles, that is indexing.
    pub(super) fn addressed<'e>(&self, expr: &'e Expr) -> Option<(&'e Expr, &'e Ident)> {
        let Expr::Index(indexing) = bare(expr) else { return None };
        let Expr::Path(path) = bare(&indexing.index) else { return None };
        let (name, roles) = (&path.path.segments.last()?.ident, self.surroundings.roles);
        if path.path.segments.iter().nth_back(1).is_some_and(|owner| is_camel_case(&owner.ident)) {
            // It is a variant or a constant of a type.
            return None;
        }
        let may_be_a_slip = !roles.is_empty()
            && variable(&indexing.index)
                .is_some_and(|name| is_camel_case(name) || crate::caller::is_the_cursor(name));
        let is_local = self.is_a_value_here(name);
        ((self.is_a_role(name) || may_be_a_slip) && !is_local).then_some((&indexing.expr, name))
    }

    fn is_a_role(&self, name: &Ident) -> bool {
        self.surroundings.roles.contains(&self.types.role_name(name))
    }

    /// The role that a name or a path stands for. rustc is to confirm that.
    pub(super) fn role(&mut self, written: &syn::Path) -> String {
        let name = written.segments.last().map(|last| &last.ident);
        let role = name.map(|name| self.types.role_name(name)).unwrap_or_default();
        self.roles.extend(
            self.surroundings.roles.contains(&role).then(|| (written.clone(), role.clone())),
        );
        role
    }

    /// The role in an expression that is [`addressed`](Self::addressed).
    pub(super) fn peer_in(&mut self, expr: &Expr) -> Option<String> {
        self.addressed(expr)?;
        let Expr::Index(indexing) = bare(expr) else { return None };
        let Expr::Path(path) = bare(&indexing.index) else { return None };
        Some(self.role(&path.path))
    }

    /// Refuses `c[Role]` where `c` is not followed. rustc would say that it cannot be indexed.
    pub(super) fn refuse_a_stray_role(&mut self, call: &syn::ExprMethodCall) -> bool {
        let Some((endpoint, role)) = self.addressed(&call.receiver) else { return false };
        // An enum's variant may have a role's name, and index a collection.
        let is_stray = self.is_a_role(role) && !crate::position::may_be_a_variant(role);
        if is_stray {
            let written = spell(endpoint, &[]);
            let name = if variable(endpoint).is_some() { &written } else { "c" };
            self.errors
                .add(Kind::NotFollowed, Extent::of(&call.receiver), format!("sesspi does not follow `{written}`, so it cannot name a peer"))
                .help(format!("name its protocol first: `let {name}: Name<Role> = {written};`, or to borrow it `let {name}: &mut Name<Role> = ..;`"))
                .help("if its protocol is of another block, `use` that in this one");
            self.is_damaged = true;
        }
        is_stray
    }

    /// For an editor, lowers a `c[Role]` that no operation follows yet. Returns whether `expr` is
    /// one.
    pub(super) fn half_typed_address(&mut self, expr: &mut Expr) -> bool {
        let Some((endpoint, peer)) = self.addressed(expr).filter(|_| crate::caller::is_an_editor())
        else {
            return false;
        };
        let (endpoint, peer) = (endpoint.clone(), Some(peer.clone()));
        let Some((var, name)) = self.tracked_or_lent(&endpoint) else { return false };
        let at = self.locate(var, &name);
        self.wrap(expr, |tokens| Hole::Receiver { at, name, peer, tokens });
        true
    }

    /// `new!(Name)`, for the protocol with this index.
    pub(super) fn convene(
        &mut self,
        protocol: usize,
        at: Extent,
        arguments: &[Ty],
    ) -> (Hole, Contents) {
        let (whole, payloads) =
            self.types.instantiate_global(protocol, at, arguments, &mut self.generics, self.errors);
        let seats = self.types.protocols[protocol].seats.clone().unwrap_or_default();
        let mut ends = Vec::new();
        for seat in seats {
            let view = self.types.protocols[seat.view].id;
            let state = if whole == State::INVALID {
                whole
            } else {
                self.types.graph.apply(view, &payloads)
            };
            let title =
                self.types.graph.equations[view].names[0].clone().filter(|_| payloads.is_empty());
            let value = self.new_value();
            self.steps.push(Step::Assume { value, ty: Typed { state, title } });
            ends.push((seat.role, value));
        }
        let contents =
            Form::Tuple(ends.iter().map(|(_, value)| Contents::channel(*value)).collect());
        self.steps.push(Step::Convene { ends, links: self.types.links(protocol, whole) });
        (
            if whole == State::INVALID {
                Hole::Error
            } else {
                Hole::NewRoles { protocol, payloads }
            },
            contents,
        )
    }
}
