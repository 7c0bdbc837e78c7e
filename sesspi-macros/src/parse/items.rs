//! The items of a block.

use super::limits::check_rust_nesting;
use super::split::{self, Chunk};
use super::{Assertion, Block, Fields, Function, Import, Item, Member, body};
use crate::errors::{Errors, Kind, nearest};
use crate::request::Request;
use crate::source::{Extent, delimited, flatten, group, is_punct, is_word, name_of};
use proc_macro2::{Delimiter, Ident, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use sesspi_core::compiler::Relation;
use std::rc::Rc;
use syn::parse::{Parse, ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::visit_mut::VisitMut;

pub fn block(request: &Request, errors: &mut Errors) -> Block {
    let mut reader = Reader { request, errors, block: Block::default(), structs: Vec::new() };
    if let Some(listed) = &request.listed {
        reader.listed(listed.clone());
    }
    let chunks = reader.chunks(request.source.clone());
    let structs = chunks.iter().filter(|chunk| chunk.starts_with(&["struct"]));
    reader.structs =
        structs.filter_map(|chunk| rust(chunk.tokens(), syn::ItemStruct::parse).ok()).collect();
    reader.structs.retain(|item| request.conditions.allow(&item.attrs));
    for chunk in chunks {
        if let Err(error) = reader.item(&chunk) {
            reader.errors.syntax(&error);
        }
    }
    reader.block.sort_imports();
    reader.block
}

pub(super) struct Reader<'r> {
    pub(super) request: &'r Request,
    errors: &'r mut Errors,
    pub(super) block: Block,
    structs: Vec<syn::ItemStruct>,
}

pub(super) type Header = (Vec<syn::Attribute>, syn::Visibility);

/// Parses Rust. If the tokens end too soon, the error points at the last of them.
pub(super) fn rust<T>(
    tokens: TokenStream,
    parser: impl FnOnce(ParseStream<'_>) -> syn::Result<T>,
) -> syn::Result<T> {
    check_rust_nesting(tokens.clone())?;
    let end = Extent::of(&tokens).end;
    super::protocol::within(&group(Delimiter::Parenthesis, end, tokens), parser)
}

fn header(chunk: &Chunk) -> syn::Result<Header> {
    rust(chunk.header.clone(), |input| Ok((syn::Attribute::parse_outer(input)?, input.parse()?)))
}

pub(super) fn stream(tokens: &[TokenTree]) -> TokenStream {
    tokens.iter().cloned().collect()
}

impl Reader<'_> {
    /// The items. One whose attributes cannot be read goes on without them.
    fn chunks(&mut self, tokens: TokenStream) -> Vec<Chunk> {
        let mut chunks = split::items(tokens);
        for chunk in &mut chunks {
            if let Err(error) = header(chunk) {
                self.errors.syntax(&error);
                chunk.header = chunk
                    .header
                    .clone()
                    .into_iter()
                    .find(|token| is_word(Some(token), &["pub"]))
                    .into_iter()
                    .collect();
            }
        }
        chunks
    }

    fn item(&mut self, chunk: &Chunk) -> syn::Result<()> {
        let header = header(chunk)?;
        if !self.request.conditions.allow(&header.0) {
            return Ok(());
        }
        let is_an_impl = chunk.rest.iter().take(2).any(|token| is_word(Some(token), &["impl"]));
        if self.request.listed.is_some()
            && !is_an_impl
            && !chunk.starts_with(&["async"])
            && !self.is_boxed(chunk)
        {
            let at = Extent::of(stream(&chunk.rest[..chunk.rest.len().min(2)]));
            self.errors
                .add(Kind::NotAProcess, at, "`#[process]` goes on an `async fn`, or on an `impl`")
                .help("put it before any attribute that removes the `async`");
            self.block.items.push(Item::Member(Member::Other(chunk.tokens())));
        } else if chunk.starts_with(&["type"]) || chunk.declares("protocol") {
            self.definition(header, chunk)?;
        } else if chunk.declares("role") {
            self.roles(header, chunk)?;
        } else if chunk.starts_with(&["assert"]) {
            self.assertion(chunk)?;
        } else if chunk.starts_with(&["use"]) {
            let mut tokens = stream(&chunk.rest);
            if !is_punct(chunk.rest.last(), ';')
                && rust(quote!(#tokens;), syn::ItemUse::parse).is_ok()
            {
                self.errors.syntax(&syn::Error::new(
                    Extent::of(&tokens).end,
                    "expected `;` after this `use`",
                ));
                tokens.extend(quote!(;));
            }
            let item = rust(tokens, syn::ItemUse::parse)?;
            self.imports(
                &header,
                syn::Path { leading_colon: item.leading_colon, segments: Punctuated::new() },
                &item.tree,
            );
        } else if is_an_impl {
            self.implementation(chunk)?;
        } else {
            let member = self.member(chunk, None)?;
            self.block.items.push(Item::Member(member));
        }
        Ok(())
    }

    fn assertion(&mut self, chunk: &Chunk) -> syn::Result<()> {
        const RELATIONS: [(&str, Relation); 3] = [
            ("dual", Relation::Dual),
            ("subtype", Relation::Subtype),
            ("equivalent", Relation::Equivalent),
        ];
        let usage = "expected `assert dual(A, B);`, `assert subtype(A, B);`, `assert equivalent(A, B);` or `assert deadlock_free(process);`";
        if chunk.rest.len() == 3 && delimited(chunk.rest.last(), Delimiter::Parenthesis).is_some() {
            return Err(syn::Error::new(chunk.rest[2].span(), "expected `;` after this assertion"));
        }
        let (Some(TokenTree::Ident(word)), Some(types), 4, true) = (
            chunk.rest.get(1),
            delimited(chunk.rest.get(2), Delimiter::Parenthesis),
            chunk.rest.len(),
            is_punct(chunk.rest.get(3), ';'),
        ) else {
            return Err(syn::Error::new(chunk.rest[0].span(), usage));
        };
        if word == "deadlock_free" {
            let path = syn::parse2(types.stream()).map_err(|_| {
                syn::Error::new(
                    types.span(),
                    "expected the name of one process: `assert deadlock_free(process);`",
                )
            })?;
            self.block.items.push(Item::Claim(path));
            return Ok(());
        }
        let Some(&(_, relation)) = RELATIONS.iter().find(|(name, _)| word == name) else {
            let meant = nearest(
                &word.to_string(),
                RELATIONS.map(|(name, _)| name).into_iter().chain(["deadlock_free"]),
            )
            .map(|name| format!("\nhelp: did you mean `{name}`?"));
            return Err(syn::Error::new(
                word.span(),
                format!("{usage}{}", meant.unwrap_or_default()),
            ));
        };
        let extent = Extent { start: word.span(), end: types.span() };
        self.block.items.push(Item::Assertion(Assertion {
            relation,
            types: types.clone(),
            extent,
        }));
        Ok(())
    }

    fn listed(&mut self, listed: TokenStream) {
        let paths = rust(listed, |input| {
            Punctuated::<_, syn::Token![,]>::parse_terminated_with(
                input,
                syn::Path::parse_mod_style,
            )
        });
        match paths {
            Ok(paths) => paths.into_iter().for_each(|path| {
                self.import(&(Vec::new(), syn::Visibility::Inherited), path, None)
            }),
            Err(error) => {
                _ = self
                    .errors
                    .syntax(&error)
                    .help("list protocols and processes by name: `#[process(Calc, serve)]`")
            }
        }
    }

    fn imports(&mut self, header: &Header, mut path: syn::Path, tree: &syn::UseTree) {
        match tree {
            syn::UseTree::Path(step) => {
                path.segments.push(step.ident.clone().into());
                self.imports(header, path, &step.tree);
            }
            syn::UseTree::Group(group) => {
                group.items.iter().for_each(|tree| self.imports(header, path.clone(), tree))
            }
            syn::UseTree::Name(syn::UseName { ident })
            | syn::UseTree::Rename(syn::UseRename { ident, .. })
                if ident != "self" =>
            {
                path.segments.push(ident.clone().into());
                self.import(
                    header,
                    path,
                    if let syn::UseTree::Rename(rename) = tree {
                        Some(&rename.rename)
                    } else {
                        None
                    },
                );
            }
            _ => self.not_importable(header, Extent::of(tree), quote!(#path::{#tree})),
        }
    }

    fn import(&mut self, header: &Header, path: syn::Path, rename: Option<&Ident>) {
        let Some(last) = path.segments.last() else {
            return;
        };
        let name = rename.unwrap_or(&last.ident).clone();
        if crate::guesses::is_in_a_library(&path) || name == "_" {
            return self.not_importable(header, Extent::of(&path), quote!(#path as #name));
        }
        let (attributes, visibility) = header.clone();
        self.block.imports.push(Import { attributes, visibility, path, name });
    }

    /// Reports a `use` that a block cannot have. Still emits it, so that its names give no further
    /// errors.
    fn not_importable(&mut self, (_, visibility): &Header, at: Extent, tree: TokenStream) {
        self.errors
            .add(
                Kind::NotImportable,
                at,
                "a `use` in `session!` is for protocols, roles and processes only, each by its name",
            )
            .help("move any other import out of the block");
        if self.request.listed.is_none() {
            self.block.items.push(Item::Member(Member::Other(quote!(#visibility use #tree;))));
        }
    }

    fn implementation(&mut self, chunk: &Chunk) -> syn::Result<()> {
        let Some(body) = delimited(chunk.rest.last(), Delimiter::Brace) else {
            return Err(syn::Error::new(
                Extent::of(chunk.tokens()).end,
                "expected the `{ .. }` of this `impl`",
            ));
        };
        let (attributes, signature) = (&chunk.header, stream(&chunk.rest[..chunk.rest.len() - 1]));
        let empty = group(Delimiter::Brace, body.span(), TokenStream::new());
        let mut owner = rust(quote!(#signature #empty), syn::ItemImpl::parse)?;
        self.request.conditions.stripper().visit_generics_mut(&mut owner.generics);
        let owner = Rc::new(owner);
        let mut members = Vec::new();
        for chunk in self.chunks(body.stream()) {
            match header(&chunk).and_then(|(attributes, _)| {
                self.request
                    .conditions
                    .allow(&attributes)
                    .then(|| self.member(&chunk, Some(&owner)))
                    .transpose()
            }) {
                Ok(member) => members.extend(member),
                Err(error) => _ = self.errors.syntax(&error),
            }
        }
        self.block.items.push(Item::Impl {
            header: quote!(#attributes #signature),
            members,
            braces: body.span(),
        });
        Ok(())
    }

    fn member(&mut self, chunk: &Chunk, owner: Option<&Rc<syn::ItemImpl>>) -> syn::Result<Member> {
        let lacks_async = chunk.starts_with(&["fn"]) && awaits_directly(&chunk.rest);
        let is_boxed = self.is_boxed(chunk);
        if !chunk.starts_with(&["async"]) && !lacks_async && !is_boxed {
            let is_stray = chunk.header.is_empty()
                && chunk.rest.len() == 1
                && is_punct(chunk.rest.first(), ';');
            match owner {
                _ if is_stray => return Ok(Member::Other(TokenStream::new())),
                Some(_) => rust(chunk.tokens(), syn::ImplItem::parse).map(drop)?,
                None => {
                    if let syn::Item::Macro(item) = rust(chunk.tokens(), syn::Item::parse)? {
                        self.block
                            .macros
                            .extend(item.ident.map(|name| (name_of(&name), item.mac.tokens)));
                    }
                }
            }
            let has_a_block =
                flatten(stream(&chunk.rest)).any(|token| is_word(Some(&token), &["async"]));
            let function = has_a_block.then(|| {
                rust(super::fragments::parenthesise(chunk.tokens()), syn::ImplItemFn::parse).ok()
            });
            return Ok(match function.flatten() {
                Some(function) => Member::Plain(Box::new(function), chunk.tokens()),
                None => Member::Other(chunk.tokens()),
            });
        }
        let braces = delimited(chunk.rest.last(), Delimiter::Brace);
        let has_end = braces.is_some() || is_punct(chunk.rest.last(), ';');
        let mut signature = match rust(
            stream(&chunk.rest[..chunk.rest.len() - usize::from(has_end)]),
            syn::Signature::parse,
        ) {
            Ok(signature) => signature,
            Err(error) => return self.stand_in(chunk, error),
        };
        if lacks_async {
            let (name, keyword) = (&signature.ident, signature.fn_token.span);
            self.errors
                .add(
                    Kind::NotAProcess,
                    keyword,
                    format!("`{name}` awaits, so it must be an `async fn`"),
                )
                .help("add `async`, which also makes it a process");
            signature.asyncness = Some(syn::Token![async](keyword));
        }
        let tokens = braces.map(proc_macro2::Group::stream).unwrap_or_default();
        let mut fields =
            owner.zip(signature.receiver()).map_or_else(Fields::default, |(owner, receiver)| {
                Fields::of(owner, receiver, &tokens, &self.structs, &self.request.conditions)
            });
        let hidden = braces
            .filter(|_| !fields.followed.is_empty() && check_rust_nesting(tokens.clone()).is_ok());
        let hidden = hidden
            .map(|braces| group(Delimiter::Brace, braces.span(), fields.hide(braces.stream())));
        let mut body = body::read(hidden.as_ref().or(braces), signature.ident.span(), self.errors);
        let boxed = is_boxed.then(|| super::boxed::unbox(&mut signature, &mut body.block));
        if let Some(None) = boxed {
            let help = "put `#[process(..)]` on the `impl`, before `#[async_trait]`";
            self.errors
                .add(
                    Kind::NotAProcess,
                    signature.ident.span(),
                    "`#[async_trait]` has rewritten this method in a way that cannot be followed",
                )
                .help(help);
            body.is_damaged = true;
        }
        if !self.request.conditions.allow(&body.attributes) {
            return Ok(Member::Other(TokenStream::new()));
        }
        let mut stripper = self.request.conditions.stripper();
        stripper.visit_signature_mut(&mut signature);
        stripper.visit_block_mut(&mut body.block);
        Ok(Member::Process(Box::new(Function {
            header: without_process_attribute(chunk)?,
            visibility: header(chunk)?.1,
            start: chunk
                .header
                .clone()
                .into_iter()
                .find(|token| is_word(Some(token), &["pub"]))
                .as_ref()
                .unwrap_or(&chunk.rest[0])
                .span(),
            signature,
            inner_attributes: body.attributes,
            body: body.block,
            tokens,
            is_damaged: body.is_damaged,
            owner: owner.cloned(),
            is_attribute: self.request.listed.is_some(),
            fields,
            boxed: boxed.flatten(),
        })))
    }

    fn is_boxed(&self, chunk: &Chunk) -> bool {
        let signature = &chunk.rest[..chunk.rest.len().saturating_sub(1)];
        self.request.listed.is_some()
            && chunk.starts_with(&["fn"])
            && super::boxed::is_boxed(stream(signature))
    }

    /// Declares a function whose signature cannot be read, at rustc's error type, so that its
    /// callers give no further errors.
    fn stand_in(&mut self, chunk: &Chunk, error: syn::Error) -> syn::Result<Member> {
        let Some(name) =
            chunk.rest.get(2).and_then(|token| Ident::parse.parse2(token.to_token_stream()).ok())
        else {
            return Err(error);
        };
        let (visibility, error) = (header(chunk)?.1, self.errors.syntax(&error));
        let (ty, error) = (error.to_type(&self.request.runtime), error.to_stand_in());
        let inputs =
            chunk.rest.iter().find_map(|token| delimited(Some(token), Delimiter::Parenthesis));
        let inputs: Vec<TokenTree> =
            inputs.into_iter().flat_map(|inputs| inputs.stream()).collect();
        if !inputs.iter().take(3).any(|token| is_word(Some(token), &["self"])) {
            return Ok(Member::Other(
                quote!(#[allow(non_upper_case_globals)] #visibility const #name: #ty = #error;),
            ));
        }
        let others = inputs
            .split(|token| is_punct(Some(token), ','))
            .skip(1)
            .filter(|input| !input.is_empty())
            .map(|_| &ty);
        Ok(Member::Other(quote!(#visibility fn #name(&self, #(_: #others),*) -> #ty { #error })))
    }
}

/// Whether there is an `.await` that no `async` block could account for.
fn awaits_directly(function: &[TokenTree]) -> bool {
    let has = |word| flatten(stream(function)).any(|token| is_word(Some(&token), &[word]));
    has("await") && !has("async")
}

/// The attributes and visibility. In a block, `#[process]` has nothing to add.
fn without_process_attribute(chunk: &Chunk) -> syn::Result<TokenStream> {
    let (mut attributes, visibility) = header(chunk)?;
    attributes.retain(|attribute| crate::source::spell(attribute.path(), &[]) != "sesspi::process");
    Ok(quote!(#(#attributes)* #visibility))
}
