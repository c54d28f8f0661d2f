//! Taking on cases that another node, or an earlier run of this one, left behind.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use bytes::Bytes;
use mayday_call::Call;
use mayday_cluster::Notice;
use mayday_store::StoreError;
use parking_lot::Mutex;
use tokio::sync::mpsc;

use super::Node;
use super::owner::{Mail, Owner};

const RESCUE_EVERY: Duration = Duration::from_secs(2);

/// The cases whose snapshots this release can't read.
#[derive(Default)]
pub struct Unrestorable(Mutex<HashSet<String>>);

impl Unrestorable {
    pub fn any(&self) -> bool {
        !self.0.lock().is_empty()
    }
}

impl Node {
    pub(super) async fn heed(self: Arc<Self>, mut notices: mpsc::Receiver<Notice>) {
        while let Some(notice) = notices.recv().await {
            match notice {
                Notice::Adopted {
                    case,
                    epoch,
                    snapshot,
                } => {
                    if !self.adopt(&case, epoch, &snapshot, 0) {
                        self.cluster.abandon(&case, epoch).await;
                    }
                }
                Notice::Lost { case, epoch } => self.let_go(&case, epoch),
                Notice::Request { from, body, reply } => self.take_post(from, &body, reply),
            }
        }
    }

    /// Stops this node's owner of a case without a word to its parties, unless it has a later epoch.
    fn let_go(&self, case: &str, epoch: u64) {
        if let Some(handle) = self.cases.get(case).filter(|it| it.epoch <= epoch) {
            tracing::warn!(case, "another node has adopted a case");
            handle.abort();
        }
    }

    /// Whether the database shows that a later owner has this case, or has ended it.
    pub(super) async fn is_overtaken(&self, case: &str, epoch: u64) -> Result<bool, StoreError> {
        // In this order, so that a first write that lands in between does not look like an end.
        let is_stored = self.store.case(case).await?.is_some();
        let open = self.store.snapshot(case).await?;
        Ok(open.map_or(is_stored, |open| open.epoch > epoch))
    }

    /// Whether the snapshot could be read. `faults` counts the panics that the case has had here.
    pub(super) fn adopt(
        self: &Arc<Self>,
        case: &str,
        epoch: u64,
        snapshot: &Bytes,
        faults: u8,
    ) -> bool {
        match Call::restore(snapshot) {
            Ok(call) => {
                tracing::info!(case, epoch, "adopted");
                let keys = call.keys();
                Owner::new(self.clone(), call, epoch)
                    .restored_from(snapshot.clone(), faults)
                    .spawn(keys, Mail::Resume);
                true
            }
            Err(error) => {
                tracing::error!(case, %error, "cannot restore a case");
                self.give_up_on(case);
                false
            }
        }
    }

    pub(super) fn give_up_on(&self, case: &str) {
        self.unrestorable.0.lock().insert(case.to_owned());
    }

    pub(super) async fn keep_rescuing(self: Arc<Self>) {
        while !self.restored.load(Ordering::Relaxed) {
            tokio::time::sleep(RESCUE_EVERY).await;
            self.rescue().await;
        }
    }

    /// Adopts from the database the open cases that the live store does not know: a lone node's
    /// own, and in a cluster those whose node died while Redis was away.
    pub(super) async fn rescue(self: &Arc<Self>) {
        let rescued = if self.cluster.is_shared() {
            self.rescue_orphans().await
        } else {
            self.restore_own().await
        };
        if let Err(error) = rescued {
            tracing::debug!(%error, "cannot look for cases to restore");
        }
    }

    fn is_unclaimed(&self, case: &str) -> bool {
        !self.is_draining()
            && self.cases.get(case).is_none()
            && !self.unrestorable.0.lock().contains(case)
    }

    /// The live store also remembers what has ended since the database was read.
    async fn is_orphan(&self, case: &str) -> bool {
        self.is_unclaimed(case) && self.cluster.is_known(case).await == Some(false)
    }

    async fn restore_own(self: &Arc<Self>) -> Result<(), StoreError> {
        let name = &self.settings.node;
        for case in self.store.snapshots(Some(name)).await? {
            if self.is_orphan(&case.id).await {
                self.adopt(&case.id, case.epoch + 1, &case.bytes, 0);
            }
        }
        // That list may have come from the spool alone. This one needs the database.
        let open = self.store.open_cases().await?;
        let is_left =
            |(case, owner, _): &(String, String, u64)| owner == name && self.is_unclaimed(case);
        self.restored
            .store(!open.iter().any(is_left), Ordering::Relaxed);
        Ok(())
    }

    async fn rescue_orphans(self: &Arc<Self>) -> Result<(), StoreError> {
        // What this node has yet to write would make its finished cases look abandoned.
        let is_behind = self.store.health().spooled_bytes > 0;
        let members = self.cluster.health().nodes;
        let is_cared_for = |name: &str| {
            name != self.settings.node && members.iter().any(|member| member.id.name() == name)
        };
        for (case, owner, epoch) in self.store.open_cases().await? {
            // Without Redis, only the database can tell this node what it has lost.
            if !self.cluster.holds_lease() || !self.cluster.is_settled() {
                self.let_go(&case, epoch.saturating_sub(1));
            }
            if !is_behind
                && !is_cared_for(&owner)
                && self.is_orphan(&case).await
                && self.store.claim(&case, epoch).await?
                && let Some(snapshot) = self.store.snapshot(&case).await?
                && self.cases.get(&case).is_none()
            {
                self.adopt(&case, epoch + 1, &snapshot.bytes, 0);
            }
        }
        Ok(())
    }
}
