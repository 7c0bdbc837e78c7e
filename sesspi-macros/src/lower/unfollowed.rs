//! Calls that are written like a process's operations, on something that is not followed.
//!
//! Only rustc knows whether that is an endpoint or another library's channel.

use super::{Hole, Lowerer};
use crate::parse::shown;
use crate::source::{mentions, spell, variable};
use crate::styles::Style;
use proc_macro2::Span;
use syn::Expr;

pub struct Unfollowed {
    /// As it is written, if it is a place.
    pub receiver: Option<String>,
    pub at: Span,
    pub suspicion: Option<Suspicion>,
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
            // rustc refuses that by itself.
            _ if call.method == "select" => None,
            Style::Dropping if call.method != "offer" => Some(Self::UnlessItIsTheLast),
            Style::Dropping | Style::Followed => Some(Self::Always),
            Style::Chained | Style::Pair | Style::Plain | Style::Unknown => None,
        }
    }
}

impl Lowerer<'_> {
    /// Call it before the receiver is lowered.
    pub(super) fn unfollowed(&self, call: &syn::ExprMethodCall) -> Unfollowed {
        let receiver = match variable(&call.receiver) {
            Some(name) => Some(shown(name)),
            None => super::borrows::is_a_place(&call.receiver).then(|| spell(&call.receiver, &[])),
        };
        Unfollowed {
            receiver,
            at: call.method.span(),
            suspicion: Suspicion::of(call, self.styles.get(call)),
        }
    }

    /// `binding` is that of the receiver, if that is a variable.
    pub(super) fn suspect(
        &mut self,
        call: &mut Expr,
        unfollowed: Unfollowed,
        binding: Option<usize>,
    ) {
        // Plain Rust would have used the variable up, so the earlier call was not meant as that.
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

    /// The variables in `place` are about to be assigned.
    pub(super) fn forget_operations_on(&mut self, place: &Expr) {
        let super::bindings::Names { operated, bindings, .. } = &mut self.names;
        operated.retain(|&(binding, _)| !mentions(place, &bindings[binding].ident));
    }
}
