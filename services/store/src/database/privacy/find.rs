//! Which cases are a person's, and which are old.

use jiff::Timestamp;
use sqlx::{Row, any::AnyRow};

use super::{DEADLINE, Database};
use crate::{
    StoreError,
    column::{clip, from_text, from_time, number, text, time},
};

/// A number or a VIN that a case has gone by.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Name(pub(super) String);

impl Name {
    pub fn number(digits: &str) -> Self {
        Self::new("number", digits)
    }

    /// In any letter case, and with any punctuation.
    pub fn vin(vin: &str) -> Self {
        Self::new("vin", vin)
    }

    fn new(kind: &str, value: &str) -> Self {
        let plain = clip(value).replace(|c: char| !c.is_ascii_alphanumeric(), "");
        Self(format!("{kind}:{}", plain.to_ascii_uppercase()))
    }
}

/// A case, with what decides whether it may be deleted.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct KeptCase {
    pub id: String,
    pub opened_at: Timestamp,
    /// It has a snapshot, so a node is running it or will.
    pub is_live: bool,
    pub is_held: bool,
    pub document: String,
}

impl Database {
    /// Up to `limit` pairs of one of these names and a case that has had it.
    pub async fn cases_named(
        &self,
        names: &[Name],
        limit: usize,
    ) -> Result<Vec<(Name, String)>, StoreError> {
        let names: Vec<_> = names.iter().map(|name| &name.0).collect();
        let select = self.among(
            "SELECT name, case_id FROM case_names WHERE name {} LIMIT $2",
            &names,
        );
        let rows = self.fetch(DEADLINE, select.bind(number(limit))).await?;
        let pair = |row: &AnyRow| Ok((Name(row.try_get(0)?), from_text(row.try_get(1)?)));
        rows.iter().map(pair).collect()
    }

    /// Those of these cases that exist.
    pub async fn kept_cases(&self, ids: &[String]) -> Result<Vec<KeptCase>, StoreError> {
        let select = self.among(
            "SELECT id, opened_at, live, (SELECT count(*) FROM holds WHERE case_id = cases.id), document
             FROM cases WHERE id {}",
            ids,
        );
        let case = |row: &AnyRow| {
            Ok(KeptCase {
                id: from_text(row.try_get(0)?),
                opened_at: from_time(row.try_get(1)?),
                is_live: row.try_get::<i64, _>(2)? == 1,
                is_held: row.try_get::<i64, _>(3)? > 0,
                document: from_text(row.try_get(4)?),
            })
        };
        self.fetch(DEADLINE, select)
            .await?
            .iter()
            .map(case)
            .collect()
    }

    /// A page of the closed cases that were opened before `until`, as `(opened_at, id)`, oldest first.
    pub async fn closed_cases(
        &self,
        until: Timestamp,
        after: Option<&(Timestamp, String)>,
        limit: usize,
    ) -> Result<Vec<(Timestamp, String)>, StoreError> {
        let (at, id) = after.map_or((i64::MIN, String::new()), |(at, id)| (time(*at), text(id)));
        let select = sqlx::query(
            "SELECT opened_at, id FROM cases
             WHERE state = 'closed' AND opened_at < $1 AND (opened_at, id) > ($2, $3)
             ORDER BY opened_at, id LIMIT $4",
        );
        let select = select.persistent(false).bind(time(until)).bind(at).bind(id);
        let rows = self.fetch(DEADLINE, select.bind(number(limit))).await?;
        let place = |row: &AnyRow| Ok((from_time(row.try_get(0)?), from_text(row.try_get(1)?)));
        rows.iter().map(place).collect()
    }

    /// Up to `limit` subscribers with one of these numbers, as `(vin, document)`.
    pub async fn subscribers_numbered(
        &self,
        numbers: &[String],
        limit: usize,
    ) -> Result<Vec<(String, String)>, StoreError> {
        let select = self.among(
            "SELECT vin, document FROM subscribers WHERE number {} LIMIT $2",
            numbers,
        );
        self.subscribers()
            .read(DEADLINE, select.bind(number(limit)))
            .await
    }
}
