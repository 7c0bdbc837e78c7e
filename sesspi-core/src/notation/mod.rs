//! The text form of types and processes: `Display` writes it and `FromStr` reads it back.
//!
//! ```text
//! session types  T ::= end | !T.T | ?T.T | +{ l: T, .. } | &{ l: T, .. } | rec X.T | X | ~T
//!                    | #T | #!T | #?T | Base | (T)
//! π types        T ::= 0[] | li[T, ..] | lo[T, ..] | l#[T, ..] | #[T, ..] | #![T, ..] | #?[T, ..]
//!                    | <l: T, ..> | rec X.T | X | ~X | Base
//! global types   G ::= end | A -> B: T. G | A -> B { l: G, .. } | A -> { B.l: G, .. } | rec X. G | X
//!                    | A -> [B, ..]: T. G | A -> [B, ..] { l: G, .. }
//! views          V ::= S0 = s; S1 = s; ..
//!                s ::= end | B!T.Sn | B?T.Sn | +{ B.l: Sn, .. } | &{ B.l: Sn, .. }
//! values         v ::= x | 1 | "text" | l(v)
//! processes      P ::= 0 | x!<v, ..>.P | x?(y: T, ..).P | x ◁ l.P | x ▷ { l: P, .. }
//!                    | case v of { l(x) ▷ P, .. } | P | P | *P
//!                    | (νx y: T)P | (νx y: T, T)P | (νa: T)P | (P)
//! ```
//!
//! A name in a type is a variable if a `rec` binds it, and a base type otherwise. The type in an
//! input may be left out, and so may a final `.0`. `new`, `<|` and `|>` may stand for `ν`, `◁` and
//! `▷`, and `μ`, `⊕` and `♯` for `rec`, `+` and `#`. With `{:#}`, a type prints a label to
//! a line.

mod global;
mod print;
mod read_process;
mod read_type;
mod scanner;

use std::fmt;

/// How deeply text may nest. Each prefix counts as a level, and so does each `|`.
pub const MAX_NESTING: usize = 200;

/// Why text could not be read, and where.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SyntaxError {
    /// The line, from 1.
    pub line: usize,
    /// The column, in characters, from 1.
    pub column: usize,
    /// What was wrong there.
    pub message: String,
}

impl fmt::Display for SyntaxError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}, column {}: {}", self.line, self.column, self.message)
    }
}

impl std::error::Error for SyntaxError {}
