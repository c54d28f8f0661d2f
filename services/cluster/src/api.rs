//! What goes into a [`Cluster`](crate::Cluster) and what comes out.

use std::{fmt, path::PathBuf, time::Duration};

use bytes::Bytes;
use mayday_lease::{Member, NodeId};

use crate::Reply;

pub const DEFAULT_LEASE: Duration = Duration::from_millis(600);

#[derive(Clone)]
pub struct Settings {
    pub node: String,
    /// Without it, live state stays in the process.
    pub redis_url: Option<String>,
    /// PEM certificates to trust in place of the system's.
    pub redis_ca_file: Option<PathBuf>,
    /// How long a node may be silent before others adopt its cases.
    pub lease: Duration,
}

impl fmt::Debug for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The URL may hold a password.
        f.debug_struct("Settings")
            .field("node", &self.node)
            .field("redis_ca_file", &self.redis_ca_file)
            .field("lease", &self.lease)
            .finish_non_exhaustive()
    }
}

/// Why a node cannot start, for which an absent Redis is no reason, or why a check failed.
#[derive(Debug, thiserror::Error)]
pub enum ClusterError {
    #[error("{setting}: {problem}")]
    Setting {
        setting: &'static str,
        problem: String,
    },
    /// Only from [`Cluster::try_redis`](crate::Cluster::try_redis).
    #[error("{0}")]
    Redis(String),
    #[error("cannot start the thread that renews the lease: {0}")]
    Thread(#[source] std::io::Error),
}

impl ClusterError {
    pub(crate) fn setting(setting: &'static str, problem: impl Into<String>) -> Self {
        Self::Setting {
            setting,
            problem: problem.into(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Health {
    /// True without Redis.
    pub redis_up: bool,
    /// Why Redis, or one shard of it, is away.
    pub error: Option<String>,
    /// The live nodes, this one included. Only this one while Redis is away.
    pub nodes: Vec<Member>,
    /// The cases that this node owns.
    pub cases: usize,
    /// The writes that Redis has yet to confirm.
    pub unpublished: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Saved {
    Yes,
    /// Another node owns the case, or it has ended.
    Superseded,
    /// Redis did not answer in time. The snapshot is published as soon as it does.
    Unknown {
        /// Whether Redis could hold any snapshot of this case. If not, nobody has adopted it.
        ever_sent: bool,
    },
}

#[derive(Debug)]
pub enum Notice {
    /// This node now owns the case, and saves it under this epoch.
    Adopted {
        case: String,
        epoch: u64,
        snapshot: Bytes,
    },
    /// Another node owns the case, or has ended it. Only this epoch and earlier ones are over.
    Lost { case: String, epoch: u64 },
    /// From `ask` or `tell` on some node.
    Request {
        from: NodeId,
        body: Bytes,
        reply: Reply,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum AskError {
    /// The node certainly did not see the request.
    #[error("the request was not delivered")]
    NotDelivered,
    /// The node may have acted on the request.
    #[error("the request was not answered")]
    NoAnswer,
}
