//! Audit entries that the database has yet to confirm, as files of JSON lines.

use std::collections::VecDeque;
use std::io;
use std::path::{Path, PathBuf};

use jiff::Timestamp;
use mayday_store::AuditRow;
use tokio::fs::{self, File};
use tokio::io::AsyncWriteExt;

const FILE_BYTES: usize = 1 << 20;
/// With about a million entries in all.
const MAX_FILES: usize = 256;
const EXTENSION: &str = "audit";

pub struct Journal {
    folder: PathBuf,
    /// Oldest first.
    files: VecDeque<PathBuf>,
    /// The last of them, while it is added to, and its size.
    open: Option<(File, usize)>,
    /// How many of the last files have writes that are not synced.
    unsynced: usize,
    is_failing: bool,
}

impl Journal {
    pub async fn open(folder: &Path) -> Self {
        let mut files = Vec::new();
        if let Ok(mut entries) = fs::read_dir(folder).await {
            while let Ok(Some(entry)) = entries.next_entry().await {
                files.push(entry.path());
            }
        }
        files.retain(|path| path.extension().is_some_and(|found| found == EXTENSION));
        files.sort();
        Self {
            folder: folder.into(),
            files: files.into(),
            open: None,
            unsynced: 0,
            is_failing: false,
        }
    }

    pub fn len(&self) -> usize {
        self.files.len()
    }

    /// What this has taken outlives the process. After [`Journal::sync`] it outlives a power cut.
    pub async fn append(&mut self, entries: &[AuditRow]) -> bool {
        let outcome = self.write(entries).await;
        if let (Err(error), false) = (&outcome, self.is_failing) {
            tracing::warn!(%error, "cannot keep audit entries in data_dir");
        }
        self.is_failing = outcome.is_err();
        outcome.is_ok()
    }

    async fn write(&mut self, entries: &[AuditRow]) -> io::Result<()> {
        let mut lines = Vec::new();
        for entry in entries {
            // The line break comes first, so that a torn write spoils no later entry.
            lines.push(b'\n');
            serde_json::to_writer(&mut lines, entry)?;
        }
        if matches!(self.open, Some((_, FILE_BYTES..))) {
            self.open = None;
        }
        let (file, size) = match &mut self.open {
            Some(open) => open,
            None if self.files.len() >= MAX_FILES => {
                return Err(io::ErrorKind::QuotaExceeded.into());
            }
            closed => {
                let name = format!("{:020}.{EXTENSION}", Timestamp::now().as_nanosecond());
                let (path, mut options) = (self.folder.join(name), File::options());
                let file = options
                    .append(true)
                    .create(true)
                    .mode(0o600)
                    .open(&path)
                    .await?;
                self.files.push_back(path);
                self.unsynced += 1;
                closed.insert((file, 0))
            }
        };
        self.unsynced = self.unsynced.max(1);
        file.write_all(&lines).await?;
        file.flush().await?;
        *size += lines.len();
        Ok(())
    }

    pub async fn sync(&mut self) {
        let count = std::mem::take(&mut self.unsynced);
        let folder = (count > 0).then_some(&self.folder);
        for path in self.files.iter().rev().take(count).chain(folder) {
            if let Err(error) = async { File::open(path).await?.sync_all().await }.await {
                tracing::warn!(%error, "cannot sync audit entries in data_dir");
            }
        }
    }

    /// The entries of the oldest file, to which no more will be added.
    pub async fn oldest(&mut self) -> Option<Vec<AuditRow>> {
        if self.files.len() == 1 {
            self.open = None;
        }
        match fs::read(self.files.front()?).await {
            Ok(bytes) => {
                let lines = bytes.split(|byte| *byte == b'\n');
                Some(lines.flat_map(serde_json::from_slice).collect())
            }
            Err(error) => {
                tracing::error!(%error, "a file of audit entries is left until the next start");
                self.files.pop_front();
                None
            }
        }
    }

    pub async fn remove_oldest(&mut self) {
        if let Some(path) = self.files.pop_front() {
            // If it stays, its entries are sent again at the next start, and kept once.
            let _ = fs::remove_file(path).await;
        }
    }
}
