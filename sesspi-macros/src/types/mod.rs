//! The types of a block: lowered to the core's equations, with what Rust needs to name each.

mod atoms;
mod convert;
mod imports;
mod roles;
mod scope;
mod scripts;

pub use atoms::Atom;
pub use convert::Expected;
use imports::Imported;
pub use roles::Seat;
pub use scope::{Scope, is_session_bound};

use crate::errors::{self, Errors, Kind};
use crate::parse::{Block, Definition, Grammar, Ty};
use crate::sites::Sites;
use crate::source::{Extent, name_of, spell};
use convert::Converter;
use proc_macro2::{Group, Ident, Span};
use sesspi_core::compiler::{
    BaseId, Body, EquationId, Equations, Graph, MAX_STATES, Origin, Sort, State, Term, TermKind,
    minimise,
};
use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

pub struct Protocol {
    pub name: Ident,
    /// The path that it was imported by.
    path: Option<syn::Path>,
    pub id: EquationId,
    /// For a protocol among roles, the roles of its header. `id` is then the *whole*: the steps of
    /// all the roles together, which is no endpoint's type.
    pub seats: Option<Vec<Seat>>,
}

/// The equations of one definition or inline type. They share a name and generics.
pub struct Family {
    pub stem: String,
    pub generics: syn::Generics,
}

/// Where an equation's Rust type is defined: in a family of this block, or at a row of an import.
#[derive(Clone)]
pub enum Provenance {
    Own { family: Rc<Family>, number: usize },
    Imported { import: usize, row: usize },
}

pub struct Types {
    pub graph: Graph,
    /// The types before minimisation, which docs show.
    pub as_written: Graph,
    pub sites: Sites,
    pub protocols: Vec<Protocol>,
    pub imports: Vec<Imported>,
    pub provenances: HashMap<EquationId, Provenance>,
    /// The state of each of the block's own steps, with its own parameters as its arguments.
    pub instances: HashMap<EquationId, State>,
    pub atoms: Vec<Atom>,
    /// The labels of each of the block's own choices, as they are written.
    pub labels: BTreeMap<EquationId, Vec<Ident>>,
    /// Each label in the block's protocols among roles, as it is written.
    pub labels_of_roles: Vec<Ident>,
    /// For each view, by its equation: the Rust types that it takes for one.
    pub merged: HashMap<EquationId, Vec<[Term; 2]>>,
    /// Each role that the block declares or imports: its name here, and the one that it was
    /// declared with.
    roles: Vec<(String, String)>,
    /// The atoms that have a marker, by their spelling and bounds.
    marked: HashMap<String, BaseId>,
    /// The equation of each definition's first step, with the definition's name.
    roots: Vec<(EquationId, String)>,
    inline_types: usize,
    /// Whether any type may be invalid. Usually none is, and nothing need be searched.
    has_defects: bool,
}

impl Types {
    pub fn define(block: &Block, tables: &[String], errors: &mut Errors) -> Self {
        let mut types = Self {
            graph: Graph::new(Equations::default()),
            as_written: Graph::new(Equations::default()),
            sites: Sites::default(),
            protocols: Vec::new(),
            imports: Vec::new(),
            provenances: HashMap::new(),
            instances: HashMap::new(),
            atoms: Vec::new(),
            labels: BTreeMap::new(),
            labels_of_roles: Vec::new(),
            merged: HashMap::new(),
            roles: Vec::new(),
            marked: HashMap::new(),
            roots: Vec::new(),
            inline_types: 0,
            has_defects: false,
        };
        for (index, import) in block.imports.iter().enumerate() {
            let id = types.import(import, tables.get(index).map(String::as_str));
            types.register(&import.name, Some(&import.path), id, errors);
        }
        types.graph.equations.validate();
        types.validate(errors);
        let first_own = types.graph.equations.count();
        let ids: Vec<_> =
            block.definitions.iter().map(|definition| types.declare(definition, errors)).collect();
        types.declare_roles(block, errors);
        types.seat_imports();
        let own = || block.definitions.iter().zip(block.imports.len()..);
        own().for_each(|(definition, index)| types.declare_views(index, definition, errors));
        own().for_each(|(definition, index)| types.fill(definition, index, errors));
        types.validate(errors);
        types.project(block, errors);
        types.invalidate_dependents(&block.definitions, &ids, errors);

        let is_closed = |id: &EquationId| {
            types.graph.equations[*id].parameters.is_empty() && types.provenances.contains_key(id)
        };
        let own: Vec<_> =
            (first_own..types.graph.equations.count()).map(EquationId).filter(is_closed).collect();
        let own = if errors.all().iter().any(|error| error.kind == Kind::TooManyStates) {
            Vec::new()
        } else {
            own
        };
        let minimal = Graph::new(minimise(&mut types.graph, &own));
        types.as_written = std::mem::replace(&mut types.graph, minimal);
        // A state goes by the first name that reaches it, so take the names in order.
        for (id, definition) in ids.into_iter().zip(&block.definitions) {
            let state = types.state_of(id, &syn::Generics::default());
            if let Origin::Equation(root, _) = types.graph.origin(state) {
                types.roots.push((*root, name_of(&definition.name)));
            }
        }
        let first_view = block.imports.len() + block.definitions.len();
        for id in Vec::from_iter(types.protocols[first_view..].iter().map(|view| view.id)) {
            types.state_of(id, &syn::Generics::default());
        }
        types
    }

    /// Fills in [`instances`](Self::instances). Call it again after lowering more types.
    pub fn settle(&mut self) {
        // An editor looks for labels in the imports too, even if no type mentions them.
        for protocol in self.protocols.iter().filter(|_| crate::caller::is_an_editor()) {
            if self.graph.equations[protocol.id].parameters.is_empty() {
                self.graph.apply(protocol.id, &[]);
            }
        }
        let own = |(&id, provenance): (&EquationId, &Provenance)| match provenance {
            Provenance::Own { family, .. } => Some((id, Rc::clone(family))),
            Provenance::Imported { .. } => None,
        };
        let own: BTreeMap<EquationId, Rc<Family>> =
            self.provenances.iter().filter_map(own).collect();
        for (id, family) in own {
            if matches!(self.graph.equations[id].body, Body::Node(_))
                || self.labels.contains_key(&id)
            {
                let state = self.state_of(id, &family.generics);
                self.instances.insert(id, state);
            }
        }
    }

    /// The index of the protocol that a path names.
    pub fn find(&self, path: &syn::Path) -> Option<usize> {
        let names: Vec<String> =
            path.segments.iter().map(|segment| name_of(&segment.ident)).collect();
        let is_named = |protocol: &Protocol| match names.as_slice() {
            [name] => name_of(&protocol.name) == *name,
            [this, name] if this == "self" && name_of(&protocol.name) == *name => true,
            _ => protocol.path.as_ref().is_some_and(|path| {
                path.segments
                    .iter()
                    .map(|segment| name_of(&segment.ident))
                    .eq(names.iter().cloned())
            }),
        };
        (0..self.protocols.len())
            .find(|&index| is_named(&self.protocols[index]) && !self.is_no_protocol(index))
    }

    /// Parses a list of types. A name in `scope` hides a protocol of that name.
    pub fn read(&self, tokens: &Group, scope: &Scope) -> syn::Result<Vec<Ty>> {
        self.with_grammar(scope, |grammar| grammar.list(tokens))
    }

    fn with_grammar<T>(&self, scope: &Scope, read: impl FnOnce(&Grammar<'_>) -> T) -> T {
        let find_protocol = |path: &syn::Path| self.find(path).filter(|_| !scope.hides(path));
        read(&Grammar::new(&find_protocol, &|protocol, role| self.view(protocol, role)))
    }

    /// Lowers a type that stands outside any definition, to a term over `scope`'s parameters.
    pub fn lower(
        &mut self,
        ty: &Ty,
        expected: Expected,
        scope: &mut Scope,
        errors: &mut Errors,
    ) -> Term {
        let term = Converter::inline(self, scope, errors).term(ty, expected);
        let id = self.graph.equations.declare(scope.sorts(), term.site);
        self.graph.equations[id].body = Body::Alias(term.clone());
        self.validate(errors);
        TermKind::Apply(id, Term::parameters(scope.sorts().len(), term.site)).at(term.site)
    }

    /// Whether `name` is the argument for a `Session` parameter in the type.
    pub fn takes_as_session(&self, ty: &Ty, name: &Ident) -> bool {
        match ty {
            Ty::Dual(inner) => self.takes_as_session(inner, name),
            Ty::Protocol(index, _, arguments) => {
                let is_it = |(argument, sort): (&Ty, &Sort)| match argument {
                    Ty::Rust(tokens) => *sort == Sort::Session && *name == tokens.to_string(),
                    _ => self.takes_as_session(argument, name),
                };
                arguments
                    .iter()
                    .zip(&self.graph.equations[self.protocols[*index].id].parameters)
                    .any(is_it)
            }
            _ => false,
        }
    }

    /// The name of the first definition that starts at this state or its dual, whatever the
    /// arguments.
    pub fn first_name(&self, state: State) -> Option<String> {
        let Origin::Equation(id, _) = self.graph.origin(state) else { return None };
        self.roots.iter().find(|(root, _)| root == id).map(|(_, name)| name.clone())
    }

    /// What to call a type that was written as a name.
    pub fn title_of(&self, ty: &Ty) -> Option<String> {
        match ty {
            Ty::Protocol(index, _, arguments) if arguments.is_empty() => {
                self.graph.equations[self.protocols[*index].id].names[0].clone()
            }
            Ty::Dual(inner) => self.title_of(inner).map(|title| format!("~{title}")),
            _ => None,
        }
    }

    /// The state of a lowered type. It is invalid as a whole if any part is.
    pub fn state(&mut self, term: &Term, scope: &Scope) -> State {
        let parameters = scope.states(&mut self.graph);
        let state = self.graph.instantiate(term, &parameters);
        if self.has_defects && !self.graph.is_valid(state) { State::INVALID } else { state }
    }

    /// A definition's type, with its own parameters as its arguments.
    pub fn state_of(&mut self, id: EquationId, generics: &syn::Generics) -> State {
        Self::self_instance(&mut self.graph, id, generics)
    }

    pub fn self_instance(graph: &mut Graph, id: EquationId, generics: &syn::Generics) -> State {
        let names = Scope::of([generics]).names();
        let sorts = graph.equations[id].parameters.clone();
        let parameter = |(index, sort)| {
            graph.parameter(
                &names.get(index).map_or_else(|| format!("${index}"), Ident::to_string),
                sort,
            )
        };
        let arguments: Vec<State> = sorts.into_iter().enumerate().map(parameter).collect();
        graph.apply(id, &arguments)
    }

    pub fn report_overflow(&mut self, at: Span, errors: &mut Errors) {
        if self.graph.take_overflow()
            && errors.all().iter().all(|error| error.kind != Kind::TooManyStates)
        {
            errors
                .add(Kind::TooManyStates, at, format!("with this, the block's protocols have more than {MAX_STATES} states, or arguments too large to write out"))
                .help("use recursion for repetition, or split the block");
        }
    }

    fn validate(&mut self, errors: &mut Errors) {
        let defects = self.graph.equations.validate_as_written();
        defects
            .iter()
            .for_each(|defect| errors::defect(defect, &self.graph.equations, &self.sites, errors));
        self.has_defects |=
            !errors.all().is_empty() || self.imports.iter().any(Imported::is_broken);
    }

    fn register(
        &mut self,
        name: &Ident,
        path: Option<&syn::Path>,
        id: EquationId,
        errors: &mut Errors,
    ) {
        if self.protocols.iter().any(|protocol| name_of(&protocol.name) == name_of(name)) {
            errors
                .add(
                    Kind::DefinedTwice,
                    name.span(),
                    format!("this block already has a protocol or an import named `{name}`"),
                )
                .help("rename one of them; an import can be renamed with `as`");
        }
        self.protocols.push(Protocol { name: name.clone(), path: path.cloned(), id, seats: None });
    }

    /// Whether an earlier protocol has this one's name, so that it must not be emitted.
    pub fn is_duplicate(&self, index: usize) -> bool {
        let name = name_of(&self.protocols[index].name);
        self.protocols[..index].iter().any(|earlier| name_of(&earlier.name) == name)
    }

    fn declare(&mut self, definition: &Definition, errors: &mut Errors) -> EquationId {
        let sorts = Scope::of([&definition.generics]).sorts();
        let site = self.sites.plain(definition.name.span());
        let id = self.graph.equations.declare(sorts.clone(), site);
        self.graph.equations[id].names[0] = Some(title(&definition.name, &sorts));
        self.register(&definition.name, None, id, errors);
        id
    }

    fn fill(&mut self, definition: &Definition, index: usize, errors: &mut Errors) {
        let is_unsupported = |parameter: &&syn::GenericParam| match parameter {
            syn::GenericParam::Type(parameter) => parameter.default.is_some(),
            syn::GenericParam::Const(parameter) => parameter.default.is_some(),
            syn::GenericParam::Lifetime(_) => true,
        };
        if let Some(parameter) = definition.generics.params.iter().find(is_unsupported) {
            let headline =
                format!("a protocol cannot have the parameter `{}`", spell(parameter, &[]));
            errors.add(Kind::UnsupportedParameter, Extent::of(parameter), headline).help("payloads are `'static`, and every argument is written out: use no lifetimes and no defaults");
            return;
        }
        if definition.roles.is_some() {
            return self.fill_global(index, definition, errors);
        }
        let (mut scope, id) = (Scope::of([&definition.generics]), self.protocols[index].id);
        let body = definition.body.as_ref().map(|body| {
            match <[Ty; 1]>::try_from(self.read(body, &scope)?) {
                Ok([body]) => Ok(body),
                Err(_) => Err(syn::Error::new(
                    definition.name.span(),
                    "expected one type, but found a list",
                )),
            }
        });
        match body {
            Some(Ok(body)) => {
                let family = Family {
                    stem: name_of(&definition.name),
                    generics: definition.generics.clone(),
                };
                Converter::definition(self, &mut scope, errors, family).define(id, &body);
            }
            Some(Err(error)) => _ = errors.syntax(&error),
            None => {}
        }
    }

    /// A protocol that reaches a broken one is broken too, and so gives no errors of its own.
    fn invalidate_dependents(
        &mut self,
        definitions: &[Definition],
        ids: &[EquationId],
        errors: &mut Errors,
    ) {
        let mut states = Vec::new();
        for (definition, &id) in definitions.iter().zip(ids) {
            states.push(self.state_of(id, &definition.generics));
            self.report_overflow(definition.name.span(), errors);
        }
        if errors.all().is_empty() && !self.has_defects {
            return;
        }
        let mut equations = self.graph.equations.clone();
        for (&id, _) in ids.iter().zip(states).filter(|(_, state)| !self.graph.is_valid(*state)) {
            let seats = self
                .protocols
                .iter()
                .filter(|own| own.id == id)
                .flat_map(|own| own.seats.iter().flatten());
            seats.for_each(|seat| equations[self.protocols[seat.view].id].body = Body::INVALID);
            equations[id].body = Body::INVALID;
        }
        self.graph = Graph::new(equations);
    }
}

/// `Name<$0, $1>`
fn title(name: &Ident, sorts: &[Sort]) -> String {
    let arguments: Vec<String> = (0..sorts.len()).map(|index| format!("${index}")).collect();
    if arguments.is_empty() {
        name.to_string()
    } else {
        format!("{name}<{}>", arguments.join(", "))
    }
}
