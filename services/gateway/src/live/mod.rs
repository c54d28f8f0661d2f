//! Every node's cases as they change, and who is watching them.
//!
//! Each node notes what its own cases do in a [`journal`]. A node with listeners [`follow`]s every
//! node's journal, its own too, into one [`mirror`], and each listener's [`feed`] reads from that.
//! With no listener on any node, none of it runs.

mod audience;
pub mod feed;
mod follow;
mod journal;
mod mirror;
mod peers;
pub mod roster;

use std::sync::Arc;
use std::time::Duration;

pub use audience::Full;
pub use peers::{Question, answer};

use crate::node::Node;

/// Often enough to see a node drain before it goes.
const LOOK_EVERY: Duration = Duration::from_millis(200);

#[derive(Default)]
pub struct Live {
    pub journal: journal::Journal,
    mirror: mirror::Mirror,
    audience: Arc<audience::Audience>,
    roster: roster::Roster,
}

pub async fn run(node: Arc<Node>) {
    let mirror = async {
        loop {
            node.live.audience.arrived.notified().await;
            follow::while_watched(&node).await;
        }
    };
    let roster = async {
        loop {
            node.live.roster.note(&node.cluster.health().nodes);
            node.live.journal.expire();
            tokio::time::sleep(LOOK_EVERY).await;
        }
    };
    tokio::join!(mirror, roster);
}

/// Tells listeners of the event that has just been added to a finished case in the database.
pub async fn show_amendment(node: &Node, case: &str, document: &str) {
    if let Some(mut event) = node
        .store
        .events(case)
        .await
        .ok()
        .and_then(|mut events| events.pop())
    {
        event.blocks.clear();
        node.live.journal.note_amendment(case, document, event);
    }
}
