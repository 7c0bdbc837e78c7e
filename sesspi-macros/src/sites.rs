//! What the core's sites stand for in the user's source.
//!
//! A *site* is a number by which the core refers to a place in the source, since it sees no tokens.

use crate::source::Extent;
use sesspi_core::compiler::{Site, Var};
use std::ops::Index;

/// What is at a site, as far as messages need to know.
#[derive(Clone, PartialEq)]
pub enum Purpose {
    Plain,
    /// The variable of a `rec`.
    Binder(String),
    /// A value is handed over here. The text says to what: `` `serve` `` or `the result`.
    Destination(String),
    /// Endpoints go out of scope here. The text says how: `this returns`.
    Exit(&'static str),
    /// An *edge*: a path from here to where paths meet. The text says which path: ``through the
    /// `else` branch``.
    Edge(String),
    /// Something takes endpoints over here: `cancel`, `forward`, a macro or a task. The text says
    /// what became of them.
    Taker(&'static str),
    /// A *point*: a place for code that lets go of shared channels. The variables listed are
    /// shadowed there.
    Point(Vec<Var>),
    /// A label that is also the name of a variable.
    Variable,
    /// An endpoint is lent to this process.
    Borrower(String),
    Refusal(Refusal),
}

/// A use of an endpoint that the checker cannot follow.
#[derive(Clone, PartialEq)]
pub enum Refusal {
    StillPending,
    UnmatchedOffer,
    /// A pattern that is no label, for an offer that is inside this many `Result`s.
    NotALabel {
        wrappers: usize,
    },
    /// The endpoint is handed by value to this process, which only borrows it.
    NotLent(String),
    PlainStyle,
    Chained,
    ComputedLabel,
    /// This label is written like an enum's variant, with a path or with fields.
    LabelAsAVariant(String),
    UnknownMethod(String),
    BadArguments(String),
    InGuard,
    InSelectHead,
    InMacro(String),
    InDebugAssertion,
    InLog(String),
    UnknownPattern,
}

pub struct Place {
    pub extent: Extent,
    pub purpose: Purpose,
}

/// The meaning of the core's opaque site numbers.
#[derive(Default)]
pub struct Sites(Vec<Place>);

impl Sites {
    pub fn add(&mut self, extent: impl Into<Extent>, purpose: Purpose) -> Site {
        self.0.push(Place { extent: extent.into(), purpose });
        Site(self.0.len() - 1)
    }

    pub fn plain(&mut self, extent: impl Into<Extent>) -> Site {
        self.add(extent, Purpose::Plain)
    }
}

impl Index<Site> for Sites {
    type Output = Place;

    fn index(&self, site: Site) -> &Place {
        &self.0[site.0]
    }
}
