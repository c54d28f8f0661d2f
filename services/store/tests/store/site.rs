//! A folder and a database for one test, and writes to put there.

use std::{
    fs,
    path::PathBuf,
    time::{Duration, Instant},
};

use bytes::Bytes;
use jiff::Timestamp;
use mayday_store::{CaseWrite, EventWrite, RawBlock, Settings, Store, Summary};
use mayday_testbed::Postgres;
use sqlx::{AnyConnection, AssertSqlSafe, Connection};
use tempfile::TempDir;

pub struct Site {
    pub folder: TempDir,
    pub postgres: Option<Postgres>,
}

/// While this lives, the database takes no write.
pub struct Blocked(AnyConnection);

impl Blocked {
    pub async fn end(self) {
        self.0.close().await.unwrap();
    }
}

impl Site {
    pub fn sqlite() -> Self {
        Self {
            folder: TempDir::new().unwrap(),
            postgres: None,
        }
    }

    pub fn postgres() -> Self {
        Self {
            postgres: Some(Postgres::start()),
            ..Self::sqlite()
        }
    }

    pub fn server(&self) -> &Postgres {
        self.postgres.as_ref().unwrap()
    }

    /// On SQLite all nodes have the same folder, so only one can run at a time.
    pub fn settings(&self, node: &str) -> Settings {
        Settings {
            data_dir: self.folder.path().join(if self.postgres.is_some() {
                node
            } else {
                "data"
            }),
            database_url: self.postgres.as_ref().map(Postgres::url),
            node: node.into(),
        }
    }

    /// Opens a store, and waits for its database.
    pub async fn open(&self, node: &str) -> Store {
        let store = Store::open(self.settings(node)).await.unwrap();
        eventually("the database is up", || store.health().database_up).await;
        store
    }

    pub async fn connect(&self) -> AnyConnection {
        sqlx::any::install_default_drivers();
        let Settings {
            data_dir,
            database_url,
            ..
        } = self.settings("a");
        let url = database_url.unwrap_or(format!("sqlite://{}/mayday.db", data_dir.display()));
        AnyConnection::connect(&url).await.unwrap()
    }

    pub async fn sql(&self, sql: &str) {
        sqlx::raw_sql(AssertSqlSafe(sql))
            .execute(&mut self.connect().await)
            .await
            .unwrap();
    }

    pub async fn count(&self, from: &str) -> Result<i64, sqlx::Error> {
        let query = sqlx::query_scalar(AssertSqlSafe(format!("SELECT count(*) FROM {from}")));
        query.fetch_one(&mut self.connect().await).await
    }

    /// An outage that both databases can have: another client holds the write lock.
    pub async fn block(&self) -> Blocked {
        let mut connection = self.connect().await;
        let lock = match self.postgres {
            Some(_) => "BEGIN; LOCK TABLE cases IN EXCLUSIVE MODE",
            None => "BEGIN IMMEDIATE",
        };
        sqlx::raw_sql(lock).execute(&mut connection).await.unwrap();
        Blocked(connection)
    }

    /// Node a's spool files with this extension, oldest first.
    pub fn spool_files(&self, extension: &str) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.settings("a").data_dir.join("spool")).unwrap();
        let mut files: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
        files.retain(|path| path.extension().unwrap() == extension);
        files.sort();
        files
    }
}

pub async fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !holds() {
        assert!(Instant::now() < deadline, "never happened: {what}");
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

/// Waits until all that was written is in the database.
pub async fn drained(store: &Store) {
    store.flush().await.unwrap();
    eventually("the spool drains", || {
        let health = store.health();
        health.database_up && health.spooled_bytes == 0
    })
    .await;
}

pub fn at(nanoseconds: i64) -> Timestamp {
    Timestamp::from_nanosecond(1_800_000_000_000_000_000 + i128::from(nanoseconds)).unwrap()
}

/// An open case with one event, whose `seq` is the revision.
pub fn write(id: &str, epoch: u64, revision: u64) -> CaseWrite {
    CaseWrite {
        id: id.into(),
        epoch,
        revision,
        summary: Summary {
            opened_at: at(0),
            state: "waiting".into(),
            trigger: "automatic".into(),
            ..Summary::default()
        },
        document: document(epoch, revision).unwrap(),
        events: vec![EventWrite {
            seq: revision,
            at: at(7),
            kind: "data_received".into(),
            actor: "vehicle".into(),
            detail: "{}".into(),
            blocks: vec![RawBlock {
                kind: "eCall.MSD".into(),
                content_id: "msd@vehicle.example".into(),
                media_type: "application/EmergencyCallData.eCall.MSD".into(),
                bytes: (0..=255).collect(),
            }],
        }],
        snapshot: Some(Bytes::from(format!("state {epoch}.{revision}"))),
    }
}

pub fn closing(id: &str, epoch: u64, revision: u64) -> CaseWrite {
    CaseWrite {
        snapshot: None,
        ..write(id, epoch, revision)
    }
}

/// What `case` returns after `write` with this epoch and revision.
pub fn document(epoch: u64, revision: u64) -> Option<String> {
    Some(format!(r#"{{"epoch":{epoch},"revision":{revision}}}"#))
}

pub async fn seqs(store: &Store, id: &str) -> Vec<u64> {
    store
        .events(id)
        .await
        .unwrap()
        .iter()
        .map(|event| event.seq)
        .collect()
}

/// Each open case as `id node snapshot`.
pub async fn snapshots(store: &Store, owner: Option<&str>) -> Vec<String> {
    let snapshots = store.snapshots(owner).await.unwrap().into_iter();
    snapshots
        .map(|case| {
            format!(
                "{} {} {}",
                case.id,
                case.node,
                String::from_utf8_lossy(&case.bytes)
            )
        })
        .collect()
}
