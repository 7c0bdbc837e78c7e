//! Variables and local items: their scopes, and their uses by name.
//!
//! A variable is *tracked* if it may hold a channel. The checker finds whether it does.

use super::Lowerer;
use super::contents::{Contents, Part};
use super::form::Form;
use super::items::LocalItem;
use super::possible_borrows::Borrowed;
use super::refills::Refill;
use crate::guesses::{self, is_camel_case, is_variable};
use crate::sites::{Purpose, Refusal};
use crate::source::{Extent, flatten, is_a_name, name_of, same_hygiene, variable};
use proc_macro2::{Ident, Span, TokenStream};
use quote::ToTokens;
use sesspi_core::compiler::{Site, Step, Value, Var};
use std::collections::BTreeMap;

/// What is in scope, innermost last.
#[derive(Default)]
pub(super) struct Names {
    pub(super) bindings: Vec<Binding>,
    /// Where the innermost scope begins in `bindings`.
    pub(super) scope_start: usize,
    /// For a `let x;`, which is tracked in case it gets a channel, the channels that it borrows instead.
    pub(super) assigned_borrows: BTreeMap<Var, Vec<Var>>,
    /// The possible borrows of the futures that are pinned in the scopes.
    pub(super) pinned: Vec<Borrowed>,
    pub(super) refills: Vec<Refill>,
    pub(super) items: Vec<LocalItem>,
    pub(super) macros: Vec<LocalMacro>,
    /// Whether this is in an argument of an unknown macro, and in no scope inside that.
    pub(super) is_in_a_bare_argument: bool,
    /// The untracked bindings on which something like an operation has been called, each with the
    /// hole of that call. In plain Rust an operation would have used the variable up.
    pub(super) operated: Vec<(usize, usize)>,
}

pub(super) struct Binding {
    pub(super) name: String,
    pub(super) ident: Ident,
    pub(super) meaning: Meaning,
    pub(super) is_mutable: bool,
    /// The tokens of its declared type, or of the constructor that made it.
    pub(super) type_hint: Option<TokenStream>,
    /// Whether its declaration shows it to hold numbers.
    pub(super) has_numbers: bool,
    /// The tracked variable that it is a shared reference to.
    pub(super) referent: Option<Var>,
    pub(super) possible_borrows: Vec<Borrowed>,
    pub(super) known: Option<super::results::Known>,
}

impl Binding {
    pub(super) fn new(ident: Ident, meaning: Meaning) -> Self {
        Self {
            name: name_of(&ident),
            ident,
            meaning,
            is_mutable: false,
            type_hint: None,
            has_numbers: false,
            referent: None,
            possible_borrows: Vec::new(),
            known: None,
        }
    }
}

#[derive(Clone)]
pub(super) enum Meaning {
    /// A variable that the checker follows if it holds a channel.
    Tracked { var: Var, is_surely_a_channel: bool },
    Ordinary {
        contents: Contents,
        /// The shared channels that it may borrow.
        borrows: Vec<Var>,
        is_mentioned: bool,
    },
}

impl Meaning {
    pub(super) fn var(&self) -> Option<Var> {
        if let Self::Tracked { var, .. } = self { Some(*var) } else { None }
    }

    pub(super) fn holding(contents: Contents) -> Self {
        Self::Ordinary { contents, borrows: Vec::new(), is_mentioned: false }
    }
}

/// A `macro_rules!` in the body.
#[derive(Clone)]
pub(super) struct LocalMacro {
    pub(super) name: String,
    pub(super) rules: TokenStream,
    /// The bindings that its rules name.
    pub(super) mentions: Vec<usize>,
}

impl Lowerer<'_> {
    /// Lowers something whose bindings end with it.
    pub(super) fn scope<R>(&mut self, end: Extent, lower: impl FnOnce(&mut Self) -> R) -> R {
        let pending = self.running.pending.len();
        let (body, result) = self.nested(|this| {
            this.with_own_names(|this| {
                let result = lower(this);
                let stored =
                    this.stored_in_scope().flat_map(|(_, contents)| contents.values()).collect();
                this.discard_values(stored, end, "its scope ends here");
                result
            })
        });
        self.running.pending.truncate(pending);
        let site = self.site_as(end, Purpose::Exit("its scope ends here"));
        self.steps.push(Step::Scope { site, body });
        result
    }

    /// Forgets afterwards the names that `lower` declares.
    pub(super) fn with_own_names<R>(&mut self, lower: impl FnOnce(&mut Self) -> R) -> R {
        let first_hole = self.holes.len();
        let Names { bindings, scope_start, items, macros, .. } = &mut self.names;
        let (outer, items, macros) =
            (std::mem::replace(scope_start, bindings.len()), items.len(), macros.len());
        let (pinned, types) = (self.names.pinned.len(), self.generics.local_types.len());
        let was_in_a_bare_argument = std::mem::take(&mut self.names.is_in_a_bare_argument);
        let result = lower(self);
        self.names.is_in_a_bare_argument = was_in_a_bare_argument;
        self.generics.local_types.truncate(types);
        self.drop_possible_borrows();
        self.undo_refills();
        self.names.pinned.truncate(pinned);
        self.names.bindings.truncate(self.names.scope_start);
        self.names.items.truncate(items);
        self.names.macros.truncate(macros);
        self.names.operated.retain(|&(_, hole)| hole < first_hole);
        self.names.scope_start = outer;
        result
    }

    fn stored_in_scope(&self) -> impl Iterator<Item = (&Binding, &Contents)> {
        self.names.bindings[self.names.scope_start..].iter().filter_map(|binding| {
            match &binding.meaning {
                Meaning::Ordinary { contents, .. } => Some((binding, contents)),
                Meaning::Tracked { .. } => None,
            }
        })
    }

    pub(super) fn position(&self, ident: &Ident) -> Option<usize> {
        let name = name_of(ident);
        let is_it = |binding: &Binding| binding.name == name && same_hygiene(&binding.ident, ident);
        self.names.bindings.iter().rposition(is_it)
    }

    /// Looks a name up, and notes the mention.
    pub(super) fn mention(&mut self, ident: &Ident) -> Option<Meaning> {
        if ident == "self" {
            self.tasks.iter_mut().for_each(|task| task.note_capture(ident, None));
        }
        Some(self.mention_binding(self.position(ident)?))
    }

    /// Notes a mention of the binding, and returns its meaning from before that.
    pub(super) fn mention_binding(&mut self, position: usize) -> Meaning {
        let is_out_of_sight = self.is_in_an_unknown_macro;
        if let Some(stored) = self.stored_closure(position) {
            stored.mentions += 1;
            stored.must_own |= is_out_of_sight;
            let borrowed = Borrowed::Closure(stored.value);
            self.borrows.possible.push(borrowed);
        }
        let Binding { ident, meaning, .. } = &mut self.names.bindings[position];
        let before = meaning.clone();
        self.running.note_keeper(ident, &mut self.holes);
        let crossed = self.tasks.iter_mut().filter(|task| position < task.first_binding);
        crossed.for_each(|task| task.note_capture(ident, Some(meaning)));
        let borrows: &[Var] = match meaning {
            Meaning::Ordinary { borrows, is_mentioned, .. } => {
                *is_mentioned = true;
                borrows
            }
            Meaning::Tracked { var, .. } => {
                self.running.note_use(*var, &mut self.holes);
                self.names.assigned_borrows.get(var).map_or(&[], Vec::as_slice)
            }
        };
        // A task that names it borrows the same channels, for as long as the task lives.
        if let Some(task) = self.tasks.iter_mut().find(|task| position < task.first_binding) {
            task.note_borrows(borrows);
        } else {
            self.steps.extend(borrows.iter().map(|&var| Step::Keep(var)));
            self.borrows.open.extend(borrows);
        }
        before
    }

    /// The tracked variable of this name. This is no mention of it.
    pub(super) fn variable_named(&self, name: &Ident) -> Option<Var> {
        self.names.bindings[self.position(name)?].meaning.var()
    }

    /// Whether a tracked variable is named anywhere in the expression.
    pub(super) fn names_a_tracked(&self, expr: &syn::Expr) -> bool {
        let is_one = |name: &Ident| self.variable_named(name).is_some();
        flatten(expr.to_token_stream()).any(|token| is_a_name(&token, is_one))
    }

    pub(super) fn is_tracked(&self, expr: &syn::Expr) -> bool {
        let var = variable(expr).and_then(|name| self.variable_named(name));
        var.is_some_and(|var| !self.is_lent(var))
    }

    /// The tracked variable that an expression merely names, unless its endpoint is only lent.
    pub(super) fn tracked(&mut self, expr: &syn::Expr) -> Option<(Var, Ident)> {
        self.is_tracked(expr).then(|| self.tracked_or_lent(expr)).flatten()
    }

    pub(super) fn tracked_or_lent(&mut self, expr: &syn::Expr) -> Option<(Var, Ident)> {
        let ident = variable(expr)?;
        let position = self.position(ident)?;
        let Meaning::Tracked { var, .. } = self.names.bindings[position].meaning else {
            return None;
        };
        self.mention_binding(position);
        Some((var, ident.clone()))
    }

    pub(super) fn type_hint(&self, expr: &syn::Expr) -> Option<TokenStream> {
        match variable(expr) {
            Some(unit) if is_camel_case(unit) => Some(unit.to_token_stream()),
            Some(name) => self.names.bindings[self.position(name)?].type_hint.clone(),
            None => constructed_type(expr),
        }
    }

    /// Notes what is written about the type of a variable that has just been bound.
    pub(super) fn hint(
        &mut self,
        name: Option<&Ident>,
        hint: Option<TokenStream>,
        has_numbers: bool,
    ) {
        if let Some(position) = name.and_then(|name| self.position(name)) {
            let binding = &mut self.names.bindings[position];
            (binding.type_hint, binding.has_numbers) = (hint, has_numbers);
        }
    }

    /// Whether anything in scope may be, or hold, a channel.
    pub(super) fn any_tracked(&self) -> bool {
        self.names.bindings.iter().any(|binding| {
            !matches!(binding.meaning, Meaning::Ordinary { contents: Form::Plain, .. })
        })
    }

    /// Refuses a use of the variable where it is forbidden, or while an operation on it is not yet
    /// awaited. Returns the site of the refusal.
    pub(super) fn check_usable(&mut self, var: Var, at: Extent) -> Option<Site> {
        let is_driven = |binding: &Binding| match &binding.meaning {
            Meaning::Ordinary {
                contents: Form::Leaf(Part::Future(future)),
                is_mentioned: false,
                ..
            } => future.driving.contains(&var),
            _ => false,
        };
        let is_pending =
            self.names.bindings.iter().any(is_driven) || self.running.pending.contains(&var);
        let refusal = match &self.restriction {
            Some(refusal) if *refusal != Refusal::InSelectHead => refusal.clone(),
            _ if is_pending => Refusal::StillPending,
            _ => return None,
        };
        Some(self.refuse(var, at, refusal))
    }

    /// Uses a tracked variable as a value.
    pub(super) fn take(&mut self, var: Var, at: Span) -> (Site, Value) {
        self.take_as(var, at, Purpose::Plain)
    }

    pub(super) fn take_as(&mut self, var: Var, at: Span, purpose: Purpose) -> (Site, Value) {
        self.check_usable(var, at.into());
        let (site, value) = (self.site_as(at, purpose), self.new_value());
        self.withhold_for_futures(site);
        self.steps.push(Step::Take { site, var, value });
        if self.restriction == Some(Refusal::InGuard) {
            // A guard that fails must leave a shared channel for the later arms.
            self.steps.push(Step::Keep(var));
        }
        self.sources.insert(value, Some(var));
        self.perhaps_plain.extend(self.doubts.perhaps_plain.contains(&var).then_some(value));
        (site, value)
    }

    /// Treats as thrown away each value that the current scope bound and has not named since.
    pub(super) fn check_unused(&mut self) {
        // A leading underscore says that the value is held on purpose. That does not excuse a
        // future, which does nothing by being held.
        let is_unused = |(binding, contents): &(&Binding, &Contents)| {
            matches!(binding.meaning, Meaning::Ordinary { is_mentioned: false, .. })
                && (contents.is_a_future() || !binding.name.starts_with('_'))
        };
        let unused = self.stored_in_scope().filter(is_unused);
        let unused: Vec<_> =
            unused.map(|(binding, contents)| (binding.ident.span(), contents.clone())).collect();
        for (at, contents) in unused {
            self.steps.extend(contents.loosely_held().into_iter().map(Step::Arise));
            self.discard(&contents, at.into());
        }
    }
}

/// Tokens that name the type of an expression such as `Vec::new()` or `Arc::new(Bank { .. })`.
fn constructed_type(expr: &syn::Expr) -> Option<TokenStream> {
    match expr {
        syn::Expr::Reference(inner) => constructed_type(&inner.expr),
        syn::Expr::Struct(literal) => Some(literal.path.to_token_stream()),
        syn::Expr::Macro(call)
            if guesses::macro_call(&call.mac.path) == Some(guesses::Macro::Vec) =>
        {
            Some(call.mac.path.to_token_stream())
        }
        syn::Expr::Call(call) => {
            let syn::Expr::Path(function) = &*call.func else { return None };
            let mut segments = function.path.segments.iter().rev();
            let (name, owner) =
                (segments.next()?, segments.next().filter(|owner| !is_variable(&owner.ident))?);
            if guesses::is_pointer(&owner.ident) {
                constructed_type(call.args.first()?)
            } else {
                guesses::is_constructor(&name.ident).then(|| owner.to_token_stream())
            }
        }
        _ => None,
    }
}
