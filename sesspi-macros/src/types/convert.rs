//! From the syntax of a type to equations.
//!
//! An *equation* is the core's definition of one step, name or `rec`, over generic parameters.

use super::{Atom, Family, Provenance, Scope, Types};
use crate::errors::{Errors, Kind, how_to_import, nearest};
use crate::guesses::is_standard_type;
use crate::parse::Ty;
use crate::sites::Purpose;
use crate::source::{Extent, flatten, is_punct, is_word, mentions, name_of, spell};
use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use quote::format_ident;
use sesspi_core::compiler::{Body, EquationId, Shape, Site, Sort, Term, TermKind, fill_template};
use std::rc::Rc;

/// What must stand at a place in a type.
#[derive(Clone, Copy, PartialEq)]
pub enum Expected {
    /// A session or a shared channel: a Rust type here is an unknown protocol.
    Channel,
    Payload,
    Constant,
}

impl From<Sort> for Expected {
    fn from(sort: Sort) -> Self {
        match sort {
            Sort::Session => Self::Channel,
            Sort::Payload => Self::Payload,
            Sort::Constant => Self::Constant,
        }
    }
}

/// The family whose equations are being written.
struct Frame {
    family: Rc<Family>,
    sorts: Vec<Sort>,
    count: usize,
    binders: Vec<(Ident, EquationId)>,
    /// For an inline type, the spelling of the outer type that each parameter stands for. See
    /// `lift`.
    lifted: Option<Vec<String>>,
}

pub(super) struct Converter<'c> {
    pub(super) types: &'c mut Types,
    scope: &'c mut Scope,
    pub(super) errors: &'c mut Errors,
    frames: Vec<Frame>,
    is_in_a_definition: bool,
}

impl<'c> Converter<'c> {
    pub(super) fn inline(
        types: &'c mut Types,
        scope: &'c mut Scope,
        errors: &'c mut Errors,
    ) -> Self {
        Self { types, scope, errors, frames: Vec::new(), is_in_a_definition: false }
    }

    pub(super) fn definition(
        types: &'c mut Types,
        scope: &'c mut Scope,
        errors: &'c mut Errors,
        family: Family,
    ) -> Self {
        let frame = Frame {
            family: Rc::new(family),
            sorts: scope.sorts(),
            count: 0,
            binders: Vec::new(),
            lifted: None,
        };
        Self { types, scope, errors, frames: vec![frame], is_in_a_definition: true }
    }

    pub(super) fn define(&mut self, id: EquationId, body: &Ty) {
        self.house(id);
        self.types.graph.equations[id].body = Body::Alias(self.term(body, Expected::Channel));
    }

    pub(super) fn term(&mut self, ty: &Ty, expected: Expected) -> Term {
        match ty {
            Ty::End(span) => TermKind::End.at(self.types.sites.plain(*span)),
            Ty::Dual(inner) => self.dual(inner),
            Ty::Protocol(index, extent, arguments)
                if self.types.protocols[*index].seats.is_some() =>
            {
                self.lacks_a_role(*index, *extent, arguments);
                TermKind::Invalid.at(self.types.sites.plain(*extent))
            }
            Ty::Protocol(index, extent, arguments) => self.applied(*index, *extent, arguments),
            Ty::Rust(tokens) => self.rust(tokens, expected),
            _ if self.frames.is_empty() => self.lift(ty),
            Ty::Messages(messages, rest) => {
                let terms: Vec<_> = messages
                    .iter()
                    .map(|(_, span, _)| self.equation(*span, Purpose::Plain))
                    .collect();
                let payloads: Vec<_> = messages
                    .iter()
                    .map(|(.., payload)| self.term(payload, Expected::Payload))
                    .collect();
                let mut next = self.term(rest, Expected::Channel);
                for (((direction, ..), (id, term)), payload) in
                    messages.iter().zip(terms).zip(payloads).rev()
                {
                    let next = std::mem::replace(&mut next, term);
                    self.types.graph.equations[id].body = Body::Node(Shape::Message {
                        direction: *direction,
                        peer: None,
                        payload,
                        next,
                    });
                }
                next
            }
            Ty::Choice(direction, span, written) => {
                let (id, term) = self.equation(*span, Purpose::Plain);
                let branches = written
                    .iter()
                    .map(|(label, next)| (name_of(label), self.branch(label, next, written)))
                    .collect();
                self.types.graph.equations[id].body =
                    Body::Node(Shape::Choice { direction: *direction, branches });
                self.types
                    .labels
                    .insert(id, written.iter().map(|(label, _)| label.clone()).collect());
                term
            }
            Ty::Shared(capability, span, payload) => self.node(*span, |this| Shape::Shared {
                capability: *capability,
                payload: this.term(payload, Expected::Payload),
            }),
            Ty::Rec(name, body) => {
                let (id, term) = self.equation(name.span(), Purpose::Binder(name.to_string()));
                self.frame().binders.push((name.clone(), id));
                self.types.graph.equations[id].body =
                    Body::Alias(self.term(body, Expected::Channel));
                self.frame().binders.pop();
                term
            }
        }
    }

    fn dual(&mut self, inner: &Ty) -> Term {
        // `~u8` is a misuse of `~`, but `~Calcc` is a misspelt protocol.
        let is_name =
            |tokens: &TokenStream| sole_name(tokens).is_some_and(|name| !is_standard_type(&name));
        let expected = if matches!(inner, Ty::Rust(tokens) if !is_name(tokens)) {
            Expected::Payload
        } else {
            Expected::Channel
        };
        self.term(inner, expected).dual()
    }

    /// What follows a label. The core reports a repeated label at the site of what follows it, so
    /// that is given the label's place.
    fn branch(&mut self, label: &Ident, next: &Ty, all: &[(Ident, Ty)]) -> Term {
        let term = self.term(next, Expected::Channel);
        let is_repeated = all.iter().filter(|(other, _)| other == label).nth(1).is_some();
        if is_repeated { term.kind.at(self.types.sites.plain(label.span())) } else { term }
    }

    fn frame(&mut self) -> &mut Frame {
        self.frames.last_mut().expect("constructors are lowered inside a frame")
    }

    fn house(&mut self, id: EquationId) {
        let frame = self.frame();
        let provenance = Provenance::Own { family: Rc::clone(&frame.family), number: frame.count };
        frame.count += 1;
        self.types.provenances.insert(id, provenance);
    }

    fn equation(&mut self, span: Span, purpose: Purpose) -> (EquationId, Term) {
        let (site, sorts) = (self.types.sites.add(span, purpose), self.frame().sorts.clone());
        let arguments = Term::parameters(sorts.len(), site);
        let id = self.types.graph.equations.declare(sorts, site);
        self.house(id);
        (id, TermKind::Apply(id, arguments).at(site))
    }

    fn node(&mut self, span: Span, shape: impl FnOnce(&mut Self) -> Shape<Term>) -> Term {
        let (id, term) = self.equation(span, Purpose::Plain);
        self.types.graph.equations[id].body = Body::Node(shape(self));
        term
    }

    pub(super) fn applied(&mut self, index: usize, extent: Extent, arguments: &[Ty]) -> Term {
        let site = self.types.sites.plain(extent);
        let protocol = &self.types.protocols[index];
        let (id, name) = (protocol.id, protocol.name.clone());
        let sorts = self.types.graph.equations[id].parameters.clone();
        if sorts.len() != arguments.len() {
            if self.types.imports.get(index).is_none_or(|import| import.table.is_some()) {
                let plural = if sorts.len() == 1 { "" } else { "s" };
                let title = self.types.graph.equations[id].names[0].as_deref().unwrap_or_default();
                let usage = fill_template(title, &vec![".."; sorts.len()]);
                self.errors
                    .add(
                        Kind::WrongArguments,
                        extent,
                        format!(
                            "`{name}` takes {} generic argument{plural}, not {}",
                            sorts.len(),
                            arguments.len()
                        ),
                    )
                    .help(format!("write `{usage}`"));
            }
            return TermKind::Invalid.at(site);
        }
        let is_generic = self.frames.last().is_some_and(|frame| !frame.sorts.is_empty());
        let argument = |(argument, sort): (&Ty, Sort)| match argument {
            // As part of this family, the argument would take all its parameters. Recursion would
            // then seem to make it grow, even if it mentions none of them.
            Ty::Messages(..) | Ty::Choice(..) | Ty::Shared(..) | Ty::Rec(..) if is_generic => {
                self.lift(argument)
            }
            _ => self.term(argument, sort.into()),
        };
        TermKind::Apply(id, arguments.iter().zip(sorts).map(argument).collect()).at(site)
    }

    /// Makes an *inline* type, one that is written out where no definition names it, a family of
    /// its own. It is generic over whatever it takes from outside.
    fn lift(&mut self, ty: &Ty) -> Term {
        let mut leaves = Vec::new();
        self.leaves(ty, Expected::Channel, &mut Vec::new(), &mut leaves);
        let mut generics = syn::Generics::default();
        let (mut arguments, mut sorts, mut spellings) = (Vec::new(), Vec::new(), Vec::new());
        for (tokens, expected) in leaves {
            let spelling = spell(&tokens, &[]);
            if !spellings.contains(&spelling) {
                let argument = self.rust(&tokens, expected);
                let name = format_ident!("__P{}", arguments.len(), span = Span::mixed_site());
                let sort = match argument.kind {
                    TermKind::Parameter(index) => self
                        .frames
                        .last()
                        .map_or_else(|| self.scope.sorts()[index], |frame| frame.sorts[index]),
                    TermKind::Base(..) => Sort::Payload,
                    _ if expected == Expected::Channel => Sort::Session,
                    _ => Sort::Payload,
                };
                generics.params.push(syn::GenericParam::Type(name.into()));
                arguments.push(argument);
                sorts.push(sort);
                spellings.push(spelling);
            }
        }
        self.types.inline_types += 1;
        let owner = self.frames.first().map_or("inline", |frame| &frame.family.stem);
        let family = Family { stem: format!("{owner}_{}th", self.types.inline_types), generics };
        self.frames.push(Frame {
            family: Rc::new(family),
            sorts,
            count: 0,
            binders: Vec::new(),
            lifted: Some(spellings),
        });
        let term = self.term(ty, Expected::Channel);
        self.frames.pop();
        match term.kind {
            TermKind::Apply(id, _) => TermKind::Apply(id, arguments).at(term.site),
            _ => term,
        }
    }

    /// Collects the Rust types, parameters and outer `rec` variables in a type. Those that stand
    /// for a session go first, because `lift` takes a name's sort from its first entry.
    fn leaves(
        &self,
        ty: &Ty,
        expected: Expected,
        bound: &mut Vec<Ident>,
        leaves: &mut Vec<(TokenStream, Expected)>,
    ) {
        match ty {
            Ty::End(_) => {}
            Ty::Messages(messages, rest) => {
                messages.iter().for_each(|(.., payload)| {
                    self.leaves(payload, Expected::Payload, bound, leaves)
                });
                self.leaves(rest, Expected::Channel, bound, leaves);
            }
            Ty::Choice(.., branches) => branches
                .iter()
                .for_each(|(_, next)| self.leaves(next, Expected::Channel, bound, leaves)),
            Ty::Rec(name, body) => {
                bound.push(name.clone());
                self.leaves(body, Expected::Channel, bound, leaves);
                bound.pop();
            }
            Ty::Dual(inner) => self.leaves(inner, Expected::Channel, bound, leaves),
            Ty::Shared(.., payload) => self.leaves(payload, Expected::Payload, bound, leaves),
            Ty::Protocol(index, _, arguments) => {
                let sorts = &self.types.graph.equations[self.types.protocols[*index].id].parameters;
                arguments.iter().zip(sorts).for_each(|(argument, &sort)| {
                    self.leaves(argument, sort.into(), bound, leaves)
                });
            }
            Ty::Rust(tokens)
                if expected == Expected::Constant
                    || sole_name(tokens).is_some_and(|name| bound.contains(&name)) => {}
            Ty::Rust(tokens) if expected == Expected::Channel => {
                leaves.insert(0, (tokens.clone(), expected))
            }
            Ty::Rust(tokens) => leaves.push((tokens.clone(), expected)),
        }
    }

    fn rust(&mut self, tokens: &TokenStream, expected: Expected) -> Term {
        let site = self.types.sites.plain(Extent::of(tokens));
        let name = sole_name(tokens);
        if let Some(frame) = self.frames.last() {
            if let Some((_, id)) =
                frame.binders.iter().rfind(|(bound, _)| Some(bound) == name.as_ref())
            {
                return TermKind::Apply(*id, Term::parameters(frame.sorts.len(), site)).at(site);
            }
            if let Some(lifted) = &frame.lifted {
                let spelling = spell(tokens, &[]);
                return match lifted.iter().position(|outer| *outer == spelling) {
                    Some(index) => TermKind::Parameter(index).at(site),
                    None => self.atom(tokens, &[], Expected::Constant, site),
                };
            }
        }
        if let Some(index) = name.as_ref().and_then(|name| self.scope.position(name)) {
            return TermKind::Parameter(index).at(site);
        }
        if self.frames.is_empty() && self.is_left_to_rustc(tokens) {
            self.scope.parameters.push((
                None,
                if expected == Expected::Channel { Sort::Session } else { Sort::Payload },
            ));
            return TermKind::Parameter(self.scope.parameters.len() - 1).at(site);
        }
        if expected == Expected::Channel {
            if name.is_some_and(|name| name == "End") || spell(tokens, &[]).ends_with("::End") {
                return TermKind::End.at(site);
            }
            self.unknown_protocol(tokens);
            return TermKind::Invalid.at(site);
        }
        if let Some(borrow) = borrow_in(tokens).filter(|_| self.is_in_a_definition) {
            self.errors
                .add(Kind::BorrowedPayload, borrow, "a payload cannot borrow, because it may be read after its sender has gone on")
                .help("send what owns the value, as `String` for `&str` or `Vec<T>` for `&[T]`, or share it in an `Arc`; `&'static` is allowed");
            return TermKind::Invalid.at(site);
        }
        let parameters: Vec<Ident> =
            self.scope.names().into_iter().filter(|name| mentions(tokens, name)).collect();
        self.atom(tokens, &parameters, expected, site)
    }

    fn is_left_to_rustc(&self, tokens: &TokenStream) -> bool {
        let tokens: Vec<TokenTree> = flatten(tokens.clone()).collect();
        let is_relative = |(index, token): (usize, &TokenTree)| match token {
            TokenTree::Ident(name) => {
                name == "Self" || (self.scope.has(name) && is_punct(tokens.get(index + 1), ':'))
            }
            _ => false,
        };
        tokens.iter().any(|token| is_word(Some(token), &["_", "impl"]))
            || (self.scope.is_for_callers && tokens.iter().enumerate().any(is_relative))
    }

    fn atom(
        &mut self,
        tokens: &TokenStream,
        parameters: &[Ident],
        expected: Expected,
        site: Site,
    ) -> Term {
        let spelling = spell(tokens, parameters);
        let known = self.scope.raw_atoms.get(&spelling).or_else(|| {
            self.types
                .marked
                .get(&spelling)
                .filter(|_| self.scope.is_signature && parameters.is_empty())
        });
        let id = match (self.frames.first(), known) {
            (Some(frame), _) if expected != Expected::Constant => {
                self.types.marked_atom(tokens, parameters, &Rc::clone(&frame.family))
            }
            (_, Some(&id)) => id,
            _ => {
                let id = self.types.add_atom(
                    spelling.clone(),
                    Atom::Raw { tokens: tokens.clone(), parameters: parameters.to_vec() },
                );
                *self.scope.raw_atoms.entry(spelling).or_insert(id)
            }
        };
        let arguments = parameters.iter().filter_map(|name| self.scope.position(name));
        TermKind::Base(id, arguments.map(|index| TermKind::Parameter(index).at(site)).collect())
            .at(site)
    }

    fn unknown_protocol(&mut self, tokens: &TokenStream) {
        let written = spell(tokens, &[]);
        let path = written.split('<').next().unwrap_or_default();
        let binders = self.frames.iter().flat_map(|frame| &frame.binders).map(|(name, _)| name);
        let known: Vec<String> = self
            .types
            .protocols
            .iter()
            .map(|protocol| &protocol.name)
            .chain(binders)
            .map(Ident::to_string)
            .collect();
        let is_path = path.chars().all(|c| c.is_alphanumeric() || "_:#$".contains(c));
        let is_rust = !is_path
            || syn::parse2(tokens.clone()).is_ok_and(|path| crate::guesses::is_in_a_library(&path))
            || flatten(tokens.clone()).next().is_some_and(
                |first| matches!(first, TokenTree::Ident(name) if is_standard_type(&name)),
            );
        let headline = if is_rust {
            format!("expected a protocol, but `{written}` is a Rust type")
        } else {
            format!("this block has no protocol named `{path}`")
        };
        let error = self.errors.add(Kind::UnknownProtocol, Extent::of(tokens), headline);
        error.help(match nearest(path, known.iter().map(String::as_str).chain(["end"])) {
            _ if is_rust => format!("to send one, write `!{written}.end`; an alias of a Rust type belongs outside the block"),
            Some(meant) => format!("did you mean `{meant}`?"),
            None => format!("if it is defined elsewhere, {}", how_to_import(path)),
        });
    }
}

/// The first reference or lifetime that is not `'static`, unless a function's type could bind it.
fn borrow_in(tokens: &TokenStream) -> Option<Span> {
    let tokens: Vec<TokenTree> = flatten(tokens.clone()).collect();
    // After a `;` comes the length of an array, which is an expression.
    let may_bind = |token: &TokenTree| {
        is_word(Some(token), &["fn", "for"])
            || is_punct(Some(token), ';')
            || is_punct(Some(token), '!')
            || token.to_string().contains("Fn") && matches!(token, TokenTree::Ident(_))
    };
    let is_a_borrow = |&index: &usize| match (
        is_punct(tokens.get(index), '&'),
        is_punct(tokens.get(index), '\''),
    ) {
        (true, _) => {
            !is_punct(tokens.get(index + 1), '\'')
                && crate::source::delimited(tokens.get(index + 1), proc_macro2::Delimiter::None)
                    .is_none()
        }
        (_, is_a_lifetime) => is_a_lifetime && !is_word(tokens.get(index + 1), &["static"]),
    };
    (0..tokens.len())
        .take_while(|&index| !may_bind(&tokens[index]))
        .find(is_a_borrow)
        .map(|index| tokens[index].span())
}

fn sole_name(tokens: &TokenStream) -> Option<Ident> {
    let mut tokens = tokens.clone().into_iter();
    match (tokens.next(), tokens.next()) {
        (Some(TokenTree::Ident(name)), None) => Some(name),
        _ => None,
    }
}
