//! Guards in a payload, as in `c.send(*m.lock().unwrap())`. Plain Rust would hold one while the send
//! waits, so that the process is not `Send`, or hangs. It is dropped before that instead.

use super::Lowerer;
use crate::guesses;
use crate::position::returns_a_guard;
use crate::source::{bare, mentions, path_of, variable};
use proc_macro2::Ident;
use syn::Expr;
use syn::visit_mut::{self, VisitMut};

impl Lowerer<'_> {
    /// Whether the payload takes a guard, and no later closure names its lock.
    pub(super) fn drops_guards(&self, payload: &Expr) -> bool {
        let mut locks = Locks::default();
        locks.visit_expr_mut(&mut payload.clone());
        let is_named = |name: &Ident| self.later_closures.iter().any(|each| mentions(each, name));
        !locks.0.is_empty() && !locks.0.iter().flatten().any(is_named)
    }
}

/// For each guard, the variable or the field that it locks, if that has a name.
#[derive(Default)]
struct Locks(Vec<Option<Ident>>);

impl VisitMut for Locks {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        match &*expr {
            Expr::MethodCall(call) => {
                self.add(&call.method, Some(&call.receiver), call.args.first())
            }
            Expr::Call(call) => {
                let mut names =
                    path_of(&call.func).into_iter().flat_map(|path| &path.segments).rev();
                if let Some(last) = names.next() {
                    self.add(&last.ident, None, call.args.first());
                }
                if names.next().is_some_and(|ty| guesses::gives_only_guards(&ty.ident)) {
                    self.0.push(call.args.first().and_then(name_of_the_lock));
                }
            }
            Expr::Macro(call) => {
                let parser = syn::punctuated::Punctuated::<Expr, syn::Token![,]>::parse_terminated;
                let mut arguments = call.mac.parse_body_with(parser).unwrap_or_default();
                if let Some(last) = call.mac.path.segments.last() {
                    self.add(&last.ident, None, arguments.first());
                }
                arguments.iter_mut().for_each(|argument| self.visit_expr_mut(argument));
            }
            _ => {}
        }
        visit_mut::visit_expr_mut(self, expr);
    }
}

impl Locks {
    fn add(&mut self, name: &Ident, receiver: Option<&Expr>, argument: Option<&Expr>) {
        if guesses::gives_a_guard(name, receiver.is_some(), argument.is_some()) {
            self.0.push(receiver.or(argument).and_then(name_of_the_lock));
        } else if returns_a_guard(name) {
            self.0.push(None);
        }
    }
}

fn name_of_the_lock(place: &Expr) -> Option<Ident> {
    match bare(place) {
        Expr::Field(syn::ExprField { member: syn::Member::Named(name), .. }) => Some(name.clone()),
        Expr::Index(syn::ExprIndex { expr, .. })
        | Expr::Reference(syn::ExprReference { expr, .. }) => name_of_the_lock(expr),
        place => variable(place).filter(|name| *name != "self").cloned(),
    }
}
