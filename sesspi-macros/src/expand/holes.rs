//! What each kind of hole becomes. Where the checker found no channel, that is the user's tokens.

use super::body::Body;
use super::exits::confirm_pattern_name;
use super::parallel::parallel;
use super::variables::after;
use crate::lower::{Cast, Form, Hole};
use crate::source::name_of;
use proc_macro2::{Literal, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use sesspi_core::compiler::{Site, State, Wiring, label_hash};

impl Body<'_, '_> {
    pub(super) fn hole(&mut self, hole: &Hole, span: Span) -> TokenStream {
        if let Some(tokens) = self.hole_for_an_editor(hole) {
            return tokens;
        }
        match hole {
            Hole::Use { site, name } => {
                self.used(*site, name, span).unwrap_or_else(|| quote!(#name))
            }
            Hole::Field { site, name } => self
                .used(*site, name, span)
                .map_or_else(|| quote!(#name), |value| quote_spanned!(span=> #name: #value)),
            Hole::Clone { site, name, tokens } => match self.wirings(*site) {
                Some([Wiring::Handle { last: true, .. }]) => self.handle(name, true, span),
                _ => tokens.clone(),
            },
            Hole::Borrow { site, name, is_exclusive, tokens, .. } => {
                self.borrowed(*site, name, *is_exclusive, span).unwrap_or_else(|| tokens.clone())
            }
            Hole::Show { site, name } => {
                self.borrowed(*site, name, false, span).unwrap_or_else(|| quote!(#name))
            }
            Hole::ShowField { site, sigil, name } => self.shown_field(*site, sigil, name, span),
            Hole::Operation(operation) => self.operation(operation, span),
            Hole::Unfollowed(unfollowed, tokens) => self.unfollowed(tokens, unfollowed),
            Hole::Argument { site, tokens } => self.marked(*site, tokens, span),
            Hole::Assign { site, var, left, right } => self.assign(*site, *var, left, right, span),
            Hole::Suspect { sites, .. }
                if sites.iter().any(|&site| self.wirings(site).is_none()) =>
            {
                self.unknown(span)
            }
            Hole::Suspect { tokens, .. } | Hole::Receiver { tokens, .. } => self.fill(tokens),
            Hole::MissingLabel { .. } => TokenStream::new(),
            Hole::Binder { var, pattern } => self.binder(*var, pattern),
            Hole::Label { of, name, label, is_alternative } => {
                // The name may have been meant as a variable, which the arm then uses.
                let is_a_variable =
                    !is_alternative && name_of(name).starts_with(char::is_lowercase);
                let otherwise = || {
                    if is_a_variable { name.to_token_stream() } else { quote_spanned!(span=> _) }
                };
                self.label(*of, label, span).unwrap_or_else(otherwise)
            }
            Hole::Addressed { of, labels, .. } => {
                let all: Option<Vec<_>> =
                    labels.iter().map(|label| self.label(*of, label, span)).collect();
                match all.as_deref() {
                    None | Some([]) => quote_spanned!(span=> _),
                    Some(all) => quote_spanned!(span=> (#(#all)|*)),
                }
            }
            Hole::Code(sites) => self.code(sites),
            Hole::Before { sites, tokens } => after(self.code(sites), self.fill(tokens), span),
            Hole::After { sites, tokens } => {
                let (tokens, code) = (self.fill(tokens), self.code(sites));
                self.followed_by(tokens, code, span)
            }
            Hole::Chained { sites, tokens } => self.with_code(
                sites,
                tokens,
                |code, tokens| quote_spanned!(span=> ({ #code true }) && #tokens),
            ),
            Hole::Otherwise { site, tokens } => self.with_code(
                &[*site],
                tokens,
                |code, tokens| quote_spanned!(span=> #tokens else { #code }),
            ),
            // This code also runs after a `break`. That does no harm, as it only makes tickets.
            Hole::ForLoop { site, tokens } => self.with_code(
                &[*site],
                tokens,
                |code, tokens| quote_spanned!(span=> { #tokens; #code }),
            ),
            Hole::Sealed { targets, may_be_endless, tokens } => {
                self.sealed(*targets, *may_be_endless, tokens, span)
            }
            Hole::RoundBegins(start) => self.check_seal(*start, span),
            Hole::Coerce { plan, tokens } => {
                let tokens = self.fill(tokens);
                self.coerce(plan, tokens, span)
            }
            Hole::Instance { site, count, tokens } => self.instance(*site, *count, tokens, span),
            Hole::MacroCall(call) => self.macro_call(call, span),
            Hole::Handed { site, name } => self.handed(*site, name, span),
            Hole::NeverReturns(tokens) => self.never_returns(tokens, span),
            Hole::Bail(bail) => self.bail(bail, span),
            Hole::ErrorExit { site, error, tokens } => self.error_exit(*site, error, tokens, span),
            Hole::PatternName(path) => confirm_pattern_name(path, span),
            Hole::Diverge { is_typed, tokens } => self.diverge(*is_typed, tokens, span),
            Hole::NewSession { site } => self.new_session(*site, span),
            Hole::NewRoles { protocol, payloads } => {
                let (runtime, whole) = (
                    self.expander.runtime(span),
                    self.expander.whole_type(*protocol, payloads, span),
                );
                quote_spanned!(span=> #runtime::channels::<#whole>())
            }
            Hole::NewShared { state } => self.new_shared(*state, span),
            Hole::Par { at, branches } => parallel(
                &self.private(*at),
                branches.iter().map(|branch| self.fill(branch)).collect(),
                *at,
            ),
            Hole::Holding { site, one_way, is_counted, tokens } => {
                self.holding(*site, one_way, *is_counted, tokens, span)
            }
            Hole::Replicate(replication) => self.replicate(replication, span),
            Hole::FailingAs { error_type, tokens } => self.failing_as(error_type, tokens, span),
            Hole::Task(task) => self.task(task, span),
            Hole::Probe(probe) => self.expander.probe(probe),
            Hole::Error => self.unknown(span),
            Hole::ErrorType => {
                self.expander.error_type().unwrap_or_else(|| quote_spanned!(span=> _))
            }
        }
    }

    /// The tokens, put together with the code of the sites if there is any.
    fn with_code(
        &mut self,
        sites: &[Site],
        tokens: &TokenStream,
        join: impl FnOnce(TokenStream, TokenStream) -> TokenStream,
    ) -> TokenStream {
        let (code, tokens) = (self.code(sites), self.fill(tokens));
        if code.is_empty() { tokens } else { join(code, tokens) }
    }

    /// The value, with any statements run after it and its temporaries still alive.
    pub(super) fn followed_by(
        &self,
        value: TokenStream,
        statements: TokenStream,
        span: Span,
    ) -> TokenStream {
        let private = self.private(span);
        if statements.is_empty() {
            value
        } else {
            quote_spanned!(span=> #private::then(#value, { #statements }))
        }
    }

    /// A label's hash. In a match that lists every label, a range that reaches down to the next
    /// lower hash, so that rustc finds the match exhaustive.
    fn label(&self, of: usize, label: &str, span: Span) -> Option<TokenStream> {
        let matched = &self.process.lowered.matches[of];
        self.wirings(matched.offer).and(self.wirings(matched.cover))?;
        let literal = |value| {
            let mut literal = Literal::u64_unsuffixed(value);
            literal.set_span(span);
            literal
        };
        let hash = label_hash(label);
        let Some(all) = &matched.exhaustive else { return Some(literal(hash).into_token_stream()) };
        let from =
            literal(all.iter().filter(|&&other| other < hash).max().map_or(0, |lower| lower + 1));
        let to = literal(hash);
        Some(match all.iter().any(|&other| other > hash) {
            true => quote_spanned!(span=> #from..=#to),
            false => quote_spanned!(span=> #from..),
        })
    }

    fn new_session(&mut self, site: Site, span: Span) -> TokenStream {
        let Some(&[Wiring::Open(state), ..]) = self.wirings(site) else {
            return self.unknown(span);
        };
        let (runtime, ty) = (self.expander.runtime(span), self.expander.rust_type(state, span));
        let plan = Form::Tuple(vec![Form::Plain, Form::Leaf(Cast { site, is_inferred: false })]);
        self.coerce(&plan, quote_spanned!(span=> #runtime::channel::<#ty>()), span)
    }

    fn new_shared(&mut self, state: State, span: Span) -> TokenStream {
        if state == State::INVALID {
            return self.unknown(span);
        }
        let ty = self.expander.rust_type(state, span);
        quote_spanned!(span=> <#ty>::new())
    }
}
