//! The data folder and its locks.

use std::{
    fs::{DirBuilder, File, OpenOptions, TryLockError},
    io::{self, Write},
    os::unix::fs::{DirBuilderExt, OpenOptionsExt},
    path::Path,
    time::Duration,
};

use tokio::time::{Instant, sleep};

use crate::StoreError;

/// Creates a folder that only its owner can read, since it will hold personal data.
pub(crate) fn create(path: &Path) -> Result<(), StoreError> {
    if path.is_dir() {
        return Ok(());
    }
    let created = || {
        refuse_file(path)?;
        DirBuilder::new().recursive(true).mode(0o700).create(path)?;
        sync(&path.join(".."))
    };
    created().map_err(StoreError::data_dir(path))
}

/// Tries a write in the folder, or where it would be created, and leaves nothing behind.
pub fn check(path: &Path) -> Result<(), StoreError> {
    let written = || {
        let path = std::path::absolute(path)?;
        let nearest = path.ancestors().find(|path| path.exists()).unwrap_or(&path);
        refuse_file(nearest)?;
        let mut file = tempfile::tempfile_in(nearest)?;
        file.write_all(&[0; 4096])?;
        file.sync_data()
    };
    written().map_err(StoreError::data_dir(path))
}

fn refuse_file(path: &Path) -> io::Result<()> {
    if path.exists() && !path.is_dir() {
        return Err(io::ErrorKind::NotADirectory.into());
    }
    Ok(())
}

/// Makes the folder's list of files durable.
pub(crate) fn sync(path: &Path) -> io::Result<()> {
    File::open(path)?.sync_all()
}

pub(crate) fn open_to_append(path: &Path) -> io::Result<File> {
    OpenOptions::new()
        .create(true)
        .append(true)
        .mode(0o600)
        .open(path)
}

/// Takes a lock that lasts until the file is dropped or the process dies.
pub(crate) async fn lock(
    folder: &Path,
    name: &str,
    patience: Duration,
) -> Result<File, StoreError> {
    let path = folder.join(name);
    let file = open_to_append(&path).map_err(StoreError::data_dir(&path))?;
    let deadline = Instant::now() + patience;
    loop {
        match file.try_lock() {
            Ok(()) => return Ok(file),
            Err(TryLockError::Error(cause)) => return Err(StoreError::DataDir { path, cause }),
            Err(TryLockError::WouldBlock) if Instant::now() >= deadline => {
                return Err(StoreError::InUse(folder.to_owned()));
            }
            Err(TryLockError::WouldBlock) => sleep(Duration::from_millis(20)).await,
        }
    }
}
