//! Everything that is known of a block before any of it is expanded: its types, its checked
//! processes and assertions, and the errors in them.
//!
//! The types come first. Then each process is lowered, checked and encoded, and last the block is
//! searched for deadlocks.

mod assertions;
mod deadlocks;
mod processes;

pub use assertions::Asserted;
pub use processes::Process;

use crate::conditions::Conditions;
use crate::errors::Errors;
use crate::lower::{Callees, Openers, Surroundings};
use crate::parse::{Block, Definition, Item};
use crate::types::{Scope, Types};
use sesspi_core::compiler::deadlock::patience_of;
use sesspi_core::compiler::{State, Step, Table, TaskKind, walk};

pub struct Analysis<'b> {
    pub block: &'b Block,
    pub types: Types,
    pub definitions: Vec<Defined<'b>>,
    pub globals: Vec<DefinedGlobal<'b>>,
    /// In the order of [`Block::functions`].
    pub processes: Vec<Process>,
    /// In the same order: the signature that other blocks are told, for each process that can be
    /// imported.
    pub signatures: Vec<Option<String>>,
    /// In the order of the block. `None` for one that is in error.
    pub assertions: Vec<Option<Asserted>>,
    pub errors: Errors,
}

/// A `type` item.
pub struct Defined<'b> {
    pub definition: &'b Definition,
    pub state: State,
    /// What other blocks are told of it.
    pub table: Table,
    /// Its state in the graph of the types as they were written, which the docs show.
    pub as_written: State,
    #[cfg(feature = "diagrams")]
    pub table_as_written: Table,
}

/// A `protocol` item.
pub struct DefinedGlobal<'b> {
    pub definition: &'b Definition,
    pub is_broken: bool,
    /// Each role's name and view, in the order of the header.
    pub views: Vec<(String, State)>,
    /// The same views in the graph of the types as they were written.
    pub as_written: Vec<State>,
    pub links: Vec<[usize; 2]>,
    /// Rust types that a view takes for one, for rustc to confirm.
    pub merged: Vec<[State; 2]>,
    pub table: Table,
}

impl<'b> DefinedGlobal<'b> {
    fn new(definition: &'b Definition, index: usize, types: &mut Types) -> Self {
        let (protocol, generics) = (&types.protocols[index], &definition.generics);
        let (id, seats) = (protocol.id, protocol.seats.clone().unwrap_or_default());
        let (whole, ids) = (
            types.state_of(id, generics),
            Vec::from_iter(seats.iter().map(|seat| types.protocols[seat.view].id)),
        );
        let (pairs, scope) =
            (ids.iter().filter_map(|id| types.merged.remove(id)), Scope::of([generics]));
        let pairs: Vec<_> = pairs.flatten().collect();
        Self {
            definition,
            merged: pairs
                .iter()
                .map(|pair| pair.each_ref().map(|term| types.state(term, &scope)))
                .collect(),
            is_broken: whole == State::INVALID,
            views: seats
                .into_iter()
                .zip(&ids)
                .map(|(seat, &id)| (seat.role, types.state_of(id, generics)))
                .collect(),
            as_written: ids
                .iter()
                .map(|&id| Types::self_instance(&mut types.as_written, id, generics))
                .collect(),
            links: types.links(index, whole),
            table: types.table_of_global(index),
        }
    }
}

impl<'b> Analysis<'b> {
    pub fn of(
        block: &'b Block,
        tables: &[String],
        conditions: &Conditions,
        errors: Errors,
    ) -> Self {
        let (mut analysis, callees) = Self::of_signatures(block, tables, errors);
        let Self { types, errors, assertions, processes, .. } = &mut analysis;
        let has_claims = block.claims().next().is_some();
        let surroundings = Surroundings {
            openers: &if has_claims { Openers::of(block, types) } else { Openers::default() },
            roles: &types.known_roles(),
            conditions,
            callees: &callees,
            macros: &block.macros,
            has_claims,
        };
        // Errors come in the order of the source.
        for item in &block.items {
            if let Item::Assertion(assertion) = item {
                assertions.push(assertions::check(assertion, types, errors));
            }
            for function in item.functions() {
                processes.push(processes::check(function, surroundings, types, errors));
            }
        }
        types.settle();
        judge_replications(processes);
        deadlocks::check(&mut analysis);
        analysis
    }

    /// Only the block's types, and the signatures of its processes.
    pub fn of_signatures(block: &'b Block, tables: &[String], errors: Errors) -> (Self, Callees) {
        let mut analysis = Self::of_types(block, tables, errors);
        let callees = Callees::of(block, tables, &mut analysis.types);
        analysis.signatures = callees.exported(block, &mut analysis.types);
        (analysis, callees)
    }

    /// Only the block's types.
    pub fn of_types(block: &'b Block, tables: &[String], mut errors: Errors) -> Self {
        let mut types = Types::define(block, tables, &mut errors);
        let (mut definitions, mut globals) = (Vec::new(), Vec::new());
        for (definition, index) in block.definitions.iter().zip(block.imports.len()..) {
            if types.is_duplicate(index) {
                continue;
            } else if definition.roles.is_some() {
                globals.push(DefinedGlobal::new(definition, index, &mut types));
            } else {
                let (id, generics) = (types.protocols[index].id, &definition.generics);
                definitions.push(Defined {
                    definition,
                    state: types.state_of(id, generics),
                    table: Table::of_equation(&mut types.graph, id),
                    as_written: Types::self_instance(&mut types.as_written, id, generics),
                    #[cfg(feature = "diagrams")]
                    table_as_written: Table::of_equation(&mut types.as_written, id),
                });
            }
        }
        types.settle();
        Self {
            block,
            types,
            definitions,
            globals,
            processes: Vec::new(),
            signatures: Vec::new(),
            assertions: Vec::new(),
            errors,
        }
    }
}

fn judge_replications(processes: &mut [Process]) {
    let (sources, mut found) = (Vec::from_iter(processes.iter().map(Process::source)), Vec::new());
    for (number, source) in sources.iter().enumerate() {
        walk(&source.task.body, &mut |step| {
            if let Step::Task(task) = step
                && task.kind == TaskKind::Replicated
            {
                found.push((number, task.site, patience_of(&sources, number, task)));
            }
        });
    }
    for (number, site, patience) in found {
        processes[number].patience.insert(site, patience);
    }
}
