//! From the analysis of a block to Rust.
//!
//! This adds no errors to those of the analysis, and what is broken gets rustc's error type, so
//! that it causes no more. But it does write warnings, and code that rustc refuses if a guess was
//! wrong.
//!
//! Two words recur. A *port* is the runtime's endpoint without its type. A *ticket* is a variable
//! of no size whose type is an endpoint's state: see `locals`.

mod body;
mod casts;
mod docs;
mod editor;
mod exits;
mod exports;
mod holes;
mod loans;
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
mod roles;
mod seals;
mod states;
mod tasks;
mod variables;
mod warnings;
mod wiring;

pub use parallel::outside_a_process as parallel_outside_a_process;

use crate::analyse::Analysis;
use crate::caller::is_an_editor;
use crate::parse::{Import, Item, Member};
use crate::request::Request;
use crate::source::{flatten, group, is_punct, name_of};
use crate::types::Types;
use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use quote::{format_ident, quote, quote_spanned};
use sesspi_core::compiler::{BaseId, EquationId};
use std::collections::{BTreeSet, HashMap, HashSet};
use std::hash::{DefaultHasher, Hash, Hasher};

/// The whole block, with its errors.
pub fn block(request: &Request, analysis: &Analysis<'_>) -> TokenStream {
    let mut expander = Expander::new(request, analysis);
    let mut output = expander.mentions_of_protocols();
    output.extend([expander.imports(), expander.exports()]);
    let (mut processes, mut assertions) = (analysis.processes.iter(), analysis.assertions.iter());
    let mut member = |expander: &mut Expander<'_>, member: &Member| match member {
        Member::Process(function) => {
            processes.next().map(|process| expander.process(function, process)).unwrap_or_default()
        }
        Member::Plain(function, tokens) => expander.plain_function(function, tokens),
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
            Item::Claim(process) => editor::mention_of_a_process(process),
            Item::Member(only) => member(&mut expander, only),
            Item::Impl { header, members, braces } => {
                let members = members.iter().map(|each| member(&mut expander, each)).collect();
                let body = group(Delimiter::Brace, *braces, members);
                quote!(#header #body)
            }
        });
    }
    output.extend([
        expander.mentions_of_labels(),
        expander.mentions_of_roles(),
        analysis.errors.to_tokens(),
    ]);
    output
}

/// Only the block's types, and any signatures that have been analysed.
pub fn early(request: &Request, analysis: &Analysis<'_>) -> TokenStream {
    Expander::new(request, analysis).exports()
}

struct Expander<'a> {
    request: &'a Request,
    analysis: &'a Analysis<'a>,
    types: &'a Types,
    /// Tells this expansion from every other in the crate.
    tag: u64,
    /// The states whose Rust types have been named. `undefined` has those that are not yet defined.
    named: HashSet<EquationId>,
    undefined: Vec<EquationId>,
    /// The payloads that a message carries. rustc checks there that they can be sent.
    carried: HashSet<BaseId>,
    /// The choices whose enums are called `NameOffer`: that name, and whether it shows in the docs.
    offer_names: HashMap<EquationId, (Ident, bool)>,
    /// What each import is called in generated code, where nothing can shadow it.
    import_aliases: Vec<Ident>,
    /// The `use` items that declare those names.
    import_declarations: TokenStream,
    is_in_a_body: bool,
    /// `Some` in a body with a glob import, which could bring in another block's generated names.
    /// It holds the generated names that the body needs, each of which gets an alias there.
    shielded: Option<BTreeSet<String>>,
    /// How often the source has each identifier.
    mentions: HashMap<String, usize>,
    /// The macros that the source calls or defines.
    invoked: HashSet<String>,
}

impl<'a> Expander<'a> {
    fn new(request: &'a Request, analysis: &'a Analysis<'a>) -> Self {
        // Two expansions of one `macro_rules!` have the same tokens and place, but the `Debug`
        // form of a span also shows its syntax context.
        let (mut hasher, types) = (DefaultHasher::new(), &analysis.types);
        format!("{:?}", Span::call_site()).hash(&mut hasher);
        types.protocols.iter().for_each(|protocol| protocol.name.to_string().hash(&mut hasher));
        request.tables.len().hash(&mut hasher);
        let (mut mentions, mut invoked) = (
            HashMap::<String, usize>::new(),
            HashSet::from_iter(analysis.block.macros.keys().cloned()),
        );
        let mut tokens = flatten(request.source.clone()).peekable();
        while let Some(token) = tokens.next() {
            if let TokenTree::Ident(name) = token {
                *mentions.entry(name_of(&name)).or_default() += 1;
                invoked.extend(is_punct(tokens.peek(), '!').then(|| name_of(&name)));
            }
        }
        let (tag, span) = (hasher.finish(), Span::mixed_site());
        let imports = analysis.block.imports.iter().enumerate();
        let import_aliases: Vec<Ident> = imports
            .clone()
            .map(|(index, _)| format_ident!("__Import{index}_{tag:x}", span = span))
            .collect();
        // The second `use` keeps rustc from calling the first unused.
        let declare = |(index, import): (usize, &Import)| {
            let (path, alias) = (import.type_path(), &import_aliases[index]);
            (!types.is_no_protocol(index) && !is_an_editor())
                .then(|| quote_spanned!(span=> use #path as #alias; use #alias as _;))
        };
        Self {
            import_declarations: imports.filter_map(declare).collect(),
            request,
            analysis,
            types,
            tag,
            named: HashSet::new(),
            undefined: Vec::new(),
            carried: HashSet::new(),
            offer_names: HashMap::new(),
            import_aliases,
            is_in_a_body: false,
            shielded: None,
            mentions,
            invoked,
        }
    }

    /// The path of the runtime. It keeps its hygiene, but errors in it point at `span`.
    fn runtime(&self, span: Span) -> TokenStream {
        if is_an_editor() {
            return self.request.runtime.clone();
        }
        let relocate = |mut token: TokenTree| {
            token.set_span(token.span().located_at(span));
            token
        };
        self.request.runtime.clone().into_iter().map(relocate).collect()
    }

    /// The path of the runtime's hidden module.
    fn private(&self, span: Span) -> TokenStream {
        if is_an_editor() {
            let runtime = &self.request.runtime;
            return quote!(#runtime::__private);
        } else if self.is_in_a_body {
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
        // An attribute has no other place for its imports.
        let (imports, states) = (
            self.request.listed.as_ref().map(|_| self.import_declarations.clone()),
            self.define_named_states(),
        );
        self.is_in_a_body = false;
        let short_name = (!is_an_editor())
            .then(|| quote_spanned!(span=> use #private as __sesspi; use __sesspi as _;));
        quote_spanned!(span=> #short_name #imports #states #statements)
    }

    /// rustc's error type, if this block or one that it imports has an error to justify it.
    fn error_type(&self) -> Option<TokenStream> {
        let broken_import = || {
            let index = self.types.imports.iter().position(|import| import.is_broken())?;
            let (import, alias) =
                (&self.types.imports[index], self.import_name(index, Span::mixed_site()));
            let arguments =
                import.table.iter().flat_map(|table| &table.parameters).map(|_| quote!(()));
            Some(quote!(#alias<#(#arguments),*>))
        };
        let first = self.analysis.errors.all().first();
        first.map(|error| error.to_type(&self.request.runtime)).or_else(broken_import)
    }
}
