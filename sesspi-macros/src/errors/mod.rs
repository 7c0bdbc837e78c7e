//! Errors: their kinds, their collection through a compilation, and the wording of what the core
//! finds. An error that this crate finds itself is worded where it is found.

mod deadlocks;
mod definitions;
mod processes;
mod refusals;
mod relations;
mod roles;

pub use deadlocks::Narrator;
pub use definitions::defect;
pub use processes::Reporter;
pub use relations::Related;
pub use roles::Projecting;

use crate::source::{Extent, group};
use proc_macro2::{Delimiter, Literal, TokenStream};
use quote::{quote, quote_spanned};

macro_rules! kinds {
    ($($kind:ident,)*) => {
        /// A kind of mistake. Each has a UI case of its name, and through that a page of the docs.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Kind { $($kind,)* }

        #[cfg(test)]
        impl Kind {
            pub const ALL: &[Self] = &[$(Self::$kind,)*];
        }
    };
}

kinds! {
    Syntax, NotAProcess, NotImportable, DefinedTwice, UnknownProtocol, ProtocolNotImported,
    WrongArguments, UnsupportedParameter, Unguarded, NotRegular, EmptyChoice, DuplicateLabel,
    NotASession, NoDual, NestedTooDeeply, TooManyStates, TooManyImports,
    NotDual, NotASubtype, NotEquivalent, PayloadsDiffer,
    WrongOperation, UnknownLabel, MissingLabel, LabelsDisagree, Unfinished, UsedAfterMove,
    UsedAfterFailure, PathsDisagree, LoopDrifts, WrongProtocol, WrongEnd,
    EndpointInReplication, ReplicationWithoutChannel,
    NeverAwaited, StillPending, UnmatchedOffer, NotALabel, PlainStyle, UnknownMethod, BadArguments, EndpointInGuard,
    OperationInSelectHead, EndpointInMacro, OperationInDebugAssertion,
    OperationInLog, UnknownPattern, DroppedFuture, BorrowedPayload, ChainedOperations, ComputedLabel,
    AwayFromHome, OnlyLent, NotLent, NotFollowed, GoesOnAfterTimeout,
    UnknownProcess, CanDeadlock, CannotTell, AlwaysDeadlocks,
    UnknownRole, RoleCannotTell, RoleHasNoDual, WrongPeer,
}

pub struct Error {
    pub kind: Kind,
    extent: Extent,
    lines: Vec<String>,
}

impl Error {
    pub fn note(&mut self, line: impl Into<String>) -> &mut Self {
        self.lines.push(line.into());
        self
    }

    pub fn help(&mut self, advice: impl AsRef<str>) -> &mut Self {
        self.note(format!("help: {}", advice.as_ref()))
    }

    /// rustc's error type, which silences whatever depends on it.
    pub fn to_type(&self, runtime: &TokenStream) -> TokenStream {
        if crate::caller::is_an_editor() {
            return quote!(#runtime::__private::editor::Unresolved);
        }
        let error = self.to_tokens();
        quote!(#runtime::__private::Unless<{ #error }, ()>)
    }

    /// A *stand-in*: an expression in the place of what is broken. For an editor it has no
    /// message, because that would show each repeat of the error.
    pub fn to_stand_in(&self) -> TokenStream {
        if crate::caller::is_an_editor() { quote!({ unresolved }) } else { self.to_tokens() }
    }

    /// Valid as an item, and as an expression of the error type. rustc shows equal errors once.
    pub fn to_tokens(&self) -> TokenStream {
        let mut message = Literal::string(&self.lines.join("\n"));
        // The last span may cover a whole group, and an editor would match the message to each word
        // in it.
        let end = if crate::caller::is_an_editor() { self.extent.start } else { self.extent.end };
        message.set_span(end);
        let arguments = group(Delimiter::Brace, end, quote!(#message));
        quote_spanned!(self.extent.start=> ::core::compile_error! #arguments)
    }
}

#[derive(Default)]
pub struct Errors {
    reported: Vec<Error>,
    /// The kinds of error or warning that the expansion leaves to rustc to raise, if they apply.
    /// Only tests read this.
    pub deferred: Vec<Kind>,
}

impl Errors {
    pub fn add(
        &mut self,
        kind: Kind,
        at: impl Into<Extent>,
        headline: impl Into<String>,
    ) -> &mut Error {
        let index = self.reported.len();
        self.reported.push(Error { kind, extent: at.into(), lines: vec![headline.into()] });
        &mut self.reported[index]
    }

    pub fn syntax(&mut self, error: &syn::Error) -> &mut Error {
        let message = error.to_string();
        let kind =
            if message.contains("levels deep") { Kind::NestedTooDeeply } else { Kind::Syntax };
        self.add(kind, error.span(), message)
    }

    pub fn append(&mut self, other: Self) {
        self.reported.extend(other.reported);
        self.deferred.extend(other.deferred);
    }

    pub fn all(&self) -> &[Error] {
        &self.reported
    }

    pub fn to_tokens(&self) -> TokenStream {
        self.reported.iter().map(Error::to_tokens).collect()
    }
}

/// The words "on line 7", or nothing where lines are not known. An editor puts everything on line
/// 1.
fn on_line(at: Extent) -> String {
    match at.start.start().line {
        line if line == 0 || crate::caller::is_an_editor() => String::new(),
        line => format!(" on line {line}"),
    }
}

/// Advice on making a protocol known in a block, given how the module names it.
pub fn how_to_import(path: &str) -> String {
    match path.contains("::") {
        true => format!("add `use {path};` inside the block"),
        false => format!(
            "add `use self::{path};` inside the block, or a `use` from the module that defines it"
        ),
    }
}

/// The candidate that `written` is most likely a slip for.
pub fn nearest<'c>(
    written: &str,
    candidates: impl IntoIterator<Item = &'c str>,
) -> Option<&'c str> {
    let distance =
        |candidate: &str| strsim::osa_distance(&written.to_lowercase(), &candidate.to_lowercase());
    let best = candidates.into_iter().min_by_key(|candidate| distance(candidate))?;
    (distance(best) <= written.chars().count().div_ceil(3) && distance(best) < best.chars().count())
        .then_some(best)
}
