//! A node's store: the database, with the spool in front of it.

use std::{
    collections::BTreeMap,
    fmt,
    io::ErrorKind::{QuotaExceeded, StorageFull},
    sync::Arc,
    time::Duration,
};

use sha2::{Digest, Sha256};
use tokio::{task::JoinSet, time::timeout};

use crate::{
    CaseWrite, Database, Filter, Health, Limits, Listed, NotKept, Receipt, Settings, Snapshot,
    StoreError, StoredEvent, SubscriberTable,
    backlog::Backlog,
    folder,
    health::Gauges,
    model::Write,
    queue::{Command, Queue},
    spool::{self, Spool},
    writer::Writer,
};

/// A process that was just killed may take a moment to let go of its lock.
const LOCK_PATIENCE: Duration = Duration::from_secs(1);
/// How long a start waits for Postgres before it goes on without.
const START_PATIENCE: Duration = Duration::from_secs(2);
/// How long a read of one case waits for its spooled writes to reach the database.
const SETTLE_PATIENCE: Duration = Duration::from_secs(1);

fn digest(name: &str) -> String {
    hex::encode(Sha256::digest(name))
}

/// Cheap to clone. Reads have deadlines, and fail at once while the database is known to be away.
#[derive(Clone)]
pub struct Store {
    database: Database,
    queue: Arc<Queue>,
    backlog: Arc<Backlog>,
    gauges: Arc<Gauges>,
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Store").field(&self.health()).finish()
    }
}

impl Store {
    /// Locks `data_dir` and starts the writer. Postgres need not be up.
    pub async fn open(settings: Settings) -> Result<Self, StoreError> {
        Self::open_with(settings, Limits::default()).await
    }

    pub async fn open_with(settings: Settings, limits: Limits) -> Result<Self, StoreError> {
        let database = Database::new(&settings)?;
        folder::create(&settings.data_dir)?;
        let lock = folder::lock(&settings.data_dir, "node.lock", LOCK_PATIENCE).await?;
        let (backlog, gauges) = (Arc::<Backlog>::default(), Arc::<Gauges>::default());
        let spool = Spool::open(
            &settings.data_dir,
            limits.spool_bytes,
            backlog.clone(),
            gauges.clone(),
        )
        .await?;
        // A full disk is an outage to ride out. Other faults of the folder are mistakes to report.
        match folder::check(&settings.data_dir.join(spool::FOLDER)) {
            Err(StoreError::DataDir { cause, .. })
                if matches!(cause.kind(), StorageFull | QuotaExceeded) =>
            {
                gauges.raise(&cause)
            }
            Err(error) => return Err(error),
            Ok(()) if settings.database_url.is_none() => database.prepare().await?,
            Ok(()) => {}
        }
        let mut watcher = JoinSet::new();
        watcher.spawn(database.clone().watch());
        let _ = timeout(START_PATIENCE, database.tried()).await;
        // Now, so that the first call's look-up does not have to. Calls do without subscribers.
        if let Ok(Err(error)) = timeout(START_PATIENCE, database.subscribers().prepare()).await {
            tracing::warn!(%error, "subscribers cannot be read");
        }

        let (queue, commands) = Queue::new(limits.queue_bytes, gauges.clone());
        let writer = Writer::new(database.clone(), spool, gauges.clone(), limits.held_bytes);
        tokio::spawn(writer.run(commands, watcher, lock));
        Ok(Self {
            database,
            queue: Arc::new(queue),
            backlog,
            gauges,
        })
    }

    /// Tries the folder and the database. It migrates nothing, and may run beside a node.
    pub async fn check(settings: &Settings) -> Result<(), StoreError> {
        let database = Database::new(settings)?;
        folder::check(&settings.data_dir)?;
        folder::check(&settings.data_dir.join(spool::FOLDER))?;
        database.check().await
    }

    /// Queues a write, behind all earlier ones. It never blocks.
    ///
    /// The case and its snapshot are replaced only by a greater `(epoch, revision)`. The events
    /// are kept either way, so an old owner's receipt is `Ok` too.
    pub fn write(&self, write: CaseWrite) -> Receipt {
        self.queue.write(Write::Case(Box::new(write)))
    }

    /// Notes for good which case a telematics report went to. The first case that is noted stands.
    pub fn write_report(&self, name: &str, case: &str) -> Receipt {
        self.queue.write(Write::Report {
            report: digest(name),
            case: case.to_owned(),
        })
    }

    /// What [`Store::write_report`] has noted. This node's spool answers while the database is away.
    pub async fn case_of_report(&self, name: &str) -> Result<Option<String>, StoreError> {
        let digest = digest(name);
        match self.backlog.case_of_report(&digest) {
            Some(case) => Ok(Some(case)),
            None => self.database.case_of_report(&digest).await,
        }
    }

    /// Waits, for 10 s at most, until all that is queued or held is on disk.
    pub async fn flush(&self) -> Result<(), NotKept> {
        self.queue.send(Command::Flush).await
    }

    /// Flushes, drains the spool for a moment, and releases `data_dir`, for all clones.
    pub async fn close(&self) -> Result<(), NotKept> {
        self.queue.send(Command::Close).await
    }

    pub fn health(&self) -> Health {
        self.gauges.health(self.database.why_away())
    }

    /// See [`Database::case`].
    pub async fn case(&self, id: &str) -> Result<Option<String>, StoreError> {
        self.settle(id).await;
        self.database.case(id).await
    }

    /// See [`Database::cases`].
    pub async fn cases(&self, filter: &Filter) -> Result<Vec<Listed>, StoreError> {
        self.database.cases(filter).await
    }

    /// See [`Database::events`].
    pub async fn events(&self, id: &str) -> Result<Vec<StoredEvent>, StoreError> {
        self.events_after(id, None).await
    }

    /// See [`Database::events_after`].
    pub async fn events_after(
        &self,
        id: &str,
        after: Option<(u64, u64)>,
    ) -> Result<Vec<StoredEvent>, StoreError> {
        self.settle(id).await;
        self.database.events_after(id, after).await
    }

    /// The open cases of one node or of all, by id, with what is still in this node's spool.
    ///
    /// While the database is away, this node's own come from the spool alone. That list may lack
    /// cases, or name some that another node has claimed. Any other list is then an error.
    pub async fn snapshots(&self, owner: Option<&str>) -> Result<Vec<Snapshot>, StoreError> {
        let node = self.database.node();
        match self.open_snapshots(owner, true).await {
            Err(_) if owner == Some(node) && !self.database.still_up().await => {
                let spooled = BTreeMap::from_iter(self.backlog.all()).into_iter();
                Ok(spooled
                    .filter_map(|(id, case)| case.into_snapshot(id, node))
                    .collect())
            }
            outcome => outcome,
        }
    }

    /// Each open case's `(id, node, epoch)`, without reading its snapshot.
    pub async fn open_cases(&self) -> Result<Vec<(String, String, u64)>, StoreError> {
        let cases = self.open_snapshots(None, false).await?;
        Ok(cases
            .into_iter()
            .map(|case| (case.id, case.node, case.epoch))
            .collect())
    }

    /// One open case, from the spool if that is newer or the database is away.
    pub async fn snapshot(&self, id: &str) -> Result<Option<Snapshot>, StoreError> {
        if let Some(spooled) = self.backlog.get(id) {
            match self.database.superseded(&[(id, spooled.version)]).await {
                Ok(superseded) if superseded.contains(id) => {}
                Err(error) if self.database.still_up().await => return Err(error),
                _ => return Ok(spooled.into_snapshot(id.to_owned(), self.database.node())),
            }
        }
        self.database.snapshot(id).await
    }

    /// Makes this node the owner at `from_epoch + 1`, if the case is open and at `from_epoch`.
    ///
    /// After an error the claim may still have been made: [`Store::snapshot`] tells.
    pub async fn claim(&self, id: &str, from_epoch: u64) -> Result<bool, StoreError> {
        // The database's answer would be wrong about a case that it has not seen in full.
        if !self.settle(id).await {
            let why = self.database.why_away();
            return Err(why.map_or(StoreError::Deadline(SETTLE_PATIENCE), StoreError::Away));
        }
        self.database.claim(id, from_epoch).await
    }

    /// Direct access, for what needs no spool.
    pub fn database(&self) -> Database {
        self.database.clone()
    }

    pub fn subscribers(&self) -> SubscriberTable {
        self.database.subscribers()
    }

    /// Gives the case's spooled writes a moment to drain, and says whether none is left.
    async fn settle(&self, id: &str) -> bool {
        self.backlog.get(id).is_none()
            || (self.database.is_up()
                && timeout(SETTLE_PATIENCE, self.backlog.settled(id))
                    .await
                    .is_ok())
    }

    async fn open_snapshots(
        &self,
        owner: Option<&str>,
        with_bytes: bool,
    ) -> Result<Vec<Snapshot>, StoreError> {
        // The spool is read first, so that a write that drains meanwhile is seen in one or both.
        let spooled = self.backlog.all();
        let stored = self.database.snapshots(owner, with_bytes).await?;
        let mut open: BTreeMap<_, _> = stored
            .into_iter()
            .map(|case| (case.id.clone(), case))
            .collect();
        let contested = spooled
            .iter()
            .filter(|(id, case)| case.snapshot.is_some() || open.contains_key(*id));
        let versions: Vec<_> = contested
            .map(|(id, case)| (id.as_str(), case.version))
            .collect();
        let superseded = self.database.superseded(&versions).await?;

        let node = self.database.node();
        for (id, case) in spooled
            .into_iter()
            .filter(|(id, _)| !superseded.contains(id))
        {
            open.remove(&id);
            if owner.is_none_or(|owner| owner == node) {
                open.extend(case.into_snapshot(id.clone(), node).map(|case| (id, case)));
            }
        }
        Ok(open.into_values().collect())
    }
}
