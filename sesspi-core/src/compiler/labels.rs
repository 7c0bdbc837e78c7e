//! Labels, and how a role's type names its peers in them.
//!
//! In a role's choice a label is *addressed*: `Seller.Buy` is `Buy`, to or from `Seller`. So all that
//! compares, checks or sends the labels of two parties does the same for a role's.

pub type Label = String;

/// `Seller.Buy`
pub fn addressed(peer: &str, label: &str) -> Label {
    format!("{peer}.{label}")
}

/// The peer of a label, if it has one, and its own name.
pub fn split_label(label: &str) -> (Option<&str>, &str) {
    label.rsplit_once('.').map_or((None, label), |(peer, name)| (Some(peer), name))
}

/// How a label travels between endpoints: the 64-bit FNV-1a hash of its name.
///
/// A peer's hash is mixed in so that it can be taken out again, because the two ends of a link each
/// address a label to the other.
pub fn label_hash(label: &str) -> u64 {
    let (peer, name) = split_label(label);
    let mix = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
    name.bytes().fold(0xcbf2_9ce4_8422_2325, mix) ^ peer.map_or(0, peer_hash)
}

/// How an endpoint finds its link to a peer. It is never 0, which stands for a binary session's.
pub fn peer_hash(role: &str) -> u64 {
    label_hash(role).rotate_left(17) | 1
}
