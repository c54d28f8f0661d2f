//! Legal holds.

use jiff::Timestamp;
use sqlx::{AssertSqlSafe, Row, any::AnyRow};

use super::{DEADLINE, Database};
use crate::{
    StoreError,
    column::{from_text, from_time, number, text, time},
};

const SELECT: &str = "SELECT case_id, placed_at, placed_by, reason FROM holds";

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct HoldRow {
    pub case: String,
    pub at: Timestamp,
    pub by: String,
    pub reason: String,
}

impl Database {
    /// Says whether it was placed. It is not if the case has a hold, or does not exist.
    pub async fn place_hold(&self, hold: &HoldRow) -> Result<bool, StoreError> {
        // With the lock, either a deletion sees the hold or this sees that the case is gone.
        let sql = format!(
            "INSERT INTO holds (case_id, placed_at, placed_by, reason)
             SELECT id, $2, $3, $4 FROM cases WHERE id = $1 {} ON CONFLICT DO NOTHING RETURNING 1",
            self.locking("FOR KEY SHARE")
        );
        let insert = sqlx::query(AssertSqlSafe(sql))
            .bind(text(&hold.case))
            .bind(time(hold.at))
            .bind(text(&hold.by))
            .bind(text(&hold.reason));
        Ok(!self.fetch(DEADLINE, insert).await?.is_empty())
    }

    pub async fn lift_hold(&self, case: &str) -> Result<(), StoreError> {
        let delete = sqlx::query("DELETE FROM holds WHERE case_id = $1").bind(text(case));
        self.fetch(DEADLINE, delete).await.map(drop)
    }

    /// Oldest first.
    pub async fn holds_on(&self, cases: &[String]) -> Result<Vec<HoldRow>, StoreError> {
        let sql = format!("{SELECT} WHERE case_id {{}} ORDER BY placed_at, case_id");
        self.fetch(DEADLINE, self.among(&sql, cases))
            .await?
            .iter()
            .map(hold)
            .collect()
    }

    /// A page, in the order of case ids.
    pub async fn holds(
        &self,
        after: Option<&str>,
        limit: usize,
    ) -> Result<Vec<HoldRow>, StoreError> {
        let sql = format!("{SELECT} WHERE case_id > $1 ORDER BY case_id LIMIT $2");
        let select = sqlx::query(AssertSqlSafe(sql))
            .bind(text(after.unwrap_or("")))
            .bind(number(limit));
        self.fetch(DEADLINE, select)
            .await?
            .iter()
            .map(hold)
            .collect()
    }
}

fn hold(row: &AnyRow) -> Result<HoldRow, StoreError> {
    Ok(HoldRow {
        case: from_text(row.try_get(0)?),
        at: from_time(row.try_get(1)?),
        by: from_text(row.try_get(2)?),
        reason: from_text(row.try_get(3)?),
    })
}
