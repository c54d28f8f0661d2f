//! Changing cases: a batch of writes in one transaction, and claims.

use std::{
    borrow::Cow,
    collections::{BTreeMap, HashSet},
    time::{Duration, Instant},
};

use sqlx::{AnyConnection, AssertSqlSafe, Row};

use super::{Database, READ_DEADLINE, Statement, statistics};
use crate::{
    CaseWrite, EventWrite, StoreError,
    column::{self, from_number, key, number, text, time},
    model::Write,
};

/// A multi-row `INSERT`, as the text on each side of its values.
struct Insert {
    head: &'static str,
    columns: usize,
    tail: &'static str,
}

/// The `WHERE` is the fence. [`Database::superseded`] predicts it.
const CASES: Insert = Insert {
    head: r#"INSERT INTO cases (id, node, epoch, revision, live, opened_at, priority, document,
             snapshot, state, "trigger", country, outcome, psap, advisor, caller, vin, plate,
             category, answer_ms, psap_ms, acknowledged)"#,
    columns: 22,
    tail: r#"ON CONFLICT (id) DO UPDATE SET
             node = excluded.node, epoch = excluded.epoch, revision = excluded.revision,
             claimed = 0, live = excluded.live, opened_at = excluded.opened_at,
             priority = excluded.priority, document = excluded.document,
             snapshot = excluded.snapshot, state = excluded.state, "trigger" = excluded."trigger",
             caller = excluded.caller, vin = excluded.vin, country = excluded.country,
             psap = excluded.psap, outcome = excluded.outcome, advisor = excluded.advisor,
             plate = excluded.plate, category = excluded.category, answer_ms = excluded.answer_ms,
             psap_ms = excluded.psap_ms, acknowledged = excluded.acknowledged
             WHERE (excluded.epoch, excluded.revision) > (cases.epoch, cases.revision)
                OR (excluded.epoch = cases.epoch AND cases.claimed = 1)"#,
};

const EVENTS: Insert = Insert {
    head: "INSERT INTO events (case_id, epoch, seq, at, size, kind, actor, detail)",
    columns: 8,
    tail: "ON CONFLICT DO NOTHING",
};

const BLOCKS: Insert = Insert {
    head: "INSERT INTO blocks (case_id, epoch, seq, ordinal, kind, content_id, media_type, bytes)",
    columns: 8,
    tail: "ON CONFLICT DO NOTHING",
};

const REPORTS: Insert = Insert {
    head: "INSERT INTO reports (digest, case_id)",
    columns: 2,
    tail: "ON CONFLICT DO NOTHING",
};

/// `($1, $2), ($3, $4)` for two rows of two columns.
pub(super) fn placeholders(rows: usize, columns: usize) -> String {
    let mut sql = String::new();
    for index in 0..rows * columns {
        sql += match index {
            0 => "($",
            _ if index % columns == 0 => "), ($",
            _ => ", $",
        };
        sql += &(index + 1).to_string();
    }
    sql + ")"
}

impl Insert {
    async fn run<T: Sync>(
        &self,
        connection: &mut AnyConnection,
        mut rows: &[T],
        bind: impl Fn(Statement, &T) -> Statement,
    ) -> Result<(), StoreError> {
        while !rows.is_empty() {
            // Few distinct sizes, so that every statement stays prepared.
            let count = match rows.len() {
                32.. => 32,
                16.. => 16,
                count => count,
            };
            let (chunk, rest) = rows.split_at(count);
            rows = rest;
            let mut values = placeholders(count, self.columns);
            if connection.backend_name() == "SQLite" {
                // It finds each named parameter by a search through them all.
                values.retain(|c| !c.is_ascii_digit());
                values = values.replace('$', "?");
            }
            let sql = format!("{} VALUES {values} {}", self.head, self.tail);
            let statement = chunk.iter().fold(sqlx::query(AssertSqlSafe(sql)), &bind);
            statement.execute(&mut *connection).await?;
        }
        Ok(())
    }
}

/// The write that stands for each case. All nodes lock rows in this order, so none deadlocks.
fn latest(batch: &[Write]) -> Vec<&CaseWrite> {
    let mut cases = BTreeMap::new();
    for write in batch.iter().filter_map(Write::case) {
        let known = cases.entry(&write.id).or_insert(write);
        if write.version() > known.version() {
            *known = write;
        }
    }
    cases.into_values().collect()
}

fn bind_case(statement: Statement, node: &str, write: &CaseWrite) -> Statement {
    let statement = statement
        .bind(text(&write.id))
        .bind(text(node))
        .bind(number(write.epoch))
        .bind(number(write.revision))
        .bind(i64::from(write.snapshot.is_some()))
        .bind(time(write.summary.opened_at))
        .bind(i64::from(write.summary.priority))
        .bind(text(&write.document))
        .bind(write.snapshot.as_deref().map(<[u8]>::to_vec));
    let keys = write.summary.keys().into_iter();
    let statement = keys.fold(statement, |statement, value| statement.bind(value.map(key)));
    statistics::bind_facts(statement, write.summary.facts.as_ref())
}

fn bind_event_key(statement: Statement, write: &CaseWrite, event: &EventWrite) -> Statement {
    statement
        .bind(text(&write.id))
        .bind(number(write.epoch))
        .bind(number(event.seq))
}

impl Database {
    /// Keeps all of the batch or none of it. After an error it may be either. Writes for a case
    /// that was deleted are dropped.
    pub(crate) async fn commit(
        &self,
        batch: &[Write],
        deadline: Duration,
    ) -> Result<(), StoreError> {
        let (mut batch, began) = (Cow::Borrowed(batch), Instant::now());
        loop {
            let left = deadline.saturating_sub(began.elapsed());
            let deleted = self.try_commit(&batch, left).await?;
            if deleted.is_empty() {
                return Ok(());
            }
            let is_wanted = |write: &Write| deleted.iter().all(|id| id != write.case_id());
            batch.to_mut().retain(is_wanted);
        }
    }

    /// Returns the batch's cases that were deleted, and keeps nothing if there are any.
    async fn try_commit(
        &self,
        batch: &[Write],
        deadline: Duration,
    ) -> Result<Vec<String>, StoreError> {
        let cases = latest(batch);
        let mut reports: Vec<_> = batch.iter().filter_map(Write::report).collect();
        reports.sort_by_key(|(report, _)| *report);
        let (mut events, mut blocks) = (Vec::new(), Vec::new());
        for write in batch.iter().filter_map(Write::case) {
            for event in &write.events {
                events.push((write, event));
                blocks.extend(
                    event
                        .blocks
                        .iter()
                        .enumerate()
                        .map(|block| (write, event, block)),
                );
            }
        }
        self.attempt(deadline, async {
            // A failure drops the connection, which rolls the transaction back.
            let mut connection = self.0.pool.take().await?;
            sqlx::raw_sql(self.target().begin())
                .execute(&mut connection)
                .await?;
            CASES
                .run(&mut connection, &cases, |row, write| {
                    bind_case(row, self.node(), write)
                })
                .await?;
            let deleted = self.admit(&mut connection, batch).await?;
            if !deleted.is_empty() {
                sqlx::raw_sql("ROLLBACK").execute(&mut connection).await?;
                self.0.pool.give_back(connection);
                return Ok(deleted);
            }
            EVENTS
                .run(&mut connection, &events, |row, (write, event)| {
                    bind_event_key(row, write, event)
                        .bind(time(event.at))
                        .bind(number(event.size()))
                        .bind(text(&event.kind))
                        .bind(text(&event.actor))
                        .bind(text(&event.detail))
                })
                .await?;
            BLOCKS
                .run(
                    &mut connection,
                    &blocks,
                    |row, (write, event, (ordinal, block))| {
                        bind_event_key(row, write, event)
                            .bind(number(*ordinal))
                            .bind(text(&block.kind))
                            .bind(text(&block.content_id))
                            .bind(text(&block.media_type))
                            .bind(block.bytes.to_vec())
                    },
                )
                .await?;
            REPORTS
                .run(&mut connection, &reports, |row, (report, case)| {
                    row.bind(text(report)).bind(key(case))
                })
                .await?;
            // Last, so that it sees only the cases that stay.
            statistics::count_ended(&mut connection, &cases).await?;
            sqlx::raw_sql("COMMIT").execute(&mut connection).await?;
            self.0.pool.give_back(connection);
            Ok(Vec::new())
        })
        .await
    }

    pub(crate) async fn claim(&self, id: &str, from_epoch: u64) -> Result<bool, StoreError> {
        let statement = sqlx::query(
            "UPDATE cases SET node = $1, epoch = epoch + 1, claimed = 1
             WHERE id = $2 AND epoch = $3 AND live = 1 RETURNING epoch",
        );
        let statement = statement
            .bind(text(self.node()))
            .bind(text(id))
            .bind(number(from_epoch));
        Ok(!self.fetch(READ_DEADLINE, statement).await?.is_empty())
    }

    /// The ids of the cases for which the database has something later than these versions, as a
    /// deletion is.
    pub(crate) async fn superseded(
        &self,
        versions: &[(&str, (u64, u64))],
    ) -> Result<HashSet<String>, StoreError> {
        let mut superseded = HashSet::new();
        for chunk in versions.chunks(256) {
            let ids = placeholders(1, chunk.len());
            let sql = format!(
                "SELECT id, epoch, revision, claimed FROM cases WHERE id IN {ids}
                 UNION ALL SELECT id, {0}, {0}, 0 FROM deleted_cases WHERE id IN {ids}",
                i64::MAX
            );
            let statement = sqlx::query(AssertSqlSafe(sql)).persistent(false);
            let statement = chunk
                .iter()
                .fold(statement, |statement, (id, _)| statement.bind(text(id)));
            for row in self.fetch(READ_DEADLINE, statement).await? {
                let id = column::from_text(row.try_get(0)?);
                let claimed = row.try_get::<i64, _>(3)? == 1;
                let revision = if claimed {
                    0
                } else {
                    from_number(row.try_get(2)?)
                };
                let stored = (from_number(row.try_get(1)?), revision);
                if chunk
                    .iter()
                    .any(|&(other, version)| other == id && stored > version)
                {
                    superseded.insert(id);
                }
            }
        }
        Ok(superseded)
    }
}
