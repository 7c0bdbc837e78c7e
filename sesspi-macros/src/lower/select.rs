//! The `select!` of tokio and of futures, which is followed like a `match`.

use super::Lowerer;
use super::contents::{Future, Part};
use super::control::Arm;
use super::form::Form;
use super::matching::{endings, is_irrefutable};
use super::primitives::extent_of;
use super::results::Known;
use super::sinks::Sink;
use crate::conditions::Stripper;
use crate::guesses::{self, Macro};
use crate::sites::Refusal;
use crate::source::{Extent, spell, variable};
use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, quote};
use sesspi_core::compiler::{self as core, Abort, Combinator, Endings, Hint, Step};
use syn::ext::IdentExt;
use syn::parse::ParseStream;
use syn::visit_mut::VisitMut;
use syn::{Expr, Token};

/// What comes before the `=>` of a branch.
enum Head {
    /// `pattern = future, if condition`
    Future {
        pattern: Box<syn::Pat>,
        equals: Token![=],
        future: Box<Expr>,
        condition: Option<(TokenStream, Box<Expr>)>,
    },
    /// `else`, `complete` or `default`.
    Keyword(Ident),
}

struct Branch {
    head: Head,
    arrow: Token![=>],
    body: Expr,
}

impl Branch {
    fn strip(&mut self, mut stripper: Stripper<'_>) {
        if let Head::Future { pattern, future, condition, .. } = &mut self.head {
            stripper.visit_pat_mut(pattern);
            stripper.visit_expr_mut(future);
            condition.iter_mut().for_each(|(_, condition)| stripper.visit_expr_mut(condition));
        }
        stripper.visit_expr_mut(&mut self.body);
    }
}

impl Lowerer<'_> {
    pub(super) fn is_select(&self, call: &syn::Macro) -> bool {
        self.known_macro(&call.path) == Some(Macro::Select)
            && call.parse_body_with(branches).is_ok()
    }

    pub(super) fn select(&mut self, expr: &mut Expr, sink: Sink) {
        let Expr::Macro(syn::ExprMacro { mac: call, .. }) = expr else { return };
        let Ok((biased, mut branches)) = call.parse_body_with(branches) else { return };
        branches
            .iter_mut()
            .for_each(|branch| branch.strip(self.surroundings.conditions.stripper()));
        let title = |branch: &Branch| match &branch.head {
            Head::Future { pattern, future, .. } => {
                format!("{} = {}", spell(pattern, &[]), spell(future, &[]))
            }
            Head::Keyword(keyword) => keyword.to_string(),
        };
        let (titles, extent) = (branches.iter().map(title).collect::<Vec<_>>(), extent_of(call));
        let borrows = !guesses::moves_its_heads(&call.path);
        let futures = self.heads(&mut branches, borrows, extent);
        self.joined(extent.start, |this, done| {
            for ((Branch { head, body, .. }, future), title) in
                branches.iter_mut().zip(futures).zip(&titles)
            {
                this.styles.add_arm(body);
                let at = match head {
                    Head::Future { pattern, .. } => Extent::of(&*pattern),
                    Head::Keyword(keyword) => keyword.span().into(),
                };
                this.arm(Arm { at, title, body }, sink, done, |this| {
                    let (known, first) = (Known::of(future.value), this.names.bindings.len());
                    let output = this.finish_future(Form::Leaf(Part::Future(future)), at);
                    let Head::Future { pattern, .. } = head else { return Default::default() };
                    let is_constant = matches!(
                        **pattern,
                        syn::Pat::Ident(syn::PatIdent { mutability: None, subpat: None, .. })
                    );
                    if !is_irrefutable(pattern) && !output.values().is_empty() {
                        // A value that does not match is dropped, and the other branches go on.
                        let (mut fork, ()) = this.nested(|this| {
                            this.tell(Hint::Never);
                            this.learn(&output, std::slice::from_ref(pattern), None);
                            this.drop_left_over(&[(output.values(), at)]);
                        });
                        fork.push(Step::Abort(Abort::Hidden));
                        this.steps.push(Step::Fork(fork));
                    }
                    this.learn(&output, &[], Some(pattern));
                    let bound = this.bind(pattern, &output);
                    this.names.bindings[first..]
                        .iter_mut()
                        .for_each(|binding| binding.known = is_constant.then_some(known));
                    (bound.sites, bound.left_over)
                });
            }
        });
        call.tokens = quote!(#biased #(#branches)*);
    }

    /// When a branch can win, and when it drops out.
    fn head_of(&mut self, branch: &Branch, at: Extent) -> core::Head {
        match &branch.head {
            Head::Future { pattern, future, condition, .. } => core::Head::Future {
                site: self.site(Extent::of(&**future)),
                is_conditional: condition.is_some(),
                wins: endings(&[], Some(pattern)),
                drops_out: endings(std::slice::from_ref(pattern), None),
            },
            Head::Keyword(keyword) if guesses::never_waits(keyword) => core::Head::Future {
                site: self.site(at),
                is_conditional: false,
                wins: Endings::ANY,
                drops_out: Endings(0),
            },
            Head::Keyword(_) => core::Head::Last,
        }
    }

    /// Races the heads. Returns a future for each branch, which its arm awaits.
    fn heads(&mut self, branches: &mut [Branch], borrows: bool, at: Extent) -> Vec<Future> {
        let outer = self.restriction.clone();
        self.restriction.get_or_insert(Refusal::InSelectHead);
        let mut ending = Vec::new();
        let (futures, race) = self.under_await(|this| {
            let (pending, mut futures) = (this.running.pending.len(), Vec::new());
            let heads = branches.iter().map(|branch| this.head_of(branch, at)).collect();
            let has_room = |branch: &Branch| match &branch.head {
                Head::Future { future, .. } => variable(future).is_none(),
                Head::Keyword(_) => false,
            };
            let last = branches.iter().rposition(has_room);
            for (index, branch) in branches.iter_mut().enumerate() {
                let mut contents = Form::Plain;
                if let Head::Future { pattern, future, condition, .. } = &mut branch.head {
                    this.styles.add_head(future, pattern, &branch.body);
                    condition.iter_mut().for_each(|(_, condition)| this.operand(condition));
                    let is_borrowed = borrows && variable(future).is_some();
                    let (first_borrow, temporaries) =
                        (this.borrows.open.len(), this.borrows.temporaries);
                    let is_owning = this.is_an_owning_future(future);
                    let possible = this.borrows.possible.len();
                    contents = this.component(future);
                    this.end_closure_borrows(future, possible);
                    // The heads are dropped before an arm runs.
                    if (is_owning || this.owns_its_output(&contents))
                        && this.borrows.temporaries == temporaries
                        && !is_borrowed
                    {
                        ending.extend(this.borrows.open.drain(first_borrow..));
                        this.borrows.lingering.extend(&ending);
                    }
                    this.outlives(if is_borrowed { contents.values() } else { Vec::new() }, at);
                    if Some(index) == last {
                        this.let_go_after(future);
                    }
                }
                this.running.pending.truncate(pending);
                let future = this.as_future(contents, at);
                // What a spawned task gives is there only if its branch wins.
                this.steps.extend(future.output.values().into_iter().map(Step::Absent));
                futures.push(future);
            }
            this.tell(Hint::Heads(heads));
            let race = this.combine(Combinator::Race, &futures, Form::Plain, at);
            (futures, race)
        });
        self.restriction = outer;
        self.finish_future(race, at);
        self.steps.extend(ending.into_iter().map(Step::Keep));
        futures
    }
}

impl ToTokens for Branch {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        let Self { head, arrow, body } = self;
        tokens.extend(match head {
            Head::Future { pattern, equals, future, condition: None } => {
                quote!(#pattern #equals #future)
            }
            Head::Future { pattern, equals, future, condition: Some((marks, condition)) } => {
                quote!(#pattern #equals #future #marks #condition)
            }
            Head::Keyword(keyword) => keyword.to_token_stream(),
        });
        tokens.extend(quote!(#arrow #body,));
    }
}

fn branches(input: ParseStream<'_>) -> syn::Result<(TokenStream, Vec<Branch>)> {
    let mut biased = TokenStream::new();
    if input.peek2(Token![;]) {
        input.parse::<Ident>()?.to_tokens(&mut biased);
        input.parse::<Token![;]>()?.to_tokens(&mut biased);
    }
    let mut branches = Vec::new();
    while !input.is_empty() {
        let (head, arrow) = (head(input)?, input.parse()?);
        branches.push(Branch { head, arrow, body: Expr::parse_with_earlier_boundary_rule(input)? });
        input.parse::<Option<Token![,]>>()?;
    }
    Ok((biased, branches))
}

fn head(input: ParseStream<'_>) -> syn::Result<Head> {
    if input.peek2(Token![=>]) {
        return Ident::parse_any(input).map(Head::Keyword);
    }
    let (pattern, equals, future) =
        (syn::Pat::parse_multi_with_leading_vert(input)?, input.parse()?, input.parse()?);
    let condition = match input.parse::<Option<Token![,]>>()? {
        Some(comma) => {
            let keyword: Token![if] = input.parse()?;
            Some((quote!(#comma #keyword), input.parse()?))
        }
        None => None,
    };
    Ok(Head::Future { pattern: Box::new(pattern), equals, future, condition })
}
