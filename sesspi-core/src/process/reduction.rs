//! Reduction, for both calculi.

use super::names::fresh_name;
use super::{Calculus, Process, Value};
use std::collections::BTreeSet;

/// One way in which a process can take a step.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reduction<T> {
    /// What happened.
    pub event: Event,
    /// The process afterwards, with its restrictions outermost and their types advanced.
    pub result: Process<T>,
}

/// What happens in a reduction. Restricted names may have been renamed to keep them apart.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// An output met an input.
    Message {
        /// The name on which the output was made.
        channel: String,
        /// What was sent.
        values: Vec<Value>,
    },
    /// A selection met a branching.
    Selection {
        /// The name on which the selection was made.
        channel: String,
        /// What was selected.
        label: String,
    },
    /// A `case` took an arm.
    Case {
        /// The arm's label.
        label: String,
    },
}

impl<T: Calculus> Process<T> {
    /// Every step that the process can take, up to structural congruence.
    ///
    /// A replication is unfolded only as far as a step needs.
    pub fn reductions(&self) -> Vec<Reduction<T>> {
        let soup = Soup::of(self);
        let starts = |thread: &Self| {
            matches!(thread, Self::Output { .. } | Self::Select { .. } | Self::Case { .. })
        };
        let mut reductions = Vec::new();
        for (rest, thread) in soup.expose(0, &starts) {
            let Some(channel) = thread.subject() else {
                reductions.extend(
                    thread
                        .take_arm()
                        .map(|(event, arm)| rest.continue_with(event, [arm, Self::Nil])),
                );
                continue;
            };
            let partner = rest.partner_of(channel);
            for (mut rest, other) in rest.expose(0, &|other| other.subject() == Some(&partner)) {
                if let Some((event, continuations)) = thread.communicate(channel, &other) {
                    rest.advance(channel, &event);
                    reductions.push(rest.continue_with(event, continuations));
                }
            }
        }
        reductions
    }

    /// Whether the process is now in a state that typing rules out.
    ///
    /// That is: two ends of a pair ready for operations that do not match; two threads ready on
    /// one end; an output and an input of different lengths; a `case` without an arm for its
    /// value; or an operation on a value that is not a name.
    pub fn has_communication_error(&self) -> bool {
        Soup::of(self).expose(0, &|_| true).into_iter().any(|(rest, thread)| {
            let Some(channel) = thread.subject() else {
                return thread.take_arm().is_none()
                    && !matches!(thread, Self::Case { value: Value::Name(_), .. });
            };
            let partner = rest.partner_of(channel);
            let meets = |other: &Self| {
                thread
                    .communicate(channel, other)
                    .or_else(|| other.communicate(channel, &thread))
                    .is_some()
            };
            let is_paired = partner != *channel;
            let clashes = |other: &Self| match other.subject() {
                Some(name) if *name == partner => {
                    !meets(other) && (is_paired || thread.is_output() != other.is_output())
                }
                name => is_paired && name == Some(channel),
            };
            !rest.expose(0, &clashes).is_empty()
        })
    }

    fn subject(&self) -> Option<&String> {
        match self {
            Self::Output { channel, .. }
            | Self::Input { channel, .. }
            | Self::Select { channel, .. }
            | Self::Branch { channel, .. } => channel.name(),
            _ => None,
        }
    }

    fn is_output(&self) -> bool {
        matches!(self, Self::Output { .. } | Self::Select { .. })
    }

    fn take_arm(&self) -> Option<(Event, Self)> {
        let Self::Case { value: Value::Variant(label, value), arms } = self else { return None };
        let (_, name, arm) = arms.iter().find(|(name, ..)| name == label)?;
        Some((Event::Case { label: label.clone() }, arm.substitute(&[(name, (**value).clone())])))
    }

    fn communicate(&self, channel: &str, receiver: &Self) -> Option<(Event, [Self; 2])> {
        let channel = channel.to_owned();
        match (self, receiver) {
            (Self::Output { values, then, .. }, Self::Input { binders, then: body, .. })
                if values.len() == binders.len() =>
            {
                let substitution: Vec<_> = binders
                    .iter()
                    .map(|binder| binder.name.as_str())
                    .zip(values.iter().cloned())
                    .collect();
                Some((
                    Event::Message { channel, values: values.clone() },
                    [(**then).clone(), body.substitute(&substitution)],
                ))
            }
            (Self::Select { label, then, .. }, Self::Branch { arms, .. }) => {
                let (_, arm) = arms.iter().find(|(name, _)| name == label)?;
                Some((
                    Event::Selection { channel, label: label.clone() },
                    [(**then).clone(), arm.clone()],
                ))
            }
            _ => None,
        }
    }
}

#[derive(Clone)]
struct Restriction<T> {
    /// One name, or the two ends of a pair.
    names: Vec<String>,
    ty: T,
    dual: Option<T>,
}

/// A process as restrictions around parallel threads, each a prefix, a `case` or a replication.
#[derive(Clone)]
struct Soup<T> {
    restrictions: Vec<Restriction<T>>,
    threads: Vec<Process<T>>,
    taken: BTreeSet<String>,
}

impl<T: Calculus> Soup<T> {
    fn of(process: &Process<T>) -> Self {
        let mut soup =
            Self { restrictions: Vec::new(), threads: Vec::new(), taken: process.free_names() };
        soup.absorb(process.clone());
        soup
    }

    /// Scope extrusion.
    fn absorb(&mut self, process: Process<T>) {
        let (written, ty, dual, mut then) = match process {
            Process::Nil => return,
            Process::Parallel(left, right) => {
                return [left, right].into_iter().for_each(|side| self.absorb(*side));
            }
            Process::NewPair { ends, ty, dual, then } => (ends.to_vec(), ty, dual, then),
            Process::NewChannel { name, ty, then } => (vec![name], ty, None, then),
            thread => return self.threads.push(thread),
        };
        let names: Vec<String> =
            written.iter().map(|name| fresh_name(name, &mut self.taken)).collect();
        if names != written {
            let renaming =
                written.iter().map(String::as_str).zip(names.iter().cloned().map(Value::Name));
            then.replace(&renaming.collect::<Vec<_>>());
        }
        self.restrictions.push(Restriction { names, ty, dual });
        self.absorb(*then);
    }

    /// Each way to take a wanted thread out, from index `from` on, using `*P ≡ P | *P`.
    fn expose(&self, from: usize, wanted: &dyn Fn(&Process<T>) -> bool) -> Vec<(Self, Process<T>)> {
        let mut found = Vec::new();
        for (index, thread) in self.threads.iter().enumerate().skip(from) {
            if let Process::Replicate(body) = thread {
                let mut unfolded = self.clone();
                unfolded.absorb((**body).clone());
                found.extend(unfolded.expose(self.threads.len(), wanted));
            } else if wanted(thread) {
                let mut rest = self.clone();
                let thread = rest.threads.remove(index);
                found.push((rest, thread));
            }
        }
        found
    }

    /// The other end, if `name` is one of a pair, or else `name` itself.
    fn partner_of(&self, name: &String) -> String {
        let restriction =
            self.restrictions.iter().find(|restriction| restriction.names.contains(name));
        restriction
            .and_then(|restriction| restriction.names.iter().find(|end| *end != name))
            .unwrap_or(name)
            .clone()
    }

    fn advance(&mut self, name: &String, event: &Event) {
        let label =
            if let Event::Selection { label, .. } = event { Some(label.as_str()) } else { None };
        for restriction in
            self.restrictions.iter_mut().filter(|restriction| restriction.names.contains(name))
        {
            for ty in std::iter::once(&mut restriction.ty).chain(&mut restriction.dual) {
                if let Some(next) = ty.after(label) {
                    *ty = next;
                }
            }
        }
    }

    fn continue_with(mut self, event: Event, continuations: [Process<T>; 2]) -> Reduction<T> {
        continuations.into_iter().for_each(|process| self.absorb(process));
        let threads = self
            .threads
            .into_iter()
            .reduce(|left, right| Process::Parallel(Box::new(left), Box::new(right)));
        let mut result = threads.unwrap_or(Process::Nil);
        let used = result.free_names();
        self.restrictions
            .retain(|restriction| restriction.names.iter().any(|name| used.contains(name)));
        for Restriction { names, ty, dual } in self.restrictions.into_iter().rev() {
            let then = Box::new(result);
            result = match <[String; 2]>::try_from(names) {
                Ok(ends) => Process::NewPair { ends, ty, dual, then },
                Err(names) => Process::NewChannel { name: names.concat(), ty, then },
            };
        }
        Reduction { event, result }
    }
}
