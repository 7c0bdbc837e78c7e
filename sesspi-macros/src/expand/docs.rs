//! The documentation that a protocol gives itself.

use super::Expander;
use super::states::{plain_names, select_methods};
use crate::analyse::{Defined, DefinedGlobal};
use crate::parse::{Definition, Script};
use crate::source::{generated, name_of};
use proc_macro2::TokenStream;
use quote::quote_spanned;
use sesspi_core::compiler::{Shape, Speller, State, encode_to_tree};
use sesspi_core::{global, session};

/// How many constructors the docs show of one protocol.
const BUDGET: usize = 500;

impl Expander<'_> {
    pub(super) fn docs(&self, defined: &Defined<'_>) -> TokenStream {
        let Defined { definition, as_written: state, .. } = *defined;
        if defined.state == State::INVALID {
            return TokenStream::new();
        }
        let graph = &self.types.as_written;
        let (name, title) = (name_of(&definition.name), title(definition, None));
        let speller = Speller::titled(graph, state, Some(&title));

        let is_shared = matches!(graph.shape(state), Shape::Shared { .. });
        let mut text = match (has_docs(definition), is_shared) {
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
            let names = plain_names(&labels);
            let methods =
                select_methods(&Vec::from_iter(names.iter().map(String::as_str))).join("()`, `");
            text += &format!(
                "\nIn plain Rust, the end that offers gets a `{name}Offer` from `offer()`, and the end that selects has `{methods}()`.\n"
            );
        }
        let mut rest = String::new();
        if !is_shared && !graph.shape(state).is_a_role() {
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
        let [text, rest] = [text, rest].map(indented);
        let diagram = self.diagram(defined, &title, span).filter(|_| !is_shared);
        quote_spanned!(span=> #[doc = #text] #diagram #[doc = #rest])
    }

    pub(super) fn global_docs(&self, defined: &DefinedGlobal<'_>) -> TokenStream {
        let (definition, span) = (defined.definition, generated(defined.definition.name.span()));
        let Some(Ok(script)) = self.types.read_script(definition).filter(|_| !defined.is_broken)
        else {
            return TokenStream::new();
        };
        let (whole, name) = (tree(&script, &mut { BUDGET }), title(definition, None));
        let written: Vec<String> = definition
            .roles
            .iter()
            .flatten()
            .filter_map(|role| role.segments.last())
            .map(|role| name_of(&role.ident))
            .collect();
        let mut text = if has_docs(definition) {
            String::new()
        } else {
            "A protocol among roles.\n".to_owned()
        };
        let steps = format!("\n{whole:#}").replace('\n', "\n    ");
        text += &section("Protocol", format!("{name}({}) ={steps}", written.join(", ")));
        let mut views = String::new();
        for (role, &state) in written.iter().zip(&defined.as_written) {
            let title = title(definition, Some(role));
            let view =
                Speller::titled(&self.types.as_written, state, Some(&title)).tree(state, BUDGET);
            views += &section(&format!("What `{role}` does"), format!("{title} = {view:#}"));
        }
        #[cfg(feature = "diagrams")]
        let diagram = crate::diagram::sequence(&name, &written, &whole);
        #[cfg(not(feature = "diagrams"))]
        let diagram = String::new();
        let [text, diagram, views] = [text, diagram, views].map(indented);
        quote_spanned!(span=> #[doc = #text] #[cfg_attr(doc, doc = #diagram)] #[doc = #views])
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

fn has_docs(definition: &Definition) -> bool {
    definition.attributes.iter().any(|attribute| attribute.path().is_ident("doc"))
}

/// `Name<Role, T>`
fn title(definition: &Definition, role: Option<&String>) -> String {
    let (name, parameters) =
        (name_of(&definition.name), crate::types::Scope::of([&definition.generics]).names());
    let arguments: Vec<String> =
        role.cloned().into_iter().chain(parameters.iter().map(ToString::to_string)).collect();
    if arguments.is_empty() { name } else { format!("{name}<{}>", arguments.join(", ")) }
}

fn section(heading: &str, equation: String) -> String {
    format!("\n# {heading}\n\n```text\n{equation}\n```\n")
}

/// A doc comment's lines start with a space, and rustdoc removes the least indentation.
fn indented(text: String) -> String {
    text.split('\n').map(|line| format!(" {line}")).collect::<Vec<_>>().join("\n")
}

/// The script as the core prints it, with `…` for what is past `budget` steps.
fn tree(script: &Script, budget: &mut usize) -> global::Type {
    let names = |roles: &[proc_macro2::Ident]| roles.iter().map(name_of).collect::<Vec<_>>();
    let elided = || global::Type::Var("…".to_owned());
    match script {
        Script::End(_) => global::Type::End,
        Script::Named(_, spelling) => global::Type::Var(spelling.clone()),
        _ if *budget == 0 => elided(),
        Script::Rec(name, body) => global::Type::Rec(name_of(name), Box::new(tree(body, budget))),
        Script::Messages(messages, rest) => {
            let shown = &messages[..messages.len().min(*budget)];
            *budget -= shown.len();
            let rest = if shown.len() < messages.len() { elided() } else { tree(rest, budget) };
            shown.iter().rfold(rest, |then, message| global::Type::Message {
                from: name_of(&message.from),
                to: names(&message.to),
                payload: session::Type::Base(message.spelling.clone()),
                then: Box::new(then),
            })
        }
        Script::Choice(from, branches) => {
            *budget -= 1;
            let (from, to) =
                (name_of(from), branches.first().map(|first| names(&first.to)).unwrap_or_default());
            let is_to_all = branches.iter().all(|branch| names(&branch.to) == to);
            let all = branches
                .iter()
                .map(|own| (name_of(&own.to[0]), name_of(&own.label), tree(&own.next, budget)));
            match is_to_all {
                true => global::Type::Choice {
                    from,
                    to,
                    branches: all.map(|(_, label, next)| (label, next)).collect(),
                },
                false => global::Type::Dispatch { from, branches: all.collect() },
            }
        }
    }
}
