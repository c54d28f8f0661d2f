//! A node's handle on the live state.

use std::{
    collections::HashMap,
    sync::Arc,
    time::{Duration, Instant},
};

use bytes::Bytes;
use mayday_lease::{
    Holder, INDEX_PARTITION, MatchKey, NodeId, Op, Outcome, Ticket, partition_of, timing::beat,
};
use parking_lot::Mutex;
use tokio::{
    sync::{mpsc, oneshot, watch},
    time::timeout,
};

use crate::{
    AskError, ClusterError, Health, InProcess, Notice, Saved, Settings,
    backend::Backend,
    check::check_node,
    envelope::Envelope,
    messages::Post,
    node::{Node, PartitionState, Signals, State, Waiter, Written},
    redis::Redis,
    tasks,
};

const MAX_QUERIES: usize = 4096;
const NOTICES: usize = 256;

const START_DEADLINE: Duration = Duration::from_secs(1);
const LEAVE_DEADLINE: Duration = Duration::from_secs(1);
const WRITE_DEADLINE: Duration = Duration::from_millis(100);
const QUERY_DEADLINE: Duration = Duration::from_millis(200);
/// In the process an answer always comes, and only a busy runtime delays it.
const IN_PROCESS_DEADLINE: Duration = Duration::from_secs(5);

/// Cheap to clone. The node stops when the last clone is dropped.
#[derive(Clone)]
pub struct Cluster {
    node: Arc<Node>,
    shared: bool,
    _running: Arc<Running>,
}

struct Running(Arc<Node>);

impl Drop for Running {
    fn drop(&mut self) {
        self.0.stopped.send_replace(true);
    }
}

impl Cluster {
    /// Waits at most a second for Redis, and starts without it if need be.
    pub async fn start(settings: Settings) -> Result<(Self, mpsc::Receiver<Notice>), ClusterError> {
        let backend = match Redis::new(&settings)? {
            Some(redis) => Backend::Redis(Arc::new(redis)),
            None => Backend::InProcess(InProcess::default()),
        };
        Self::launch(&settings, backend).await
    }

    /// Starts a node beside the others on `backend`, whatever the settings say of Redis.
    pub async fn start_in(
        backend: &InProcess,
        settings: Settings,
    ) -> Result<(Self, mpsc::Receiver<Notice>), ClusterError> {
        Self::launch(&settings, Backend::InProcess(backend.clone())).await
    }

    pub fn id(&self) -> &NodeId {
        &self.node.id
    }

    /// Whether the live state is in Redis.
    pub fn is_shared(&self) -> bool {
        self.shared
    }

    pub fn health(&self) -> Health {
        let state = self.node.state();
        let error = state
            .partitions
            .iter()
            .enumerate()
            .find_map(|(index, partition)| {
                let error = partition
                    .renewal_error
                    .as_ref()
                    .or(partition.batch_error.as_ref());
                let silent =
                    (!state.holder.is_up(index)).then(|| "Redis has not answered yet".to_owned());
                error.cloned().or(silent)
            });
        Health {
            redis_up: error.is_none(),
            error,
            nodes: state.holder.members(),
            cases: state.holder.running(),
            unpublished: state.holder.backlog(),
        }
    }

    /// False for a few seconds after a lapsed lease is regained. Redis may have come back empty, and
    /// then it takes this node's writes until a later owner has published the case again.
    pub fn is_settled(&self) -> bool {
        !self.shared || self.node.state().settles_at <= self.node.now()
    }

    /// True only while no other node can have adopted any of this node's cases.
    pub fn holds_lease(&self) -> bool {
        !self.shared || self.node.state().holder.holds_lease(self.node.now())
    }

    /// True only while no other node can have adopted this case, which was saved at this epoch.
    pub fn holds(&self, case: &str, epoch: u64) -> bool {
        let state = self.node.state();
        !self.shared
            || state.epochs.get(case) == Some(&epoch) && state.holder.holds_lease(self.node.now())
    }

    /// Gives up the lease and stops, so that the others adopt at once whatever is left.
    pub async fn leave(&self) {
        self.node.state().leaving = true;
        let signals = &self.node.signals;
        signals.iter().for_each(|it| it.renew_now.notify_one());
        let left = async {
            for signals in signals {
                let _ = signals.left.subscribe().wait_for(|&left| left).await;
            }
        };
        let _ = timeout(LEAVE_DEADLINE, left).await;
        self.stop();
    }

    /// Falls silent. The others adopt whatever this node still owns when its lease runs out.
    pub fn stop(&self) {
        self.node.stopped.send_replace(true);
    }

    /// Publishes a case's latest snapshot, now or when Redis returns. Epochs start at 1.
    /// `urgent` says that the case has live calls, and is to be adopted first.
    pub async fn save(&self, case: &str, epoch: u64, snapshot: Bytes, urgent: bool) -> Saved {
        match self
            .write(case, epoch, false, |holder, now| {
                holder.save(case, epoch, snapshot, urgent, now)
            })
            .await
        {
            Some(Written::Stored) => Saved::Yes,
            Some(Written::Gone) => Saved::Superseded,
            None => Saved::Unknown {
                ever_sent: self.node.state().holder.ever_sent(case),
            },
        }
    }

    /// Ends a case and drops its keys. Only a higher epoch can bring it back.
    pub async fn remove(&self, case: &str, epoch: u64) {
        self.write(case, epoch, false, |holder, now| {
            holder.remove(case, epoch, now)
        })
        .await;
    }

    /// Drops this node's copy of a case, unless it has a later epoch. It changes nothing in Redis.
    pub fn forget(&self, case: &str, epoch: u64) {
        let mut state = self.node.state();
        if state.epochs.get(case).is_some_and(|&held| held > epoch) {
            return;
        }
        if state.epochs.remove(case).is_some() {
            state.take_waiters(case, |_| true);
        }
        state.holder.forget(case);
    }

    /// Leaves an adopted case that this node cannot restore to the others.
    pub async fn abandon(&self, case: &str, epoch: u64) {
        self.write(case, epoch, false, |holder, now| {
            holder.abandon(case, epoch, now)
        })
        .await;
    }

    /// The owner may have died a moment ago. This node's own cases need no Redis.
    pub async fn owner(&self, case: &str) -> Option<NodeId> {
        if self.node.state().holder.runs(case) {
            return Some(self.id().clone());
        }
        match self
            .query(self.partition_of(case), Op::Lookup { case: case.into() })
            .await?
        {
            Outcome::Record { owner, .. } => owner,
            _ => None,
        }
    }

    /// Whether any node runs a case or has lately removed it. `None` if Redis cannot say, or has
    /// been back too briefly. After `Some(false)` the case may be saved at any epoch.
    pub async fn is_known(&self, case: &str) -> Option<bool> {
        let is_own = |holder: &Holder| holder.runs(case) || holder.has_ended(case);
        if is_own(&self.node.state().holder) {
            return Some(true);
        }
        let outcome = self
            .query(self.partition_of(case), Op::Lookup { case: case.into() })
            .await?;
        let Outcome::Record {
            known,
            acquainted_ms,
            ..
        } = outcome
        else {
            return None;
        };
        let holder = &mut self.node.state().holder;
        if known || is_own(holder) {
            return Some(true);
        }
        (!self.shared || holder.trusts_absence(case, acquainted_ms)).then(|| {
            holder.found_absent(case);
            false
        })
    }

    /// From now on this node adopts nothing and is given nothing.
    pub async fn drain(&self) {
        self.node.state().holder.drain();
        self.node
            .signals
            .iter()
            .for_each(|signals| signals.renew_now.notify_one());
        let _ = timeout(
            self.deadline(QUERY_DEADLINE),
            self.announced(|draining| draining),
        )
        .await;
    }

    /// Gives a case to another node, and returns whether it is gone. No notice follows if so.
    ///
    /// If Redis fails in the middle, this returns false and [`Self::holds_lease`] is false until
    /// the outcome is known. [`Notice::Lost`] follows if the case did go.
    pub async fn hand_over(&self, case: &str, epoch: u64, snapshot: Bytes) -> bool {
        let written = self.write(case, epoch, true, |holder, now| {
            holder.hand_over(case, epoch, snapshot, now)
        });
        written.await == Some(Written::Gone)
    }

    pub async fn ask(
        &self,
        to: &NodeId,
        body: Bytes,
        deadline: Duration,
    ) -> Result<Bytes, AskError> {
        self.node.ask(to, body, deadline).await
    }

    /// Sends a request that needs no answer, and may be lost.
    pub fn tell(&self, to: &NodeId, body: Bytes) {
        self.node.request(to, body, None);
    }

    /// Points all the keys at `case` for a few seconds and returns nothing, or else, if any is
    /// taken, returns the cases they point at and who pointed them. Empty while Redis is away.
    pub async fn claim_keys(&self, keys: &[String], case: &str) -> Vec<(String, NodeId)> {
        let keys = MatchKey::all(keys);
        let found = self
            .pointers(Op::Claim {
                case: case.into(),
                keys: keys.clone(),
            })
            .await;
        if found.is_empty() {
            self.node
                .state()
                .holder
                .claimed(case, keys, self.node.now());
        }
        found
    }

    /// The cases that the keys point at, each once, and who pointed them.
    pub async fn find_keys(&self, keys: &[String]) -> Vec<(String, NodeId)> {
        self.pointers(Op::Find {
            keys: MatchKey::all(keys),
        })
        .await
    }

    /// Makes these the keys of a case, in place of any that it had. An adopter inherits them.
    pub fn set_keys(&self, case: &str, keys: &[String]) {
        let keys = MatchKey::all(keys);
        self.node
            .state()
            .holder
            .set_keys(case, keys, self.node.now());
        for partition in [INDEX_PARTITION, self.partition_of(case)] {
            self.node.signals[partition].work.notify_one();
        }
    }

    async fn launch(
        settings: &Settings,
        backend: Backend,
    ) -> Result<(Self, mpsc::Receiver<Notice>), ClusterError> {
        check_node(settings)?;
        let id = NodeId::new(&settings.node, rand::random());
        let count = backend.partitions();
        let (post, outboxes) = Post::new(count);
        let (queue, queued) = mpsc::unbounded_channel();
        let node = Arc::new(Node {
            state: Mutex::new(State {
                holder: Holder::new(id.clone(), settings.lease, count),
                epochs: HashMap::new(),
                leaving: false,
                settles_at: Duration::ZERO,
                waiters: HashMap::new(),
                partitions: (0..count).map(|_| PartitionState::default()).collect(),
            }),
            id,
            lease: settings.lease,
            origin: Instant::now(),
            signals: (0..count).map(|_| Signals::default()).collect(),
            post,
            notices: queue,
            stopped: watch::Sender::new(false),
        });
        let cluster = Self {
            node: node.clone(),
            shared: matches!(backend, Backend::Redis(_)),
            _running: Arc::new(Running(node.clone())),
        };
        tasks::spawn_renewals(node.clone(), backend.clone()).map_err(ClusterError::Thread)?;

        for (partition, outbox) in outboxes.into_iter().enumerate() {
            let link = backend.link(partition);
            cluster.spawn(|node| async move { tasks::work(&node, partition, link).await });
            let link = backend.link(partition);
            cluster.spawn(|node| async move { node.deliver(partition, outbox, link).await });
        }
        let (notices, receiver) = mpsc::channel(NOTICES);
        cluster.spawn(|_| tasks::forward(queued, notices));
        cluster.spawn(|node| async move {
            let receiver = node.clone();
            let inbox = Arc::new(move |bytes| {
                Envelope::decode(bytes)
                    .into_iter()
                    .for_each(|it| receiver.receive(it))
            });
            backend.listen(&node.id, inbox, &node.post.listening).await;
        });

        let ready = async {
            cluster.announced(|_| true).await;
            if cluster.health().redis_up {
                let _ = node
                    .post
                    .listening
                    .subscribe()
                    .wait_for(|&listening| listening)
                    .await;
            }
        };
        let _ = timeout(cluster.deadline(START_DEADLINE), ready).await;
        Ok((cluster, receiver))
    }

    fn spawn<F: Future<Output = ()> + Send + 'static>(&self, task: impl FnOnce(Arc<Node>) -> F) {
        let (node, task) = (self.node.clone(), task(self.node.clone()));
        tokio::spawn(async move { node.until_stopped(task).await });
    }

    /// Waits for a renewal in each partition to succeed or fail.
    async fn announced(&self, wanted: fn(draining: bool) -> bool) {
        for signals in &self.node.signals {
            let _ = signals
                .announced
                .subscribe()
                .wait_for(|said| said.is_some_and(wanted))
                .await;
        }
    }

    /// Makes a change, and waits a while for its write. `None` is an unknown outcome.
    async fn write(
        &self,
        case: &str,
        epoch: u64,
        handing_over: bool,
        change: impl FnOnce(&mut Holder, Duration) -> Option<Ticket>,
    ) -> Option<Written> {
        let partition = self.partition_of(case);
        let (answer, mut written) = oneshot::channel();
        let ticket = {
            let mut state = self.node.state();
            let Some(ticket) = change(&mut state.holder, self.node.now()) else {
                return Some(Written::Gone);
            };
            if state.holder.runs(case) {
                state.epochs.insert(case.into(), epoch);
            } else {
                state.epochs.remove(case);
            }
            if !state.holder.is_up(partition) || self.node.is_stopped() {
                return None;
            }
            state.waiters.entry(case.into()).or_default().push(Waiter {
                ticket,
                handing_over,
                answer,
            });
            ticket
        };
        self.node.signals[partition].work.notify_one();
        // After a lease, Redis itself refuses the hand-over.
        let patience = if handing_over {
            self.node.lease + beat(self.node.lease)
        } else {
            WRITE_DEADLINE
        };
        if let Ok(result) = timeout(self.deadline(patience), &mut written).await {
            return result.ok();
        }
        let mut state = self.node.state();
        state.take_waiters(case, |waiter| waiter.ticket == ticket);
        if handing_over {
            state.holder.keep(case);
        }
        written.try_recv().ok()
    }

    async fn query(&self, partition: usize, op: Op) -> Option<Outcome> {
        let (answer, outcome) = oneshot::channel();
        {
            let mut state = self.node.state();
            let full = state.partitions[partition].queries.len() >= MAX_QUERIES;
            if full || !state.holder.is_up(partition) || self.node.is_stopped() {
                return None;
            }
            state.partitions[partition].queries.push((op, answer));
        }
        self.node.signals[partition].work.notify_one();
        timeout(self.deadline(QUERY_DEADLINE), outcome)
            .await
            .ok()?
            .ok()
    }

    async fn pointers(&self, op: Op) -> Vec<(String, NodeId)> {
        match self.query(INDEX_PARTITION, op).await {
            Some(Outcome::Pointers(found)) => found,
            _ => Vec::new(),
        }
    }

    fn partition_of(&self, case: &str) -> usize {
        partition_of(case, self.node.signals.len())
    }

    fn deadline(&self, with_redis: Duration) -> Duration {
        if self.shared {
            with_redis
        } else {
            IN_PROCESS_DEADLINE
        }
    }
}
