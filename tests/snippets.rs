//! Runs the snippets of the manual as doctests.
#![cfg(doctest)]

#[doc = include_str!("../README.md")]
struct Readme;

#[doc = include_str!("../docs/guide.md")]
struct Guide;

#[doc = include_str!("../docs/language.md")]
struct Language;

#[doc = include_str!("../docs/roles.md")]
struct Roles;

#[doc = include_str!("../docs/deadlock.md")]
struct Deadlock;

#[doc = include_str!("../docs/encoding.md")]
struct Encoding;

#[cfg(feature = "net")]
#[doc = include_str!("../docs/network.md")]
struct Network;
