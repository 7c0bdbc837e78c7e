//! What the core's sites stand for in the user's source.

use crate::source::Extent;
use sesspi_core::compiler::{Site, Var};
use std::ops::Index;

/// What is at a site, as far as messages need to know.
#[derive(Clone, PartialEq)]
pub enum Purpose {
    Plain,
    /// The variable of a `rec`.
    Binder(String),
    /// A value goes here. The text says where: ``the process `serve` ``.
    Destination(String),
    /// Endpoints go out of scope here. The text says how: `this returns`.
    Exit(&'static str),
    /// A path leads from here to a join. The text says which: ``the `else` branch``.
    Edge(String),
    /// `cancel`, or a task that takes endpoints over. The text says what became of them.
    Taker(&'static str),
    /// Shared channels may be let go of here. The names of these are hidden by others.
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
    /// The offer is inside this many `Result`s.
    NotALabel {
        wrappers: usize,
    },
    /// It is handed to a process that only borrows it.
    NotLent(String),
    PlainStyle,
    Chained,
    ComputedLabel,
    UnknownMethod(String),
    BadArguments(String),
    InGuard,
    InSelectHead,
    InMacro(String),
    InDebugAssertion,
    InLog(String),
    UnknownPattern,
    InDestructuringAssignment,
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
