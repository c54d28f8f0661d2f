//! What nodes ask each other, and themselves, on behalf of their listeners.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::future::join_all;
use jiff::Timestamp;
use mayday_cluster::NodeId;
use mayday_store::StoredEvent;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::journal::Subject;
use super::roster;
use crate::node::{Handle, Node, event_json};

/// How long a question for changes waits for one.
pub(super) const LONG_POLL: Duration = Duration::from_secs(1);
pub(super) const PATIENCE: Duration = Duration::from_millis(1500);
/// So that a burst of changes travels as one message.
const GATHER: Duration = Duration::from_millis(20);
/// An answer ends once it has this much, well within what nodes may send each other.
const PAGE_BYTES: usize = 512 << 10;

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Question {
    /// A [`Batch`] of the cases whose ids come after this one.
    Cases { after: String },
    /// A [`Batch`] from this place in the journal, or null if that is no longer kept.
    Changes { from: u64 },
    /// The [`Unstored`] events since then.
    Unstored { since: Timestamp },
    /// A [`roster::Report`].
    Report,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Batch {
    pub cases: Vec<ShownCase>,
    pub events: Vec<ShownEvent>,
    /// The place in the journal to go on from.
    pub next: u64,
    pub has_more: bool,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Unstored {
    pub events: Vec<ShownEvent>,
    /// All the node's events have reached the database. If it is up too, none is listed.
    pub is_settled: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct ShownCase {
    pub id: String,
    pub epoch: u64,
    pub is_open: bool,
    pub document: Arc<str>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct ShownEvent {
    pub case: String,
    pub document: Arc<str>,
}

impl ShownCase {
    fn of(case: &Handle) -> Option<Self> {
        let listing = case.listing()?;
        Some(Self {
            id: case.id.clone(),
            epoch: case.epoch,
            is_open: listing.summary.state == "open",
            document: listing.document.as_str().into(),
        })
    }
}

impl ShownEvent {
    pub fn of(case: &str, event: &StoredEvent) -> Self {
        let mut json = event_json(event);
        // The `case` of a merge's events is the other one.
        if let Some(fields) = json.as_object_mut()
            && let Some(other) = fields.insert("case".into(), case.into())
        {
            fields.insert("other_case".into(), other);
        }
        Self {
            case: case.to_owned(),
            document: json.to_string().into(),
        }
    }
}

pub(super) async fn ask<T: DeserializeOwned>(
    node: &Node,
    peer: &NodeId,
    question: Question,
    patience: Duration,
) -> Option<T> {
    serde_json::from_slice(&node.consult(peer, question, patience).await?).ok()
}

/// Each live node's answer, if it gives one.
pub(super) async fn ask_all<T: DeserializeOwned>(
    node: &Node,
    question: impl Fn() -> Question,
) -> Vec<(NodeId, Option<T>)> {
    let asks = members(node).into_iter().map(|peer| async {
        let answer = ask(node, &peer, question(), PATIENCE).await;
        (peer, answer)
    });
    join_all(asks).await
}

/// This node is always among them.
pub(super) fn members(node: &Node) -> HashSet<NodeId> {
    let members = node.cluster.health().nodes.into_iter();
    members
        .map(|member| member.id)
        .chain([node.cluster.id().clone()])
        .collect()
}

pub async fn answer(node: &Node, question: Question) -> Bytes {
    let answer = match question {
        Question::Cases { after } => serde_json::to_vec(&cases(node, &after)),
        Question::Changes { from } => serde_json::to_vec(&changes(node, from).await),
        Question::Unstored { since } => serde_json::to_vec(&unstored(node, since).await),
        Question::Report => serde_json::to_vec(&roster::Report::of(node)),
    };
    answer.unwrap_or_default().into()
}

fn cases(node: &Node, after: &str) -> Batch {
    // The journal first, so that a change is in the one or the other.
    let mut batch = Batch {
        next: node.live.journal.open(),
        ..Batch::default()
    };
    let (mut cases, mut bytes) = (node.cases.all(), 0);
    cases.retain(|case| case.id.as_str() > after);
    cases.sort_unstable_by(|a, b| a.id.cmp(&b.id));
    for case in cases.iter().filter_map(|case| ShownCase::of(case)) {
        if bytes > PAGE_BYTES {
            batch.has_more = true;
            break;
        }
        bytes += case.document.len();
        batch.cases.push(case);
    }
    batch
}

async fn changes(node: &Node, from: u64) -> Option<Batch> {
    let journal = &node.live.journal;
    if journal.open() == from {
        journal.read(from, LONG_POLL).await?;
        tokio::time::sleep(GATHER).await;
    }
    let mut batch = Batch {
        next: from,
        ..Batch::default()
    };
    let (mut shown, mut bytes) = (HashSet::new(), 0);
    for entry in journal.read(from, Duration::ZERO).await? {
        if bytes > PAGE_BYTES {
            batch.has_more = true;
            break;
        }
        let (id, case) = match &entry.case {
            Subject::Owned(case) if !shown.insert((case.id.clone(), case.epoch)) => {
                (&case.id, None)
            }
            Subject::Owned(case) => (&case.id, ShownCase::of(case)),
            Subject::Finished(case) => (&case.id, Some(case.clone())),
        };
        bytes += case.as_ref().map_or(0, |case| case.document.len());
        batch.cases.extend(case);
        for event in &entry.events {
            let event = ShownEvent::of(id, event);
            bytes += event.document.len();
            batch.events.push(event);
        }
        batch.next += 1;
    }
    Some(batch)
}

async fn unstored(node: &Node, since: Timestamp) -> Unstored {
    let flushed = tokio::time::timeout(PATIENCE / 2, node.store.flush()).await;
    let is_settled = matches!(flushed, Ok(Ok(()))) && node.store.health().spooled_bytes == 0;
    let mut answer = Unstored {
        is_settled,
        ..Unstored::default()
    };
    if is_settled && node.store.health().database_up {
        return answer;
    }
    let mut bytes = 0;
    for case in node.cases.all() {
        for event in case.events_since(since) {
            let event = ShownEvent::of(&case.id, &event);
            bytes += event.document.len();
            if bytes > 2 * PAGE_BYTES {
                return answer;
            }
            answer.events.push(event);
        }
    }
    answer
}
