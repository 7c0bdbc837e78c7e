//! How one side waits, and the other wakes it.
//!
//! A message is first written to its cell, and then *published*: counted in the link's state, so
//! that the peer may read it.

use super::layout::Access;
use super::state::{GONE, Position, State, WAITING};
use crate::schedule;
use crate::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::task::{Poll, Waker, ready};

/// What a side that publishes expects of a peer that it wakes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Expecting {
    /// The peer will say when it waits again.
    Nothing,
    /// The peer will answer, and then wait again. So it stays marked as waiting, which saves it a
    /// write to the state. If it does not wait after all, it gets one needless wake-up.
    AnAnswer,
}

/// When the peer gets to see a message.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Publish {
    Now(Expecting),
    /// Together with the next one, which follows at once.
    WithNext,
    /// When the side finishes, which follows at once.
    WithTheEnd,
}

impl<const SIDE: usize> Access<'_, SIDE> {
    /// Hands the peer the messages before `position`. Returns `false` if it is gone.
    #[inline(always)]
    pub(super) fn publish(self, position: Position, expecting: Expecting) -> bool {
        let state = self.state();
        if state.peer_is(GONE | WAITING) {
            return match expecting {
                Expecting::Nothing => self.publish_and_wake::<false>(state, position),
                Expecting::AnAnswer => self.publish_and_wake::<true>(state, position),
            };
        }
        self.exchange(state, state.publishing(position)).is_ok() || self.publish_again(expecting)
    }

    #[inline(never)]
    fn publish_and_wake<const IS_ANSWERED: bool>(
        self,
        state: State<SIDE>,
        position: Position,
    ) -> bool {
        let expecting = if IS_ANSWERED { Expecting::AnAnswer } else { Expecting::Nothing };
        !state.peer_is(GONE)
            && (self.exchange_and_wake(state, state.publishing(position), expecting).is_ok()
                || self.publish_again(expecting))
    }

    /// Publishes all that was written, however often the peer changes the state meanwhile.
    #[cold]
    #[inline(never)]
    pub(super) fn publish_again(self, expecting: Expecting) -> bool {
        !self.announce(self.state(), expecting, |_| 0).peer_is(GONE)
    }

    /// Publishes to a peer that is still there, sets the flags that `flags` chooses, and wakes the
    /// peer if it waits. Returns the state before. With `RELEASED` among the flags, which is only
    /// for a peer that does not wait, this is the last use of the link.
    #[inline(always)]
    pub(super) fn announce(
        self,
        mut state: State<SIDE>,
        expecting: Expecting,
        flags: impl Fn(State<SIDE>) -> u32,
    ) -> State<SIDE> {
        let position = self.own().writer.position();
        loop {
            let is_there = !state.peer_is(GONE);
            let new = if is_there { state.publishing(position) } else { state }.with(flags(state));
            let outcome = if is_there && state.peer_is(WAITING) {
                self.exchange_and_wake(state, new, expecting)
            } else {
                self.exchange(state, new)
            };
            match outcome {
                Ok(()) => return state,
                Err(now) => state = now,
            }
        }
    }

    #[inline(always)]
    fn exchange_and_wake(
        self,
        old: State<SIDE>,
        new: State<SIDE>,
        expecting: Expecting,
    ) -> Result<(), State<SIDE>> {
        let (link, peer) = (self.link(), Self::PEER);
        let new = if expecting == Expecting::Nothing { new.ending_the_wait() } else { new };
        // Relaxed: the exchange publishes it.
        link.is_being_woken[peer].store(true, Relaxed);
        let outcome = self.exchange(old, new);
        if outcome.is_ok() {
            // SAFETY: the peer was waiting, so it leaves its waker alone until the flag clears.
            link.wakers[peer].with(|waker| unsafe { &*waker }.iter().for_each(schedule::wake));
        }
        // Release: pairs with `replace_waker`.
        link.is_being_woken[peer].store(false, Release);
        outcome
    }

    /// Whether the peer's next change to `state` wakes `waker`. The waker is kept between waits,
    /// so that a steady session never clones one.
    #[inline(always)]
    pub(super) fn will_be_woken(self, state: State<SIDE>, waker: &Waker) -> bool {
        state.is(WAITING) && !state.peer_is(GONE) && self.stored_waker_is(waker) == Some(true)
    }

    /// `None` if this side has never waited.
    #[inline(always)]
    fn stored_waker_is(self, waker: &Waker) -> Option<bool> {
        // SAFETY: only this side writes its waker.
        self.link().wakers[SIDE].with(|stored| Some(unsafe { &*stored }.as_ref()?.will_wake(waker)))
    }

    /// `true` once `found` accepts the state, `false` if the peer goes first.
    #[inline(always)]
    pub(super) fn wait_until(
        self,
        waker: &Waker,
        found: impl Fn(State<SIDE>) -> bool,
    ) -> Poll<bool> {
        let mut state = self.state();
        loop {
            if found(state) {
                return Poll::Ready(true);
            } else if state.peer_is(GONE) {
                return Poll::Ready(false);
            }
            match self.stored_waker_is(waker) {
                Some(true) if state.is(WAITING) => return Poll::Pending,
                Some(true) => {}
                Some(false) => state = ready!(self.replace_waker(state, waker)),
                None => self.store_waker(waker),
            }
            state = match self.exchange(state, state.with(WAITING)) {
                Ok(()) if found(state) => return Poll::Ready(true),
                Ok(()) if !state.peer_is(GONE) => return Poll::Pending,
                Ok(()) => state,
                Err(now) => now,
            };
        }
    }

    /// Stops waiting, stores a new waker, and returns the state. If the peer may be using the old
    /// waker just now, it yields instead, to try again.
    #[cold]
    fn replace_waker(self, mut state: State<SIDE>, waker: &Waker) -> Poll<State<SIDE>> {
        // If the peer has begun to wake this side, the exchange makes `is_being_woken` visible
        // below.
        while let Err(now) = self.exchange(state, state.without(WAITING)) {
            state = now;
        }
        // Acquire: once it reads `false`, the peer's use of the old waker is over.
        if self.link().is_being_woken[SIDE].load(Acquire) {
            #[cfg(sesspi_loom)]
            loom::thread::yield_now();
            waker.wake_by_ref();
            return Poll::Pending;
        }
        self.store_waker(waker);
        Poll::Ready(state.without(WAITING))
    }

    /// For a side that does not wait, and whose peer is not waking it.
    #[inline(always)]
    fn store_waker(self, waker: &Waker) {
        let waker = Some(waker.clone());
        // SAFETY: the peer is not reading the waker, and cannot start to before this side waits.
        drop(self.link().wakers[SIDE].with_mut(|stored| unsafe { stored.replace(waker) }));
    }
}
