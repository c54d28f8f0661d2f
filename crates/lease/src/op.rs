//! What a node asks of a registry, and the answers. Times are milliseconds on the registry's clock.

use bytes::Bytes;
use sha2::{Digest, Sha256};

use crate::NodeId;

/// The most cases that [`Op::List`] or [`Op::News`] names at once.
pub const LIST_LIMIT: usize = 1024;

/// Each is atomic, and is made in the name of one node.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Op {
    /// Answered by [`Outcome::View`].
    Renew {
        lease_ms: u64,
        draining: bool,
    },
    Write(Write),
    /// The cases of a node, or the abandoned ones, those with calls first.
    List {
        owner: Option<NodeId>,
    },
    /// Adopts a case at the next epoch if `from` still owns it and has no lease, and the asker has
    /// a lease and is not draining.
    Take {
        case: String,
        from: Option<NodeId>,
    },
    /// The cases that came to the asker or left it, and that it has not yet acted on.
    News,
    /// Fetches a case that is the asker's, or else drops it from the asker's news.
    Collect {
        case: String,
    },
    /// Answered by [`Outcome::Record`].
    Lookup {
        case: String,
    },
    /// Points all the keys at the case for a few seconds, unless any is taken.
    Claim {
        case: String,
        keys: Vec<MatchKey>,
    },
    Find {
        keys: Vec<MatchKey>,
    },
    /// Points the keys at the case. Those of another case are taken only by `force`.
    Point {
        case: String,
        keys: Vec<MatchKey>,
        force: bool,
    },
    /// Drops those of the keys that point at the case.
    Unpoint {
        case: String,
        keys: Vec<MatchKey>,
    },
}

/// A higher epoch always wins. Within one, the first writer is the owner, and `sequence` orders
/// its writes however they arrive.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Write {
    pub case: String,
    pub epoch: u64,
    pub sequence: u64,
    pub snapshot: Bytes,
    pub urgent: bool,
    /// Stored with the case, so that an adopter inherits them.
    pub keys: Vec<MatchKey>,
    pub fate: Fate,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fate {
    Keep,
    /// Leaves a tombstone.
    End,
    /// Leaves the case to any other node.
    Abandon,
    /// Makes `to` the owner at the next epoch, unless it is unfit or the write comes too late.
    Give {
        to: NodeId,
        before: u64,
    },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    View(View),
    /// This write, or a later one of the same owner, is stored.
    Stored,
    Given,
    /// Stored, but not given.
    Declined,
    Superseded,
    /// Each case, and whether it is urgent.
    Cases(Vec<(String, bool)>),
    Granted(Grant),
    Record {
        /// True of ended and abandoned cases too.
        known: bool,
        owner: Option<NodeId>,
        /// For how long the registry has known the asker, which shows if it was just emptied.
        acquainted_ms: u64,
    },
    /// The cases that keys point at, each once, and who pointed them there.
    Pointers(Vec<(String, NodeId)>),
    Nothing,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Grant {
    pub epoch: u64,
    pub snapshot: Bytes,
    pub urgent: bool,
    pub keys: Vec<MatchKey>,
}

/// A partition just after a renewal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct View {
    pub now: u64,
    /// The asker's renewal before this one, or 0 if the registry knows of none.
    pub previous: u64,
    /// Those in force, and lapsed ones that still have cases, in the order of their nodes.
    pub leases: Vec<Lease>,
    pub has_abandoned: bool,
    pub has_news: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lease {
    pub node: NodeId,
    pub renewed: u64,
    pub until: u64,
    pub draining: bool,
}

impl View {
    pub(crate) fn live(&self) -> impl Iterator<Item = &Lease> {
        self.leases.iter().filter(|lease| self.now < lease.until)
    }
}

/// The hash of a VIN, a number or the like, in hexadecimal.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct MatchKey(pub String);

impl MatchKey {
    /// Hashes each key, and drops repeats.
    pub fn all(keys: &[String]) -> Vec<Self> {
        let mut hashes = Vec::new();
        for key in keys {
            let hash = Self(hex::encode(Sha256::digest(key)));
            if !hashes.contains(&hash) {
                hashes.push(hash);
            }
        }
        hashes
    }
}
