//! Receiving a channel at a supertype of the type that it was sent at.
//!
//! A packet has the sender's type, and generic code cannot tell that its `T` is a channel. So a
//! conversion that changes the type of a carried channel *enrols* both types in a table here, and a
//! receive that finds another type than it expects looks them up.

use crate::Error;
use crate::link::Packet;
use std::any::TypeId;
use std::hash::{Hash, Hasher};
use std::sync::OnceLock;

/// A protocol or a shared channel type: a typed wrapper of an untyped port or handle.
pub trait Retypable: Send + Sized + 'static {
    /// What is wrapped. It is the same for all types that subtyping relates.
    type Untyped: Send + 'static;

    /// Takes the type off.
    fn into_untyped(self) -> Self::Untyped;
    /// Puts the type on.
    fn from_untyped(untyped: Self::Untyped) -> Self;
}

/// One enrolled type, in a list of those that share a bucket.
struct Entry {
    id: TypeId,
    untype: fn(Packet) -> Packet,
    retype: fn(Packet) -> Packet,
    next: OnceLock<Box<Entry>>,
}

const BUCKETS: usize = 64;

/// It only grows, so looking a type up takes no lock.
static ENROLLED: [OnceLock<Box<Entry>>; BUCKETS] = [const { OnceLock::new() }; BUCKETS];

#[inline]
fn bucket(id: TypeId) -> &'static OnceLock<Box<Entry>> {
    /// A `TypeId` is a hash already.
    struct FirstByte(u8);
    impl Hasher for FirstByte {
        fn write(&mut self, bytes: &[u8]) {
            self.0 ^= bytes.first().unwrap_or(&0);
        }

        fn finish(&self) -> u64 {
            self.0.into()
        }
    }
    let mut hasher = FirstByte(0);
    id.hash(&mut hasher);
    &ENROLLED[usize::from(hasher.0) % BUCKETS]
}

/// Lets a `T` be received as another enrolled type, and another as a `T`.
#[inline]
pub fn enrol<T: Retypable>() {
    let entry = || {
        Box::new(Entry {
            id: TypeId::of::<T>(),
            untype: |packet| convert(packet, T::into_untyped),
            retype: |packet| convert(packet, T::from_untyped),
            next: OnceLock::new(),
        })
    };
    let mut found = bucket(TypeId::of::<T>()).get_or_init(entry);
    while found.id != TypeId::of::<T>() {
        found = found.next.get_or_init(entry);
    }
}

/// Leaves a packet of any other type than `A` as it is.
fn convert<A: 'static, B: Send + 'static>(packet: Packet, change: fn(A) -> B) -> Packet {
    packet.open().map_or_else(|other| other, |value| Packet::new(change(value)))
}

fn find(id: TypeId) -> Option<&'static Entry> {
    let entries = std::iter::successors(bucket(id).get(), |entry| entry.next.get());
    entries.map(|entry| &**entry).find(|entry| entry.id == id)
}

/// The packet's value as a `T`.
#[inline]
pub(crate) fn open<T: 'static>(packet: Packet) -> Result<T, Error> {
    packet.open().or_else(|other| retyped(other, TypeId::of::<T>()).open()).map_err(|_| Error::Bug)
}

#[cold]
fn retyped(mut packet: Packet, wanted: TypeId) -> Packet {
    if let Some(sent) = find(packet.value_type()) {
        packet = (sent.untype)(packet);
    }
    match find(wanted) {
        Some(wanted) => (wanted.retype)(packet),
        None => packet,
    }
}
