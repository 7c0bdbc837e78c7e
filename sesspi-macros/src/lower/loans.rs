//! Endpoints that are lent: `&mut Name`, and the fields of `self`.
//!
//! The place that was lent is the endpoint's *home*.

use super::bindings::Meaning;
use super::form::Form;
use super::{Hole, Lent, Lowerer};
use crate::caller::is_an_editor;
use crate::sites::Purpose;
use crate::source::{Extent, bare, generated, variable};
use sesspi_core::compiler::{LoanTerms, Shape, Site, State, Step, Typed, Var};
use syn::{Expr, Pat};

/// `Name` in `&mut Name`.
pub(super) fn referent(ty: &syn::Type) -> Option<&syn::Type> {
    match ty {
        syn::Type::Group(inner) => referent(&inner.elem),
        syn::Type::Reference(reference) if reference.mutability.is_some() => Some(&reference.elem),
        _ => None,
    }
}

impl Lowerer<'_> {
    pub(super) fn is_lent(&self, var: Var) -> bool {
        self.variables[var.0].lent.is_some()
    }

    /// The type, if it is that of an endpoint with steps to take.
    pub(super) fn protocol_in(&mut self, ty: &syn::Type) -> Option<Typed> {
        let Form::Leaf(typed) = self.annotation(&mut ty.clone(), false) else { return None };
        matches!(
            self.types.graph.shape(typed.state),
            Shape::Message { .. } | Shape::Choice { .. } | Shape::Invalid
        )
        .then_some(typed)
        .filter(|typed| {
            typed.state == State::INVALID || !self.types.graph.has_inferred_parts(typed.state)
        })
    }

    /// The protocol that a `let` or a parameter borrows: that of its `&mut Name`, or without a
    /// type, that of the loan which its value passes on.
    pub(super) fn loan_in(
        &mut self,
        pattern: &Pat,
        ty: Option<&syn::Type>,
        value: Option<&Expr>,
    ) -> Option<Typed> {
        let Pat::Ident(syn::PatIdent { by_ref: None, subpat: None, .. }) = pattern else {
            return None;
        };
        if let Some(ty) = ty {
            return self.protocol_in(referent(ty)?);
        }
        let var = self.lent_by(value?)?;
        self.variables[var.0].lent.as_ref().map(|lent| lent.protocol.clone())
    }

    /// The variable that an expression lends: `&mut c`, or for a reference `c` and `&mut *c`.
    pub(super) fn lent_by(&self, expr: &Expr) -> Option<Var> {
        let (place, is_borrowed) = match bare(expr) {
            Expr::Reference(reference) if reference.mutability.is_some() => {
                match bare(&reference.expr) {
                    Expr::Unary(syn::ExprUnary { op: syn::UnOp::Deref(_), expr, .. }) => {
                        (&**expr, false)
                    }
                    place => (place, true),
                }
            }
            place => (place, false),
        };
        let var = self.variable_named(variable(place)?)?;
        let is_a_reference =
            self.variables[var.0].lent.as_ref().is_some_and(|lent| lent.is_a_reference);
        (is_borrowed != is_a_reference).then_some(var)
    }

    /// Binds a variable to a lent endpoint. Returns the site whose code must run before the name is
    /// used.
    pub(super) fn bind_lent(
        &mut self,
        name: &syn::PatIdent,
        lent: Lent,
        terms: LoanTerms,
    ) -> Option<Site> {
        let ty = lent.protocol.clone();
        let step = |site, var| Step::Lend { site, var, ty, terms };
        let site = self.bind_tracked(&mut Pat::Ident(name.clone()), name, false, step)?;
        self.variables.last_mut()?.lent = Some(lent);
        Some(site)
    }

    /// Follows the fields of `self` that the body takes steps on. Returns the sites of their code.
    pub(super) fn bind_fields(&mut self, signature: &mut syn::Signature) -> Vec<Site> {
        let mut sites = Vec::new();
        let Some(syn::FnArg::Receiver(receiver)) = signature.inputs.first_mut() else {
            return sites;
        };
        let only_borrows =
            |method: &String| self.surroundings.callees.only_borrows(method, self.function);
        let keeps_self =
            !self.reading.fields_may_rest && self.function.fields.methods.iter().all(only_borrows);
        for field in &self.function.fields.followed {
            let Some(protocol) = self.protocol_in(&field.ty) else { continue };
            let (name, is_owned) = (&field.proxy, self.function.fields.is_owned);
            let lent = Lent { protocol, is_a_reference: false, is_owned };
            let terms = match is_owned {
                false => LoanTerms::Return,
                true if keeps_self && !field.may_move => LoanTerms::Finish,
                true => LoanTerms::ReturnOrFinish,
            };
            let Some(site) = self.bind_lent(
                &syn::PatIdent {
                    attrs: Vec::new(),
                    by_ref: None,
                    mutability: None,
                    ident: name.clone(),
                    subpat: None,
                },
                lent,
                terms,
            ) else {
                continue;
            };
            sites.push(site);
            if is_owned {
                self.doubts.perhaps_plain.insert(Var(self.variables.len() - 1));
                // `#[instrument]` takes the hygiene of its `self` from the receiver's first token.
                let span = if is_an_editor() { generated(name.span()) } else { name.span() };
                receiver.mutability.get_or_insert(syn::Token![mut](span));
            }
        }
        sites
    }

    /// Other code gets at the place that was lent. `how` says for messages in what way.
    pub(super) fn use_home(&mut self, var: Var, at: impl Into<Extent>, how: &'static str) -> Site {
        let site = self.site_as(at, Purpose::Exit(how));
        self.steps.push(Step::UseHome { site, var, can_renew: false });
        site
    }

    /// Lowers `c = ..` or `*c = ..` for a lent `c`, once the right side has been lowered. Returns
    /// `false` for any other assignment.
    pub(super) fn assign_lent(&mut self, expr: &mut Expr) -> bool {
        let extent = Extent::of(&*expr);
        let Expr::Assign(syn::ExprAssign { left, .. }) = expr else { return false };
        let place = match bare(left) {
            Expr::Unary(syn::ExprUnary { op: syn::UnOp::Deref(_), expr, .. }) => expr,
            place => place,
        };
        let Some((var, _)) =
            (!self.is_tracked(place)).then(|| self.tracked_or_lent(place)).flatten()
        else {
            return false;
        };
        let site = self.site_as(extent, Purpose::Exit("this overwrites it"));
        self.doubts.reused_plainly.insert(var);
        self.steps.push(Step::UseHome { site, var, can_renew: true });
        self.wrap(expr, |tokens| Hole::After { sites: vec![site], tokens });
        true
    }

    /// A call of another process on `self`, which needs the fields that it takes steps on.
    pub(super) fn lend_fields(&mut self, fields: &[String], at: Extent) {
        for field in
            self.function.fields.followed.iter().filter(|field| fields.contains(&field.name))
        {
            if let Some(Meaning::Tracked { var, .. }) = self.mention(&field.proxy) {
                self.use_home(var, at, "this method uses it too");
            }
        }
    }
}
