//! From tokens to syntax. Nothing here stops at an error: whatever can be read is kept.

mod body;
mod boxed;
mod definitions;
mod fields;
mod fragments;
mod global;
mod half_typed;
mod items;
mod limits;
mod protocol;
mod split;

pub use boxed::Boxed;
pub use fields::{Fields, shown};
pub use global::Script;
pub use items::block;
pub use limits::MAX_QUERIES;
pub use protocol::{Grammar, Ty, within};

use crate::guesses::{export_name, is_in_the_prelude, is_variable};
use crate::source::{Extent, mentions};
use proc_macro2::{Ident, Span, TokenStream};
use quote::ToTokens;
use sesspi_core::compiler::Relation;
use std::collections::HashMap;
use std::rc::Rc;

#[derive(Default)]
pub struct Block {
    /// The imports that types may need come first, so that they can be fetched first.
    pub imports: Vec<Import>,
    /// How many imports types may need. The rest seem to be processes.
    pub early_imports: usize,
    pub roles: Vec<Role>,
    pub definitions: Vec<Definition>,
    pub items: Vec<Item>,
    /// The rules of each `macro_rules!` among the items.
    pub macros: HashMap<String, TokenStream>,
}

/// One protocol or process that a `use`, or the attribute's list, brings in.
pub struct Import {
    pub attributes: Vec<syn::Attribute>,
    pub visibility: syn::Visibility,
    pub path: syn::Path,
    pub name: Ident,
}

impl Import {
    /// The name that it has where it comes from, and the one that it has here.
    fn names(&self) -> impl Iterator<Item = &Ident> {
        self.path.segments.last().map(|last| &last.ident).into_iter().chain([&self.name])
    }

    /// Whether the protocol is in this module already, so that importing it would define it twice.
    pub fn is_in_scope(&self) -> bool {
        let names: Vec<&Ident> = self.path.segments.iter().map(|segment| &segment.ident).collect();
        self.path.leading_colon.is_none()
            && (names == [&self.name]
                || matches!(names[..], [this, name] if this == "self" && *name == self.name))
    }

    /// The path of its hidden macro.
    pub fn macro_path(&self) -> syn::Path {
        let mut path = self.type_path();
        path.segments.last_mut().into_iter().for_each(|last| last.ident = export_name(&last.ident));
        path
    }

    /// Its path as a type. A bare name that the prelude has too gets `self::`, or rustc would find
    /// it ambiguous.
    pub fn type_path(&self) -> syn::Path {
        match self.path.get_ident().filter(|name| is_in_the_prelude(name)) {
            Some(name) => syn::parse_quote_spanned!(name.span()=> self::#name),
            None => self.path.clone(),
        }
    }
}

/// One name of a `role` item.
pub struct Role {
    pub attributes: Vec<syn::Attribute>,
    pub visibility: syn::Visibility,
    pub name: Ident,
}

/// A `type` or a `protocol`.
pub struct Definition {
    pub attributes: Vec<syn::Attribute>,
    pub visibility: syn::Visibility,
    pub name: Ident,
    pub generics: syn::Generics,
    /// For a `protocol`, its *header*: the roles in `Name(A, B)`.
    pub roles: Option<Vec<syn::Path>>,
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

/// Tokens that are parsed later. The group's span is where to point if they end too soon.
pub type Unread = proc_macro2::Group;

pub enum Item {
    Assertion(Assertion),
    /// A *claim*: `assert deadlock_free(path);`
    Claim(syn::Path),
    Member(Member),
    Impl {
        header: TokenStream,
        members: Vec<Member>,
        braces: Span,
    },
}

pub struct Assertion {
    pub relation: Relation,
    pub types: Unread,
    pub extent: Extent,
}

/// An ordinary item of the block, or of an `impl` in it.
pub enum Member {
    Process(Box<Function>),
    /// A function that is no process but has an `async` block, and its tokens.
    Plain(Box<syn::ImplItemFn>, TokenStream),
    Other(TokenStream),
}

/// A process, as it was parsed.
pub struct Function {
    /// The attributes and the visibility.
    pub header: TokenStream,
    pub visibility: syn::Visibility,
    /// Its first token after the attributes.
    pub start: Span,
    pub signature: syn::Signature,
    pub inner_attributes: Vec<syn::Attribute>,
    pub body: syn::Block,
    /// The body as it was written.
    pub tokens: TokenStream,
    /// Whether part of the body could not be read. The syntax error then stands in that part's
    /// place.
    pub is_damaged: bool,
    pub owner: Option<Rc<syn::ItemImpl>>,
    /// Whether it is under `#[process]`, and not in a block.
    pub is_attribute: bool,
    pub fields: Fields,
    pub boxed: Option<Boxed>,
}

impl Function {
    /// An attribute on a method cannot see the generics of its `impl`.
    pub fn may_have_unseen_generics(&self) -> bool {
        self.is_attribute
            && self.owner.is_none()
            && (self.signature.receiver().is_some() || !self.unseen_generics().is_empty())
    }

    /// Whether it is an item of a module or of a body, which a `use` can name.
    pub fn is_free(&self) -> bool {
        self.owner.is_none()
            && self.signature.receiver().is_none()
            && (!self.is_attribute || crate::position::is_in_a_module(self.start))
    }

    /// Under `#[process]`, the one-letter types that the signature names but does not declare. They
    /// may be generics of an `impl` that the attribute cannot see.
    pub fn unseen_generics(&self) -> Vec<Ident> {
        let mut names: Vec<Ident> = Vec::new();
        for token in crate::source::flatten(self.signature.to_token_stream())
            .filter(|_| self.is_attribute && self.owner.is_none())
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
        let names = || self.imports.iter().flat_map(Import::names);
        let needs_one = |definition: &Definition| {
            definition.body.as_ref().is_none_or(|body| {
                let is_a_role =
                    |name| definition.roles.iter().flatten().any(|role| mentions(role, name));
                names()
                    .any(|name| *name == definition.name || mentions(body, name) || is_a_role(name))
            })
        };
        self.definitions.iter().any(needs_one)
    }

    /// Puts last the imports that seem to be processes: no capital begins their names, and no
    /// definition or signature mentions them.
    fn sort_imports(&mut self) {
        let mut imports = std::mem::take(&mut self.imports);
        let is_late = |import: &Import| {
            let is_in = |tokens: &dyn ToTokens| import.names().any(|name| mentions(tokens, name));
            let has_it = |Function { signature, .. }: &Function| {
                is_in(&signature.output)
                    || signature
                        .inputs
                        .iter()
                        .any(|input| matches!(input, syn::FnArg::Typed(typed) if is_in(&typed.ty)))
            };
            is_variable(&import.name)
                && !self.definitions.iter().any(|definition| is_in(&definition.body))
                && !self.functions().any(has_it)
        };
        imports.sort_by_cached_key(is_late);
        self.early_imports = imports.partition_point(|import| !is_late(import));
        self.imports = imports;
    }

    /// The processes that are asserted to be free of deadlock.
    pub fn claims(&self) -> impl Iterator<Item = &syn::Path> {
        self.items
            .iter()
            .filter_map(|item| if let Item::Claim(path) = item { Some(path) } else { None })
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
            Self::Assertion(_) | Self::Claim(_) => &[],
        };
        members.iter().filter_map(|member| {
            if let Member::Process(function) = member { Some(&**function) } else { None }
        })
    }
}
