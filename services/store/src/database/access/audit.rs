//! The audit log, which is only added to.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use sqlx::{AssertSqlSafe, Row, any::AnyRow};
use tokio::time::{Instant, sleep};

use super::{Database, READ_DEADLINE};
use crate::{
    StoreError,
    column::{from_text, from_time, key, number, time},
};

/// Few enough that a case's write never waits long for SQLite's lock.
const ROWS_AT_ONCE: usize = 200;
const COLUMNS: &str = "at, id, node, actor, action, case_id, target, detail, source, status";

/// Each text is cut at 256 bytes.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct AuditRow {
    pub at: Timestamp,
    /// Tells entries of the same instant apart.
    pub id: i64,
    pub node: String,
    pub actor: String,
    pub action: String,
    pub case: Option<String>,
    pub target: Option<String>,
    pub detail: Option<String>,
    pub source: Option<String>,
    pub status: Option<u16>,
}

#[derive(Debug, Clone, Default)]
pub struct AuditFilter {
    /// In any ASCII case.
    pub actor: Option<String>,
    pub action: Option<String>,
    pub case: Option<String>,
    pub since: Option<Timestamp>,
    /// Exclusive.
    pub until: Option<Timestamp>,
    /// The `at` and `id` of the previous page's last entry.
    pub before: Option<(Timestamp, i64)>,
    pub limit: usize,
}

impl Database {
    /// Entries that are there already are left as they are, so a failed call can be repeated.
    pub async fn append_audit(&self, entries: &[AuditRow]) -> Result<(), StoreError> {
        for entries in entries.chunks(ROWS_AT_ONCE) {
            let row = |index: usize| {
                let places: Vec<_> = (1..=10).map(|n| format!("${}", index * 10 + n)).collect();
                format!("({})", places.join(", "))
            };
            let rows = (0..entries.len()).map(row).collect::<Vec<_>>().join(", ");
            let sql = format!("INSERT INTO audit ({COLUMNS}) VALUES {rows} ON CONFLICT DO NOTHING");
            let mut insert = sqlx::query(AssertSqlSafe(sql)).persistent(false);
            for entry in entries {
                insert = insert.bind(time(entry.at)).bind(entry.id);
                for text in [&entry.node, &entry.actor, &entry.action] {
                    insert = insert.bind(key(text));
                }
                for text in [&entry.case, &entry.target, &entry.detail, &entry.source] {
                    insert = insert.bind(text.as_deref().map(key));
                }
                insert = insert.bind(entry.status.map(i64::from));
            }
            let started = Instant::now();
            self.fetch(READ_DEADLINE, insert).await?;
            if entries.len() == ROWS_AT_ONCE && self.target().is_sqlite() {
                // SQLite's one write lock has no queue, so a backlog leaves gaps for the cases.
                sleep(started.elapsed()).await;
            }
        }
        Ok(())
    }

    /// A page of entries, newest first.
    pub async fn audit(&self, filter: &AuditFilter) -> Result<Vec<AuditRow>, StoreError> {
        let actor = filter.actor.as_deref().map(str::to_ascii_lowercase);
        let wanted = [
            ("lower(actor)", &actor),
            ("action", &filter.action),
            ("case_id", &filter.case),
        ];
        let wanted = wanted
            .into_iter()
            .filter_map(|(column, value)| Some((column, key(value.as_ref()?))));
        let wanted: Vec<_> = wanted.collect();
        let until = (filter.until.map_or(i64::MAX, time), i64::MIN);
        let before = filter.before.map(|(at, id)| (time(at), id));
        let end = before.map_or(until, |before| before.min(until));

        let mut sql = format!("SELECT {COLUMNS} FROM audit WHERE at >= $1 AND (at, id) < ($2, $3)");
        for (place, (column, _)) in (5..).zip(&wanted) {
            sql += &format!(" AND {column} = ${place}");
        }
        sql += " ORDER BY at DESC, id DESC LIMIT $4";
        let mut select = sqlx::query(AssertSqlSafe(sql))
            .persistent(false)
            .bind(filter.since.map_or(i64::MIN, time))
            .bind(end.0)
            .bind(end.1)
            .bind(number(filter.limit));
        for (_, value) in wanted {
            select = select.bind(value);
        }
        let rows = self.fetch(READ_DEADLINE, select).await?;
        rows.iter().map(entry).collect()
    }
}

fn entry(row: &AnyRow) -> Result<AuditRow, StoreError> {
    let optional = |index| row.try_get(index).map(|text| Option::map(text, from_text));
    let status: Option<i64> = row.try_get(9)?;
    Ok(AuditRow {
        at: from_time(row.try_get(0)?),
        id: row.try_get(1)?,
        node: from_text(row.try_get(2)?),
        actor: from_text(row.try_get(3)?),
        action: from_text(row.try_get(4)?),
        case: optional(5)?,
        target: optional(6)?,
        detail: optional(7)?,
        source: optional(8)?,
        status: status.and_then(|status| status.try_into().ok()),
    })
}
