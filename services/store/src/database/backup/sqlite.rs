//! SQLite's files, copied by SQLite itself.

use std::{fs, path::Path, time::Duration};

use sqlx::Connection;

use super::{BackupError, Closing, Database, fault, staging};
use crate::{
    Settings,
    database::target::{ARCHIVE_FILE, MAIN_FILE, SUBSCRIBER_FILE, Target},
    folder,
};

/// The cases' file is last, so a folder that has it has the others.
const FILES: [&str; 3] = [ARCHIVE_FILE, SUBSCRIBER_FILE, MAIN_FILE];

/// Each file is as of one instant. The cases come first, so none lacks a recording that it had.
pub async fn copy_out(database: &Database, data_dir: &Path, to: &Path) -> Result<(), BackupError> {
    if database.target().is_absent() {
        return Err(fault(
            &data_dir.join(MAIN_FILE),
            "there is no such database",
        ));
    }
    for (file, name) in database.sqlite_files() {
        let copy = to.join(name);
        let path = copy
            .to_str()
            .ok_or_else(|| fault(&copy, "the path is not UTF-8"))?;
        let mut connection = file.connect().await?;
        let copied = sqlx::query("VACUUM INTO $1")
            .bind(path.to_owned())
            .execute(&mut connection)
            .await;
        copied.map_err(|cause| fault(&data_dir.join(name), format!("cannot copy it: {cause}")))?;
        connection.close().await?;
    }
    Ok(())
}

/// All is checked and prepared in a folder of its own, so a faulty backup leaves nothing behind.
pub async fn copy_in(
    settings: &Settings,
    from: &Path,
    closing: &Closing<'_>,
) -> Result<Vec<String>, BackupError> {
    let data_dir = &settings.data_dir;
    if !from.join(MAIN_FILE).is_file() {
        return Err(fault(
            from,
            format!("it has no {MAIN_FILE}, so it is not a backup of SQLite"),
        ));
    }
    folder::create(data_dir)?;
    let _lock = folder::lock(data_dir, "node.lock", Duration::ZERO).await?;
    for name in FILES {
        // A log that was left behind would be applied to the restored file.
        let files = ["", "-wal", "-shm"].map(|ending| data_dir.join(format!("{name}{ending}")));
        if let Some(file) = files.iter().find(|file| file.exists()) {
            return Err(fault(
                file,
                "it is in the way; move the old database's files out of data_dir",
            ));
        }
        let log = from.join(format!("{name}-wal"));
        if log.metadata().is_ok_and(|log| log.len() > 0) {
            return Err(fault(
                &log,
                "this is a database in use, or a copy of one, and not a backup",
            ));
        }
    }

    let staging = staging(data_dir, ".partial-restore-").map_err(|cause| fault(data_dir, cause))?;
    let present: Vec<_> = FILES
        .into_iter()
        .filter(|name| from.join(name).exists())
        .collect();
    for &file in &present {
        let (original, folder) = (from.join(file), staging.path().to_owned());
        // Not `fs::copy`, which would keep a backup's permission to be only read.
        let copy = || {
            std::io::copy(
                &mut fs::File::open(&original)?,
                &mut fs::File::create(folder.join(file))?,
            )
        };
        copy().map_err(|cause| fault(&original, cause))?;
        if !is_sound(&Target::Sqlite { folder, file })
            .await
            .unwrap_or(false)
        {
            return Err(fault(&original, "it is damaged"));
        }
    }
    let staged = Settings {
        data_dir: staging.path().to_owned(),
        ..settings.clone()
    };
    let closed = Database::end_live_cases(&staged, closing).await?;
    Database::new(&staged)?.empty_logs().await?;
    let finish = || {
        for file in present {
            folder::sync(&staging.path().join(file))?;
            fs::rename(staging.path().join(file), data_dir.join(file))?;
        }
        folder::sync(data_dir)
    };
    finish().map_err(|cause| fault(data_dir, cause))?;
    Ok(closed)
}

/// To SQLite an empty file is a sound database, so this looks for a migration too.
async fn is_sound(file: &Target) -> Result<bool, BackupError> {
    let mut connection = file.connect().await?;
    let check = sqlx::query_scalar(
        "SELECT integrity_check FROM pragma_integrity_check, _sqlx_migrations LIMIT 1",
    );
    let verdict: Result<String, _> = check.fetch_one(&mut connection).await;
    connection.close().await?;
    Ok(verdict? == "ok")
}
