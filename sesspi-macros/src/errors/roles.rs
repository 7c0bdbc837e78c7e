//! The wording for a protocol among roles that cannot be projected to a view for each role.

use super::{Errors, Kind};
use crate::sites::Sites;
use proc_macro2::Ident;
use sesspi_core::compiler::roles::{Global, Refusal};
use sesspi_core::compiler::{Graph, Origin, Speller};

pub struct Projecting<'p> {
    pub graph: &'p Graph,
    pub sites: &'p Sites,
    /// The protocol's name.
    pub name: &'p Ident,
    pub errors: &'p mut Errors,
}

impl Projecting<'_> {
    pub fn unlisted(&mut self, role: &str) {
        let headline = format!(
            "`{}` goes on as a protocol in which `{role}` takes part, but has no such role",
            self.name
        );
        self.errors
            .add(Kind::UnknownRole, self.name.span(), headline)
            .help(format!("add `{role}` to its header"));
    }

    pub fn too_large(&mut self) {
        self.errors
            .add(Kind::TooManyStates, self.name.span(), format!("the roles' views of `{}` have too many states", self.name))
            .help("tell each role of a choice soon, so that it need not keep track of many possibilities");
    }

    pub fn refusal(&mut self, global: &Global, refusal: &Refusal) {
        let Refusal::Confused(confusion) = refusal else { return self.too_large() };
        let told = global.explain(confusion, Speller::new(self.graph));
        let at = match self.graph.origin(told.at) {
            Origin::Equation(id, _) => self.sites[self.graph.equations[*id].site].extent,
            _ => self.name.span().into(),
        };
        let [one, other] = told.courses;
        // Each protocol that goes on as the faulty one reports this very error, which rustc shows
        // only once.
        self.errors
            .add(Kind::RoleCannotTell, at, told.headline)
            .note(one)
            .note(other)
            .help(told.help);
    }
}
