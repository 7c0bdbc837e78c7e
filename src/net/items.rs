//! *Items*: the labels, payloads and faults that a channel's messages are batches of. Each is a
//! kind, a 32-bit length, and that many bytes.

use super::{Fault, FaultKind};

pub(super) const HEADER: usize = 5;

/// A message that is this long gets no more items. It is also the limit on a label or a fault.
pub(super) const BATCH: usize = 1 << 14;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// A payload in wire format 1. `end` has no bytes.
    Postbag = 0,
    /// The name of a label.
    Label = 1,
    /// In the place of an endpoint that could not be delegated. It has no bytes.
    LostEndpoint = 2,
    /// Why the sender is ending the session, as text. It may come at any time.
    Fault = 3,
    /// A payload in wire format 2.
    Cbor = 4,
}

impl Kind {
    const ALL: [Self; 5] =
        [Self::Postbag, Self::Label, Self::LostEndpoint, Self::Fault, Self::Cbor];

    pub(super) fn is_a_value(self) -> bool {
        matches!(self, Self::Postbag | Self::Cbor)
    }
}

/// The limit on a payload in format 2. It is higher, because a payload that fits `limit` in format
/// 1 is often larger in format 2, and should still cross.
pub(super) fn cbor_limit(limit: usize) -> usize {
    limit.saturating_mul(2)
}

pub(super) fn too_large(length: usize, limit: usize) -> Fault {
    Fault::new(
        FaultKind::TooLarge,
        format_args!("a message of {length} bytes is over the limit of {limit}"),
    )
}

pub(super) fn malformed() -> Fault {
    Fault::new(FaultKind::BadPayload, "the peer sent a malformed message")
}

/// Fills `item` with a header and the bytes that `write` adds. Returns the number of those bytes.
pub(super) fn write(
    item: &mut Vec<u8>,
    kind: Kind,
    write: impl FnOnce(&mut Vec<u8>) -> Result<(), Fault>,
) -> Result<usize, Fault> {
    item.clear();
    item.extend([kind as u8, 0, 0, 0, 0]);
    write(item)?;
    let length = item.len() - HEADER;
    let bytes = u32::try_from(length).map_err(|_| too_large(length, u32::MAX as usize))?;
    item[1..HEADER].copy_from_slice(&bytes.to_le_bytes());
    Ok(length)
}

pub(super) fn write_text(item: &mut Vec<u8>, kind: Kind, text: &str) -> Result<(), Fault> {
    let length = write(item, kind, |item| {
        item.extend(text.as_bytes());
        Ok(())
    })?;
    if length > BATCH { Err(too_large(length, BATCH)) } else { Ok(()) }
}

/// The kind and the length of the first item, if its header is all there. `limit` is for payloads.
pub(super) fn header(bytes: &[u8], limit: usize) -> Result<Option<(Kind, usize)>, Fault> {
    let Some(&[kind, a, b, c, d]) = bytes.first_chunk::<HEADER>() else { return Ok(None) };
    let kind = *Kind::ALL.get(usize::from(kind)).ok_or_else(malformed)?;
    let limit = match kind {
        Kind::Postbag => limit,
        Kind::Cbor => cbor_limit(limit),
        Kind::Label | Kind::LostEndpoint | Kind::Fault => BATCH,
    };
    let length = u32::from_le_bytes([a, b, c, d]) as usize;
    if length > limit { Err(too_large(length, limit)) } else { Ok(Some((kind, length))) }
}
