//! The items `type`, `protocol` and `role`.

use super::items::{Header, Reader, rust, stream};
use super::split::Chunk;
use super::{Definition, Role};
use crate::source::{delimited, group, is_punct, is_word};
use proc_macro2::{Delimiter, Ident, Span, TokenTree};
use quote::quote;
use syn::Token;
use syn::parse::Parse;
use syn::punctuated::Punctuated;
use syn::visit_mut::VisitMut;

impl Reader<'_> {
    pub(super) fn roles(
        &mut self,
        (attributes, visibility): Header,
        chunk: &Chunk,
    ) -> syn::Result<()> {
        rust(stream(&chunk.rest[1..]), |input| {
            loop {
                let (attributes, visibility) = (attributes.clone(), visibility.clone());
                self.block.roles.push(Role { attributes, visibility, name: input.parse()? });
                if input.parse::<Option<Token![,]>>()?.is_none() || input.peek(Token![;]) {
                    let usage = |error: syn::Error| {
                        syn::Error::new(error.span(), "expected `role A, B, ..;`")
                    };
                    return input.parse::<Token![;]>().map(drop).map_err(usage);
                }
            }
        })
    }

    pub(super) fn definition(
        &mut self,
        (attributes, visibility): Header,
        chunk: &Chunk,
    ) -> syn::Result<()> {
        let name: Ident = rust(stream(&chunk.rest[..chunk.rest.len().min(2)]), |input| {
            input.parse::<TokenTree>().and_then(|_| input.parse())
        })?;
        let (generics, roles) =
            (guess_generics(&chunk.rest), chunk.declares("protocol").then(Vec::new));
        let mut definition =
            Definition { attributes, visibility, name, generics, roles, body: None };
        let mut tokens = chunk.rest[1..].to_vec();
        let outcome = take_roles(&mut definition, &mut tokens)
            .and_then(|()| definition_rest(&mut definition, &tokens));
        self.request.conditions.stripper().visit_generics_mut(&mut definition.generics);
        self.block.definitions.push(definition);
        outcome
    }
}

/// The first token outside angle brackets that is wanted.
fn find_outside_generics(
    tokens: &[TokenTree],
    is_wanted: impl Fn(Option<&TokenTree>) -> bool,
) -> Option<usize> {
    let mut depth = 0_usize;
    (0..tokens.len()).find(|&index| {
        let is_arrow = index > 0 && is_punct(tokens.get(index - 1), '-');
        depth += usize::from(is_punct(tokens.get(index), '<'));
        depth = depth.saturating_sub(usize::from(is_punct(tokens.get(index), '>') && !is_arrow));
        depth == 0 && is_wanted(tokens.get(index))
    })
}

/// Takes the `(A, B, ..)` out of a `protocol`, which leaves it written like a `type`.
fn take_roles(definition: &mut Definition, tokens: &mut Vec<TokenTree>) -> syn::Result<()> {
    let Some(roles) = &mut definition.roles else { return Ok(()) };
    let index = find_outside_generics(tokens, |token| {
        is_punct(token, '=') || delimited(token, Delimiter::Parenthesis).is_some()
    });
    let Some(TokenTree::Group(header)) = index.map(|index| tokens.remove(index)) else {
        let usage = format!(
            "expected the roles of this protocol: `protocol {}(A, B, ..) = ..;`",
            definition.name
        );
        return Err(syn::Error::new(definition.name.span(), usage));
    };
    roles.extend(super::within(&header, |input| {
        Punctuated::<_, Token![,]>::parse_terminated_with(input, syn::Path::parse_mod_style)
    })?);
    Ok(())
}

/// The names between `<` and `>`. If the generics do not parse, these keep uses of the protocol
/// from giving further errors.
fn guess_generics(tokens: &[TokenTree]) -> syn::Generics {
    let header = tokens.iter().take_while(|token| !is_punct(Some(token), '=')).collect::<Vec<_>>();
    let names = header
        .windows(2)
        .filter(|pair| is_punct(Some(pair[0]), '<') || is_punct(Some(pair[0]), ','))
        .map(|pair| pair[1]);
    syn::parse2(quote!(<#(#names),*>)).unwrap_or_default()
}

/// Reads `Name<..> = S;`, leaving `S` for later.
fn definition_rest(definition: &mut Definition, tokens: &[TokenTree]) -> syn::Result<()> {
    let equals = find_outside_generics(tokens, |token| is_punct(token, '='));
    let end: Span = tokens.last().map_or_else(|| definition.name.span(), TokenTree::span);
    let Some(equals) = equals else {
        let usage = match definition.roles {
            Some(_) => format!("expected `protocol {}(..) = ..;`", definition.name),
            None => format!("expected `type {} = ..;`", definition.name),
        };
        return Err(syn::Error::new(end, usage));
    };
    definition.generics = rust(stream(&tokens[..equals]), |input| {
        input.parse::<Ident>()?;
        let generics: syn::Generics = input.parse()?;
        Ok(syn::Generics { where_clause: input.parse()?, ..generics })
    })?;
    if !is_punct(tokens.last(), ';') {
        return Err(syn::Error::new(
            end,
            format!("expected `;` at the end of `{}`", definition.name),
        ));
    }
    let mut body = &tokens[equals + 1..tokens.len() - 1];
    if let Some(clause) = body.iter().position(|token| is_word(Some(token), &["where"])) {
        definition.generics.where_clause = rust(stream(&body[clause..]), Option::parse)?;
        body = &body[..clause];
    }
    definition.body = Some(group(Delimiter::Parenthesis, end, stream(body)));
    Ok(())
}
