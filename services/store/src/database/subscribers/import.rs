//! Many subscribers in one transaction, which the database undoes if the process dies.

use std::{collections::HashMap, time::Duration};

use sqlx::{AnyConnection, Connection, any::AnyRow};

use super::{BATCH_DEADLINE, SubscriberRow, SubscriberTable, vin_and_document};
use crate::{
    StoreError,
    database::{Statement, within},
};

const COMMIT_DEADLINE: Duration = Duration::from_secs(600);

/// A cache of 32 MiB, for the indexes.
const SQLITE_SESSION: &str = "PRAGMA cache_size = -32768";
/// An importer that hangs or is cut off loses its lock after a minute.
const POSTGRES_SESSION: &str = "
    SET idle_in_transaction_session_timeout = '60s';
    SET statement_timeout = '60s'";

/// Readers see none of it until [`commit`](Self::commit), and other writers of subscribers are
/// refused until then. Dropping it, or any error, undoes all of it.
#[derive(Debug)]
pub struct SubscriberImport {
    table: SubscriberTable,
    /// Taken for each step, and put back only after a success.
    connection: Option<AnyConnection>,
}

impl SubscriberTable {
    /// It is [`StoreError::Busy`] during another import.
    pub async fn import(&self) -> Result<SubscriberImport, StoreError> {
        let session = if self.is_sqlite() {
            SQLITE_SESSION
        } else {
            POSTGRES_SESSION
        };
        let begin = async {
            let mut connection = self.pool().await?.target.connect().await?;
            sqlx::raw_sql(session).execute(&mut connection).await?;
            self.lock(connection).await
        };
        Ok(SubscriberImport {
            connection: Some(self.0.attempt(BATCH_DEADLINE, begin).await?),
            table: self.clone(),
        })
    }
}

impl SubscriberImport {
    /// As [`SubscriberTable::get_many`], with what this import has put.
    pub async fn get_many(&mut self, vins: &[&str]) -> Result<HashMap<String, String>, StoreError> {
        let rows = self.run(self.table.select_many(vins)).await?;
        rows.iter().map(vin_and_document).collect()
    }

    /// Adds or replaces records, whose VINs must differ. It is fastest in the order of VINs.
    pub async fn put_many(&mut self, rows: &[SubscriberRow]) -> Result<(), StoreError> {
        self.run(self.table.upsert(rows)).await.map(drop)
    }

    pub async fn commit(mut self) -> Result<(), StoreError> {
        let mut connection = self.take()?;
        let commit = if self.table.is_sqlite() {
            "COMMIT"
        } else {
            "ANALYZE subscribers; COMMIT"
        };
        within(COMMIT_DEADLINE, async {
            sqlx::raw_sql(commit).execute(&mut connection).await?;
            // The import is kept by now, whether or not the tidying works.
            if self.table.is_sqlite() {
                let shrink_log = sqlx::raw_sql("PRAGMA wal_checkpoint(TRUNCATE)");
                let _ = shrink_log.execute(&mut connection).await;
            }
            let _ = connection.close().await;
            Ok(())
        })
        .await
    }

    async fn run(&mut self, statement: Statement) -> Result<Vec<AnyRow>, StoreError> {
        let mut connection = self.take()?;
        let work = async { Ok(statement.fetch_all(&mut connection).await?) };
        let rows = within(BATCH_DEADLINE, work).await?;
        self.connection = Some(connection);
        Ok(rows)
    }

    fn take(&mut self) -> Result<AnyConnection, StoreError> {
        let undone = || StoreError::Database("the import was undone by an earlier error".into());
        self.connection.take().ok_or_else(undone)
    }
}
