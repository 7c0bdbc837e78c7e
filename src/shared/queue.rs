//! Values in numbered places, each of which can join a queue, and leave it in constant time.

use slab::Slab;
use std::ops::{Index, IndexMut};

const NOBODY: usize = usize::MAX;

struct Node<T> {
    value: T,
    ahead: usize,
    behind: usize,
}

#[derive(Clone, Copy)]
struct Ends {
    first: usize,
    last: usize,
}

pub(super) struct Queues<T, const COUNT: usize> {
    nodes: Slab<Node<T>>,
    ends: [Ends; COUNT],
}

impl<T, const COUNT: usize> Default for Queues<T, COUNT> {
    fn default() -> Self {
        Self { nodes: Slab::new(), ends: [Ends { first: NOBODY, last: NOBODY }; COUNT] }
    }
}

impl<T, const COUNT: usize> Queues<T, COUNT> {
    /// Gives a value a place, at the back of a queue.
    #[inline(always)]
    pub(super) fn push(&mut self, queue: usize, value: T) -> usize {
        let place = self.nodes.insert(Node { value, ahead: self.ends[queue].last, behind: NOBODY });
        self.append(queue, place);
        place
    }

    /// For a value that is in no queue.
    pub(super) fn rejoin(&mut self, queue: usize, place: usize) {
        let node = &mut self.nodes[place];
        (node.ahead, node.behind) = (self.ends[queue].last, NOBODY);
        self.append(queue, place);
    }

    #[inline(always)]
    fn append(&mut self, queue: usize, place: usize) {
        let ends = &mut self.ends[queue];
        match std::mem::replace(&mut ends.last, place) {
            NOBODY => ends.first = place,
            ahead => self.nodes[ahead].behind = place,
        }
    }

    /// For a value that is in this queue. It keeps its place.
    #[inline(always)]
    pub(super) fn leave(&mut self, queue: usize, place: usize) {
        let (Node { ahead, behind, .. }, ends) = (&self.nodes[place], &mut self.ends[queue]);
        let (ahead, behind) = (*ahead, *behind);
        *(if ahead == NOBODY { &mut ends.first } else { &mut self.nodes[ahead].behind }) = behind;
        *(if behind == NOBODY { &mut ends.last } else { &mut self.nodes[behind].ahead }) = ahead;
    }

    /// For a value that is in no queue.
    #[inline(always)]
    pub(super) fn remove(&mut self, place: usize) -> T {
        self.nodes.remove(place).value
    }

    #[inline(always)]
    pub(super) fn first(&self, queue: usize) -> Option<usize> {
        Some(self.ends[queue].first).filter(|&first| first != NOBODY)
    }

    pub(super) fn members(&self, queue: usize) -> impl Iterator<Item = &T> {
        let first = self.nodes.get(self.ends[queue].first);
        std::iter::successors(first, |node| self.nodes.get(node.behind)).map(|node| &node.value)
    }

    pub(super) fn get(&self, place: usize) -> Option<&T> {
        Some(&self.nodes.get(place)?.value)
    }
}

impl<T, const COUNT: usize> Index<usize> for Queues<T, COUNT> {
    type Output = T;

    #[inline(always)]
    fn index(&self, place: usize) -> &T {
        &self.nodes[place].value
    }
}

impl<T, const COUNT: usize> IndexMut<usize> for Queues<T, COUNT> {
    #[inline(always)]
    fn index_mut(&mut self, place: usize) -> &mut T {
        &mut self.nodes[place].value
    }
}
