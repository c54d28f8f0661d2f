//! The one task that writes: to the database, or else the spool, or else memory.

use std::{
    collections::VecDeque,
    fs::File,
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

use tokio::{
    sync::mpsc::UnboundedReceiver,
    task::{JoinError, JoinSet},
    time::{Instant, MissedTickBehavior, interval, sleep_until, timeout, timeout_at},
};

use crate::{
    Database, NotKept, StoreError,
    health::Gauges,
    model::{Write, batch_len},
    queue::{Command, Reply},
    spool::Spool,
};

/// How long a vehicle's acknowledgement may wait for the database.
const COMMIT_DEADLINE: Duration = Duration::from_millis(400);
/// The least time between commits. Under load it makes batches, which saves CPU and syncs.
const COMMIT_SPACING: Duration = Duration::from_millis(20);
const RETRY: Duration = Duration::from_millis(200);
/// How long closing spends on the spool. The rest drains at the next start.
const CLOSING_DRAIN: Duration = Duration::from_secs(2);

/// How long a segment took to drain.
type Drained = Result<Duration, StoreError>;

pub(crate) struct Writer {
    database: Database,
    spool: Spool,
    gauges: Arc<Gauges>,
    /// Writes that nothing could take, oldest first.
    held: VecDeque<Write>,
    held_bytes: usize,
    held_limit: usize,
    /// At most one segment drains at a time, beside the writer, so that it delays no receipt.
    draining: JoinSet<Drained>,
    drain_failing: bool,
}

impl Writer {
    pub fn new(database: Database, spool: Spool, gauges: Arc<Gauges>, held_limit: usize) -> Self {
        Self {
            database,
            spool,
            gauges,
            held: VecDeque::new(),
            held_bytes: 0,
            held_limit,
            draining: JoinSet::new(),
            drain_failing: false,
        }
    }

    /// Runs until the store is closed or dropped, then ends `watcher` and releases `lock`.
    pub async fn run(
        mut self,
        mut commands: UnboundedReceiver<Command>,
        mut watcher: JoinSet<()>,
        lock: File,
    ) {
        let mut retry = interval(RETRY);
        retry.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut closers = Vec::new();
        let mut received = Vec::new();
        loop {
            tokio::select! {
                count = commands.recv_many(&mut received, 1024) => {
                    if count == 0 {
                        break;
                    }
                    let next = Instant::now() + COMMIT_SPACING;
                    self.serve(&mut received, &mut closers).await;
                    if !closers.is_empty() {
                        commands.close();
                    }
                    sleep_until(next).await;
                }
                Some(outcome) = self.draining.join_next() => self.continue_drain(outcome).await,
                _ = retry.tick() => {
                    self.spool.recount().await;
                    self.keep_held().await;
                    self.start_drain();
                }
            }
        }
        let outcome = self.finish().await;
        watcher.shutdown().await;
        self.database.close().await;
        drop(lock);
        for reply in closers {
            let _ = reply.send(outcome);
        }
    }

    async fn serve(&mut self, commands: &mut Vec<Command>, closers: &mut Vec<Reply>) {
        let (mut writes, mut replies, mut flushers) = (Vec::new(), VecDeque::new(), Vec::new());
        for command in commands.drain(..) {
            match command {
                Command::Write(write, reply, permit) => {
                    writes.push(write);
                    replies.push_back((reply, permit));
                }
                Command::Flush(reply) => flushers.push(reply),
                Command::Close(reply) => closers.push(reply),
            }
        }
        while !writes.is_empty() {
            let count = batch_len(writes.iter().map(Write::size));
            let batch: Vec<_> = writes.drain(..count).collect();
            // Held writes go first, to keep the order.
            let outcome = if self.keep_held().await && self.keep(&batch).await {
                Ok(())
            } else {
                self.hold(batch);
                Err(NotKept::NoStorage)
            };
            for (reply, permit) in replies.drain(..count) {
                drop(permit);
                // A receipt may have been dropped.
                let _ = reply.send(outcome);
            }
        }
        for reply in flushers {
            let _ = reply.send(
                self.keep_held()
                    .await
                    .then_some(())
                    .ok_or(NotKept::NoStorage),
            );
        }
    }

    /// Puts a batch on disk. Nothing overtakes the spool.
    async fn keep(&self, batch: &[Write]) -> bool {
        if self.spool.is_empty() && self.database.is_up() {
            match self.database.commit(batch, COMMIT_DEADLINE).await {
                Ok(()) => {
                    self.gauges.clear();
                    return true;
                }
                Err(error) => tracing::warn!(%error, "writes go to the spool"),
            }
        }
        let outcome = self.spool.append(batch).await;
        match &outcome {
            Ok(()) => self.gauges.clear(),
            Err(error) => self.gauges.raise(error),
        }
        outcome.is_ok()
    }

    fn hold(&mut self, batch: Vec<Write>) {
        for write in batch {
            if self.held_bytes + write.size() <= self.held_limit {
                self.held_bytes += write.size();
                self.held.push_back(write);
            } else {
                self.gauges.lost_writes.fetch_add(1, Relaxed);
            }
        }
        self.gauges
            .held_writes
            .store(self.held.len() as u64, Relaxed);
    }

    /// Tries the held writes again, and says whether none is left.
    async fn keep_held(&mut self) -> bool {
        while !self.held.is_empty() {
            let count = batch_len(self.held.iter().map(Write::size));
            let batch: Vec<_> = self.held.iter().take(count).cloned().collect();
            if !self.keep(&batch).await {
                return false;
            }
            self.held_bytes -= self
                .held
                .drain(..count)
                .map(|write| write.size())
                .sum::<usize>();
            self.gauges
                .held_writes
                .store(self.held.len() as u64, Relaxed);
        }
        true
    }

    fn start_drain(&mut self) {
        if self.draining.is_empty() && !self.spool.is_empty() && self.database.is_up() {
            let (spool, database) = (self.spool.clone(), self.database.clone());
            self.draining.spawn(async move {
                let started = Instant::now();
                spool
                    .drain_oldest(&database)
                    .await
                    .map(|()| started.elapsed())
            });
        }
    }

    async fn continue_drain(&mut self, outcome: Result<Drained, JoinError>) {
        let Some(took) = self.note_drain(outcome) else {
            return;
        };
        self.start_drain();
        // Under steady load each drain leaves a new segment behind, and the spool would never
        // be empty. So new writes wait for the last one, as they would for a commit.
        if took < COMMIT_DEADLINE
            && self.spool.is_nearly_empty()
            && let Ok(Some(outcome)) = timeout(COMMIT_DEADLINE, self.draining.join_next()).await
        {
            self.note_drain(outcome);
        }
    }

    /// Logs the first of a run of failures. The next try comes with the retry timer.
    fn note_drain(&mut self, outcome: Result<Drained, JoinError>) -> Option<Duration> {
        let outcome = outcome
            .map_err(|error| error.to_string())
            .and_then(|drained| drained.map_err(|error| error.to_string()));
        match &outcome {
            Ok(_) if self.spool.is_empty() => tracing::info!("the spool has drained"),
            Err(error) if !self.drain_failing => tracing::warn!(%error, "the spool cannot drain"),
            _ => {}
        }
        self.drain_failing = outcome.is_err();
        outcome.ok()
    }

    async fn finish(&mut self) -> Result<(), NotKept> {
        let deadline = Instant::now() + CLOSING_DRAIN;
        self.start_drain();
        while let Ok(Some(outcome)) = timeout_at(deadline, self.draining.join_next()).await {
            if self.note_drain(outcome).is_some() {
                self.start_drain();
            }
        }
        self.draining.shutdown().await;
        if self.keep_held().await {
            return Ok(());
        }
        tracing::error!(
            writes = self.held.len(),
            "closing with writes that were never kept"
        );
        Err(NotKept::NoStorage)
    }
}
