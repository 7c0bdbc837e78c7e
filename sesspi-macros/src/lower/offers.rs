//! Patterns on the result of an offer, in which a name is a label.

use super::contents::{Contents, Part};
use super::form::Form;
use super::{Hole, LabelMatch, Lowerer};
use crate::guesses::{self, is_variable};
use crate::sites::Refusal;
use crate::source::{Extent, name_of};
use quote::ToTokens;
use sesspi_core::compiler::{
    Label, Labels, Shape, Site, Step, Var, addressed, label_hash, split_label,
};
use std::collections::BTreeSet;
use syn::Pat;

/// A match on an offer.
pub(super) struct Offer {
    pub(super) var: Var,
    arms: Vec<Labels>,
}

impl Offer {
    /// The labels that reach an arm.
    pub(super) fn arm(&self, index: usize) -> Labels {
        self.arms[index].clone()
    }

    /// The labels that a single pattern does not match.
    pub(super) fn unmatched(&self) -> Labels {
        match self.arm(0) {
            Labels::Only(labels) => Labels::Except(labels),
            Labels::Except(labels) => Labels::Only(labels),
        }
    }
}

/// What one pattern matches.
#[derive(Default)]
struct Coverage {
    named: Vec<(Label, Site)>,
    /// What `(Role, _)` or `(_, Label)` may stand for. The type need not have each of those.
    implied: Vec<Label>,
    has_wildcard: bool,
    /// The role that the offer names.
    sender: Option<String>,
    /// A part that is neither a label nor a wrapper of one.
    unreadable: Option<Extent>,
}

impl Lowerer<'_> {
    /// If the value is an offer's label, reads the patterns for it, each with whether it has a guard.
    pub(super) fn offer_in<'p>(
        &mut self,
        contents: &Contents,
        scrutinee: &mut syn::Expr,
        patterns: impl IntoIterator<Item = (&'p mut Pat, bool)>,
        must_be_exhaustive: bool,
        at: Extent,
    ) -> Option<Offer> {
        let (mut inner, mut wrappers) = (contents, 0);
        while let Form::Wrapped(_, next) = inner {
            (inner, wrappers) = (next, wrappers + 1);
        }
        let &Form::Leaf(Part::Label(var, offer)) = inner else { return None };
        let (mut arms, mut named, mut handled) = (Vec::new(), Vec::new(), Vec::new());
        let (mut takes_the_rest, mut unreadable) = (!must_be_exhaustive, None);
        for (pattern, is_guarded) in patterns {
            let mut coverage =
                Coverage { sender: self.senders.get(&offer).cloned(), ..Coverage::default() };
            self.read_labels(pattern, wrappers, false, &mut coverage);
            coverage.implied.retain(|label| !handled.contains(label));
            let labels =
                coverage.named.iter().map(|(label, _)| label).chain(&coverage.implied).cloned();
            arms.push(if coverage.has_wildcard {
                Labels::Except(handled.clone())
            } else {
                Labels::Only(labels.clone().collect())
            });
            handled.extend(labels.filter(|_| !is_guarded));
            takes_the_rest |= coverage.has_wildcard && !is_guarded;
            unreadable = unreadable.or(coverage.unreadable);
            named.extend(coverage.named);
        }
        if let Some(at) = unreadable {
            let sites = vec![self.refuse(var, at, Refusal::NotALabel { wrappers })];
            self.wrap(scrutinee, |tokens| Hole::Suspect { sites, tokens });
        }
        let (cover, handled) = (self.site(at), (!takes_the_rest).then_some(handled));
        let exhaustive =
            handled.as_ref().map(|labels| labels.iter().map(|label| label_hash(label)).collect());
        self.matches.push(LabelMatch { offer, cover, exhaustive });
        self.steps.push(Step::Cover { site: cover, var, named, handled });
        Some(Offer { var, arms })
    }

    pub(super) fn case(&mut self, var: Var, at: Extent, labels: Labels) -> Site {
        let site = self.site(at);
        self.steps.push(Step::Case { site, var, labels });
        site
    }

    /// The labels of `(Role, Label)`. Either may be `_`, or have alternatives.
    fn read_addressed(
        &mut self,
        pair: &syn::PatTuple,
        coverage: &mut Coverage,
    ) -> Option<Vec<Label>> {
        let [roles, names] =
            <[&Pat; 2]>::try_from(Vec::from_iter(&pair.elems)).ok()?.map(alternatives);
        let (roles, names) = (roles?, names?);
        let roles: Vec<String> = roles.iter().map(|role| self.role(role)).collect();
        let names: Vec<String> =
            names.iter().map(|name| name.get_ident().map(name_of)).collect::<Option<_>>()?;
        if let ([role], [name]) = (&roles[..], &names[..]) {
            coverage.named.push((addressed(role, name), self.site(Extent::of(pair))));
            return Some(vec![addressed(role, name)]);
        }
        let is_among =
            |all: &[String], one: &str| all.is_empty() || all.iter().any(|own| own == one);
        let known = self.types.graph.equations.shapes().flat_map(Shape::labels);
        let labels: BTreeSet<&Label> = known
            .filter(|label| {
                let (role, name) = split_label(label);
                role.is_some_and(|role| !role.contains('.') && is_among(&roles, role))
                    && is_among(&names, name)
            })
            .collect();
        let labels: Vec<Label> = labels.into_iter().cloned().collect();
        // A name that matches no label at all is a mistake. Listing it has the checker report it.
        let is_unused =
            |name: &&String| !labels.iter().any(|label| label.split('.').any(|part| part == *name));
        let slip = roles.iter().find(is_unused).map(|role| addressed(role, "_"));
        let slip = slip.or_else(|| names.iter().find(is_unused).map(|name| addressed("_", name)));
        coverage.named.extend(slip.map(|label| (label, self.site(Extent::of(pair)))));
        coverage.implied.extend(labels.iter().cloned());
        Some(labels)
    }

    /// `wrappers` counts the `Ok`s that stand between the pattern and the label.
    fn read_labels(
        &mut self,
        pattern: &mut Pat,
        wrappers: usize,
        is_alternative: bool,
        coverage: &mut Coverage,
    ) {
        match pattern {
            Pat::Wild(_) | Pat::Rest(_) => coverage.has_wildcard = true,
            Pat::Paren(inner) => {
                self.read_labels(&mut inner.pat, wrappers, is_alternative, coverage)
            }
            Pat::Or(or) => or
                .cases
                .iter_mut()
                .for_each(|case| self.read_labels(case, wrappers, true, coverage)),
            Pat::Ident(syn::PatIdent {
                ident,
                by_ref: None,
                mutability: None,
                subpat: None,
                ..
            }) if wrappers == 0 => {
                let label = coverage
                    .sender
                    .as_ref()
                    .map_or_else(|| name_of(ident), |sender| addressed(sender, &name_of(ident)));
                coverage.named.push((label.clone(), self.site(ident.span())));
                let hole = Hole::Label {
                    of: self.matches.len(),
                    name: ident.clone(),
                    label,
                    is_alternative,
                };
                *pattern = Pat::Verbatim(self.hole(ident.span(), hole).into_token_stream());
            }
            Pat::Tuple(pair)
                if wrappers == 0
                    && coverage.sender.is_none()
                    && !self.surroundings.roles.is_empty()
                    && let Some(labels) = self.read_addressed(pair, coverage) =>
            {
                let (at, of) = (Extent::of(&*pair).start, self.matches.len());
                let hole = Hole::Addressed { of, pattern: Box::new(pair.clone()), labels };
                *pattern = Pat::Verbatim(self.hole(at, hole).into_token_stream());
            }
            Pat::TupleStruct(variant) if wrappers > 0 && variant.elems.len() == 1 => {
                if guesses::success(&variant.path).is_some() {
                    self.read_labels(&mut variant.elems[0], wrappers - 1, is_alternative, coverage);
                }
            }
            // A label is about to be typed here.
            Pat::Tuple(pair)
                if wrappers == 0 && pair.elems.len() == 1 && crate::caller::is_an_editor() =>
            {
                pair.elems.push(syn::parse_quote!(Unfinished));
                self.read_labels(pattern, wrappers, is_alternative, coverage);
            }
            Pat::TupleStruct(variant)
                if wrappers == 1 && variant.elems.is_empty() && crate::caller::is_an_editor() =>
            {
                variant.elems.push(syn::parse_quote!(Unfinished));
                self.read_labels(pattern, wrappers, is_alternative, coverage);
            }
            Pat::Ident(name) if guesses::is_none(&name.ident.clone().into()) => {}
            _ => {
                coverage.unreadable.get_or_insert(Extent::of(&*pattern));
                // The pattern is refused. Replace it, or rustc would report its path as well, but
                // keep the names that it binds.
                if let Pat::Path(_) | Pat::TupleStruct(_) = pattern {
                    let names = super::patterns::names_in(pattern)
                        .into_iter()
                        .map(|name| name.ident)
                        .filter(is_variable);
                    let names = quote::quote!((#(#names,)* ..));
                    *pattern = syn::parse::Parser::parse2(Pat::parse_single, names)
                        .unwrap_or_else(|_| pattern.clone());
                }
            }
        }
    }
}

/// The names in `A | B`. There are none in `_`.
fn alternatives(pattern: &Pat) -> Option<Vec<syn::Path>> {
    match pattern {
        Pat::Wild(_) | Pat::Rest(_) => Some(Vec::new()),
        Pat::Paren(inner) => alternatives(&inner.pat),
        Pat::Path(name) => Some(vec![name.path.clone()]),
        Pat::Ident(syn::PatIdent {
            ident, by_ref: None, mutability: None, subpat: None, ..
        }) => Some(vec![ident.clone().into()]),
        Pat::Or(or) => {
            let cases = or.cases.iter().map(alternatives).collect::<Option<Vec<_>>>()?;
            Some(if cases.iter().any(Vec::is_empty) { Vec::new() } else { cases.concat() })
        }
        _ => None,
    }
}
