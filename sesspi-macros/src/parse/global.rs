//! The syntax of protocols among roles, which the code also calls *global* types.

use super::limits::{MAX_TYPE_NESTING, check_brackets, too_deep};
use super::protocol::{Grammar, Ty, is_next, label, within};
use crate::source::spell;
use proc_macro2::{Group, Ident, Span, TokenStream};
use syn::Token;
use syn::parse::{Parse, ParseStream};
use syn::punctuated::Punctuated;

/// The body of a `protocol` item: who sends what to whom.
pub enum Script {
    End(Span),
    /// Values that are sent, and what follows them. Flat, so that length costs no stack.
    Messages(Vec<Message>, Box<Script>),
    Choice(Ident, Vec<Branch>),
    Rec(Ident, Box<Script>),
    /// A `rec` variable or another protocol, and how that is written.
    Named(Ty, String),
}

pub struct Message {
    pub from: Ident,
    pub to: Vec<Ident>,
    pub payload: Ty,
    pub spelling: String,
}

pub struct Branch {
    /// The roles that get the label, in turn.
    pub to: Vec<Ident>,
    pub label: Ident,
    pub next: Script,
}

impl Grammar<'_> {
    pub fn script(&self, tokens: &Group) -> syn::Result<Script> {
        check_brackets(tokens.stream())?;
        within(tokens, |input| self.steps(input, 0))
    }

    fn steps(&self, input: ParseStream<'_>, depth: usize) -> syn::Result<Script> {
        let (mut messages, depth) = (Vec::new(), depth + 1);
        if depth > MAX_TYPE_NESTING {
            return Err(too_deep(input.span(), "this protocol", MAX_TYPE_NESTING));
        }
        let rest = loop {
            if !input.peek2(Token![->]) {
                break self.last_step(input, depth)?;
            }
            let (from, _) = (input.parse::<Ident>()?, input.parse::<Token![->]>()?);
            let to = receivers(input)?;
            if input.peek(syn::token::Brace) {
                break Script::Choice(from, self.branches(input, &to, depth)?);
            } else if input.parse::<Option<Token![:]>>()?.is_none() {
                return Err(input.error("expected `: Payload.` or `{ Label: .., .. }`"));
            }
            let (payload, spelling) = self.spelt(input, depth)?;
            if input.parse::<Option<Token![.]>>()?.is_none() {
                let advice = "this step needs a `.` and what follows it\nhelp: a protocol's last step is followed by `. end`";
                return Err(syn::Error::new(from.span(), advice));
            }
            messages.push(Message { from, to, payload, spelling });
        };
        Ok(if messages.is_empty() { rest } else { Script::Messages(messages, Box::new(rest)) })
    }

    fn last_step(&self, input: ParseStream<'_>, depth: usize) -> syn::Result<Script> {
        if is_next(input, "rec") && input.peek2(syn::Ident) {
            let (_, name, _) =
                (input.parse::<Ident>()?, input.parse::<Ident>()?, input.parse::<Token![.]>()?);
            let body = self.binding(&name, || self.steps(input, depth))?;
            return Ok(Script::Rec(name, Box::new(body)));
        } else if input.peek(syn::token::Paren) {
            let inside;
            syn::parenthesized!(inside in input);
            return self.steps(&inside, depth);
        }
        let unexpected =
            input.error("expected `A -> B: Payload.`, `A -> B { .. }`, a protocol's name or `end`");
        match self.spelt(input, depth) {
            Ok((Ty::End(span), _)) => Ok(Script::End(span)),
            Ok((ty @ (Ty::Protocol(..) | Ty::Rust(_)), spelling)) => {
                Ok(Script::Named(ty, spelling))
            }
            _ => Err(unexpected),
        }
    }

    fn spelt(&self, input: ParseStream<'_>, depth: usize) -> syn::Result<(Ty, String)> {
        let (mut cursor, ty, mut tokens) =
            (input.cursor(), self.ty(input, depth)?, TokenStream::new());
        while let Some((token, rest)) = cursor.token_tree().filter(|_| cursor < input.cursor()) {
            tokens.extend([token]);
            cursor = rest;
        }
        Ok((ty, spell(tokens, &[])))
    }

    /// The branches of a choice. If `to` is empty, each names its own receiver: `Role.Label`.
    fn branches(
        &self,
        input: ParseStream<'_>,
        to: &[Ident],
        depth: usize,
    ) -> syn::Result<Vec<Branch>> {
        let (inside, mut branches);
        syn::braced!(inside in input);
        branches = Vec::new();
        while !inside.is_empty() {
            let (mut to, mut label) = (to.to_vec(), label(&inside)?);
            if to.is_empty() {
                let advice = "expected `Role.Label`\nhelp: or name the receiver before the braces: `A -> B { .. }`";
                inside.parse::<Token![.]>().map_err(|_| syn::Error::new(label.span(), advice))?;
                to.push(std::mem::replace(&mut label, inside.parse()?));
            }
            inside.parse::<Token![:]>()?;
            branches.push(Branch { to, label, next: self.steps(&inside, depth)? });
            if !inside.is_empty() {
                inside.parse::<Token![,]>()?;
            }
        }
        Ok(branches)
    }
}

/// `B`, `[B, C]`, or nobody before braces.
fn receivers(input: ParseStream<'_>) -> syn::Result<Vec<Ident>> {
    if input.peek(syn::token::Brace) {
        return Ok(Vec::new());
    } else if !input.peek(syn::token::Bracket) {
        return Ok(vec![input.parse()?]);
    }
    let inside;
    let brackets = syn::bracketed!(inside in input);
    let roles =
        Vec::from_iter(Punctuated::<_, Token![,]>::parse_terminated_with(&inside, Ident::parse)?);
    if roles.is_empty() {
        Err(syn::Error::new(brackets.span.join(), "expected at least one role"))
    } else {
        Ok(roles)
    }
}
