//! Making a turn stick: first the snapshot, then whatever the world gets to see.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use mayday_call::Action;
use mayday_call::custody::{self, Title, Verdict};
use mayday_cluster::Saved;
use mayday_sip::Transmit;
use mayday_store::{CaseWrite, Receipt};

use super::{Done, Owner, Yielded};
use crate::clock;
use crate::node::record::Listing;

const LOOK_AGAIN: Duration = Duration::from_millis(50);
/// As long as the parties take to bear witness, so that asking both costs no more than asking them.
const DATABASE_PATIENCE: Duration = Duration::from_millis(600);

impl Owner {
    pub(super) async fn commit(&mut self) -> Result<(), Yielded> {
        let actions = std::mem::take(&mut self.actions);
        if !self.call.has_begun() {
            for action in actions {
                self.perform(action);
            }
            return Ok(());
        }
        let snapshot = self.call.snapshot();
        let has_changed = std::mem::replace(&mut self.snapshot, snapshot) != self.snapshot;
        let shows_change = has_changed && self.show();

        let is_sure = self.is_sure();
        // Dialling the PSAP waits for nothing. All else waits a moment for the snapshot, so that an
        // adopter knows of everything that a peer has been told.
        let saves_last = is_sure && actions.contains(&Action::Fence { dials_psap: true });
        let mut title = Title::Held;
        if !saves_last && (has_changed || !is_sure) {
            title = self.save().await;
        }
        let mut keeps = Vec::new();
        for action in actions {
            if self.needs_custody(&action, title) {
                self.wait_for_custody(title).await?;
                title = Title::Held;
            }
            keeps.extend(self.perform(action));
        }
        // In a cluster Redis has the live state, and the database's copy is only for a double fault.
        let is_only_copy = has_changed && !self.node.cluster.is_shared();
        if is_only_copy || shows_change || !self.events.is_empty() || !keeps.is_empty() {
            let receipt = self.write(Some(self.snapshot.clone()));
            self.report_kept(receipt, keeps);
        }
        if saves_last {
            title = self.save().await;
        }
        self.node.cases.set_busy(&self.handle, self.is_busy());
        if title == Title::Lost {
            Err(Yielded)
        } else {
            Ok(())
        }
    }

    fn is_busy(&self) -> bool {
        self.call.is_busy() || self.owes_a_call
    }

    /// No other node can have the case.
    pub(super) fn is_sure(&self) -> bool {
        !self.adoptable
            || self.node.cluster.holds(&self.handle.id, self.handle.epoch) && !self.suspects_redis()
    }

    /// A Redis that has just returned may not yet know of the owner that the parties have gone to.
    fn suspects_redis(&self) -> bool {
        self.adoptable && !self.node.cluster.is_settled() && self.has_gone_quiet()
    }

    pub(super) fn has_gone_quiet(&self) -> bool {
        custody::has_gone_quiet(self.room.last_heard(), clock::now())
    }

    /// Once the parties have gone quiet, no request is sent in doubt and nothing is recorded: a
    /// dialog's own timers send BYEs too, and a request that has timed out here may have its answer there.
    fn needs_custody(&self, action: &Action, title: Title) -> bool {
        match (title, action) {
            (Title::Held, _) => false,
            (Title::Lost, _) | (_, Action::Fence { .. }) => true,
            (
                _,
                Action::Transmit(Transmit {
                    branch: Some(_), ..
                })
                | Action::Record(_),
            ) => self.has_gone_quiet(),
            _ => false,
        }
    }

    /// Lets this node's API see the case as it is now. Returns whether that is any different.
    fn show(&mut self) -> bool {
        let keys = self.call.keys();
        let is_first = self.handle.listing().is_none();
        if self.node.cases.set_keys(&self.handle, keys.clone()) || is_first {
            self.node.cluster.set_keys(&self.handle.id, &keys);
        }
        let view = self.call.case().view(&self.node.settings.rules);
        self.owes_a_call = view.bridges_at.is_some() || view.calling_back;
        self.room.name(&view.legs);
        let listing = Listing::of(view, &self.node.config.console.outcomes.0);
        let differs = self.handle.listing().is_none_or(|shown| *shown != listing);
        self.node.cases.show(&self.handle, Arc::new(listing));
        differs
    }

    async fn save(&mut self) -> Title {
        let cluster = &self.node.cluster;
        let saved = cluster
            .save(
                &self.handle.id,
                self.handle.epoch,
                self.snapshot.clone(),
                self.is_busy(),
            )
            .await;
        self.adoptable |= saved != Saved::Unknown { ever_sent: false };
        if self.adoptable {
            self.room.set_adoptable();
        }
        match saved {
            Saved::Superseded => Title::Lost,
            // Even a yes may have been given before a pause.
            _ if !self.is_sure() => Title::InDoubt,
            Saved::Yes | Saved::Unknown { .. } => Title::Held,
        }
    }

    async fn wait_for_custody(&mut self, mut title: Title) -> Result<(), Yielded> {
        let (since, mut has_answered) = (clock::now(), false);
        loop {
            // An adopter writes to the database too, so it is a witness even when no party is.
            let is_asking = title == Title::InDoubt
                && !has_answered
                && clock::now() < since + DATABASE_PATIENCE;
            if is_asking {
                let asked = self.node.is_overtaken(&self.handle.id, self.handle.epoch);
                match tokio::time::timeout(DATABASE_PATIENCE, asked).await {
                    Ok(Ok(true)) => return Err(Yielded),
                    Ok(Ok(false)) => has_answered = true,
                    Ok(Err(_)) | Err(_) => {}
                }
            }
            match custody::verdict(title, since, self.room.last_heard()) {
                Verdict::Act if has_answered || !is_asking => return Ok(()),
                Verdict::Yield => return Err(Yielded),
                Verdict::Act | Verdict::Wait => tokio::time::sleep(LOOK_AGAIN).await,
            }
            title = self.save().await;
        }
    }

    /// Hands the store the case and its new events. With no snapshot, the case is over.
    pub(super) fn write(&mut self, snapshot: Option<Bytes>) -> Receipt {
        let listing = self.handle.listing().unwrap_or_else(|| {
            Arc::new(Listing::of(
                self.call.case().view(&self.node.settings.rules),
                &self.node.config.console.outcomes.0,
            ))
        });
        self.revision += 1;
        self.node.live.journal.note(&self.handle, &self.events);
        self.node.store.write(CaseWrite {
            id: self.handle.id.clone(),
            epoch: self.handle.epoch,
            revision: self.revision,
            summary: listing.summary.clone(),
            document: listing.document.clone(),
            events: std::mem::take(&mut self.events),
            snapshot,
        })
    }

    fn report_kept(&mut self, receipt: Receipt, ids: Vec<u32>) {
        use futures_util::FutureExt;
        let on_disk = receipt.map(|kept| kept.is_ok()).shared();
        for id in ids {
            self.errands.spawn(
                on_disk
                    .clone()
                    .map(move |on_disk| Done::Input(mayday_case::Input::Kept { id, on_disk })),
            );
        }
    }
}
