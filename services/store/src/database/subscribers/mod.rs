//! Subscribers: opaque documents under a VIN, also found by number or plate.
//!
//! They have their own limits on queries and, on SQLite, their own file. So nothing done here
//! makes a case wait, and nothing but other look-ups makes a look-up wait.

mod import;

use std::{collections::HashMap, time::Duration};

use sqlx::{AnyConnection, AssertSqlSafe, Connection, Row, any::AnyRow};
use tokio::sync::{OnceCell, Semaphore};

pub use self::import::SubscriberImport;
use super::{Database, READ_DEADLINE, Statement, pool::Pool, schema, target::Target};
use crate::{
    StoreError,
    column::{from_text, key, number, text},
};

const FIND_DEADLINE: Duration = Duration::from_millis(500);
/// Longer than the 2 s for which a writer waits for another's lock.
const WRITE_DEADLINE: Duration = Duration::from_secs(5);
const BATCH_DEADLINE: Duration = Duration::from_secs(30);

/// A record, with the values that it is found by. They are compared exactly.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SubscriberRow {
    pub vin: String,
    pub number: Option<String>,
    pub plate: Option<String>,
    pub document: String,
}

/// Every field that is set must match.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct SubscriberFilter {
    pub vin_prefix: Option<String>,
    pub number: Option<String>,
    pub plate: Option<String>,
    /// The last VIN of the previous page.
    pub after: Option<String>,
}

/// What a [`Database`] holds for its subscribers.
pub(super) struct Access {
    /// `None` on Postgres, where the table is beside the others.
    file: Option<Pool>,
    file_migrated: OnceCell<()>,
    finders: Semaphore,
    readers: Semaphore,
    writers: Semaphore,
}

impl Access {
    pub fn new(cases: &Target) -> Self {
        Self {
            file: cases.subscriber_file().map(Pool::new),
            file_migrated: OnceCell::new(),
            finders: Semaphore::new(4),
            readers: Semaphore::new(2),
            writers: Semaphore::new(2),
        }
    }

    pub fn file(&self) -> Option<&Pool> {
        self.file.as_ref()
    }
}

/// Cheap to clone. Nothing here is spooled: while the database is away, all of it fails at once.
#[derive(Debug, Clone)]
pub struct SubscriberTable(Database);

impl Database {
    pub fn subscribers(&self) -> SubscriberTable {
        SubscriberTable(self.clone())
    }
}

impl SubscriberTable {
    pub const MAX_LIMIT: usize = 2000;

    /// The document under this VIN, or else of the only record with this number. It takes half
    /// a second at most.
    pub async fn find(
        &self,
        vin: Option<&str>,
        number: Option<&str>,
    ) -> Result<Option<String>, StoreError> {
        let statement = planned_afresh(
            "SELECT document, 1 FROM subscribers WHERE vin = $1 UNION ALL
             SELECT document, 0 FROM (SELECT document FROM subscribers WHERE number = $2 LIMIT 2) AS sharing
             ORDER BY 2 DESC",
        );
        // SQLite's plans don't depend on a table's size, and every call comes this way.
        let statement = statement.persistent(self.0.target().is_sqlite());
        let statement = statement.bind(vin.map(key)).bind(number.map(key));
        let rows = self
            .fetch(&self.access().finders, FIND_DEADLINE, statement)
            .await?;
        match rows.first() {
            Some(row) if rows.len() == 1 || row.try_get::<i64, _>(1)? == 1 => {
                Ok(Some(from_text(row.try_get(0)?)))
            }
            _ => Ok(None),
        }
    }

    pub async fn get(&self, vin: &str) -> Result<Option<String>, StoreError> {
        let statement = planned_afresh("SELECT vin, document FROM subscribers WHERE vin = $1");
        let rows = self.read(READ_DEADLINE, statement.bind(key(vin))).await?;
        Ok(rows.into_iter().next().map(|(_, document)| document))
    }

    /// The documents of those of these VINs that have one.
    pub async fn get_many(&self, vins: &[&str]) -> Result<HashMap<String, String>, StoreError> {
        let rows = self.read(BATCH_DEADLINE, self.select_many(vins)).await?;
        Ok(rows.into_iter().collect())
    }

    /// A page of `(vin, document)` in the order of VINs, of [`Self::MAX_LIMIT`] at most.
    pub async fn list(
        &self,
        filter: &SubscriberFilter,
        limit: usize,
    ) -> Result<Vec<(String, String)>, StoreError> {
        let prefix = filter.vin_prefix.as_deref().map(key);
        // One lower bound, so that an index starts at it.
        let after = filter.after.as_deref().map(key);
        let start = match after {
            Some(_) if after >= prefix => ("vin >", after),
            _ => ("vin >=", prefix.clone()),
        };
        let terms = [
            start,
            ("vin <", prefix.map(|start| format!("{start}{}", char::MAX))),
            ("number =", filter.number.as_deref().map(key)),
            ("plate =", filter.plate.as_deref().map(key)),
        ];
        let terms: Vec<_> = terms
            .into_iter()
            .filter_map(|(test, value)| Some((test, value?)))
            .collect();
        let mut sql = "SELECT vin, document FROM subscribers WHERE true".to_owned();
        for (place, (test, _)) in (2..).zip(&terms) {
            sql += &format!(" AND {test} ${place}");
        }
        sql += " ORDER BY vin LIMIT $1";
        let mut statement = planned_afresh(sql).bind(number(limit.min(Self::MAX_LIMIT)));
        for (_, value) in terms {
            statement = statement.bind(value);
        }
        self.read(READ_DEADLINE, statement).await
    }

    /// Adds or replaces a record, and says whether it is new. It is [`StoreError::Busy`] during
    /// an import.
    pub async fn put(&self, row: &SubscriberRow) -> Result<bool, StoreError> {
        let exists = planned_afresh("SELECT 1 FROM subscribers WHERE vin = $1").bind(key(&row.vin));
        let upsert = self.upsert(std::slice::from_ref(row));
        Ok(!self.write(exists, Some(upsert)).await?)
    }

    /// Says whether there was such a record. It is [`StoreError::Busy`] during an import.
    pub async fn delete(&self, vin: &str) -> Result<bool, StoreError> {
        let delete = planned_afresh("DELETE FROM subscribers WHERE vin = $1 RETURNING 1");
        self.write(delete.bind(key(vin)), None).await
    }

    pub(crate) async fn prepare(&self) -> Result<(), StoreError> {
        self.pool().await.map(drop)
    }

    /// Opens and migrates SQLite's file, until that has worked once. It is kept apart from the
    /// cases' start so that a damaged file stops no node.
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
        &self.0.0.subscribers
    }

    fn is_sqlite(&self) -> bool {
        self.0.target().is_sqlite()
    }

    async fn fetch(
        &self,
        turns: &Semaphore,
        deadline: Duration,
        statement: Statement,
    ) -> Result<Vec<AnyRow>, StoreError> {
        let work = async {
            let _turn = turns.acquire().await;
            let pool = self.pool().await?;
            let mut connection = pool.take().await?;
            let rows = statement.fetch_all(&mut connection).await?;
            pool.give_back(connection);
            Ok(rows)
        };
        self.0.attempt(deadline, work).await
    }

    pub(super) async fn read(
        &self,
        deadline: Duration,
        statement: Statement,
    ) -> Result<Vec<(String, String)>, StoreError> {
        let rows = self.fetch(&self.access().readers, deadline, statement);
        rows.await?.iter().map(vin_and_document).collect()
    }

    /// Runs the statements under the write lock, and says whether the first gave a row.
    async fn write(&self, first: Statement, second: Option<Statement>) -> Result<bool, StoreError> {
        let work = async {
            let _turn = self.access().writers.acquire().await;
            let pool = self.pool().await?;
            let mut connection = self.lock(pool.take().await?).await?;
            let found = !first.fetch_all(&mut connection).await?.is_empty();
            if let Some(second) = second {
                second.execute(&mut connection).await?;
            }
            sqlx::raw_sql("COMMIT").execute(&mut connection).await?;
            pool.give_back(connection);
            Ok(found)
        };
        self.0.attempt(WRITE_DEADLINE, work).await
    }

    /// Begins a transaction that keeps out other writers, and no reader.
    async fn lock(&self, mut connection: AnyConnection) -> Result<AnyConnection, StoreError> {
        let begin = if self.is_sqlite() {
            "PRAGMA busy_timeout = 2000; BEGIN IMMEDIATE"
        } else {
            "BEGIN; SET LOCAL lock_timeout = '2s';
             LOCK TABLE subscribers IN SHARE ROW EXCLUSIVE MODE"
        };
        let Err(error) = sqlx::raw_sql(begin).execute(&mut connection).await else {
            return Ok(connection);
        };
        let _ = connection.close().await;
        // SQLITE_BUSY, and Postgres's lock_not_available.
        match error.as_database_error().and_then(|cause| cause.code()) {
            Some(code) if code == "5" || code == "55P03" => Err(StoreError::Busy),
            _ => Err(error.into()),
        }
    }

    // A batch travels as one JSON array: SQLite takes quadratic time to bind many parameters.

    fn select_many(&self, vins: &[&str]) -> Statement {
        let sql = if self.is_sqlite() {
            "SELECT vin, document FROM subscribers WHERE vin IN (SELECT value FROM json_each($1))"
        } else {
            "SELECT vin, document FROM subscribers
             WHERE vin = ANY (ARRAY(SELECT jsonb_array_elements_text(CAST($1 AS jsonb))))"
        };
        let vins: serde_json::Value = vins.iter().copied().map(key).collect();
        planned_afresh(sql).bind(vins.to_string())
    }

    fn upsert(&self, rows: &[SubscriberRow]) -> Statement {
        let elements = if self.is_sqlite() {
            "jsonb_each($1)"
        } else {
            "jsonb_array_elements(CAST($1 AS jsonb))"
        };
        let sql = format!(
            "INSERT INTO subscribers (vin, number, plate, document)
             SELECT value ->> 0, value ->> 1, value ->> 2, value ->> 3 FROM {elements} WHERE true
             ON CONFLICT (vin) DO UPDATE
             SET number = excluded.number, plate = excluded.plate, document = excluded.document"
        );
        let columns = |row: &SubscriberRow| {
            vec![
                Some(key(&row.vin)),
                row.number.as_deref().map(key),
                row.plate.as_deref().map(key),
                Some(text(&row.document)),
            ]
        };
        let rows: serde_json::Value = rows.iter().map(columns).collect();
        sqlx::query(AssertSqlSafe(sql)).bind(rows.to_string())
    }
}

/// A plan that Postgres kept from when the table was small would read all of an import's rows.
fn planned_afresh(sql: impl Into<String>) -> Statement {
    sqlx::query(AssertSqlSafe(sql.into())).persistent(false)
}

fn vin_and_document(row: &AnyRow) -> Result<(String, String), StoreError> {
    Ok((from_text(row.try_get(0)?), from_text(row.try_get(1)?)))
}
