//! A queue that anyone can leave in constant time.

use slab::Slab;

/// A place in a queue.
#[derive(Clone, Copy)]
pub(super) struct Place(usize);

struct Node<T> {
    value: T,
    ahead: Option<usize>,
    behind: Option<usize>,
}

pub(super) struct Queue<T> {
    nodes: Slab<Node<T>>,
    first: Option<usize>,
    last: Option<usize>,
}

impl<T> Default for Queue<T> {
    fn default() -> Self {
        Self { nodes: Slab::new(), first: None, last: None }
    }
}

impl<T: Copy> Queue<T> {
    #[inline]
    pub(super) fn first(&self) -> Option<T> {
        Some(self.nodes[self.first?].value)
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.first.is_none()
    }

    #[inline]
    pub(super) fn join(&mut self, value: T) -> Place {
        let place = self.nodes.insert(Node { value, ahead: self.last, behind: None });
        match self.last.replace(place) {
            Some(ahead) => self.nodes[ahead].behind = Some(place),
            None => self.first = Some(place),
        }
        Place(place)
    }

    #[inline]
    pub(super) fn leave(&mut self, Place(place): Place) {
        let Node { ahead, behind, .. } = self.nodes.remove(place);
        *ahead.map_or(&mut self.first, |ahead| &mut self.nodes[ahead].behind) = behind;
        *behind.map_or(&mut self.last, |behind| &mut self.nodes[behind].ahead) = ahead;
    }
}
