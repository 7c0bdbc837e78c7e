//! Payloads as bytes.

mod decoder;
mod encoder;
mod metered;

use super::items::{self, Kind};
use super::names::name_of;
use super::{Fault, FaultKind};
use crate::link::Packet;
use minicbor::data::Tag;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::any::Any;
use std::fmt::{self, Display};
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Wire format 1. Each payload stands alone, with the names of its fields and variants.
const POSTBAG: postbag::cfg::Full = postbag::cfg::Full::new()
    .with_version(postbag::cfg::Version::Postbag1)
    .with_header(false)
    .with_depth_limit(MAX_DEPTH);

/// Each struct, variant, collection, newtype and `Some` is a level.
const MAX_DEPTH: usize = 128;

/// The tag before the content of a `Some` that would otherwise read as `None`.
const SOME: Tag = Tag::new(0x536f);
/// The tag of a byte string that stands for an array of numbers below 256.
const PACKED: Tag = Tag::new(64);

/// The largest payload that a message may have, by the limits of each side.
#[derive(Clone, Copy)]
pub(super) struct Sizes {
    pub(super) own: usize,
    /// `None` if the peer reads only wire format 1.
    pub(super) peers: Option<usize>,
}

#[derive(Clone, Copy)]
pub(super) struct Codec {
    /// Makes an item, and gives the length that counts against the limits.
    pub(super) encode: fn(Packet, Sizes, &mut Vec<u8>) -> Result<usize, Fault>,
    pub(super) decode: fn(Kind, &[u8]) -> Result<Packet, Fault>,
    /// Whether a value takes no memory but its place in a link.
    pub(super) is_small: bool,
}

impl Codec {
    pub(super) fn of<T: Serialize + DeserializeOwned + Send + 'static>() -> Self {
        Self {
            encode: encode::<T>,
            decode: decode::<T>,
            is_small: !std::mem::needs_drop::<T>() && size_of::<T>() <= 32,
        }
    }
}

/// For a message of the local process that is not what its protocol says.
pub(super) fn misfit<T>(_: T) -> Fault {
    Fault::new(FaultKind::BadPayload, crate::Error::Bug)
}

/// Runs serde's code for a `T`. If that panics, only its own session fails.
fn attempt<T, R, E: Display>(verb: &str, work: impl FnOnce() -> Result<R, E>) -> Result<R, Fault> {
    let why = match catch_unwind(AssertUnwindSafe(work)) {
        Ok(Ok(result)) => return Ok(result),
        Ok(Err(error)) => error.to_string(),
        Err(_) => "its code panicked".to_owned(),
    };
    Err(Fault::new(
        FaultKind::BadPayload,
        format_args!("cannot {verb} a `{}`: {why}", name_of::<T>()),
    ))
}

fn encode<T: Serialize + DeserializeOwned + 'static>(
    packet: Packet,
    sizes: Sizes,
    item: &mut Vec<u8>,
) -> Result<usize, Fault> {
    let value = packet.open::<T>().map_err(misfit)?;
    let in_format_1 = |item: &mut Vec<u8>| {
        let length = items::write(item, Kind::Postbag, |item| {
            attempt::<T, _, _>("encode", || postbag::serialize(POSTBAG, item, &value))
        })?;
        if length > sizes.own { Err(items::too_large(length, sizes.own)) } else { Ok(length) }
    };
    let Some(limit) = sizes.peers.map(|peers| peers.min(sizes.own)) else {
        return in_format_1(item);
    };
    let length = items::write(item, Kind::Cbor, |item| {
        match (&value as &dyn Any).downcast_ref::<Vec<u8>>() {
            // serde would go through the bytes one by one.
            Some(bytes) => attempt::<T, _, _>("encode", || encoder::packed(bytes, item)),
            None => attempt::<T, _, _>("encode", || encoder::encode(&value, item)),
        }
    })?;
    if length <= limit {
        return Ok(length);
    }
    // Too large in format 2. A payload that fits in format 1 must still cross: in format 2 if it is
    // within `cbor_limit`, or else in format 1 if it can be read back from that.
    let mut older = Vec::new();
    let older_length = in_format_1(&mut older)?;
    if older_length > limit || length > items::cbor_limit(limit) {
        attempt::<T, _, _>("decode", || metered::postbag::<T>(&older[items::HEADER..]))
            .map_err(|_| items::too_large(length, limit))?;
        *item = older;
    }
    Ok(older_length)
}

fn decode<T: DeserializeOwned + Send + 'static>(kind: Kind, bytes: &[u8]) -> Result<Packet, Fault> {
    if kind == Kind::Postbag {
        return attempt::<T, _, _>("decode", || metered::postbag::<T>(bytes)).map(Packet::new);
    } else if let (true, Some(packed)) =
        (std::any::TypeId::of::<T>() == std::any::TypeId::of::<Vec<u8>>(), decoder::packed(bytes))
    {
        return Ok(Packet::new(packed.to_vec()));
    }
    attempt::<T, _, _>("decode", || metered::cbor::<T>(bytes)).map(Packet::new)
}

/// Why a payload cannot be encoded or decoded.
#[derive(Debug)]
struct Refusal(Box<str>);

impl Refusal {
    #[cold]
    fn of(why: impl Display) -> Self {
        Self(why.to_string().into())
    }

    fn too_deep() -> Self {
        Self::of(format_args!("it nests more than {MAX_DEPTH} levels deep"))
    }
}

impl Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Refusal {}

impl serde::ser::Error for Refusal {
    fn custom<T: Display>(why: T) -> Self {
        Self::of(why)
    }
}

impl serde::de::Error for Refusal {
    fn custom<T: Display>(why: T) -> Self {
        Self::of(why)
    }
}

impl From<minicbor::decode::Error> for Refusal {
    fn from(error: minicbor::decode::Error) -> Self {
        Self::of(error)
    }
}

impl From<minicbor::encode::Error<std::convert::Infallible>> for Refusal {
    fn from(error: minicbor::encode::Error<std::convert::Infallible>) -> Self {
        Self::of(error)
    }
}
