//! Calls of other people's macros, and the variables in their arguments.

use super::body::{Body, Local};
use super::variables::after;
use crate::lower::MacroCall;
use crate::source::is_punct;
use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote, quote_spanned};
use sesspi_core::compiler::{Channel, Site, State, Var, Wiring};

impl Body<'_, '_> {
    pub(super) fn macro_call(&mut self, hole: &MacroCall, span: Span) -> TokenStream {
        let mut before = self.code(&hole.jumps);
        for (site, name) in &hole.handed {
            if let Some(channel) = self.needs_handing(*site) {
                let (handed, value) =
                    (self.local(Local::Handed(channel), span), self.read(channel, name, span));
                before.extend(quote_spanned!(span=> #handed = #value;));
            }
        }
        let mut arguments: Vec<TokenTree> = self.fill(&hole.call.tokens).into_iter().collect();
        for (site, name) in &hole.formatted {
            if let Some(shown) = self.borrowed(*site, name, false, span) {
                arguments.pop_if(|last| is_punct(Some(last), ','));
                arguments.extend(quote_spanned!(span=> , #name = #shown));
            }
        }
        let call = syn::Macro { tokens: arguments.into_iter().collect(), ..hole.call.clone() }
            .into_token_stream();
        // The macro could use a variable that no expression in it names, and whose Rust type is no
        // longer its endpoint's. Borrowing it across the call has rustc refuse such a use.
        let mut release = TokenStream::new();
        for (site, name) in &hole.unseen {
            if let Some(&[Wiring::Stands(channel)]) = self.wirings(*site)
                && !self.is_as_declared(channel)
                && channel.state != State::END
            {
                let (private, borrow) =
                    (self.private(span), self.local(Local::Borrow(*site), span));
                before.extend(quote_spanned!(span=> #borrow = &mut #name;));
                release.extend(quote_spanned!(span=> #private::cancel(#borrow);));
            }
        }
        if hole.is_statement {
            let mut definitions = TokenStream::new();
            for (site, name) in &hole.keys {
                if let Some(&[Wiring::Stands(Channel { var, state })]) = self.wirings(*site)
                    && state != State::END
                {
                    let old = self.beside(var, "before_the_macro", span);
                    definitions
                        .extend(quote_spanned!(span=> macro_rules! #old { () => { #name } }));
                    release.extend(self.same_variable(var, name, &old, span));
                }
            }
            let before = (!before.is_empty()).then(|| quote_spanned!(span=> { #before }));
            let release = (!release.is_empty()).then(|| quote_spanned!(span=> ; { #release }));
            return quote!(#definitions #before #call #release);
        }
        let call = if hole.needs_a_block { quote_spanned!(span=> { #call }) } else { call };
        self.followed_by(after(before, call, span), release, span)
    }

    /// Statements that compile only if `name` still means the variable that the macro `old` names.
    /// A loan only has to keep its type.
    fn same_variable(&self, var: Var, name: &Ident, old: &Ident, span: Span) -> TokenStream {
        match self.is_lent(var) {
            true => quote_spanned!(span=> let _ = [&#old!(), &#name];),
            false => quote_spanned!(span=> #name = (#old!(),).0; let _ = &#old!();),
        }
    }

    /// The channel, if the macro cannot be given the variable itself. It then gets a local that
    /// holds the endpoint at its present type.
    fn needs_handing(&self, site: Site) -> Option<Channel> {
        let &[Wiring::Read(channel)] = self.wirings(site)? else { return None };
        let is_in_place =
            self.is_as_declared(channel) && self.slots().iter().all(|slot| slot.var != channel.var);
        (!is_in_place || !self.shape(channel.state).is_linear()).then_some(channel)
    }

    pub(super) fn handed(&mut self, site: Site, name: &Ident, span: Span) -> TokenStream {
        match (self.needs_handing(site), self.wirings(site)) {
            (Some(channel), _) => self.local(Local::Handed(channel), span).into_token_stream(),
            (None, Some([Wiring::Read(_)])) => name.to_token_stream(),
            _ => self.used(site, name, span).unwrap_or_else(|| name.to_token_stream()),
        }
    }

    /// `?name`, which is short for `name = ?name`.
    pub(super) fn shown_field(
        &mut self,
        site: Site,
        sigil: &TokenStream,
        name: &Ident,
        span: Span,
    ) -> TokenStream {
        match self.borrowed(site, name, false, span) {
            Some(shown) => quote_spanned!(span=> #name = #sigil #shown),
            None => quote!(#sigil #name),
        }
    }
}
