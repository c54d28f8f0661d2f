//! Requests and replies between nodes. Each is delivered at most once, in its sender's order.

use std::{
    collections::HashMap,
    fmt,
    sync::{Arc, Weak},
    time::Duration,
};

use bytes::Bytes;
use mayday_lease::{NodeId, partition_of};
use parking_lot::Mutex;
use tokio::{
    sync::{Semaphore, mpsc, oneshot, watch},
    time::timeout,
};

use crate::{
    AskError, Notice,
    backend::Link,
    envelope::{Envelope, Kind},
    node::Node,
    tasks::KEEP_ALIVE,
};

/// Well below the 32 MiB at which Redis, by default, cuts off a subscriber that lags.
const MAX_BODY: usize = 4 << 20;
/// For each outbox, and for the requests that wait to be handled.
const QUEUE: usize = 4096;
const BATCH: usize = 64;
/// Every restart makes a new sender, so they are forgotten now and then.
const MAX_SENDERS: usize = 1024;

type Answer = Result<Bytes, AskError>;

pub(crate) struct Post {
    /// One for each partition. A node's channel is in the partition of its id.
    outboxes: Vec<mpsc::Sender<(NodeId, Envelope)>>,
    asks: Mutex<Asks>,
    latest_from: Mutex<HashMap<NodeId, u64>>,
    room: Arc<Semaphore>,
    pub listening: watch::Sender<bool>,
}

#[derive(Default)]
struct Asks {
    numbered: u64,
    open: HashMap<u64, oneshot::Sender<Answer>>,
}

/// Closes a request however its caller's wait ends.
struct OpenAsk<'a>(&'a Post, u64);

/// Answers one request. Dropping it ends the asker's wait with [`AskError::NoAnswer`].
pub struct Reply {
    node: Weak<Node>,
    /// Nobody waits for the answer to a `tell`.
    asker: Option<(NodeId, u64)>,
}

impl Reply {
    pub fn send(mut self, body: Bytes) {
        if body.len() <= MAX_BODY {
            self.respond(Kind::Answer, body);
        } else {
            tracing::warn!(bytes = body.len(), "a reply is too large to send");
        }
    }

    fn respond(&mut self, kind: Kind, body: Bytes) {
        if let (Some((to, number)), Some(node)) = (self.asker.take(), self.node.upgrade()) {
            node.send(&to, kind, number, body);
        }
    }
}

impl Drop for Reply {
    fn drop(&mut self) {
        self.respond(Kind::Unanswered, Bytes::new());
    }
}

impl fmt::Debug for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Reply").field(&self.asker).finish()
    }
}

impl Drop for OpenAsk<'_> {
    fn drop(&mut self) {
        self.0.asks.lock().open.remove(&self.1);
    }
}

impl Post {
    pub fn new(partitions: usize) -> (Self, Vec<mpsc::Receiver<(NodeId, Envelope)>>) {
        let (outboxes, receivers) = (0..partitions).map(|_| mpsc::channel(QUEUE)).unzip();
        let post = Self {
            outboxes,
            asks: Mutex::default(),
            latest_from: Mutex::default(),
            room: Arc::new(Semaphore::new(QUEUE)),
            listening: watch::Sender::new(false),
        };
        (post, receivers)
    }

    fn enqueue(&self, to: &NodeId, envelope: Envelope) -> bool {
        let outbox = &self.outboxes[partition_of(to.as_str(), self.outboxes.len())];
        outbox.try_send((to.clone(), envelope)).is_ok()
    }

    fn settle(&self, number: u64, answer: Answer) {
        if let Some(asker) = self.asks.lock().open.remove(&number) {
            let _ = asker.send(answer);
        }
    }

    /// A request that was stuck in a failed connection may arrive after later ones.
    fn is_in_order(&self, from: &NodeId, number: u64) -> bool {
        let mut latest = self.latest_from.lock();
        if latest.get(from).is_some_and(|&latest| number <= latest) {
            return false;
        }
        if latest.len() >= MAX_SENDERS {
            latest.clear();
        }
        latest.insert(from.clone(), number);
        true
    }
}

impl Node {
    pub async fn ask(self: &Arc<Self>, to: &NodeId, body: Bytes, deadline: Duration) -> Answer {
        if *to != self.id && !*self.post.listening.borrow() {
            return Err(AskError::NotDelivered);
        }
        let (asker, answer) = oneshot::channel();
        let number = self
            .request(to, body, Some(asker))
            .ok_or(AskError::NotDelivered)?;
        let _open = OpenAsk(&self.post, number);
        let answer = timeout(deadline, answer).await;
        answer
            .ok()
            .and_then(Result::ok)
            .unwrap_or(Err(AskError::NoAnswer))
    }

    /// Returns the request's number if it is on its way.
    pub fn request(
        self: &Arc<Self>,
        to: &NodeId,
        body: Bytes,
        asker: Option<oneshot::Sender<Answer>>,
    ) -> Option<u64> {
        if body.len() > MAX_BODY {
            tracing::warn!(bytes = body.len(), "a request is too large to send");
            return None;
        }
        let partition = partition_of(to.as_str(), self.signals.len());
        if self.is_stopped() || *to != self.id && !self.state().holder.is_up(partition) {
            return None;
        }
        let kind = if asker.is_some() {
            Kind::Ask
        } else {
            Kind::Tell
        };
        // Numbered and queued under one lock, so that numbers leave in order.
        let mut asks = self.post.asks.lock();
        asks.numbered += 1;
        let number = asks.numbered;
        let envelope = Envelope {
            kind,
            number,
            from: self.id.clone(),
            body,
        };
        asks.open.extend(asker.map(|asker| (number, asker)));
        if *to == self.id {
            drop(asks);
            self.receive(envelope);
        } else if !self.post.enqueue(to, envelope) {
            asks.open.remove(&number);
            return None;
        }
        Some(number)
    }

    pub fn wake_peer(&self, to: &NodeId, case: String) {
        // If this is lost, the peer finds the case at its next renewal.
        self.post.enqueue(
            to,
            Envelope {
                kind: Kind::Wake,
                number: 0,
                from: self.id.clone(),
                body: case.into(),
            },
        );
    }

    pub fn receive(self: &Arc<Self>, envelope: Envelope) {
        let Envelope {
            kind,
            number,
            from,
            body,
        } = envelope;
        match kind {
            Kind::Ask | Kind::Tell => {
                let asker = (kind == Kind::Ask).then(|| (from.clone(), number));
                let mut reply = Reply {
                    node: Arc::downgrade(self),
                    asker,
                };
                let in_order = from == self.id || self.post.is_in_order(&from, number);
                match self.post.room.clone().try_acquire_owned() {
                    Ok(permit) if in_order && !self.is_stopped() => {
                        let _ = self
                            .notices
                            .send((Notice::Request { from, body, reply }, Some(permit)));
                    }
                    _ => reply.respond(Kind::Refused, Bytes::new()),
                }
            }
            Kind::Answer => self.post.settle(number, Ok(body)),
            Kind::Refused => self.post.settle(number, Err(AskError::NotDelivered)),
            Kind::Unanswered => self.post.settle(number, Err(AskError::NoAnswer)),
            Kind::Wake => {
                if let Ok(case) = str::from_utf8(&body) {
                    self.state().holder.wake(case);
                    self.signals[partition_of(case, self.signals.len())]
                        .work
                        .notify_one();
                }
            }
        }
    }

    fn send(self: &Arc<Self>, to: &NodeId, kind: Kind, number: u64, body: Bytes) {
        let envelope = Envelope {
            kind,
            number,
            from: self.id.clone(),
            body,
        };
        if *to == self.id {
            self.receive(envelope);
        } else {
            self.post.enqueue(to, envelope);
        }
    }

    /// Publishes what gathers in one outbox.
    pub async fn deliver(
        &self,
        partition: usize,
        mut outbox: mpsc::Receiver<(NodeId, Envelope)>,
        mut link: Link,
    ) {
        loop {
            let mut batch = Vec::new();
            match timeout(KEEP_ALIVE, outbox.recv_many(&mut batch, BATCH)).await {
                Ok(0) => return,
                Ok(_) => {}
                Err(_) => link.keep_alive().await,
            }
            // A request that its caller has given up is better not made.
            batch.retain(|(_, sent)| {
                sent.kind != Kind::Ask || self.post.asks.lock().open.contains_key(&sent.number)
            });
            if batch.is_empty() {
                continue;
            }
            let messages: Vec<_> = batch
                .iter()
                .map(|(to, envelope)| (to.clone(), envelope.encode()))
                .collect();
            let up = self.state().holder.is_up(partition);
            let result = if up {
                link.publish(&messages).await
            } else {
                Ok(vec![false; batch.len()])
            };
            for (index, (_, envelope)) in batch
                .iter()
                .enumerate()
                .filter(|(_, (_, sent))| sent.kind == Kind::Ask)
            {
                let error = match &result {
                    Ok(heard) if heard.get(index) != Some(&false) => continue,
                    Err(failure) if failure.sent => AskError::NoAnswer,
                    _ => AskError::NotDelivered,
                };
                self.post.settle(envelope.number, Err(error));
            }
        }
    }
}
