//! Moves what is in the inbox to the database, by way of the spool if it must.

use std::net::IpAddr;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use mayday_store::{ArchiveTable, Piece, StoreError};
use mayday_transport::Tap;
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};

use crate::Recorder;
use crate::inbox::Inbox;
use crate::sip::Sorter;
use crate::spool::Spool;

/// Between transactions. A node that is killed loses this much.
const ROUND: Duration = Duration::from_millis(500);
/// With nothing new, a round only forgets what is old.
const IDLE_ROUND: Duration = Duration::from_secs(10);
const RETRY: Duration = Duration::from_millis(500);
/// So that a transaction fits its deadline however much has piled up.
const BATCH_BYTES: usize = 4 << 20;

#[derive(Debug, Clone)]
pub struct Settings {
    pub node: String,
    pub keeps_audio: bool,
    pub keeps_sip: bool,
    /// For the spool. It is made when it is first needed.
    pub folder: PathBuf,
    pub spool_bytes: u64,
}

/// Cheap to clone.
#[derive(Clone)]
pub struct Archive(Arc<Shared>);

type IsHere = Box<dyn Fn(&str) -> bool + Send + Sync>;

struct Shared {
    settings: Settings,
    inbox: Arc<Inbox>,
    sorter: Mutex<Sorter>,
    spool: Spool,
    spooled: Notify,
    /// The last write failed. Rounds leave it to the drain to find out when one works again.
    is_away: AtomicBool,
    /// Held for a round, so that whoever asks for one knows that the one before has ended too.
    round: tokio::sync::Mutex<()>,
    attached: OnceLock<(ArchiveTable, IsHere)>,
}

impl Archive {
    /// It takes messages and audio from now on, and keeps them once it is [started](Self::start).
    pub fn new(settings: Settings) -> Self {
        Self(Arc::new(Shared {
            sorter: Mutex::new(Sorter::new(settings.node.clone())),
            inbox: Arc::default(),
            spool: Spool::new(settings.folder.clone(), settings.spool_bytes),
            spooled: Notify::new(),
            is_away: AtomicBool::new(false),
            round: tokio::sync::Mutex::default(),
            attached: OnceLock::new(),
            settings,
        }))
    }

    /// For the SIP transport, unless no messages are kept.
    pub fn tap(&self) -> Option<Tap> {
        let inbox = self.0.inbox.clone();
        let tap: Tap = Arc::new(move |packet| inbox.add_message(packet));
        self.0.settings.keeps_sip.then_some(tap)
    }

    /// None while recording is off.
    pub fn recorder(&self, case: &str) -> Option<Recorder> {
        let Shared {
            settings, inbox, ..
        } = &*self.0;
        (settings.keeps_audio).then(|| Recorder::new(case, &settings.node, inbox.clone()))
    }

    /// Returns the work of keeping, which never ends. `address` is shown in place of a wildcard
    /// that the node listens on, and `is_here` says whether it owns a case.
    pub fn start<F: Fn(&str) -> bool + Send + Sync + 'static>(
        &self,
        table: ArchiveTable,
        address: IpAddr,
        is_here: F,
    ) -> impl Future<Output = ()> + use<F> {
        self.0.sorter.lock().address = Some(address);
        let _ = self.0.attached.set((table.clone(), Box::new(is_here)));
        let archive = self.clone();
        async move {
            // No round may write to the spool while it is being looked through.
            let round = archive.0.round.lock().await;
            archive.blocking(|shared| shared.spool.open()).await;
            drop(round);
            tokio::join!(archive.keep(), archive.drain(&table));
        }
    }

    /// Waits until all that is in the inbox is in the database or the spool.
    pub async fn flush(&self) {
        let archive = self.clone();
        // By itself, since a round that was given up half way would lose what it had taken.
        let _ = tokio::spawn(async move { archive.round().await }).await;
    }

    /// Whether something could not be kept within the last minute.
    pub fn is_losing(&self) -> bool {
        self.0.inbox.has_lost_lately()
    }

    async fn keep(&self) {
        loop {
            let _ = timeout(IDLE_ROUND, self.0.inbox.filled()).await;
            sleep(ROUND).await;
            self.flush().await;
        }
    }

    async fn round(&self) {
        let Some((table, _)) = self.0.attached.get() else {
            return;
        };
        let _round = self.0.round.lock().await;
        let pieces = self.blocking(Shared::collect).await.unwrap_or_default();
        for batch in batches(pieces) {
            if self.0.is_away.load(Ordering::Relaxed) || !self.write(table, &batch).await {
                if self.blocking(move |shared| shared.spool.push(&batch)).await != Some(true) {
                    self.0.inbox.note_loss();
                }
                self.0.spooled.notify_one();
            }
        }
    }

    /// A batch that is written twice is kept once, so a crash before its file is removed is harmless.
    async fn drain(&self, table: &ArchiveTable) {
        loop {
            match self
                .blocking(|shared| shared.spool.oldest())
                .await
                .flatten()
            {
                None => {
                    self.0.is_away.store(false, Ordering::Relaxed);
                    self.0.spooled.notified().await;
                }
                Some((file, batch)) => {
                    match batch {
                        Some(batch) if !self.write(table, &batch).await => {
                            sleep(RETRY).await;
                            continue;
                        }
                        Some(_) => {}
                        None => self.0.inbox.note_loss(),
                    }
                    self.blocking(move |shared| shared.spool.remove(file)).await;
                }
            }
        }
    }

    /// False if it is worth trying again.
    async fn write(&self, table: &ArchiveTable, batch: &[Piece]) -> bool {
        match table.add(batch).await {
            Ok(()) => self.0.is_away.store(false, Ordering::Relaxed),
            Err(error @ StoreError::Refused(_)) => {
                tracing::error!(%error, "recordings or SIP messages are lost");
                self.0.inbox.note_loss();
            }
            Err(error) => {
                if !self.0.is_away.swap(true, Ordering::Relaxed) {
                    tracing::warn!(%error, "recordings and SIP messages wait on disk");
                }
                return false;
            }
        }
        true
    }

    /// Away from the threads that calls are set up on.
    async fn blocking<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Shared) -> T + Send + 'static,
    ) -> Option<T> {
        let shared = self.0.clone();
        tokio::task::spawn_blocking(move || work(&shared))
            .await
            .ok()
    }
}

impl Shared {
    fn collect(&self) -> Vec<Piece> {
        let (audio, messages) = self.inbox.take();
        let is_here = |case: &str| {
            self.attached
                .get()
                .is_some_and(|(_, is_here)| is_here(case))
        };
        let mut pieces = self.sorter.lock().sort(messages, Instant::now(), is_here);
        pieces.extend(audio);
        pieces
    }
}

fn batches(pieces: Vec<Piece>) -> Vec<Vec<Piece>> {
    let (mut batches, mut bytes) = (Vec::<Vec<Piece>>::new(), 0);
    for piece in pieces {
        bytes += piece.bytes.len() + size_of::<Piece>();
        match batches.last_mut() {
            Some(batch) if bytes <= BATCH_BYTES => batch.push(piece),
            _ => {
                bytes = piece.bytes.len();
                batches.push(vec![piece]);
            }
        }
    }
    batches
}
