//! Keeps the mirror true: from each node that answers, and from the database for the rest.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use futures_util::future::{AbortHandle, abortable};
use futures_util::stream::{FuturesUnordered, StreamExt};
use mayday_cluster::NodeId;
use mayday_store::{Filter, StoreError};
use serde_json::Value;
use tokio::time::{Instant, sleep, timeout};

use super::mirror::Source;
use super::peers::{Batch, LONG_POLL, PATIENCE, Question, ShownCase, ask, members};
use crate::clock;
use crate::node::Node;

const TICK: Duration = Duration::from_millis(100);
const PING_EVERY: Duration = Duration::from_secs(2);
const RETRY: Duration = Duration::from_millis(500);
const COMPARE_EVERY: Duration = Duration::from_secs(1);
/// How long the first listener waits for a node or a database that is slow to answer.
const FIRST_PATIENCE: Duration = Duration::from_secs(1);
/// The database may be this far behind a node before the difference is looked into.
const QUIET: Duration = Duration::from_secs(5);
const MAX_LOOKUPS: usize = 100;

/// Returns once nobody has listened for a while.
pub(super) async fn while_watched(node: &Node) {
    let mirror = &node.live.mirror;
    if node.live.audience.is_empty() {
        return;
    }
    mirror.set_sources(&members(node));
    let tend = async {
        let first = async {
            while !mirror.has_tried_all() {
                sleep(TICK / 20).await;
            }
            compare(node).await
        };
        let _ = timeout(FIRST_PATIENCE, first).await;
        tokio::select! {
            () = keep_comparing(node) => {}
            () = keep_settling(node) => {}
        }
    };
    tokio::select! {
        () = follow_members(node) => {}
        () = tend => {}
    }
}

async fn keep_settling(node: &Node) {
    let (mirror, cluster) = (&node.live.mirror, &node.cluster);
    let mut pinged = Instant::now();
    while !mirror.clear_unless(|| !node.live.audience.is_empty()) {
        // A Redis that has just returned may not know of every node yet.
        let sees_all = !cluster.is_shared() || cluster.health().redis_up && cluster.is_settled();
        mirror.settle(sees_all, node.store.health().database_up, clock::now());
        if pinged.elapsed() >= PING_EVERY {
            pinged = Instant::now();
            mirror.ping();
        }
        sleep(TICK).await;
    }
}

async fn follow_members(node: &Node) {
    let mut followers = FuturesUnordered::new();
    let mut stops: HashMap<NodeId, AbortHandle> = HashMap::new();
    loop {
        let members = members(node);
        node.live.mirror.set_sources(&members);
        for (_, stop) in stops.extract_if(|peer, _| !members.contains(peer)) {
            stop.abort();
        }
        for peer in members {
            stops.entry(peer).or_insert_with_key(|peer| {
                let (follower, stop) = abortable(follow(node, peer.clone()));
                followers.push(follower);
                stop
            });
        }
        let _ = timeout(TICK, async { while followers.next().await.is_some() {} }).await;
    }
}

async fn follow(node: &Node, peer: NodeId) {
    loop {
        keep_in_step(node, &peer).await;
        node.live.mirror.set_source(&peer, Source::Silent);
        sleep(RETRY).await;
    }
}

/// Reads the node's cases and then its changes, until it misses an answer.
async fn keep_in_step(node: &Node, peer: &NodeId) -> Option<()> {
    let mirror = &node.live.mirror;
    let (mut after, mut start, mut asked_at) = (String::new(), None, clock::now());
    let mut from = loop {
        let batch: Batch = ask(node, peer, Question::Cases { after }, PATIENCE).await?;
        let (from, has_more) = (*start.get_or_insert(batch.next), batch.has_more);
        after = batch
            .cases
            .last()
            .map(|case| case.id.clone())
            .unwrap_or_default();
        mirror.take(peer, batch, clock::now());
        if !has_more {
            break from;
        }
    };
    loop {
        mirror.set_source(peer, Source::InStep(asked_at));
        let now = clock::now();
        let batch: Batch =
            ask(node, peer, Question::Changes { from }, LONG_POLL + PATIENCE).await?;
        if !batch.has_more {
            asked_at = now;
        }
        from = batch.next;
        mirror.take(peer, batch, clock::now());
    }
}

async fn keep_comparing(node: &Node) {
    loop {
        sleep(COMPARE_EVERY).await;
        // While it fails, listeners are told that their picture is partial.
        let _ = compare(node).await;
    }
}

/// Reads the open cases of nodes that are dead or out of reach, and finds those that closed unseen.
async fn compare(node: &Node) -> Result<(), StoreError> {
    let (mirror, began) = (&node.live.mirror, clock::now());
    let in_step = mirror.in_step();
    let (mut open, mut unheard) = (HashSet::new(), HashSet::new());
    for (case, owner, _) in node.store.open_cases().await? {
        let known = if in_step.contains(&owner) {
            &mut open
        } else {
            &mut unheard
        };
        known.insert(case);
    }
    if !unheard.is_empty() {
        let filter = Filter {
            state: Some("open".into()),
            limit: Filter::MAX_LIMIT,
            ..Filter::default()
        };
        for case in node.store.cases(&filter).await? {
            if unheard.contains(&case.id) {
                open.insert(case.id.clone());
                let (id, epoch, document) = (case.id, case.epoch, case.document.into());
                mirror.take_stored(
                    ShownCase {
                        id,
                        epoch,
                        is_open: true,
                        document,
                    },
                    clock::now(),
                );
            }
        }
    }
    let doubtful = mirror.unconfirmed(began - QUIET).into_iter();
    for (id, epoch) in doubtful
        .filter(|(id, _)| !open.contains(id))
        .take(MAX_LOOKUPS)
    {
        if let Ok(Some(document)) = node.document(&id).await
            && serde_json::from_str::<Value>(&document).is_ok_and(|case| case["state"] == "closed")
        {
            mirror.take_closed(
                ShownCase {
                    id,
                    epoch,
                    is_open: false,
                    document: document.into(),
                },
                began,
            );
        }
    }
    Ok(())
}
