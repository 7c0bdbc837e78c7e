//! The syntax of types.

use super::limits::{MAX_TYPE_NESTING, check_brackets, check_rust_nesting, too_deep};
use crate::source::{Extent, delimited, group};
use proc_macro2::{Delimiter, Group, Ident, Span, TokenStream, TokenTree};
use quote::ToTokens;
use sesspi_core::Capability;
use sesspi_core::compiler::Direction;
use std::cell::RefCell;
use syn::Token;
use syn::ext::IdentExt;
use syn::parse::discouraged::Speculative;
use syn::parse::{ParseStream, Parser};

pub enum Ty {
    End(Span),
    /// Sends and receives, and what follows them. Flat, so that length costs no stack.
    Messages(Vec<(Direction, Span, Ty)>, Box<Ty>),
    Choice(Direction, Span, Vec<(Ident, Ty)>),
    Rec(Ident, Box<Ty>),
    Dual(Box<Ty>),
    Shared(Capability, Span, Box<Ty>),
    /// The protocol with this index, and its arguments.
    Protocol(usize, Extent, Vec<Ty>),
    /// A `rec` variable, a parameter, a Rust type or a constant: scope decides.
    Rust(TokenStream),
}

/// Parses what is inside a group. If that ends too soon, the error points at the group's end.
pub fn within<T>(
    tokens: &Group,
    parser: impl FnOnce(ParseStream<'_>) -> syn::Result<T>,
) -> syn::Result<T> {
    let whole = |input: ParseStream<'_>| {
        let inside;
        syn::parenthesized!(inside in input);
        let result = parser(&inside)?;
        if inside.is_empty() { Ok(result) } else { Err(inside.error("unexpected token")) }
    };
    whole.parse2(
        group(Delimiter::Parenthesis, tokens.span_close(), tokens.stream()).into_token_stream(),
    )
}

/// The parser of types. It needs the block's names, because how `Name<..>` is read depends on
/// whether `Name` is a protocol.
pub struct Grammar<'g> {
    find: &'g dyn Fn(&syn::Path) -> Option<usize>,
    /// Given a protocol's index and a role, the index of that role's view of it.
    view: &'g dyn Fn(usize, &Ty) -> Option<usize>,
    /// The `rec` variables in scope, which hide protocols of their names.
    binders: RefCell<Vec<Ident>>,
}

impl<'g> Grammar<'g> {
    pub fn new(
        find: &'g dyn Fn(&syn::Path) -> Option<usize>,
        view: &'g dyn Fn(usize, &Ty) -> Option<usize>,
    ) -> Self {
        Self { find, view, binders: RefCell::default() }
    }

    fn find_protocol(&self, path: &syn::Path) -> Option<usize> {
        (self.find)(path)
            .filter(|_| !path.get_ident().is_some_and(|name| self.binders.borrow().contains(name)))
    }

    /// Reads the body of a `rec`.
    pub(super) fn binding<T>(&self, variable: &Ident, read: impl FnOnce() -> T) -> T {
        self.binders.borrow_mut().push(variable.clone());
        let body = read();
        self.binders.borrow_mut().pop();
        body
    }

    /// One type or more, with commas between.
    pub fn list(&self, tokens: &Group) -> syn::Result<Vec<Ty>> {
        check_brackets(tokens.stream())?;
        within(tokens, |input| {
            let mut types = vec![self.ty(input, 0)?];
            while !input.is_empty() {
                if input.peek(Token![.]) {
                    return Err(stray_dot(input));
                }
                input.parse::<Token![,]>().map_err(|error| {
                    syn::Error::new(error.span(), "expected the end of the type")
                })?;
                types.extend((!input.is_empty()).then(|| self.ty(input, 0)).transpose()?);
            }
            Ok(types)
        })
    }

    pub(super) fn ty(&self, input: ParseStream<'_>, depth: usize) -> syn::Result<Ty> {
        let (span, depth) = (input.span(), depth + 1);
        if depth > MAX_TYPE_NESTING {
            return Err(too_deep(span, "this type", MAX_TYPE_NESTING));
        }
        if input.peek(Token![!]) || input.peek(Token![?]) {
            self.messages(input, depth)
        } else if input.peek(Token![+]) || (input.peek(Token![&]) && input.peek2(syn::token::Brace))
        {
            self.choice(input, depth)
        } else if input.parse::<Option<Token![~]>>()?.is_some() {
            Ok(Ty::Dual(Box::new(self.ty(input, depth)?)))
        } else if input.parse::<Option<Token![#]>>()?.is_some() {
            let capability = direction(input)?.map_or(Capability::Both, Direction::capability);
            Ok(Ty::Shared(capability, span, Box::new(self.ty(input, depth)?)))
        } else if input.peek(syn::token::Brace) && depth == 1 {
            Err(input.error("a choice starts with `+` or `&`\nhelp: `+{ .. }` selects a label, and `&{ .. }` offers them"))
        } else if input.peek(syn::token::Paren) {
            self.parenthesised(input, depth)
        } else if is_next(input, "rec") && input.peek2(Ident::peek_any) {
            input.parse::<Ident>()?;
            let name: Ident = input.parse()?;
            input.parse::<Token![.]>()?;
            let body = self.binding(&name, || self.ty(input, depth))?;
            Ok(Ty::Rec(name, Box::new(body)))
        } else if is_next(input, "end") && !input.peek2(Token![::]) {
            input.parse::<Ident>().map(|_| Ty::End(span))
        } else {
            self.named(input, depth)
        }
    }

    fn messages(&self, input: ParseStream<'_>, depth: usize) -> syn::Result<Ty> {
        let mut messages = Vec::new();
        while let (span, Some(direction)) = (input.span(), direction(input)?) {
            messages.push((direction, span, self.ty(input, depth)?));
            if input.parse::<Option<Token![.]>>()?.is_none() {
                return Err(syn::Error::new(
                    span,
                    "this step needs a `.` and what follows it\nhelp: a protocol's last step is followed by `.end`",
                ));
            }
        }
        Ok(Ty::Messages(messages, Box::new(self.ty(input, depth)?)))
    }

    fn choice(&self, input: ParseStream<'_>, depth: usize) -> syn::Result<Ty> {
        let (span, selects) = (input.span(), input.peek(Token![+]));
        input.parse::<proc_macro2::Punct>()?;
        let inside;
        syn::braced!(inside in input);
        let mut branches = Vec::new();
        while !inside.is_empty() {
            let label = label(&inside)?;
            inside.parse::<Token![:]>()?;
            branches.push((label, self.ty(&inside, depth)?));
            if inside.peek(Token![.]) {
                return Err(stray_dot(&inside));
            } else if !inside.is_empty() {
                inside.parse::<Token![,]>()?;
            }
        }
        Ok(Ty::Choice(if selects { Direction::Output } else { Direction::Input }, span, branches))
    }

    /// `(S)`, or a Rust tuple.
    fn parenthesised(&self, input: ParseStream<'_>, depth: usize) -> syn::Result<Ty> {
        let (ahead, inside);
        ahead = input.fork();
        syn::parenthesized!(inside in ahead);
        if inside.is_empty() {
            return rust(input);
        }
        let ty = self.ty(&inside, depth)?;
        if inside.is_empty() {
            input.advance_to(&ahead);
            return Ok(ty);
        }
        inside.parse::<TokenStream>()?;
        match ty {
            Ty::Rust(_) | Ty::Protocol(..) | Ty::Dual(_) => rust(input),
            _ => Err(input.error("a tuple is a Rust type, so it cannot hold session type syntax\nhelp: give the protocol a name, or send it as a step of its own")),
        }
    }

    fn named(&self, input: ParseStream<'_>, depth: usize) -> syn::Result<Ty> {
        let ahead = input.fork();
        let Ok(path) = syn::Path::parse_mod_style(&ahead) else { return rust(input) };
        let is_dual = path.segments.last().is_some_and(|last| last.ident == "Dual");
        if let Some(protocol) = self.find_protocol(&path) {
            input.advance_to(&ahead);
            let mut arguments = self.arguments(input, depth)?;
            let view = arguments.first().and_then(|role| (self.view)(protocol, role));
            arguments.drain(..usize::from(view.is_some()));
            return Ok(Ty::Protocol(view.unwrap_or(protocol), Extent::of(&path), arguments));
        }
        if is_dual && ahead.peek(Token![<]) {
            if let Ok([only]) = <[Ty; 1]>::try_from(self.arguments(&ahead, depth)?) {
                input.advance_to(&ahead);
                return Ok(Ty::Dual(Box::new(only)));
            }
        } else if is_dual
            && path.segments.len() == 2
            && path.segments[0].ident.to_string().starts_with(char::is_uppercase)
        {
            input.advance_to(&ahead);
            let of = syn::Path::from(path.segments[0].ident.clone());
            let of = self.find_protocol(&of).map_or_else(
                || Ty::Rust(of.to_token_stream()),
                |protocol| Ty::Protocol(protocol, Extent::of(&of), Vec::new()),
            );
            return Ok(Ty::Dual(Box::new(of)));
        }
        rust(input)
    }

    fn arguments(&self, input: ParseStream<'_>, depth: usize) -> syn::Result<Vec<Ty>> {
        let mut arguments = Vec::new();
        if input.parse::<Option<Token![<]>>()?.is_some() {
            while input.parse::<Option<Token![>]>>()?.is_none() {
                arguments.push(self.ty(input, depth)?);
                if !input.peek(Token![>]) {
                    input.parse::<Token![,]>()?;
                }
            }
        }
        Ok(arguments)
    }
}

/// Reads a label. Its doc comments are only for the reader of the source, and are dropped.
pub(super) fn label(input: ParseStream<'_>) -> syn::Result<Ident> {
    match syn::Attribute::parse_outer(input)?
        .iter()
        .find(|attribute| !attribute.path().is_ident("doc"))
    {
        Some(other) => Err(syn::Error::new_spanned(
            other,
            "a label takes doc comments, but no other attribute",
        )),
        None => input.parse(),
    }
}

fn stray_dot(input: ParseStream<'_>) -> syn::Error {
    input.error(
        "only `!P` and `?P` are followed by `.`\n\
         help: to send this, write `!` before it; to receive it, `?`\n\
         help: one protocol cannot run another and then go on, as a stack would; send a sub-session instead, as in `!(Part).Rest`",
    )
}

pub(super) fn is_next(input: ParseStream<'_>, word: &str) -> bool {
    input.cursor().ident().is_some_and(|(ident, _)| ident == word)
}

fn direction(input: ParseStream<'_>) -> syn::Result<Option<Direction>> {
    if input.parse::<Option<Token![!]>>()?.is_some() {
        return Ok(Some(Direction::Output));
    }
    Ok(input.parse::<Option<Token![?]>>()?.map(|_| Direction::Input))
}

/// A Rust type, or a constant argument.
fn rust(input: ParseStream<'_>) -> syn::Result<Ty> {
    if input.is_empty() {
        return Err(input.error("expected a type"));
    }
    // Look ahead to bound the nesting before `syn` recurses. A Rust type has no `.` outside
    // brackets, so this takes in the type and little else.
    let (mut cursor, mut ahead, mut angles) = (input.cursor(), Vec::new(), 0_usize);
    while let Some((token, rest)) = cursor.token_tree() {
        match &token {
            TokenTree::Punct(punct)
                if punct.as_char() == '.' || (punct.as_char() == ',' && angles == 0) =>
            {
                break;
            }
            TokenTree::Punct(punct) if punct.as_char() == '<' => angles += 1,
            TokenTree::Punct(punct)
                if punct.as_char() == '>' && !crate::source::is_punct(ahead.last(), '-') =>
            {
                angles = angles.saturating_sub(1)
            }
            _ => {}
        }
        ahead.push(token);
        cursor = rest;
    }
    let is_constant = input.peek(syn::Lit)
        || input.peek(Token![-])
        || delimited(ahead.first(), Delimiter::Brace).is_some();
    check_rust_nesting(ahead.into_iter().collect())?;
    let tokens = if is_constant {
        input.parse::<syn::GenericArgument>()?.into_token_stream()
    } else {
        let start = input.span();
        let ty = syn::Type::without_plus(input).map_err(|error| {
            match error.to_string().starts_with("expected one of") {
                true => syn::Error::new(start, "expected a protocol or a Rust type"),
                false => error,
            }
        })?;
        super::fragments::parenthesise(bare(ty).into_token_stream())
    };
    Ok(Ty::Rust(tokens))
}

fn bare(ty: syn::Type) -> syn::Type {
    match ty {
        syn::Type::Group(group) => bare(*group.elem),
        ty => ty,
    }
}
