//! Deleting what is past its period.
//!
//! Every node sweeps. Two that meet on a case take turns at its row, and the second finds it gone.

use std::time::Duration;

use jiff::Timestamp;
use mayday_access::Entry;
use mayday_store::{ArchiveKind, StoreError};
use tokio::time::{Instant, sleep};

use crate::Privacy;
use crate::erase::BATCH;
use crate::incident::Incident;

/// In the audit log. No user's name has brackets.
const ACTOR: &str = "(retention)";
/// So that a backlog of one kind holds up no other, and the audit log keeps up.
const MAX_A_SWEEP: usize = 10_000;

/// How many cases were deleted, or lost their recordings or SIP messages.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Swept {
    pub cases: usize,
    pub recordings: usize,
    pub sip_messages: usize,
}

/// Calls get the database for most of the time.
async fn rest(since: Instant) {
    sleep(3 * since.elapsed()).await;
}

impl Privacy {
    /// Sweeps for ever. With no period set, it still finishes what an erasure left.
    pub async fn run(self, clock: fn() -> Timestamp) {
        let mut was_failing = false;
        loop {
            let outcome = self.sweep(clock()).await;
            if let (Err(error), false) = (&outcome, was_failing) {
                tracing::warn!(%error, "what is past its retention period cannot be deleted");
            }
            was_failing = outcome.is_err();
            sleep(self.0.periods.sweep_every()).await;
        }
    }

    pub async fn sweep(&self, now: Timestamp) -> Result<Swept, StoreError> {
        let (periods, mut swept) = (self.0.periods, Swept::default());
        let cutoff = |period: Option<Duration>| now.checked_sub(period?).ok();
        // One kind's failure spares no other.
        let outcomes = [
            self.sweep_cases(cutoff(periods.cases), now, &mut swept.cases)
                .await,
            self.sweep_archive(
                ArchiveKind::Recording,
                cutoff(periods.recordings.or(periods.cases)),
                &mut swept.recordings,
            )
            .await,
            self.sweep_archive(
                ArchiveKind::Sip,
                cutoff(periods.sip_messages.or(periods.cases)),
                &mut swept.sip_messages,
            )
            .await,
        ];
        let Swept {
            cases,
            recordings,
            sip_messages,
        } = swept;
        if swept != Swept::default() {
            let detail =
                format!("cases: {cases}, recordings: {recordings}, SIP ladders: {sip_messages}");
            (self.0.audit)(Entry::new(ACTOR, "retention.delete").detail(&detail));
            tracing::info!(
                cases,
                recordings,
                sip_messages,
                "deleted what was past its retention period"
            );
        }

        let database = &self.0.database;
        let mut has_traces = self.0.has_traces.lock().await;
        *has_traces |= swept != Swept::default();
        *has_traces |= database.finish_deleting(now).await?;
        if *has_traces {
            database.empty_logs().await?;
            *has_traces = false;
        }
        if self.0.store.health().set_aside_bytes > 0 {
            database.clean_set_aside(&self.0.data_dir).await?;
        }
        outcomes
            .into_iter()
            .collect::<Result<(), _>>()
            .map(|()| swept)
    }

    async fn sweep_cases(
        &self,
        cutoff: Option<Timestamp>,
        now: Timestamp,
        count: &mut usize,
    ) -> Result<(), StoreError> {
        let (database, mut after) = (&self.0.database, None);
        while let Some(cutoff) = cutoff.filter(|_| *count < MAX_A_SWEEP) {
            let began = Instant::now();
            let page = database.closed_cases(cutoff, after.as_ref(), BATCH).await?;
            let incidents = Incident::load(database, page.iter().map(|(_, id)| id.clone())).await?;
            let expired = incidents
                .iter()
                .filter(|incident| incident.has_expired(cutoff));
            let groups: Vec<_> = expired.map(Incident::ids).collect();
            let deleted = database.delete_cases(&groups, now).await?.len();
            *count += deleted;
            if deleted > 0 {
                database.finish_deleting(now).await?;
            }
            if page.len() < BATCH {
                break;
            }
            after = page.last().cloned();
            rest(began).await;
        }
        Ok(())
    }

    async fn sweep_archive(
        &self,
        kind: ArchiveKind,
        cutoff: Option<Timestamp>,
        count: &mut usize,
    ) -> Result<(), StoreError> {
        let (database, mut after) = (&self.0.database, None::<String>);
        while let Some(cutoff) = cutoff.filter(|_| *count < MAX_A_SWEEP) {
            let began = Instant::now();
            let page = database
                .archive()
                .cases(kind, after.as_deref(), BATCH)
                .await?;
            let incidents = Incident::load(database, page.iter().map(|(id, _)| id.clone())).await?;
            let (mut expired, mut is_last) = (Vec::new(), page.len() < BATCH);
            for (id, ended_at) in &page {
                let found = incidents.iter().find_map(|incident| {
                    Some((incident, incident.0.iter().find(|member| member.id == *id)?))
                });
                // Pieces whose case never reached the database go by their own age.
                if found.map_or(*ended_at <= cutoff, |(incident, _)| {
                    incident.has_expired(cutoff)
                }) {
                    expired.push(id.clone());
                }
                // Ids sort by age, so all that follow are younger still.
                is_last |= found.is_some_and(|(_, member)| member.opened_at > cutoff);
            }
            if !expired.is_empty() && database.archive().delete(kind, &expired).await? > 0 {
                *count += expired.len();
            }
            if is_last {
                break;
            }
            after = page.last().map(|(id, _)| id.clone());
            rest(began).await;
        }
        Ok(())
    }
}
