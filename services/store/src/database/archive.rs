//! Recordings and SIP messages: opaque pieces under a case.
//!
//! They have their own limits on queries and, on SQLite, their own file, so no case waits for them.

use std::{collections::HashSet, ops::Range, time::Duration};

use bytes::Bytes;
use jiff::Timestamp;
use sqlx::{AnyConnection, AssertSqlSafe, Row, any::AnyRow};
use tokio::sync::{OnceCell, Semaphore};

use super::{Database, Statement, pool::Pool, schema, target::Target};
use crate::{
    StoreError,
    column::{from_text, from_time, key, number, text, time},
};

const READ_DEADLINE: Duration = Duration::from_secs(5);
const WRITE_DEADLINE: Duration = Duration::from_secs(2);
const DELETE_DEADLINE: Duration = Duration::from_secs(60);
/// SQLite takes quadratic time to bind many parameters.
const ROWS_A_STATEMENT: usize = 16;
const COLUMNS: usize = 8;
/// Writers share this Postgres lock, and an erasure takes it alone, so that no piece gets past it.
const ERASURE_LOCK: i64 = 0x6d61_7964_6179_0007;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ArchiveKind {
    Recording,
    Sip,
}

impl ArchiveKind {
    fn name(self) -> &'static str {
        match self {
            Self::Recording => "recording",
            Self::Sip => "sip",
        }
    }
}

/// A few seconds of one kind. The fields up to `node` are its identity.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Piece {
    pub kind: ArchiveKind,
    pub case: String,
    pub leg: u32,
    pub started_at: Timestamp,
    pub node: String,
    pub ended_at: Timestamp,
    pub label: String,
    pub bytes: Bytes,
}

/// Which pieces to read.
#[derive(Debug, Clone)]
pub struct PieceFilter<'a> {
    pub kind: ArchiveKind,
    pub case: &'a str,
    pub leg: Option<u32>,
    pub started: Range<Timestamp>,
    /// If not, each piece's `bytes` is empty.
    pub with_bytes: bool,
    pub limit: usize,
}

/// What a [`Database`] holds for its archive.
pub(super) struct Access {
    /// `None` on Postgres, where the tables are beside the others.
    file: Option<Pool>,
    file_migrated: OnceCell<()>,
    readers: Semaphore,
    writers: Semaphore,
}

impl Access {
    pub fn new(cases: &Target) -> Self {
        Self {
            file: cases.archive_file().map(Pool::new),
            file_migrated: OnceCell::new(),
            readers: Semaphore::new(2),
            // SQLite has one writer, and its own way of waiting is to sleep and try again.
            writers: Semaphore::new(if cases.is_sqlite() { 1 } else { 2 }),
        }
    }

    pub fn file(&self) -> Option<&Pool> {
        self.file.as_ref()
    }
}

/// Cheap to clone. While the database is away, all of it fails at once.
#[derive(Debug, Clone)]
pub struct ArchiveTable(Database);

impl Database {
    pub fn archive(&self) -> ArchiveTable {
        ArchiveTable(self.clone())
    }
}

impl ArchiveTable {
    /// Adds all or none. One that is there already is left out, and so is one of an erased case.
    pub async fn add(&self, pieces: &[Piece]) -> Result<(), StoreError> {
        let work = async {
            let _turn = self.access().writers.acquire().await;
            let pool = self.pool().await?;
            let mut connection = self.begin(pool, "pg_advisory_xact_lock_shared").await?;
            let cases = pieces.iter().map(|piece| piece.case.as_str());
            let erased = self.among("SELECT case_id FROM archive_erased WHERE", cases);
            let erased = erased.fetch_all(&mut connection).await?;
            let erased: HashSet<String> =
                (erased.iter().map(|row| row.try_get(0))).collect::<Result<_, _>>()?;
            let kept: Vec<_> = pieces
                .iter()
                .filter(|piece| !erased.contains(&key(&piece.case)))
                .collect();
            for rows in kept.chunks(ROWS_A_STATEMENT) {
                insert(rows).execute(&mut connection).await?;
            }
            commit(pool, connection).await
        };
        self.0.attempt(WRITE_DEADLINE, work).await
    }

    /// By leg, and then by time.
    pub async fn pieces(&self, filter: &PieceFilter<'_>) -> Result<Vec<Piece>, StoreError> {
        let bytes = if filter.with_bytes { ", bytes" } else { "" };
        let leg = if filter.leg.is_some() { "=" } else { ">=" };
        let sql = format!(
            "SELECT leg, started_at, node, ended_at, label{bytes} FROM archive
             WHERE kind = $1 AND case_id = $2 AND leg {leg} $3 AND started_at >= $4 AND started_at < $5
             ORDER BY leg, started_at, node LIMIT $6"
        );
        let statement = sqlx::query(AssertSqlSafe(sql))
            .bind(filter.kind.name())
            .bind(key(filter.case))
            .bind(number(filter.leg.unwrap_or(0)))
            .bind(time(filter.started.start))
            .bind(time(filter.started.end))
            .bind(number(filter.limit));
        let piece = |row: AnyRow| {
            let bytes: Vec<u8> = if filter.with_bytes {
                row.try_get(5)?
            } else {
                Vec::new()
            };
            Ok(Piece {
                kind: filter.kind,
                case: filter.case.to_owned(),
                leg: row.try_get::<i64, _>(0)?.try_into().unwrap_or(0),
                started_at: from_time(row.try_get(1)?),
                node: from_text(row.try_get(2)?),
                ended_at: from_time(row.try_get(3)?),
                label: from_text(row.try_get(4)?),
                bytes: bytes.into(),
            })
        };
        self.fetch(statement)
            .await?
            .into_iter()
            .map(piece)
            .collect()
    }

    /// A page of the cases that have pieces, oldest first, each with the end of its last piece.
    pub async fn cases(
        &self,
        kind: ArchiveKind,
        after: Option<&str>,
        limit: usize,
    ) -> Result<Vec<(String, Timestamp)>, StoreError> {
        let statement = sqlx::query(
            "SELECT case_id, max(ended_at) FROM archive WHERE kind = $1 AND case_id > $2
             GROUP BY case_id ORDER BY case_id LIMIT $3",
        );
        let statement = statement
            .bind(kind.name())
            .bind(key(after.unwrap_or("")))
            .bind(number(limit));
        let case = |row: &AnyRow| Ok((from_text(row.try_get(0)?), from_time(row.try_get(1)?)));
        self.fetch(statement).await?.iter().map(case).collect()
    }

    /// Deletes these cases' pieces of one kind, and counts them.
    pub async fn delete(&self, kind: ArchiveKind, cases: &[String]) -> Result<u64, StoreError> {
        let deleted = self.delete_each(kind, cases).await?;
        self.fold_log().await?;
        Ok(deleted)
    }

    /// Deletes all that these cases have, and counts it. What comes for them later is dropped.
    pub async fn erase(&self, cases: &[String], at: Timestamp) -> Result<u64, StoreError> {
        let mark = async {
            let _turn = self.access().writers.acquire().await;
            let pool = self.pool().await?;
            let mut connection = self.begin(pool, "pg_advisory_xact_lock").await?;
            let ids = self.ids();
            let sql = format!(
                "INSERT INTO archive_erased (case_id, at) SELECT value, $2 FROM {ids} WHERE true
                 ON CONFLICT DO NOTHING"
            );
            let statement =
                sqlx::query(AssertSqlSafe(sql)).bind(json(cases.iter().map(String::as_str)));
            statement.bind(time(at)).execute(&mut connection).await?;
            commit(pool, connection).await
        };
        self.0.attempt(DELETE_DEADLINE, mark).await?;
        let deleted = self.delete_each(ArchiveKind::Recording, cases).await?
            + self.delete_each(ArchiveKind::Sip, cases).await?;
        self.fold_log().await?;
        Ok(deleted)
    }

    /// A few cases at a time, so that new pieces get their turn in between.
    async fn delete_each(&self, kind: ArchiveKind, cases: &[String]) -> Result<u64, StoreError> {
        let at_once = match kind {
            ArchiveKind::Recording => 4,
            ArchiveKind::Sip => 256,
        };
        let mut deleted = 0;
        for cases in cases.chunks(at_once) {
            let cases = cases.iter().map(String::as_str);
            let statement = self.among("DELETE FROM archive WHERE kind = $2 AND", cases);
            deleted += self.execute(statement.bind(kind.name())).await?;
        }
        Ok(deleted)
    }

    /// SQLite's log still has the pages as they were before a deletion.
    async fn fold_log(&self) -> Result<(), StoreError> {
        if self.is_sqlite() {
            self.execute(sqlx::query("PRAGMA wal_checkpoint(TRUNCATE)"))
                .await?;
        }
        Ok(())
    }

    /// Opens and migrates SQLite's file, until that has worked once. A damaged one stops no node.
    async fn pool(&self) -> Result<&Pool, StoreError> {
        let Some(file) = self.access().file() else {
            return Ok(&self.0.0.pool);
        };
        let migrate = || async {
            file.give_back(schema::migrate(&file.target).await?);
            Ok::<_, StoreError>(())
        };
        self.access().file_migrated.get_or_try_init(migrate).await?;
        Ok(file)
    }

    fn access(&self) -> &Access {
        &self.0.0.archive
    }

    fn is_sqlite(&self) -> bool {
        self.0.target().is_sqlite()
    }

    async fn begin(&self, pool: &Pool, lock: &str) -> Result<AnyConnection, StoreError> {
        let mut sql = pool.target.begin().to_owned();
        if !self.is_sqlite() {
            sql += &format!("; SELECT CAST({lock}({ERASURE_LOCK}) AS TEXT)");
        }
        let mut connection = pool.take().await?;
        sqlx::raw_sql(AssertSqlSafe(sql))
            .execute(&mut connection)
            .await?;
        Ok(connection)
    }

    async fn fetch(&self, statement: Statement) -> Result<Vec<AnyRow>, StoreError> {
        let work = async {
            let _turn = self.access().readers.acquire().await;
            let pool = self.pool().await?;
            let mut connection = pool.take().await?;
            let rows = statement.fetch_all(&mut connection).await?;
            pool.give_back(connection);
            Ok(rows)
        };
        self.0.attempt(READ_DEADLINE, work).await
    }

    async fn execute(&self, statement: Statement) -> Result<u64, StoreError> {
        let work = async {
            let _turn = self.access().writers.acquire().await;
            let pool = self.pool().await?;
            let mut connection = pool.take().await?;
            let done = statement.execute(&mut connection).await?;
            pool.give_back(connection);
            Ok(done.rows_affected())
        };
        self.0.attempt(DELETE_DEADLINE, work).await
    }

    /// The JSON array in `$1`, as a table with the column `value`.
    fn ids(&self) -> &'static str {
        if self.is_sqlite() {
            "json_each($1)"
        } else {
            "jsonb_array_elements_text(CAST($1 AS jsonb))"
        }
    }

    /// Ends `sql` with the condition that the row is of one of these cases, which are `$1`.
    fn among<'a>(&self, sql: &str, cases: impl Iterator<Item = &'a str>) -> Statement {
        let (ids, is_sqlite) = (self.ids(), self.is_sqlite());
        let sql = if is_sqlite {
            format!("{sql} case_id IN (SELECT value FROM {ids})")
        } else {
            format!("{sql} case_id = ANY (ARRAY(SELECT value FROM {ids}))")
        };
        // A plan that Postgres kept from when the table was small would read all of it.
        sqlx::query(AssertSqlSafe(sql))
            .persistent(is_sqlite)
            .bind(json(cases))
    }
}

fn json<'a>(cases: impl Iterator<Item = &'a str>) -> String {
    cases.map(key).collect::<serde_json::Value>().to_string()
}

async fn commit(pool: &Pool, mut connection: AnyConnection) -> Result<(), StoreError> {
    sqlx::raw_sql("COMMIT").execute(&mut connection).await?;
    pool.give_back(connection);
    Ok(())
}

fn insert(pieces: &[&Piece]) -> Statement {
    let row = |row: usize| {
        let places: Vec<_> = (1..=COLUMNS)
            .map(|column| format!("${}", row * COLUMNS + column))
            .collect();
        format!("({})", places.join(", "))
    };
    let rows: Vec<_> = (0..pieces.len()).map(row).collect();
    let sql = format!(
        "INSERT INTO archive (kind, case_id, leg, started_at, node, ended_at, label, bytes)
         VALUES {} ON CONFLICT DO NOTHING",
        rows.join(", ")
    );
    pieces
        .iter()
        .fold(sqlx::query(AssertSqlSafe(sql)), |statement, piece| {
            statement
                .bind(piece.kind.name())
                .bind(key(&piece.case))
                .bind(number(piece.leg))
                .bind(time(piece.started_at))
                .bind(key(&piece.node))
                .bind(time(piece.ended_at))
                .bind(text(&piece.label))
                .bind(piece.bytes.to_vec())
        })
}
