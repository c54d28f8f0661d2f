//! Keeps a node's roster in step with the database, and on disk for a restart without it.

use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use jiff::Timestamp;
use mayday_store::{Database, StoreError};
use parking_lot::{Mutex, MutexGuard};
use tokio::fs;
use tokio::io::AsyncWriteExt;
use tokio::time::{Instant, timeout};

use crate::roster::Roster;
use crate::rounds::Rounds;
use crate::{SignInSettings, secret};

/// About how long a revoked session or token still works on another node.
const POLL_EVERY: Duration = Duration::from_millis(500);
const START_PATIENCE: Duration = Duration::from_secs(1);

pub struct Replica {
    database: Database,
    file: PathBuf,
    roster: Mutex<Roster>,
    rounds: Rounds,
    /// The revision that was last read, and when.
    loaded: Mutex<Option<(i64, Instant)>>,
    /// The digest of what the file holds.
    written: Mutex<String>,
}

impl Replica {
    pub async fn open(database: Database, folder: &Path, limits: SignInSettings) -> Self {
        let file = folder.join("roster.json");
        let kept = fs::read(&file).await.ok();
        let kept = kept.and_then(|bytes| serde_json::from_slice(&bytes).ok());
        let mut roster: Roster = kept.unwrap_or_default();
        roster.limits = limits;
        let replica = Self {
            database,
            file,
            roster: Mutex::new(roster),
            rounds: Rounds::default(),
            loaded: Mutex::default(),
            written: Mutex::default(),
        };
        // What was revoked while this node was stopped must not work for a moment.
        let _ = timeout(START_PATIENCE, replica.round()).await;
        if replica.loaded.lock().is_some() && !replica.roster().has_users() {
            tracing::info!("there is no user yet; `mayday users add` makes one");
        }
        replica
    }

    pub fn roster(&self) -> MutexGuard<'_, Roster> {
        self.roster.lock()
    }

    pub async fn run(&self) {
        self.rounds.run(POLL_EVERY, || self.round()).await;
    }

    /// Exchanges news with the database, if it answers.
    pub async fn catch_up(&self) {
        self.rounds.catch_up().await;
    }

    /// The store reports an outage, so errors here are only traced.
    async fn round(&self) {
        let now = Timestamp::now();
        let (unsaved, is_news) = self.roster().unsaved(now);
        if !unsaved.is_empty() {
            let lifetime = self.roster().limits.lifetime;
            let expired = now.checked_sub(lifetime).unwrap_or(Timestamp::MIN);
            match self
                .database
                .save_sessions(&unsaved, is_news, expired)
                .await
            {
                Ok(()) => self.roster().saved(&unsaved),
                Err(error) => tracing::debug!(%error, "sessions wait for the database"),
            }
        }
        let has_loaded = self.load().await.unwrap_or_else(|error| {
            tracing::debug!(%error, "users and tokens are known from memory");
            false
        });
        if (is_news || has_loaded)
            && let Err(error) = self.write().await
        {
            tracing::warn!(%error, "cannot keep a copy of the users and tokens in data_dir");
        }
    }

    async fn load(&self) -> Result<bool, StoreError> {
        let revision = self.database.roster_revision().await?;
        // Use of a session raises no revision, so it is read by the clock.
        let (grain, loaded) = (self.roster().grain(), *self.loaded.lock());
        if loaded.is_some_and(|(known, at)| known == revision && at.elapsed() < grain) {
            self.roster().heard_at = Timestamp::now();
            return Ok(false);
        }
        let (revision, rows) = self.database.roster().await?;
        let mut roster = self.roster();
        roster.load(rows);
        roster.heard_at = Timestamp::now();
        *self.loaded.lock() = Some((revision, Instant::now()));
        Ok(true)
    }

    async fn write(&self) -> io::Result<()> {
        let text = serde_json::to_string(&*self.roster())?;
        let digest = secret::digest(&text);
        // Noted first, so that a full disk is tried once for each change.
        if std::mem::replace(&mut *self.written.lock(), digest.clone()) == digest {
            return Ok(());
        }
        let draft = self.file.with_extension("new");
        let mut options = fs::File::options();
        options.write(true).create(true).truncate(true).mode(0o600);
        let mut file = options.open(&draft).await?;
        file.write_all(text.as_bytes()).await?;
        file.flush().await?;
        file.sync_data().await?;
        fs::rename(&draft, &self.file).await
    }
}
