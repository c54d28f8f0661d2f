//! Finding each partition's master, through Sentinel or in a Cluster.

use std::{
    collections::HashMap,
    ops::RangeInclusive,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use redis::{ErrorKind, RedisResult, Value, aio::MultiplexedConnection, cmd, pipe};
use tokio::{
    task::JoinSet,
    time::{sleep, timeout},
};

use super::{
    Partition, Redis, connection_config,
    script::Fields,
    url::{Address, Layout, Login},
};

/// Sentinels are asked even while all is well: in a planned failover the old master goes on
/// taking writes for some seconds.
const POLL: Duration = Duration::from_millis(200);
const SLOTS_DEADLINE: Duration = Duration::from_millis(500);

struct Shard {
    slots: RangeInclusive<u16>,
    /// The master, and then its replicas.
    servers: Vec<Address>,
}

impl Redis {
    /// Never ends, unless there is only one server.
    pub async fn follow_masters(self: &Arc<Self>) {
        match &self.url.layout {
            Layout::Single => {}
            Layout::Cluster => self.follow_cluster().await,
            Layout::Sentinel { master, login } => {
                let newest = Arc::new(AtomicU64::new(0));
                let mut watchers = JoinSet::new();
                for sentinel in self.url.hosts.clone() {
                    let (redis, name, login, newest) =
                        (self.clone(), master.clone(), login.clone(), newest.clone());
                    watchers.spawn(async move {
                        loop {
                            if let Err(error) = redis
                                .follow_sentinel(&sentinel, &name, &login, &newest)
                                .await
                            {
                                *redis.search_error.lock() = Some(redis.describe(&sentinel, error));
                            }
                            sleep(POLL).await;
                        }
                    });
                }
                watchers.join_all().await;
            }
        }
    }

    /// `newest` is the configuration epoch of the master in use, which keeps a Sentinel that has
    /// missed a failover from leading this node back.
    async fn follow_sentinel(
        &self,
        sentinel: &Address,
        name: &str,
        login: &Login,
        newest: &AtomicU64,
    ) -> RedisResult<()> {
        let mut connection = self.connect_to_sentinel(sentinel, login).await?;
        // The address in the first answer changes only when a failover ends.
        let mut questions = pipe();
        questions
            .cmd("SENTINEL")
            .arg(("MASTER", name))
            .cmd("SENTINEL")
            .arg(("GET-MASTER-ADDR-BY-NAME", name));
        loop {
            let (facts, (host, port)): (HashMap<String, String>, _) =
                questions.query_async(&mut connection).await?;
            let epoch = facts
                .get("config-epoch")
                .and_then(|epoch| epoch.parse().ok())
                .unwrap_or(0);
            for partition in &self.partitions {
                // Rebuilt Sentinels count from 0 again, so any of them beats a master that fails.
                if epoch > newest.load(Ordering::Relaxed) || partition.is_lost() {
                    newest.store(epoch, Ordering::Relaxed);
                    partition.move_to(&Address {
                        host: String::clone(&host),
                        port,
                    });
                }
            }
            sleep(POLL).await;
        }
    }

    /// A Sentinel that wants a password, and was given none of its own, is given the master's.
    async fn connect_to_sentinel(
        &self,
        sentinel: &Address,
        login: &Login,
    ) -> RedisResult<MultiplexedConnection> {
        let config = connection_config();
        let mut connection = self.connect(sentinel, login.info(), &config).await?;
        match cmd("PING").exec_async(&mut connection).await {
            Err(error)
                if error.code() == Some("NOAUTH")
                    || error.kind() == ErrorKind::AuthenticationFailed =>
            {
                self.connect(sentinel, self.url.login.info(), &config).await
            }
            result => result.map(|()| connection),
        }
    }

    /// A server that has lost a slot refuses its keys, so the slots are read only after a failure.
    async fn follow_cluster(self: &Arc<Self>) {
        let mut learned: Vec<Address> = Vec::new();
        loop {
            if self.partitions.iter().any(Partition::is_lost) {
                let mut asking = JoinSet::new();
                let seeds = self.url.hosts.iter().filter(|seed| !learned.contains(seed));
                for server in seeds.chain(&learned) {
                    let (redis, server) = (self.clone(), server.clone());
                    asking.spawn(async move {
                        redis
                            .shards(&server)
                            .await
                            .map_err(|error| redis.describe(&server, error))
                    });
                }
                // Servers may disagree for a while. Any that names another master is worth a try.
                let failed: Vec<_> = self
                    .partitions
                    .iter()
                    .map(|it| it.is_lost().then(|| it.master.borrow().clone()))
                    .collect();
                while let Ok(Some(Ok(answer))) = timeout(SLOTS_DEADLINE, asking.join_next()).await {
                    match answer {
                        Ok(shards) if shards.is_empty() => {}
                        Ok(shards) => {
                            self.reroute(&shards, &failed);
                            learned.clear();
                            for server in shards.into_iter().flat_map(|shard| shard.servers) {
                                if !learned.contains(&server) {
                                    learned.push(server);
                                }
                            }
                        }
                        Err(error) => *self.search_error.lock() = Some(error),
                    }
                }
            }
            sleep(POLL).await;
        }
    }

    fn reroute(&self, shards: &[Shard], failed: &[Option<Option<Address>>]) {
        for (partition, failed) in self.partitions.iter().zip(failed) {
            let shard = shards
                .iter()
                .find(|shard| shard.slots.contains(&partition.slot));
            if let Some(master) = shard.and_then(|shard| shard.servers.first())
                && failed
                    .as_ref()
                    .is_some_and(|failed| *failed == *partition.master.borrow())
            {
                partition.move_to(master);
            }
        }
    }

    async fn shards(&self, server: &Address) -> RedisResult<Vec<Shard>> {
        let mut connection = self
            .connect(server, self.url.login.info(), &connection_config())
            .await?;
        let reply: Value = cmd("CLUSTER")
            .arg("SLOTS")
            .query_async(&mut connection)
            .await?;
        let shard = |row: &mut Fields| {
            let slots = row.next()?..=row.next()?;
            let mut servers = Vec::new();
            while let Some(mut fields) = row.next().and_then(Fields::of) {
                // A server that does not know its own address leaves it out.
                let host = fields
                    .next::<String>()
                    .filter(|host| !host.is_empty() && host != "?");
                servers.push(Address {
                    host: host.unwrap_or_else(|| server.host.clone()),
                    port: fields.next()?,
                });
            }
            Some(Shard { slots, servers })
        };
        Ok(Fields::of(reply)
            .map(|rows| rows.rows(shard))
            .unwrap_or_default())
    }
}
