//! This node's picture of every open case, and the queue of changes to it.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use mayday_cluster::NodeId;
use parking_lot::Mutex;
use tokio::sync::{Notify, broadcast};

use super::peers::{Batch, ShownCase};

/// A listener that is this many changes behind starts afresh.
const QUEUE: usize = 2048;
/// For clocks that differ, and for the time between an event and its telling.
const SLACK: Duration = Duration::from_secs(5);
/// A closed case is remembered, so that older news of it can't open it again.
const CLOSED_FOR: Duration = Duration::from_secs(60);

pub(super) struct Mirror {
    picture: Mutex<Picture>,
    changes: broadcast::Sender<Change>,
    became_ready: Notify,
}

#[derive(Default)]
struct Picture {
    cases: BTreeMap<String, Held>,
    sources: HashMap<NodeId, Source>,
    /// Every event before this has been queued, or a [`What::Restart`] has.
    position: Timestamp,
    /// Whether some cases may be missing or stale. None until the first picture is made.
    partial: Option<bool>,
    /// Events may have gone by unseen.
    has_gap: bool,
}

struct Held {
    case: ShownCase,
    /// None if it was read from the database.
    source: Option<NodeId>,
    changed_at: Timestamp,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Source {
    Untried,
    /// All that the node had noted by then is here.
    InStep(Timestamp),
    Silent,
}

#[derive(Clone)]
pub(super) struct Change {
    pub position: Timestamp,
    pub what: What,
}

#[derive(Clone)]
pub(super) enum What {
    Case(Arc<str>),
    Event(Arc<str>),
    Ping,
    /// Take a new snapshot, and look up the events since the change before this one.
    Restart,
}

pub(super) struct Snapshot {
    /// Each open case's document, by its id.
    pub cases: BTreeMap<String, Arc<str>>,
    pub partial: bool,
    pub position: Timestamp,
    /// Exactly those after the snapshot.
    pub changes: broadcast::Receiver<Change>,
}

impl Default for Mirror {
    fn default() -> Self {
        Self {
            picture: Mutex::default(),
            changes: broadcast::Sender::new(QUEUE),
            became_ready: Notify::new(),
        }
    }
}

impl Picture {
    fn is_in_step(&self, source: Option<&NodeId>) -> bool {
        matches!(
            source.and_then(|source| self.sources.get(source)),
            Some(Source::InStep(_))
        )
    }
}

impl Mirror {
    pub async fn snapshot(&self) -> Snapshot {
        loop {
            let became_ready = self.became_ready.notified();
            if let Some(snapshot) = self.try_snapshot() {
                return snapshot;
            }
            became_ready.await;
        }
    }

    fn try_snapshot(&self) -> Option<Snapshot> {
        let picture = self.picture.lock();
        let open = picture.cases.iter().filter(|(_, held)| held.case.is_open);
        Some(Snapshot {
            partial: picture.partial?,
            cases: open
                .map(|(id, held)| (id.clone(), held.case.document.clone()))
                .collect(),
            position: picture.position,
            changes: self.changes.subscribe(),
        })
    }

    /// Starts a new picture, unless `is_wanted`. Returns whether it did.
    pub fn clear_unless(&self, is_wanted: impl FnOnce() -> bool) -> bool {
        let mut picture = self.picture.lock();
        let is_unwanted = !is_wanted();
        if is_unwanted {
            *picture = Picture::default();
        }
        is_unwanted
    }

    fn queue(&self, picture: &Picture, what: What) {
        // It fails only with nobody to tell.
        let _ = self.changes.send(Change {
            position: picture.position,
            what,
        });
    }

    pub fn ping(&self) {
        self.queue(&self.picture.lock(), What::Ping);
    }

    pub fn set_sources(&self, members: &HashSet<NodeId>) {
        let picture = &mut *self.picture.lock();
        let before = picture.sources.len();
        picture.sources.retain(|source, _| members.contains(source));
        picture.has_gap |= picture.sources.len() < before;
        for member in members {
            picture
                .sources
                .entry(member.clone())
                .or_insert(Source::Untried);
        }
    }

    pub fn set_source(&self, source: &NodeId, state: Source) {
        let picture = &mut *self.picture.lock();
        picture.has_gap |= state != Source::Silent && !picture.is_in_step(Some(source));
        if let Some(known) = picture.sources.get_mut(source) {
            *known = state;
        }
    }

    pub fn has_tried_all(&self) -> bool {
        let picture = self.picture.lock();
        picture
            .sources
            .values()
            .all(|source| *source != Source::Untried)
    }

    /// The names of the nodes that need no database to speak for them.
    pub fn in_step(&self) -> HashSet<String> {
        let picture = self.picture.lock();
        let sources = picture
            .sources
            .keys()
            .filter(|source| picture.is_in_step(Some(source)));
        sources.map(|source| source.name().to_owned()).collect()
    }

    /// The open cases that have not changed since `quiet_since`, or whose node is out of step.
    pub fn unconfirmed(&self, quiet_since: Timestamp) -> Vec<(String, u64)> {
        let picture = self.picture.lock();
        let is_doubtful = |held: &&Held| {
            held.changed_at < quiet_since || !picture.is_in_step(held.source.as_ref())
        };
        let open = picture.cases.values().filter(|held| held.case.is_open);
        open.filter(is_doubtful)
            .map(|held| (held.case.id.clone(), held.case.epoch))
            .collect()
    }

    pub fn take(&self, source: &NodeId, batch: Batch, now: Timestamp) {
        let picture = &mut *self.picture.lock();
        for case in batch.cases {
            self.put(picture, case, Some(source), now);
        }
        for event in batch.events {
            self.queue(picture, What::Event(event.document));
        }
    }

    /// The database's copy is older than what a node in step has said.
    pub fn take_stored(&self, case: ShownCase, now: Timestamp) {
        let picture = &mut *self.picture.lock();
        let held = picture.cases.get(&case.id);
        if !held.is_some_and(|held| picture.is_in_step(held.source.as_ref())) {
            self.put(picture, case, None, now);
        }
    }

    /// A case that closed out of sight, unless there has been news of it since `asked_at`.
    pub fn take_closed(&self, case: ShownCase, asked_at: Timestamp) {
        let picture = &mut *self.picture.lock();
        if picture
            .cases
            .get(&case.id)
            .is_some_and(|held| held.changed_at < asked_at)
        {
            self.put(picture, case, None, asked_at);
        }
    }

    fn put(&self, picture: &mut Picture, case: ShownCase, source: Option<&NodeId>, now: Timestamp) {
        let held = picture.cases.get(&case.id);
        if held.is_some_and(|held| held.case.epoch > case.epoch) {
            return;
        }
        if held.is_none_or(|held| held.case.document != case.document) {
            self.queue(picture, What::Case(case.document.clone()));
        }
        let (id, source) = (case.id.clone(), source.cloned());
        picture.cases.insert(
            id,
            Held {
                case,
                source,
                changed_at: now,
            },
        );
    }

    /// Tells the listeners of a gap or a change in `partial`, and only then moves the position on.
    /// `sees_all` says that the sources are all the nodes that there are.
    pub fn settle(&self, sees_all: bool, has_database: bool, now: Timestamp) {
        let picture = &mut *self.picture.lock();
        let is_first = picture.partial.is_none();
        let is_missed =
            |source: &Source| *source == Source::Silent || is_first && *source == Source::Untried;
        let partial = Some(!sees_all || !has_database || picture.sources.values().any(is_missed));
        let has_gap = std::mem::take(&mut picture.has_gap);
        if is_first {
            picture.position = now - SLACK;
            self.became_ready.notify_waiters();
        } else if has_gap || partial != picture.partial {
            self.queue(picture, What::Restart);
        }
        picture.partial = partial;
        let heard = picture.sources.values().map(|source| match source {
            Source::InStep(at) if sees_all => Some(*at),
            _ => None,
        });
        if let Some(earliest) = heard.min().flatten() {
            picture.position = picture.position.max(earliest - SLACK);
        }
        picture
            .cases
            .retain(|_, held| held.case.is_open || held.changed_at > now - CLOSED_FOR);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(second: i64) -> Timestamp {
        Timestamp::from_second(1_800_000_000 + second).unwrap()
    }

    fn case(epoch: u64, document: &str) -> ShownCase {
        ShownCase {
            id: "c".into(),
            epoch,
            is_open: document != "closed",
            document: document.into(),
        }
    }

    fn batch(case: ShownCase) -> Batch {
        Batch {
            cases: vec![case],
            ..Batch::default()
        }
    }

    fn following() -> (Mirror, [NodeId; 2], Snapshot) {
        let (mirror, nodes) = (
            Mirror::default(),
            [NodeId::new("a", 1), NodeId::new("b", 1)],
        );
        mirror.set_sources(&nodes.clone().into());
        for node in &nodes {
            mirror.set_source(node, Source::InStep(at(0)));
        }
        mirror.settle(true, true, at(0));
        let snapshot = mirror.try_snapshot().unwrap();
        (mirror, nodes, snapshot)
    }

    fn told(snapshot: &mut Snapshot) -> Vec<(String, Timestamp)> {
        let changes = std::iter::from_fn(|| snapshot.changes.try_recv().ok());
        let words = |what| match what {
            What::Case(text) | What::Event(text) => text.to_string(),
            What::Ping => "ping".into(),
            What::Restart => "restart".into(),
        };
        changes
            .map(|change| (words(change.what), change.position))
            .collect()
    }

    #[test]
    fn neither_an_earlier_owner_nor_the_database_undoes_what_an_owner_said() {
        let (mirror, [a, b], mut snapshot) = following();
        mirror.take(&b, batch(case(2, "adopted")), at(1));
        mirror.take(&a, batch(case(1, "late")), at(1));
        mirror.take_closed(case(2, "closed"), at(0));
        mirror.take(&b, batch(case(2, "adopted")), at(1));
        assert_eq!(mirror.try_snapshot().unwrap().cases.len(), 1);
        mirror.take(&b, batch(case(2, "closed")), at(2));
        mirror.take_stored(case(2, "adopted"), at(2));
        assert_eq!(
            told(&mut snapshot),
            [("adopted".into(), at(-5)), ("closed".into(), at(-5))]
        );
        assert!(mirror.try_snapshot().unwrap().cases.is_empty());
    }

    #[test]
    fn the_position_waits_for_a_silent_node_and_passes_it_only_after_a_restart() {
        let (mirror, [a, b], mut snapshot) = following();
        mirror.set_source(&a, Source::InStep(at(60)));
        mirror.set_source(&b, Source::Silent);
        mirror.settle(true, true, at(60));
        mirror.ping();
        assert!(mirror.try_snapshot().unwrap().partial);
        mirror.set_sources(&[a].into());
        mirror.settle(true, true, at(60));
        mirror.ping();
        let expected = [("restart", -5), ("ping", -5), ("restart", -5), ("ping", 55)];
        assert_eq!(
            told(&mut snapshot),
            expected.map(|(what, second)| (what.into(), at(second)))
        );
        assert!(!mirror.try_snapshot().unwrap().partial);
    }

    #[test]
    fn a_listener_that_reads_nothing_holds_nothing_up_and_learns_that_it_fell_behind() {
        let (mirror, [a, _], mut snapshot) = following();
        for number in 0..=QUEUE {
            mirror.take(&a, batch(case(1, &number.to_string())), at(1));
        }
        assert!(matches!(
            snapshot.changes.try_recv(),
            Err(broadcast::error::TryRecvError::Lagged(1))
        ));
        assert_eq!(
            *mirror.try_snapshot().unwrap().cases["c"],
            QUEUE.to_string()
        );
    }
}
