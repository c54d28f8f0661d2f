//! The PSAP directory that all nodes share.
//!
//! It travels in chunks, each a transaction of its own, so that case writes pass between them.

use std::time::Duration;

use bytes::Bytes;
use jiff::{SignedDuration, Timestamp};
use sha2::{Digest, Sha256};
use sqlx::{Row, any::AnyRow};
use tokio::time::{Instant, sleep};

use super::{Database, READ_DEADLINE, Statement, within};
use crate::{
    StoreError,
    column::{from_number, from_text, from_time, number, text, time},
};

pub const MAX_DIRECTORY_BYTES: usize = 256 << 20;
const CHUNK_BYTES: usize = 1 << 20;
const CHUNK_DEADLINE: Duration = Duration::from_secs(10);
const TRANSFER_DEADLINE: Duration = Duration::from_secs(300);
/// An upload that is still unpublished after this long was abandoned.
const ABANDONED_AFTER: SignedDuration = SignedDuration::from_hours(24);

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct DirectoryVersion {
    /// Counts from 1.
    pub version: u64,
    /// In lower-case hex.
    pub sha256: String,
    /// Of the file that it was built from, so that a node can tell that its file changed.
    pub file_sha256: Option<String>,
    /// When that file was published, and by which node.
    pub file_at: Timestamp,
    pub file_by: String,
}

impl DirectoryVersion {
    /// Whether it is other than the file that it was built from.
    pub fn is_edited(&self) -> bool {
        self.file_sha256.as_ref() != Some(&self.sha256)
    }
}

/// The next version.
#[derive(Debug, Clone)]
pub struct DirectoryChange<'a> {
    /// The version that it follows. If another has followed that meanwhile, nothing is published.
    pub after: Option<u64>,
    pub bytes: Bytes,
    /// A new file that it was built from. None for an edit.
    pub file: Option<Bytes>,
    pub by: &'a str,
    pub at: Timestamp,
}

#[derive(Clone, Copy)]
struct Upload {
    id: i64,
    chunks: i64,
}

struct Published {
    version: DirectoryVersion,
    upload: Upload,
    file: Upload,
}

impl Database {
    pub async fn directory_version(&self) -> Result<Option<DirectoryVersion>, StoreError> {
        Ok(self.published().await?.map(|published| published.version))
    }

    /// The current directory, checked against its checksum.
    pub async fn directory(&self) -> Result<Option<(DirectoryVersion, Bytes)>, StoreError> {
        self.current(|published| (published.upload, Some(&published.version.sha256)))
            .await
    }

    /// The file that the current directory was built from.
    pub async fn directory_file(&self) -> Result<Option<(DirectoryVersion, Bytes)>, StoreError> {
        self.current(|published| (published.file, published.version.file_sha256.as_ref()))
            .await
    }

    async fn current(
        &self,
        part: fn(&Published) -> (Upload, Option<&String>),
    ) -> Result<Option<(DirectoryVersion, Bytes)>, StoreError> {
        within(TRANSFER_DEADLINE, async {
            while let Some(published) = self.published().await? {
                let (upload, Some(expected)) = part(&published) else {
                    break;
                };
                let bytes = self.download(upload).await?;
                if sha256(&bytes).await == *expected {
                    return Ok(Some((published.version, bytes)));
                }
                // Newer versions may have swept this one away while it was read.
                if self.directory_version().await?.as_ref() == Some(&published.version) {
                    return Err(StoreError::DirectoryDamaged(published.version.version));
                }
            }
            Ok(None)
        })
        .await
    }

    /// Makes the change, at once for all readers. Returns nothing if another came first.
    pub async fn publish_directory(
        &self,
        change: DirectoryChange<'_>,
    ) -> Result<Option<DirectoryVersion>, StoreError> {
        let size = change
            .bytes
            .len()
            .max(change.file.as_ref().map_or(0, Bytes::len));
        if size > MAX_DIRECTORY_BYTES {
            return Err(StoreError::DirectoryTooLarge {
                bytes: size,
                limit: MAX_DIRECTORY_BYTES,
            });
        }
        let version = within(TRANSFER_DEADLINE, self.follow(&change)).await?;
        if let Some(version) = &version
            && let Err(error) =
                within(TRANSFER_DEADLINE, self.sweep(version.version, change.at)).await
        {
            tracing::warn!(%error, "old directories stay until the next is published");
        }
        Ok(version)
    }

    async fn follow(
        &self,
        change: &DirectoryChange<'_>,
    ) -> Result<Option<DirectoryVersion>, StoreError> {
        let last = self.published().await?;
        if last.as_ref().map(|last| last.version.version) != change.after {
            return Ok(None);
        }
        let upload = self.upload(&change.bytes, change.at).await?;
        let mut version = DirectoryVersion {
            version: change.after.map_or(1, |last| last + 1),
            sha256: sha256(&change.bytes).await,
            file_sha256: None,
            file_at: change.at,
            file_by: change.by.to_owned(),
        };
        let file = match (&change.file, last) {
            (Some(file), _) if *file == change.bytes => {
                version.file_sha256 = Some(version.sha256.clone());
                upload
            }
            (Some(file), _) => {
                version.file_sha256 = Some(sha256(file).await);
                self.upload(file, change.at).await?
            }
            (None, Some(last)) => {
                version = DirectoryVersion {
                    version: version.version,
                    sha256: version.sha256,
                    ..last.version
                };
                last.file
            }
            (None, None) => upload,
        };
        let next = Published {
            version,
            upload,
            file,
        };
        Ok(self
            .make_current(&next, change)
            .await?
            .then_some(next.version))
    }

    async fn published(&self) -> Result<Option<Published>, StoreError> {
        let statement = sqlx::query(
            "SELECT version, sha256, file_sha256, file_at, file_by, upload, chunks, file_upload, file_chunks
             FROM directories ORDER BY version DESC LIMIT 1",
        );
        self.fetch(READ_DEADLINE, statement)
            .await?
            .first()
            .map(published)
            .transpose()
    }

    async fn upload(&self, bytes: &[u8], now: Timestamp) -> Result<Upload, StoreError> {
        let id: i64 = rand::random();
        for (ordinal, chunk) in (0_i64..).zip(bytes.chunks(CHUNK_BYTES)) {
            let insert = sqlx::query(
                "INSERT INTO directory_chunks (upload, ordinal, started_at, bytes) VALUES ($1, $2, $3, $4)",
            );
            self.politely(
                insert
                    .bind(id)
                    .bind(ordinal)
                    .bind(time(now))
                    .bind(chunk.to_vec()),
            )
            .await?;
        }
        Ok(Upload {
            id,
            chunks: number(bytes.len().div_ceil(CHUNK_BYTES)),
        })
    }

    async fn download(&self, upload: Upload) -> Result<Bytes, StoreError> {
        let mut bytes = Vec::new();
        for ordinal in 0..upload.chunks {
            let select = sqlx::query(
                "SELECT bytes FROM directory_chunks WHERE upload = $1 AND ordinal = $2",
            );
            for row in self
                .fetch(CHUNK_DEADLINE, select.bind(upload.id).bind(ordinal))
                .await?
            {
                bytes.extend_from_slice(row.try_get(0)?);
            }
        }
        Ok(bytes.into())
    }

    /// Of two that want the same number, one gets it.
    async fn make_current(
        &self,
        next: &Published,
        change: &DirectoryChange<'_>,
    ) -> Result<bool, StoreError> {
        let statement = sqlx::query(
            "INSERT INTO directories (version, sha256, published_at, published_by, upload, chunks,
                                      file_sha256, file_at, file_by, file_upload, file_chunks)
             VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11) ON CONFLICT DO NOTHING RETURNING version",
        )
        .bind(number(next.version.version))
        .bind(next.version.sha256.clone())
        .bind(time(change.at))
        .bind(text(change.by))
        .bind(next.upload.id)
        .bind(next.upload.chunks)
        .bind(next.version.file_sha256.clone())
        .bind(time(next.version.file_at))
        .bind(text(&next.version.file_by))
        .bind(next.file.id)
        .bind(next.file.chunks);
        Ok(!self.fetch(CHUNK_DEADLINE, statement).await?.is_empty())
    }

    /// Deletes abandoned uploads and old versions' bytes. The version before this one stays, as
    /// a node may be reading it.
    async fn sweep(&self, current: u64, now: Timestamp) -> Result<(), StoreError> {
        let abandoned = now.checked_sub(ABANDONED_AFTER).unwrap_or(Timestamp::MIN);
        let select = sqlx::query(
            "SELECT c.upload, c.ordinal FROM directory_chunks c
             LEFT JOIN directories d ON c.upload IN (d.upload, d.file_upload) GROUP BY c.upload, c.ordinal
             HAVING max(d.version) < $1 OR (max(d.version) IS NULL AND max(c.started_at) < $2)",
        );
        for row in self
            .fetch(
                CHUNK_DEADLINE,
                select.bind(number(current) - 1).bind(time(abandoned)),
            )
            .await?
        {
            let (upload, ordinal): (i64, i64) = (row.try_get(0)?, row.try_get(1)?);
            let delete =
                sqlx::query("DELETE FROM directory_chunks WHERE upload = $1 AND ordinal = $2");
            self.politely(delete.bind(upload).bind(ordinal)).await?;
        }
        Ok(())
    }

    /// SQLite has one write lock and no queue for it, so it is left free for half of the time.
    async fn politely(&self, statement: Statement) -> Result<(), StoreError> {
        let started = Instant::now();
        self.fetch(CHUNK_DEADLINE, statement).await?;
        if self.target().is_sqlite() {
            sleep(started.elapsed()).await;
        }
        Ok(())
    }
}

/// Hashes in steps, to let the thread's other tasks run.
async fn sha256(bytes: &[u8]) -> String {
    let mut hash = Sha256::new();
    for chunk in bytes.chunks(256 << 10) {
        hash.update(chunk);
        tokio::task::yield_now().await;
    }
    hex::encode(hash.finalize())
}

fn published(row: &AnyRow) -> Result<Published, StoreError> {
    let version = DirectoryVersion {
        version: from_number(row.try_get(0)?),
        sha256: row.try_get(1)?,
        file_sha256: row.try_get(2)?,
        file_at: from_time(row.try_get(3)?),
        file_by: from_text(row.try_get(4)?),
    };
    let upload = |first: usize| -> Result<Upload, StoreError> {
        Ok(Upload {
            id: row.try_get(first)?,
            chunks: row.try_get(first + 1)?,
        })
    };
    Ok(Published {
        version,
        upload: upload(5)?,
        file: upload(7)?,
    })
}
