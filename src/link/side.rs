//! What one side of a link does: put, publish, take, wait and leave.

use super::packet::Packet;
use super::ring::{Cursor, FIRST_SIZES, LargerRings, OneShot, RESUME_INTERVAL, empty_cell};
use super::state::{FINISHED, GONE, RELEASED, State, WAITING};
use crate::discard::discard;
use crate::sync::UnsafeCell;
use crate::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::sync::atomic::{AtomicBool, AtomicU32};
use crate::trace::Identity;
use crate::{Error, schedule};
use std::collections::VecDeque;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::ptr::{self, NonNull};
use std::sync::OnceLock;
use std::task::{Context, Poll, Waker, ready};

/// The one allocation of a session. The cells keep the halves and the state on different cache lines.
#[repr(C)]
struct Link {
    left: Half,
    from_left: [OneShot; FIRST_SIZES[0]],
    state: AtomicU32,
    /// For each side: set while its peer may be reading its waker.
    is_being_woken: [AtomicBool; 2],
    wakers: [UnsafeCell<Option<Waker>>; 2],
    extras: OnceLock<Box<Extras>>,
    identity: Identity,
    from_right: [OneShot; FIRST_SIZES[1]],
    right: Half,
}

/// What belongs to one side.
struct Half {
    link: *const Link,
    writer: Cursor,
    reader: Cursor,
}

/// What most sessions never need.
#[derive(Default)]
struct Extras {
    /// By the side that writes them.
    rings: [LargerRings; 2],
    cause: OnceLock<Error>,
}

/// Owns one side of a link. Dropping it wakes the peer and drops what was never read.
pub(crate) struct Side(NonNull<Half>);

// SAFETY: a half is reached only through its one `Side`, but for the atomic position of its reader.
// The rest of the link is synchronised, and packets are `Send`.
unsafe impl Send for Side {}
// SAFETY: the methods that take `&self` and are used outside this file only read.
unsafe impl Sync for Side {}

/// How the peer left.
pub(crate) enum Parting {
    Finished,
    Failed(Error),
}

impl Side {
    /// A new link. The first side has more room to begin with.
    #[inline]
    pub(crate) fn pair(identity: Identity) -> (Self, Self) {
        let half = || Half { link: ptr::null(), writer: Cursor::new(), reader: Cursor::new() };
        let link = Box::into_raw(Box::new(Link {
            left: half(),
            from_left: std::array::from_fn(|_| empty_cell()),
            state: AtomicU32::new(0),
            is_being_woken: [AtomicBool::new(false), AtomicBool::new(false)],
            wakers: [UnsafeCell::new(None), UnsafeCell::new(None)],
            extras: OnceLock::new(),
            identity,
            from_right: std::array::from_fn(|_| empty_cell()),
            right: half(),
        }));
        // SAFETY: the link was just allocated, and nothing else has it yet.
        unsafe {
            ((*link).left.link, (*link).right.link) = (link, link);
            let Link { left, from_left, from_right, right, .. } = &*link;
            left.writer.enter(from_left);
            right.reader.enter(from_left);
            right.writer.enter(from_right);
            left.reader.enter(from_right);
            let side = |half| Self(NonNull::new_unchecked(half));
            (side(&raw mut (*link).left), side(&raw mut (*link).right))
        }
    }

    #[inline(always)]
    fn own(&self) -> &Half {
        // SAFETY: the link lives until this side has released it.
        unsafe { self.0.as_ref() }
    }

    #[inline(always)]
    fn link(&self) -> &Link {
        // SAFETY: as in `own`.
        unsafe { &*self.own().link }
    }

    #[inline(always)]
    fn index(&self) -> usize {
        usize::from(!ptr::eq(self.own(), &self.link().left))
    }

    #[inline(always)]
    fn peers_reader(&self) -> &Cursor {
        if self.index() == 0 { &self.link().right.reader } else { &self.link().left.reader }
    }

    #[inline(always)]
    fn state(&self) -> State {
        // Acquire: sees the cells that the count covers.
        State::seen_by(self.index(), self.link().state.load(Acquire))
    }

    /// Changes the state from `old`, or else returns what it is now.
    #[inline(always)]
    fn exchange(&self, old: State, new: State) -> Result<(), State> {
        let (word, side) = (&self.link().state, self.index());
        // Release publishes this side's cells, waker and position. Acquire sees the peer's.
        let outcome = word.compare_exchange(old.to_word(side), new.to_word(side), AcqRel, Acquire);
        outcome.map(drop).map_err(|word| State::seen_by(side, word))
    }

    /// How many messages are known to fit without waiting.
    #[inline(always)]
    pub(crate) fn room(&self) -> usize {
        self.own().writer.ready().into()
    }

    /// Whether `poll_room` would be ready.
    pub(crate) fn can_put(&self) -> bool {
        self.own().writer.can_write(self.peers_reader()) || self.peer_is_gone()
    }

    /// `true` once there is room for a message, `false` if there never will be.
    #[inline(always)]
    pub(crate) fn poll_room(&mut self, cx: &Context<'_>) -> Poll<bool> {
        let writer = &self.own().writer;
        if writer.ready() > 0 || writer.reuse_cells(self.peers_reader()) {
            return Poll::Ready(true);
        }
        self.make_room(cx)
    }

    #[cold]
    fn make_room(&mut self, cx: &Context<'_>) -> Poll<bool> {
        // The reader must be able to drain this ring, and `leave` looks in no earlier one.
        if self.state().unpublished(self.own().writer.position()) > 0 && !self.publish() {
            return Poll::Ready(false);
        }
        let writer = &self.own().writer;
        if writer.can_grow() {
            writer.grow(&self.link().extras.get_or_init(Box::default).rings[self.index()]);
            return Poll::Ready(true);
        }
        self.wait_until(cx, |_| writer.reuse_cells(self.peers_reader()))
    }

    /// Writes a message, which the peer sees once it is published. Without room, gives it back.
    #[inline(always)]
    pub(crate) fn put<T: Send + 'static>(&mut self, value: T) -> Result<(), T> {
        self.put_with(value, Packet::write)
    }

    /// Like [`put`](Self::put), for a value that is in a packet already.
    pub(crate) fn put_packet(&mut self, packet: Packet) -> Result<(), Packet> {
        self.put_with(packet, |cell, packet| _ = cell.write(packet))
    }

    /// `write` must fill the cell.
    #[inline(always)]
    fn put_with<T>(
        &mut self,
        value: T,
        write: impl FnOnce(&mut MaybeUninit<Packet>, T),
    ) -> Result<(), T> {
        let writer = &self.own().writer;
        if writer.ready() == 0 {
            return Err(value);
        }
        let position = writer.position();
        // SAFETY: the ring is this link's. The cell is empty, and the peer leaves it alone until
        // it is published.
        unsafe { writer.cell(position).with_mut(|cell| write(&mut *cell, value)) };
        writer.advance(position);
        Ok(())
    }

    /// Hands the peer all that was put. Returns `false` if it is gone.
    #[inline(always)]
    pub(crate) fn publish(&mut self) -> bool {
        !self.announce(self.state(), |_| 0).peer_is(GONE)
    }

    /// Publishes to a peer that is still there, sets the flags that `flags` chooses, and wakes the
    /// peer if it waits. Returns the state before. With `RELEASED` among the flags, which is only
    /// for a peer that does not wait, this is the last use of the link.
    #[inline(always)]
    fn announce(&self, mut state: State, flags: impl Fn(State) -> u32) -> State {
        let (position, peer) = (self.own().writer.position(), self.index() ^ 1);
        loop {
            let is_there = !state.peer_is(GONE);
            let new = if is_there { state.publishing(position) } else { state }.with(flags(state));
            let outcome = if is_there && state.peer_is(WAITING) {
                self.exchange_and_wake(state, new, peer)
            } else {
                self.exchange(state, new)
            };
            match outcome {
                Ok(()) => return state,
                Err(now) => state = now,
            }
        }
    }

    #[inline]
    fn exchange_and_wake(&self, old: State, new: State, peer: usize) -> Result<(), State> {
        let link = self.link();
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

    /// Whether `poll_message` would be ready.
    pub(crate) fn can_take(&self) -> bool {
        let state = self.state();
        state.unread(self.own().reader.position()) > 0 || state.peer_is(GONE)
    }

    /// `true` once there is a message to take, `false` if there never will be.
    #[inline(always)]
    pub(crate) fn poll_message(&mut self, cx: &Context<'_>) -> Poll<bool> {
        if self.own().reader.ready() > 0 {
            return Poll::Ready(true);
        }
        self.wait_until(cx, |state| self.find_messages(state))
    }

    #[inline(always)]
    fn find_messages(&self, state: State) -> bool {
        let reader = &self.own().reader;
        let unread = state.unread(reader.position());
        if unread > 0 {
            let extras = self.link().extras.get();
            reader.find_messages(unread, extras.map(|extras| &extras.rings[self.index() ^ 1]));
        }
        unread > 0
    }

    /// The next message, if `poll_message` has found one and it is a `T`.
    #[inline(always)]
    pub(crate) fn take<T: 'static>(&mut self) -> Option<T> {
        // SAFETY: `take_with` forgets a packet whose value was moved out.
        self.take_with(|packet| unsafe { packet.read() })
    }

    /// The next message, whatever it is, if `poll_message` has found one.
    pub(crate) fn take_packet(&mut self) -> Option<Packet> {
        // SAFETY: as in `take`.
        self.take_with(|packet| Some(unsafe { ptr::read(packet) }))
    }

    /// If `read` gives a value, the cell counts as empty.
    #[inline(always)]
    fn take_with<T>(&mut self, read: impl FnOnce(&Packet) -> Option<T>) -> Option<T> {
        let reader = &self.own().reader;
        if reader.ready() == 0 {
            return None;
        }
        let position = reader.position();
        // SAFETY: the ring is this link's, and the cell was published and not yet read.
        let value = unsafe { reader.cell(position).with(|cell| read((*cell).assume_init_ref())) }?;
        if reader.advance(position).is_multiple_of(RESUME_INTERVAL) {
            self.resume_writer();
        }
        Some(value)
    }

    #[cold]
    fn resume_writer(&mut self) {
        self.publish();
    }

    pub(crate) fn peer_is_gone(&self) -> bool {
        self.state().peer_is(GONE)
    }

    pub(crate) fn poll_peer_is_gone(&mut self, cx: &Context<'_>) -> Poll<()> {
        self.wait_until(cx, |_| false).map(drop)
    }

    #[inline(always)]
    pub(crate) fn identity(&self) -> Identity {
        self.link().identity
    }

    /// How the peer left. Call it only after seeing that it has.
    pub(crate) fn parting(&self) -> Parting {
        match self.link().extras.get().and_then(|extras| extras.cause.get()) {
            Some(cause) => Parting::Failed(cause.clone()),
            None if self.state().peer_is(FINISHED) => Parting::Finished,
            None => Parting::Failed(Error::Cancelled),
        }
    }

    /// `true` once `found` holds of the state, `false` if the peer goes first.
    #[inline(always)]
    fn wait_until(&self, cx: &Context<'_>, found: impl Fn(State) -> bool) -> Poll<bool> {
        let (mut state, mut is_waiting) = (self.state(), false);
        loop {
            if found(state) {
                return Poll::Ready(true);
            } else if state.peer_is(GONE) {
                return Poll::Ready(false);
            } else if is_waiting {
                return Poll::Pending;
            }
            ready!(self.store_waker(cx.waker()));
            // Whatever the peer does after this, it sees the flag.
            match self.exchange(state, state.with(WAITING)) {
                Ok(()) => is_waiting = true,
                Err(now) => state = now,
            }
        }
    }

    /// Keeps the waker between waits, so that a steady session never clones one.
    #[inline(always)]
    fn store_waker(&self, waker: &Waker) -> Poll<()> {
        // SAFETY: only this side writes its waker.
        let is_current = self.link().wakers[self.index()]
            .with(|stored| unsafe { &*stored }.as_ref().map(|stored| stored.will_wake(waker)));
        match is_current {
            Some(true) => Poll::Ready(()),
            _ => self.replace_waker(waker, is_current.is_some()),
        }
    }

    #[inline(never)]
    fn replace_waker(&self, waker: &Waker, has_waited: bool) -> Poll<()> {
        let (link, side) = (self.link(), self.index());
        if has_waited {
            let mut state = self.state();
            // If the peer cleared `WAITING` first, this makes its flag visible below.
            while let Err(now) = self.exchange(state, state.without(WAITING)) {
                state = now;
            }
            // Acquire: once it reads `false`, the peer's use of the old waker is over.
            if link.is_being_woken[side].load(Acquire) {
                #[cfg(sesspi_loom)]
                loom::thread::yield_now();
                waker.wake_by_ref();
                return Poll::Pending;
            }
        }
        let waker = Some(waker.clone());
        // SAFETY: this side is not waiting and the peer is not reading, so it cannot start to.
        drop(link.wakers[side].with_mut(|stored| unsafe { stored.replace(waker) }));
        Poll::Ready(())
    }

    /// Leaves at the end of the protocol.
    #[inline]
    pub(crate) fn finish(self) {
        // SAFETY: `ManuallyDrop` makes this the last use.
        unsafe { ManuallyDrop::new(self).leave(GONE | FINISHED) }
    }

    /// Leaves, and lets the peer know why.
    pub(crate) fn fail(self, cause: Error) {
        _ = self.link().extras.get_or_init(Box::default).cause.set(cause);
    }

    /// Wakes the peer, frees the link if the peer has released it, and drops what nobody will read.
    ///
    /// # Safety
    /// The side must not be used again.
    #[inline(never)]
    unsafe fn leave(&mut self, flags: u32) {
        let link = self.own().link.cast_mut();
        let (read, written) = (self.own().reader.position(), self.own().writer.position());
        let stranded =
            |state: State| if state.peer_is(GONE) { state.unpublished(written) } else { 0 };
        let is_done = |state: State| {
            state.unread(read) == 0 && stranded(state) == 0 && !state.peer_is(WAITING)
        };
        let mut state = self.state();
        let mut is_released = false;
        if !state.peer_is(RELEASED) {
            state = self.announce(state, |state| flags | if is_done(state) { RELEASED } else { 0 });
            is_released = is_done(state);
        }
        let mut left_over = VecDeque::new();
        if !is_released {
            while self.find_messages(state) {
                left_over.extend(self.take_packet());
            }
            for back in (1..=stranded(state)).rev() {
                // SAFETY: this cell of the writer's current ring was filled and never published.
                left_over.push_back(unsafe {
                    let cell = self.own().writer.cell(written.wrapping_sub(back));
                    cell.with(|cell| (*cell).assume_init_read())
                });
            }
            // As for a reference count, all use of the link comes before its freeing.
            while !state.peer_is(RELEASED)
                && let Err(now) = self.exchange(state, state.with(RELEASED))
            {
                state = now;
            }
        }
        // A destructor of a waker may panic, so the packets are dropped first.
        // SAFETY: the link is a leaked box, and both sides have released it.
        let _link = state.peer_is(RELEASED).then(|| unsafe { Box::from_raw(link) });
        if !left_over.is_empty() {
            discard(left_over);
        }
    }
}

impl Drop for Side {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this is the last use.
        unsafe { self.leave(GONE) }
    }
}
