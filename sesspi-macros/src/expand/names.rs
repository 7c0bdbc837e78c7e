//! The Rust type of each state: its encoding, with a nominal type, its *marker*, for what each
//! channel carries. A shared channel needs a marker only if it contains itself.

use super::Expander;
use crate::source::{ident, replace};
use crate::types::{Atom, Provenance};
use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::{ToTokens, format_ident, quote_spanned};
use sesspi_core::Capability;
use sesspi_core::compiler::Direction::{Input, Output};
use sesspi_core::compiler::{
    BaseId, Body, Carried, Edge, Encoded, EquationId, Origin, Shape, State, Term, TermKind,
    encode_type, label_hash, split_label,
};

/// How to print the Rust types that a definition mentions.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Payloads {
    /// Through their markers, which mean the same in any scope and at any visibility.
    Projected,
    /// As the user wrote them, for the definition's own alias.
    AsWritten,
}

pub(super) fn hash_of(label: &str, span: Span) -> Literal {
    let mut literal = Literal::u64_unsuffixed(label_hash(label));
    literal.set_span(span);
    literal
}

pub(super) fn angled(arguments: &[TokenStream], span: Span) -> Option<TokenStream> {
    (!arguments.is_empty()).then(|| quote_spanned!(span=> <#(#arguments),*>))
}

/// The alias of a generated name in a body with a glob import, which could shadow the name itself.
pub(super) fn shield(name: &str, span: Span) -> Ident {
    format_ident!("{name}_of_this_block", span = span)
}

impl Expander<'_> {
    pub(super) fn rust_type(&mut self, state: State, span: Span) -> TokenStream {
        self.rust_type_with(state, Payloads::Projected, span)
    }

    pub(super) fn rust_type_with(
        &mut self,
        state: State,
        payloads: Payloads,
        span: Span,
    ) -> TokenStream {
        let (runtime, origin) = (self.runtime(span), self.types.graph.origin(state).clone());
        let arguments = |this: &mut Self| -> Vec<_> {
            origin
                .arguments()
                .iter()
                .map(|&argument| this.rust_type_with(argument, payloads, span))
                .collect()
        };
        let unflipped = match &origin {
            Origin::End => return quote_spanned!(span=> #runtime::End),
            Origin::Invalid => {
                return self.error_type().unwrap_or_else(|| quote_spanned!(span=> _));
            }
            Origin::Inferred(_) => return quote_spanned!(span=> _),
            Origin::Parameter(name, _) => ident(name, span).into_token_stream(),
            Origin::Base(id, _) => {
                let arguments = arguments(self);
                self.atom_type(*id, &arguments, payloads, span)
            }
            Origin::Equation(id, _) => match self.types.provenances[id].clone() {
                Provenance::Own { .. } if self.is_structural(*id) => {
                    return self.shared_type(state, None, payloads, span);
                }
                Provenance::Own { .. } => {
                    let (arguments, marker) =
                        (angled(&arguments(self), span), self.marker(*id, span));
                    return self.own_type(state, quote_spanned!(span=> #marker #arguments), span);
                }
                Provenance::Imported { import, row } => {
                    let arguments = arguments(self);
                    self.imported_type(import, row, &arguments, span)
                }
            },
        };
        self.dual_if(state.is_flipped(), unflipped, span)
    }

    fn dual_if(&self, flip: bool, ty: TokenStream, span: Span) -> TokenStream {
        let runtime = self.runtime(span);
        if flip { quote_spanned!(span=> #runtime::Dual<#ty>) } else { ty }
    }

    /// The name of the type that stands for an equation. Naming it is what gets it defined.
    pub(super) fn marker(&mut self, id: EquationId, span: Span) -> Ident {
        if self.named.insert(id) {
            self.undefined.push(id);
        }
        match &self.types.provenances[&id] {
            Provenance::Own { family, number } => {
                self.generated_name(format!("{}_{number}{}", family.stem, self.gist(id)), span)
            }
            Provenance::Imported { import, .. } => self.import_aliases[*import].clone(),
        }
    }

    /// What an import is called in generated code. An editor would offer an alias as a completion.
    pub(super) fn import_name(&self, import: usize, span: Span) -> TokenStream {
        if crate::caller::is_an_editor() {
            let path = self.analysis.block.imports[import].type_path().into_token_stream();
            return replace(path, &mut |name| {
                Some(ident(&name.to_string(), name.span().located_at(span)).into_token_stream())
            });
        }
        Ident::new(&self.import_aliases[import].to_string(), span).into_token_stream()
    }

    /// What a state carries, as the end of its type's name: `_usize`, or `_Add_or_Quit`.
    fn gist(&self, id: EquationId) -> String {
        let equations = &self.types.graph.equations;
        let text = match &equations[id].body {
            Body::Node(Shape::Message {
                payload: Term { kind: TermKind::Base(base, _), .. },
                ..
            }) => equations.spelling(*base).to_owned(),
            Body::Node(choice) => choice
                .labels()
                .into_iter()
                .take(3)
                .map(|label| split_label(label).1)
                .collect::<Vec<_>>()
                .join(" or "),
            Body::Alias(_) => String::new(),
        };
        let words = text
            .split(|letter: char| !letter.is_ascii_alphanumeric())
            .filter(|word| word.starts_with(char::is_alphabetic));
        let gist: String = words.take(5).map(|word| format!("_{word}")).collect();
        if gist.is_empty() { "_state".to_owned() } else { gist }
    }

    pub(super) fn generated_name(&mut self, name: String, span: Span) -> Ident {
        let Some(shielded) = &mut self.shielded else { return Ident::new(&name, span) };
        let alias = shield(&name, span);
        shielded.insert(name);
        alias
    }

    fn own_type(&mut self, state: State, marker: TokenStream, span: Span) -> TokenStream {
        let private = self.private(span);
        match encode_type(&self.types.graph, state) {
            Encoded::Linear(Output, Carried::Pair { .. }) => {
                quote_spanned!(span=> #private::Output<#marker>)
            }
            Encoded::Linear(Input, Carried::Pair { .. }) => {
                quote_spanned!(span=> #private::Input<#marker>)
            }
            Encoded::Linear(Input, Carried::Variant(_)) => {
                quote_spanned!(span=> #private::Offer<#marker>)
            }
            Encoded::Shared(..) => self.shared_type(state, Some(marker), Payloads::Projected, span),
            _ => marker,
        }
    }

    fn shared_type(
        &mut self,
        state: State,
        carrier: Option<TokenStream>,
        payloads: Payloads,
        span: Span,
    ) -> TokenStream {
        let Encoded::Shared(capability, payload) = encode_type(&self.types.graph, state) else {
            return TokenStream::new();
        };
        let (runtime, private) = (self.runtime(span), self.private(span));
        let carrier = carrier.unwrap_or_else(|| {
            let payload = self.rust_type_with(payload, payloads, span);
            quote_spanned!(span=> #private::Of<#payload>)
        });
        let [sends, receives] =
            [Capability::Output, Capability::Input].map(|needed| capability.includes(needed));
        quote_spanned!(span=> #runtime::Shared<#carrier, #sends, #receives>)
    }

    /// Whether a shared channel type can be written without a nominal type: it does not contain
    /// itself. It is then the same Rust type in every block.
    fn is_structural(&self, id: EquationId) -> bool {
        if !matches!(self.types.graph.equations[id].body, Body::Node(Shape::Shared { .. })) {
            return false;
        }
        let (graph, root) = (&self.types.graph, self.types.instances[&id]);
        let payload_of = |state| {
            if let Shape::Shared { payload, .. } = graph.shape(state) {
                Some(*payload)
            } else {
                None
            }
        };
        let (mut parts, mut seen) =
            (Vec::from_iter(payload_of(root)), std::collections::HashSet::new());
        while let Some(part) = parts.pop() {
            match graph.origin(part) {
                Origin::Equation(other, _) if *other == id => return false,
                Origin::Base(atom, _)
                    if matches!(
                        self.types.atoms[atom.0],
                        Atom::Marked { is_recursive: true, .. }
                    ) =>
                {
                    return false;
                }
                origin if seen.insert(part) => {
                    parts.extend(origin.arguments().iter().copied().chain(payload_of(part)))
                }
                _ => {}
            }
        }
        true
    }

    fn atom_type(
        &mut self,
        id: BaseId,
        arguments: &[TokenStream],
        payloads: Payloads,
        span: Span,
    ) -> TokenStream {
        match &self.types.atoms[id.0] {
            Atom::Marked { tokens, .. }
                if payloads == Payloads::AsWritten && arguments.is_empty() =>
            {
                tokens.clone()
            }
            Atom::Marked { marker, .. } => {
                let (private, arguments) = (self.private(span), angled(arguments, span));
                let marker = self.generated_name(marker.to_string(), span);
                quote_spanned!(span=> <#marker #arguments as #private::Named>::Is)
            }
            Atom::Raw { tokens, parameters } => replace(tokens.clone(), &mut |name| {
                arguments.get(parameters.iter().position(|parameter| parameter == name)?).cloned()
            }),
            &Atom::Imported { import, row } => self.imported_type(import, row, arguments, span),
        }
    }

    fn imported_type(
        &self,
        import: usize,
        row: usize,
        arguments: &[TokenStream],
        span: Span,
    ) -> TokenStream {
        let (imported, private) = (&self.types.imports[import], self.private(span));
        if !imported.is_named {
            return quote_spanned!(span=> _);
        }
        let (alias, arguments) = (self.import_name(import, span), angled(arguments, span));
        let is_dual = imported.table.as_ref().is_some_and(|table| table.root.dual);
        let mut ty = self.dual_if(is_dual, quote_spanned!(span=> #alias #arguments), span);
        for (edge, is_dual) in imported.path_to(row) {
            let edge = edge_key(edge, &private, span);
            ty = self.dual_if(is_dual, quote_spanned!(span=> #private::Along<#ty, #edge>), span);
        }
        ty
    }
}

/// The type that stands for an edge in the runtime's `Leads` trait.
pub(super) fn edge_key(edge: &Edge, private: &TokenStream, span: Span) -> TokenStream {
    match edge {
        Edge::Payload => quote_spanned!(span=> #private::ToPayload),
        Edge::Next => quote_spanned!(span=> #private::ToNext),
        Edge::Label(label) => {
            let hash = hash_of(label, span);
            quote_spanned!(span=> #private::ToLabel<#hash>)
        }
    }
}
