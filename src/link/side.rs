//! What one side of a link does: send, receive, wait and leave.

#[cfg(feature = "net")]
use super::Feeder;
use super::layout::{Access, Half, Link};
use super::packet::{Label, Packet};
use super::ring::RESUME_INTERVAL;
use super::signal::{Expecting, Publish};
use super::state::{FINISHED, GONE, Position, State};
use crate::Error;
use crate::trace::Identity;
use std::hint::cold_path;
use std::marker::PhantomData;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::ptr::{self, NonNull};
use std::task::{Context, Poll, ready};

/// Owns one side of a link. Dropping it wakes the peer and drops what was never read.
#[repr(transparent)]
pub(crate) struct Side(NonNull<Half>);

// SAFETY: a half is reached only through its one `Side`, but for the atomic position of its reader.
// The rest of the link is synchronised, and packets are `Send`.
unsafe impl Send for Side {}
// SAFETY: the methods that take `&self` only read.
unsafe impl Sync for Side {}

/// How the peer left.
pub(crate) enum Parting {
    Finished,
    Failed(Error),
}

/// How a wait for a message has ended: with one, or with the peer gone.
#[derive(PartialEq)]
enum Waited {
    Found,
    InVain,
}

/// Evaluates `$work` with the `$access` of a [`Side`].
macro_rules! with_access {
    ($side:expr, |$access:ident| $work:expr) => {
        if $side.own().writer.is_on_the_right {
            // SAFETY: only `leave` releases the link, and a method that changes it has `&mut self`.
            let $access = unsafe { Access::<1>::new($side.0) };
            $work
        } else {
            // SAFETY: as above.
            let $access = unsafe { Access::<0>::new($side.0) };
            $work
        }
    };
}

impl Side {
    /// A new link. The first side has more room to begin with.
    #[inline]
    pub(crate) fn pair(identity: Identity) -> (Self, Self) {
        let [left, right] = Link::allocate(identity);
        (Self(left), Self(right))
    }

    #[inline(always)]
    fn own(&self) -> &Half {
        // SAFETY: the link lives until this side has released it.
        unsafe { self.0.as_ref() }
    }

    /// The same side, for the length of a call that has `&mut self`. The copy stays in a register,
    /// where `self` would be read again after each store.
    #[inline(always)]
    fn copy(&mut self) -> ManuallyDrop<Self> {
        ManuallyDrop::new(Self(self.0))
    }

    /// Whether a send would go on at once.
    pub(crate) fn can_send(&self) -> bool {
        with_access!(self, |access| access.own().writer.can_write(access.peers_reader())
            || access.can_grow())
            || self.peer_is_gone()
    }

    /// `true` once there is room for a message, `false` if there never will be.
    pub(crate) fn poll_room(&mut self, cx: &Context<'_>) -> Poll<bool> {
        let writer = &self.own().writer;
        if writer.is_ready(writer.position()) {
            Poll::Ready(true)
        } else {
            Self::find_room(self.copy(), cx)
        }
    }

    #[inline(never)]
    fn find_room(side: ManuallyDrop<Self>, cx: &Context<'_>) -> Poll<bool> {
        with_access!(side, |access| access.find_room(cx))
    }

    /// Sends the value once there is room. Gives `false` if the peer is gone, or there is no value.
    #[inline(always)]
    pub(crate) fn poll_send<T: Send + 'static>(
        &mut self,
        cx: &Context<'_>,
        value: &mut Option<T>,
        publish: Publish,
    ) -> Poll<bool> {
        self.poll_send_with(cx, value, publish, Packet::write)
    }

    /// Like [`poll_send`](Self::poll_send), for a value that is in a packet already.
    pub(crate) fn poll_send_packet(
        &mut self,
        cx: &Context<'_>,
        packet: &mut Option<Packet>,
    ) -> Poll<bool> {
        let publish = Publish::Now(Expecting::Nothing);
        self.poll_send_with(cx, packet, publish, |cell, packet| _ = cell.write(packet))
    }

    /// `write` must fill the cell.
    #[inline(always)]
    fn poll_send_with<T>(
        &mut self,
        cx: &Context<'_>,
        value: &mut Option<T>,
        publish: Publish,
        write: impl FnOnce(&mut MaybeUninit<Packet>, T),
    ) -> Poll<bool> {
        let (side, position) = (self.copy(), self.own().writer.position());
        if !side.own().writer.is_ready(position) && !ready!(Self::find_room(self.copy(), cx)) {
            return Poll::Ready(false);
        }
        let Some(value) = value.take() else { return Poll::Ready(false) };
        Poll::Ready(Room { side, position, owner: PhantomData }.fill(value, publish, write))
    }

    /// A free cell, if there is one without waiting or growing.
    #[inline(always)]
    pub(crate) fn room(&mut self) -> Option<Room<'_>> {
        let (side, position) = (self.copy(), self.own().writer.position());
        let writer = &side.own().writer;
        if !writer.is_ready(position) {
            cold_path();
            if !with_access!(side, |access| writer.reuse_cells(access.peers_reader())) {
                return None;
            }
        }
        Some(Room { side, position, owner: PhantomData })
    }

    /// Whether `poll_message` would be ready.
    pub(crate) fn can_receive(&self) -> bool {
        with_access!(self, |access| {
            access.ask_the_feeder();
            let state = access.state();
            state.unread(access.own().reader.position()) > 0 || state.peer_is(GONE)
        })
    }

    pub(crate) fn has_a_message(&self) -> bool {
        with_access!(self, |access| access.state().unread(access.own().reader.position()) > 0)
    }

    /// The next message, if it has come and is a label. It stays where it is.
    pub(crate) fn next_label(&self) -> Option<u64> {
        let reader = &self.own().reader;
        if !self.has_a_message() {
            return None;
        }
        let rings = self
            .link()
            .extras
            .get()
            .map(|extras| &extras.rings[usize::from(!reader.is_on_the_right)]);
        // SAFETY: the ring is this link's, and the cell was published and not yet read. A label is `Copy`.
        let label =
            unsafe { reader.cell_ahead(0, rings).with(|cell| (*cell).assume_init_ref().read()) };
        label.map(|Label(label)| label)
    }

    /// `true` once there is a message to receive, `false` if there never will be.
    pub(crate) fn poll_message(&mut self, cx: &Context<'_>) -> Poll<bool> {
        let reader = &self.own().reader;
        if reader.is_ready(reader.position()) {
            Poll::Ready(true)
        } else {
            Self::await_message(self.copy(), cx).map(|waited| waited == Waited::Found)
        }
    }

    #[inline(never)]
    fn await_message(side: ManuallyDrop<Self>, cx: &Context<'_>) -> Poll<Waited> {
        with_access!(side, |access| access.await_message(cx))
    }

    /// The next message if it is a `T`. Nothing if it is not, or if the peer is gone.
    #[inline(always)]
    pub(crate) fn poll_recv<T: 'static>(&mut self, cx: &Context<'_>) -> Poll<Option<T>> {
        // SAFETY: `poll_recv_with` forgets a packet whose value was moved out.
        self.poll_recv_with(cx, |packet| unsafe { packet.read() })
    }

    /// The next message, whatever it is. Nothing if the peer is gone.
    pub(crate) fn poll_recv_packet(&mut self, cx: &Context<'_>) -> Poll<Option<Packet>> {
        // SAFETY: `poll_recv_with` forgets the packet in the cell.
        self.poll_recv_with(cx, |packet| Some(unsafe { ptr::read(packet) }))
    }

    /// If `read` gives a value, the cell counts as empty.
    #[inline(always)]
    fn poll_recv_with<T>(
        &mut self,
        cx: &Context<'_>,
        read: impl FnOnce(&Packet) -> Option<T>,
    ) -> Poll<Option<T>> {
        let (side, for_the_wait) = (self.copy(), self.copy());
        let (reader, position) = (&side.own().reader, side.own().reader.position());
        if !reader.is_ready(position)
            && ready!(Self::await_message(for_the_wait, cx)) == Waited::InVain
        {
            return Poll::Ready(None);
        }
        // SAFETY: the ring is this link's, and the cell was published and not yet read.
        let value = unsafe { reader.cell(position).with(|cell| read((*cell).assume_init_ref())) };
        if value.is_some() {
            reader.advance(position);
        }
        Poll::Ready(value)
    }

    pub(crate) fn peer_is_gone(&self) -> bool {
        with_access!(self, |access| access.state().peer_is(GONE))
    }

    pub(crate) fn poll_peer_is_gone(&mut self, cx: &Context<'_>) -> Poll<()> {
        with_access!(self, |access| access.wait_until(cx.waker(), |_| false)).map(drop)
    }

    #[inline(always)]
    fn link(&self) -> &Link {
        with_access!(self, |access| access.link())
    }

    #[inline(always)]
    pub(crate) fn identity(&self) -> Identity {
        self.link().identity
    }

    /// Makes this side a stand-in: the other side will ask `feeder` when it wants a message.
    #[cfg(feature = "net")]
    pub(crate) fn stand_in(&self, feeder: std::sync::Arc<dyn Feeder>) {
        let peer = usize::from(!self.own().writer.is_on_the_right);
        _ = self.link().extras.get_or_init(Box::default).feeders[peer].set(feeder);
    }

    /// The feeder that this side asks for messages, if the other side is a stand-in.
    #[cfg(feature = "net")]
    pub(crate) fn feeder(&self) -> Option<&dyn Feeder> {
        with_access!(self, |access| access.feeder())
    }

    /// Takes the message that lies `ahead` of the next. Its cell counts as full until `free_cells`,
    /// so the peer gets no room yet. Nothing if the peer is gone.
    #[cfg(feature = "net")]
    pub(crate) fn poll_take_ahead(
        &mut self,
        ahead: Position,
        cx: &Context<'_>,
    ) -> Poll<Option<Packet>> {
        with_access!(self, |access| access.poll_take_ahead(ahead, cx))
    }

    /// Empties the cells of the next `count` messages, which were taken ahead.
    #[cfg(feature = "net")]
    pub(crate) fn free_cells(&mut self, count: Position) {
        for _ in 0..count {
            _ = self.poll_recv::<()>(&Context::from_waker(std::task::Waker::noop()));
        }
    }

    /// Wakes a peer that waits for room. Where rings never grow, a receive does not do that.
    #[cfg(feature = "net")]
    pub(crate) fn resume_the_peer(&mut self) {
        with_access!(self, |access| access.resume_the_peer());
    }

    /// How the peer left. Call it only after seeing that it has.
    pub(crate) fn parting(&self) -> Parting {
        match self.link().extras.get().and_then(|extras| extras.cause.get()) {
            Some(cause) => Parting::Failed(cause.clone()),
            None if with_access!(self, |access| access.state().peer_is(FINISHED)) => {
                Parting::Finished
            }
            None => Parting::Failed(Error::Cancelled),
        }
    }

    /// Leaves at the end of the protocol, and publishes all that was written.
    #[inline]
    pub(crate) fn finish(self) {
        Self::leave(ManuallyDrop::new(self), GONE | FINISHED);
    }

    /// Leaves, and lets the peer know why.
    pub(crate) fn fail(self, cause: Error) {
        _ = self.link().extras.get_or_init(Box::default).cause.set(cause);
    }

    /// Only for `finish` and `drop`.
    #[inline(never)]
    fn leave(side: ManuallyDrop<Self>, flags: u32) {
        // SAFETY: this is the last use.
        with_access!(side, |access| unsafe { access.leave(flags) });
    }
}

/// A free cell, in which the next message can be sent.
pub(crate) struct Room<'s> {
    side: ManuallyDrop<Side>,
    position: Position,
    owner: PhantomData<&'s mut Side>,
}

impl Room<'_> {
    /// Returns `false` if the peer is gone.
    #[inline(always)]
    pub(crate) fn send<T: Send + 'static>(self, value: T, publish: Publish) -> bool {
        self.fill(value, publish, Packet::write)
    }

    /// `write` must fill the cell.
    #[inline(always)]
    fn fill<T>(
        self,
        value: T,
        publish: Publish,
        write: impl FnOnce(&mut MaybeUninit<Packet>, T),
    ) -> bool {
        let Self { side, position, .. } = self;
        let writer = &side.own().writer;
        // SAFETY: the ring is this link's. The cell is empty, and the peer leaves it alone until
        // it is published.
        unsafe { writer.cell(position).with_mut(|cell| write(&mut *cell, value)) };
        let next = writer.advance(position);
        with_access!(side, |access| match publish {
            Publish::Now(expecting) => access.publish(next, expecting),
            // Hold the message back only if the next send has room, and the peer is still there.
            Publish::WithNext =>
                (writer.is_ready(next) && !access.state().peer_is(GONE)) || access.keep_or_publish(),
            // If the peer goes after this, it might as well have dropped the message unread.
            Publish::WithTheEnd => !access.state().peer_is(GONE),
        })
    }
}

impl Drop for Side {
    #[inline]
    fn drop(&mut self) {
        Self::leave(self.copy(), GONE);
    }
}

impl<const SIDE: usize> Access<'_, SIDE> {
    #[inline(always)]
    fn find_room(self, cx: &Context<'_>) -> Poll<bool> {
        if self.own().writer.reuse_cells(self.peers_reader()) {
            Poll::Ready(true)
        } else {
            self.make_room(cx)
        }
    }

    #[cold]
    #[inline(never)]
    fn make_room(self, cx: &Context<'_>) -> Poll<bool> {
        let writer = &self.own().writer;
        // Publish what is held back: the reader must be able to drain this ring, and `leave` looks
        // for unpublished messages only in the current one.
        if self.state().unpublished(writer.position()) > 0
            && !self.publish_again(Expecting::Nothing)
        {
            return Poll::Ready(false);
        }
        if self.can_grow() {
            writer.grow(&self.link().extras.get_or_init(Box::default).rings[SIDE]);
            return Poll::Ready(true);
        }
        self.wait_until(cx.waker(), |_| writer.reuse_cells(self.peers_reader()))
    }

    fn can_grow(self) -> bool {
        self.own().writer.can_grow() && !self.link().is_fed()
    }

    /// Keeps the last message back if the next is sure to be sent at once, or else publishes it.
    #[inline(never)]
    fn keep_or_publish(self) -> bool {
        (self.own().writer.reuse_cells(self.peers_reader()) && !self.state().peer_is(GONE))
            || self.publish_again(Expecting::Nothing)
    }

    /// The two usual cases come first, and need no stack frame.
    #[inline(always)]
    fn await_message(self, cx: &Context<'_>) -> Poll<Waited> {
        let (state, reader) = (self.state(), &self.own().reader);
        let position = reader.position();
        let unread = state.unread(position);
        if self.link().extras.get().is_none() {
            if unread > 0 {
                reader.make_ready(position, unread);
                return Poll::Ready(Waited::Found);
            } else if self.will_be_woken(state, cx.waker()) {
                return Poll::Pending;
            }
        }
        self.await_message_in_full(cx)
    }

    #[inline(never)]
    fn await_message_in_full(self, cx: &Context<'_>) -> Poll<Waited> {
        self.ask_the_feeder();
        if !ready!(self.wait_until(cx.waker(), |state| self.find_messages(state))) {
            return Poll::Ready(Waited::InVain);
        }
        // Only a writer that has grown its ring can be waiting for room.
        if self.own().reader.position().is_multiple_of(RESUME_INTERVAL)
            && self.link().extras.get().is_some()
        {
            self.publish_again(Expecting::Nothing);
        }
        Poll::Ready(Waited::Found)
    }

    #[inline(always)]
    pub(super) fn ask_the_feeder(self) {
        #[cfg(feature = "net")]
        if let Some(feeder) = self.feeder()
            && self.state().unread(self.own().reader.position()) == 0
        {
            feeder.feed();
        }
    }

    /// Makes ready the next messages that `state` has published, and says if there are any.
    #[inline(always)]
    pub(super) fn find_messages(self, state: State<SIDE>) -> bool {
        let (reader, position) = (&self.own().reader, self.own().reader.position());
        let unread = state.unread(position);
        if unread > 0 {
            match self.link().extras.get() {
                Some(extras) => reader.find_messages(unread, &extras.rings[Self::PEER]),
                None => reader.make_ready(position, unread),
            }
        }
        unread > 0
    }
}
