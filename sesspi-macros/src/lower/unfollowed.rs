//! Calls that are written like a process's operations, on something that is not followed.
//!
//! Only rustc knows whether that is an endpoint or another library's channel.

use super::{Hole, Lowerer};
use crate::errors::Kind;
use crate::parse::shown;
use crate::position;
use crate::source::{Extent, mentions, name_of, spell, variable};
use crate::styles::Style;
use proc_macro2::Span;
use syn::Expr;

pub struct Unfollowed {
    /// The receiver as it is written, if it is a place.
    pub receiver: Option<String>,
    /// Whether its type is written, as a reference without `mut`.
    pub is_read_only: bool,
    pub at: Span,
    pub suspicion: Option<Suspicion>,
}

impl Unfollowed {
    pub fn subject(&self) -> String {
        self.receiver.as_ref().map_or("this endpoint".to_owned(), |name| format!("`{name}`"))
    }

    /// How to have it followed, in a process.
    pub fn cure(&self) -> String {
        if self.is_read_only {
            return "help: a step changes the endpoint, so borrow it as `&mut Name`".to_owned();
        }
        let is_a_variable = |name: &&str| name.chars().all(|c| c.is_alphanumeric() || c == '_');
        let rebinding = match self.receiver.as_deref() {
            Some(name) if is_a_variable(&name) => {
                format!(
                    "`let {name}: Name = {name};`, or for a reference or a `mut` guard `let {name}: &mut Name = &mut *{name};`"
                )
            }
            Some(place) => format!(
                "`let c: Name = {place};`, or to borrow it `let c: &mut Name = &mut {place};`"
            ),
            None => "`let c: Name = ..;`".to_owned(),
        };
        let otherwise = match &self.receiver {
            Some(place) if place.starts_with("self.") => {
                "a field of `self` is followed if the method takes `&mut self` or `self`, and this block has the struct and has or imports the protocol"
            }
            _ => {
                "if its protocol, or the process that it comes from, is of another block, `use` that in this one"
            }
        };
        format!("help: name its protocol first: {rebinding}\nhelp: {otherwise}")
    }
}

/// When the call is a mistake, if its receiver is an endpoint.
#[derive(Clone, Copy)]
pub enum Suspicion {
    Always,
    UnlessItIsTheLast,
}

impl Suspicion {
    pub fn of(call: &syn::ExprMethodCall, style: Style) -> Option<Self> {
        match style {
            // rustc refuses `select(Label)` on a plain endpoint by itself.
            _ if call.method == "select" => None,
            Style::Dropping if call.method != "offer" => Some(Self::UnlessItIsTheLast),
            Style::Dropping | Style::Followed | Style::Handed => Some(Self::Always),
            Style::Chained
            | Style::Pair { .. }
            | Style::Plain
            | Style::Returned
            | Style::Unknown => None,
        }
    }
}

impl Lowerer<'_> {
    /// Describes the call. Its receiver must not have been lowered yet, or it could have holes in
    /// it.
    pub(super) fn unfollowed(&self, call: &syn::ExprMethodCall) -> Unfollowed {
        let receiver = match variable(&call.receiver) {
            Some(name) => Some(shown(name)),
            None => super::borrows::is_a_place(&call.receiver).then(|| spell(&call.receiver, &[])),
        };
        let ty = self
            .type_hint(&call.receiver)
            .and_then(|ty| syn::parse2::<syn::TypeReference>(ty).ok());
        Unfollowed {
            receiver,
            is_read_only: ty.is_some_and(|ty| ty.mutability.is_none()),
            at: call.method.span(),
            suspicion: Suspicion::of(call, self.styles.suspected(call)),
        }
    }

    /// Refuses `select(Label)`, if that can only be a label. rustc would advise importing a variant.
    pub(super) fn refuse_a_stray_label(
        &mut self,
        call: &syn::ExprMethodCall,
        unfollowed: &Unfollowed,
    ) -> bool {
        let is_stray = call.method == "select"
            && call.args.first().and_then(variable).is_some_and(|name| {
                self.types.graph.equations.have_label(&name_of(name))
                    && self.position(name).is_none()
                    && !position::may_name_a_value(name)
            });
        if is_stray {
            let headline = format!(
                "sesspi does not follow {}, so it cannot select a label\n{}",
                unfollowed.subject(),
                unfollowed.cure()
            );
            self.errors.add(Kind::NotFollowed, Extent::of(call), headline);
            self.is_damaged = true;
        }
        is_stray
    }

    /// Wraps the call in a hole, so that rustc can warn if it is on an endpoint. `binding` is the
    /// index of the receiver, if that is a variable.
    pub(super) fn suspect(
        &mut self,
        call: &mut Expr,
        unfollowed: Unfollowed,
        binding: Option<usize>,
    ) {
        // In plain style an earlier call would have used the variable up. It is used again, so that
        // call was meant as a process's operation.
        for &(_, earlier) in self.names.operated.iter().filter(|(own, _)| Some(*own) == binding) {
            if let Hole::Unfollowed(earlier, _) = &mut self.holes[earlier] {
                earlier.suspicion = Some(Suspicion::Always);
            }
        }
        self.names.operated.retain(|(own, _)| Some(*own) != binding);
        self.names.operated.extend(binding.map(|binding| (binding, self.holes.len())));
        let attributes = crate::source::attributes_of(call).map(std::mem::take).unwrap_or_default();
        self.wrap(call, |tokens| Hole::Unfollowed(unfollowed, tokens));
        *call = Expr::Verbatim(quote::quote!(#(#attributes)* #call));
    }

    /// Forgets the earlier calls on the variables in `place`, which are about to get new values.
    pub(super) fn forget_operations_on(&mut self, place: &Expr) {
        let super::bindings::Names { operated, bindings, .. } = &mut self.names;
        operated.retain(|&(binding, _)| !mentions(place, &bindings[binding].ident));
    }
}
