//! What a deletion leaves in a node's files: SQLite's log and pages, and spool lines set aside.

use std::{
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
    time::Duration,
};

use sqlx::{AnyConnection, Connection, Row};
use tokio::{
    task::spawn_blocking,
    time::{Instant, sleep},
};

use super::{DEADLINE, Database, first_column};
use crate::{
    StoreError,
    database::{target::Target, within},
    folder, spool,
};

/// A rewrite takes this much memory, and has the file's write lock meanwhile.
const MAX_REWRITE_BYTES: i64 = 256 << 20;
const FILE_DEADLINE: Duration = Duration::from_secs(120);
/// A checkpoint keeps writers out while it waits for readers, so it waits briefly and often.
const BRIEFLY: &str = "PRAGMA busy_timeout = 100";
const BETWEEN_CHECKPOINTS: Duration = Duration::from_millis(200);

impl Database {
    /// Empties SQLite's logs, which have the pages as they were before a deletion.
    pub async fn empty_logs(&self) -> Result<(), StoreError> {
        for (file, _) in self.sqlite_files() {
            within(FILE_DEADLINE, async {
                empty_log(file.connect().await?).await
            })
            .await?;
        }
        Ok(())
    }

    /// Writes SQLite's files afresh, and names those that are too large for that.
    ///
    /// `secure_delete` overwrites a row where it is, but not the copy that was left in a page's
    /// unused part when the row moved to another.
    pub async fn rewrite_files(&self) -> Result<Vec<&'static str>, StoreError> {
        let mut too_large = Vec::new();
        for (file, name) in self.sqlite_files() {
            let rewrite = async {
                let mut connection = file.connect().await?;
                let size = sqlx::query_scalar(
                    "SELECT (page_count - freelist_count) * page_size
                     FROM pragma_page_count, pragma_freelist_count, pragma_page_size",
                );
                let size: i64 = size.fetch_one(&mut connection).await?;
                if size <= MAX_REWRITE_BYTES {
                    // In memory, so that no copy is left in the system's temporary folder.
                    let vacuum = sqlx::raw_sql("PRAGMA temp_store = MEMORY; VACUUM");
                    vacuum.execute(&mut connection).await?;
                } else {
                    too_large.push(name);
                }
                empty_log(connection).await
            };
            within(FILE_DEADLINE, rewrite).await?;
        }
        Ok(too_large)
    }

    /// The SQLite files that exist, the cases' first. On Postgres there are none.
    pub(in crate::database) fn sqlite_files(&self) -> Vec<(&Target, &'static str)> {
        let targets = self.pools().map(|pool| &pool.target);
        let named = targets.filter_map(|target| match target {
            Target::Sqlite { file, .. } if !target.is_absent() => Some((target, *file)),
            _ => None,
        });
        named.collect()
    }

    /// Removes the lines of deleted cases from what this folder's spool has set aside.
    pub async fn clean_set_aside(&self, data_dir: &Path) -> Result<(), StoreError> {
        let folder = data_dir.join(spool::FOLDER);
        for file in on_file(&folder, set_aside).await? {
            let bytes = on_file(&file, |file| fs::read(file)).await?;
            let lines = || bytes.split_inclusive(|byte| *byte == b'\n');
            let ids: Vec<_> = lines().filter_map(case_of_line).collect();
            let select = self.among("SELECT id FROM deleted_cases WHERE id {}", &ids);
            let deleted = first_column(&self.fetch(DEADLINE, select).await?)?;
            if !deleted.is_empty() {
                let is_kept =
                    |line: &&[u8]| case_of_line(line).is_none_or(|id| !deleted.contains(&id));
                let kept = lines().filter(is_kept).collect::<Vec<_>>().concat();
                on_file(&file, move |file| replace(file, &kept)).await?;
            }
        }
        Ok(())
    }
}

async fn empty_log(mut connection: AnyConnection) -> Result<(), StoreError> {
    sqlx::raw_sql(BRIEFLY).execute(&mut connection).await?;
    let give_up = Instant::now() + DEADLINE;
    loop {
        let checkpoint = sqlx::query("PRAGMA wal_checkpoint(TRUNCATE)");
        let is_busy = checkpoint
            .fetch_one(&mut connection)
            .await?
            .try_get::<i64, _>(0)?
            != 0;
        if !is_busy {
            return Ok(connection.close().await?);
        }
        if Instant::now() >= give_up {
            let cause =
                "SQLite's log can't be emptied while a backup or another program is using it";
            return Err(StoreError::Database(cause.into()));
        }
        sleep(BETWEEN_CHECKPOINTS).await;
    }
}

async fn on_file<T: Send + 'static>(
    path: &Path,
    work: impl FnOnce(&Path) -> io::Result<T> + Send + 'static,
) -> Result<T, StoreError> {
    let owned = path.to_owned();
    let outcome = spawn_blocking(move || work(&owned)).await;
    outcome
        .unwrap_or_else(|error| Err(error.into()))
        .map_err(StoreError::data_dir(path))
}

/// A file whose segment is still there is being written.
fn set_aside(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path()));
    let mut paths = paths.collect::<io::Result<Vec<_>>>()?;
    paths.retain(|path| {
        path.extension().is_some_and(|it| it == "aside")
            && path.is_file()
            && !path.with_extension("spool").exists()
    });
    Ok(paths)
}

/// A write begins with its case's id, so this reads most torn and damaged lines too.
fn case_of_line(line: &[u8]) -> Option<String> {
    let head = String::from_utf8_lossy(&line[..line.len().min(512)]);
    let (id, _) = head.split_once(r#"{"id":""#)?.1.split_once('"')?;
    Some(id.to_owned())
}

fn replace(file: &Path, bytes: &[u8]) -> io::Result<()> {
    let folder = file.parent().unwrap_or(file);
    if bytes.trim_ascii().is_empty() {
        fs::remove_file(file)?;
    } else {
        let mut next = tempfile::NamedTempFile::new_in(folder)?;
        next.write_all(bytes)?;
        next.as_file().sync_data()?;
        next.persist(file)?;
    }
    folder::sync(folder)
}
