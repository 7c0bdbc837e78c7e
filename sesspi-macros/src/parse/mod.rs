//! From tokens to syntax. Nothing here stops at an error: whatever can be read is kept.

mod body;
mod fragments;
mod items;
mod limits;
mod protocol;
mod split;

pub use items::block;
pub use limits::MAX_QUERIES;
pub use protocol::{Grammar, Ty, within};

use crate::source::Extent;
use proc_macro2::{Ident, Span, TokenStream};
use sesspi_core::compiler::Relation;
use std::collections::HashMap;
use std::rc::Rc;

#[derive(Default)]
pub struct Block {
    pub imports: Vec<Import>,
    pub definitions: Vec<Definition>,
    pub items: Vec<Item>,
    /// The rules of each `macro_rules!` among the items.
    pub macros: HashMap<String, TokenStream>,
}

/// One protocol that a `use`, or the attribute's list, brings in.
pub struct Import {
    pub attributes: Vec<syn::Attribute>,
    pub visibility: syn::Visibility,
    pub path: syn::Path,
    pub name: Ident,
}

impl Import {
    /// Whether the protocol is in this module already, so that importing it would define it twice.
    pub fn is_in_scope(&self) -> bool {
        let names: Vec<&Ident> = self.path.segments.iter().map(|segment| &segment.ident).collect();
        self.path.leading_colon.is_none()
            && (names == [&self.name]
                || matches!(names[..], [this, name] if this == "self" && *name == self.name))
    }

    /// The path of its hidden macro. rustc finds a bare name ambiguous with one of the prelude.
    pub fn macro_path(&self) -> syn::Path {
        match self.path.get_ident().filter(|name| crate::guesses::is_in_the_prelude(name)) {
            Some(name) => syn::parse_quote_spanned!(name.span()=> self::#name),
            None => self.path.clone(),
        }
    }
}

pub struct Definition {
    pub attributes: Vec<syn::Attribute>,
    pub visibility: syn::Visibility,
    pub name: Ident,
    pub generics: syn::Generics,
    /// Read once every protocol's name is known. `None` after an error.
    pub body: Option<Unread>,
}

impl Definition {
    /// Whether the body, broken as it may be, could start with a choice.
    pub fn may_be_a_choice(&self) -> bool {
        let first = self.body.as_ref().and_then(|body| body.stream().into_iter().next());
        !['!', '?', '#'].into_iter().any(|mark| crate::source::is_punct(first.as_ref(), mark))
    }
}

/// Tokens, and where to point if they end too soon.
pub type Unread = proc_macro2::Group;

pub enum Item {
    Assertion(Assertion),
    Member(Member),
    Impl { header: TokenStream, members: Vec<Member>, braces: Span },
}

pub struct Assertion {
    pub relation: Relation,
    pub types: Unread,
    pub extent: Extent,
}

pub enum Member {
    Process(Box<Function>),
    Other(TokenStream),
}

pub struct Function {
    /// The attributes and the visibility.
    pub header: TokenStream,
    pub signature: syn::Signature,
    pub inner_attributes: Vec<syn::Attribute>,
    pub body: syn::Block,
    /// The body as it was written.
    pub tokens: TokenStream,
    /// Whether the body has a syntax error, which stands in for what could not be read.
    pub is_damaged: bool,
    pub owner: Option<Rc<syn::ItemImpl>>,
    pub is_attribute: bool,
}

impl Function {
    /// An attribute on a method cannot see the generics of its `impl`.
    pub fn may_have_unseen_generics(&self) -> bool {
        self.is_attribute
            && (self.signature.receiver().is_some() || !self.unseen_generics().is_empty())
    }

    /// The one-letter types in an attribute's signature that it does not declare itself.
    pub fn unseen_generics(&self) -> Vec<Ident> {
        let mut names: Vec<Ident> = Vec::new();
        for token in crate::source::flatten(quote::ToTokens::to_token_stream(&self.signature))
            .filter(|_| self.is_attribute)
        {
            if let proc_macro2::TokenTree::Ident(name) = token
                && matches!(name.to_string().as_bytes(), [letter] if letter.is_ascii_uppercase())
                && !names.contains(&name)
                && !self.signature.generics.type_params().any(|own| own.ident == name)
                && !self.signature.generics.const_params().any(|own| own.ident == name)
            {
                names.push(name);
            }
        }
        names
    }
}

impl Block {
    /// Whether a definition names an import, or is too broken to tell.
    pub fn definitions_need_imports(&self) -> bool {
        let names = || {
            self.imports.iter().flat_map(|import| {
                import
                    .path
                    .segments
                    .last()
                    .map(|last| &last.ident)
                    .into_iter()
                    .chain([&import.name])
            })
        };
        let needs_one = |definition: &Definition| {
            definition.body.as_ref().is_none_or(|body| {
                names().any(|name| *name == definition.name || crate::source::mentions(body, name))
            })
        };
        self.definitions.iter().any(needs_one)
    }

    pub fn functions(&self) -> impl Iterator<Item = &Function> {
        self.items.iter().flat_map(Item::functions)
    }
}

impl Item {
    pub fn functions(&self) -> impl Iterator<Item = &Function> {
        let members = match self {
            Self::Member(member) => std::slice::from_ref(member),
            Self::Impl { members, .. } => members,
            Self::Assertion(_) => &[],
        };
        members.iter().filter_map(|member| {
            if let Member::Process(function) = member { Some(&**function) } else { None }
        })
    }
}
