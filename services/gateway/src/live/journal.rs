//! What this node's cases have done of late, kept only while some node asks for it.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use mayday_store::{EventWrite, StoredEvent};
use parking_lot::Mutex;
use tokio::sync::Notify;

use super::peers::ShownCase;
use crate::node::{Handle, without_blocks};

/// A follower that falls further behind than either of these starts afresh.
const KEPT_FOR: Duration = Duration::from_secs(10);
const MAX_ENTRIES: usize = 8192;

#[derive(Default)]
pub struct Journal {
    log: Mutex<Log>,
    grew: Notify,
}

#[derive(Default)]
struct Log {
    last_asked: Option<Instant>,
    /// The number of the first entry.
    first: u64,
    entries: VecDeque<Arc<Entry>>,
}

pub(super) struct Entry {
    at: Instant,
    pub case: Subject,
    pub events: Vec<StoredEvent>,
}

pub(super) enum Subject {
    /// Not its state, so that a follower is always told the latest.
    Owned(Arc<Handle>),
    Finished(ShownCase),
}

impl Log {
    fn end(&self) -> u64 {
        self.first + self.entries.len() as u64
    }
}

impl Journal {
    /// Called by the case's owner, so it never waits.
    pub fn note(&self, case: &Arc<Handle>, events: &[EventWrite]) {
        let events = events.iter().map(|event| without_blocks(case.epoch, event));
        self.add(|| (Subject::Owned(case.clone()), events.collect()));
    }

    /// For an event that was added to a case that is over, and has no owner.
    pub fn note_amendment(&self, id: &str, document: &str, event: StoredEvent) {
        let case = ShownCase {
            id: id.to_owned(),
            epoch: event.epoch,
            is_open: false,
            document: document.into(),
        };
        self.add(|| (Subject::Finished(case), vec![event]));
    }

    fn add(&self, entry: impl FnOnce() -> (Subject, Vec<StoredEvent>)) {
        let mut log = self.log.lock();
        if log.last_asked.is_none() {
            log.first += 1;
            return;
        }
        let (case, events) = entry();
        log.entries.push_back(Arc::new(Entry {
            at: Instant::now(),
            case,
            events,
        }));
        if log.entries.len() > MAX_ENTRIES {
            log.entries.pop_front();
            log.first += 1;
        }
        drop(log);
        self.grew.notify_waiters();
    }

    pub(super) fn expire(&self) {
        let mut log = self.log.lock();
        log.last_asked.take_if(|at| at.elapsed() > KEPT_FOR);
        let is_unwanted = log.last_asked.is_none();
        while log
            .entries
            .pop_front_if(|entry| is_unwanted || entry.at.elapsed() > KEPT_FOR)
            .is_some()
        {
            log.first += 1;
        }
    }

    /// Starts keeping changes, and returns the number that the next will have.
    pub(super) fn open(&self) -> u64 {
        let mut log = self.log.lock();
        log.last_asked = Some(Instant::now());
        log.end()
    }

    /// The entries from this number on, once there is one or `patience` is over. None if some of
    /// them are no longer kept.
    pub(super) async fn read(&self, from: u64, patience: Duration) -> Option<Vec<Arc<Entry>>> {
        let grew = self.grew.notified();
        if self.open() == from {
            let _ = tokio::time::timeout(patience, grew).await;
        }
        let log = self.log.lock();
        let passed = usize::try_from(from.checked_sub(log.first)?).ok()?;
        Some(log.entries.iter().skip(passed).cloned().collect())
    }
}
