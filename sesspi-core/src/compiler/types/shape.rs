//! One layer of a session type, over whatever stands for the layers below.

use crate::Capability;
use crate::compiler::{Label, split_label};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Direction {
    /// Send or select.
    Output,
    /// Receive or offer.
    Input,
}

impl Direction {
    pub fn reverse(self) -> Self {
        match self {
            Self::Output => Self::Input,
            Self::Input => Self::Output,
        }
    }

    pub fn capability(self) -> Capability {
        match self {
            Self::Output => Capability::Output,
            Self::Input => Capability::Input,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Shape<T> {
    End,
    Message {
        direction: Direction,
        /// In a role's type, the role at the other end.
        peer: Option<String>,
        payload: T,
        next: T,
    },
    /// In a graph the branches are sorted by label. In a role's type, each label is addressed.
    Choice {
        direction: Direction,
        branches: Vec<(Label, T)>,
    },
    Shared {
        capability: Capability,
        payload: T,
    },
    /// A type that is no channel.
    Data,
    /// A session type that is not known: a parameter.
    Abstract,
    /// Stands in for a type whose error was already reported. It is related to everything.
    Invalid,
}

/// A way from a layer to one below it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Edge {
    Payload,
    Next,
    Label(Label),
}

impl<T> Shape<T> {
    pub fn children(&self) -> Vec<(Edge, &T)> {
        match self {
            Self::Message { payload, next, .. } => {
                vec![(Edge::Payload, payload), (Edge::Next, next)]
            }
            Self::Choice { branches, .. } => {
                branches.iter().map(|(label, next)| (Edge::Label(label.clone()), next)).collect()
            }
            Self::Shared { payload, .. } => vec![(Edge::Payload, payload)],
            Self::End | Self::Data | Self::Abstract | Self::Invalid => Vec::new(),
        }
    }

    pub fn map<U>(&self, mut convert: impl FnMut(&T) -> U) -> Shape<U> {
        match self {
            Self::End => Shape::End,
            Self::Message { direction, peer, payload, next } => Shape::Message {
                direction: *direction,
                peer: peer.clone(),
                payload: convert(payload),
                next: convert(next),
            },
            Self::Choice { direction, branches } => Shape::Choice {
                direction: *direction,
                branches: branches
                    .iter()
                    .map(|(label, next)| (label.clone(), convert(next)))
                    .collect(),
            },
            Self::Shared { capability, payload } => {
                Shape::Shared { capability: *capability, payload: convert(payload) }
            }
            Self::Data => Shape::Data,
            Self::Abstract => Shape::Abstract,
            Self::Invalid => Shape::Invalid,
        }
    }

    /// The complement. Duality passes to continuations and never to payloads.
    pub fn complement(mut self, dual: impl Fn(&T) -> T) -> Self {
        match &mut self {
            Self::Message { direction, next, .. } => {
                *direction = direction.reverse();
                *next = dual(next);
            }
            Self::Choice { direction, branches } => {
                *direction = direction.reverse();
                branches.iter_mut().for_each(|(_, next)| *next = dual(next));
            }
            Self::End | Self::Shared { .. } | Self::Data | Self::Abstract | Self::Invalid => {}
        }
        self
    }

    /// The continuation of a label, if this is a choice with sorted branches that has it.
    pub fn branch(&self, label: &str) -> Option<&T> {
        let Self::Choice { branches, .. } = self else { return None };
        let index = branches.binary_search_by(|(name, _)| name.as_str().cmp(label)).ok()?;
        Some(&branches[index].1)
    }

    pub fn labels(&self) -> Vec<&Label> {
        match self {
            Self::Choice { branches, .. } => branches.iter().map(|(label, _)| label).collect(),
            _ => Vec::new(),
        }
    }

    /// Whom a role's next step may be with, once each. Any other type has no peers.
    pub fn peers(&self) -> Vec<&str> {
        let mut peers: Vec<&str> = match self {
            Self::Message { peer, .. } => peer.as_deref().into_iter().collect(),
            _ => self.labels().into_iter().filter_map(|label| split_label(label).0).collect(),
        };
        peers.sort_unstable();
        peers.dedup();
        peers
    }

    pub fn is_a_role(&self) -> bool {
        match self {
            Self::Message { peer, .. } => peer.is_some(),
            Self::Choice { branches, .. } => {
                branches.first().is_some_and(|(label, _)| split_label(label).0.is_some())
            }
            _ => false,
        }
    }

    /// The children that two shapes reach by the same edge. Branches must be sorted.
    pub fn beside(&self, other: &Self) -> Vec<(Edge, (T, T))>
    where
        T: Copy,
    {
        let along = |edge: &Edge| match edge {
            Edge::Label(label) => other.branch(label),
            _ => other.children().into_iter().find(|(own, _)| own == edge).map(|(_, child)| child),
        };
        self.children()
            .into_iter()
            .filter_map(|(edge, child)| Some((edge.clone(), (*child, *along(&edge)?))))
            .collect()
    }

    /// Whether a channel of this type must be used exactly once.
    pub fn is_linear(&self) -> bool {
        matches!(self, Self::Message { .. } | Self::Choice { .. } | Self::Abstract)
    }
}
