//! The loops that carry a node's operations to each partition.

use std::{io, mem, sync::Arc, thread, time::Duration};

use mayday_lease::{INDEX_PARTITION, Op, Outcome, timing::REPUBLISH};
use tokio::{
    runtime,
    sync::mpsc,
    time::{sleep, timeout},
};

use crate::{
    Notice,
    backend::{Backend, Link},
    node::{Node, QueuedNotice},
};

/// Shorter than any idle time-out of a server or a firewall.
pub(crate) const KEEP_ALIVE: Duration = Duration::from_secs(5);

/// Renews the lease from a thread and connections of its own, so that a busy node is not taken
/// for a dead one.
pub(crate) fn spawn_renewals(node: Arc<Node>, backend: Backend) -> io::Result<()> {
    let (started, result) = std::sync::mpsc::channel();
    thread::Builder::new().name("lease".into()).spawn(move || {
        let runtime = match runtime::Builder::new_current_thread().enable_all().build() {
            Ok(runtime) => runtime,
            Err(error) => return drop(started.send(Err(error))),
        };
        let _ = started.send(Ok(()));
        runtime.block_on(node.until_stopped(async {
            for partition in 0..backend.partitions() {
                tokio::spawn(renew(node.clone(), partition, backend.link(partition)));
            }
            if let Backend::Redis(redis) = &backend {
                redis.follow_masters().await;
            }
            std::future::pending().await
        }));
        // A name lookup may be hanging.
        runtime.shutdown_background();
    })?;
    result.recv().map_err(io::Error::other)?
}

async fn renew(node: Arc<Node>, partition: usize, mut link: Link) {
    let signals = &node.signals[partition];
    let mut held_until = Duration::MAX;
    loop {
        if node.state().leaving {
            let (lease_ms, draining) = (0, true);
            let last = Op::Renew { lease_ms, draining };
            // If this fails, the lease lapses by itself.
            let _ = link.renew(&node.id, &last, node.lease).await;
            signals.left.send_replace(true);
            return;
        }
        let op = node.state().holder.renewal();
        let sent = node.now();
        // Giving up here leaves the time to try a new connection within the lease.
        let (view, error) = match link.renew(&node.id, &op, node.lease * 2 / 3).await {
            Ok(Outcome::View(view)) => (Some(view), None),
            Ok(_) => (None, Some("a renewal got an unexpected answer".to_owned())),
            Err(failure) => (None, Some(failure.reason)),
        };
        let (due, before) = {
            let mut state = node.state();
            if view.is_some() && mem::replace(&mut held_until, sent + node.lease) <= node.now() {
                state.settles_at = node.now() + REPUBLISH;
            }
            let before = mem::replace(
                &mut state.partitions[partition].renewal_error,
                error.clone(),
            );
            (state.holder.renewed(partition, sent, view), before)
        };
        signals
            .announced
            .send_replace(Some(matches!(op, Op::Renew { draining: true, .. })));
        signals.work.notify_one();
        match (before, error) {
            (None, Some(error)) => tracing::warn!(partition, error, "Redis is away"),
            (Some(_), None) => tracing::info!(partition, "Redis is back"),
            _ => {}
        }
        tokio::select! {
            () = sleep(due.saturating_sub(node.now())) => {}
            () = signals.renew_now.notified() => {}
        }
    }
}

/// Sends a partition's writes and queries, as many at once as have gathered.
pub(crate) async fn work(node: &Node, partition: usize, mut link: Link) {
    link.keep_alive().await;
    loop {
        let (mut ops, queries) = {
            let mut state = node.state();
            let queries = mem::take(&mut state.partitions[partition].queries);
            let up = state.holder.is_up(partition);
            let ops = state.holder.poll(partition);
            // A failed query is not repeated, so no success may come to clear its error.
            if up && ops.is_empty() {
                state.partitions[partition].batch_error = None;
            }
            (ops, if up { queries } else { Vec::new() })
        };
        let own = ops.len();
        let mut answers = Vec::new();
        for (op, answer) in queries
            .into_iter()
            .filter(|(_, answer)| !answer.is_closed())
        {
            ops.push(op);
            answers.push(answer);
        }
        if ops.is_empty() {
            if timeout(KEEP_ALIVE, node.signals[partition].work.notified())
                .await
                .is_err()
            {
                link.keep_alive().await;
            }
            continue;
        }
        let (outcomes, error) = match link.run(&node.id, &ops).await {
            Ok(mut outcomes) => {
                for (answer, outcome) in answers.into_iter().zip(outcomes.split_off(own)) {
                    let _ = answer.send(outcome);
                }
                (Some(outcomes), None)
            }
            Err(failure) => (None, Some(failure.reason)),
        };
        ops.truncate(own);
        let before = {
            let mut state = node.state();
            state.holder.handle(partition, ops, outcomes, node.now());
            node.dispatch(&mut state);
            mem::replace(&mut state.partitions[partition].batch_error, error.clone())
        };
        if let (None, Some(error)) = (before, error) {
            tracing::warn!(partition, error, "Redis did not take a write");
        }
        if partition != INDEX_PARTITION {
            node.signals[INDEX_PARTITION].work.notify_one();
        }
        // In the process nothing above waits.
        tokio::task::coop::consume_budget().await;
    }
}

pub(crate) async fn forward(
    mut queue: mpsc::UnboundedReceiver<QueuedNotice>,
    notices: mpsc::Sender<Notice>,
) {
    while let Some((notice, _permit)) = queue.recv().await
        && notices.send(notice).await.is_ok()
    {}
}
