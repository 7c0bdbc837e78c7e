//! The user's own variables: binding, moving, borrowing and assigning them.

use super::body::Body;
use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use sesspi_core::compiler::{Channel, Shape, Site, State, Var, Wiring};

impl Body<'_, '_> {
    pub(super) fn is_shared(&self, var: Var) -> bool {
        matches!(self.shape(self.declared(var)), Shape::Shared { .. })
    }

    fn must_be_mutable(&self, var: Var) -> bool {
        if self.is_shared(var) {
            self.needs.released.contains(&var)
        } else {
            self.declared(var) != State::INVALID
        }
    }

    pub(super) fn binder(&self, var: Var, pattern: &syn::PatIdent) -> TokenStream {
        // With a generated span, rustc's errors would not name the variable.
        let mutability = pattern
            .mutability
            .or(self.must_be_mutable(var).then(|| syn::Token![mut](pattern.ident.span())));
        syn::PatIdent { mutability, ..pattern.clone() }.into_token_stream()
    }

    /// Keeps rustc from warning of a `mut` that the user did not write.
    pub(super) fn touch(&self, var: Var, name: &Ident, span: Span) -> Option<TokenStream> {
        self.must_be_mutable(var).then(|| quote_spanned!(span=> let _ = &mut #name;))
    }

    /// The statements that follow the binding of a variable, with or without a value.
    pub(super) fn after_binding(&self, var: Var, span: Span) -> TokenStream {
        let (name, variable) = (self.name(var), &self.process.lowered.variables[var.0]);
        let (private, runtime) = (self.private(span), self.expander.runtime(span));
        let mut statements = match (self.needs.untyped.contains(&var), variable.unset) {
            (true, None) => {
                quote_spanned!(span=> let mut #name = #runtime::Session::into_port(#name);)
            }
            (true, Some(is_typed)) if is_typed => {
                quote_spanned!(span=> let mut #name: #private::Port;)
            }
            _ => TokenStream::new(),
        };
        if self.is_shared(var) && variable.unset.is_none() {
            statements.extend(self.touch(var, name, span));
        }
        statements.extend(self.releaser(var, span));
        if self.needs.abandoned.contains(&var) && variable.has_room {
            let abandon = self.beside(var, "abandon", span);
            statements.extend(quote_spanned!(span=> macro_rules! #abandon { () => { #private::vacate(&mut #name); } }));
        }
        statements.extend(self.declare_slots(|other| other == var && variable.has_room, span));
        statements
    }

    /// A local macro that lets go of a shared channel where its variable is shadowed. A macro sees
    /// the variables of the place where it is defined.
    pub(super) fn releaser(&self, var: Var, span: Span) -> Option<TokenStream> {
        let (name, release) = (self.beside(var, "release", span), self.release(var, span));
        self.needs
            .released_unseen
            .contains(&var)
            .then(|| quote_spanned!(span=> macro_rules! #name { () => { #release } }))
    }

    /// Lets go of a shared channel. It assigns to the variable, which drops the handle on just
    /// those paths that have not moved it.
    pub(super) fn release(&self, var: Var, span: Span) -> TokenStream {
        let (private, name) = (self.private(span), self.name(var));
        quote_spanned!(span=> #name = #private::AnyShared::useless(); #private::cancel(#name);)
    }

    /// Statements that bring an endpoint back to its variable from each of its slots, but for that
    /// of the state `except`.
    pub(super) fn reclaim(
        &self,
        var: Var,
        name: &Ident,
        except: Option<State>,
        span: Span,
    ) -> TokenStream {
        let slots =
            self.slots().into_iter().filter(|slot| slot.var == var && Some(slot.state) != except);
        let slots = slots.map(|channel| self.slot(channel, span));
        quote_spanned!(span=> #(#slots.reclaim(&mut #name);)*)
    }

    /// The variable, with its endpoint in it, for a use that gives that up.
    pub(super) fn moved(&self, var: Var, name: &Ident, span: Span) -> TokenStream {
        after(self.reclaim(var, name, None, span), name.to_token_stream(), span)
    }

    /// What a use of a variable as a value becomes, unless it stays as it is.
    pub(super) fn used(&mut self, site: Site, name: &Ident, span: Span) -> Option<TokenStream> {
        let Some(wirings) = self.wirings(site) else { return Some(self.unknown(span)) };
        match *wirings.first()? {
            Wiring::Read(channel) => Some(self.read(channel, name, span)),
            Wiring::Handle { last, .. } => Some(self.handle(name, last, span)),
            _ => None,
        }
    }

    /// The endpoint as a value of its present type. A finished one has nothing in it, and may be
    /// used many times.
    pub(super) fn read(&mut self, channel: Channel, name: &Ident, span: Span) -> TokenStream {
        let private = self.private(span);
        if channel.state == State::END {
            return quote_spanned!(span=> #private::then(#private::finished(), { let _ = #name; }));
        }
        let (variable, ticket) = (self.moved(channel.var, name, span), self.ticket(channel, span));
        match self.is_as_declared(channel) {
            true => quote_spanned!(span=> #private::unchanged(#variable, #ticket)),
            false => quote_spanned!(span=> #private::endpoint(#variable, #ticket)),
        }
    }

    /// A handle of a shared channel to hand on: a clone, or at its last use the variable's own.
    pub(super) fn handle(&self, name: &Ident, is_last: bool, span: Span) -> TokenStream {
        let private = self.private(span);
        if is_last {
            quote_spanned!(span=> #private::AnyShared::hand_on(#name))
        } else {
            quote_spanned!(span=> ::core::clone::Clone::clone(&#name))
        }
    }

    /// A reference to the endpoint at its type now, unless the user's own will do.
    pub(super) fn borrowed(
        &mut self,
        site: Site,
        name: &Ident,
        is_exclusive: bool,
        span: Span,
    ) -> Option<TokenStream> {
        let Some(wirings) = self.wirings(site) else { return Some(self.unknown(span)) };
        let &[Wiring::Borrow(channel)] = wirings else { return None };
        let (private, mutability) =
            (self.private(span), is_exclusive.then(|| quote_spanned!(span=> mut)));
        if self.is_lent(channel.var) {
            let is_away = channel.state != self.declared(channel.var);
            let (spare, ticket) =
                (self.spare(channel.var, span), is_away.then(|| self.ticket(channel, span))?);
            return Some(quote_spanned!(span=> &#private::Shown(&#spare, #ticket.0)));
        }
        let has_slot = self.slots().contains(&channel);
        // Only a change of type with no step can have left it in another state's slot.
        let before = match self.needs.renamed.contains(&channel.var) {
            true => self.reclaim(channel.var, name, Some(channel.state), span),
            false => TokenStream::new(),
        };
        let reference = if channel.state == State::END {
            quote_spanned!(span=> &#mutability #private::finished())
        } else if has_slot {
            let (slot, ticket) = (self.slot(channel, span), self.ticket(channel, span));
            let lend = Ident::new(if is_exclusive { "lend_mut" } else { "lend" }, span);
            quote_spanned!(span=> #slot.#lend(&mut #name, #ticket.0))
        } else if !self.is_as_declared(channel) {
            let ticket = self.ticket(channel, span);
            quote_spanned!(span=> &#private::Shown(#private::Holder::held(&#name), #ticket.0))
        } else if before.is_empty() {
            return None;
        } else {
            quote_spanned!(span=> &#mutability #name)
        };
        Some(if has_slot || self.is_as_declared(channel) {
            after(before, reference, span)
        } else {
            reference
        })
    }

    pub(super) fn assign(
        &mut self,
        site: Site,
        var: Var,
        left: &syn::Expr,
        right: &TokenStream,
        span: Span,
    ) -> TokenStream {
        let (private, right) = (self.private(span), self.fill(right));
        let value = match self.wirings(site) {
            None => return quote_spanned!(span=> ({ let _ = #right; })),
            Some(&[Wiring::Write(channel)]) => {
                let ticket = self.issue(channel, span);
                match (self.needs.untyped.contains(&var), self.is_as_declared(channel)) {
                    (true, _) => {
                        quote_spanned!(span=> #private::store::<_, #private::Port>(#right, #ticket))
                    }
                    (_, true) => quote_spanned!(span=> #private::keep(#right, #ticket)),
                    (_, false) => quote_spanned!(span=> #private::store(#right, #ticket)),
                }
            }
            Some(_) => right,
        };
        match self.touch(var, self.name(var), span) {
            Some(touch) => quote_spanned!(span=> ({ #left = #value; #touch })),
            None => quote!(#left = #value),
        }
    }
}

/// The value, after any statements. A bare block would parse differently in some places.
pub(super) fn after(statements: TokenStream, value: TokenStream, span: Span) -> TokenStream {
    if statements.is_empty() {
        return value;
    }
    let value = crate::source::as_a_tail(value, span);
    quote_spanned!(span=> ({ #statements #value }))
}
