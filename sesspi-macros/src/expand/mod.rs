//! From the analysis of a block to Rust. This finds no errors: what is broken gets a stand-in.

mod body;
mod casts;
mod docs;
mod exits;
mod holes;
mod locals;
mod macros;
mod names;
mod operations;
mod parallel;
#[cfg(feature = "net")]
mod portable;
mod probes;
mod proofs;
mod protocols;
mod states;
mod tasks;
mod variables;
mod wiring;

pub use parallel::outside_a_process as parallel_outside_a_process;

use crate::analyse::Analysis;
use crate::parse::{Item, Member};
use crate::request::Request;
use crate::source::{flatten, group, name_of};
use crate::types::Types;
use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use quote::{quote, quote_spanned};
use sesspi_core::compiler::{BaseId, EquationId};
use std::collections::{BTreeSet, HashMap, HashSet};
use std::hash::{DefaultHasher, Hash, Hasher};

/// The whole block, with its errors.
pub fn block(request: &Request, analysis: &Analysis<'_>) -> TokenStream {
    let mut expander = Expander::new(request, analysis);
    let mut output = expander.protocols();
    let (mut processes, mut assertions) = (analysis.processes.iter(), analysis.assertions.iter());
    let mut member = |expander: &mut Expander<'_>, member: &Member| match member {
        Member::Process(function) => {
            processes.next().map(|process| expander.process(function, process)).unwrap_or_default()
        }
        Member::Other(tokens) => tokens.clone(),
    };
    for item in &analysis.block.items {
        output.extend(match item {
            Item::Assertion(_) => assertions
                .next()
                .into_iter()
                .flatten()
                .map(|asserted| expander.assertion(asserted))
                .collect(),
            Item::Member(only) => member(&mut expander, only),
            Item::Impl { header, members, braces } => {
                let members = members.iter().map(|each| member(&mut expander, each)).collect();
                let body = group(Delimiter::Brace, *braces, members);
                quote!(#header #body)
            }
        });
    }
    output.extend(analysis.errors.to_tokens());
    output
}

/// Only the block's types.
pub fn types(request: &Request, analysis: &Analysis<'_>) -> TokenStream {
    Expander::new(request, analysis).protocols()
}

struct Expander<'a> {
    request: &'a Request,
    analysis: &'a Analysis<'a>,
    types: &'a Types,
    /// Tells this expansion from every other in the crate.
    tag: u64,
    /// The states whose Rust types have been named, and those of them not yet defined.
    named: HashSet<EquationId>,
    undefined: Vec<EquationId>,
    /// The payloads that a message carries. rustc checks there that they can be sent.
    carried: HashSet<BaseId>,
    /// The choices whose enums have a public name, and whether it shows in the docs.
    offer_names: HashMap<EquationId, (Ident, bool)>,
    /// What each import is called in generated code, where nothing can shadow it.
    import_aliases: Vec<Ident>,
    /// The `use` items that declare those names, until they are emitted.
    import_declarations: TokenStream,
    is_in_a_body: bool,
    /// In a body with a glob import, which could bring in another block's generated names: those
    /// of this block that it needs, and so gets under other names.
    shielded: Option<BTreeSet<String>>,
    /// How often the source has each identifier.
    mentions: HashMap<String, usize>,
}

impl<'a> Expander<'a> {
    fn new(request: &'a Request, analysis: &'a Analysis<'a>) -> Self {
        // Two expansions of one `macro_rules!` have the same tokens and place, but the `Debug`
        // form of a span also shows its syntax context.
        let (mut hasher, types) = (DefaultHasher::new(), &analysis.types);
        format!("{:?}", Span::call_site()).hash(&mut hasher);
        types.protocols.iter().for_each(|protocol| protocol.name.to_string().hash(&mut hasher));
        let mut mentions: HashMap<String, usize> = HashMap::new();
        for token in flatten(request.source.clone()) {
            if let TokenTree::Ident(name) = token {
                *mentions.entry(name_of(&name)).or_default() += 1;
            }
        }
        Self {
            request,
            analysis,
            types,
            tag: hasher.finish(),
            named: HashSet::new(),
            undefined: Vec::new(),
            carried: HashSet::new(),
            offer_names: HashMap::new(),
            import_aliases: Vec::new(),
            import_declarations: TokenStream::new(),
            is_in_a_body: false,
            shielded: None,
            mentions,
        }
    }

    /// The path of the runtime. It resolves as it did, but errors in it point at `span`.
    fn runtime(&self, span: Span) -> TokenStream {
        let relocate = |mut token: TokenTree| {
            token.set_span(token.span().located_at(span));
            token
        };
        self.request.runtime.clone().into_iter().map(relocate).collect()
    }

    /// The path of the runtime's hidden module.
    fn private(&self, span: Span) -> TokenStream {
        if self.is_in_a_body {
            return quote_spanned!(span=> __sesspi);
        }
        let runtime = self.runtime(span);
        quote_spanned!(span=> #runtime::__private)
    }

    /// Expands the inside of a function. There the hidden module has a short name: a call that
    /// began with `$crate` would have a mixed span, and its errors would cover the whole block.
    fn in_a_body(
        &mut self,
        has_a_glob: bool,
        expand: impl FnOnce(&mut Self) -> TokenStream,
    ) -> TokenStream {
        let span = Span::mixed_site();
        let private = self.private(span);
        (self.is_in_a_body, self.shielded) = (true, has_a_glob.then(BTreeSet::new));
        let mut statements = expand(self);
        if let Some(names) = self.shielded.take() {
            let shield = |name: String| {
                let (alias, name) = (names::shield(&name, span), Ident::new(&name, span));
                quote_spanned!(span=> use #name as #alias;)
            };
            let aliases = names.into_iter().map(shield);
            statements = quote_spanned!(span=> #(#aliases)* { #statements });
        }
        let (imports, states) =
            (std::mem::take(&mut self.import_declarations), self.define_named_states());
        self.is_in_a_body = false;
        quote_spanned!(span=> use #private as __sesspi; #imports #states #statements)
    }

    /// rustc's error type, if this block or one that it imports has an error to justify it.
    fn error_type(&self) -> Option<TokenStream> {
        let broken_import = || {
            let mut imports = self.types.imports.iter().zip(&self.import_aliases);
            let (import, alias) = imports.find(|(import, _)| !import.is_valid())?;
            let arguments =
                import.table.iter().flat_map(|table| &table.parameters).map(|_| quote!(()));
            Some(quote!(#alias<#(#arguments),*>))
        };
        let first = self.analysis.errors.all().first();
        first.map(|error| error.to_type(&self.request.runtime)).or_else(broken_import)
    }
}
