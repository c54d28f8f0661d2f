//! Keeping this node's recordings and SIP messages.

use std::sync::Arc;

use mayday_call::merged_key;

use super::Node;

impl Node {
    pub(super) async fn keep_archive(self: Arc<Self>) {
        let node = Arc::downgrade(&self);
        // The dialogs of an absorbed case go on under its id.
        let is_here = move |case: &str| {
            node.upgrade().is_some_and(|node| {
                node.cases.get(case).is_some() || !node.cases.find(&[merged_key(case)]).is_empty()
            })
        };
        let (table, address) = (self.store.database().archive(), self.settings.address.ip());
        self.archive.start(table, address, is_here).await;
    }
}
