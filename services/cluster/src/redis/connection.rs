//! One task's connection to the master of one partition.

use std::{
    slice,
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use bytes::Bytes;
use mayday_lease::{NodeId, Op, Outcome};
use redis::{Pipeline, RedisResult, Value, aio::MultiplexedConnection, cmd, pipe};
use tokio::{sync::watch, time::timeout};

use super::{
    CONNECT_DEADLINE, REPLY_DEADLINE, Redis, connection_config, script,
    url::{Address, Layout},
};
use crate::backend::Failure;

/// Opened when needed, and closed by any failure, so that no request is ever repeated unseen.
pub(crate) struct Connection {
    redis: Arc<Redis>,
    partition: usize,
    master: watch::Receiver<Option<Address>>,
    open: Option<Open>,
}

struct Open {
    address: Address,
    connection: MultiplexedConnection,
    /// The script's name on this server.
    digest: String,
}

impl Connection {
    pub fn new(redis: Arc<Redis>, partition: usize) -> Self {
        let master = redis.partitions[partition].master.subscribe();
        Self {
            redis,
            partition,
            master,
            open: None,
        }
    }

    /// Renewals judge the server for all the partition's connections.
    pub async fn renew(
        &mut self,
        by: &NodeId,
        op: &Op,
        deadline: Duration,
    ) -> Result<Outcome, Failure> {
        let result = match &self.open {
            Some(open) if self.is_outdated() => {
                Err(self.failure(&open.address, "is no longer the master", false))
            }
            _ => self.evaluate(by, slice::from_ref(op), deadline).await,
        };
        let partition = &self.redis.partitions[self.partition];
        partition.failing.store(result.is_err(), Ordering::Relaxed);
        if result.is_err() {
            self.open = None;
            partition.master.send_modify(|_| {});
        }
        Ok(result?.pop().unwrap_or(Outcome::Nothing))
    }

    pub async fn run(&mut self, by: &NodeId, ops: &[Op]) -> Result<Vec<Outcome>, Failure> {
        self.close_if_outdated();
        self.evaluate(by, ops, REPLY_DEADLINE).await
    }

    pub async fn publish(&mut self, messages: &[(NodeId, Bytes)]) -> Result<Vec<bool>, Failure> {
        self.close_if_outdated();
        // In a Cluster, only a shard channel's count of receivers is complete.
        let command = if self.redis.url.layout == Layout::Cluster {
            "SPUBLISH"
        } else {
            "PUBLISH"
        };
        let mut pipeline = pipe();
        for (to, body) in messages {
            pipeline
                .cmd(command)
                .arg(self.redis.partitions[self.partition].channel(to))
                .arg(&body[..]);
        }
        self.send(
            |_| pipeline,
            |count| Some(count != Value::Int(0)),
            REPLY_DEADLINE,
        )
        .await
    }

    pub async fn keep_alive(&mut self) {
        self.close_if_outdated();
        // After a failure the next request connects afresh.
        let _ = self
            .send(|_| pipe().cmd("PING").clone(), Some, REPLY_DEADLINE)
            .await;
    }

    async fn evaluate(
        &mut self,
        by: &NodeId,
        ops: &[Op],
        deadline: Duration,
    ) -> Result<Vec<Outcome>, Failure> {
        let redis = self.redis.clone();
        let prefix = &redis.partitions[self.partition].prefix;
        let build = |digest: &str| {
            let mut pipeline = Pipeline::with_capacity(ops.len());
            for op in ops {
                pipeline.add_command(script::encode(digest, prefix, by, op));
            }
            pipeline
        };
        self.send(build, script::decode, deadline).await
    }

    async fn send<T>(
        &mut self,
        build: impl FnOnce(&str) -> Pipeline,
        read: fn(Value) -> Option<T>,
        deadline: Duration,
    ) -> Result<Vec<T>, Failure> {
        let mut open = match self.open.take() {
            Some(open) => open,
            None => self.connect().await?,
        };
        let pipeline = build(&open.digest);
        let replies = tokio::select! {
            biased;
            replies = timeout(deadline, pipeline.query_async::<Vec<Value>>(&mut open.connection)) => match replies {
                Ok(replies) => replies.map_err(|error| first_error(&error)),
                Err(_) => Err(format!("no answer in {deadline:?}")),
            },
            _ = self.master.changed() => Err("has failed, or is no longer the master".into()),
        };
        let results = replies.and_then(|replies| {
            let results: Vec<_> = replies.into_iter().filter_map(read).collect();
            (results.len() == pipeline.len())
                .then_some(results)
                .ok_or_else(|| "gave an unexpected answer".into())
        });
        let results = results.map_err(|error| self.failure(&open.address, error, true))?;
        self.open = Some(open);
        Ok(results)
    }

    async fn connect(&mut self) -> Result<Open, Failure> {
        let known = timeout(CONNECT_DEADLINE, self.master.wait_for(Option::is_some)).await;
        let Some(address) = known.ok().and_then(|master| master.ok()?.clone()) else {
            let reason = self.redis.search_error.lock().clone();
            let reason = format!(
                "no master is known: {}",
                reason.as_deref().unwrap_or("no answer")
            );
            return Err(Failure {
                reason,
                sent: false,
            });
        };
        let url = &self.redis.url;
        let connecting = async {
            let info = url.login.info().set_db(url.database.into());
            let config = connection_config().set_response_timeout(None);
            let mut connection = self.redis.connect(&address, info, &config).await?;
            let digest = cmd("SCRIPT")
                .arg("LOAD")
                .arg(&*script::SOURCE)
                .query_async(&mut connection)
                .await?;
            RedisResult::Ok(Open {
                address: address.clone(),
                connection,
                digest,
            })
        };
        let open = tokio::select! {
            open = timeout(CONNECT_DEADLINE, connecting) => match open {
                Ok(open) => open.map_err(|error| error.to_string()),
                Err(_) => Err(format!("no answer in {CONNECT_DEADLINE:?}")),
            },
            _ = self.master.changed() => Err("has failed, or is no longer the master".into()),
        };
        open.map_err(|error| self.failure(&address, error, false))
    }

    fn is_outdated(&self) -> bool {
        self.master.has_changed().unwrap_or(true)
    }

    fn close_if_outdated(&mut self) {
        if self.is_outdated() {
            self.open = None;
        }
    }

    fn failure(&self, address: &Address, error: impl ToString, sent: bool) -> Failure {
        Failure {
            reason: self.redis.describe(address, error),
            sent,
        }
    }
}

/// A batch's error lists that of every command, and they are all alike.
fn first_error(error: &redis::RedisError) -> String {
    let errors = error.clone().into_server_errors();
    match errors.as_deref().and_then(<[_]>::first) {
        Some((_, first)) => format!("{} {}", first.code(), first.details().unwrap_or_default()),
        None => error.to_string(),
    }
}
