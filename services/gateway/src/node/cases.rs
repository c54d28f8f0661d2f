//! The cases that this node owns: how to reach each, and what each last showed of itself.

use std::collections::{HashMap, VecDeque};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::mpsc;
use tokio::task::AbortHandle;

use super::owner::Mail;
use super::record::Listing;

/// Enough for an advisor to follow a call while the database is away.
const RECENT_EVENTS: usize = 200;
/// A full node of a thousand calls drains within a service manager's usual 30 s.
const HAND_OVER_PACE: Duration = Duration::from_millis(15);

#[derive(Default)]
pub struct Cases {
    index: Mutex<Index>,
    busy: AtomicUsize,
    alerts: AtomicUsize,
}

#[derive(Default)]
struct Index {
    by_id: HashMap<String, Arc<Handle>>,
    by_key: HashMap<String, Vec<String>>,
}

pub struct Handle {
    pub id: String,
    pub epoch: u64,
    pub(super) mailbox: mpsc::Sender<Mail>,
    pub(super) task: OnceLock<AbortHandle>,
    shown: Mutex<Shown>,
}

#[derive(Default)]
struct Shown {
    listing: Option<Arc<Listing>>,
    events: VecDeque<mayday_store::StoredEvent>,
    keys: Vec<String>,
    busy: bool,
    alert: bool,
}

impl Handle {
    pub(super) fn new(id: String, epoch: u64, mailbox: mpsc::Sender<Mail>) -> Self {
        Self {
            id,
            epoch,
            mailbox,
            task: OnceLock::new(),
            shown: Mutex::default(),
        }
    }

    /// A message that does not fit is lost, as it might have been on the wire.
    pub(super) fn post(&self, mail: Mail) {
        if let Err(mpsc::error::TrySendError::Full(_)) = self.mailbox.try_send(mail) {
            tracing::warn!(case = self.id, "a case's mailbox is full");
        }
    }

    pub(super) fn abort(&self) {
        self.task.get().inspect(|task| task.abort());
    }

    pub fn listing(&self) -> Option<Arc<Listing>> {
        self.shown.lock().listing.clone()
    }

    /// Without their blocks.
    pub fn events_since(&self, since: jiff::Timestamp) -> Vec<mayday_store::StoredEvent> {
        let events = &self.shown.lock().events;
        events
            .iter()
            .filter(|event| event.at >= since)
            .cloned()
            .collect()
    }

    pub(super) fn show_event(&self, event: mayday_store::StoredEvent) {
        let events = &mut self.shown.lock().events;
        if events.len() >= RECENT_EVENTS {
            events.pop_front();
        }
        events.push_back(event);
    }
}

fn count(total: &AtomicUsize, flag: &mut bool, value: bool) {
    match (std::mem::replace(flag, value), value) {
        (false, true) => total.fetch_add(1, Ordering::Relaxed),
        (true, false) => total.fetch_sub(1, Ordering::Relaxed),
        _ => return,
    };
}

impl Cases {
    pub fn get(&self, id: &str) -> Option<Arc<Handle>> {
        self.index.lock().by_id.get(id).cloned()
    }

    /// The cases that go by any of these names, the newest first.
    pub fn find(&self, keys: &[String]) -> Vec<String> {
        let index = self.index.lock();
        let mut ids: Vec<String> = keys
            .iter()
            .filter_map(|key| index.by_key.get(key))
            .flatten()
            .cloned()
            .collect();
        ids.sort_unstable_by(|a, b| b.cmp(a));
        ids.dedup();
        ids
    }

    pub fn all(&self) -> Vec<Arc<Handle>> {
        self.index.lock().by_id.values().cloned().collect()
    }

    pub fn is_empty(&self) -> bool {
        self.index.lock().by_id.is_empty()
    }

    /// How many have someone on the line, or are about to ring someone.
    pub fn busy(&self) -> usize {
        self.busy.load(Ordering::Relaxed)
    }

    pub fn any_alert(&self) -> bool {
        self.alerts.load(Ordering::Relaxed) > 0
    }

    /// Stops an older owner of the same case, if this node still has one.
    pub(super) fn insert(&self, handle: Arc<Handle>) {
        let older = self.get(&handle.id);
        if let Some(older) = older {
            older.abort();
            self.withdraw(&older);
        }
        self.index.lock().by_id.insert(handle.id.clone(), handle);
    }

    /// The case can no longer be found here. It counts as busy until it says otherwise.
    pub(super) fn withdraw(&self, handle: &Arc<Handle>) {
        self.set_keys(handle, Vec::new());
        let mut index = self.index.lock();
        if index
            .by_id
            .get(&handle.id)
            .is_some_and(|current| Arc::ptr_eq(current, handle))
        {
            index.by_id.remove(&handle.id);
        }
        count(&self.alerts, &mut handle.shown.lock().alert, false);
    }

    pub(super) fn set_busy(&self, handle: &Handle, busy: bool) {
        count(&self.busy, &mut handle.shown.lock().busy, busy);
    }

    pub(super) fn show(&self, handle: &Handle, listing: Arc<Listing>) {
        let mut shown = handle.shown.lock();
        count(&self.alerts, &mut shown.alert, listing.has_alert);
        shown.listing = Some(listing);
    }

    /// Whether they changed.
    pub(super) fn set_keys(&self, handle: &Handle, keys: Vec<String>) -> bool {
        let old = std::mem::replace(&mut handle.shown.lock().keys, keys.clone());
        if old == keys {
            return false;
        }
        let by_key = &mut self.index.lock().by_key;
        for key in old {
            if by_key.get_mut(&key).is_some_and(|ids| {
                ids.retain(|id| *id != handle.id);
                ids.is_empty()
            }) {
                by_key.remove(&key);
            }
        }
        for key in keys {
            by_key.entry(key).or_default().push(handle.id.clone());
        }
        true
    }

    /// Calls go first, and one by one. A call is silent between the moves of its first party and
    /// its last, and a burst of re-INVITEs would keep them apart.
    pub(super) async fn hand_over_all(&self, waited: Duration) {
        let (calls, idle): (Vec<_>, Vec<_>) = self
            .all()
            .into_iter()
            .partition(|handle| handle.shown.lock().busy);
        for handle in calls {
            handle.post(Mail::HandOver { waited });
            tokio::time::sleep(HAND_OVER_PACE).await;
        }
        for handle in idle {
            handle.post(Mail::HandOver { waited });
        }
    }

    pub(super) fn abort_all(&self) {
        for handle in self.all() {
            handle.abort();
        }
    }
}
