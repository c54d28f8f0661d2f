//! The database: one set of queries for SQLite and Postgres, and whether it is up.

mod access;
mod amend;
mod archive;
mod backup;
mod commit;
mod directory;
mod list;
mod pool;
mod privacy;
mod read;
mod schema;
mod statistics;
mod subscribers;
mod target;

use std::{fmt, sync::Arc, time::Duration};

use sqlx::{AnyConnection, Connection, any::AnyRow, query::Query};
use tokio::{
    sync::{Notify, Semaphore, watch},
    time::{sleep, timeout},
};

pub use self::access::{
    AccountChange, AccountKind, AccountRow, AuditFilter, AuditRow, RosterRows, SessionRow,
};
pub use self::archive::{ArchiveKind, ArchiveTable, Piece, PieceFilter};
pub use self::backup::{BackupError, Closing};
pub use self::directory::{DirectoryChange, DirectoryVersion, MAX_DIRECTORY_BYTES};
pub use self::privacy::{HoldRow, KeptCase, Name};
pub use self::statistics::{Facts, Grouping, Tally, TallyFilter};
pub use self::subscribers::{SubscriberFilter, SubscriberImport, SubscriberRow, SubscriberTable};
use self::{pool::Pool, target::Target};
use crate::{Settings, StoreError, folder};

const READ_DEADLINE: Duration = Duration::from_secs(2);
/// Queries at once. The writer and the probe are not counted, so readers cannot starve them.
const READERS: usize = 8;
const PROBE_EVERY: Duration = Duration::from_millis(500);
const PROBE_DEADLINE: Duration = Duration::from_millis(1500);
const RECONNECT_EVERY: Duration = Duration::from_millis(250);

type Statement = Query<'static, sqlx::Any, sqlx::any::AnyArguments>;

#[derive(Clone, PartialEq)]
enum Status {
    Untried,
    Up,
    Away(String),
}

/// Direct access, without the spool or the folder's lock. Cheap to clone.
#[derive(Clone)]
pub struct Database(Arc<Shared>);

struct Shared {
    node: String,
    pool: Pool,
    readers: Semaphore,
    subscribers: subscribers::Access,
    archive: archive::Access,
    status: watch::Sender<Status>,
    /// Asks for a probe now.
    doubt: Notify,
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Database")
            .field("up", &self.is_up())
            .finish()
    }
}

async fn within<T>(
    deadline: Duration,
    work: impl Future<Output = Result<T, StoreError>>,
) -> Result<T, StoreError> {
    timeout(deadline, work)
        .await
        .unwrap_or(Err(StoreError::Deadline(deadline)))
}

impl Database {
    /// Connects and migrates, for a tool that may run beside a node. The database must be up.
    pub async fn connect(settings: &Settings) -> Result<Self, StoreError> {
        let database = Self::new(settings)?;
        if database.target().is_sqlite() {
            folder::create(&settings.data_dir)?;
        }
        database.prepare().await?;
        Ok(database)
    }

    /// Says goodbye to the server, or folds SQLite's log into its file. Later reads fail.
    pub async fn close(&self) {
        self.0
            .status
            .send_replace(Status::Away("the store is closed".into()));
        let goodbyes = async {
            for connection in self.pools().flat_map(Pool::clear) {
                // All that was written is committed, so a failure here loses nothing.
                let _ = connection.close().await;
            }
        };
        let _ = timeout(READ_DEADLINE, goodbyes).await;
    }

    pub(crate) fn new(settings: &Settings) -> Result<Self, StoreError> {
        let target = Target::new(settings)?;
        Ok(Self(Arc::new(Shared {
            node: settings.node.clone(),
            subscribers: subscribers::Access::new(&target),
            archive: archive::Access::new(&target),
            pool: Pool::new(target),
            readers: Semaphore::new(READERS),
            status: watch::Sender::new(Status::Untried),
            doubt: Notify::new(),
        })))
    }

    pub(crate) fn node(&self) -> &str {
        &self.0.node
    }

    pub(crate) async fn check(&self) -> Result<(), StoreError> {
        for pool in self.pools().filter(|pool| !pool.target.is_absent()) {
            let (connection, _) = schema::inspect(&pool.target).await?;
            pool.give_back(connection);
        }
        self.close().await;
        Ok(())
    }

    /// Connects and migrates. This is done after each outage, as the server may be another one.
    pub(crate) async fn prepare(&self) -> Result<(), StoreError> {
        self.0.pool.give_back(schema::migrate(self.target()).await?);
        self.probe().await?;
        self.0.status.send_replace(Status::Up);
        Ok(())
    }

    /// Keeps the status true, for ever.
    pub(crate) async fn watch(self) {
        loop {
            let was_up = self.is_up();
            let outcome = if was_up {
                self.probe().await
            } else {
                self.prepare().await
            };
            match outcome {
                Ok(()) => {
                    if !was_up {
                        tracing::info!("the database is up");
                    }
                    let _ = timeout(PROBE_EVERY, self.0.doubt.notified()).await;
                }
                Err(error) => {
                    self.0.pool.clear();
                    let away = Status::Away(error.to_string());
                    if self.0.status.send_replace(away.clone()) != away {
                        tracing::warn!(%error, "the database is away");
                    }
                    sleep(RECONNECT_EVERY).await;
                }
            }
        }
    }

    /// Waits for the outcome of the first attempt to connect.
    pub(crate) async fn tried(&self) {
        let _ = self
            .0
            .status
            .subscribe()
            .wait_for(|status| *status != Status::Untried)
            .await;
    }

    pub(crate) fn is_up(&self) -> bool {
        *self.0.status.borrow() == Status::Up
    }

    /// After a failed query, tells an outage from a fault of that query.
    pub(crate) async fn still_up(&self) -> bool {
        self.is_up() && self.probe().await.is_ok()
    }

    pub(crate) fn why_away(&self) -> Option<String> {
        match &*self.0.status.borrow() {
            Status::Up => None,
            Status::Untried => Some("it has not answered yet".into()),
            Status::Away(why) => Some(why.clone()),
        }
    }

    fn pools(&self) -> impl Iterator<Item = &Pool> {
        std::iter::once(&self.0.pool)
            .chain(self.0.subscribers.file())
            .chain(self.0.archive.file())
    }

    fn target(&self) -> &Target {
        &self.0.pool.target
    }

    async fn probe(&self) -> Result<(), StoreError> {
        let attempt = || async {
            let mut connection = self.0.pool.take().await?;
            sqlx::query("SELECT 1 FROM cases LIMIT 0")
                .execute(&mut connection)
                .await?;
            self.0.pool.give_back(connection);
            Ok(())
        };
        // A cut connection is not an outage if a new one works.
        within(PROBE_DEADLINE, async {
            if attempt().await.is_ok() {
                return Ok(());
            }
            self.0.pool.clear();
            attempt().await
        })
        .await
    }

    /// Runs `work` against a deadline, unless the database is or goes away.
    async fn attempt<T>(
        &self,
        deadline: Duration,
        work: impl Future<Output = Result<T, StoreError>>,
    ) -> Result<T, StoreError> {
        let mut status = self.0.status.subscribe();
        let away = async {
            let _ = status.wait_for(|status| *status != Status::Up).await;
        };
        let outcome = tokio::select! {
            biased;
            () = away => return Err(StoreError::Away(self.why_away().unwrap_or_default())),
            outcome = within(deadline, work) => outcome,
        };
        if let Err(StoreError::Database(_) | StoreError::Deadline(_)) = outcome {
            self.0.doubt.notify_one();
        }
        outcome
    }

    /// Runs one statement by itself, and returns its rows.
    async fn fetch(
        &self,
        deadline: Duration,
        statement: Statement,
    ) -> Result<Vec<AnyRow>, StoreError> {
        self.attempt(deadline, async {
            let _reader = self.0.readers.acquire().await;
            let mut connection: AnyConnection = self.0.pool.take().await?;
            let rows = statement.fetch_all(&mut connection).await?;
            self.0.pool.give_back(connection);
            Ok(rows)
        })
        .await
    }
}
