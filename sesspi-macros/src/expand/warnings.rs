//! Warnings. A macro has no way to give one but the use of something that is deprecated.

use super::Expander;
use super::body::Body;
use crate::lower::{Suspicion, Unfollowed};
use crate::parse::shown;
use crate::source::{Extent, generated, spell, variable};
use crate::styles::Styles;
use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote_spanned};
use sesspi_core::compiler::{Site, Var};
use syn::visit_mut::{self, VisitMut};

/// A statement that draws a warning. `#[allow(deprecated)]` silences it.
pub(super) fn warning(at: Extent, topic: &str, text: &str) -> TokenStream {
    let (span, topic) = (generated(at.start), Ident::new(topic, at.start));
    quote_spanned!(span=> { #[deprecated(note = #text)] fn #topic() {} #topic(); })
}

impl Expander<'_> {
    /// The call, with a warning if rustc finds it to be an operation on an endpoint.
    pub(super) fn unless_foreign(
        &self,
        call: TokenStream,
        unfollowed: &Unfollowed,
        cure: &str,
    ) -> TokenStream {
        let Unfollowed { at, suspicion, .. } = unfollowed;
        let (span, method) = (generated(*at), Ident::new("in_plain_style", *at));
        let question = match suspicion {
            None => return call,
            Some(Suspicion::Always) => Ident::new("__is_an_operation", span),
            Some(Suspicion::UnlessItIsTheLast) => Ident::new("__is_not_the_last", span),
        };
        let (private, subject) = (self.private(span), unfollowed.subject());
        let text = format!(
            "sesspi does not follow {subject}, so this operation uses it up, and gives what is left of it in its result\n{cure}"
        );
        // With the user's span at its start, rustc takes the call for the user's own.
        let as_written = self.private(*at);
        let checked = quote_spanned!(span=> match #call {
            __operation => {
                use #private::Foreign as _;
                trait Endpoint: ::core::marker::Sized { #[deprecated(note = #text)] fn in_plain_style(self) {} }
                impl Endpoint for #private::IsUnfollowed {}
                __operation.#question().#method();
                __operation
            }
        });
        quote_spanned!(*at=> #as_written::exactly(#checked))
    }

    /// A function that is not `async`, with a warning wherever its `async` blocks seem to be processes.
    pub(super) fn plain_function(
        &self,
        function: &syn::ImplItemFn,
        as_written: &TokenStream,
    ) -> TokenStream {
        let styles = Styles::of(&function.sig, &function.block);
        let (mut function, mut marker) =
            (function.clone(), Marker { expander: self, styles, count: 0 });
        marker.visit_block_mut(&mut function.block);
        if marker.count == 0 { as_written.clone() } else { function.into_token_stream() }
    }
}

impl Body<'_, '_> {
    pub(super) fn warnings(&self) -> TokenStream {
        let warn = |&(site, var): &(Site, Var)| {
            let name = shown(self.name(var));
            let (use_of_it, help) = match self.is_lent(var) {
                true => (
                    format!("`{name}` is still used, here or by the caller,"),
                    format!(
                        "return an error once it has timed out, or call `{name}.cancel()` to show that this is meant"
                    ),
                ),
                false => (
                    format!("the process goes on with `{name}`"),
                    format!(
                        "put the timeout on `{name}.ready()`, which consumes nothing, and then do the operation; or `cancel()` once it has timed out"
                    ),
                ),
            };
            let text = format!(
                "{use_of_it} after a timeout may have dropped this operation, which has then cancelled the session\nhelp: {help}"
            );
            warning(self.expander.types.sites[site].extent, "timeout", &text)
        };
        let deadlock =
            self.process.deadlock.iter().map(|(at, text)| warning(*at, "deadlock", text));
        self.process.checked.timeouts.iter().map(warn).chain(deadlock).collect()
    }

    pub(super) fn unfollowed(
        &mut self,
        call: &TokenStream,
        unfollowed: &Unfollowed,
    ) -> TokenStream {
        let call = self.fill(call);
        if self.process.is_claimed {
            let (at, span) = (unfollowed.at, generated(unfollowed.at));
            let (private, as_written) = (self.private(span), self.private(at));
            let answer = Ident::new("__answer", at);
            let confirm = quote_spanned!(at=> #as_written::holds_no_channel(#answer));
            return quote_spanned!(span=> #private::exactly(match #call {
                __operation => {
                    use #private::Foreign as _;
                    let #answer = __operation.__waits_on_a_channel();
                    #confirm;
                    __operation
                }
            }));
        }
        self.expander.unless_foreign(call, unfollowed, &unfollowed.cure())
    }
}

struct Marker<'m, 'a> {
    expander: &'m Expander<'a>,
    styles: Styles,
    count: usize,
}

impl VisitMut for Marker<'_, '_> {
    fn visit_expr_mut(&mut self, expr: &mut syn::Expr) {
        visit_mut::visit_expr_mut(self, expr);
        let syn::Expr::MethodCall(call) = expr else { return };
        let (suspicion, at): (_, Span) =
            (Suspicion::of(call, self.styles.suspected(call)), call.method.span());
        if suspicion.is_some() && call.attrs.is_empty() {
            let unfollowed = Unfollowed {
                receiver: variable(&call.receiver).map(|name| spell(name, &[])),
                is_read_only: false,
                at,
                suspicion,
            };
            let cure = "help: an `async` block in a plain `fn` is no process; make that an `async fn`, or move the block's body into one";
            *expr = syn::Expr::Verbatim(self.expander.unless_foreign(
                call.to_token_stream(),
                &unfollowed,
                cure,
            ));
            self.count += 1;
        }
    }
}
