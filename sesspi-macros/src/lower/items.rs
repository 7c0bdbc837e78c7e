//! The items that a body declares or imports, which hide others of the same name.

use super::Lowerer;
use super::bindings::{Binding, Meaning};
use super::form::Form;
use crate::source::{last_names, name_of};
use proc_macro2::Ident;
use syn::{Item, Stmt};

/// Rust looks a name up among either the values or the types. Modules count as types.
#[derive(Clone, Copy, PartialEq)]
enum Namespace {
    Values,
    Types,
}

pub(super) struct LocalItem {
    name: String,
    /// `None` for an import, which could be in either.
    namespace: Option<Namespace>,
}

impl Lowerer<'_> {
    /// An item is in scope in its whole block.
    pub(super) fn declare_item(&mut self, statement: &Stmt) {
        use Namespace::{Types, Values};
        let Stmt::Item(item) = statement else { return };
        let (name, namespaces): (_, &[_]) = match item {
            Item::Use(import) => return self.import(&import.tree),
            Item::Type(alias) if self.may_be_a_protocol(alias) => {
                return self.import_name(&alias.ident);
            }
            Item::Fn(function) => (&function.sig.ident, &[Values]),
            Item::Const(syn::ItemConst { ident, .. })
            | Item::Static(syn::ItemStatic { ident, .. }) => (ident, &[Values]),
            Item::Struct(item) if !matches!(item.fields, syn::Fields::Named(_)) => {
                (&item.ident, &[Values, Types])
            }
            Item::Enum(syn::ItemEnum { ident, .. })
            | Item::Mod(syn::ItemMod { ident, .. })
            | Item::Struct(syn::ItemStruct { ident, .. })
            | Item::Trait(syn::ItemTrait { ident, .. })
            | Item::Type(syn::ItemType { ident, .. })
            | Item::Union(syn::ItemUnion { ident, .. }) => (ident, &[Types]),
            _ => return,
        };
        let item = |&namespace| LocalItem { name: name_of(name), namespace: Some(namespace) };
        self.names.items.extend(namespaces.iter().map(item));
        self.generics.local_types.extend(namespaces.contains(&Types).then(|| name_of(name)));
        if namespaces.contains(&Values) && self.position(name).is_some() {
            self.names.bindings.push(Binding::new(name.clone(), Meaning::holding(Form::Plain)));
        }
    }

    /// Whether the alias may name the very protocol that it would hide.
    fn may_be_a_protocol(&self, alias: &syn::ItemType) -> bool {
        let syn::Type::Path(syn::TypePath { path, .. }) = &*alias.ty else { return false };
        alias.ident == last_names(path).1 || self.types.find(path).is_some()
    }

    fn import_name(&mut self, name: &Ident) {
        self.names.items.push(LocalItem { name: name_of(name), namespace: None });
    }

    fn import(&mut self, tree: &syn::UseTree) {
        match tree {
            syn::UseTree::Path(path) => self.import(&path.tree),
            syn::UseTree::Group(group) => group.items.iter().for_each(|tree| self.import(tree)),
            syn::UseTree::Name(syn::UseName { ident })
            | syn::UseTree::Rename(syn::UseRename { rename: ident, .. }) => self.import_name(ident),
            syn::UseTree::Glob(_) => {}
        }
    }

    /// `Some` if the body declares the name, with whether it does so by a `use`.
    fn local_name(&self, name: &Ident, namespace: Namespace) -> Option<bool> {
        if namespace == Namespace::Values && self.position(name).is_some() {
            return Some(false);
        }
        let name = name_of(name);
        let is_it = |item: &&LocalItem| {
            item.name == name && item.namespace.is_none_or(|own| own == namespace)
        };
        self.names.items.iter().rfind(is_it).map(|item| item.namespace.is_none())
    }

    /// The same for the first name of a function's path.
    fn local_path(&self, path: &syn::Path) -> Option<bool> {
        let first = path.segments.first().filter(|_| path.leading_colon.is_none())?;
        let namespace = if path.segments.len() > 1 { Namespace::Types } else { Namespace::Values };
        self.local_name(&first.ident, namespace)
    }

    /// Whether the body declares or imports that name, so that it means no item of the block.
    pub(super) fn is_local(&self, path: &syn::Path) -> bool {
        self.local_path(path).is_some()
    }

    /// Whether the body itself defines that name, so that it means nothing of a library's.
    pub(super) fn is_defined_here(&self, path: &syn::Path) -> bool {
        self.local_path(path) == Some(false)
    }

    pub(super) fn is_a_value_here(&self, name: &Ident) -> bool {
        self.local_name(name, Namespace::Values) == Some(false)
    }
}
