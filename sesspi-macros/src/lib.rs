//! The procedural macros of [`sesspi`](https://docs.rs/sesspi). Depend on that crate instead.
//!
//! This crate is Rust's side of the compiler: it parses, lowers to the terms of `sesspi-core` (*the
//! core*), prints what the core returns, and words the errors. Only the core decides whether a
//! process keeps to its protocols.

#![forbid(unsafe_code)]

mod analyse;
mod caller;
mod compile;
mod conditions;
#[cfg(feature = "diagrams")]
mod diagram;
mod errors;
mod expand;
mod guesses;
mod lower;
mod manual;
mod parse;
mod position;
mod request;
mod sites;
mod source;
mod styles;
#[cfg(test)]
mod tests;
mod text;
mod types;

use proc_macro::TokenStream;
use request::Request;

/// Makes an `async fn` outside a `session!` block a process over the listed protocols.
///
/// It is the same compiler as `session!`. It exists so that rustfmt formats the body. List the
/// protocols that it names and the processes that it calls, by their names in scope or by path.
/// On an `impl`, it makes a process of each `async fn` in there.
#[proc_macro_attribute]
pub fn process(protocols: TokenStream, function: TokenStream) -> TokenStream {
    compile::guarded(|| Request::attribute(protocols.into(), function.into())).into()
}

/// Compiles a block, or asks rustc for the next thing that it needs and is called again.
#[doc(hidden)]
#[proc_macro]
pub fn compile(request: TokenStream) -> TokenStream {
    compile::guarded(|| Request::read(request.into())).into()
}

/// `par!` outside a process. It makes up a name for each branch's value, which is hard to do in a
/// `macro_rules!`.
#[doc(hidden)]
#[proc_macro]
pub fn parallel(arguments: TokenStream) -> TokenStream {
    expand::parallel_outside_a_process(arguments.into()).into()
}

/// A page of sesspi's manual, as a string of docs.
#[doc(hidden)]
#[proc_macro]
pub fn manual_page(module: TokenStream) -> TokenStream {
    match manual::page(&module.to_string()) {
        Ok(text) => quote::quote!(#text).into(),
        Err(error) => quote::quote!(::core::compile_error!(#error)).into(),
    }
}

/// The diagram of a protocol, as a string of docs.
#[cfg(feature = "diagrams")]
#[doc(hidden)]
#[proc_macro]
pub fn diagram(arguments: TokenStream) -> TokenStream {
    use syn::parse::Parser;
    let arguments = syn::punctuated::Punctuated::<syn::LitStr, syn::Token![,]>::parse_terminated
        .parse(arguments);
    let arguments: Vec<String> = arguments.into_iter().flatten().map(|text| text.value()).collect();
    // Docs without a picture are better than no docs.
    let section =
        std::panic::catch_unwind(|| diagram::section(arguments.first()?, arguments.get(1)?));
    proc_macro::TokenTree::from(proc_macro::Literal::string(
        &section.ok().flatten().unwrap_or_default(),
    ))
    .into()
}
