//! DNS records, kept for their TTL, and past it while no name server answers (RFC 8767).

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use hickory_resolver::TokioResolver;
use hickory_resolver::config::{NameServerConfig, ResolverConfig, ResolverOpts};
use hickory_resolver::net::runtime::TokioRuntimeProvider;
use hickory_resolver::net::{DnsError, NetError};
use hickory_resolver::proto::rr::{RData, RecordType};
use parking_lot::Mutex;
use tokio::sync::{Semaphore, watch};
use tokio::time::{Instant, timeout, timeout_at};

const MAX_ENTRIES: usize = 65_536;
const MAX_QUERIES: usize = 1024;
const MAX_RECORDS: usize = 32;
const QUERY_TIMEOUT: Duration = Duration::from_secs(5);
/// How long a new answer is waited for when there is an old one.
const STALE_AFTER: Duration = Duration::from_millis(150);
/// How long a failed query is not made again.
const HOLD_OFF: Duration = Duration::from_secs(2);
/// A name that was missing is looked for again this soon, whatever its zone says.
const MAX_NEGATIVE_TTL: u32 = 30;

type Key = (String, RecordType);

pub(crate) struct Dns {
    servers: Vec<SocketAddr>,
    /// Made when first needed, which on many nodes is never.
    resolver: OnceLock<Result<TokioResolver, NetError>>,
    cache: Mutex<HashMap<Key, Entry>>,
    queries: Semaphore,
}

struct Entry {
    /// `None` until a server has answered, if only to say that there are none.
    records: Option<Arc<[RData]>>,
    fresh_until: Instant,
    /// When the query under way began. The watch closes when it ends.
    query: Option<(Instant, watch::Receiver<()>)>,
}

impl Dns {
    pub fn new(servers: Vec<SocketAddr>) -> Arc<Self> {
        Arc::new(Self {
            servers,
            resolver: OnceLock::new(),
            cache: Mutex::default(),
            queries: Semaphore::new(MAX_QUERIES),
        })
    }

    /// Begins a query, unless the answer is known or on its way.
    pub fn ask(self: &Arc<Self>, name: &str, kind: RecordType) {
        let (key, now, mut cache) = (key(name, kind), Instant::now(), self.cache.lock());
        if cache.len() >= MAX_ENTRIES && !cache.contains_key(&key) {
            forget_older_half(&mut cache);
        }
        let entry = cache.entry(key.clone()).or_insert(Entry {
            records: None,
            fresh_until: now,
            query: None,
        });
        if entry.fresh_until <= now && entry.query.is_none() {
            let (running, ended) = watch::channel(());
            entry.query = Some((now, ended));
            tokio::spawn(self.clone().refresh(key, running));
        }
    }

    /// The best that is known by `deadline`.
    pub async fn records(
        self: &Arc<Self>,
        name: &str,
        kind: RecordType,
        deadline: Instant,
    ) -> Arc<[RData]> {
        self.ask(name, kind);
        let key = key(name, kind);
        let pending = self.cache.lock().get(&key).and_then(|entry| {
            let (began, ended) = entry.query.clone()?;
            let stale_at = entry.records.as_ref().map(|_| began + STALE_AFTER);
            Some((stale_at.map_or(deadline, |at| at.min(deadline)), ended))
        });
        if let Some((until, mut ended)) = pending {
            let _ = timeout_at(until, ended.changed()).await;
        }
        let cache = self.cache.lock();
        cache
            .get(&key)
            .and_then(|entry| entry.records.clone())
            .unwrap_or_default()
    }

    async fn refresh(self: Arc<Self>, key: Key, _running: watch::Sender<()>) {
        let answer = timeout(QUERY_TIMEOUT, self.query(&key)).await;
        let answer = answer.unwrap_or(Err(NetError::Timeout));
        let mut cache = self.cache.lock();
        let Some(entry) = cache.get_mut(&key) else {
            return;
        };
        entry.query = None;
        match answer {
            Ok((records, ttl)) => {
                entry.records = Some(records);
                entry.fresh_until =
                    Instant::now() + Duration::from_secs(ttl.clamp(1, 86_400).into());
            }
            Err(error) => {
                entry.fresh_until = Instant::now() + HOLD_OFF;
                if entry.records.as_ref().is_some_and(|old| !old.is_empty()) {
                    tracing::warn!(name = key.0, kind = %key.1, %error, "DNS failed; the last answer stays in use");
                }
            }
        }
    }

    /// The records, and the seconds that they are good for.
    async fn query(&self, (name, kind): &Key) -> Result<(Arc<[RData]>, u32), NetError> {
        let _turn = self.queries.acquire().await;
        let resolver = self.resolver.get_or_init(|| resolver(&self.servers));
        let resolver = resolver.as_ref().map_err(Clone::clone)?;
        match resolver.lookup(name.as_str(), *kind).await {
            Ok(found) => {
                let ttl = found.answers().iter().map(|record| record.ttl).min();
                let records = found
                    .answers()
                    .iter()
                    .filter(|it| it.record_type() == *kind);
                let records = records.take(MAX_RECORDS).map(|record| record.data.clone());
                Ok((records.collect(), ttl.unwrap_or_default()))
            }
            Err(NetError::Dns(DnsError::NoRecordsFound(none))) => {
                let ttl = none.negative_ttl.unwrap_or(HOLD_OFF.as_secs() as u32);
                Ok((Arc::default(), ttl.min(MAX_NEGATIVE_TTL)))
            }
            Err(error) => Err(error),
        }
    }
}

fn key(name: &str, kind: RecordType) -> Key {
    (name.to_ascii_lowercase(), kind)
}

fn forget_older_half(cache: &mut HashMap<Key, Entry>) {
    let mut times: Vec<Instant> = cache.values().map(|entry| entry.fresh_until).collect();
    let (_, median, _) = times.select_nth_unstable(cache.len() / 2);
    cache.retain(|_, entry| entry.fresh_until > *median);
}

fn resolver(servers: &[SocketAddr]) -> Result<TokioResolver, NetError> {
    let server = |address: &SocketAddr| {
        let mut server = NameServerConfig::udp_and_tcp(address.ip());
        for connection in &mut server.connections {
            connection.port = address.port();
        }
        server
    };
    let configured = || {
        let config = ResolverConfig::from_name_servers(servers.iter().map(server).collect());
        (config, ResolverOpts::default())
    };
    let (config, mut options) = match servers {
        // Without name servers there is still the hosts file.
        [] => hickory_resolver::system_conf::read_system_conf()
            .inspect_err(|error| tracing::warn!(%error, "cannot read the system's name servers"))
            .unwrap_or_else(|_| configured()),
        _ => configured(),
    };
    // The cache is ours, as the library's forgets what has expired.
    options.cache_size = 0;
    options.max_active_requests = MAX_QUERIES;
    TokioResolver::builder_with_config(config, TokioRuntimeProvider::default())
        .with_options(options)
        .build()
}
