//! Writing types and processes.

use crate::process::{Binder, Process, Value};
use crate::{Capability, pi, session};
use std::fmt::{Display, Formatter, Result};

pub(super) fn commas<I>(
    f: &mut Formatter<'_>,
    items: impl IntoIterator<Item = I>,
    write: impl Fn(I, &mut Formatter<'_>) -> Result,
) -> Result {
    items.into_iter().enumerate().try_for_each(|(index, item)| {
        f.write_str(if index == 0 { "" } else { ", " })?;
        write(item, f)
    })
}

fn labelled<T: Display>(f: &mut Formatter<'_>, items: &[(String, T)]) -> Result {
    commas(f, items, |(label, item), f| write!(f, "{label}: {item}"))
}

/// The mark of a shared channel type: `#`, `#!` or `#?`.
impl Display for Capability {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        f.write_str(match self {
            Self::Both => "#",
            Self::Output => "#!",
            Self::Input => "#?",
        })
    }
}

impl Display for session::Type {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        self.write(f, f.alternate().then_some(0))
    }
}

impl session::Type {
    pub(crate) fn as_payload(&self) -> String {
        if self.is_atomic() { self.to_string() } else { format!("({self})") }
    }

    fn is_atomic(&self) -> bool {
        match self {
            Self::Dual(inner) => inner.is_atomic(),
            _ => matches!(self, Self::End | Self::Var(_) | Self::Base(_)),
        }
    }

    /// With an `indent`, each label gets a line.
    fn write(&self, f: &mut Formatter<'_>, indent: Option<usize>) -> Result {
        match self {
            Self::End => f.write_str("end"),
            Self::Var(name) | Self::Base(name) => f.write_str(name),
            Self::Send(payload, next) => {
                write!(f, "!{}.", payload.as_payload()).and_then(|()| next.write(f, indent))
            }
            Self::Recv(payload, next) => {
                write!(f, "?{}.", payload.as_payload()).and_then(|()| next.write(f, indent))
            }
            Self::Select(branches) => Self::write_choice(f, '+', branches, indent),
            Self::Offer(branches) => Self::write_choice(f, '&', branches, indent),
            Self::Rec(name, body) => write!(f, "rec {name}.").and_then(|()| body.write(f, indent)),
            Self::With(peer, step) => f.write_str(peer).and_then(|()| step.write(f, indent)),
            Self::Dual(inner) => write!(f, "~{}", inner.as_payload()),
            Self::Shared(capability, payload) => write!(f, "{capability}{}", payload.as_payload()),
        }
    }

    fn write_choice(
        f: &mut Formatter<'_>,
        mark: char,
        branches: &[(String, Self)],
        indent: Option<usize>,
    ) -> Result {
        let Some(indent) = indent else {
            return write!(f, "{mark}{{ ")
                .and_then(|()| labelled(f, branches))
                .and_then(|()| f.write_str(" }"));
        };
        writeln!(f, "{mark}{{")?;
        one_to_a_line(f, branches, indent, Self::write)?;
        f.write_str("}")
    }
}

impl Display for pi::Type {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        self.write(f, f.alternate().then_some(0))
    }
}

impl pi::Type {
    fn write(&self, f: &mut Formatter<'_>, indent: Option<usize>) -> Result {
        let (mark, carried) = match (self, indent) {
            (Self::NoCapability, _) => return f.write_str("0[]"),
            (Self::Var(name) | Self::Base(name), _) => return f.write_str(name),
            (Self::DualVar(name), _) => return write!(f, "~{name}"),
            (Self::Rec(name, body), _) => {
                return write!(f, "rec {name}.").and_then(|()| body.write(f, indent));
            }
            (Self::Variant(cases), None) => {
                return f
                    .write_str("<")
                    .and_then(|()| labelled(f, cases))
                    .and_then(|()| f.write_str(">"));
            }
            (Self::Variant(cases), Some(indent)) => {
                f.write_str("<\n")?;
                one_to_a_line(f, cases, indent, Self::write)?;
                return f.write_str(">");
            }
            (Self::Linear(Capability::Input, carried), _) => ("li".to_owned(), carried),
            (Self::Linear(Capability::Output, carried), _) => ("lo".to_owned(), carried),
            (Self::Linear(Capability::Both, carried), _) => ("l#".to_owned(), carried),
            (Self::Shared(capability, carried), _) => (capability.to_string(), carried),
        };
        write!(f, "{mark}[")?;
        commas(f, carried, |ty, f| ty.write(f, indent))?;
        f.write_str("]")
    }
}

/// Writes each item on a line of its own, and the indentation of the closing bracket.
fn one_to_a_line<T>(
    f: &mut Formatter<'_>,
    items: &[(String, T)],
    indent: usize,
    write: fn(&T, &mut Formatter<'_>, Option<usize>) -> Result,
) -> Result {
    for (label, item) in items {
        write!(f, "{:1$}{label}: ", "", indent + 4)?;
        write(item, f, Some(indent + 4))?;
        f.write_str(",\n")?;
    }
    write!(f, "{:indent$}", "")
}

impl Display for Value {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match self {
            Self::Name(name) => f.write_str(name),
            Self::Unit => f.write_str("1"),
            Self::Text(text) => {
                write!(f, "\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
            }
            Self::Variant(label, inner) => write!(f, "{label}({inner})"),
        }
    }
}

impl<T: Display> Display for Binder<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        f.write_str(&self.name)?;
        self.ty.iter().try_for_each(|ty| write!(f, ": {ty}"))
    }
}

impl<T: Display> Display for Process<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        let rest = match self {
            Self::Nil => return f.write_str("0"),
            Self::Branch { channel, arms } => {
                return write!(f, "{channel} ▷ {{ ")
                    .and_then(|()| labelled(f, arms))
                    .and_then(|()| f.write_str(" }"));
            }
            Self::Case { value, arms } => {
                write!(f, "case {value} of {{ ")?;
                commas(f, arms, |(label, name, arm), f| write!(f, "{label}({name}) ▷ {arm}"))?;
                return f.write_str(" }");
            }
            Self::Output { channel, values, then } => {
                write!(f, "{channel}!<")?;
                commas(f, values, Value::fmt)?;
                f.write_str(">.").map(|()| then)
            }
            Self::Input { channel, binders, then } => {
                write!(f, "{channel}?(")?;
                commas(f, binders, Binder::fmt)?;
                f.write_str(").").map(|()| then)
            }
            Self::Select { channel, label, then } => {
                write!(f, "{channel} ◁ {label}.").map(|()| then)
            }
            Self::Parallel(left, right) => write!(f, "{left} | ").map(|()| right),
            Self::Replicate(body) => f.write_str("*").map(|()| body),
            Self::NewPair { ends: [x, y], ty, dual: None, then } => {
                write!(f, "(ν{x} {y}: {ty})").map(|()| then)
            }
            Self::NewPair { ends: [x, y], ty, dual: Some(dual), then } => {
                write!(f, "(ν{x} {y}: {ty}, {dual})").map(|()| then)
            }
            Self::NewChannel { name, ty, then } => write!(f, "(ν{name}: {ty})").map(|()| then),
        }?;
        if matches!(**rest, Self::Parallel(..)) {
            write!(f, "({rest})")
        } else {
            write!(f, "{rest}")
        }
    }
}
