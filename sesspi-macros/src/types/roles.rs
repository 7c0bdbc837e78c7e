//! Roles, protocols among them, and their views.
//!
//! A *view* is one role's part of a protocol, and so the type of that role's endpoint. It is a
//! protocol like any other. In `Types::protocols`, views come after what the block imports and
//! defines.

use super::convert::Converter;
use super::{Family, Protocol, Provenance, Scope, Types};
use crate::errors::{self, Errors, Kind};
use crate::parse::{Block, Definition, Script, Ty};
use crate::source::{Extent, name_of};
use proc_macro2::Ident;
use sesspi_core::compiler::roles::{Global, MAX_ROLES, Part, View};
use sesspi_core::compiler::{
    Body, Direction, EquationId, Graph, Shape, State, Table, Term, TermKind,
};
use std::collections::{BTreeSet, HashMap};
use std::rc::Rc;

/// The table of a protocol among roles is a choice, with a label for each role's view and this one
/// for the whole. No role has this name.
pub(super) const WHOLE: &str = "0";

/// One role of a protocol's header.
#[derive(Clone)]
pub struct Seat {
    /// The name that the role was declared with.
    pub role: String,
    /// An index into [`Types::protocols`].
    pub view: usize,
}

impl Types {
    /// The name that a role was declared with, which an import may have changed.
    pub fn role_name(&self, written: &Ident) -> String {
        let written = name_of(written);
        self.roles
            .iter()
            .find(|(name, _)| *name == written)
            .map_or(written, |(_, role)| role.clone())
    }

    /// The roles that any type of the block has to do with.
    pub fn known_roles(&self) -> BTreeSet<String> {
        let seats = self.protocols.iter().flat_map(|protocol| protocol.seats.iter().flatten());
        let peers =
            self.graph.equations.shapes().flat_map(Shape::peers).filter(|peer| !peer.contains('.'));
        let declared = self.roles.iter().map(|(_, role)| role.as_str());
        seats
            .map(|seat| seat.role.as_str())
            .chain(peers)
            .chain(declared)
            .map(str::to_owned)
            .collect()
    }

    pub(super) fn view(&self, protocol: usize, argument: &Ty) -> Option<usize> {
        let (seats, Ty::Rust(tokens)) = (self.protocols[protocol].seats.as_ref()?, argument) else {
            return None;
        };
        let role =
            self.role_name(&syn::parse2::<syn::Path>(tokens.clone()).ok()?.segments.last()?.ident);
        seats.iter().find(|seat| seat.role == role).map(|seat| seat.view)
    }

    pub(super) fn declare_roles(&mut self, block: &Block, errors: &mut Errors) {
        let imported = block.imports.iter().zip(&self.imports);
        self.roles = imported
            .filter_map(|(import, own)| Some((name_of(&import.name), own.role.clone()?)))
            .collect();
        for role in &block.roles {
            let name = name_of(&role.name);
            let is_taken = self.roles.iter().any(|(own, _)| *own == name)
                || self.protocols.iter().any(|protocol| name_of(&protocol.name) == name);
            if is_taken {
                let headline =
                    format!("this block already has a role or a protocol named `{name}`");
                errors
                    .add(Kind::DefinedTwice, role.name.span(), headline)
                    .help("rename one of them");
            } else {
                self.roles.push((name.clone(), name));
            }
        }
    }

    /// Gives the protocol a seat for `role`, whose view is the equation `id`.
    pub(super) fn seat(&mut self, protocol: usize, role: String, id: EquationId) {
        let (name, view) = (self.protocols[protocol].name.clone(), self.protocols.len());
        self.protocols[protocol].seats.get_or_insert_default().push(Seat { role, view });
        self.protocols.push(Protocol { name, path: None, id, seats: None });
    }

    /// Declares the equation of a view, under the name that messages give it.
    pub(super) fn declare_view(&mut self, of: EquationId, name: &Ident, role: &str) -> EquationId {
        let (sorts, site) =
            (self.graph.equations[of].parameters.clone(), self.graph.equations[of].site);
        let arguments: String = (0..sorts.len()).map(|index| format!(", ${index}")).collect();
        let id = self.graph.equations.declare(sorts, site);
        self.graph.equations[id].names[0] = Some(format!("{name}<{role}{arguments}>"));
        id
    }

    /// Declares a view for each role. Until `project` fills it in, each has a dummy step with a
    /// peer. That marks it as a role's type, so that types which mention it can be validated.
    pub(super) fn declare_views(
        &mut self,
        protocol: usize,
        definition: &Definition,
        errors: &mut Errors,
    ) {
        let Some(header) = &definition.roles else { return };
        self.protocols[protocol].seats = Some(Vec::new());
        for written in header.iter().filter_map(|path| path.segments.last()) {
            let (role, seats) =
                (self.role_name(&written.ident), self.protocols[protocol].seats.iter().flatten());
            if seats.clone().any(|seat| seat.role == role) {
                let headline = format!("this protocol already has a role named `{role}`");
                let help = if written.ident == role {
                    "list each role once"
                } else {
                    "roles go by the names that they were declared with, so declare one of the two with another"
                };
                errors.add(Kind::DefinedTwice, written.ident.span(), headline).help(help);
                continue;
            } else if seats.count() == MAX_ROLES {
                let headline = format!("a protocol may have at most {MAX_ROLES} roles");
                errors
                    .add(Kind::TooManyStates, written.ident.span(), headline)
                    .help("split it in two");
                return;
            }
            let id = self.declare_view(
                self.protocols[protocol].id,
                &definition.name,
                &name_of(&written.ident),
            );
            let end = TermKind::End.at(self.graph.equations[id].site);
            let (direction, peer) = (Direction::Output, Some(role.clone()));
            self.graph.equations[id].body =
                Body::Node(Shape::Message { direction, peer, payload: end.clone(), next: end });
            self.seat(protocol, role, id);
        }
    }

    pub fn read_script(&self, definition: &Definition) -> Option<syn::Result<Script>> {
        let (scope, body) = (Scope::of([&definition.generics]), definition.body.as_ref()?);
        Some(self.with_grammar(&scope, |grammar| grammar.script(body)))
    }

    pub(super) fn fill_global(
        &mut self,
        protocol: usize,
        definition: &Definition,
        errors: &mut Errors,
    ) {
        let mut scope = Scope::of([&definition.generics]);
        let other_sort =
            scope.sorts().iter().position(|sort| *sort != sesspi_core::compiler::Sort::Payload);
        if let Some(parameter) =
            other_sort.and_then(|index| definition.generics.params.iter().nth(index))
        {
            let headline = "the parameters of a `protocol` stand for payloads only";
            errors
                .add(Kind::UnsupportedParameter, Extent::of(parameter), headline)
                .help("write this part out");
            return;
        }
        let (header, seats) = (definition.roles.iter().flatten(), &self.protocols[protocol].seats);
        let roles: Vec<_> = header.filter_map(|path| path.segments.last()).collect();
        if let Some(name) =
            scope.names().iter().find(|name| roles.iter().any(|role| role.ident == **name))
        {
            errors
                .add(
                    Kind::DefinedTwice,
                    name.span(),
                    format!("`{name}` is both a parameter and a role"),
                )
                .help("rename the parameter");
            return;
        } else if seats.as_ref().is_some_and(|seats| seats.len() < roles.len()) {
            // Its header is broken, which has been reported.
            return;
        }
        match self.read_script(definition) {
            Some(Ok(script)) => {
                let family = Family {
                    stem: name_of(&definition.name),
                    generics: definition.generics.clone(),
                };
                Converter::definition(self, &mut scope, errors, family)
                    .define_global(protocol, &script);
            }
            Some(Err(error)) => _ = errors.syntax(&error),
            None => {}
        }
    }

    /// Works out each view of the block's own protocols. The views of a broken protocol are
    /// invalid.
    pub(super) fn project(&mut self, block: &Block, errors: &mut Errors) {
        let own = block
            .definitions
            .iter()
            .zip(block.imports.len()..)
            .filter(|(own, _)| own.roles.is_some());
        // A scratch graph: its states would go stale once the views have their equations.
        let mut graph = None;
        for (definition, protocol) in own {
            let graph = graph.get_or_insert_with(|| Graph::new(self.graph.equations.clone()));
            let (id, seats) = (
                self.protocols[protocol].id,
                self.protocols[protocol].seats.clone().unwrap_or_default(),
            );
            let root = Self::self_instance(graph, id, &definition.generics);
            let views = self.views_of(graph, root, definition, &seats, errors);
            if views.is_none() {
                (self.graph.equations[id].body, self.has_defects) = (Body::INVALID, true);
            }
            for (index, seat) in seats.iter().enumerate() {
                let body = views
                    .as_ref()
                    .map(|views| self.write_view(graph, &views[index], definition, seat));
                self.graph.equations[self.protocols[seat.view].id].body =
                    body.map_or(Body::INVALID, Body::Alias);
            }
        }
        self.graph.equations.validate();
    }

    fn views_of(
        &self,
        graph: &mut Graph,
        root: State,
        definition: &Definition,
        seats: &[Seat],
        errors: &mut Errors,
    ) -> Option<Vec<View>> {
        let has_overflowed = graph.take_overflow();
        let mut reporter =
            errors::Projecting { graph, sites: &self.sites, name: &definition.name, errors };
        if has_overflowed {
            reporter.too_large();
        }
        graph.is_valid(root).then_some(())?;
        let roles = seats.iter().map(|seat| seat.role.clone()).collect();
        let global =
            Global::new(graph, root, roles).map_err(|(role, _)| reporter.unlisted(&role)).ok()?;
        let mut named = graph.continuations(root);
        named.retain(|&state| graph.named_by(state).is_some());
        global.project(&named).map_err(|refusal| reporter.refusal(&global, &refusal)).ok()
    }

    /// Writes a view as equations. Where it goes on as the same role's view of another protocol, it
    /// refers to that view, so that the two are one Rust type.
    fn write_view(
        &mut self,
        graph: &mut Graph,
        view: &View,
        definition: &Definition,
        seat: &Seat,
    ) -> Term {
        let (id, parameters) =
            (self.protocols[seat.view].id, Scope::of([&definition.generics]).states(graph));
        let (sorts, site) =
            (self.graph.equations[id].parameters.clone(), self.graph.equations[id].site);
        let stem = format!("{}_{}", name_of(&definition.name), seat.role);
        let family = Rc::new(Family { stem, generics: definition.generics.clone() });
        self.provenances.insert(id, Provenance::Own { family: Rc::clone(&family), number: 0 });
        let as_terms = |pair: &[State; 2]| pair.map(|data| graph.term_of(data, &parameters, site));
        self.merged.insert(id, view.merged.iter().map(as_terms).collect());
        let mut terms = HashMap::new();
        for (&state, &protocol) in &view.named {
            let Some((named, arguments)) = graph.named_by(protocol) else { continue };
            let seats = self
                .protocols
                .iter()
                .filter(|own| own.id == named)
                .flat_map(|own| own.seats.iter().flatten());
            let arguments = || {
                arguments
                    .iter()
                    .map(|&argument| graph.term_of(argument, &parameters, site))
                    .collect()
            };
            let same_role = seats.into_iter().find(|own| own.role == seat.role);
            terms.extend(same_role.map(|own| {
                (state, TermKind::Apply(self.protocols[own.view].id, arguments()).at(site))
            }));
        }
        let mut unwritten = Vec::new();
        let mut term = |types: &mut Self, unwritten: &mut Vec<_>, part: &Part| match *part {
            Part::Payload(payload) => graph.term_of(payload, &parameters, site),
            Part::State(state) if matches!(view.states[state], Shape::End) => {
                TermKind::End.at(site)
            }
            Part::State(state) => Term::clone(terms.entry(state).or_insert_with(|| {
                let id = types.graph.equations.declare(sorts.clone(), site);
                types
                    .provenances
                    .insert(id, Provenance::Own { family: Rc::clone(&family), number: state + 1 });
                unwritten.push((state, id));
                TermKind::Apply(id, Term::parameters(sorts.len(), site)).at(site)
            })),
        };
        let start = term(self, &mut unwritten, &Part::State(0));
        while let Some((state, id)) = unwritten.pop() {
            let shape = view.states[state].map(|part| term(self, &mut unwritten, part));
            self.graph.equations[id].body = Body::Node(shape);
        }
        start
    }

    /// What other blocks are told of a protocol among roles: one table, which starts with a choice
    /// among the views and the whole.
    pub fn table_of_global(&mut self, protocol: usize) -> Table {
        let whole = self.protocols[protocol].id;
        let (sorts, site) =
            (self.graph.equations[whole].parameters.clone(), self.graph.equations[whole].site);
        let seats = self.protocols[protocol].seats.iter().flatten();
        let parts = seats
            .map(|seat| (seat.role.clone(), self.protocols[seat.view].id))
            .chain([(WHOLE.to_owned(), whole)]);
        let branches = parts
            .map(|(label, id)| {
                (label, TermKind::Apply(id, Term::parameters(sorts.len(), site)).at(site))
            })
            .collect();
        let id = self.graph.equations.declare(sorts, site);
        self.graph.equations[id].body =
            Body::Node(Shape::Choice { direction: Direction::Output, branches });
        self.graph.equations.validate();
        Table::of_equation(&mut self.graph, id)
    }

    /// The start of a whole protocol that a process names, and its arguments.
    pub fn instantiate_global(
        &mut self,
        protocol: usize,
        at: Extent,
        arguments: &[Ty],
        scope: &mut Scope,
        errors: &mut Errors,
    ) -> (State, Vec<State>) {
        let (term, before) = (
            Converter::inline(self, scope, errors).applied(protocol, at, arguments),
            errors.all().len(),
        );
        let id = self.graph.equations.declare(scope.sorts(), term.site);
        self.graph.equations[id].body = Body::Alias(term.clone());
        self.validate(errors);
        match &term.kind {
            TermKind::Apply(_, arguments) if errors.all().len() == before => (
                self.state(&term, scope),
                arguments.iter().map(|argument| self.state(argument, scope)).collect(),
            ),
            _ => (State::INVALID, Vec::new()),
        }
    }

    /// The pairs that talk in a protocol that begins at this state, as indices into its seats.
    pub fn links(&self, protocol: usize, root: State) -> Vec<[usize; 2]> {
        let roles =
            self.protocols[protocol].seats.iter().flatten().map(|seat| seat.role.clone()).collect();
        Global::new(&self.graph, root, roles).map(|global| global.links()).unwrap_or_default()
    }
}
