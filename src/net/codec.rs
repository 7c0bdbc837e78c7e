//! Payloads as bytes, and their names across builds.

use super::{Fault, FaultKind};
use crate::link::Packet;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::any::type_name;

/// `Vec<Key>` for `alloc::vec::Vec<store::Key>`: two programs put their types in different places.
pub(super) fn without_paths(name: &str) -> String {
    let mut short = String::new();
    for piece in name.split("::") {
        short.truncate(
            short.trim_end_matches(|c: char| c.is_alphanumeric() || "_{}#".contains(c)).len(),
        );
        short.push_str(piece);
    }
    short
}

/// Each payload stands alone, with the names of its fields and variants.
const FORMAT: postbag::cfg::Full =
    postbag::cfg::Full::new().with_version(postbag::cfg::Version::Postbag1).with_header(false);

pub(super) struct Codec {
    pub(super) encode: fn(Packet, &mut Vec<u8>) -> Result<(), Fault>,
    pub(super) decode: fn(&[u8]) -> Result<Packet, Fault>,
}

impl Codec {
    pub(super) fn of<T: Serialize + DeserializeOwned + Send + 'static>() -> Self {
        Self { encode: encode::<T>, decode: decode::<T> }
    }
}

fn bad_payload<T>(verb: &str, why: impl std::fmt::Display) -> Fault {
    Fault::new(
        FaultKind::BadPayload,
        format_args!("cannot {verb} a `{}`: {why}", without_paths(type_name::<T>())),
    )
}

/// For a message of the local process that is not what its protocol says.
pub(super) fn misfit<T>(_: T) -> Fault {
    Fault::new(FaultKind::BadPayload, crate::Error::Bug)
}

fn encode<T: Serialize + 'static>(packet: Packet, bytes: &mut Vec<u8>) -> Result<(), Fault> {
    postbag::serialize(FORMAT, bytes, &packet.open::<T>().map_err(misfit)?)
        .map_err(|error| bad_payload::<T>("encode", error))
}

fn decode<T: DeserializeOwned + Send + 'static>(mut bytes: &[u8]) -> Result<Packet, Fault> {
    let length = bytes.len();
    let value: T = postbag::deserialize_buf_read(FORMAT, &mut bytes, Some(length))
        .map_err(|error| bad_payload::<T>("decode", error))?;
    if !bytes.is_empty() {
        return Err(bad_payload::<T>("decode", "there are bytes left over"));
    }
    Ok(Packet::new(value))
}
