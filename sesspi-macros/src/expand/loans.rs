//! Endpoints that are lent.
//!
//! Between rounds the port is at *home*, in the place that was lent. During a round it is in the
//! *spare*, a local of the borrower. So a borrower that stops half-way leaves the endpoint
//! cancelled.

use super::body::Body;
use super::names::hash_of;
use crate::lower::Hole;
use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote_spanned};
use sesspi_core::compiler::{Channel, State, Var};

impl Body<'_, '_> {
    pub(super) fn is_lent(&self, var: Var) -> bool {
        self.process.lowered.variables[var.0].lent.is_some()
    }

    /// The place that was lent.
    pub(super) fn home_place(&self, var: Var, name: &Ident, span: Span) -> TokenStream {
        match &self.process.lowered.variables[var.0].lent {
            Some(lent) if lent.is_a_reference => quote_spanned!(span=> *#name),
            _ => name.to_token_stream(),
        }
    }

    pub(super) fn spare(&self, var: Var, span: Span) -> Ident {
        self.beside(var, "spare", span)
    }

    /// The place that has the port in this state.
    pub(super) fn holder(
        &self,
        Channel { var, state }: Channel,
        name: &Ident,
        span: Span,
    ) -> TokenStream {
        match self.is_lent(var) && state != self.declared(var) {
            true => self.spare(var, span).into_token_stream(),
            false => self.home_place(var, name, span),
        }
    }

    /// Whether the process has an operation on the variable. If not, it only passes the loan on,
    /// and needs no code for it.
    pub(super) fn has_operations(&self, var: Var) -> bool {
        self.process
            .lowered
            .holes
            .iter()
            .any(|hole| matches!(hole, Hole::Operation(operation) if operation.var == var))
    }

    /// Statements that begin a loan, in the task that borrows.
    pub(super) fn begin_loan(&mut self, channel: Channel, span: Span) -> TokenStream {
        if !self.has_operations(channel.var) || channel.state == State::INVALID {
            return TokenStream::new();
        }
        let (private, ticket, spare) =
            (self.private(span), self.ticket(channel, span), self.spare(channel.var, span));
        let place = self.home_place(channel.var, self.name(channel.var), span);
        quote_spanned!(span=> #ticket = #private::Ticket::like(&#place); let mut #spare = #private::spare();)
    }

    /// The route of an operation that may take the port from home or bring it back, and `None` for
    /// any other. It goes on at `next`, or if it is an offer, at each label's state.
    pub(super) fn loan_route(
        &self,
        on: Channel,
        next: Option<State>,
        name: &Ident,
        span: Span,
    ) -> Option<TokenStream> {
        let (private, home, spare) =
            (self.private(span), self.declared(on.var), self.spare(on.var, span));
        let shape = self.shape(on.state);
        let labels = shape
            .labels()
            .into_iter()
            .filter(|label| next.is_none() && shape.branch(label) == Some(&home));
        let labels: Vec<_> = labels.map(|label| hash_of(label, span)).collect();
        let homeward = match (next == Some(home), labels.is_empty()) {
            (true, _) => quote_spanned!(span=> Always),
            (_, false) => quote_spanned!(span=> After(&[#(#labels),*])),
            _ if on.state == home => quote_spanned!(span=> Never),
            _ => return None,
        };
        let (from, place) = (
            Ident::new(if on.state == home { "from_home" } else { "from_spare" }, span),
            self.home_place(on.var, name, span),
        );
        Some(
            quote_spanned!(span=> #private::#from(&mut #place, &mut #spare, #private::Homeward::#homeward)),
        )
    }

    /// An expression that drops the port, wherever it is.
    pub(super) fn cancel_loan(&self, var: Var, name: &Ident, span: Span) -> TokenStream {
        let (private, place, spare) =
            (self.private(span), self.home_place(var, name, span), self.spare(var, span));
        quote_spanned!(span=> (#private::vacate(&mut #place), #private::vacate(&mut #spare)))
    }
}
