//! Live state shared between nodes: who is alive, who owns each case and its latest snapshot, which
//! case a VIN or a number belongs to, and messages from node to node.
//!
//! The rules are in `mayday-lease`. This crate runs them against Redis or in the process, and knows
//! nothing of calls: snapshots and messages are opaque bytes.

mod api;
mod backend;
mod check;
mod cluster;
mod envelope;
mod in_process;
mod messages;
mod node;
mod redis;
mod tasks;

pub use api::{AskError, ClusterError, DEFAULT_LEASE, Health, Notice, Saved, Settings};
pub use cluster::Cluster;
pub use in_process::InProcess;
pub use mayday_lease::{Member, NodeId};
pub use messages::Reply;
