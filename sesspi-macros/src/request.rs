//! What the compiler was asked to do, and what it must find out from rustc first.
//!
//! A macro cannot evaluate `#[cfg]` or see another block. So it expands to a *query*, which calls
//! it again with the answer: a pair of calls under opposite `cfg`s, or a call of the hidden macro
//! that is exported under an import's name. No files or global state are involved.

use crate::conditions::Conditions;
use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::quote;

/// The input of one pass of the compiler: the user's tokens, and the answers to its queries so far.
pub struct Request {
    /// The path of the `sesspi` crate, whatever the user calls it.
    pub runtime: TokenStream,
    /// The arguments of `#[process]`, if this is not a block.
    pub listed: Option<TokenStream>,
    pub source: TokenStream,
    pub conditions: Conditions,
    /// The text of each import that has been fetched: a protocol's *table* (its states, written out
    /// by the core), a role's name or a process's signature.
    pub tables: Vec<String>,
    pub emitted: Emitted,
}

/// What a block has emitted before it has all its imports, so that others need not wait for that.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Emitted {
    Nothing,
    Types,
    /// Its types, and the signatures of its processes.
    Signatures,
}

impl Request {
    pub fn block(runtime: TokenStream, source: TokenStream) -> Self {
        Self {
            runtime,
            listed: None,
            source,
            conditions: Conditions::default(),
            tables: Vec::new(),
            emitted: Emitted::Nothing,
        }
    }

    /// An attribute has no `$crate`, so it assumes `::sesspi` until its imports answer with the
    /// true path.
    pub fn attribute(listed: TokenStream, source: TokenStream) -> Self {
        Self { listed: Some(listed), ..Self::block(quote!(::sesspi), source) }
    }

    /// Reads `(runtime) [listed] {source} types true "predicate" "table"`.
    ///
    /// Any part may repeat. Answers and tables add up, and of any other part the last one counts.
    pub fn read(tokens: TokenStream) -> Self {
        let mut request = Self::block(quote!(::sesspi), TokenStream::new());
        let mut answer = None;
        for token in tokens {
            match token {
                TokenTree::Group(group) => match group.delimiter() {
                    Delimiter::Parenthesis => request.runtime = group.stream(),
                    Delimiter::Bracket => request.listed = Some(group.stream()),
                    _ => request.source = group.stream(),
                },
                TokenTree::Ident(word) if word == "types" => request.emitted = Emitted::Types,
                TokenTree::Ident(word) if word == "signatures" => {
                    request.emitted = Emitted::Signatures
                }
                TokenTree::Ident(word) => answer = Some(word == "true"),
                TokenTree::Literal(literal) => match (syn::Lit::new(literal), answer.take()) {
                    (syn::Lit::Str(text), Some(holds)) => {
                        request.conditions.record(text.value(), holds)
                    }
                    (syn::Lit::Str(text), None) => request.tables.push(text.value()),
                    _ => {}
                },
                TokenTree::Punct(_) => {}
            }
        }
        request
    }

    fn write(&self) -> TokenStream {
        let Self { runtime, source, tables, .. } = self;
        let listed = self.listed.iter();
        let answers = self.conditions.answers().map(|(predicate, holds)| quote!(#holds #predicate));
        quote!((#runtime) #([#listed])* {#source} #(#answers)* #(#tables)*)
    }

    /// Asks about the first `cfg` predicate in the source that has no answer yet.
    pub fn ask_condition(&self) -> Option<TokenStream> {
        let (predicate, key) = self.conditions.first_unknown(self.source.clone())?;
        let (runtime, request) = (&self.runtime, self.write());
        Some(quote! {
            #[cfg(#predicate)] #runtime::__private::compile! { #request true #key }
            #[cfg(not(#predicate))] #runtime::__private::compile! { #request false #key }
        })
    }

    /// Calls each import's macro in turn. The last one calls the compiler.
    pub fn ask_tables(&self, paths: &[syn::Path], emitted: Emitted) -> TokenStream {
        let (first, rest, request) = (paths.first(), paths.iter().skip(1), self.write());
        let emitted = match emitted {
            Emitted::Nothing => None,
            Emitted::Types => Some(quote!(types)),
            Emitted::Signatures => Some(quote!(signatures)),
        };
        quote!(#first! { #([#rest])* [] #request #emitted })
    }
}

/// The rules of the hidden macro that answers [`Request::ask_tables`] with this text.
pub fn answer_rules(runtime: &TokenStream, table: &str) -> TokenStream {
    quote! {
        ([] $($request:tt)*) => { #runtime::__private::compile! { $($request)* (#runtime) #table } };
        ([$($next:tt)+] $($request:tt)*) => { $($next)+! { $($request)* #table } };
    }
}
