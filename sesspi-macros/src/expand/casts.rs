//! Casts of a channel to a supertype.
//!
//! Each comes with a *proof*: a closure in which rustc walks along the two Rust types, by the steps
//! that the checker took. So a cast compiles only if it is right, whatever a name has turned out to
//! mean. A *witness* there is a value of no size that stands for a type.

use super::Expander;
use super::body::Body;
use super::names::edge_key;
use crate::lower::{Cast, Form};
use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote_spanned};
use sesspi_core::Capability;
use sesspi_core::compiler::{Direction, Edge, Graph, Origin, Shape, Site, State, Wiring};
use std::collections::{HashMap, HashSet, VecDeque};

impl Body<'_, '_> {
    /// The value of `tokens`, with each channel in it cast as `plan` says.
    pub(super) fn coerce(
        &mut self,
        plan: &Form<Cast>,
        tokens: TokenStream,
        span: Span,
    ) -> TokenStream {
        let casts = plan.leaves();
        if casts.iter().any(|cast| self.wirings(cast.site).is_none()) {
            let unknown = self.unknown(span);
            return quote_spanned!(span=> ({ let _ = #tokens; #unknown }));
        } else if casts.iter().all(|cast| self.conversion(cast.site).is_none()) {
            return tokens;
        }
        let private = self.private(span);
        match plan {
            Form::Plain => tokens,
            Form::Leaf(cast) => self.cast(*cast, tokens),
            Form::Tuple(parts) => {
                let names: Vec<_> = (0..parts.len())
                    .map(|index| format_ident!("__part{index}", span = span))
                    .collect();
                let parts: Vec<_> = parts
                    .iter()
                    .zip(&names)
                    .map(|(part, name)| self.coerce(part, quote_spanned!(span=> #name), span))
                    .collect();
                quote_spanned!(span=> #private::convert(#tokens, |(#(#names,)*)| (#(#parts,)*)))
            }
            Form::Wrapped(_, inner) => {
                let inner = self.coerce(inner, quote_spanned!(span=> __inner), span);
                quote_spanned!(span=> (#tokens).map(|__inner| #inner))
            }
        }
    }

    /// The path, with the protocols among its generic arguments written out.
    pub(super) fn instance(
        &mut self,
        site: Site,
        count: usize,
        path: &TokenStream,
        span: Span,
    ) -> TokenStream {
        let Some([Wiring::Instantiate(all)]) = self.wirings(site) else { return path.clone() };
        let is_a_protocol =
            |state: State| matches!(self.shape(state), Shape::End) || self.shape(state).is_linear();
        let written: Vec<Option<State>> =
            all.iter().take(count).map(|&state| is_a_protocol(state).then_some(state)).collect();
        if written.iter().all(Option::is_none) {
            return path.clone();
        }
        let arguments = written.into_iter().map(|state| {
            state.map_or_else(
                || quote_spanned!(span=> _),
                |state| self.expander.rust_type(state, span),
            )
        });
        quote_spanned!(span=> #path::<#(#arguments),*>)
    }

    fn conversion(&self, site: Site) -> Option<(State, State)> {
        self.wirings(site)?.iter().find_map(|wiring| match *wiring {
            Wiring::Convert { from, to } => Some((from, to)),
            _ => None,
        })
    }

    fn cast(&mut self, Cast { site, is_inferred }: Cast, value: TokenStream) -> TokenStream {
        let Some((from, to)) = self.conversion(site) else { return value };
        let (graph, span) = (&self.expander.types.graph, self.span(site));
        let is_one_equation = matches!(
            (graph.origin(from), graph.origin(to)),
            (Origin::Equation(a, _), Origin::Equation(b, _)) if a == b
        );
        let is_unknown = |state| matches!(graph.origin(state), Origin::Inferred(_));
        // Where a type is not fully known or has no name, write no cast. rustc then infers it by
        // making the two types equal.
        let types = self.expander.types;
        let lacks_a_name =
            |&argument: &State| graph.shape(argument).is_linear() && !types.has_a_name(argument);
        if is_unknown(from)
            || graph.origin(to).arguments().iter().any(lacks_a_name)
            || is_unknown(to)
            || (is_one_equation && [from, to].iter().any(|&side| graph.has_inferred_parts(side)))
        {
            return value;
        }
        let private = self.private(span);
        let function = match (graph.shape(from), graph.shape(to)) {
            (_, Shape::Data) => {
                let ty = self.expander.rust_type(to, span);
                return quote_spanned!(span=> #private::as_data::<_, #ty>(#value));
            }
            (Shape::Shared { payload: a, .. }, Shape::Shared { payload: b, .. })
                if is_same_type(graph, *a, *b) =>
            {
                "narrow"
            }
            _ => "cast",
        };
        let ty =
            if is_inferred { quote_spanned!(span=> _) } else { self.expander.rust_type(to, span) };
        let (function, proof) = (Ident::new(function, span), self.proof(site, from, to));
        quote_spanned!(span=> #private::#function::<_, #ty>(#value, #proof))
    }

    /// A closure over witnesses of two types, which compiles only if they are related as these are.
    pub(super) fn proof(&mut self, site: Site, from: State, to: State) -> TokenStream {
        let (span, types) = (self.span(site), self.expander.types);
        let private = self.private(span);
        let mut walk = Walk {
            expander: self.expander,
            graph: &types.graph,
            private: &private,
            span,
            seen: Default::default(),
            statements: TokenStream::new(),
        };
        let (first, second) = (walk.start(0, from), walk.start(1, to));
        walk.along(from, to);
        let (statements, is_new) = (walk.statements, self.proven.insert(site));
        // Payloads that can be named here are compared by name first, which gives a better error.
        // If that fails, the witness gets the error type, which silences the walk.
        let proofs =
            self.process.checked.proofs.iter().filter(|proof| is_new && proof.site == site);
        let gates = proofs
            .filter_map(|proof| self.expander.zero_if_proven(proof, |state| types.is_fixed(state)));
        let gates: Vec<_> = gates.collect();
        quote_spanned!(span=> |#first, #second| { #(let #first: #private::Unless<#gates, _> = #first;)* #statements })
    }
}

/// Whether the relation between two payloads makes them one Rust type.
fn is_same_type(graph: &Graph, a: State, b: State) -> bool {
    let is_opaque = |state| {
        matches!(graph.shape(state), Shape::Data | Shape::Abstract | Shape::End | Shape::Invalid)
    };
    a == b || is_opaque(a) || is_opaque(b)
}

/// Follows two types side by side, with a witness for each state of each.
struct Walk<'w> {
    expander: &'w Expander<'w>,
    graph: &'w Graph,
    private: &'w TokenStream,
    span: Span,
    /// By side and state: the edges that have been followed from there, or `None` before `open`.
    seen: HashMap<(usize, State), Option<HashSet<Edge>>>,
    statements: TokenStream,
}

impl Walk<'_> {
    fn witness(&self, side: usize, state: State) -> Ident {
        format_ident!("__{}{}", ["from", "to"][side], state.index(), span = self.span)
    }

    fn start(&mut self, side: usize, state: State) -> Ident {
        self.seen.insert((side, state), None);
        self.witness(side, state)
    }

    fn along(&mut self, from: State, to: State) {
        let (graph, private, span) = (self.graph, self.private, self.span);
        let (mut pending, mut pairs) = (VecDeque::from([(from, to)]), HashSet::from([(from, to)]));
        while let Some((left, right)) = pending.pop_front() {
            let (a, b) = (self.witness(0, left), self.witness(1, right));
            if is_same_type(graph, left, right) {
                self.statements.extend(quote_spanned!(span=> #private::same_type(#a, #b);));
                continue;
            }
            self.open(0, left);
            self.open(1, right);
            for (edge, (first, second)) in graph.shape(left).beside(graph.shape(right)) {
                if edge == Edge::Payload && is_same_type(graph, first, second) {
                    self.statements.extend(quote_spanned!(span=> #private::same_payload(#a, #b);));
                    continue;
                }
                let (x, y) =
                    (self.follow(0, left, &edge, first), self.follow(1, right, &edge, second));
                if edge == Edge::Payload {
                    self.statements.extend(quote_spanned!(span=> #private::exchangeable(#x, #y);));
                }
                pending.extend(pairs.insert((first, second)).then_some((first, second)));
            }
        }
    }

    /// Confirms what a state does next.
    fn open(&mut self, side: usize, state: State) {
        let (private, span, witness) = (self.private, self.span, self.witness(side, state));
        let outline = match self.graph.shape(state) {
            _ if self.seen[&(side, state)].is_some() => return,
            Shape::Message { direction, peer, .. } => {
                let (sends, peer) = (
                    *direction == Direction::Output,
                    self.expander.peer_type(peer.as_deref(), span),
                );
                quote_spanned!(span=> MessageOutline<#sends, #peer>)
            }
            Shape::Choice { direction, branches } => {
                let (selects, count) = (*direction == Direction::Output, branches.len());
                quote_spanned!(span=> ChoiceOutline<#selects, [(); #count]>)
            }
            Shape::Shared { capability, .. } => {
                let [sends, receives] = [Capability::Output, Capability::Input]
                    .map(|needed| capability.includes(needed));
                quote_spanned!(span=> SharedOutline<#sends, #receives>)
            }
            Shape::End | Shape::Data | Shape::Abstract | Shape::Invalid => return,
        };
        self.seen.insert((side, state), Some(HashSet::new()));
        self.statements.extend(
            quote_spanned!(span=> #private::has_outline::<#private::#outline, _>(#witness);),
        );
    }

    /// Confirms where an edge leads, and returns the witness of that.
    fn follow(&mut self, side: usize, state: State, edge: &Edge, next: State) -> Ident {
        let (private, span) = (self.private, self.span);
        let (source, target, key) =
            (self.witness(side, state), self.witness(side, next), edge_key(edge, private, span));
        if self.seen.entry((side, state)).or_default().get_or_insert_default().insert(edge.clone())
        {
            let step = quote_spanned!(span=> #private::along::<#key, _>(#source));
            self.statements.extend(match self.seen.contains_key(&(side, next)) {
                true => quote_spanned!(span=> #private::same_type(#step, #target);),
                false => quote_spanned!(span=> let #target = #step;),
            });
            self.seen.entry((side, next)).or_default();
        }
        target
    }
}
