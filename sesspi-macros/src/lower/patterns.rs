//! Patterns: which names they bind, and which of those may hold a channel.

use super::bindings::{Binding, Meaning};
use super::contents::{Contents, Part};
use super::form::{Form, Wrapper};
use super::matching::elements;
use super::{Hole, Lowerer, Variable};
use crate::guesses::{self, Fallible, is_variable};
use crate::sites::{Purpose, Refusal};
use crate::source::{Extent, flatten, is_a_name, is_punct};
use proc_macro2::{Ident, TokenTree};
use quote::ToTokens;
use sesspi_core::compiler::{Site, Step, Typed, Value, Var};
use syn::Pat;
use syn::visit_mut::{self, VisitMut};

/// Where a pattern puts the contents of a value. What it does not mention stays where it was.
#[derive(Default)]
struct Destructured {
    bound: Vec<(Ident, Contents)>,
    /// What ordinary Rust gets at.
    exposed: Vec<Value>,
    /// What is under a part of the pattern that cannot be followed.
    lost: Vec<Value>,
}

impl Destructured {
    fn add(&mut self, pattern: &Pat, contents: &Contents) {
        match (pattern, contents) {
            (_, Form::Wrapped(Wrapper { outcome_of: None, .. }, _))
                if is_of_another_type(pattern) =>
            {
                self.exposed.extend(contents.values());
            }
            (_, Form::Plain) | (Pat::Wild(_) | Pat::Rest(_) | Pat::Path(_) | Pat::Lit(_), _) => {}
            (Pat::Paren(syn::PatParen { pat, .. }) | Pat::Type(syn::PatType { pat, .. }), _) => {
                self.add(pat, contents);
            }
            (Pat::Ident(name), _) if !is_variable(&name.ident) && name.subpat.is_none() => {}
            (Pat::Ident(syn::PatIdent { by_ref: Some(_), mutability, .. }), _) => {
                self.exposed.extend(contents.values().into_iter().filter(|_| mutability.is_some()));
            }
            (Pat::Ident(name), _) => self.bound.push((name.ident.clone(), contents.clone())),
            (Pat::Or(or), _) => self.add_alternatives(or, contents),
            (Pat::Tuple(tuple), Form::Tuple(parts)) => match elements(tuple, parts.len()) {
                Some(elements) => parts.iter().zip(elements).for_each(|(part, element)| {
                    self.add(&tuple.elems[element], part);
                }),
                None => self.exposed.extend(contents.values()),
            },
            // A `timeout` of the user's own may have merged two errors. If not, rustc objects.
            (Pat::Tuple(_), Form::Wrapped(Wrapper { kind: Fallible::Result, .. }, inner)) => {
                self.add(pattern, inner);
            }
            (Pat::TupleStruct(variant), Form::Wrapped(..)) if guesses::is_err(&variant.path) => {}
            (Pat::TupleStruct(variant), Form::Wrapped(_, inner))
                if guesses::success(&variant.path).is_some() && variant.elems.len() == 1 =>
            {
                self.add(&variant.elems[0], inner);
            }
            (
                _,
                Form::Wrapped(Wrapper { kind: Fallible::Unknown, .. }, _)
                | Form::Leaf(Part::Unfollowed(_)),
            ) => {
                self.exposed.extend(contents.values());
            }
            _ => self.lost.extend(contents.values()),
        }
    }

    /// A name must get the same contents from each alternative that gives it any.
    fn add_alternatives(&mut self, or: &syn::PatOr, contents: &Contents) {
        let mut all = Self::default();
        or.cases.iter().for_each(|case| all.add(case, contents));
        for (name, part) in &all.bound {
            let differs = |(other, its): &(Ident, Contents)| {
                (other == name) != (its.values() == part.values())
            };
            if !part.values().is_empty() && all.bound.iter().any(differs) {
                self.lost.extend(part.values());
            } else if self.bound.iter().all(|(other, _)| other != name) {
                self.bound.push((name.clone(), part.clone()));
            }
        }
        self.exposed.extend(all.exposed);
        self.lost.extend(all.lost);
    }
}

/// Whether the pattern shows that its type is neither `Result` nor `Option`, whatever its name
/// suggests. A lone name before brackets does not: it could be `Ok`, renamed.
fn is_of_another_type(pattern: &Pat) -> bool {
    let path = match pattern {
        Pat::Ident(name) if !is_variable(&name.ident) && name.subpat.is_none() => {
            &name.ident.clone().into()
        }
        Pat::Path(syn::PatPath { path, .. }) | Pat::Struct(syn::PatStruct { path, .. }) => path,
        Pat::TupleStruct(variant) if variant.path.segments.len() > 1 => &variant.path,
        _ => return false,
    };
    guesses::success(path).is_none() && !guesses::is_err(path) && !guesses::is_none(path)
}

/// The values that the pattern does not bind to a name which `scope` mentions.
pub(super) fn unnamed(pattern: &Pat, contents: &Contents, scope: &impl ToTokens) -> Vec<Value> {
    let mut parts = Destructured::default();
    parts.add(pattern, contents);
    let tokens = Vec::from_iter(flatten(scope.to_token_stream()));
    let mut kept = [parts.exposed, parts.lost].concat();
    for (name, part) in &parts.bound {
        let mentions = (0..tokens.len()).filter(|&at| is_a_name(&tokens[at], |own| own == name));
        kept.extend(mentions.flat_map(|at| projected(part, &tokens[at + 1..]).values()));
    }
    contents.values().into_iter().filter(|value| !kept.contains(value)).collect()
}

/// The part of a tuple that the tokens after its name pick out, or else all of it.
fn projected<'c>(contents: &'c Contents, after: &[TokenTree]) -> &'c Contents {
    let field = || {
        let (Form::Tuple(parts), true) = (contents, is_punct(after.first(), '.')) else {
            return None;
        };
        // `.0.1` has one token for both numbers.
        parts.get(after.get(1)?.to_string().split('.').next()?.parse::<usize>().ok()?)
    };
    field().unwrap_or(contents)
}

/// The result of binding a pattern.
#[derive(Default)]
pub(super) struct Bound {
    /// The sites whose code must run before its names are used.
    pub(super) sites: Vec<Site>,
    /// What the pattern has left in the value.
    pub(super) left_over: Vec<Value>,
}

impl Lowerer<'_> {
    pub(super) fn bind(&mut self, pattern: &mut Pat, contents: &Contents) -> Bound {
        let mut bound = Bound { sites: Vec::new(), left_over: contents.values() };
        let mut parts = Destructured::default();
        parts.add(pattern, contents);
        if !bound.left_over.is_empty() {
            let at = Extent::of(&*pattern);
            self.refuse_values(parts.lost.clone(), at, Refusal::UnknownPattern);
            self.escape_values([parts.exposed, parts.lost].concat(), at, true);
        }
        for name in names_in(pattern) {
            let found = parts.bound.iter().find(|(ident, _)| *ident == name.ident);
            let contents = found.map_or(Form::Plain, |(_, contents)| contents.clone());
            bound.left_over.retain(|value| !contents.values().contains(value));
            match contents {
                Form::Leaf(Part::Channel(value)) => {
                    let is_surely_a_channel = !self.sources.contains_key(&value);
                    let step = |site, var| Step::Bind { site, var, value };
                    match self.bind_tracked(pattern, &name, is_surely_a_channel, step) {
                        Some(site) => {
                            let var = Var(self.variables.len() - 1);
                            self.doubts
                                .perhaps_plain
                                .extend(self.perhaps_plain.contains(&value).then_some(var));
                            bound.sites.push(site);
                        }
                        None => self.escape_values(vec![value], name.ident.span().into(), false),
                    }
                }
                contents => self.store(&name, &contents),
            }
        }
        bound
    }

    /// Puts a value that is no channel itself in a variable.
    fn store(&mut self, name: &syn::PatIdent, contents: &Contents) {
        let mut contents =
            if contents.is_a_future() { contents.clone() } else { self.refuse_labels(contents) };
        if name.mutability.is_some() {
            contents = self.without_outcomes(&contents, name.ident.span().into());
        }
        self.escape_values(contents.loosely_held(), name.ident.span().into(), false);
        let contents = contents.rewrapped(&|wrapper| Wrapper { is_late: true, ..wrapper });
        self.declare(name, Meaning::holding(contents));
    }

    /// Binds the pattern of a `let` that has no value yet. `form` is `None` if it has no type either.
    pub(super) fn bind_later(
        &mut self,
        pattern: &mut Pat,
        form: Option<&Form<Typed>>,
    ) -> Vec<Site> {
        let (name, ty) = match (&mut *pattern, form) {
            (Pat::Ident(name), None) => (name.clone(), None),
            (Pat::Ident(name), Some(Form::Leaf(ty))) => (name.clone(), Some(ty.clone())),
            (Pat::Tuple(tuple), None) => {
                return tuple
                    .elems
                    .iter_mut()
                    .flat_map(|element| self.bind_later(element, None))
                    .collect();
            }
            (Pat::Tuple(tuple), Some(Form::Tuple(parts))) if tuple.elems.len() == parts.len() => {
                let parts = tuple.elems.iter_mut().zip(parts);
                return parts
                    .flat_map(|(element, part)| self.bind_later(element, Some(part)))
                    .collect();
            }
            _ => return self.bind(pattern, &Form::Plain).sites,
        };
        let is_typed = ty.is_some();
        let site = self.bind_tracked(pattern, &name, is_typed, |site, var| Step::Declare {
            site,
            var,
            ty,
        });
        if let (Some(_), Some(variable)) = (site, self.variables.last_mut()) {
            variable.unset = Some(is_typed);
        }
        site.into_iter().collect()
    }

    /// Binds a variable that may hold a channel. `None` if the reading says not to follow it.
    pub(super) fn bind_tracked(
        &mut self,
        pattern: &mut Pat,
        name: &syn::PatIdent,
        is_surely_a_channel: bool,
        step: impl FnOnce(Site, Var) -> Step,
    ) -> Option<Site> {
        let is_data = self.reading.data.contains(&self.doubts.candidates.len());
        let var = Var(self.variables.len());
        self.doubts.candidates.push((!is_data).then_some(var));
        if is_data {
            self.declare(name, Meaning::holding(Form::Plain));
            return None;
        }
        let (ident, site) = (name.ident.clone(), self.site(name.ident.span()));
        self.variables.push(Variable { name: ident, unset: None, has_room: true, lent: None });
        self.declare(name, Meaning::Tracked { var, is_surely_a_channel });
        self.steps.push(step(site, var));
        Binders { lowerer: self, name: &name.ident, var }.visit_pat_mut(pattern);
        Some(site)
    }

    fn declare(&mut self, name: &syn::PatIdent, meaning: Meaning) {
        let ident = name.ident.clone();
        if let Some(position) =
            self.position(&ident).filter(|&position| position >= self.names.scope_start)
            && let Meaning::Tracked { var, .. } = self.names.bindings[position].meaning
        {
            let site = self.site_as(ident.span(), Purpose::Exit("this shadows it"));
            self.steps.push(Step::Shadow { site, var });
        }
        self.running.store_in(std::slice::from_ref(&ident));
        let is_mutable = name.mutability.is_some();
        self.names.bindings.push(Binding { is_mutable, ..Binding::new(ident, meaning) });
    }
}

/// Puts a hole wherever a pattern binds one name: once in each alternative.
struct Binders<'b, 'l> {
    lowerer: &'b mut Lowerer<'l>,
    name: &'b Ident,
    var: Var,
}

impl VisitMut for Binders<'_, '_> {
    fn visit_pat_mut(&mut self, pattern: &mut Pat) {
        match pattern {
            Pat::Ident(own)
                if own.ident == *self.name
                    && crate::source::same_hygiene(&own.ident, self.name) =>
            {
                let hole = Hole::Binder { var: self.var, pattern: Box::new(own.clone()) };
                *pattern =
                    Pat::Verbatim(self.lowerer.hole(own.ident.span(), hole).into_token_stream());
            }
            _ => visit_mut::visit_pat_mut(self, pattern),
        }
    }

    fn visit_expr_mut(&mut self, _: &mut syn::Expr) {}
}

/// The names that a pattern binds, in order. Each alternative binds the same ones.
pub(super) fn names_in(pattern: &mut Pat) -> Vec<syn::PatIdent> {
    struct Names(Vec<syn::PatIdent>);
    impl VisitMut for Names {
        fn visit_pat_ident_mut(&mut self, pattern: &mut syn::PatIdent) {
            self.0.push(pattern.clone());
            visit_mut::visit_pat_ident_mut(self, pattern);
        }

        fn visit_pat_or_mut(&mut self, or: &mut syn::PatOr) {
            or.cases.first_mut().into_iter().for_each(|first| self.visit_pat_mut(first));
        }

        fn visit_expr_mut(&mut self, _: &mut syn::Expr) {}
    }
    let mut names = Names(Vec::new());
    names.visit_pat_mut(pattern);
    names.0
}
