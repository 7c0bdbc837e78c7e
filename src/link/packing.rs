//! How a shared channel's payloads go into packets and come out.

use super::Packet;
use crate::Error;
use std::marker::PhantomData;
use std::mem::transmute;

/// Names the payload of a shared channel. A recursive channel type needs a nominal one.
pub trait Carrier {
    /// What the channel carries.
    type Payload;
}

/// It is made with the channel, so that generic code need not repeat that the payload is
/// `Send + 'static`.
pub(crate) struct Packing<P> {
    pub(crate) pack: fn(P) -> Packet,
    pub(crate) open: fn(Packet) -> Result<P, Error>,
}

/// A `Packing<C::Payload>`, in a type that needs no bound on `C`. [`Carrier`] is hidden, so users
/// who are generic over `Shared<C, ..>` could not write one.
pub(crate) struct PackingFor<C>([fn(); 2], PhantomData<fn(C) -> C>);

impl<C: Carrier> PackingFor<C> {
    pub(crate) fn new(packing: Packing<C::Payload>) -> Self {
        // SAFETY: both are two function pointers, and these are called only after `get`.
        Self(unsafe { transmute::<Packing<C::Payload>, [fn(); 2]>(packing) }, PhantomData)
    }

    pub(crate) fn get(self) -> Packing<C::Payload> {
        // SAFETY: it undoes `new`, at the same type because `Self` is invariant in `C`.
        unsafe { transmute::<[fn(); 2], Packing<C::Payload>>(self.0) }
    }
}

impl<C> Clone for PackingFor<C> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<C> Copy for PackingFor<C> {}
