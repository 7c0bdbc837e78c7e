//! `par!`, inside a process and outside.

use proc_macro2::{Span, TokenStream, TokenTree};
use quote::{format_ident, quote, quote_spanned};

/// The most branches that the runtime awaits as one group.
const GROUP: usize = 32;

/// Reads `(runtime) (branch) (branch) ..`.
pub fn outside_a_process(arguments: TokenStream) -> TokenStream {
    let inside =
        |token| if let TokenTree::Group(group) = token { Some(group.stream()) } else { None };
    let mut parts = arguments.into_iter().filter_map(inside);
    let runtime = parts.next();
    let branches: Vec<TokenStream> = parts.collect();
    // Only an editor gets here with none: it expands a call that matches no rule.
    if branches.is_empty() {
        return quote!(());
    }
    parallel(&quote!(#runtime::__private), branches, Span::call_site())
}

/// Awaits the branches, and gives a tuple of their values. rustc's errors in this code point at
/// `at`.
pub(super) fn parallel(private: &TokenStream, branches: Vec<TokenStream>, at: Span) -> TokenStream {
    let span = crate::source::generated(at);
    let names: Vec<_> =
        (0..branches.len()).map(|index| format_ident!("__value{index}", span = span)).collect();
    // Each future, with the pattern for its value.
    let mut parts: Vec<_> =
        branches.into_iter().zip(names.iter().map(|name| quote!(#name))).collect();
    loop {
        let together = |group: &[_]| {
            let (tree, pattern) = tree(private, group, at);
            (quote_spanned!(at=> #private::together(#tree)), pattern)
        };
        parts = parts.chunks(GROUP).map(together).collect();
        if let [(future, pattern)] = &parts[..] {
            let flatten = quote_spanned!(span=> |#pattern| (#(#names,)*));
            return quote_spanned!(at=> #future.await.map(#flatten));
        }
    }
}

fn tree(
    private: &TokenStream,
    parts: &[(TokenStream, TokenStream)],
    at: Span,
) -> (TokenStream, TokenStream) {
    if let [(future, pattern)] = parts {
        return (quote_spanned!(at=> #private::branch(#future)), pattern.clone());
    }
    let (first, second) = parts.split_at(parts.len() / 2);
    let [(a, x), (b, y)] = [first, second].map(|half| tree(private, half, at));
    (quote_spanned!(at=> #private::Pair::of(#a, #b)), quote!((#x, #y)))
}
