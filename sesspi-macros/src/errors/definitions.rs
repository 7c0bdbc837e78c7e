//! The wording of mistakes in types.

use super::{Errors, Kind};
use crate::sites::{Purpose, Sites};
use sesspi_core::compiler::{Defect, DefectKind, Equations, split_label};

pub fn defect(defect: &Defect, equations: &Equations, sites: &Sites, errors: &mut Errors) {
    let at = sites[defect.site].extent;
    match &defect.kind {
        DefectKind::Unguarded(id) => {
            let name = equations[*id].names[0].as_deref().and_then(|name| name.split('<').next());
            let subject = match (name, &sites[defect.site].purpose) {
                (Some(name), _) => format!("`{name}`"),
                (None, Purpose::Binder(variable)) => format!("`rec {variable}`"),
                _ => "this type".to_owned(),
            };
            errors
                .add(Kind::Unguarded, at, format!("{subject} is not guarded: it comes back to itself before anything is communicated"))
                .help("put a send, a receive or a choice on the way round")
        }
        DefectKind::NotRegular => errors
            .add(Kind::NotRegular, at, "this recursion is not regular: its argument grows each time round, so it has no end of states")
            .help("pass the parameter on unchanged")
            .help("a protocol cannot keep a stack; for each level send a sub-session, as in `!(Part).Rest`"),
        DefectKind::EmptyChoice => errors
            .add(Kind::EmptyChoice, at, "a choice needs at least one label")
            .help("write `end` for a protocol that stops here"),
        DefectKind::LabelClash(first, second) if first == second => errors
            .add(Kind::DuplicateLabel, at, format!("the label `{}` appears twice in this choice", split_label(second).1))
            .help("rename one of them"),
        DefectKind::LabelClash(first, second) => errors
            .add(Kind::DuplicateLabel, at, format!("the labels `{first}` and `{second}` have the same hash"))
            .help("rename one of them"),
        DefectKind::NotASession { shared: true } => errors
            .add(Kind::NotASession, at, "a session cannot go on as a shared channel")
            .help("send the channel as a payload instead, as in `!(#P).end`"),
        DefectKind::NotASession { shared: false } => errors
            .add(Kind::NotASession, at, "a session must go on as a protocol, but this may be any Rust type")
            .help("a parameter that stands for the rest of a protocol needs the bound `: Session`"),
        DefectKind::NoDual { shared: true } => errors
            .add(Kind::NoDual, at, "`~` needs a session type, but this is a shared channel")
            .help("every handle of a shared channel has the same type; `#!P` only sends and `#?P` only receives"),
        DefectKind::NoDual { shared: false } => errors
            .add(Kind::NoDual, at, "`~` needs a session type, but this is a Rust type")
            .help("both ends name the same payload type; a parameter that is a protocol needs the bound `: Session`"),
        DefectKind::MisusedRole => errors
            .add(Kind::RoleHasNoDual, at, "a role's endpoint has no dual, so it cannot stand for a session of two parties")
            .help("name each role's own endpoint, as in `Name<Role>`; to hand one over, make it a payload"),
        DefectKind::TooManyAliases => errors
            .add(Kind::NestedTooDeeply, at, "too many names stand between this type and its first step")
            .help("name the protocol that it stands for directly"),
    };
}
