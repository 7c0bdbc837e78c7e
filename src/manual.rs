//! The manual. Start with the [guide], and look things up in the [language] reference.
//!
//! These modules are only pages: no program can name them.

macro_rules! pages {
    ($($(#[$summary:meta])* $name:ident)*) => {$(
        $(#[$summary])*
        ///
        #[doc = sesspi_macros::manual_page!($name)]
        pub mod $name {}
    )*};
}

pages! {
    /// From a first protocol to delegation and servers.
    guide
    /// The reference: every rule and limit, and what later releases keep.
    language
    /// What the macro takes names from Rust and its libraries to mean.
    names
    /// Protocols among three parties or more.
    roles
    /// Proving that a system cannot deadlock.
    deadlock
    /// Each compile error, with its cause and cure.
    errors
    /// Completion, hover and rename.
    editor
    /// Sessions between machines.
    network
    /// The bytes of a connection.
    wire_format
    /// What the macro expands to.
    encoding
    /// The paper that sesspi implements: its results as tests, and its corrections.
    theory
    /// Figures and methods.
    performance
    /// The code, for those who change it.
    architecture
}
