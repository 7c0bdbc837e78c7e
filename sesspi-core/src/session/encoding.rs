//! Writes the encoder's layers out as linear π types and processes.

use super::lowering::{Lowering, NodeSites, Sites, TypeLowering};
use super::{Process, Type};
use crate::compiler::{
    Bound, Channel, Datum, Dialect, Encoding, Prefix, Site, Speller, State, Wiring,
};
use crate::compiler::{check, encode, encode_to_tree};
use crate::process::{Binder, Value, fresh_name};
use crate::{Error, pi};
use std::collections::{BTreeMap, BTreeSet};

/// A tree cannot share what a graph does, so an encoding may be far larger than its source.
const MAX_TREE_SIZE: usize = 100_000;

impl Type {
    /// `⟦T⟧`
    ///
    /// ```
    /// let ty: sesspi_core::session::Type = "rec X.+{ l: X }".parse()?;
    /// assert_eq!(ty.encode()?.to_string(), "rec X.lo[<l: ~X>]");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn encode(&self) -> Result<pi::Type, Error> {
        let mut types = TypeLowering::default();
        let state = types.lower(self)?;
        types.encoded(state)
    }
}

impl TypeLowering {
    fn encoded(&self, state: State) -> Result<pi::Type, Error> {
        if state == State::INVALID {
            return Ok(pi::Type::NoCapability);
        }
        let (tree, is_whole) = encode_to_tree(Speller::new(&self.graph), state, MAX_TREE_SIZE);
        is_whole.then_some(tree).ok_or_else(|| {
            Error::IllFormed("the encoding is too large to write as a tree".to_owned())
        })
    }
}

impl Process {
    /// `⟦P⟧`, where `context` gives the types of the free names, which keep their names.
    ///
    /// An ill-typed process has an encoding too, which is ill typed. Only an unbound name, an
    /// ill-formed type or a form of the other calculus is an error.
    pub fn encode(&self, context: &[(&str, Type)]) -> Result<pi::Process, Error> {
        let (mut lowering, task) = Lowering::of(context, self)?;
        let checked = check(&mut lowering.types.graph, &task, Dialect::Paper);
        Assembly {
            types: lowering.types,
            encoding: encode(&checked.events),
            wirings: checked.wirings,
            sites: Sites::default(),
            taken: lowering.names.into_iter().collect(),
            renaming: Vec::new(),
        }
        .process(self)
    }
}

struct Assembly {
    types: TypeLowering,
    encoding: Encoding,
    wirings: BTreeMap<Site, Vec<Wiring>>,
    sites: Sites,
    taken: BTreeSet<String>,
    /// The paper's renaming `f` of endpoints, where it is not the identity. Later entries hide
    /// earlier ones.
    renaming: Vec<(Channel, String)>,
}

/// The prefixes that one communication has become, each still followed by `0`.
#[derive(Default)]
struct Prefixes {
    written: Vec<pi::Process>,
    /// The endpoint's name after them.
    renaming: Option<(Channel, String)>,
    /// The name of the continuation that is sent, or of the variant that is received.
    fresh: String,
}

impl Prefixes {
    fn before(self, mut rest: Box<pi::Process>) -> pi::Process {
        for mut prefix in self.written.into_iter().rev() {
            if let pi::Process::NewPair { then, .. }
            | pi::Process::Output { then, .. }
            | pi::Process::Input { then, .. } = &mut prefix
            {
                *then = rest;
            }
            rest = Box::new(prefix);
        }
        *rest
    }
}

type Assembled = Result<Box<pi::Process>, Error>;

impl Assembly {
    fn process(&mut self, process: &Process) -> Result<pi::Process, Error> {
        let sites = self.sites.next();
        let Some(mut prefixes) = self.prefixes(sites, process)? else {
            return self.homomorphic(process);
        };
        let rest = match process {
            Process::Output { then, .. }
            | Process::Input { then, .. }
            | Process::Select { then, .. } => self.under(prefixes.renaming.take(), then)?,
            Process::Branch { arms, .. } => self.case(&prefixes.fresh, arms)?,
            _ => Box::new(pi::Process::Nil),
        };
        Ok(prefixes.before(rest))
    }

    fn homomorphic(&mut self, process: &Process) -> Result<pi::Process, Error> {
        Ok(match process {
            Process::Parallel(left, right) => {
                pi::Process::Parallel(self.under(None, left)?, self.under(None, right)?)
            }
            Process::Replicate(body) => pi::Process::Replicate(self.under(None, body)?),
            Process::NewPair { ends, ty, dual, then } => pi::Process::NewPair {
                ends: ends.clone(),
                ty: ty.encode()?,
                dual: dual.as_ref().map(Type::encode).transpose()?,
                then: self.under(None, then)?,
            },
            Process::NewChannel { name, ty, then } => pi::Process::NewChannel {
                name: name.clone(),
                ty: ty.encode()?,
                then: self.under(None, then)?,
            },
            _ => pi::Process::Nil,
        })
    }

    /// `None` if the process does not start with a communication.
    fn prefixes(&mut self, sites: NodeSites, process: &Process) -> Result<Option<Prefixes>, Error> {
        let (channel, payload, binder) = match process {
            Process::Output { channel, values, .. } => {
                let delegated = match self.wirings.get(&sites.value).and_then(|all| all.first()) {
                    Some(Wiring::Read(endpoint)) => Some(*endpoint),
                    _ => None,
                };
                (channel, Some(self.f(delegated, &values[0])), None)
            }
            Process::Input { channel, binders, .. } => {
                let ty = binders[0].ty.as_ref().map(Type::encode).transpose()?;
                (channel, None, Some(Binder { name: binders[0].name.clone(), ty }))
            }
            Process::Select { channel, .. } | Process::Branch { channel, .. } => {
                (channel, None, None)
            }
            _ => return Ok(None),
        };
        let (mut all, then) = (Prefixes::default(), || Box::new(pi::Process::Nil));
        let Some(prefixes) = self.encoding.get(&sites.action).cloned() else {
            // It is on a shared channel, and stays as it is.
            let (channel, then) = (channel.clone(), then());
            all.written.push(match payload {
                Some(value) => pi::Process::Output { channel, values: vec![value], then },
                None => pi::Process::Input { channel, binders: Vec::from_iter(binder), then },
            });
            return Ok(Some(all));
        };
        for prefix in prefixes {
            let written = match prefix {
                Prefix::Restrict(kept) => {
                    let ends = [self.fresh("c"), self.fresh("c")];
                    (all.renaming, all.fresh) = (Some((kept, ends[0].clone())), ends[1].clone());
                    let ty = self.types.encoded(kept.state)?;
                    pi::Process::NewPair { ends, ty, dual: None, then: then() }
                }
                Prefix::Output(on, data) => {
                    let sent = || Value::Name(all.fresh.clone());
                    let value = |datum| match datum {
                        Datum::Payload => payload.clone(),
                        Datum::Continuation => Some(sent()),
                        Datum::Variant(label) => Some(Value::Variant(label, Box::new(sent()))),
                    };
                    let values = data.into_iter().filter_map(value).collect();
                    pi::Process::Output { channel: self.f(Some(on), channel), values, then: then() }
                }
                Prefix::Input(on, bound) => {
                    let bind = |bound| {
                        match bound {
                            Bound::Payload => return binder.clone(),
                            Bound::Variant => all.fresh = self.fresh("y"),
                            Bound::Continuation(next) => {
                                all.fresh = self.fresh("c");
                                all.renaming = Some((next, all.fresh.clone()));
                            }
                        }
                        Some(Binder { name: all.fresh.clone(), ty: None })
                    };
                    let binders = bound.into_iter().filter_map(bind).collect();
                    pi::Process::Input { channel: self.f(Some(on), channel), binders, then: then() }
                }
                Prefix::Case { .. } => continue,
            };
            all.written.push(written);
        }
        Ok(Some(all))
    }

    fn case(&mut self, variant: &str, arms: &[(String, Process)]) -> Assembled {
        let mut cases = Vec::new();
        for (label, arm) in arms {
            let site = self.sites.next().action;
            let continuation = match self.encoding.get(&site).and_then(|all| all.first()) {
                Some(Prefix::Case { continuation, .. }) => Some(*continuation),
                _ => None,
            };
            let name = self.fresh("c");
            let arm = self.under(continuation.map(|channel| (channel, name.clone())), arm)?;
            cases.push((label.clone(), name, *arm));
        }
        Ok(Box::new(pi::Process::Case { value: Value::Name(variant.to_owned()), arms: cases }))
    }

    fn under(&mut self, renaming: Option<(Channel, String)>, process: &Process) -> Assembled {
        let outer = self.renaming.len();
        self.renaming.extend(renaming);
        let encoded = self.process(process).map(Box::new);
        self.renaming.truncate(outer);
        encoded
    }

    fn f(&self, endpoint: Option<Channel>, written: &Value) -> Value {
        let renamed = self.renaming.iter().rfind(|(channel, _)| Some(*channel) == endpoint);
        renamed.map_or_else(|| written.clone(), |(_, name)| Value::Name(name.clone()))
    }

    fn fresh(&mut self, stem: &str) -> String {
        fresh_name(stem, &mut self.taken)
    }
}
