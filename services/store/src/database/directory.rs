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
    /// Of the last version that came from a file, so that a node can tell that its file changed.
    pub file_sha256: Option<String>,
    pub published_at: Timestamp,
    pub published_by: String,
}

struct Published {
    version: DirectoryVersion,
    upload: i64,
    chunks: i64,
}

impl Database {
    pub async fn directory_version(&self) -> Result<Option<DirectoryVersion>, StoreError> {
        Ok(self.published().await?.map(|published| published.version))
    }

    /// The current directory, checked against its checksum.
    pub async fn directory(&self) -> Result<Option<(DirectoryVersion, Bytes)>, StoreError> {
        within(TRANSFER_DEADLINE, async {
            while let Some(published) = self.published().await? {
                let bytes = self.download(&published).await?;
                if sha256(&bytes).await == published.version.sha256 {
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

    /// Makes these bytes the current directory, at once for all readers.
    pub async fn publish_directory(
        &self,
        bytes: Bytes,
        from_file: bool,
        by: &str,
        now: Timestamp,
    ) -> Result<DirectoryVersion, StoreError> {
        if bytes.len() > MAX_DIRECTORY_BYTES {
            return Err(StoreError::DirectoryTooLarge {
                bytes: bytes.len(),
                limit: MAX_DIRECTORY_BYTES,
            });
        }
        let sha256 = sha256(&bytes).await;
        let upload: i64 = rand::random();
        let version = within(TRANSFER_DEADLINE, async {
            for (ordinal, chunk) in (0_i64..).zip(bytes.chunks(CHUNK_BYTES)) {
                let insert = sqlx::query("INSERT INTO directory_chunks (upload, ordinal, started_at, bytes) VALUES ($1, $2, $3, $4)");
                self.politely(insert.bind(upload).bind(ordinal).bind(time(now)).bind(chunk.to_vec())).await?;
            }
            // Of two nodes that want the same number, one gets it and the other goes round again.
            loop {
                let last = self.directory_version().await?;
                let next = DirectoryVersion {
                    version: last.as_ref().map_or(1, |last| last.version + 1),
                    sha256: sha256.clone(),
                    file_sha256: if from_file { Some(sha256.clone()) } else { last.and_then(|last| last.file_sha256) },
                    published_at: now,
                    published_by: by.to_owned(),
                };
                if self.make_current(&next, upload, bytes.len().div_ceil(CHUNK_BYTES)).await? {
                    return Ok(next);
                }
            }
        })
        .await?;
        if let Err(error) = within(TRANSFER_DEADLINE, self.sweep(version.version, now)).await {
            tracing::warn!(%error, "old directories stay until the next is published");
        }
        Ok(version)
    }

    async fn published(&self) -> Result<Option<Published>, StoreError> {
        let statement = sqlx::query(
            "SELECT version, sha256, file_sha256, published_at, published_by, upload, chunks
             FROM directories ORDER BY version DESC LIMIT 1",
        );
        self.fetch(READ_DEADLINE, statement)
            .await?
            .first()
            .map(published)
            .transpose()
    }

    async fn download(&self, published: &Published) -> Result<Bytes, StoreError> {
        let mut bytes = Vec::new();
        for ordinal in 0..published.chunks {
            let select = sqlx::query(
                "SELECT bytes FROM directory_chunks WHERE upload = $1 AND ordinal = $2",
            );
            for row in self
                .fetch(CHUNK_DEADLINE, select.bind(published.upload).bind(ordinal))
                .await?
            {
                bytes.extend_from_slice(row.try_get(0)?);
            }
        }
        Ok(bytes.into())
    }

    async fn make_current(
        &self,
        next: &DirectoryVersion,
        upload: i64,
        chunks: usize,
    ) -> Result<bool, StoreError> {
        let statement = sqlx::query(
            "INSERT INTO directories (version, sha256, file_sha256, published_at, published_by, upload, chunks)
             VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT DO NOTHING RETURNING version",
        )
        .bind(number(next.version))
        .bind(next.sha256.clone())
        .bind(next.file_sha256.clone())
        .bind(time(next.published_at))
        .bind(text(&next.published_by))
        .bind(upload)
        .bind(number(chunks));
        Ok(!self.fetch(CHUNK_DEADLINE, statement).await?.is_empty())
    }

    /// Deletes abandoned uploads and old versions' bytes. The version before this one stays, as
    /// a node may be reading it.
    async fn sweep(&self, current: u64, now: Timestamp) -> Result<(), StoreError> {
        let abandoned = now.checked_sub(ABANDONED_AFTER).unwrap_or(Timestamp::MIN);
        let select = sqlx::query(
            "SELECT c.upload, c.ordinal FROM directory_chunks c
             LEFT JOIN directories d ON d.upload = c.upload
             WHERE d.version < $1 OR (d.version IS NULL AND c.started_at < $2)",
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
        published_at: from_time(row.try_get(3)?),
        published_by: from_text(row.try_get(4)?),
    };
    Ok(Published {
        version,
        upload: row.try_get(5)?,
        chunks: row.try_get(6)?,
    })
}
