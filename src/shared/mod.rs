//! Shared channels: `#P`, `#!P` and `#?P`.

mod attempt;
mod census;
mod gate;
mod handle;
mod queue;
mod rendezvous;
mod stranded;
mod stream;

pub use crate::link::Carrier;
pub(crate) use attempt::Attempt;
pub(crate) use gate::Outcome;
pub use gate::{Gate, Patience};
pub use handle::Hold;
pub use stream::IntoStream;

use crate::Error;
use crate::endpoint::Invariant;
use crate::link::{Packet, Packing, PackingFor};
use crate::retype::{self, Retypable};
use futures::future::FusedFuture;
use handle::Handle;
use rendezvous::Party;
use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

/// The [`Carrier`] of a channel type that is not recursive.
pub struct Of<P>(Invariant<P>);

impl<P> Carrier for Of<P> {
    type Payload = P;
}

/// A handle of a shared channel, which may send, receive or both.
///
/// Name its type in `session!`, as `#P`, `#!P` or `#?P`. A send waits for a receiver. An
/// operation fails with [`Error::Closed`] once each handle that could do the opposite is gone or
/// is itself waiting to do the same, so give each concurrent user a clone of its own.
pub struct Shared<C, const SENDS: bool, const RECEIVES: bool> {
    handle: Handle,
    packing: PackingFor<C>,
}

fn packing<C: Carrier<Payload: Send + 'static>>() -> PackingFor<C> {
    PackingFor::new(Packing { pack: Packet::new, open: retype::open })
}

impl<C: Carrier, const SENDS: bool, const RECEIVES: bool> Shared<C, SENDS, RECEIVES> {
    /// Makes a channel. Inside a process, write `new!(#P)`.
    #[must_use]
    pub fn new() -> Self
    where
        C::Payload: Send + 'static,
    {
        Self { handle: Handle::new([SENDS, RECEIVES]), packing: packing() }
    }

    /// Fails each waiting and later operation, on every handle.
    pub fn close(&self) {
        self.handle.close();
    }
}

impl<C: Carrier, const RECEIVES: bool> Shared<C, true, RECEIVES> {
    /// Waits until a receiver has taken `value`. If the future is dropped, one may have done so already.
    pub fn send(&self, value: C::Payload) -> Posting {
        Posting(self.handle.start(Some((self.packing.get().pack)(value)), Party::Future))
    }
}

impl<C: Carrier, const SENDS: bool> Shared<C, SENDS, true> {
    /// Takes a value from the sender that has waited longest. Dropping the future loses nothing.
    pub fn recv(&self) -> Collecting<C::Payload> {
        Collecting(self.handle.start(None, Party::Future), self.packing.get())
    }
}

impl<C: Carrier<Payload: Send + 'static>, const SENDS: bool, const RECEIVES: bool> Default
    for Shared<C, SENDS, RECEIVES>
{
    fn default() -> Self {
        Self::new()
    }
}

impl<C, const SENDS: bool, const RECEIVES: bool> Clone for Shared<C, SENDS, RECEIVES> {
    fn clone(&self) -> Self {
        Self { handle: self.handle.duplicate([SENDS, RECEIVES]), packing: self.packing }
    }
}

impl<C, const SENDS: bool, const RECEIVES: bool> fmt::Debug for Shared<C, SENDS, RECEIVES> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Shared").field("sends", &SENDS).field("receives", &RECEIVES).finish()
    }
}

impl<C> From<Shared<C, true, true>> for Shared<C, true, false> {
    fn from(both: Shared<C, true, true>) -> Self {
        both.restricted()
    }
}

impl<C> From<Shared<C, true, true>> for Shared<C, false, true> {
    fn from(both: Shared<C, true, true>) -> Self {
        both.restricted()
    }
}

impl<C, const SENDS: bool, const RECEIVES: bool> Shared<C, SENDS, RECEIVES> {
    fn restricted<const S: bool, const R: bool>(self) -> Shared<C, S, R> {
        self.handle.restrict([S, R]);
        Shared { handle: self.handle, packing: self.packing }
    }
}

/// The same handle with the same payload, at other capabilities.
pub(crate) fn narrow<C, D, const S1: bool, const R1: bool, const S2: bool, const R2: bool>(
    Shared { handle, packing }: Shared<C, S1, R1>,
) -> Shared<D, S2, R2>
where
    C: Carrier,
    D: Carrier<Payload = C::Payload>,
{
    Shared::<D, S1, R1> { handle, packing: PackingFor::new(packing.get()) }.restricted()
}

impl<C: Carrier<Payload: Send> + 'static, const SENDS: bool, const RECEIVES: bool> Retypable
    for Shared<C, SENDS, RECEIVES>
{
    type Untyped = Handle;

    fn into_untyped(self) -> Handle {
        self.handle
    }

    fn from_untyped(handle: Handle) -> Self {
        handle.restrict([SENDS, RECEIVES]);
        Self { handle, packing: packing() }
    }
}

/// What the macro's code does with a handle of any shared channel type.
pub trait AnyShared: Sized {
    /// The handle for a new owner. If the old owner has unfinished operations on it, this is a
    /// clone, so that the new owner can be their partner.
    fn hand_on(self) -> Self;

    /// Like `hand_on`, for a closure that must not move its handle. It is left counting for nothing.
    fn take_over(&self) -> Self;

    /// What a borrow would be, as a value: it does not count as a second user.
    fn alias(&self) -> Self;

    /// A handle for the newest copy behind `gate`.
    fn replicate(&self, gate: &Gate) -> Self;

    /// A handle that counts as a partner only for the operation that is started on it.
    fn for_one_operation(&self) -> Self;

    /// For a branch that borrows the handle, perhaps for the last time.
    fn hold(&self, is_last: bool) -> Hold;

    /// A partner that stands for a branch which only sends, or only receives.
    fn one_way(&self, sends: bool) -> Handle;

    /// A handle of no use, to assign to a variable so that its own is dropped.
    fn useless() -> Self;
}

impl<C: Carrier, const SENDS: bool, const RECEIVES: bool> AnyShared for Shared<C, SENDS, RECEIVES> {
    fn hand_on(self) -> Self {
        if self.handle.is_busy() { self.clone() } else { self }
    }

    fn take_over(&self) -> Self {
        let new = self.clone();
        self.handle.restrict([false; 2]);
        new
    }

    fn alias(&self) -> Self {
        Self { handle: self.handle.alias(), packing: self.packing }
    }

    fn replicate(&self, gate: &Gate) -> Self {
        Self { handle: self.handle.replicate([SENDS, RECEIVES], gate), packing: self.packing }
    }

    fn for_one_operation(&self) -> Self {
        Self { handle: self.handle.duplicate([false; 2]), packing: self.packing }
    }

    fn hold(&self, is_last: bool) -> Hold {
        self.handle.hold(is_last)
    }

    fn one_way(&self, sends: bool) -> Handle {
        self.handle.duplicate([sends, !sends])
    }

    fn useless() -> Self {
        let packing = Packing { pack: |_| Packet::new(()), open: |_| Err(Error::Closed) };
        Self { handle: Handle::new([false; 2]), packing: PackingFor::new(packing) }
    }
}

/// A send on a shared channel.
#[must_use = "an operation does nothing until it is awaited"]
pub struct Posting(Attempt);

impl Future for Posting {
    type Output = Result<(), Error>;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.0.poll(cx)
    }
}

impl FusedFuture for Posting {
    fn is_terminated(&self) -> bool {
        self.0.is_over()
    }
}

/// A receive on a shared channel.
#[must_use = "an operation does nothing until it is awaited"]
pub struct Collecting<P>(Attempt, Packing<P>);

impl<P> Future for Collecting<P> {
    type Output = Result<P, Error>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        ready!(self.0.poll(cx))?;
        let packet = self.0.packet.take().ok_or(Error::Closed)?;
        Poll::Ready((self.1.open)(packet))
    }
}

impl<P> FusedFuture for Collecting<P> {
    fn is_terminated(&self) -> bool {
        self.0.is_over()
    }
}
