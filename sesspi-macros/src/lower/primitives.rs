//! `new!`, `par!` and `replicate!`.

use super::contents::Contents;
use super::form::Form;
use super::futures::known_of;
use super::results::{Known, ending};
use super::sinks::Sink;
use super::{ErrorType, Hole, Lowerer, Replication};
use crate::errors::nearest;
use crate::parse::{Ty, within};
use crate::sites::Purpose;
use crate::source::{Extent, flatten, group, is_punct, is_word, spell};
use crate::types::Expected;
use proc_macro2::{Delimiter, Group, Ident, TokenTree};
use quote::ToTokens;
use sesspi_core::compiler::{Combinator, Hint, Limit, Shape, State, Step, TaskKind, Typed};
use syn::parse::ParseStream;
use syn::punctuated::Punctuated;
use syn::visit_mut::VisitMut;
use syn::{Expr, Token};

pub(super) fn arguments_of(call: &syn::Macro) -> Group {
    group(Delimiter::Parenthesis, call.delimiter.span().close(), call.tokens.clone())
}

pub(super) fn extent_of(call: &syn::Macro) -> Extent {
    Extent { start: Extent::of(&call.path).start, end: call.delimiter.span().close() }
}

impl Lowerer<'_> {
    pub(super) fn new_channel(&mut self, call: &syn::Macro) -> syn::Result<(Hole, Contents)> {
        let extent = extent_of(call);
        let written = self.types.read(&arguments_of(call), &self.generics)?;
        if written.len() > 2 {
            return Err(syn::Error::new(
                extent.start,
                "`new!` takes one type, or two that are dual",
            ));
        }
        if let [Ty::Protocol(index, at, arguments)] = &written[..]
            && self.types.protocols[*index].seats.is_some()
        {
            return Ok(self.convene(*index, *at, arguments));
        }
        let mut types: Vec<Typed> = written.iter().map(|ty| self.channel_type(ty)).collect();
        if let [only] = &mut types[..]
            && self.types.graph.shape(only.state).is_a_role()
        {
            self.errors
                .add(
                    crate::errors::Kind::RoleHasNoDual,
                    extent,
                    "a role's endpoint has no dual, so it cannot be opened by itself",
                )
                .help("name the protocol without a role, which gives the endpoints of all");
            only.state = State::INVALID;
        }
        let site = self.site(extent);
        let is_shared = matches!(self.types.graph.shape(types[0].state), Shape::Shared { .. })
            || matches!(written[0], Ty::Shared(..));
        if let (true, [ty]) = (is_shared, types.as_slice()) {
            return Ok((
                Hole::NewShared { state: ty.state },
                self.new_shared(&Form::Leaf(ty.clone())),
            ));
        }
        let dual = || Typed {
            state: self.types.graph.dual(types[0].state),
            title: types[0].title.as_ref().map(|title| format!("~{title}")),
        };
        let other = types.get(1).cloned().unwrap_or_else(dual);
        let ends = [(self.new_value(), types[0].clone()), (self.new_value(), other)];
        let contents =
            Form::Tuple(ends.iter().map(|(value, _)| Contents::channel(*value)).collect());
        let is_valid = ends.iter().all(|(_, ty)| ty.state != State::INVALID);
        self.steps.push(Step::Open { site, ends });
        Ok((if is_valid { Hole::NewSession { site } } else { Hole::Error }, contents))
    }

    fn channel_type(&mut self, ty: &Ty) -> Typed {
        let term = self.types.lower(ty, Expected::Channel, &mut self.generics, self.errors);
        Typed { state: self.state(&term), title: self.types.title_of(ty) }
    }

    pub(super) fn parallel(
        &mut self,
        call: &syn::Macro,
        error_type: ErrorType,
    ) -> syn::Result<(Hole, Contents)> {
        let branches =
            within(&arguments_of(call), Punctuated::<Expr, Token![,]>::parse_terminated)?;
        let (mut branches, mut stripper) =
            (Vec::from_iter(branches), self.surroundings.conditions.stripper());
        branches.retain_mut(|branch| stripper.keeps_expression(branch));
        for branch in &mut branches {
            stripper.visit_expr_mut(branch);
            self.styles.add(branch);
        }
        let span = extent_of(call).start;
        if branches.is_empty() {
            return Err(syn::Error::new(span, "`par!` needs at least one future"));
        }
        for branch in &mut branches {
            // `par!` and `replicate!` await by themselves, so as branches they need an `async`
            // block.
            if let Expr::Macro(call) = branch
                && (call.mac.path.is_ident("par") || call.mac.path.is_ident("replicate"))
            {
                let at = crate::source::generated(Extent::of(&*branch).start);
                *branch = syn::parse_quote_spanned!(at=> async { #branch });
            }
        }
        let has_no_error_type = branches.iter().all(leaves_error_type_open);
        let (output, _) =
            self.together(Combinator::TryJoin, branches.iter_mut().collect(), extent_of(call));
        if has_no_error_type {
            self.wrap(&mut branches[0], |tokens| Hole::FailingAs { error_type, tokens });
        }
        Ok((
            Hole::Par {
                at: span,
                branches: branches.iter().map(ToTokens::to_token_stream).collect(),
            },
            output,
        ))
    }

    pub(super) fn replicate(
        &mut self,
        call: &syn::Macro,
        error_type: ErrorType,
    ) -> syn::Result<(Hole, Contents)> {
        let Options { mut body, mut limit, mut on_error } = within(&arguments_of(call), options)?;
        for argument in [&mut body].into_iter().chain(&mut limit).chain(&mut on_error) {
            self.surroundings.conditions.stripper().visit_expr_mut(argument);
        }
        self.styles.add(&mut body);
        let site =
            self.site_as(Extent::of(&call.path), Purpose::Taker("taken over by `replicate!`"));
        let has_no_error_type = leaves_error_type_open(&body);
        if !flatten(body.to_token_stream()).any(|token| is_word(Some(&token), &["async"]))
            && flatten(body.to_token_stream()).any(|token| is_word(Some(&token), &["await"]))
        {
            return Err(syn::Error::new(
                Extent::of(&body).start,
                "the body of `replicate!` must be a future\nhelp: write `replicate!(async { .. })`",
            ));
        }
        let is_move = matches!(&body, Expr::Async(block) if block.capture.is_some());
        self.has_an_effect = false;
        let (first_hole, first_borrow) = (self.holes.len(), self.borrows.open.len());
        let (task, (_, captures)) = self.task(site, TaskKind::Replicated, None, |this| {
            let end = Extent::of(&body);
            let future = this.component(&mut body);
            let (ending, output) = (ending(known_of(&future)), this.finish_future(future, end));
            this.discard_values(output.values(), end, "a copy drops it here");
            this.tell(Hint::Ends(ending));
            this.finish(Sink::Exit, end);
        });
        self.running.forget_from(first_hole);
        self.steps.push(Step::Task(task));
        if has_no_error_type {
            self.wrap(&mut body, |tokens| Hole::FailingAs {
                error_type: error_type.clone(),
                tokens,
            });
        }
        let most = match limit.as_ref().map(crate::source::bare) {
            None => Limit::None,
            Some(Expr::Lit(syn::ExprLit { lit: syn::Lit::Int(most), .. })) => {
                most.base10_parse().map_or(Limit::Unknown, Limit::Of)
            }
            Some(_) => Limit::Unknown,
        };
        let [limit, on_error] = [&mut limit, &mut on_error].map(|option| {
            let option = option.as_mut()?;
            self.operand(option);
            Some(option.to_token_stream())
        });
        let future = self.new_value();
        self.tell(Hint::Serves { site, future, limit: most, handles_errors: on_error.is_some() });
        self.end_borrows(first_borrow);
        self.next_known = Some(Known::of(future));
        let cloned = if is_move { captures.names } else { Vec::new() };
        Ok((
            Hole::Replicate(Replication {
                site,
                body: body.into_token_stream(),
                cloned,
                limit,
                on_error,
                error_type,
            }),
            Form::Plain,
        ))
    }
}

struct Options {
    body: Expr,
    limit: Option<Expr>,
    on_error: Option<Expr>,
}

fn options(input: ParseStream<'_>) -> syn::Result<Options> {
    let mut options = Options { body: input.parse()?, limit: None, on_error: None };
    while !input.is_empty() && input.parse::<Token![,]>().map(|_| !input.is_empty())? {
        let name: Ident = input.parse()?;
        input.parse::<Token![=]>()?;
        let value: Expr = input.parse()?;
        let option = match name.to_string().as_str() {
            "limit" if spell(&value, &[]) == "0" => {
                return Err(syn::Error::new(Extent::of(value).start, "`limit` must be at least 1"));
            }
            "limit" => &mut options.limit,
            "on_error" => &mut options.on_error,
            other => {
                let help = nearest(other, ["limit", "on_error"])
                    .map_or("its options are `limit` and `on_error`".to_owned(), |meant| {
                        format!("did you mean `{meant}`?")
                    });
                return Err(syn::Error::new(
                    name.span(),
                    format!("`replicate!` has no option `{name}`\nhelp: {help}"),
                ));
            }
        };
        if option.replace(value).is_some() {
            return Err(syn::Error::new(name.span(), format!("`{name}` is given twice")));
        }
    }
    Ok(options)
}

/// An `async` block that only ever says `Ok(..)`, and so has an error type that rustc cannot infer.
fn leaves_error_type_open(expr: &Expr) -> bool {
    let Expr::Async(block) = expr else { return false };
    let ends_with_ok = match block.block.stmts.last() {
        Some(syn::Stmt::Expr(Expr::Call(call), None)) => spell(&call.func, &[]) == "Ok",
        _ => false,
    };
    let tokens: Vec<TokenTree> = flatten(block.to_token_stream()).collect();
    let gives_a_type = |pair: &[TokenTree]| {
        matches!(&pair[0], TokenTree::Ident(name) if crate::guesses::returns_an_error(name))
            || (is_word(pair.first(), &["return"]) && !is_word(pair.last(), &["Ok"]))
            || (is_word(pair.first(), &["Ok"]) && is_punct(pair.last(), ':'))
    };
    ends_with_ok && !tokens.windows(2).any(gives_a_type)
}
