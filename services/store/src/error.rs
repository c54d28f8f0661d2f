//! What can go wrong. No message holds a password or a case's data.

use std::{io, path::PathBuf, time::Duration};

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    #[error("database_url is not usable: {0}")]
    Url(String),
    #[error("cannot use {}: {cause}", path.display())]
    DataDir { path: PathBuf, cause: io::Error },
    #[error("data_dir {} is in use by another process; each node needs its own", .0.display())]
    InUse(PathBuf),
    #[error("the database is away: {0}")]
    Away(String),
    #[error("the database did not answer within {0:?}")]
    Deadline(Duration),
    #[error("the database failed: {0}")]
    Database(String),
    /// The fault is in the data, so trying again would not help.
    #[error("the database refused the data with code {0}")]
    Refused(String),
    #[error("the database does not fit this release: {0}")]
    Schema(String),
    #[error("the directory has {bytes} bytes, and the limit is {limit}")]
    DirectoryTooLarge { bytes: usize, limit: usize },
    #[error("version {0} of the stored directory does not match its checksum")]
    DirectoryDamaged(u64),
    #[error("an import of subscribers is under way; try again when it has ended")]
    Busy,
}

impl StoreError {
    pub(crate) fn data_dir(path: impl Into<PathBuf>) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::DataDir {
            path: path.into(),
            cause,
        }
    }
}

/// Why a write must not be acknowledged.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum NotKept {
    /// The write is held in memory, if there is room, and kept later if possible.
    #[error("neither the database nor the spool could take the write")]
    NoStorage,
    /// The write is still queued, and may yet be kept.
    #[error("the disk did not answer in time")]
    TimedOut,
    #[error("too many writes are waiting")]
    QueueFull,
    #[error("the write cannot be stored: {0}")]
    Invalid(&'static str),
    #[error("the store is closed")]
    Closed,
}
