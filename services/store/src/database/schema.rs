//! The embedded migrations, and applying them.

use std::{collections::HashMap, time::Duration};

use sqlx::{
    AnyConnection, AssertSqlSafe, Connection, SqlSafeStr,
    migrate::{MigrateError, Migration, MigrationType, Migrator},
};

use super::{
    target::{ARCHIVE_FILE, MAIN_FILE, SUBSCRIBER_FILE, Target},
    within,
};
use crate::{StoreError, folder};

/// The files of `migrations/`, in order, each with the SQLite file that it is for. A
/// migration's version is its place here, from 1.
const MIGRATIONS: [(&str, &str, &str); 8] = [
    (
        "cases",
        MAIN_FILE,
        include_str!("../../../../migrations/0001_cases.sql"),
    ),
    (
        "directory",
        MAIN_FILE,
        include_str!("../../../../migrations/0002_directory.sql"),
    ),
    (
        "subscribers",
        SUBSCRIBER_FILE,
        include_str!("../../../../migrations/0003_subscribers.sql"),
    ),
    (
        "reports",
        MAIN_FILE,
        include_str!("../../../../migrations/0004_reports.sql"),
    ),
    (
        "access",
        MAIN_FILE,
        include_str!("../../../../migrations/0005_access.sql"),
    ),
    (
        "archive",
        ARCHIVE_FILE,
        include_str!("../../../../migrations/0006_archive.sql"),
    ),
    (
        "statistics",
        MAIN_FILE,
        include_str!("../../../../migrations/0007_statistics.sql"),
    ),
    (
        "privacy",
        MAIN_FILE,
        include_str!("../../../../migrations/0008_privacy.sql"),
    ),
];

const CONNECT_DEADLINE: Duration = Duration::from_secs(5);
const MIGRATION_DEADLINE: Duration = Duration::from_secs(600);

fn migrations(target: &Target) -> Vec<Migration> {
    let migration = |(version, (name, _, sql)): (i64, (&'static str, &str, &str))| {
        // A checkout's line endings must not change the checksum.
        let mut sql = sql.replace("\r\n", "\n");
        if target.is_sqlite() {
            sql = sql.replace(" COLLATE \"C\"", "").replace("BYTEA", "BLOB");
        }
        let sql = AssertSqlSafe(sql).into_sql_str();
        Migration::new(version, name.into(), MigrationType::Simple, sql, false)
    };
    let belongs = |(_, (_, home, _)): &(i64, (&str, &str, &str))| match target {
        Target::Sqlite { file, .. } => file == home,
        Target::Postgres(_) => true,
    };
    (1..)
        .zip(MIGRATIONS)
        .filter(belongs)
        .map(migration)
        .collect()
}

/// Connects, and says whether the database has every migration of this release. It may have more.
pub(super) async fn inspect(target: &Target) -> Result<(AnyConnection, bool), StoreError> {
    within(CONNECT_DEADLINE, async {
        let mut connection = target.connect().await?;
        let ledger = if target.is_sqlite() {
            "SELECT 1 FROM sqlite_schema WHERE name = '_sqlx_migrations'"
        } else {
            refuse_narrow_encoding(&mut connection).await?;
            "SELECT 1 WHERE to_regclass('_sqlx_migrations') IS NOT NULL"
        };
        if sqlx::query(ledger)
            .fetch_all(&mut connection)
            .await?
            .is_empty()
        {
            return Ok((connection, false));
        }
        let applied = sqlx::query_as("SELECT version, checksum FROM _sqlx_migrations");
        let applied: HashMap<i64, Vec<u8>> = applied
            .fetch_all(&mut connection)
            .await?
            .into_iter()
            .collect();
        let mut current = true;
        for Migration {
            version, checksum, ..
        } in migrations(target)
        {
            match applied.get(&version) {
                Some(found) if *found == *checksum => {}
                Some(_) => {
                    return Err(StoreError::Schema(format!(
                        "its migration {version} is a different one"
                    )));
                }
                None => current = false,
            }
        }
        Ok((connection, current))
    })
    .await
}

async fn refuse_narrow_encoding(connection: &mut AnyConnection) -> Result<(), StoreError> {
    let query = sqlx::query_scalar("SELECT current_setting('server_encoding')");
    let encoding: String = query.fetch_one(connection).await?;
    match encoding.as_str() {
        "UTF8" | "SQL_ASCII" => Ok(()),
        _ => Err(StoreError::Schema(format!(
            "its encoding is {encoding}, and must be UTF8"
        ))),
    }
}

/// Applies what is missing, and returns a connection. Many processes may do so at once.
pub(super) async fn migrate(target: &Target) -> Result<AnyConnection, StoreError> {
    // On Postgres the migrator takes an advisory lock. On SQLite it takes none.
    let _lock = match target {
        Target::Sqlite { folder, .. } => {
            Some(folder::lock(folder, "migration.lock", MIGRATION_DEADLINE).await?)
        }
        Target::Postgres(_) => None,
    };
    let (mut connection, current) = inspect(target).await?;
    if current {
        return Ok(connection);
    }
    within(MIGRATION_DEADLINE, async {
        if !target.is_sqlite() {
            let unhurried =
                "SET statement_timeout = 0; SET idle_in_transaction_session_timeout = '30s'";
            sqlx::raw_sql(unhurried).execute(&mut connection).await?;
        }
        let mut migrator = Migrator::with_migrations(migrations(target));
        migrator.set_ignore_missing(true);
        // `run` does the same, but its future is not `Send`.
        migrator
            .run_direct(None, &mut connection, false)
            .await
            .map_err(|error| match error {
                MigrateError::Execute(cause) => cause.into(),
                other => StoreError::Schema(other.to_string()),
            })?;
        connection.close().await?;
        target.connect().await
    })
    .await
}
