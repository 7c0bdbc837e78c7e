//! How a side leaves its link, and who drops what is left in it.

use super::layout::{Access, Link};
use super::packet::Packet;
use super::signal::Expecting;
use super::state::{GONE, RELEASED, State, WAITING};
use crate::discard::discard;
use crate::schedule;
use std::collections::VecDeque;

/// Frees a link. It holds the peer's waker, whose destructor may panic.
#[inline(always)]
fn free(link: Option<Box<Link>>) {
    schedule::contain(|| drop(link));
}

impl<const SIDE: usize> Access<'_, SIDE> {
    /// Wakes the peer, frees the link if the peer has released it, and drops what nobody will read.
    ///
    /// # Safety
    /// The side must not be used again.
    #[inline(always)]
    pub(super) unsafe fn leave(self, flags: u32) {
        let (link, mut state) = (self.address(), self.state());
        let (read, written) = (self.own().reader.position(), self.own().writer.position());
        let has_left_overs = |state: State<SIDE>| {
            state.unread(read) > 0 || (state.peer_is(GONE) && state.unpublished(written) > 0)
        };
        if !state.peer_is(RELEASED) {
            let is_done = |state: State<SIDE>| !has_left_overs(state) && !state.peer_is(WAITING);
            let flags = |state| flags | if is_done(state) { RELEASED } else { 0 };
            state = self.announce(state, Expecting::Nothing, flags);
            if is_done(state) {
                if state.peer_is(RELEASED) {
                    // SAFETY: the link is a leaked box, and both sides have released it.
                    free(Some(unsafe { Box::from_raw(link) }));
                }
                return;
            }
        }
        // SAFETY: this side has not released the link, and the rest is the caller's duty.
        unsafe {
            if has_left_overs(state) {
                self.release_and_discard(state)
            } else {
                free(self.release())
            }
        }
    }

    /// Gives the link, if the peer has released it too.
    ///
    /// # Safety
    /// The side must be gone, or its peer have released the link, and it must not be used again.
    #[inline(always)]
    unsafe fn release(self) -> Option<Box<Link>> {
        let (link, mut state) = (self.address(), self.state());
        // As for a reference count, all use of the link comes before its freeing.
        while !state.peer_is(RELEASED) {
            match self.exchange(state, state.with(RELEASED)) {
                Ok(()) => return None,
                Err(now) => state = now,
            }
        }
        // SAFETY: the link is a leaked box, and both sides have released it.
        Some(unsafe { Box::from_raw(link) })
    }

    /// # Safety
    /// As for [`release`](Self::release).
    #[cold]
    unsafe fn release_and_discard(self, state: State<SIDE>) {
        let left_over = self.take_left_overs(state);
        // SAFETY: the caller's duty.
        free(unsafe { self.release() });
        discard(left_over);
    }

    /// For a side that has gone in `state`: what it never read, and what its peer will never see.
    fn take_left_overs(self, state: State<SIDE>) -> VecDeque<Packet> {
        let (mut left_over, writer) = (VecDeque::new(), &self.own().writer);
        while self.find_messages(state) {
            let (reader, position) = (&self.own().reader, self.own().reader.position());
            // SAFETY: the message is published, and the reader moves past it.
            left_over.push_back(unsafe {
                reader.cell(position).with(|cell| (*cell).assume_init_read())
            });
            reader.advance(position);
        }
        let stranded = if state.peer_is(GONE) { state.unpublished(writer.position()) } else { 0 };
        // SAFETY: each of these cells of the writer's current ring was filled and never published.
        left_over.extend((1..=stranded).rev().map(|back| unsafe {
            writer
                .cell(writer.position().wrapping_sub(back))
                .with(|cell| (*cell).assume_init_read())
        }));
        left_over
    }
}
