//! `async` blocks, closures and `replicate!`, and the channels that go into them.

use super::body::Body;
use crate::lower::{Entry, ErrorType, Replication, TaskHole};
use crate::source::{flatten, group, is_punct, is_word};
use proc_macro2::{Delimiter, Ident, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use sesspi_core::compiler::deadlock::Patience;
use sesspi_core::compiler::{Channel, Direction, Site, State, Var, Wiring};
use std::collections::BTreeMap;

impl<'b> Body<'b, '_> {
    pub(super) fn task(&mut self, hole: &TaskHole, span: Span) -> TokenStream {
        let (private, (endpoints, handles)) = (self.private(span), self.captures(hole.site));
        let (mut outside, mut inside) = (TokenStream::new(), TokenStream::new());
        let (at_home, away): (Vec<Channel>, Vec<Channel>) =
            self.loans(hole.site).into_iter().partition(|loan| self.is_as_declared(*loan));
        let (head, (declarations, body)) = (
            self.fill(&hole.head),
            self.task_body(hole.site, &[&endpoints[..], &away].concat(), &at_home, &hole.body),
        );
        let is_owned = |loan: &Channel| {
            self.process.lowered.variables[loan.var.0]
                .lent
                .as_ref()
                .is_some_and(|lent| lent.is_owned)
        };
        if !matches!(hole.entry, Entry::Keep) && at_home.iter().any(is_owned) {
            // A closure is then `FnOnce`, as if it had moved the field, and needs no `mut`.
            outside.extend(quote_spanned!(span=> let __once = #private::Seal;));
            inside.extend(quote_spanned!(span=> #private::cancel(__once);));
        }
        for channel @ Channel { var, .. } in away {
            let (spare, taken, ticket) = (
                self.spare(var, span),
                self.beside(var, "taken", span),
                self.ticket(channel, span),
            );
            let home = self.ticket(Channel { var, state: self.declared(var) }, span);
            outside.extend(quote_spanned!(span=> let #taken = (#private::vacate(&mut #spare), #ticket); #home = #private::Ticket::NEW;));
            inside.extend(
                quote_spanned!(span=> let #taken = #taken; let (mut #spare, mut #ticket) = #taken;),
            );
        }
        let mut borrowed = Vec::new();
        for channel @ Channel { var, state } in endpoints {
            let name = self.name(var);
            outside.extend(self.reclaim(var, name, None, span));
            borrowed.extend((!hole.is_move).then_some(name));
            if state != State::INVALID {
                let ticket = self.ticket(channel, span);
                inside.extend(quote_spanned!(span=> let mut #ticket = #ticket;));
            }
        }
        for (var, is_last) in handles {
            let (name, handle) = (self.name(var), self.handle(self.name(var), is_last, span));
            let own = match hole.entry {
                Entry::Move => name.to_token_stream(),
                Entry::TakeOver => quote_spanned!(span=> #private::AnyShared::take_over(&#name)),
                Entry::Keep => {
                    outside.extend(self.rebind(var, handle, span));
                    continue;
                }
            };
            outside.extend(quote_spanned!(span=> let #name = #handle;));
            inside.extend(self.rebind(var, own, span));
        }
        for wiring in self.taken_along(hole.site) {
            // A `move` closure that is only called borrows its shared channels all the same.
            if let (&Wiring::Hold { var, .. }, true) = (wiring, hole.is_move) {
                let name = self.name(var);
                outside.extend(quote_spanned!(span=> let #name = &#name;));
                inside.extend(self.rebind(
                    var,
                    quote_spanned!(span=> #private::AnyShared::alias(#name)),
                    span,
                ));
            }
        }
        inside.extend(declarations);
        let has_a_prologue = !inside.is_empty() || !borrowed.is_empty();
        let braces = hole.braces.clone().or(has_a_prologue.then(|| (span, TokenStream::new())));
        let body = owning(&borrowed, body, &private, span);
        let body = match braces {
            Some((braces, attributes)) => {
                group(Delimiter::Brace, braces, quote!(#attributes #inside #body))
                    .into_token_stream()
            }
            None => body,
        };
        if outside.is_empty() {
            quote!(#head #body)
        } else {
            quote_spanned!(span=> ({ #outside #head #body }))
        }
    }

    pub(super) fn replicate(&mut self, replication: &Replication, span: Span) -> TokenStream {
        let Replication { site, body, cloned, limit, on_error, error_type } = replication;
        let (private, (_, handles)) = (self.private(span), self.captures(*site));
        let (declarations, body) = self.task_body(*site, &[], &self.loans(*site), body);
        let [limit, on_error] =
            [limit, on_error].map(|option| option.as_ref().map(|tokens| self.fill(tokens)));
        let names: Vec<&Ident> = handles.iter().map(|(var, _)| self.name(*var)).collect();
        let templates =
            handles.iter().map(|&(var, is_last)| self.handle(self.name(var), is_last, span));
        let copy = |&(var, _): &(Var, bool)| {
            let name = self.name(var);
            self.rebind(
                var,
                quote_spanned!(span=> #private::AnyShared::replicate(#name, __gate)),
                span,
            )
        };
        let (copies, cloned) = (
            handles.iter().map(copy),
            cloned.iter().filter(|name| !names.contains(name) && self.notes.is_none()),
        );
        let limit = limit.unwrap_or_else(|| quote_spanned!(span=> ::core::primitive::usize::MAX));
        let run = Ident::new(if on_error.is_some() { "replicate_with" } else { "replicate" }, span);
        let body = quote_spanned! {span=>
            #(#copies)*
            #(let #cloned = ::core::clone::Clone::clone(&#cloned);)*
            #declarations #body
        };
        let patience = match self.process.patience.get(site) {
            Some(Patience::Strict) => quote_spanned!(span=> Strict),
            Some(Patience::Steady) => quote_spanned!(span=> Steady),
            Some(Patience::Patient) => quote_spanned!(span=> Patient),
            Some(Patience::Restless) | None => quote_spanned!(span=> Restless),
        };
        let arguments = quote_spanned!(span=> (#(#templates,)*), |(#(#names,)*), __gate| { #body }, #private::Patience::#patience, #limit, #on_error);
        let at = self.expander.types.sites[*site].extent.start;
        let as_written = self.private(at);
        let call = quote_spanned!(at=> #as_written::#run(#arguments).await);
        match error_type {
            // `on_error` takes every error, so the result may have whatever error type suits.
            ErrorType::Of(result) if on_error.is_some() => {
                quote_spanned!(at=> #as_written::infallible::<#result, _>(#call))
            }
            _ => call,
        }
    }

    /// One of several futures that are awaited together. When it ends, it tells the shared channels
    /// that it has borrowed.
    pub(super) fn holding(
        &mut self,
        site: Site,
        one_way: &BTreeMap<Var, Direction>,
        is_counted: bool,
        tokens: &TokenStream,
        span: Span,
    ) -> TokenStream {
        let (private, tokens) = (self.private(span), self.fill(tokens));
        let held = |wiring: &Wiring| {
            let &Wiring::Hold { var, last } = wiring else { return None };
            let name = self.name(var);
            let sends = one_way.get(&var).map(|&way| way == Direction::Output).into_iter();
            Some(match is_counted {
                true => {
                    quote_spanned!(span=> #private::AnyShared::hold(&#name, #last) #(.one_way(#sends))*)
                }
                false => quote_spanned!(span=> #private::AnyShared::one_way(&#name, #(#sends)*)),
            })
        };
        let held: Vec<TokenStream> =
            self.wirings(site).into_iter().flatten().filter_map(held).collect();
        if held.is_empty() {
            return tokens;
        }
        quote_spanned!(span=> #private::holding([#(#held),*], #tokens))
    }

    pub(super) fn failing_as(
        &mut self,
        error_type: &ErrorType,
        tokens: &TokenStream,
        span: Span,
    ) -> TokenStream {
        let (runtime, private, tokens) =
            (self.expander.runtime(span), self.private(span), self.fill(tokens));
        let error = match error_type {
            ErrorType::Inferred => return tokens,
            ErrorType::Sesspi => quote_spanned!(span=> #runtime::Error),
            ErrorType::Of(result) => quote_spanned!(span=> <#result as #private::Fallible>::Error),
        };
        quote_spanned!(span=> #private::failing_as::<#error, _, _>(#tokens))
    }

    /// How channels get into a task. For an editor they are simply named there, so that each
    /// stays one variable.
    fn taken_along(&self, site: Site) -> &'b [Wiring] {
        let wirings = self.process.checked.wirings.get(&site).filter(|_| self.notes.is_none());
        wirings.map_or(&[], Vec::as_slice)
    }

    /// The lent endpoints that a task borrows in its turn.
    fn loans(&self, site: Site) -> Vec<Channel> {
        let loan = |wiring: &Wiring| {
            if let Wiring::Relend(channel) = wiring { Some(*channel) } else { None }
        };
        let all = self.taken_along(site).iter().filter_map(loan);
        all.filter(|loan| self.has_operations(loan.var)).collect()
    }

    /// The endpoints that a task takes over, and the shared channels with whether each is moved.
    pub(super) fn captures(&self, site: Site) -> (Vec<Channel>, Vec<(Var, bool)>) {
        let (mut endpoints, mut handles) = (Vec::new(), Vec::new());
        for wiring in self.taken_along(site) {
            match *wiring {
                Wiring::Capture(channel) => endpoints.push(channel),
                Wiring::Handle { var, last } => handles.push((var, last)),
                _ => {}
            }
        }
        (endpoints, handles)
    }

    /// `let name = value;` for a shared channel, which may be assigned or let go of early.
    fn rebind(&self, var: Var, value: TokenStream, span: Span) -> TokenStream {
        let (name, releaser) = (self.name(var), self.releaser(var, span));
        quote_spanned!(span=> let mut #name = #value; let _ = &mut #name; #releaser)
    }
}

/// A task's body, made to own the endpoints that its operations only borrow.
fn owning(
    endpoints: &[&Ident],
    body: TokenStream,
    private: &TokenStream,
    span: Span,
) -> TokenStream {
    if endpoints.is_empty() {
        return body;
    }
    let taking = quote_spanned!(span=> #private::diverge((#(#endpoints,)*)));
    // Captures are dropped in the order in which they are first named, so this had better come last.
    // But inside an `if`, the body's value is not coerced to the type that a `return` has fixed.
    let may_return = |token| is_word(Some(&token), &["return"]) || is_punct(Some(&token), '!');
    match flatten(body.clone()).any(may_return) {
        true => quote_spanned!(span=> if false { #taking } #body),
        false => quote_spanned!(span=> if true { #body } else { #taking }),
    }
}
