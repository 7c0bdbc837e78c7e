//! From the syntax of a protocol among roles to equations.

use super::convert::{Converter, Expected};
use crate::errors::{Kind, how_to_import, nearest};
use crate::parse::{Script, Ty};
use crate::sites::Purpose;
use crate::source::{Extent, name_of};
use proc_macro2::{Ident, Span};
use sesspi_core::compiler::{Body, EquationId, Shape, Sort, Term, TermKind, roles};
use std::collections::HashMap;

/// The protocol that is being written.
struct Context {
    protocol: usize,
    sorts: Vec<Sort>,
    binders: Vec<(Ident, EquationId)>,
    /// Payloads that are spelt alike are one type.
    payloads: HashMap<String, Term>,
    is_broken: bool,
}

impl Converter<'_> {
    pub(super) fn define_global(&mut self, protocol: usize, script: &Script) {
        let id = self.types.protocols[protocol].id;
        let sorts = self.types.graph.equations[id].parameters.clone();
        let mut context = Context {
            protocol,
            sorts,
            binders: Vec::new(),
            payloads: HashMap::new(),
            is_broken: false,
        };
        let term = self.script(script, &mut context);
        self.types.graph.equations[id].body =
            if context.is_broken { Body::INVALID } else { Body::Alias(term) };
    }

    fn script(&mut self, script: &Script, context: &mut Context) -> Term {
        match script {
            Script::End(span) => TermKind::End.at(self.types.sites.plain(*span)),
            Script::Messages(messages, rest) => {
                let mut steps = Vec::new();
                for message in messages {
                    if !context.payloads.contains_key(&message.spelling) {
                        let payload = self.payload(&message.payload, context);
                        context.payloads.insert(message.spelling.clone(), payload);
                    }
                    let from = self.role(&message.from, context);
                    for to in &message.to {
                        steps.push((from.clone(), self.receiver(&from, to, context), message));
                    }
                }
                let rest = self.script(rest, context);
                steps.into_iter().rfold(rest, |next, (from, to, message)| {
                    let payload = context.payloads[&message.spelling].clone();
                    self.step(
                        message.from.span(),
                        roles::message(&from, &to, payload, next),
                        context,
                    )
                })
            }
            Script::Choice(chooser, branches) => {
                let (from, mut firsts) = (self.role(chooser, context), Vec::new());
                for branch in branches {
                    let to: Vec<String> =
                        branch.to.iter().map(|to| self.receiver(&from, to, context)).collect();
                    let (label, next) =
                        (name_of(&branch.label), self.script(&branch.next, context));
                    let next = to[1..].iter().rfold(next, |next, to| {
                        self.step(
                            chooser.span(),
                            roles::choice(&from, [(&**to, &*label, next)]),
                            context,
                        )
                    });
                    // The core reports a repeated label at the site of what follows it, so that is
                    // given the label's place.
                    firsts.push((
                        to[0].clone(),
                        label,
                        next.kind.at(self.types.sites.plain(branch.label.span())),
                    ));
                    self.types.labels_of_roles.push(branch.label.clone());
                }
                let firsts = firsts.iter().map(|(to, label, next)| (&**to, &**label, next.clone()));
                self.step(chooser.span(), roles::choice(&from, firsts), context)
            }
            Script::Rec(name, body) => {
                let site = self.types.sites.add(name.span(), Purpose::Binder(name.to_string()));
                let id = self.types.graph.equations.declare(context.sorts.clone(), site);
                context.binders.push((name.clone(), id));
                self.types.graph.equations[id].body = Body::Alias(self.script(body, context));
                context.binders.pop();
                TermKind::Apply(id, Term::parameters(context.sorts.len(), site)).at(site)
            }
            Script::Named(ty, spelling) => self.continuation(ty, spelling, context),
        }
    }

    fn payload(&mut self, payload: &Ty, context: &mut Context) -> Term {
        if let Ty::Rust(tokens) = payload
            && let Ok(name) = syn::parse2::<Ident>(tokens.clone())
            && self.types.view(context.protocol, payload).is_some()
        {
            context.is_broken = true;
            self.errors
                .add(
                    Kind::Syntax,
                    name.span(),
                    format!("`{name}` is a role, which has no values to send"),
                )
                .help(format!("to send its endpoint, write `Protocol<{name}>`"));
            return TermKind::Invalid.at(self.types.sites.plain(name.span()));
        }
        self.term(payload, Expected::Payload)
    }

    fn step(&mut self, at: Span, shape: Shape<Term>, context: &Context) -> Term {
        let site = self.types.sites.plain(at);
        let id = self.types.graph.equations.declare(context.sorts.clone(), site);
        self.types.graph.equations[id].body = Body::Node(shape);
        TermKind::Apply(id, Term::parameters(context.sorts.len(), site)).at(site)
    }

    fn continuation(&mut self, ty: &Ty, spelling: &str, context: &Context) -> Term {
        let at = match ty {
            &Ty::Protocol(index, at, ref arguments)
                if self.types.protocols[index].seats.is_some() =>
            {
                return self.applied(index, at, arguments);
            }
            &Ty::Protocol(_, at, _) => at,
            Ty::Rust(tokens) => Extent::of(tokens),
            _ => Span::call_site().into(),
        };
        let site = self.types.sites.plain(at);
        if let Some((_, id)) = context.binders.iter().rfind(|(bound, _)| bound == spelling) {
            return TermKind::Apply(*id, Term::parameters(context.sorts.len(), site)).at(site);
        }
        let (name, protocols) =
            (spelling.split('<').next().unwrap_or_default(), self.types.protocols.iter());
        let known = protocols.filter(|own| own.seats.is_some()).map(|own| &own.name);
        let known: Vec<String> = known
            .chain(context.binders.iter().map(|(bound, _)| bound))
            .map(Ident::to_string)
            .collect();
        let help = match nearest(name, known.iter().map(String::as_str).chain(["end"])) {
            _ if matches!(ty, Ty::Protocol(..)) => "a `protocol` goes on only as another, named without a role; anything else can be a payload".to_owned(),
            Some(meant) => format!("did you mean `{meant}`?"),
            None => format!("if it is defined elsewhere, {}", how_to_import(name)),
        };
        self.errors
            .add(
                Kind::UnknownProtocol,
                at,
                format!("this block has no `protocol` named `{spelling}`"),
            )
            .help(help);
        TermKind::Invalid.at(site)
    }

    fn role(&mut self, written: &Ident, context: &mut Context) -> String {
        let (role, protocol) =
            (self.types.role_name(written), &self.types.protocols[context.protocol]);
        if !protocol.seats.iter().flatten().any(|seat| seat.role == role)
            && !std::mem::replace(&mut context.is_broken, true)
        {
            self.unknown_role(context.protocol, written.span().into(), &name_of(written));
        }
        role
    }

    fn receiver(&mut self, from: &str, written: &Ident, context: &mut Context) -> String {
        let to = self.role(written, context);
        if to == from && !std::mem::replace(&mut context.is_broken, true) {
            self.errors
                .add(Kind::Syntax, written.span(), format!("`{written}` cannot send to itself"))
                .help("name another role");
        }
        to
    }

    fn unknown_role(&mut self, protocol: usize, at: Extent, written: &str) {
        let protocol = &self.types.protocols[protocol];
        let roles: Vec<&str> =
            protocol.seats.iter().flatten().map(|seat| seat.role.as_str()).collect();
        let help = match nearest(written, roles.iter().copied()) {
            Some(meant) => format!("did you mean `{meant}`?"),
            None => format!("its header lists `{}`", roles.join("`, `")),
        };
        self.errors
            .add(Kind::UnknownRole, at, format!("`{}` has no role `{written}`", protocol.name))
            .help(help);
    }

    /// Reports a protocol among roles that stands where an endpoint's type must.
    pub(super) fn lacks_a_role(&mut self, index: usize, at: Extent, arguments: &[Ty]) {
        let protocol = &self.types.protocols[index];
        let count = self.types.graph.equations[protocol.id].parameters.len();
        match (protocol.seats.iter().flatten().next(), arguments.first()) {
            // Its header is broken, which has been reported.
            (None, _) => {}
            (_, Some(Ty::Rust(role))) if arguments.len() > count => {
                self.unknown_role(index, Extent::of(role), &crate::source::spell(role, &[]));
            }
            (Some(seat), _) => {
                let (name, payloads) = (&protocol.name, ", ..".repeat(count.min(1)));
                self.errors
                    .add(Kind::WrongArguments, at, format!("`{name}` is a protocol among roles, so an endpoint's type must name one"))
                    .help(format!("write `{name}<{}{payloads}>`", seat.role));
            }
        }
    }
}
