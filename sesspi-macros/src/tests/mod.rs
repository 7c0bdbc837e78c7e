//! Tests of the compiler as a function, which need no rustc.

mod damage;
mod deadlock;
mod kinds;
mod manual;
mod rules;

use crate::compile::compile;
use crate::errors::Kind;
use crate::request::Request;
use proc_macro2::TokenStream;
use quote::quote;
use std::path::{Path, PathBuf};

fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

fn request(source: TokenStream) -> Request {
    Request::block(quote!(::sesspi), source)
}

fn errors_in(source: &str) -> Vec<Kind> {
    compile(&request(source.parse().unwrap())).1.all().iter().map(|error| error.kind).collect()
}

/// A request for each `session!` and `#[process]` at the top of a file.
fn requests_in(file: &Path) -> Vec<Request> {
    let is = |path: &syn::Path, name| path.segments.last().unwrap().ident == name;
    let request = |item| match item {
        syn::Item::Macro(item) if is(&item.mac.path, "session") => Some(request(item.mac.tokens)),
        syn::Item::Fn(mut item)
            if item.attrs.iter().any(|attribute| is(attribute.path(), "process")) =>
        {
            item.attrs.clear();
            Some(Request::attribute(TokenStream::new(), quote!(#item)))
        }
        _ => None,
    };
    let text =
        std::fs::read_to_string(file).unwrap_or_else(|error| panic!("{}: {error}", file.display()));
    syn::parse_file(&text).unwrap().items.into_iter().filter_map(request).collect()
}

#[test]
fn an_editor_and_rustc_get_the_same_errors() {
    let cases = std::fs::read_dir(repository().join("tests/ui/cases")).unwrap();
    let files = cases
        .map(|case| case.unwrap().path())
        .filter(|path| path.extension().is_some_and(|it| it == "rs"));
    let mut wrong = 0;
    for file in files {
        for request in requests_in(&file) {
            let kinds =
                || compile(&request).1.all().iter().map(|error| error.kind).collect::<Vec<_>>();
            assert_eq!(crate::caller::as_an_editor(kinds), kinds(), "{}", file.display());
            wrong += usize::from(!kinds().is_empty());
        }
    }
    assert!(wrong > 40, "{wrong}");
}
