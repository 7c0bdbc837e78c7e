//! Clones that are written by hand. Of a shared channel, one is a use like any other.

use super::contents::Contents;
use super::{Hole, Lowerer};
use crate::guesses::{self, Method};
use crate::sites::Refusal;
use crate::source::{Extent, bare, flatten, is_punct, variable};
use proc_macro2::Ident;
use quote::ToTokens;
use sesspi_core::compiler::{Step, Var};
use syn::Expr;

impl Lowerer<'_> {
    /// Lowers the expression if it clones a tracked variable, by name or through a reference.
    pub(super) fn cloned(&mut self, expr: &mut Expr) -> Option<Contents> {
        let (original, method) = cloned_in(expr)?;
        let (refusal, first_borrow) =
            (Refusal::UnknownMethod(method.to_string()), self.borrows.open.len());
        let direct = self.tracked(original);
        let (var, name) = match &direct {
            Some(direct) => direct.clone(),
            None => {
                // `(&r).clone()` gives a reference.
                let is_borrowed =
                    flatten(expr.to_token_stream()).any(|token| is_punct(Some(&token), '&'));
                let name = variable(original).filter(|_| !is_borrowed)?;
                let is_own = self.position(name)? >= self.frame().first_binding;
                let var = self.referred_to_by(name).filter(|_| is_own)?;
                self.mention(name);
                (var, name.clone())
            }
        };
        let sites = vec![self.refuse(var, Extent::of(&*expr), refusal)];
        let (site, value) = self.take(var, name.span());
        let before = self.steps.len() - 1;
        self.steps.splice(before..before, self.withheld(site, |own| own == var));
        self.running.cloned.push(var);
        if direct.is_some() {
            self.wrap(expr, |tokens| Hole::Clone { site, name, tokens });
        } else {
            // Through a reference, even the last use cannot move the handle.
            self.steps.push(Step::Keep(var));
            self.end_borrows(first_borrow);
        }
        self.wrap(expr, |tokens| Hole::Suspect { sites, tokens });
        Some(Contents::channel(value))
    }

    /// The tracked variable that the variable of this name is a shared reference to.
    pub(super) fn referred_to_by(&self, name: &Ident) -> Option<Var> {
        self.names.bindings[self.position(name)?].referent
    }

    /// The same for a variable, or for `&name`.
    pub(super) fn referent_of(&self, expr: &Expr) -> Option<Var> {
        match bare(expr) {
            Expr::Reference(syn::ExprReference { mutability: None, expr, .. }) => {
                self.variable_named(variable(expr)?).filter(|&var| !self.is_lent(var))
            }
            expr => self.referred_to_by(variable(expr)?),
        }
    }
}

/// `a` and `clone` in `a.clone()`, `(&a).clone()`, `Type::clone(&a)` and their like.
pub(super) fn cloned_in(expr: &Expr) -> Option<(&Expr, &Ident)> {
    let (original, method) = match bare(expr) {
        Expr::MethodCall(call) if call.args.is_empty() => (&*call.receiver, &call.method),
        Expr::Call(call) if call.args.len() == 1 => {
            let Expr::Path(function) = &*call.func else { return None };
            let is_qualified = function.qself.is_some() || function.path.segments.len() > 1;
            (&call.args[0], &function.path.segments.last().filter(|_| is_qualified)?.ident)
        }
        _ => return None,
    };
    matches!(guesses::method(method)?, Method::Clone).then_some(())?;
    let original = match bare(original) {
        Expr::Reference(syn::ExprReference { mutability: None, expr, .. })
        | Expr::Unary(syn::ExprUnary { op: syn::UnOp::Deref(_), expr, .. }) => bare(expr),
        original => original,
    };
    Some((cloned_in(original).map_or(original, |(first, _)| first), method))
}
