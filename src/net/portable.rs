//! Which types can cross a connection, and how each describes itself.

use super::codec::Codec;
use super::names::name_of;
use crate::endpoint::{Choice, Input, Message, Offer, Output};
use crate::retype::enrol;
use crate::{End, Session};
use serde::Serialize;
use serde::de::DeserializeOwned;
use sesspi_core::compiler::{Body, Equations, Site, Table, Term, TermKind};

/// A protocol that can be put on a connection.
///
/// Every named protocol is one if each of its payloads is `Serialize + DeserializeOwned`, or is
/// itself such a protocol. Shared channels do not cross.
pub trait Portable: Session<Dual: Described> + Described {}

impl<S: Session<Dual: Described> + Described> Portable for S {}

/// [`Crosses`] for protocols alone. Unlike that, it has no blanket impl for data, so rustc follows
/// a failure down to the payload at fault.
#[diagnostic::on_unimplemented(
    message = "this protocol cannot cross a connection",
    note = "give it a `type` of its own in `session!`"
)]
pub trait Described: Crosses {}

impl Described for End {}
impl<M: DescribesInput> Described for Input<M> {}
impl<M: DescribesInput> Described for Output<M> {}
impl<C: DescribesOffer> Described for Offer<C> {}

/// A payload or a protocol that can cross a connection.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot cross a connection",
    label = "this protocol carries it",
    note = "a payload needs `Serialize` and `DeserializeOwned`; a shared channel never crosses"
)]
pub trait Crosses {
    /// Adds the type to `description`.
    fn describe(description: &mut Description) -> Term;
}

/// [`Crosses`], with a lifetime to quantify over. rustc checks a `for<'a>` bound only where it is
/// needed, so a protocol whose payload cannot cross still works locally. The index keeps the bounds
/// on two spellings of one type apart, which rustc would find ambiguous.
pub trait Leaf<'deferred, const INDEX: usize> {
    /// Adds the type to `description`.
    fn describe_leaf(description: &mut Description) -> Term;
}

impl<T: Crosses, const INDEX: usize> Leaf<'_, INDEX> for T {
    fn describe_leaf(description: &mut Description) -> Term {
        T::describe(description)
    }
}

/// Implemented by the macro for the first state of each protocol.
pub trait DescribesInput: Message {
    /// Adds the type to `description`.
    fn describe(description: &mut Description) -> Term;
}

/// Equations being collected, with a codec for each of their base types.
#[derive(Default)]
pub struct Description {
    pub(super) equations: Equations,
    pub(super) codecs: Vec<Codec>,
}

impl Description {
    /// Adds a table that the macro wrote. Its parameters are `leaves`.
    pub fn table(&mut self, text: &str, leaves: &[fn(&mut Self) -> Term]) -> Term {
        let table = Table::read(text).expect("the macro writes valid tables");
        let terms = table.define(&mut self.equations, Site::default(), |equations, name| {
            equations.add_base(name.to_owned())
        });
        let id = self.equations.declare(table.parameters.clone(), Site::default());
        self.equations[id].body = Body::Alias(table.root.among(&terms));
        TermKind::Apply(id, leaves.iter().map(|describe| describe(self)).collect())
            .at(Site::default())
    }
}

#[diagnostic::do_not_recommend]
impl<T: Serialize + DeserializeOwned + Send + 'static> Crosses for T {
    fn describe(description: &mut Description) -> Term {
        description.codecs.push(Codec::of::<T>());
        TermKind::Base(description.equations.add_base(name_of::<T>()), Vec::new())
            .at(Site::default())
    }
}

impl Crosses for End {
    fn describe(_: &mut Description) -> Term {
        TermKind::End.at(Site::default())
    }
}

impl<M: DescribesInput> Crosses for Input<M> {
    fn describe(description: &mut Description) -> Term {
        enrol::<Self>();
        M::describe(description)
    }
}

impl<M: DescribesInput> Crosses for Output<M> {
    fn describe(description: &mut Description) -> Term {
        enrol::<Self>();
        M::describe(description).dual()
    }
}

/// Implemented by the macro for the first state of each protocol.
pub trait DescribesOffer: Choice {
    /// Adds the type to `description`.
    fn describe(description: &mut Description) -> Term;
}

impl<C: DescribesOffer> Crosses for Offer<C> {
    fn describe(description: &mut Description) -> Term {
        enrol::<Self>();
        C::describe(description)
    }
}
