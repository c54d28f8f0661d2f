//! The audit log. An entry goes to memory, at once to a file, and from there to the database.

mod journal;
mod repeats;
mod visit;

use std::hash::Hash;
use std::net::IpAddr;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use axum::http::StatusCode;
use jiff::Timestamp;
use mayday_store::{AuditFilter, AuditRow, Database, StoreError};
use parking_lot::Mutex;
use tokio::sync::Notify;

use self::journal::Journal;
use self::repeats::Repeats;
pub use self::visit::{Note, Visit};
use crate::rounds::Rounds;

/// The actor of a request that showed nothing valid. No name has brackets.
const STRANGER: &str = "(unknown)";
const MAX_QUEUED: usize = 50_000;
const DRAIN_EVERY: Duration = Duration::from_secs(1);

/// Who did what. It must hold nothing about an occupant but the id of their case.
#[derive(Debug, Clone)]
pub struct Entry(AuditRow);

impl Entry {
    /// An action is named as `cases.view` is.
    pub fn new(actor: &str, action: &str) -> Self {
        Self(AuditRow {
            at: Timestamp::now(),
            id: rand::random(),
            actor: actor.into(),
            action: action.into(),
            ..AuditRow::default()
        })
    }

    pub fn case(mut self, id: &str) -> Self {
        self.0.case = Some(id.into());
        self
    }

    pub fn target(mut self, target: &str) -> Self {
        self.0.target = Some(target.into());
        self
    }

    pub fn detail(mut self, detail: &str) -> Self {
        self.0.detail = (!detail.is_empty()).then(|| detail.into());
        self
    }

    pub(crate) fn by(actor: Option<&str>, action: &str) -> Self {
        Self::new(actor.unwrap_or(STRANGER), action)
    }

    pub(crate) fn status(mut self, status: StatusCode) -> Self {
        self.0.status = Some(status.as_u16());
        self
    }

    pub(crate) fn source(mut self, source: Option<IpAddr>) -> Self {
        self.0.source = source.map(|source| source.to_string());
        self
    }

    pub(crate) fn into_row(mut self, node: &str) -> AuditRow {
        self.0.node = node.into();
        self.0
    }
}

pub struct Log {
    database: Database,
    node: String,
    queue: Mutex<Vec<AuditRow>>,
    queued: Notify,
    journal: tokio::sync::Mutex<Journal>,
    rounds: Rounds,
    repeats: Mutex<Repeats>,
    is_losing: AtomicBool,
}

impl Log {
    pub async fn open(database: Database, folder: &Path, node: &str) -> Self {
        Self {
            database,
            node: node.into(),
            queue: Mutex::default(),
            queued: Notify::new(),
            journal: Journal::open(folder).await.into(),
            rounds: Rounds::default(),
            repeats: Mutex::default(),
            is_losing: AtomicBool::new(false),
        }
    }

    pub fn record(&self, entry: Entry) {
        let mut queue = self.queue.lock();
        if queue.len() < MAX_QUEUED {
            queue.push(entry.into_row(&self.node));
            self.queued.notify_one();
        } else if !self.is_losing.swap(true, Ordering::Relaxed) {
            tracing::error!("neither the database nor the disk takes the audit log's entries");
        }
    }

    /// Leaves out what repeats a recent entry about the same `subject`, which is not recorded.
    pub fn record_once(&self, entry: Entry, subject: impl Hash) {
        let row = &entry.0;
        let key = (
            &row.actor,
            &row.source,
            &row.action,
            &row.case,
            row.status,
            subject,
        );
        if self.repeats.lock().is_new(key, Instant::now()) {
            self.record(entry);
        }
    }

    /// For a refusal that anybody can provoke, as often as they like. Says whether it was recorded.
    pub fn record_knock(&self, entry: Entry, reason: &str) -> bool {
        let row = &entry.0;
        let key = (&row.actor, &row.source, &row.action, row.status, reason);
        let is_new = self.repeats.lock().is_new_stranger(key, Instant::now());
        if is_new {
            self.record(entry);
        }
        is_new
    }

    pub fn is_losing(&self) -> bool {
        self.is_losing.load(Ordering::Relaxed)
    }

    pub async fn catch_up(&self) {
        self.rounds.catch_up().await;
    }

    /// This node's entries are all there. Another's may be a second behind.
    pub async fn read(&self, filter: &AuditFilter) -> Result<Vec<AuditRow>, StoreError> {
        self.catch_up().await;
        self.database.audit(filter).await
    }

    pub async fn run(&self) {
        // By itself, so that a database that hangs keeps no entry from the disk.
        let spill = async {
            loop {
                self.queued.notified().await;
                if !self.spill().await {
                    tokio::time::sleep(DRAIN_EVERY).await;
                }
            }
        };
        let drain = self.rounds.run(DRAIN_EVERY, || async {
            if let Err(error) = self.drain().await {
                tracing::debug!(%error, "audit entries wait for the database");
                self.journal.lock().await.sync().await;
            }
        });
        tokio::join!(spill, drain);
    }

    /// Moves the queue to the journal, if it will have it.
    async fn spill(&self) -> bool {
        let mut journal = self.journal.lock().await;
        let entries = std::mem::take(&mut *self.queue.lock());
        let is_kept = entries.is_empty() || journal.append(&entries).await;
        self.settle(entries, is_kept);
        is_kept
    }

    /// Puts back what was taken from the queue and not kept.
    fn settle(&self, entries: Vec<AuditRow>, is_kept: bool) {
        if !is_kept {
            let mut queue = self.queue.lock();
            queue.splice(..0, entries);
            queue.truncate(MAX_QUEUED);
        } else if !entries.is_empty() {
            self.is_losing.store(false, Ordering::Relaxed);
        }
    }

    async fn drain(&self) -> Result<(), StoreError> {
        if !self.spill().await {
            let entries = std::mem::take(&mut *self.queue.lock());
            let outcome = self.database.append_audit(&entries).await;
            self.settle(entries, outcome.is_ok());
            outcome?;
        }
        let backlog = self.journal.lock().await.len();
        for _ in 0..backlog {
            // So that an outage does not have the same file read again each second.
            self.database.roster_revision().await?;
            let Some(entries) = self.journal.lock().await.oldest().await else {
                break;
            };
            self.database.append_audit(&entries).await?;
            self.journal.lock().await.remove_oldest().await;
        }
        Ok(())
    }
}
