//! Who owns each live case: leases, epochs and adoption.
//!
//! Live state is split into partitions. Each is one [`Registry`], here or as a script in Redis,
//! with its own leases, so that "the owner's lease has run out" and "the case is now mine" are one
//! atomic step. A [`Holder`] is one node's side: it says which [`Op`]s to send, and turns their
//! [`Outcome`]s into [`Event`]s. Both are handed the time, and are deterministic.

mod contact;
mod holder;
mod node;
mod op;
mod queue;
mod registry;
mod share;
pub mod timing;

pub use holder::{Event, Holder, INDEX_PARTITION, Ticket};
pub use node::{BadNodeId, Member, NodeId};
pub use op::{Fate, Grant, LIST_LIMIT, Lease, MatchKey, Op, Outcome, View, Write};
pub use registry::Registry;
pub use share::partition_of;
