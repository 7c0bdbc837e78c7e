//! `#[cfg]` and `#[cfg_attr]`: which predicates a block has, and the syntax that they remove.

use crate::source::{attributes_of, delimited, flatten, generated, is_punct, is_word};
use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::ToTokens;
use std::collections::BTreeMap;
use syn::punctuated::Punctuated;
use syn::visit_mut::{self, VisitMut};
use syn::{Attribute, Expr};

/// The predicates that rustc has evaluated, each with its *answer*: whether it holds.
#[derive(Default)]
pub struct Conditions(BTreeMap<String, bool>);

impl Conditions {
    pub fn record(&mut self, key: String, holds: bool) {
        self.0.insert(key, holds);
    }

    pub fn answers(&self) -> impl Iterator<Item = (&String, &bool)> {
        self.0.iter()
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// The first predicate that could remove some of `source` and has no answer yet, with its key.
    pub fn first_unknown(&self, source: TokenStream) -> Option<(TokenStream, String)> {
        let mut is_after_hash = false;
        flatten(source).find_map(|token| {
            let attribute = delimited(Some(&token), Delimiter::Bracket).filter(|_| is_after_hash);
            is_after_hash =
                is_punct(Some(&token), '#') || (is_after_hash && is_punct(Some(&token), '!'));
            let predicates = removals(attribute?.stream()).into_iter().flatten();
            predicates
                .map(|predicate| (predicate.clone(), key(&predicate)))
                .find(|(_, key)| !key.contains('$') && !self.0.contains_key(key))
        })
    }

    /// Whether these attributes leave what they are on in the program.
    pub fn allow(&self, attributes: &[Attribute]) -> bool {
        let is = |predicate: &TokenStream, answer| self.0.get(&key(predicate)) == Some(&answer);
        let removes = |predicates: &Vec<TokenStream>| {
            predicates.split_last().is_some_and(|(own, enclosing)| {
                is(own, false) && enclosing.iter().all(|predicate| is(predicate, true))
            })
        };
        attributes
            .iter()
            .all(|attribute| !removals(attribute.meta.to_token_stream()).iter().any(removes))
    }

    pub fn stripper(&self) -> Stripper<'_> {
        Stripper(self)
    }
}

/// For each `cfg` in an attribute: the predicates of the `cfg_attr`s round it, and then its own.
fn removals(attribute: TokenStream) -> Vec<Vec<TokenStream>> {
    let (mut found, mut pending) = (Vec::new(), vec![(attribute, Vec::new())]);
    while let Some((meta, mut predicates)) = pending.pop() {
        let tokens: Vec<TokenTree> = meta.into_iter().collect();
        // A `$meta` fragment arrives in an invisible group.
        if let Some(fragment) = delimited(tokens.first(), Delimiter::None) {
            pending.push((fragment.stream(), predicates));
        } else if let Some(list) = delimited(tokens.get(1), Delimiter::Parenthesis) {
            let list: Vec<TokenTree> = list.stream().into_iter().collect();
            let mut parts = list
                .split(|token| is_punct(Some(token), ','))
                .map(|part| part.iter().cloned().collect::<TokenStream>());
            predicates.extend(parts.next());
            if is_word(tokens.first(), &["cfg", "r#cfg"]) {
                found.push(predicates);
            } else if is_word(tokens.first(), &["cfg_attr", "r#cfg_attr"]) {
                pending.extend(parts.map(|part| (part, predicates.clone())));
            }
        }
    }
    found
}

fn is_a_cfg(attribute: &Attribute) -> bool {
    attribute.path().get_ident().is_some_and(|name| crate::source::name_of(name) == "cfg")
}

fn key(predicate: &TokenStream) -> String {
    let spell = |token| match token {
        TokenTree::Group(group) => format!("({}", group.stream().into_iter().count()),
        token => token.to_string(),
    };
    flatten(predicate.clone()).map(spell).collect::<Vec<_>>().join(" ")
}

/// Removes what a false `cfg` is on, wherever Rust allows one.
pub struct Stripper<'c>(&'c Conditions);

impl Stripper<'_> {
    fn keeps(&self, attributes: Option<&mut Vec<Attribute>>) -> bool {
        let Some(attributes) = attributes else { return true };
        let is_kept = self.0.allow(attributes);
        // A `cfg` that holds has done its work, and might not be allowed where the expansion puts
        // it.
        attributes.retain(|attribute| !is_a_cfg(attribute));
        is_kept
    }

    pub fn keeps_expression(&self, mut expr: &mut Expr) -> bool {
        // The attributes of `a = b` and `a + b` are on their left side.
        while let Expr::Assign(syn::ExprAssign { left, .. })
        | Expr::Binary(syn::ExprBinary { left, .. })
        | Expr::Cast(syn::ExprCast { expr: left, .. }) = expr
        {
            expr = left;
        }
        // Without its attribute, a block would draw rustc's warning of needless braces.
        if let Expr::Block(syn::ExprBlock { attrs, block, .. }) = expr
            && attrs.iter().any(is_a_cfg)
        {
            block.brace_token = syn::token::Brace(generated(block.brace_token.span.join()));
        }
        self.keeps(attributes_of(expr))
    }

    fn filter<T, P>(&self, list: &mut Punctuated<T, P>, keeps: impl Fn(&Self, &mut T) -> bool) {
        let kept = std::mem::take(list)
            .into_pairs()
            .filter_map(|mut pair| keeps(self, pair.value_mut()).then_some(pair));
        *list = kept.collect();
    }
}

impl VisitMut for Stripper<'_> {
    fn visit_block_mut(&mut self, block: &mut syn::Block) {
        block.stmts.retain_mut(|statement| match statement {
            syn::Stmt::Local(local) => self.keeps(Some(&mut local.attrs)),
            syn::Stmt::Macro(call) => self.keeps(Some(&mut call.attrs)),
            syn::Stmt::Expr(expr, _) => self.keeps_expression(expr),
            syn::Stmt::Item(item) => {
                let outer = |input: syn::parse::ParseStream<'_>| {
                    Attribute::parse_outer(input)
                        .and_then(|all| input.parse::<TokenStream>().map(|_| all))
                };
                syn::parse::Parser::parse2(outer, item.to_token_stream())
                    .is_ok_and(|all| self.0.allow(&all))
            }
        });
        visit_mut::visit_block_mut(self, block);
    }

    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        match expr {
            Expr::Array(syn::ExprArray { elems: list, .. })
            | Expr::Call(syn::ExprCall { args: list, .. })
            | Expr::MethodCall(syn::ExprMethodCall { args: list, .. })
            | Expr::Tuple(syn::ExprTuple { elems: list, .. }) => {
                self.filter(list, Self::keeps_expression)
            }
            Expr::Struct(literal) => {
                self.filter(&mut literal.fields, |this, field| this.keeps(Some(&mut field.attrs)));
            }
            Expr::Match(choice) => choice.arms.retain_mut(|arm| self.keeps(Some(&mut arm.attrs))),
            Expr::Closure(closure) => self.filter(&mut closure.inputs, |this, input| match input {
                syn::Pat::Type(syn::PatType { attrs, .. })
                | syn::Pat::Ident(syn::PatIdent { attrs, .. }) => this.keeps(Some(attrs)),
                _ => true,
            }),
            _ => {}
        }
        visit_mut::visit_expr_mut(self, expr);
    }

    fn visit_pat_struct_mut(&mut self, pattern: &mut syn::PatStruct) {
        self.filter(&mut pattern.fields, |this, field| this.keeps(Some(&mut field.attrs)));
        visit_mut::visit_pat_struct_mut(self, pattern);
    }

    fn visit_signature_mut(&mut self, signature: &mut syn::Signature) {
        self.filter(&mut signature.inputs, |this, input| match input {
            syn::FnArg::Receiver(syn::Receiver { attrs, .. })
            | syn::FnArg::Typed(syn::PatType { attrs, .. }) => this.keeps(Some(attrs)),
        });
        visit_mut::visit_signature_mut(self, signature);
    }

    fn visit_generics_mut(&mut self, generics: &mut syn::Generics) {
        self.filter(&mut generics.params, |this, parameter| match parameter {
            syn::GenericParam::Const(syn::ConstParam { attrs, .. })
            | syn::GenericParam::Lifetime(syn::LifetimeParam { attrs, .. })
            | syn::GenericParam::Type(syn::TypeParam { attrs, .. }) => this.keeps(Some(attrs)),
        });
    }

    // A nested item is plain Rust.
    fn visit_item_mut(&mut self, _: &mut syn::Item) {}
}
