//! Assignments to several places at once. Rust defines `(a, _) = v` as `{ let (x, _) = v; a = x; }`,
//! and one that matters to the checker is lowered in that form.

use super::Lowerer;
use super::bindings::Meaning;
use crate::source::{Extent, bare, generated};
use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote_spanned};
use syn::Expr;

fn is_skipped(place: &Expr) -> bool {
    matches!(place, Expr::Infer(_) | Expr::Range(_))
}

/// The parts of the left side that are not taken apart further.
fn places_in(left: &Expr) -> Vec<&Expr> {
    match bare(left) {
        Expr::Array(syn::ExprArray { elems, .. })
        | Expr::Call(syn::ExprCall { args: elems, .. })
        | Expr::Tuple(syn::ExprTuple { elems, .. }) => elems.iter().flat_map(places_in).collect(),
        Expr::Struct(literal) => {
            literal.fields.iter().flat_map(|field| places_in(&field.expr)).collect()
        }
        place => vec![place],
    }
}

impl Lowerer<'_> {
    /// The assignment as a block, if it has to be.
    pub(super) fn split_assignment(&mut self, expr: &Expr) -> Option<Expr> {
        let Expr::Assign(syn::ExprAssign { left, right, .. }) = expr else { return None };
        let is_taken_apart = match bare(left) {
            Expr::Array(_) | Expr::Call(_) | Expr::Struct(_) | Expr::Tuple(_) => true,
            inner => matches!(**left, Expr::Paren(_)) && is_skipped(inner),
        };
        // An unknown macro may take its argument for no assignment, so there it takes more.
        let is_needed = |place: &Expr| {
            self.names_a_tracked(place)
                || (!self.names.is_in_a_bare_argument
                    && (is_skipped(place) || self.holds_values(place)))
        };
        (is_taken_apart && places_in(left).into_iter().any(is_needed)).then_some(())?;
        let mut assignments = TokenStream::new();
        let pattern = self.pattern_for(left, &mut assignments);
        let span = generated(Extent::of(left).start);
        syn::parse2(quote_spanned!(span=> { let #pattern = #right; #assignments })).ok()
    }

    /// Whether the place is part of a variable that has a channel or a future in it.
    fn holds_values(&self, place: &Expr) -> bool {
        self.binding_at_root(place).is_some_and(|root| {
            matches!(&root.meaning, Meaning::Ordinary { contents, .. } if !contents.values().is_empty())
        })
    }

    /// A pattern with a new variable for each place, which `assignments` then gives to the place.
    fn pattern_for(&mut self, left: &Expr, assignments: &mut TokenStream) -> TokenStream {
        let span = generated(Extent::of(left).start);
        let mut part = |part: &Expr| self.pattern_for(part, assignments);
        match left {
            Expr::Paren(inner) if is_skipped(&inner.expr) => quote_spanned!(span=> #inner),
            Expr::Paren(syn::ExprParen { expr, .. }) | Expr::Group(syn::ExprGroup { expr, .. }) => {
                part(expr)
            }
            Expr::Tuple(tuple) => {
                let parts = tuple.elems.iter().map(part);
                quote_spanned!(span=> (#(#parts,)*))
            }
            Expr::Array(array) => {
                let parts = array.elems.iter().map(part);
                quote_spanned!(span=> [#(#parts),*])
            }
            Expr::Call(syn::ExprCall { func, args, .. }) => {
                let parts = args.iter().map(part);
                quote_spanned!(span=> #func(#(#parts),*))
            }
            Expr::Struct(syn::ExprStruct { path, fields, dot2_token, .. }) => {
                let members = fields.iter().map(|field| &field.member);
                let parts = fields.iter().map(|field| part(&field.expr));
                quote_spanned!(span=> #path { #(#members: #parts,)* #dot2_token })
            }
            skipped if is_skipped(skipped) => skipped.to_token_stream(),
            place => {
                let part = format_ident!("__assigned{}", self.new_value().0, span = span);
                assignments.extend(quote_spanned!(span=> #place = #part;));
                part.into_token_stream()
            }
        }
    }
}
