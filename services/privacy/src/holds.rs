//! Legal holds. One on any case of an incident keeps all of it.

use jiff::Timestamp;
use mayday_store::HoldRow;
use serde::Serialize;
use utoipa::ToSchema;

use crate::incident::Incident;
use crate::{Privacy, PrivacyError};

const MAX_REASON_CHARS: usize = 500;
const PAGE: usize = 1000;

#[derive(Debug, PartialEq, Eq, Serialize, ToSchema)]
#[schema(as = LegalHold)]
pub struct Hold {
    /// The case that it was placed on.
    pub case: String,
    pub by: String,
    pub at: Timestamp,
    pub reason: String,
}

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = LegalHoldPage)]
pub struct HoldPage {
    pub holds: Vec<Hold>,
    /// The `after` of the next page.
    pub next: Option<String>,
}

impl From<HoldRow> for Hold {
    fn from(
        HoldRow {
            case,
            at,
            by,
            reason,
        }: HoldRow,
    ) -> Self {
        Self {
            case,
            by,
            at,
            reason,
        }
    }
}

impl Privacy {
    /// The case's own, or else the oldest on a case that it was merged with.
    pub async fn hold_on(&self, case: &str) -> Result<Option<Hold>, PrivacyError> {
        self.require(case).await?;
        let incidents = Incident::load(&self.0.database, [case.to_owned()]).await?;
        let ids: Vec<_> = incidents.iter().flat_map(Incident::ids).collect();
        let holds = self.0.database.holds_on(&ids).await?;
        Ok(holds
            .into_iter()
            .min_by_key(|hold| hold.case != case)
            .map(Hold::from))
    }

    pub async fn place_hold(
        &self,
        case: &str,
        by: &str,
        reason: &str,
        at: Timestamp,
    ) -> Result<Hold, PrivacyError> {
        let reason = reason.trim();
        if !(1..=MAX_REASON_CHARS).contains(&reason.chars().count()) {
            let cause = format!("reason: must have from 1 to {MAX_REASON_CHARS} characters");
            return Err(PrivacyError::Invalid(cause));
        }
        self.require(case).await?;
        let (case, by, reason) = (case.to_owned(), by.to_owned(), reason.to_owned());
        let hold = HoldRow {
            case,
            at,
            by,
            reason,
        };
        if self.0.database.place_hold(&hold).await? {
            return Ok(hold.into());
        }
        self.require(&hold.case).await?;
        Err(PrivacyError::AlreadyHeld)
    }

    /// Lifts the hold that [`Privacy::hold_on`] shows, and returns it.
    pub async fn lift_hold(&self, case: &str) -> Result<Hold, PrivacyError> {
        let hold = self.hold_on(case).await?.ok_or(PrivacyError::NotHeld)?;
        self.0.database.lift_hold(&hold.case).await?;
        Ok(hold)
    }

    pub async fn holds(&self, after: Option<&str>) -> Result<HoldPage, PrivacyError> {
        let mut rows = self.0.database.holds(after, PAGE + 1).await?;
        let has_more = rows.len() > PAGE;
        rows.truncate(PAGE);
        Ok(HoldPage {
            next: rows
                .last()
                .filter(|_| has_more)
                .map(|last| last.case.clone()),
            holds: rows.into_iter().map(Hold::from).collect(),
        })
    }

    async fn require(&self, case: &str) -> Result<(), PrivacyError> {
        // A case that has just opened may be on its way to the database.
        let _ = self.0.store.flush().await;
        self.0
            .store
            .case(case)
            .await?
            .map(drop)
            .ok_or(PrivacyError::NoSuchCase)
    }
}
