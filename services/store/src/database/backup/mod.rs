//! A copy of the database in a folder, and a database from such a folder.

mod postgres;
mod sqlite;

use std::{
    fs, io,
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
    time::Duration,
};

use sqlx::Row;
use tempfile::TempDir;

use super::{Database, statistics, target::Target};
use crate::{
    Settings, StoreError,
    column::{from_text, key, text},
    folder,
};

const DEADLINE: Duration = Duration::from_secs(10);

#[derive(Debug, thiserror::Error)]
pub enum BackupError {
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("{}: {cause}", path.display())]
    File { path: PathBuf, cause: String },
    #[error("{program}: {cause}")]
    Program {
        program: &'static str,
        cause: String,
    },
    #[error("store.database_url: the database is not empty; create a new one to restore into")]
    NotEmpty,
}

impl From<sqlx::Error> for BackupError {
    fn from(error: sqlx::Error) -> Self {
        Self::Store(error.into())
    }
}

fn fault(path: &Path, cause: impl ToString) -> BackupError {
    BackupError::File {
        path: path.to_owned(),
        cause: cause.to_string(),
    }
}

/// A folder that only its owner can read, and that goes if it is dropped.
fn staging(within: &Path, prefix: &str) -> io::Result<TempDir> {
    let private = fs::Permissions::from_mode(0o700);
    tempfile::Builder::new()
        .prefix(prefix)
        .permissions(private)
        .tempdir_in(within)
}

/// What becomes of a case that was open when the backup was made.
pub struct Closing<'a> {
    pub outcome: &'a str,
    /// Its document as closed, from the one as open.
    pub document: &'a (dyn Fn(&str) -> String + Sync),
}

impl Database {
    /// Creates the folder `to`, whole or not at all. It migrates nothing, and may run beside a node.
    pub async fn back_up(settings: &Settings, to: &Path) -> Result<(), BackupError> {
        let database = Self::new(settings)?;
        if to.symlink_metadata().is_ok() {
            return Err(fault(to, "it exists already; name a new folder"));
        }
        let to = std::path::absolute(to).map_err(|cause| fault(to, cause))?;
        let parent = to.parent().unwrap_or(&to);
        if !parent.is_dir() {
            return Err(fault(parent, "there is no such folder"));
        }
        let staging =
            staging(parent, ".partial-backup-").map_err(|cause| fault(parent, cause.kind()))?;
        match database.target() {
            Target::Postgres(url) => postgres::dump(url, staging.path()).await?,
            Target::Sqlite { folder, .. } => {
                sqlite::copy_out(&database, folder, staging.path()).await?
            }
        }
        let finish = || {
            for entry in fs::read_dir(staging.path())? {
                folder::sync(&entry?.path())?;
            }
            folder::sync(staging.path())?;
            fs::rename(staging.path(), &to)?;
            folder::sync(parent)
        };
        finish().map_err(|cause| fault(&to, cause))
    }

    /// Fills an empty database from a backup, and migrates it. Returns the cases that it closed.
    ///
    /// No case is left live: a node would take it up, and ring a PSAP about an emergency that is over.
    pub async fn restore(
        settings: &Settings,
        from: &Path,
        closing: &Closing<'_>,
    ) -> Result<Vec<String>, BackupError> {
        let database = Self::new(settings)?;
        match database.target() {
            Target::Postgres(url) => {
                postgres::load(database.target(), url, from).await?;
                Ok(Self::end_live_cases(settings, closing).await?)
            }
            Target::Sqlite { .. } => sqlite::copy_in(settings, from, closing).await,
        }
    }

    /// The revisions stay, so a node that really has one of these cases replaces it with its next write.
    async fn end_live_cases(
        settings: &Settings,
        closing: &Closing<'_>,
    ) -> Result<Vec<String>, StoreError> {
        let database = Self::connect(settings).await?;
        let mut closed = Vec::new();
        let select = || sqlx::query("SELECT id, state, document FROM cases WHERE live = 1 LIMIT 1");
        while let Some(row) = database.fetch(DEADLINE, select()).await?.pop() {
            let id: String = row.try_get(0)?;
            if row.try_get::<String, _>(1)? != "closed" {
                let document = (closing.document)(&from_text(row.try_get(2)?));
                let close = sqlx::query(
                    "UPDATE cases SET state = 'closed', outcome = $2, category = $2, document = $3 WHERE id = $1",
                );
                let close = close
                    .bind(id.clone())
                    .bind(key(closing.outcome))
                    .bind(text(&document));
                database.fetch(DEADLINE, close).await?;
                closed.push(from_text(id.clone()));
            }
            let end = sqlx::query("UPDATE cases SET live = 0, snapshot = NULL WHERE id = $1");
            database.fetch(DEADLINE, end.bind(id.clone())).await?;
            let mut connection = database.0.pool.take().await?;
            statistics::count(&mut connection, &[id]).await?;
            database.0.pool.give_back(connection);
        }
        database.close().await;
        Ok(closed)
    }
}
