//! Where live state is kept.

use std::{sync::Arc, time::Duration};

use bytes::Bytes;
use mayday_lease::{NodeId, Op, Outcome};
use tokio::sync::watch;

use crate::{
    InProcess,
    redis::{Connection, Redis},
};

/// Takes each message that arrives for a node.
pub(crate) type Inbox = Arc<dyn Fn(Bytes) + Send + Sync>;

#[derive(Clone)]
pub(crate) enum Backend {
    Redis(Arc<Redis>),
    InProcess(InProcess),
}

/// One task's way to one partition.
pub(crate) enum Link {
    Redis(Connection),
    InProcess(InProcess),
}

#[derive(Debug)]
pub(crate) struct Failure {
    /// Free of passwords.
    pub reason: String,
    /// If false, the request certainly had no effect.
    pub sent: bool,
}

impl Backend {
    pub fn partitions(&self) -> usize {
        match self {
            Self::Redis(redis) => redis.partitions(),
            Self::InProcess(_) => 1,
        }
    }

    pub fn link(&self, partition: usize) -> Link {
        match self {
            Self::Redis(redis) => Link::Redis(Connection::new(redis.clone(), partition)),
            Self::InProcess(local) => Link::InProcess(local.clone()),
        }
    }

    /// Receives a node's messages for as long as it is polled.
    pub async fn listen(&self, node: &NodeId, inbox: Inbox, listening: &watch::Sender<bool>) {
        match self {
            Self::Redis(redis) => redis.listen(node, inbox, listening).await,
            Self::InProcess(local) => local.listen(node, inbox, listening).await,
        }
    }
}

impl Link {
    /// Fails once whenever the partition's server or the connection to it changes.
    pub async fn renew(
        &mut self,
        by: &NodeId,
        op: &Op,
        deadline: Duration,
    ) -> Result<Outcome, Failure> {
        match self {
            Self::Redis(connection) => connection.renew(by, op, deadline).await,
            Self::InProcess(local) => Ok(local.apply(by, op)),
        }
    }

    /// Gives one outcome for each operation.
    pub async fn run(&mut self, by: &NodeId, ops: &[Op]) -> Result<Vec<Outcome>, Failure> {
        match self {
            Self::Redis(connection) => connection.run(by, ops).await,
            Self::InProcess(local) => Ok(ops.iter().map(|op| local.apply(by, op)).collect()),
        }
    }

    /// Says for each message whether its node was listening.
    pub async fn publish(&mut self, messages: &[(NodeId, Bytes)]) -> Result<Vec<bool>, Failure> {
        match self {
            Self::Redis(connection) => connection.publish(messages).await,
            Self::InProcess(local) => Ok(messages
                .iter()
                .map(|(to, body)| local.publish(to, body))
                .collect()),
        }
    }

    /// Keeps an idle connection open, so that the next request does not find it closed.
    pub async fn keep_alive(&mut self) {
        if let Self::Redis(connection) = self {
            connection.keep_alive().await;
        }
    }
}
