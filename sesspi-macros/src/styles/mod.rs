//! The *style* of each call of an operation: as plain Rust writes it, or as a process does.
//!
//! In plain Rust an operation gives the endpoint back, as in `let c = c.send(v).await?`. In a
//! process the endpoint keeps its name. So the use that is made of the result tells the two apart.

mod fates;
mod joins;
mod macros;
mod uses;

use crate::guesses::{self, Function, Method, is_camel_case, is_standard_type, is_variable};
use crate::source::{bare, flatten, is_a_name, is_punct, is_word, name_of, variable};
use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::ToTokens;
use std::collections::{HashMap, HashSet};
use syn::visit_mut::VisitMut;
use syn::{Expr, Pat};
use uses::is_only_handed_on;

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    /// The use of the result fits either style.
    Unknown,
    /// A `recv` is the function's result, whose type could be an alias of a pair of payload and
    /// endpoint.
    Returned,
    /// The caller takes the endpoint that the operation gives back.
    Plain,
    /// `let (a, b) = ..` with a use for `b`, which is plain unless the payload is a pair.
    Pair {
        /// Whether `b` could be the `End` after such a payload.
        may_end: bool,
    },
    /// What a `recv` gives is only handed on, to code that could take the pair or the payload.
    Handed,
    /// The result is dropped, which in plain Rust is right only for the last step.
    Dropping,
    /// Another operation is called on the result, as only plain Rust allows.
    Chained,
    /// The call makes sense only on an endpoint that is followed.
    Followed,
}

/// What becomes of an expression's value, once any `.await` and `?` have been applied.
#[derive(Clone, Default)]
enum Fate {
    #[default]
    Operand,
    /// It is an argument, or a part of a larger value.
    Handed,
    Unknown,
    Dropped,
    Matched(Vec<Pat>),
    /// `.0` or `.1`
    Split,
    /// The receiver of this method.
    Called(Ident),
    Returned,
}

/// The styles of the calls in one function, by the places of their methods' names.
pub struct Styles {
    known: HashMap<String, Style>,
    /// The styles of the calls that a join or a `select!` awaits.
    joined: HashMap<String, Style>,
    /// The joins that have been read.
    joins: HashSet<String>,
    body: TokenStream,
    /// The same, flattened.
    tokens: Vec<TokenTree>,
    /// The `T` of the function's `Result<T, ..>`.
    success: Option<syn::Type>,
    /// This field and the next two describe the expression that is visited next.
    fate: Fate,
    is_awaited: bool,
    is_unwrapped: bool,
    /// The fate of what `return` gives.
    exit: Fate,
    /// That of what `break` gives, if it leaves the innermost loop or block with a label.
    leap: Fate,
    /// For each variable: `fate`, `is_awaited` and `is_unwrapped` at its next use. Statements are
    /// visited last to first, so these are known when its `let` is reached.
    uses: HashMap<Ident, (Fate, bool, bool)>,
}

fn key(method: &Ident) -> String {
    format!("{method}{:?}", method.span())
}

impl Styles {
    pub fn of(signature: &syn::Signature, body: &syn::Block) -> Self {
        let mut styles = Self {
            known: HashMap::new(),
            joined: HashMap::new(),
            joins: HashSet::new(),
            body: body.to_token_stream(),
            tokens: flatten(body.to_token_stream()).collect(),
            success: success_of(&signature.output),
            fate: Fate::Returned,
            is_awaited: false,
            is_unwrapped: false,
            exit: Fate::Returned,
            leap: Fate::Unknown,
            uses: HashMap::new(),
        };
        styles.visit_block_mut(&mut body.clone());
        styles
    }

    /// Adds an argument of a macro. `of` visits only those of an unknown macro, `dbg!` and `vec!`.
    pub fn add(&mut self, argument: &mut Expr) {
        // If `of` did see it, it also saw what becomes of the macro's result.
        let seen = std::mem::take(&mut self.known);
        self.with(Fate::Operand, argument);
        let added = std::mem::replace(&mut self.known, seen);
        added.into_iter().for_each(|(key, style)| _ = self.known.entry(key).or_insert(style));
    }

    /// Adds a head of `select!`, which is awaited and matched, for use in `arm`.
    pub fn add_head(&mut self, future: &mut Expr, pattern: &Pat, arm: &Expr) {
        if let Pat::Ident(name) = pattern {
            self.uses.remove(&name.ident);
            self.add_arm(&mut arm.clone());
            self.awaited_elsewhere(future, pattern, false);
        }
        (self.fate, self.is_awaited, self.is_unwrapped) =
            (Fate::Matched(vec![pattern.clone()]), true, false);
        self.visit_expr_mut(future);
    }

    /// Adds an arm of `select!`.
    pub fn add_arm(&mut self, arm: &mut Expr) {
        self.with(Fate::Unknown, arm);
    }

    pub fn get(&self, call: &syn::ExprMethodCall) -> Style {
        self.known.get(&key(&call.method)).copied().unwrap_or(Style::Unknown)
    }

    /// The style to warn by, which may rest on more than [`Self::get`] does.
    pub fn suspected(&self, call: &syn::ExprMethodCall) -> Style {
        self.joined.get(&key(&call.method)).copied().unwrap_or_else(|| self.get(call))
    }

    fn with(&mut self, fate: Fate, expr: &mut Expr) {
        (self.fate, self.is_awaited, self.is_unwrapped) = (fate, false, false);
        self.visit_expr_mut(expr);
    }

    fn method(
        &mut self,
        call: &mut syn::ExprMethodCall,
        fate: Fate,
        is_awaited: bool,
        is_unwrapped: bool,
    ) {
        call.args.iter_mut().for_each(|argument| self.with(Fate::Handed, argument));
        match guesses::method(&call.method) {
            Some(method @ (Method::Unwrap | Method::KeepSuccess(_) | Method::KeepFuture)) => {
                (self.fate, self.is_awaited) = (fate, is_awaited);
                self.is_unwrapped = is_unwrapped || matches!(method, Method::Unwrap);
                self.visit_expr_mut(&mut call.receiver);
            }
            Some(Method::Test { .. } | Method::DropSuccess) => {
                self.with(Fate::Dropped, &mut call.receiver)
            }
            _ if let Some(input) = input_of_a_map(call) => {
                (self.fate, self.is_awaited, self.is_unwrapped) =
                    (Fate::Matched(vec![input]), false, true);
                self.visit_expr_mut(&mut call.receiver);
            }
            _ => {
                if let Some(style) = self.style(call, &fate, is_awaited, is_unwrapped) {
                    self.known.insert(key(&call.method), style);
                }
                self.with(Fate::Called(call.method.clone()), &mut call.receiver);
            }
        }
    }

    /// `None` if the call is no operation.
    fn style(
        &self,
        call: &syn::ExprMethodCall,
        fate: &Fate,
        is_awaited: bool,
        is_unwrapped: bool,
    ) -> Option<Style> {
        let method = name_of(&call.method);
        let method = match (method.as_str(), call.args.first()) {
            ("select", Some(label)) if variable(label).is_some_and(is_camel_case) => "select",
            (method @ "send", Some(_)) | (method @ ("recv" | "offer"), None) => method,
            (method, None) if method.starts_with("select_") => return Some(Style::Plain),
            _ => return None,
        };
        let is_an_operation = |name: &Ident| {
            let name = name_of(name);
            name.starts_with("select") || guesses::OPERATIONS.contains(&name.as_str())
        };
        Some(match (method, fate) {
            ("send" | "select", Fate::Called(next)) if is_an_operation(next) => Style::Chained,
            ("select", _) => Style::Followed,
            _ if !is_awaited => Style::Unknown,
            (_, Fate::Dropped) => Style::Dropping,
            (_, Fate::Matched(patterns)) => self.style_of_patterns(method, patterns, is_unwrapped),
            ("send", Fate::Returned) => match &self.success {
                Some(syn::Type::Tuple(unit)) if unit.elems.is_empty() => Style::Followed,
                _ => Style::Plain,
            },
            ("recv", Fate::Returned) => match &self.success {
                Some(syn::Type::Path(ty))
                    if ty
                        .path
                        .segments
                        .last()
                        .is_some_and(|last| is_standard_type(&last.ident)) =>
                {
                    Style::Followed
                }
                Some(syn::Type::Tuple(pair)) if pair.elems.len() == 2 => Style::Pair {
                    may_end: is_word(
                        flatten(pair.elems[1].to_token_stream()).last().as_ref(),
                        &["End"],
                    ),
                },
                _ => Style::Returned,
            },
            (_, Fate::Unknown) => Style::Unknown,
            _ if !is_unwrapped => Style::Unknown,
            ("recv", Fate::Operand | Fate::Handed) if self.returns_pairs() => Style::Unknown,
            ("recv", Fate::Handed) => Style::Handed,
            ("recv", Fate::Operand | Fate::Called(_)) => Style::Followed,
            _ => Style::Plain,
        })
    }

    fn style_of_patterns(&self, method: &str, patterns: &[Pat], is_unwrapped: bool) -> Style {
        let style = |pattern: &Pat| match (method, success_in(pattern, is_unwrapped)?) {
            (_, Pat::Wild(_) | Pat::Rest(_)) => None,
            (_, Pat::Ident(_)) if !is_unwrapped && matches!(pattern, Pat::Ident(_)) => {
                Some(Style::Unknown)
            }
            ("offer", Pat::Ident(name)) if !is_variable(&name.ident) => Some(Style::Followed),
            ("send", Pat::Tuple(_)) => Some(Style::Followed),
            ("recv", Pat::Tuple(pair)) if pair.elems.len() == 2 => Some(match &pair.elems[1] {
                Pat::Ident(name) if self.is_used(&name.ident) => {
                    Style::Pair { may_end: is_only_handed_on(&self.body, &name.ident) }
                }
                _ => Style::Plain,
            }),
            ("recv", Pat::Ident(_)) if has_a_standard_type(pattern) => Some(Style::Followed),
            ("recv", Pat::Ident(name)) if self.is_taken_apart(&name.ident) => Some(Style::Plain),
            ("recv", Pat::Ident(name))
                if self.is_used(&name.ident) && is_only_handed_on(&self.body, &name.ident) =>
            {
                Some(Style::Handed)
            }
            ("recv", _) => Some(Style::Followed),
            _ => Some(Style::Plain),
        };
        patterns.iter().find_map(style).unwrap_or(Style::Dropping)
    }

    /// Whether the function seems to return a collection of pairs, each a value and an endpoint.
    fn returns_pairs(&self) -> bool {
        let is_a_pair = |token: TokenTree| {
            let ty = syn::parse2(token.into());
            matches!(ty, Ok(syn::Type::Tuple(pair)) if pair.elems.len() == 2
                && matches!(&pair.elems[1], syn::Type::Path(rest) if rest.path.segments.last().is_some_and(|last| !is_standard_type(&last.ident))))
        };
        self.success.to_token_stream().into_iter().any(is_a_pair)
    }

    /// Whether a variable is named again after it is bound, and not only to drop it.
    fn is_used(&self, name: &Ident) -> bool {
        let is_drop = |token: &TokenTree| {
            is_a_name(token, |name| {
                matches!(guesses::function(&name.clone().into()), Some(Function::Drop))
            })
        };
        let is_a_use = |run: &&[TokenTree]| match &run[2] {
            TokenTree::Ident(ident) => ident == name && !is_drop(&run[0]),
            TokenTree::Literal(text) => text.to_string().contains(&format!("{{{name}")),
            _ => false,
        };
        !name_of(name).starts_with('_') && self.tokens.windows(3).filter(is_a_use).count() != 1
    }

    /// Visits the value of a `let`. What a variable holds has the fate of that variable.
    fn local(&mut self, pattern: &Pat, value: &mut Expr) {
        let next_use =
            if let Pat::Ident(name) = pattern { self.uses.remove(&name.ident) } else { None };
        let is_success = matches!(bare(value), Expr::Try(_))
            || matches!(bare(value), Expr::MethodCall(call) if matches!(guesses::method(&call.method), Some(Method::Unwrap)));
        match next_use {
            Some(next_use)
                if !is_success || matches!(next_use.0, Fate::Returned) || self.returns_pairs() =>
            {
                (self.fate, self.is_awaited, self.is_unwrapped) = next_use;
                self.visit_expr_mut(value);
            }
            _ => self.with(Fate::Matched(vec![pattern.clone()]), value),
        }
    }

    /// Whether the body has `name.0`, `name.1` or `= name;`, and so may take a pair out of it.
    fn is_taken_apart(&self, name: &Ident) -> bool {
        self.tokens.windows(3).any(|run| {
            let is_it =
                |index: usize| matches!(&run[index], TokenTree::Ident(ident) if ident == name);
            (is_it(0) && is_punct(run.get(1), '.') && matches!(run[2], TokenTree::Literal(_)))
                || (is_punct(run.first(), '=') && is_it(1) && is_punct(run.get(2), ';'))
        })
    }
}

/// Whether the pattern has a type such as `u8` or `String`, which is no pair.
fn has_a_standard_type(pattern: &Pat) -> bool {
    let Pat::Type(typed) = pattern else { return false };
    matches!(&*typed.ty, syn::Type::Path(ty) if ty.path.get_ident().is_some_and(is_standard_type))
}

/// The pattern of the closure in `.map(|pattern| ..)`.
fn input_of_a_map(call: &syn::ExprMethodCall) -> Option<Pat> {
    let (Some(Method::MapSuccess), Some(Expr::Closure(closure))) =
        (guesses::method(&call.method), call.args.last())
    else {
        return None;
    };
    closure.inputs.first().cloned()
}

/// The part of a pattern that meets the success, unless it is for a failure.
fn success_in(pattern: &Pat, is_unwrapped: bool) -> Option<&Pat> {
    match pattern {
        Pat::Guard(syn::PatGuard { pat, .. })
        | Pat::Paren(syn::PatParen { pat, .. })
        | Pat::Type(syn::PatType { pat, .. }) => success_in(pat, is_unwrapped),
        Pat::Or(or) => success_in(or.cases.first()?, is_unwrapped),
        Pat::TupleStruct(variant) if !is_unwrapped => {
            guesses::success(&variant.path)?;
            success_in(variant.elems.first()?, false)
        }
        _ => Some(pattern),
    }
}

fn success_of(output: &syn::ReturnType) -> Option<syn::Type> {
    let syn::ReturnType::Type(_, ty) = output else { return None };
    let syn::Type::Path(result) = &**ty else { return None };
    let syn::PathArguments::AngleBracketed(list) = &result.path.segments.last()?.arguments else {
        return None;
    };
    if let syn::GenericArgument::Type(success) = list.args.first()? {
        Some(success.clone())
    } else {
        None
    }
}
