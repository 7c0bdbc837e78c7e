//! Operations on channels. Each *prefix* of the encoding, an input or an output, becomes a call
//! that uses one ticket up and makes the next.

use super::body::{Body, Local};
use super::names::hash_of;
use super::variables::after;
use crate::lower::{OperationHole, Timing};
use crate::source::group;
use proc_macro2::{Delimiter, Ident, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use sesspi_core::compiler::Direction::Output;
use sesspi_core::compiler::{Bound, Channel, Datum, Prefix, Shape, Speller, State, Wiring};

impl Body<'_, '_> {
    pub(super) fn operation(&mut self, hole: &OperationHole, span: Span) -> TokenStream {
        let Some(wirings) = self.wirings(hole.site) else {
            return self.unknown_operation(&hole.call, span);
        };
        let (receiver, generics, arguments) = match self.prefixes(hole.site) {
            [Prefix::Restrict(next), Prefix::Output(on, data)] => match &data[..] {
                [Datum::Variant(label)] => {
                    let is_before_a_send =
                        hole.is_before_a_send && !self.sends_a_reference(next.state);
                    let hash = hash_of(label, span);
                    let generics = quote_spanned!(span=> ::<#hash, #is_before_a_send, _>);
                    (
                        self.receiver(hole, *on, span),
                        generics,
                        self.going_on(hole, *on, *next, span),
                    )
                }
                _ => self.output(hole, *on, *next, span),
            },
            [Prefix::Input(on, bound)] => {
                let ticket = self.receiver(hole, *on, span);
                if let [_, Bound::Continuation(next)] = bound[..] {
                    (ticket, TokenStream::new(), self.going_on(hole, *on, next, span))
                } else {
                    let (private, offered) =
                        (self.private(span), self.local(Local::Offered(*on), span));
                    let (labels, route) =
                        (self.shape(on.state).labels().len(), self.route(hole, *on, None, span));
                    let arguments = quote_spanned!(span=> #route, { #offered = #private::Witness::NEW; #offered });
                    (ticket, quote_spanned!(span=> ::<#labels, _>), arguments)
                }
            }
            _ => return self.other_operation(hole, wirings.first(), span),
        };
        // With the user's spans at both ends, rustc takes the call for the user's own.
        let receiver = group(Delimiter::Parenthesis, hole.name.span(), receiver);
        let arguments = group(Delimiter::Parenthesis, hole.call.paren_token.span.join(), arguments);
        let (dot, method) = (hole.call.dot_token, &hole.call.method);
        quote!(#receiver #dot #method #generics #arguments)
    }

    /// Whether the state's payload has a reference in it. Coercing a value to that may run the
    /// user's `deref`, so something may happen between the label and the send.
    fn sends_a_reference(&self, state: State) -> bool {
        let &Shape::Message { payload, .. } = self.shape(state) else { return false };
        !self.shape(payload).is_linear()
            && Speller::new(&self.expander.types.graph).brief(payload).contains('&')
    }

    /// The ticket that an operation uses up.
    fn receiver(&mut self, hole: &OperationHole, on: Channel, span: Span) -> TokenStream {
        let (private, ticket) = (self.private(span), self.ticket(on, span));
        match hole.timing {
            Timing::InOrder => ticket.into_token_stream(),
            Timing::WrittenEarly => {
                let ty = self.expander.rust_type(on.state, span);
                quote_spanned!(span=> #private::exactly::<#private::Ticket<#ty>>(#ticket))
            }
            Timing::MayRunEarly => {
                quote_spanned!(span=> { #ticket = #private::Ticket::NEW; #ticket })
            }
        }
    }

    /// The receiver, generics and arguments of a send.
    fn output(
        &mut self,
        hole: &OperationHole,
        on: Channel,
        next: Channel,
        span: Span,
    ) -> (TokenStream, TokenStream, TokenStream) {
        let (private, ticket) = (self.private(span), self.ticket(on, span));
        let mut payload = self.fill(&payload_of(hole, span));
        let mut witness = quote_spanned!(span=> #ticket.0);
        // A task drops its captures in the order in which it first names them.
        if self.captures(self.task).0.iter().any(|captured| captured.var == on.var) {
            let name = &hole.name;
            witness = quote_spanned!(span=> { let _ = &#name; #witness });
        }
        // The ticket is not there yet to tell rustc what type the payload should have.
        if let (true, &Shape::Message { payload: state, .. }) =
            (hole.timing == Timing::WrittenEarly, self.shape(on.state))
        {
            let ty = self.expander.rust_type(state, span);
            payload = quote_spanned!(span=> #private::exactly::<#ty>(#payload));
            witness = quote_spanned!(span=> #private::Witness::<#private::Output<_>>::NEW);
        }
        let (route, next) =
            (self.route(hole, on, Some(next.state), span), self.issue_after(hole, next, span));
        (witness, TokenStream::new(), quote_spanned!(span=> #payload, #route, #ticket, #next))
    }

    /// The arguments that say where the port is, and make the next ticket.
    fn going_on(
        &mut self,
        hole: &OperationHole,
        on: Channel,
        next: Channel,
        span: Span,
    ) -> TokenStream {
        let (route, next) =
            (self.route(hole, on, Some(next.state), span), self.issue_after(hole, next, span));
        quote_spanned!(span=> #route, #next)
    }

    /// Makes the next ticket. A deferred operation cannot, so it must be the last, and rustc refuses
    /// any other.
    fn issue_after(&mut self, hole: &OperationHole, next: Channel, span: Span) -> TokenStream {
        let private = self.private(span);
        match (hole.is_deferred, next.state) {
            (false, _) => self.issue(next, span),
            (true, State::END) => quote_spanned!(span=> #private::Witness::NEW),
            (true, _) => {
                let (unset, ticket) =
                    (self.local(Local::Deferred(hole.site), span), self.issue(next, span));
                quote_spanned!(span=> { #unset = (); #private::cancel(#unset); #ticket })
            }
        }
    }

    /// The operation's *route*: the argument that says where it finds its port, and where it leaves
    /// it. `next` is `None` for an offer, which has a next state for each label.
    fn route(
        &self,
        hole: &OperationHole,
        on: Channel,
        next: Option<State>,
        span: Span,
    ) -> TokenStream {
        let (private, holder) = (self.private(span), self.borrow_holder(on, &hole.name, span));
        if next == Some(State::END) && hole.timing != Timing::MayRunEarly {
            return quote_spanned!(span=> #private::last(#holder));
        }
        let from = |variable| match hole.is_awaited_at_once {
            true => variable,
            false => quote_spanned!(span=> #private::away(#variable)),
        };
        if !self.is_lent(on.var) {
            return from(holder);
        }
        self.loan_route(on, next, &hole.name, span).unwrap_or_else(|| {
            let spare = self.spare(on.var, span);
            let route = from(quote_spanned!(span=> &mut #spare));
            quote_spanned!(span=> #private::midway(#route))
        })
    }

    fn borrow_holder(&self, on: Channel, name: &Ident, span: Span) -> TokenStream {
        let holder = self.holder(on, name, span);
        after(self.reclaim(on.var, name, None, span), quote_spanned!(span=> &mut #holder), span)
    }

    /// The generics and the argument of `ready`, `is_ready` or `closed`.
    fn looking_at(
        &self,
        hole: &OperationHole,
        on: Channel,
        span: Span,
    ) -> (TokenStream, TokenStream) {
        if hole.call.method != "is_ready" {
            return (TokenStream::new(), self.borrow_holder(on, &hole.name, span));
        }
        let sends = matches!(
            self.shape(on.state),
            Shape::Message { direction: Output, .. } | Shape::Choice { direction: Output, .. }
        );
        let holder = self.holder(on, &hole.name, span);
        (
            quote_spanned!(span=> ::<#sends>),
            after(
                self.reclaim(on.var, &hole.name, None, span),
                quote_spanned!(span=> &#holder),
                span,
            ),
        )
    }

    /// Any call but an endpoint's `send`, `recv`, `select` or `offer`.
    fn other_operation(
        &mut self,
        hole: &OperationHole,
        wiring: Option<&Wiring>,
        span: Span,
    ) -> TokenStream {
        let (private, OperationHole { name, call, .. }) = (self.private(span), hole);
        let mut generics = TokenStream::new();
        let argument = match wiring {
            // The variable of a protocol that is finished or unknown may have no port.
            Some(&Wiring::Borrow(on))
                if self.is_as_declared(on)
                    && matches!(self.shape(on.state), Shape::End | Shape::Abstract) =>
            {
                let runtime = self.expander.runtime(span);
                return quote_spanned!(span=> #private::Closed::new(#runtime::Session::port_mut(&mut #name)));
            }
            Some(&Wiring::Borrow(on))
                if self.shape(on.state).is_a_role() && call.method != "closed" =>
            {
                let ((_, holder), ticket) =
                    (self.looking_at(hole, on, span), self.ticket(on, span));
                let arguments = group(
                    Delimiter::Parenthesis,
                    call.paren_token.span.join(),
                    quote_spanned!(span=> #holder, #ticket.0),
                );
                let (as_written, method) = (self.private(name.span()), &call.method);
                return quote_spanned!(span=> #as_written::of_a_role::#method #arguments);
            }
            Some(&Wiring::Borrow(on)) => {
                let argument;
                (generics, argument) = self.looking_at(hole, on, span);
                argument
            }
            Some(&Wiring::Read(channel)) => {
                let (own, other) =
                    (self.read(channel, name, span), self.fill(&call.args.to_token_stream()));
                quote_spanned!(span=> #own, #other)
            }
            Some(Wiring::Cancel(channel)) if self.is_lent(channel.var) => {
                let (cancel, renew) =
                    (self.cancel_loan(channel.var, name, span), self.code(&[hole.site]));
                self.followed_by(cancel, renew, span)
            }
            Some(Wiring::Cancel(channel)) if channel.state == State::END => {
                self.read(*channel, name, span)
            }
            Some(Wiring::Cancel(channel)) => self.moved(channel.var, name, span),
            Some(&Wiring::Handle { last, .. }) => {
                let mut call = call.clone();
                if let Some(payload) = call.args.first_mut() {
                    *payload = syn::Expr::Verbatim(payload_of(hole, span));
                }
                if hole.is_apart {
                    let handle =
                        quote_spanned!(span=> #private::AnyShared::for_one_operation(&#name));
                    *call.receiver = syn::Expr::Verbatim(handle);
                }
                let call = self.fill(&call.to_token_stream());
                let as_written = self.private(name.span());
                let arguments = quote_spanned!(span=> #call, #name);
                let arguments =
                    group(Delimiter::Parenthesis, hole.call.paren_token.span.join(), arguments);
                return if last {
                    quote_spanned!(span=> #as_written::then #arguments)
                } else {
                    call
                };
            }
            _ => return self.unfollowed(&call.to_token_stream(), &hole.unfollowed),
        };
        let (as_written, method) = (self.private(name.span()), &call.method);
        let argument = group(Delimiter::Parenthesis, call.paren_token.span.join(), argument);
        quote_spanned!(span=> #as_written::#method #generics #argument)
    }

    /// An operation whose meaning is unknown. Its payload is kept, so that rustc still checks it
    /// and an editor still completes in it.
    fn unknown_operation(&mut self, call: &syn::ExprMethodCall, span: Span) -> TokenStream {
        let (private, unknown) = (self.private(span), self.unknown(span));
        if self.expander.error_type().is_none()
            && !["cancel", "close", "is_ready"].iter().any(|name| call.method == name)
        {
            return quote_spanned!(span=> #private::unreached(#unknown));
        }
        let payload =
            call.args.first().filter(|_| call.method == "send" || call.method == "forward");
        let payload = payload.map(|payload| self.fill(&payload.to_token_stream())).into_iter();
        quote_spanned!(span=> ({ #(let _ = #payload;)* #unknown }))
    }
}

fn payload_of(hole: &OperationHole, span: Span) -> TokenStream {
    let payload = &hole.call.args[0];
    if !hole.drops_guards {
        return quote!(#payload);
    }
    // In this crate's edition, a block drops the temporaries of its value. A hole at the start may
    // be filled with braces.
    quote_spanned!(span=> { (#payload) })
}
