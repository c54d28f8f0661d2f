//! The identity of one run of a node.

use std::{fmt, str::FromStr, sync::Arc};

use serde::{Deserialize, Serialize};

/// A node's name and a nonce drawn at boot, written `name@nonce`.
///
/// A restarted node is a new instance, so it cannot be mistaken for the one that died.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct NodeId(Arc<str>);

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a node instance is written as a name, `@` and 16 hexadecimal digits")]
pub struct BadNodeId;

/// A node whose lease is in force.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Member {
    pub id: NodeId,
    pub draining: bool,
}

impl NodeId {
    pub fn new(name: &str, nonce: u64) -> Self {
        Self(format!("{name}@{nonce:016x}").into())
    }

    pub fn name(&self) -> &str {
        self.0.rsplit_once('@').map_or("", |(name, _)| name)
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for NodeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl FromStr for NodeId {
    type Err = BadNodeId;

    fn from_str(text: &str) -> Result<Self, BadNodeId> {
        let (_, nonce) = text.rsplit_once('@').ok_or(BadNodeId)?;
        let valid = nonce.len() == 16 && nonce.bytes().all(|digit| digit.is_ascii_hexdigit());
        valid.then(|| Self(text.into())).ok_or(BadNodeId)
    }
}

impl TryFrom<String> for NodeId {
    type Error = BadNodeId;

    fn try_from(text: String) -> Result<Self, BadNodeId> {
        text.parse()
    }
}

impl From<NodeId> for String {
    fn from(id: NodeId) -> Self {
        id.to_string()
    }
}
