//! Spreading cases over partitions and nodes. Every release must hash alike.

use crate::NodeId;

/// The partition of a case, or of a node's channel.
pub fn partition_of(name: &str, partitions: usize) -> usize {
    (hash(&[name]) % partitions.max(1) as u64) as usize
}

/// The node whose share a case is. This is rendezvous hashing, so nodes whose lists differ by one
/// member still agree about most cases.
pub(crate) fn heir<'a>(case: &str, nodes: impl Iterator<Item = &'a NodeId>) -> Option<&'a NodeId> {
    nodes.max_by_key(|node| hash(&[node.as_str(), case]))
}

/// FNV-1a, and then SplitMix64's finaliser, because names differ in only their last bytes.
fn hash(parts: &[&str]) -> u64 {
    let bytes = parts.iter().flat_map(|part| part.bytes());
    let mut hash = bytes.fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    });
    hash = (hash ^ (hash >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    hash = (hash ^ (hash >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    hash ^ (hash >> 31)
}
