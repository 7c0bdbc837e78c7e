//! Protocols of other blocks. Each arrives as a *table*, with a row for each state and payload.
//!
//! Those have no Rust names here. Each is reached from the imported name, by the shortest path of
//! associated types, so a payload means what it meant where it was written.

use super::roles::WHOLE;
use super::{Atom, Provenance, Types, title};
use crate::parse::Import;
use sesspi_core::compiler::{
    Body, Edge, Equation, EquationId, Reference, Row, Shape, Sort, Table, Term, TermKind,
};
use std::collections::VecDeque;

pub struct Imported {
    /// `None` if it could not be fetched. It has no valid rows if it is broken.
    pub table: Option<Table>,
    /// Tells a process, which has no table, from an import that could not be fetched.
    is_a_process: bool,
    /// For a role, the name that it was declared with.
    pub(super) role: Option<String>,
    /// For a protocol among roles, each role and the equation of its view.
    views: Option<Vec<(String, EquationId)>>,
    /// Whether it has a Rust name here. A type in an imported signature has none.
    pub is_named: bool,
    /// For each row but the root's: the row before it, and the way from there.
    parents: Vec<Option<(usize, Edge, Reference)>>,
}

fn is_valid(table: &Table) -> bool {
    !table.rows.is_empty() && table.rows.iter().all(|row| *row != Row::Shape(Shape::Invalid))
}

/// A shortest way from the first row to each other. It avoids the label `WHOLE`, because only the
/// views of a protocol among roles have Rust types for their steps.
fn parents_in(table: &Table) -> Vec<Option<(usize, Edge, Reference)>> {
    let (mut parents, mut rows) = (vec![None; table.rows.len()], VecDeque::from([0]));
    while let Some(row) = rows.pop_front() {
        let Row::Shape(shape) = &table.rows[row] else { continue };
        for (edge, &child) in shape.children() {
            if child.row > 0
                && parents[child.row].is_none()
                && edge != Edge::Label(WHOLE.to_owned())
            {
                parents[child.row] = Some((row, edge, child));
                rows.push_back(child.row);
            }
        }
    }
    parents
}

impl Imported {
    pub fn is_broken(&self) -> bool {
        !self.is_a_process && self.role.is_none() && !self.table.as_ref().is_some_and(is_valid)
    }

    /// The edges from the root's row to `row`, each with whether it leads to a dual.
    pub fn path_to(&self, row: usize) -> Vec<(&Edge, bool)> {
        let steps = std::iter::successors(self.parents[row].as_ref(), |(parent, ..)| {
            self.parents[*parent].as_ref()
        });
        let mut path: Vec<_> = steps.map(|(_, edge, reference)| (edge, reference.dual)).collect();
        path.reverse();
        path
    }
}

impl Types {
    pub fn is_a_process(&self, import: usize) -> bool {
        self.imports.get(import).is_some_and(|import| import.is_a_process)
    }

    /// Whether the import with this index is a process or a role.
    pub fn is_no_protocol(&self, index: usize) -> bool {
        self.imports.get(index).is_some_and(|import| import.is_a_process || import.role.is_some())
    }

    /// Makes the views of imported protocols known.
    pub(super) fn seat_imports(&mut self) {
        for index in 0..self.imports.len() {
            let Some(views) = self.imports[index].views.take() else { continue };
            self.protocols[index].seats = Some(Vec::new());
            views.into_iter().for_each(|(role, id)| self.seat(index, role, id));
        }
    }

    /// What another block is told of a type over these parameters, unless it is broken.
    pub fn table_of(&mut self, term: &Term, parameters: &[Sort]) -> Option<Table> {
        let id = self.graph.equations.declare(parameters.to_vec(), term.site);
        self.graph.equations[id].body = Body::Alias(term.clone());
        self.graph.equations.validate();
        Some(Table::of_equation(&mut self.graph, id)).filter(is_valid)
    }

    /// A type in the signature of an imported process, over that process's generics.
    pub fn import_unnamed(&mut self, process: &Import, text: &str) -> Term {
        let id = self.add_import(process, Some(text), false);
        self.graph.equations.validate();
        let Equation { parameters, site, .. } = &self.graph.equations[id];
        TermKind::Apply(id, Term::parameters(parameters.len(), *site)).at(*site)
    }

    pub(super) fn import(&mut self, import: &Import, text: Option<&str>) -> EquationId {
        self.add_import(import, text, true)
    }

    fn add_import(&mut self, import: &Import, text: Option<&str>, is_named: bool) -> EquationId {
        let (index, site) = (self.imports.len(), self.sites.plain(import.name.span()));
        let global = text.and_then(|text| text.strip_prefix("protocol "));
        let mut imported = Imported {
            table: global.or(text).and_then(Table::read),
            role: text.and_then(|text| text.strip_prefix("role ")).map(str::to_owned),
            views: None,
            is_a_process: text.is_some_and(|text| text.starts_with("fn ")),
            is_named,
            parents: Vec::new(),
        };
        let sorts =
            imported.table.as_ref().map(|table| table.parameters.clone()).unwrap_or_default();
        let id = self.graph.equations.declare(sorts.clone(), site);
        self.graph.equations[id].names[0] = is_named.then(|| title(&import.name, &sorts));
        // Each equation that gets a name here, and the row that it stands for.
        let mut roots = Vec::from_iter(imported.table.as_ref().map(|table| (id, table.root)));
        if let (Some(_), Some(Row::Shape(Shape::Choice { branches, .. }))) =
            (global, imported.table.as_ref().and_then(|table| table.rows.first()))
        {
            roots.clear();
            let views = imported.views.insert(Vec::new());
            for (role, reference) in branches {
                let own =
                    if role == WHOLE { id } else { self.declare_view(id, &import.name, role) };
                views.extend((own != id).then(|| (role.clone(), own)));
                roots.push((own, *reference));
            }
        }
        if let Some(table) = imported.table.as_mut().filter(|table| is_valid(table)) {
            // Drop the table's own name for it, so that errors use the name that it was imported
            // as.
            table
                .names
                .retain(|(named, _)| !is_named || roots.iter().all(|(_, root)| root != named));
            let terms = table.define(&mut self.graph.equations, site, |equations, spelling| {
                equations.add_base(spelling.to_owned())
            });
            roots.iter().for_each(|&(id, root)| {
                self.graph.equations[id].body = Body::Alias(root.among(&terms))
            });
            imported.parents = parents_in(table);
            for (row, term) in terms.iter().enumerate() {
                match term.kind {
                    TermKind::Apply(id, _) => {
                        _ = self.provenances.insert(id, Provenance::Imported { import: index, row })
                    }
                    TermKind::Base(..) => self.atoms.push(Atom::Imported { import: index, row }),
                    _ => {}
                }
            }
        }
        self.imports.push(imported);
        id
    }
}
