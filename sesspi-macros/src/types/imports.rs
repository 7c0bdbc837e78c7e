//! Protocols of other blocks.
//!
//! Their states and payloads have no names here. Each is reached from the imported name, by the
//! shortest path of projections, so a payload means what it meant where it was written.

use super::{Atom, Home, Types, title};
use crate::parse::Import;
use sesspi_core::compiler::{
    Body, Edge, Equation, EquationId, Reference, Row, Shape, Sort, Table, Term, TermKind,
};

pub struct Imported {
    /// `None` if it could not be fetched. It has no valid rows if it is broken.
    pub table: Option<Table>,
    /// Then it has no table.
    is_a_process: bool,
    /// Whether it has a Rust name here. A type in an imported signature has none.
    pub is_named: bool,
    /// For each row but the root's: the row before it, and the way from there.
    parents: Vec<Option<(usize, Edge, Reference)>>,
}

fn is_valid(table: &Table) -> bool {
    !table.rows.is_empty() && table.rows.iter().all(|row| *row != Row::Shape(Shape::Invalid))
}

impl Imported {
    pub fn is_broken(&self) -> bool {
        !self.is_a_process && !self.table.as_ref().is_some_and(is_valid)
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
    /// Whether the import with this index is a process, and no protocol.
    pub fn is_a_process(&self, index: usize) -> bool {
        self.imports.get(index).is_some_and(|import| import.is_a_process)
    }

    /// What another block is told of a type over these parameters, unless it is broken.
    pub fn table_of(&mut self, term: &Term, parameters: &[Sort]) -> Option<Table> {
        let id = self.graph.equations.declare(parameters.to_vec(), term.site);
        self.graph.equations[id].body = Body::Alias(term.clone());
        self.graph.equations.validate();
        Some(Table::of_equation(&mut self.graph, id)).filter(is_valid)
    }

    /// A type in the signature of an imported process, over that one's generics.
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
        let mut imported = Imported {
            table: text.and_then(Table::read),
            is_a_process: text.is_some_and(|text| text.starts_with("fn ")),
            is_named,
            parents: Vec::new(),
        };
        let sorts =
            imported.table.as_ref().map(|table| table.parameters.clone()).unwrap_or_default();
        let id = self.graph.equations.declare(sorts.clone(), site);
        self.graph.equations[id].names[0] = is_named.then(|| title(&import.name, &sorts));
        if let Some(table) = imported.table.as_mut().filter(|table| is_valid(table)) {
            // Messages use the name that it has here.
            table.names.retain(|(named, _)| *named != table.root || !is_named);
            let terms = table.define(&mut self.graph.equations, site, |equations, spelling| {
                equations.add_base(spelling.to_owned())
            });
            self.graph.equations[id].body = Body::Alias(table.root.among(&terms));
            imported.parents = vec![None; terms.len()];
            for (row, term) in terms.iter().enumerate() {
                match term.kind {
                    TermKind::Apply(id, _) => {
                        _ = self.homes.insert(id, Home::Imported { import: index, row })
                    }
                    TermKind::Base(..) => self.atoms.push(Atom::Imported { import: index, row }),
                    _ => {}
                }
                // Rows are breadth first, so the first mention of each is by a shortest path.
                let Row::Shape(shape) = &table.rows[row] else { continue };
                for (edge, &child) in
                    shape.children().into_iter().filter(|(_, child)| child.row > row)
                {
                    imported.parents[child.row].get_or_insert((row, edge, child));
                }
            }
        }
        self.imports.push(imported);
        id
    }
}
