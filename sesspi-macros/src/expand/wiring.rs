//! The statements that make tickets and let go of handles: at bindings, arms and joins.
//!
//! A *wiring* is what the checker says happens to a channel between communications.

use super::body::{Body, Local};
use super::names::hash_of;
use proc_macro2::{Span, TokenStream};
use quote::quote_spanned;
use sesspi_core::compiler::{Channel, Label, Prefix, Site, Wiring};

impl Body<'_, '_> {
    /// The statements for these sites.
    ///
    /// Making a ticket uses none up. So the code of two edges can run together, whichever is taken.
    pub(super) fn code(&mut self, sites: &[Site]) -> TokenStream {
        let mut statements = TokenStream::new();
        if self.notes.is_some() {
            return statements;
        }
        for &site in sites {
            for prefix in self.prefixes(site) {
                if let Prefix::Case { offer, labels, continuation } = prefix {
                    labels.iter().for_each(|label| {
                        statements.extend(self.case(site, *offer, label, *continuation))
                    });
                }
            }
        }
        for &site in sites {
            for wiring in self.process.checked.wirings.get(&site).into_iter().flatten() {
                statements.extend(self.wire(site, wiring, self.span(site)));
            }
        }
        statements
    }

    /// Makes the ticket for what follows a label. This is the encoding's `case y of { l(c) ▷ .. }`.
    fn case(
        &mut self,
        site: Site,
        offer: Channel,
        label: &Label,
        continuation: Channel,
    ) -> TokenStream {
        let (span, received) = (self.span(site), self.shape(offer.state).branch(label).copied());
        self.stale
            .extend(self.process.lowered.shared_edges.contains(&site).then_some(continuation));
        let (private, hash) = (self.private(span), hash_of(label, span));
        let (offered, next) =
            (self.local(Local::Offered(offer), span), self.ticket(continuation, span));
        let mut ticket = quote_spanned!(span=> #private::case::<#hash, _>(#offered));
        if let Some(received) = received.filter(|&received| received != continuation.state) {
            let proof = self.proof(site, received, continuation.state);
            ticket = quote_spanned!(span=> #private::Ticket::rename(#ticket.0, #proof));
        }
        quote_spanned!(span=> #next = #ticket;)
    }

    fn wire(&mut self, site: Site, wiring: &Wiring, span: Span) -> TokenStream {
        let private = self.private(span);
        match *wiring {
            Wiring::Write(channel) => {
                let (ticket, name) = (self.ticket(channel, span), self.name(channel.var));
                let rest = self.after_binding(channel.var, span);
                quote_spanned!(span=> #ticket = #private::Ticket::of(&mut #name); #rest)
            }
            Wiring::Lend(channel) => self.begin_loan(channel, span),
            Wiring::Revive(Channel { var, .. })
                if self.is_lent(var) && !self.has_operations(var) =>
            {
                TokenStream::new()
            }
            Wiring::Declare(var) => self.after_binding(var, span),
            Wiring::Rename { from, to } => {
                let (source, target) = (self.ticket(from, span), self.ticket(to, span));
                self.stale.extend([from, to]);
                let proof = self.proof(site, from.state, to.state);
                quote_spanned!(span=> #target = #private::Ticket::rename(#source.0, #proof);)
            }
            Wiring::Revive(channel) => {
                self.stale.insert(channel);
                let ticket = self.ticket(channel, span);
                quote_spanned!(span=> #ticket = #private::Ticket::NEW;)
            }
            Wiring::Release(var) if !self.is_hidden(site, var) => self.release(var, span),
            Wiring::Release(var) if self.needs.released_unseen.contains(&var) => {
                let releaser = self.beside(var, "release", span);
                quote_spanned!(span=> #releaser!();)
            }
            Wiring::Abandon(_) if self.process.lowered.shared_edges.contains(&site) => {
                TokenStream::new()
            }
            Wiring::Abandon(var) if self.is_lent(var) && self.has_operations(var) => {
                let spare = self.spare(var, span);
                quote_spanned!(span=> #private::vacate(&mut #spare);)
            }
            Wiring::Abandon(var)
                if !self.is_lent(var) && self.process.lowered.variables[var.0].has_room =>
            {
                let abandon = self.beside(var, "abandon", span);
                quote_spanned!(span=> #abandon!();)
            }
            Wiring::Stands(channel) if self.process.lowered.unsetting.contains(&site) => {
                self.unset_stale(channel, span)
            }
            Wiring::MendSeal(target) => self.mend_seal(target, span),
            Wiring::BreakSeal { target, by } => self.break_seal(target, by),
            Wiring::Confirm(progress) => self.confirm(progress, span),
            _ => TokenStream::new(),
        }
    }
}
