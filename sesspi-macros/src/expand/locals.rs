//! The variables that the expansion adds to a task.
//!
//! The encoding gives an endpoint a new name at each step. Each such name is a *ticket*: a variable
//! of no size with the type of one state. An operation uses one up and makes the next, so rustc
//! checks the order of the steps.

use super::body::{Body, Local};
use crate::source::{group, is_punct};
use proc_macro2::{Delimiter, Group, Ident, Span, TokenStream};
use quote::{ToTokens, format_ident, quote_spanned};
use sesspi_core::compiler::{Channel, Progress, Site, State, Var};

impl Body<'_, '_> {
    /// Fills the body of a task. Returns it with the declarations of its locals, all unset, so
    /// that rustc's move checking follows the encoding.
    pub(super) fn task_body(
        &mut self,
        task: Site,
        captured: &[Channel],
        loans: &[Channel],
        body: &TokenStream,
    ) -> (TokenStream, TokenStream) {
        let outer = (
            std::mem::replace(&mut self.task, task),
            std::mem::take(&mut self.locals),
            std::mem::take(&mut self.stale),
        );
        let span = Span::mixed_site();
        let mut filled: TokenStream =
            loans.iter().map(|&loan| self.begin_loan(loan, span)).collect();
        filled.extend(self.fill(body));
        let (private, runtime) = (self.private(span), self.expander.runtime(span));
        let variables = &self.process.lowered.variables;
        let is_declared_here = |var: Var| {
            !variables[var.0].has_room || captured.iter().any(|channel| channel.var == var)
        };
        let mut declarations = self.declare_slots(is_declared_here, span);
        for local in std::mem::replace(&mut self.locals, outer.1) {
            let span = self.shown_at(local).unwrap_or(span);
            let name = self.local_name(local, span);
            declarations.extend(match local {
                Local::Ticket(channel) if captured.contains(&channel) => continue,
                Local::Ticket(Channel { state: State::END, .. }) => {
                    quote_spanned!(span=> let mut #name: #private::Ticket<#runtime::End>;)
                }
                Local::Mark(_) | Local::Deferred(_) => quote_spanned!(span=> let mut #name: ();),
                _ => quote_spanned!(span=> let mut #name;),
            });
        }
        (self.task, self.stale) = (outer.0, outer.2);
        // An editor would offer them as completions, and does not miss them.
        (if self.notes.is_some() { TokenStream::new() } else { declarations }, filled)
    }

    /// The span for a local that rustc must find set after a macro call. It is a span of the
    /// user's, because rustc's errors leave out the names of variables that a macro made.
    fn shown_at(&self, local: Local) -> Option<Span> {
        match local {
            Local::Ticket(channel) if self.needs.marks.contains(&Progress::At(channel)) => {
                Some(self.name(channel.var).span())
            }
            Local::Mark(site) | Local::Deferred(site) => {
                Some(self.expander.types.sites[site].extent.start)
            }
            Local::Seal(_, site) => Some(self.expander.types.sites[site].extent.end),
            _ => None,
        }
    }

    fn local_name(&self, local: Local, span: Span) -> Ident {
        let shown_at = self.shown_at(local);
        let span = shown_at.map_or(span, |own| own.located_at(span));
        let at = |state: State| match (shown_at, state) {
            (None, State::END) => "at_its_end".to_owned(),
            (None, state) => format!("at_state_{}", state.index()),
            (Some(_), state) => format!("has_taken_the_step_in_the_macro_{}", state.index()),
        };
        let (var, what) = match local {
            Local::Ticket(Channel { var, state }) => (var, at(state)),
            Local::Offered(Channel { var, state }) => (var, format!("offered_{}", at(state))),
            Local::Handed(Channel { var, state }) => (var, format!("handed_{}", at(state))),
            Local::Borrow(site) => return format_ident!("__borrow_{}", site.0, span = span),
            Local::Seal(target, _) => {
                return format_ident!(
                    "__the_macro_does_not_jump_past_a_step_{}",
                    target.0,
                    span = span
                );
            }
            Local::Deferred(site) => {
                return format_ident!(
                    "__a_macros_block_or_closure_takes_only_a_last_step_{}",
                    site.0,
                    span = span
                );
            }
            Local::Mark(site) => {
                return format_ident!(
                    "__the_macro_has_evaluated_this_argument_{}",
                    site.0,
                    span = span
                );
            }
        };
        self.beside(var, &what, span)
    }

    /// The name of a local that belongs to a variable. The variable's number keeps it unique.
    pub(super) fn beside(&self, var: Var, what: &str, span: Span) -> Ident {
        format_ident!("__{}_{what}_{}", self.name(var), var.0, span = span)
    }

    pub(super) fn local(&mut self, local: Local, span: Span) -> Ident {
        self.locals.insert(local);
        self.local_name(local, span)
    }

    pub(super) fn ticket(&mut self, channel: Channel, span: Span) -> Ident {
        self.local(Local::Ticket(channel), span)
    }

    /// Makes the ticket for a channel, and gives its witness, so that its type can be inferred.
    pub(super) fn issue(&mut self, channel: Channel, span: Span) -> TokenStream {
        let (private, ticket) = (self.private(span), self.ticket(channel, span));
        quote_spanned!(span=> { #ticket = #private::Ticket::NEW; #ticket.0 })
    }

    /// An argument of a macro, which records that it is evaluated if rustc is to confirm that.
    pub(super) fn marked(&mut self, site: Site, tokens: &TokenStream, span: Span) -> TokenStream {
        let (private, tokens) = (self.private(span), self.fill(tokens));
        if !self.needs.marks.contains(&Progress::Begun(site)) {
            return tokens;
        }
        let mark = self.local(Local::Mark(site), span);
        // A block stays one, for a macro that takes only a block.
        match syn::parse2::<Group>(tokens.clone()) {
            Ok(block) if block.delimiter() == Delimiter::Brace && !has_inner_attributes(&block) => {
                let inside = block.stream();
                group(Delimiter::Brace, block.span(), quote_spanned!(span=> #mark = (); #inside))
                    .into_token_stream()
            }
            _ => quote_spanned!(span=> #private::second({ #mark = (); }, #tokens)),
        }
    }

    /// Statements that unset the variable's other tickets, so that rustc refuses a hidden jump
    /// to where one of them is needed.
    pub(super) fn unset_stale(&mut self, current: Channel, span: Span) -> TokenStream {
        let stale: Vec<Channel> = self
            .stale
            .iter()
            .copied()
            .filter(|other| other.var == current.var && *other != current)
            .collect();
        let (private, stale): (_, Vec<_>) =
            (self.private(span), stale.into_iter().map(|other| self.ticket(other, span)).collect());
        quote_spanned!(span=> #(#stale = #private::Ticket::NEW; #private::cancel(#stale);)*)
    }

    /// A statement that compiles only if the progress has been made on every path to it.
    pub(super) fn confirm(&mut self, progress: Progress, span: Span) -> TokenStream {
        let private = self.private(span);
        let evidence = match progress {
            Progress::At(channel) => {
                let ticket = self.ticket(channel, span);
                quote_spanned!(span=> &#ticket)
            }
            Progress::Begun(site) => self.local(Local::Mark(site), span).into_token_stream(),
        };
        quote_spanned!(span=> #private::cancel(#evidence);)
    }

    /// The channels that have a *slot* in this task: a local in which the endpoint waits while it
    /// is borrowed at another type than its variable's.
    pub(super) fn slots(&self) -> Vec<Channel> {
        self.needs
            .slots
            .iter()
            .filter(|(task, _)| *task == self.task)
            .map(|(_, channel)| *channel)
            .collect()
    }

    pub(super) fn slot(&self, Channel { var, state }: Channel, span: Span) -> Ident {
        self.beside(var, &format!("lent_at_state_{}", state.index()), span)
    }

    /// Slots come right after their variables, so that what is in them is dropped in its turn.
    pub(super) fn declare_slots(&self, is_meant: impl Fn(Var) -> bool, span: Span) -> TokenStream {
        let private = self.private(span);
        let slots = self.slots().into_iter().filter(|channel| is_meant(channel.var));
        let slots = slots.map(|channel| self.slot(channel, span));
        quote_spanned!(span=> #(let mut #slots = #private::Slot::empty();)*)
    }
}

fn has_inner_attributes(block: &Group) -> bool {
    let start = Vec::from_iter(block.stream().into_iter().take(2));
    is_punct(start.first(), '#') && is_punct(start.last(), '!')
}
