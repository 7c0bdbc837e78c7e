//! The pipeline: parse a block, analyse all of it, and only then expand it.

use crate::analyse::Analysis;
use crate::errors::{Errors, Kind};
use crate::expand;
use crate::parse::{self, Block, MAX_QUERIES};
use crate::request::Request;
use crate::source::Extent;
use proc_macro2::{Span, TokenStream};
use quote::quote;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Runs the compiler, and turns a bug in it into an error that says so.
pub fn guarded(request: impl FnOnce() -> Request) -> TokenStream {
    catch_unwind(AssertUnwindSafe(|| compile(&request()).0)).unwrap_or_else(|_| {
        quote!(::core::compile_error! { "sesspi failed on this input, which is a bug in sesspi" })
    })
}

/// The expansion, and the errors in it.
pub fn compile(request: &Request) -> (TokenStream, Errors) {
    let mut errors = Errors::default();
    // An attribute learns the crate's path from its protocols, so it fetches those first.
    let may_ask = request
        .listed
        .as_ref()
        .is_none_or(|listed| listed.is_empty() || !request.tables.is_empty());
    if let Some(query) =
        request.ask_condition().filter(|_| may_ask && request.conditions.count() < MAX_QUERIES)
    {
        return (query, errors);
    }
    let block = parse::block(request, &mut errors);
    let paths: Vec<_> = block.imports.iter().map(parse::Import::macro_path).collect();
    if paths.len() + request.conditions.count() >= MAX_QUERIES {
        let at = paths.last().map_or_else(|| Span::call_site().into(), Extent::of);
        let limit = format!(
            "a block may have fewer than {MAX_QUERIES} imports and distinct `cfg` conditions together"
        );
        errors.add(Kind::TooManyImports, at, limit).help("split the block in two");
    } else if let Some(query) = request.ask_tables(&paths, !block.definitions_need_imports()) {
        let early = define_early(request, block);
        return (quote!(#early #query), Errors::default());
    }
    let analysis = Analysis::of(&block, &request.tables, &request.conditions, errors);
    (expand::block(request, &analysis), analysis.errors)
}

/// The block's types, if they need no import. Two blocks can then import from each other, and
/// an import that fails does not take the types with it.
fn define_early(request: &Request, mut block: Block) -> Option<TokenStream> {
    if block.definitions_need_imports() {
        return None;
    }
    block.imports.clear();
    // The errors come again, with the rest, once the imports are in.
    Some(expand::types(request, &Analysis::of_types(&block, &[], Errors::default())))
}
