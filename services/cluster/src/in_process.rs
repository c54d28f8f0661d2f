//! Live state without Redis.

use std::{collections::HashMap, future::pending, sync::Arc, time::Instant};

use bytes::Bytes;
use mayday_lease::{NodeId, Op, Outcome, Registry, timing::millis};
use parking_lot::Mutex;
use tokio::sync::watch;

use crate::backend::Inbox;

/// Nodes that are started on clones of one of these form a cluster.
#[derive(Clone)]
pub struct InProcess(Arc<Inner>);

struct Inner {
    origin: Instant,
    registry: Mutex<Registry>,
    inboxes: Mutex<HashMap<NodeId, Inbox>>,
}

struct Listening<'a>(&'a InProcess, &'a NodeId);

impl Default for InProcess {
    fn default() -> Self {
        Self(Arc::new(Inner {
            origin: Instant::now(),
            registry: Mutex::default(),
            inboxes: Mutex::default(),
        }))
    }
}

impl InProcess {
    pub(crate) fn apply(&self, by: &NodeId, op: &Op) -> Outcome {
        let mut registry = self.0.registry.lock();
        registry.apply(by, op, millis(self.0.origin.elapsed()) + 1)
    }

    pub(crate) fn publish(&self, to: &NodeId, message: &Bytes) -> bool {
        let inbox = self.0.inboxes.lock().get(to).cloned();
        inbox.map(|inbox| inbox(message.clone())).is_some()
    }

    pub(crate) async fn listen(
        &self,
        node: &NodeId,
        inbox: Inbox,
        listening: &watch::Sender<bool>,
    ) {
        self.0.inboxes.lock().insert(node.clone(), inbox);
        let _until_dropped = Listening(self, node);
        listening.send_replace(true);
        pending().await
    }
}

impl Drop for Listening<'_> {
    fn drop(&mut self) {
        self.0.0.inboxes.lock().remove(self.1);
    }
}
