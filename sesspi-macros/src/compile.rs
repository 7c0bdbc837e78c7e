//! The pipeline: parse a block, analyse all of it, and only then expand it.
//!
//! The stages of the analysis are in `analyse`. A block with imports or `cfg` conditions comes
//! through here several times, because it must first ask rustc about them: see `request`.

use crate::analyse::Analysis;
use crate::errors::{Errors, Kind};
use crate::expand;
use crate::parse::{self, Block, MAX_QUERIES};
use crate::request::{Emitted, Request};
use crate::source::Extent;
use proc_macro2::{Span, TokenStream};
use quote::quote;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Runs the compiler, and turns a panic in it into an error that reports a bug.
pub fn guarded(request: impl FnOnce() -> Request) -> TokenStream {
    catch_unwind(AssertUnwindSafe(|| compile(&request()).0)).unwrap_or_else(|_| {
        quote!(::core::compile_error! { "sesspi failed on this input, which is a bug in sesspi" })
    })
}

/// The expansion and the errors in it, or else the next query to rustc.
pub fn compile(request: &Request) -> (TokenStream, Errors) {
    crate::position::start_afresh();
    let mut errors = Errors::default();
    // Asking about a `cfg` takes the path of `sesspi`. `#[process]` learns that from its imports,
    // so it fetches those first.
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
    } else if request.tables.len() < paths.len() {
        return (fetch(request, block, &paths), Errors::default());
    }
    let analysis = Analysis::of(&block, &request.tables, &request.conditions, errors);
    (expand::block(request, &analysis), analysis.errors)
}

/// Asks for the protocols that the block imports, or once it has those, for the processes.
///
/// Types and signatures that need no further answer are emitted at once. Two blocks can then import
/// from each other, and an import that fails breaks less. Errors are dropped here, because the last
/// pass finds them again.
fn fetch(request: &Request, mut block: Block, paths: &[syn::Path]) -> TokenStream {
    // `#[process]` can emit nothing before it knows the path of `sesspi`, so it asks for its first
    // import now, even if that is a process.
    let (fetched, first_late) =
        (request.tables.len(), block.early_imports.max(request.listed.iter().count()));
    let (wanted, emitted) = match fetched < first_late {
        true if block.definitions_need_imports() => (&paths[..first_late], Emitted::Nothing),
        true => (&paths[..first_late], Emitted::Types),
        false => (&paths[fetched..], Emitted::Signatures),
    };
    block.imports.truncate(fetched);
    let analysis = match emitted {
        Emitted::Nothing => None,
        Emitted::Types => Some(Analysis::of_types(&block, &[], Errors::default())),
        Emitted::Signatures => {
            Some(Analysis::of_signatures(&block, &request.tables, Errors::default()).0)
        }
    };
    let (early, query) = (
        analysis.map(|analysis| expand::early(request, &analysis)),
        request.ask_tables(wanted, emitted),
    );
    quote!(#early #query)
}
