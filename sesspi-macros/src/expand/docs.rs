//! The documentation that a protocol gives itself.

use super::Expander;
use super::states::select_methods;
use crate::analyse::Defined;
use crate::source::{generated, name_of};
use proc_macro2::TokenStream;
use quote::quote_spanned;
use sesspi_core::compiler::{Shape, Speller, State, encode_to_tree};

/// How many constructors the docs show of one protocol.
const BUDGET: usize = 500;

impl Expander<'_> {
    pub(super) fn docs(&self, defined: &Defined<'_>) -> TokenStream {
        let Defined { definition, as_written: state, .. } = *defined;
        if defined.state == State::INVALID {
            return TokenStream::new();
        }
        let graph = &self.types.as_written;
        let (name, parameters) =
            (name_of(&definition.name), crate::types::Scope::of([&definition.generics]).names());
        let parameters: Vec<String> = parameters.iter().map(ToString::to_string).collect();
        let title = if parameters.is_empty() {
            name.clone()
        } else {
            format!("{name}<{}>", parameters.join(", "))
        };
        let speller = Speller::titled(graph, state, Some(&title));
        let section = |heading: &str, equation: String| {
            format!("\n# {heading}\n\n```text\n{equation}\n```\n")
        };

        let has_docs =
            definition.attributes.iter().any(|attribute| attribute.path().is_ident("doc"));
        let is_shared = matches!(graph.shape(state), Shape::Shared { .. });
        let mut text = match (has_docs, is_shared) {
            (true, _) => String::new(),
            (false, true) => "A shared channel type.\n".to_owned(),
            (false, false) => "A protocol.\n".to_owned(),
        };
        text += &section(
            if is_shared { "Channel type" } else { "Protocol" },
            format!("{title} = {:#}", speller.tree(state, BUDGET)),
        );
        if let labels @ [_, ..] = graph.branches_as_written(state).as_slice() {
            let labels: Vec<&str> =
                labels.iter().take(BUDGET).map(|(label, _)| label.as_str()).collect();
            let methods = select_methods(&labels).join("()`, `");
            text += &format!(
                "\nIn plain Rust, the end that offers gets a `{name}Offer` from `offer()`, and the end that selects has `{methods}()`.\n"
            );
        }
        let mut rest = String::new();
        if !is_shared {
            rest += &section(
                "Dual",
                format!("~{title} = {:#}", speller.tree(graph.dual(state), BUDGET)),
            );
        }
        rest += &section(
            "Linear π encoding",
            format!("⟦{title}⟧ = {:#}", encode_to_tree(speller, state, BUDGET).0),
        );

        let span = generated(definition.name.span());
        // A doc comment's lines start with a space, and rustdoc removes the least indentation.
        let [text, rest] = [text, rest].map(|text| {
            text.split('\n').map(|line| format!(" {line}")).collect::<Vec<_>>().join("\n")
        });
        let diagram = self.diagram(defined, &title, span).filter(|_| !is_shared);
        quote_spanned!(span=> #[doc = #text] #diagram #[doc = #rest])
    }

    /// Only rustdoc expands the call that draws, so no ordinary build pays for it.
    #[cfg(feature = "diagrams")]
    fn diagram(
        &self,
        defined: &Defined<'_>,
        title: &str,
        span: proc_macro2::Span,
    ) -> Option<TokenStream> {
        let (private, table) = (self.private(span), defined.table_as_written.to_string());
        Some(quote_spanned!(span=> #[cfg_attr(doc, doc = #private::diagram!(#title, #table))]))
    }

    #[cfg(not(feature = "diagrams"))]
    fn diagram(&self, _: &Defined<'_>, _: &str, _: proc_macro2::Span) -> Option<TokenStream> {
        None
    }
}
