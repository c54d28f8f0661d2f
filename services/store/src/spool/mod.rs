//! Writes that wait on disk for the database, and how they reach it.

mod files;
pub(crate) mod record;

use std::{
    fs, io,
    path::{Path, PathBuf},
    slice,
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

use self::files::{Files, segment_path};
use crate::{
    Database, StoreError,
    backlog::Backlog,
    folder,
    health::Gauges,
    model::{Write, batch_len},
};
use parking_lot::Mutex;

/// Nobody waits for a drained batch, so a slow database gets longer than it does for a new one.
const DRAIN_DEADLINE: Duration = Duration::from_secs(10);
pub(crate) const FOLDER: &str = "spool";

#[derive(Clone)]
pub(crate) struct Spool {
    folder: PathBuf,
    files: Arc<Mutex<Files>>,
    backlog: Arc<Backlog>,
    gauges: Arc<Gauges>,
}

async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> io::Result<T> {
    tokio::task::spawn_blocking(work).await?
}

impl Spool {
    /// Opens the spool, and enters what an earlier run left there into the backlog.
    pub async fn open(
        data_dir: &Path,
        limit: u64,
        backlog: Arc<Backlog>,
        gauges: Arc<Gauges>,
    ) -> Result<Self, StoreError> {
        let folder = data_dir.join(FOLDER);
        folder::create(&folder)?;
        let files = Files::open(&folder, limit).map_err(StoreError::data_dir(&folder))?;
        let spool = Self {
            folder,
            files: Arc::new(Mutex::new(files)),
            backlog,
            gauges,
        };
        let numbers = spool
            .with_files(|files| Ok(files.numbers().collect::<Vec<_>>()))
            .await;
        for number in numbers.map_err(spool.fault())? {
            // A segment that cannot be read is reported when its turn to drain comes.
            if let Ok(contents) = spool.read(number).await {
                spool.backlog.add(number, &contents.writes);
            }
        }
        Ok(spool)
    }

    pub fn is_empty(&self) -> bool {
        self.gauges.spooled_bytes.load(Relaxed) == 0
    }

    /// Whether about one batch is left.
    pub fn is_nearly_empty(&self) -> bool {
        self.gauges.spooled_bytes.load(Relaxed) <= 2 << 20
    }

    /// Returns once the writes are on disk.
    pub async fn append(&self, writes: &[Write]) -> io::Result<()> {
        let (writes, backlog) = (writes.to_vec(), self.backlog.clone());
        self.with_files(move |files| {
            backlog.add(files.append(&record::encode(&writes)?)?, &writes);
            Ok(())
        })
        .await
    }

    /// Notices that an operator has removed what was set aside.
    pub async fn recount(&self) {
        if self.gauges.set_aside_bytes.load(Relaxed) > 0 {
            // On failure the old figure stands, and with it the alarm.
            let _ = self.with_files(Files::recount_set_aside).await;
        }
    }

    /// Moves the oldest segment into the database. Doing so twice is harmless.
    pub async fn drain_oldest(&self, database: &Database) -> Result<(), StoreError> {
        let oldest = self.with_files(|files| Ok(files.seal_oldest())).await;
        let Some(number) = oldest.map_err(self.fault())? else {
            return Ok(());
        };
        let leftovers = match self.read(number).await {
            Ok(contents) => {
                let refused = apply(database, &contents.writes).await?;
                let refused = record::encode(&refused).map_err(io::Error::from);
                Some([contents.damaged, refused.map_err(self.fault())?].concat())
            }
            Err(error) if is_permanent(&error) => None,
            Err(error) => return Err(self.fault()(error)),
        };
        if leftovers.as_ref().is_none_or(|bytes| !bytes.is_empty()) {
            tracing::error!(
                segment = number,
                "torn, damaged or refused spool records are set aside"
            );
        }
        let backlog = self.backlog.clone();
        let removed = self.with_files(move |files| {
            backlog.drained(number);
            match leftovers {
                Some(bytes) => files.remove(number, &bytes),
                None => files.give_up(number),
            }
        });
        removed.await.map_err(self.fault())
    }

    async fn read(&self, number: u64) -> io::Result<record::Contents> {
        let path = segment_path(&self.folder, number);
        blocking(move || Ok(record::decode(&fs::read(path)?))).await
    }

    async fn with_files<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Files) -> io::Result<T> + Send + 'static,
    ) -> io::Result<T> {
        let (files, gauges) = (self.files.clone(), self.gauges.clone());
        blocking(move || {
            let mut files = files.lock();
            let outcome = work(&mut files);
            gauges
                .set_aside_bytes
                .store(files.set_aside_bytes(), Relaxed);
            gauges.spooled_bytes.store(files.spooled_bytes(), Relaxed);
            outcome
        })
        .await
    }

    fn fault(&self) -> impl FnOnce(io::Error) -> StoreError {
        StoreError::data_dir(&self.folder)
    }
}

/// Whether a failed read is the file's fault, and not a passing lack of memory or descriptors.
fn is_permanent(error: &io::Error) -> bool {
    use io::ErrorKind::{IsADirectory, NotFound, PermissionDenied};
    const EIO: i32 = 5;
    matches!(error.kind(), NotFound | PermissionDenied | IsADirectory)
        || error.raw_os_error() == Some(EIO)
}

/// Writes in order, and returns the writes whose data the database refuses.
async fn apply(database: &Database, mut writes: &[Write]) -> Result<Vec<Write>, StoreError> {
    let mut refused = Vec::new();
    while !writes.is_empty() {
        let (batch, rest) = writes.split_at(batch_len(writes.iter().map(Write::size)));
        writes = rest;
        match database.commit(batch, DRAIN_DEADLINE).await {
            Err(StoreError::Refused(_)) => {}
            outcome => {
                outcome?;
                continue;
            }
        }
        for write in batch {
            match database
                .commit(slice::from_ref(write), DRAIN_DEADLINE)
                .await
            {
                Err(error @ StoreError::Refused(_)) => {
                    let case = write.case().map(|write| &write.id);
                    tracing::error!(case, %error, "a write is refused");
                    refused.push(write.clone());
                }
                outcome => outcome?,
            }
        }
    }
    Ok(refused)
}
