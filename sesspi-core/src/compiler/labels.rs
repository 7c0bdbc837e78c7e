//! Labels, and how a role's type names its peers in them.
//!
//! In a role's choice a label is *addressed*: `Seller.Buy` is `Buy`, to or from `Seller`. So the
//! code that compares, checks or sends the labels of two parties works for a role's too.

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
/// The peer's hash is mixed in by XOR, so that the runtime can take it out again. The sender and
/// the receiver each address a label to the other, and agree only on its bare name.
pub fn label_hash(label: &str) -> u64 {
    let (peer, name) = split_label(label);
    let mix = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
    name.bytes().fold(0xcbf2_9ce4_8422_2325, mix) ^ peer.map_or(0, peer_hash)
}

/// The number by which a role's endpoint finds its link to this peer. It is never 0, which stands
/// for the peer in a session of two parties.
pub fn peer_hash(role: &str) -> u64 {
    label_hash(role).rotate_left(17) | 1
}
