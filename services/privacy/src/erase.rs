//! Erasing one person's data.

use jiff::Timestamp;
use mayday_access::Entry;
use mayday_store::StoreError;
use serde::Serialize;
use utoipa::ToSchema;

use crate::incident::Incident;
use crate::search::Holdings;
use crate::{Privacy, PrivacyError, Subject};

/// Incidents in one transaction: few enough that no call's write waits long for it.
pub(crate) const BATCH: usize = 32;

#[derive(Debug, Default, Serialize, ToSchema)]
#[schema(as = Erasure)]
pub struct Erased {
    /// How many cases.
    pub erased: usize,
    pub kept: Vec<Kept>,
    /// How many subscriber records.
    pub subscribers: usize,
    /// Where traces may be left.
    pub warnings: Vec<String>,
}

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = KeptCase)]
pub struct Kept {
    pub case: String,
    pub why: String,
}

impl Privacy {
    /// Whatever stops it half-way, asking again finishes it.
    pub async fn erase(
        &self,
        subject: &Subject,
        actor: &str,
        now: Timestamp,
    ) -> Result<Erased, PrivacyError> {
        let holdings = self.holdings(subject).await?;
        self.delete(holdings, actor, now)
            .await
            .map_err(PrivacyError::Unfinished)
    }

    async fn delete(
        &self,
        holdings: Holdings,
        actor: &str,
        now: Timestamp,
    ) -> Result<Erased, StoreError> {
        let (database, mut outcome) = (&self.0.database, Erased::default());
        let mut left = Vec::new();
        for incidents in holdings.incidents.chunks(BATCH) {
            let groups: Vec<_> = incidents.iter().map(Incident::ids).collect();
            let deleted = database.delete_cases(&groups, now).await?;
            for case in &deleted {
                (self.0.audit)(Entry::new(actor, "cases.erase").case(case));
            }
            outcome.erased += deleted.len();
            left.extend(
                groups
                    .into_iter()
                    .flatten()
                    .filter(|id| !deleted.contains(id)),
            );
        }
        // Read again, since it is the deleting transaction that decides.
        for incident in Incident::load(database, left).await? {
            for case in incident.ids() {
                let why = incident.why_kept(&case);
                let why = why.unwrap_or_else(|| "it was in use a moment ago; ask again".to_owned());
                outcome.kept.push(Kept { case, why });
            }
        }
        for vin in holdings.subscribers.keys() {
            outcome.subscribers += usize::from(database.subscribers().delete(vin).await?);
        }

        database.finish_deleting(now).await?;
        let _alone = self.0.has_traces.lock().await;
        database.clean_set_aside(&self.0.data_dir).await?;
        for file in database.rewrite_files().await? {
            outcome.warnings.push(format!(
                "{file} is too large to rewrite while calls go on, so fragments may be left in its unused \
                 space; a backup and a restore removes them"
            ));
        }
        Ok(outcome)
    }
}
