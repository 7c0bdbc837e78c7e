//! Patterns on the result of an offer, in which a name is a label.

use super::contents::{Contents, Part};
use super::form::Form;
use super::{Hole, LabelMatch, Lowerer};
use crate::guesses::{self, is_variable};
use crate::sites::Refusal;
use crate::source::{Extent, name_of};
use quote::ToTokens;
use sesspi_core::compiler::{Label, Labels, Site, Step, Var, label_hash};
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
    has_wildcard: bool,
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
            let mut coverage = Coverage::default();
            self.read_labels(pattern, wrappers, false, &mut coverage);
            let labels = coverage.named.iter().map(|(label, _)| label.clone());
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
                coverage.named.push((name_of(ident), self.site(ident.span())));
                let hole =
                    Hole::Label { of: self.matches.len(), name: ident.clone(), is_alternative };
                *pattern = Pat::Verbatim(self.hole(ident.span(), hole).into_token_stream());
            }
            Pat::TupleStruct(variant) if wrappers > 0 && variant.elems.len() == 1 => {
                if guesses::success(&variant.path).is_some() {
                    self.read_labels(&mut variant.elems[0], wrappers - 1, is_alternative, coverage);
                }
            }
            // A label is about to be typed here.
            Pat::TupleStruct(variant)
                if wrappers == 1 && variant.elems.is_empty() && crate::host::is_an_editor() =>
            {
                variant.elems.push(syn::parse_quote!(Unfinished));
                self.read_labels(pattern, wrappers, is_alternative, coverage);
            }
            Pat::Ident(name) if guesses::is_none(&name.ident.clone().into()) => {}
            _ => {
                coverage.unreadable.get_or_insert(Extent::of(&*pattern));
                // rustc would report a path in it as well. Whatever it binds stays bound.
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
