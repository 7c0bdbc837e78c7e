//! Reading and writing global types, and roles' views.

use super::SyntaxError;
use super::print::commas;
use super::read_type::session_type;
use super::scanner::{Read, Scanner};
use crate::global::{State, Type, View};
use std::fmt::{self, Display, Formatter};
use std::str::FromStr;

impl FromStr for Type {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Read<Self> {
        Scanner::read_all(text, global_type)
    }
}

fn global_type(scanner: &mut Scanner<'_>) -> Read<Type> {
    scanner.nested(1, |scanner| {
        if scanner.eat("end") {
            return Ok(Type::End);
        } else if scanner.eat("rec") {
            let name = scanner.name("a type variable")?;
            scanner.expect(".")?;
            return Ok(Type::Rec(name, Box::new(global_type(scanner)?)));
        }
        let from = scanner.name("a role or a type variable")?;
        if !scanner.eat("->") {
            return Ok(Type::Var(from));
        } else if scanner.eat("{") {
            return Ok(Type::Dispatch { from, branches: addressed(scanner, global_type)? });
        }
        let to = match scanner.eat("[") {
            true => scanner.list("]", |scanner| scanner.name("a role"))?,
            false => vec![scanner.name("a role")?],
        };
        if scanner.eat("{") {
            return Ok(Type::Choice { from, to, branches: scanner.labelled("}", global_type)? });
        }
        scanner.expect(":")?;
        let payload = session_type(scanner)?;
        scanner.expect(".")?;
        Ok(Type::Message { from, to, payload, then: Box::new(global_type(scanner)?) })
    })
}

/// A list of `role.label: item`, up to and including its brace.
fn addressed<T>(
    scanner: &mut Scanner<'_>,
    item: impl Fn(&mut Scanner<'_>) -> Read<T>,
) -> Read<Vec<(String, String, T)>> {
    scanner.list("}", |scanner| {
        let role = scanner.name("a role")?;
        scanner.expect(".")?;
        let label = scanner.name("a label")?;
        scanner.expect(":")?;
        Ok((role, label, item(scanner)?))
    })
}

impl Display for Type {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.write(f, f.alternate().then_some(0))
    }
}

impl Type {
    /// With an `indent`, each step and each label gets a line.
    fn write(&self, f: &mut Formatter<'_>, indent: Option<usize>) -> fmt::Result {
        let space = |f: &mut Formatter<'_>, indent: Option<usize>| match indent {
            Some(indent) => write!(f, "\n{:indent$}", ""),
            None => f.write_str(" "),
        };
        let receivers = |to: &[String]| {
            if let [only] = to { only.clone() } else { format!("[{}]", to.join(", ")) }
        };
        let branches: Vec<(String, &Self)> = match self {
            Self::End => return f.write_str("end"),
            Self::Var(name) => return f.write_str(name),
            Self::Rec(name, body) => {
                write!(f, "rec {name}.")?;
                return space(f, indent).and_then(|()| body.write(f, indent));
            }
            Self::Message { from, to, payload, then } => {
                write!(f, "{from} -> {}: {}.", receivers(to), payload.as_payload())?;
                return space(f, indent).and_then(|()| then.write(f, indent));
            }
            Self::Choice { from, to, branches } => {
                write!(f, "{from} -> {} {{", receivers(to))?;
                branches.iter().map(|(label, next)| (label.clone(), next)).collect()
            }
            Self::Dispatch { from, branches } => {
                write!(f, "{from} -> {{")?;
                branches.iter().map(|(to, label, next)| (format!("{to}.{label}"), next)).collect()
            }
        };
        for (index, (label, next)) in branches.iter().enumerate() {
            let deeper = indent
                .filter(|_| !matches!(next, Self::End | Self::Var(_)))
                .map(|indent| indent + 8);
            space(f, indent.map(|indent| indent + 4))?;
            write!(f, "{label}:")?;
            space(f, deeper)?;
            next.write(f, deeper)?;
            f.write_str(if indent.is_some() || index + 1 < branches.len() { "," } else { "" })?;
        }
        space(f, indent).and_then(|()| f.write_str("}"))
    }
}

impl FromStr for View {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Read<Self> {
        Scanner::read_all(text, |scanner| {
            let mut states = Vec::new();
            while states.is_empty() || scanner.eat(";") {
                scanner.expect(&format!("S{}", states.len()))?;
                scanner.expect("=")?;
                states.push(state(scanner)?);
            }
            let last = |state: &State| match state {
                State::End => None,
                State::Send(.., next) | State::Recv(.., next) => Some(*next),
                State::Select(branches) | State::Offer(branches) => {
                    branches.iter().map(|(.., next)| *next).max()
                }
            };
            match states.iter().filter_map(last).find(|&number| number >= states.len()) {
                Some(number) => Err(scanner.expected(&format!("the state `S{number}`"))),
                None => Ok(Self { states }),
            }
        })
    }
}

fn state(scanner: &mut Scanner<'_>) -> Read<State> {
    if scanner.eat("end") {
        return Ok(State::End);
    } else if scanner.eat_pair("+", "{") {
        return addressed(scanner, state_number).map(State::Select);
    } else if scanner.eat_pair("&", "{") {
        return addressed(scanner, state_number).map(State::Offer);
    }
    let peer = scanner.name("a role, a choice or `end`")?;
    let build =
        if scanner.eat("!") { State::Send } else { scanner.expect("?").map(|()| State::Recv)? };
    let payload = session_type(scanner)?;
    scanner.expect(".")?;
    Ok(build(peer, payload, state_number(scanner)?))
}

fn state_number(scanner: &mut Scanner<'_>) -> Read<usize> {
    let error = scanner.expected("a state, such as `S0`");
    let name = scanner.name("a state")?;
    name.strip_prefix('S').and_then(|number| number.parse().ok()).ok_or(error)
}

impl Display for View {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for (number, state) in self.states.iter().enumerate() {
            let gap = if f.alternate() { ";\n" } else { "; " };
            write!(f, "{}S{number} = ", if number == 0 { "" } else { gap })?;
            match state {
                State::End => f.write_str("end")?,
                State::Send(peer, payload, next) => {
                    write!(f, "{peer}!{}.S{next}", payload.as_payload())?
                }
                State::Recv(peer, payload, next) => {
                    write!(f, "{peer}?{}.S{next}", payload.as_payload())?
                }
                State::Select(branches) | State::Offer(branches) => {
                    f.write_str(if matches!(state, State::Select(_)) { "+{ " } else { "&{ " })?;
                    commas(f, branches, |(peer, label, next), f| {
                        write!(f, "{peer}.{label}: S{next}")
                    })?;
                    f.write_str(" }")?;
                }
            }
        }
        Ok(())
    }
}
