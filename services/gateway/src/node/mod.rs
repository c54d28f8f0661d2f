//! One gateway node: what its cases share, and how it starts and stops.

mod admission;
mod adoption;
mod archive;
pub mod ask;
mod cases;
mod dispatch;
mod owner;
mod readings;
mod record;

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use mayday_access::Access;
use mayday_announcement::Prompt;
use mayday_archive::Archive;
use mayday_call::Settings;
use mayday_cluster::Cluster;
use mayday_privacy::Privacy;
use mayday_store::Store;
use mayday_subscribers::Subscribers;
use mayday_telemetry::Telemetry;
use mayday_tls::Tls;
use mayday_transport::{Listener, Sender};
use tokio::sync::Notify;
use tokio::task::JoinSet;

pub use cases::Handle;
pub use record::{event_json, without_blocks};

use crate::config::Config;
use crate::error::{Context, Result};
use crate::live::{self, Live};
use crate::media::{Engine, Voice};
use crate::routing::{Router, probes, probes::Probes, reload};
use cases::Cases;

/// How long new calls wait for a lone node to restore its old ones.
const RESTORE_PATIENCE: Duration = Duration::from_secs(2);

pub struct Node {
    pub config: Config,
    pub settings: Settings,
    pub store: Store,
    pub access: Access,
    pub archive: Archive,
    /// By the section of the configuration that names them.
    pub certificates: Vec<(&'static str, Tls)>,
    pub subscribers: Subscribers,
    pub privacy: Privacy,
    pub cluster: Cluster,
    pub router: Router,
    pub probes: Probes,
    pub sip: Sender,
    pub cases: Cases,
    pub live: Live,
    /// Asks for the directory's file to be read again.
    pub reload: Notify,
    media: Arc<Engine>,
    pub voice: Voice,
    pub telemetry: Arc<Telemetry>,
    admission: admission::Admission,
    invites: dispatch::Invites,
    unrestorable: adoption::Unrestorable,
    /// Alone, whether every case of its earlier runs has been looked at.
    restored: AtomicBool,
    draining: AtomicBool,
}

/// A node at work. Dropping it stops its listeners.
pub struct Running {
    pub node: Arc<Node>,
    pub http: SocketAddr,
    _tasks: [JoinSet<()>; 2],
}

impl Node {
    pub async fn start(config: Config) -> Result<Running> {
        // A call takes a socket for each party, and the usual soft limit is a thousand files.
        if let Err(error) = rlimit::increase_nofile_limit(1 << 20) {
            tracing::warn!(%error, "cannot raise the limit on open files");
        }
        let (directory, source) = reload::read(&config)?;
        for warning in reload::warnings(&directory, &config) {
            tracing::warn!("directory: {warning}");
        }
        let rules = config.rules()?;
        let tls = Tls::load(config.sip.tls_settings()).at(config.key("sip.tls"))?;
        let archive = Archive::new(config.archive_settings());
        let mut transport = config.transport_settings();
        transport.tap = archive.tap();
        let sip = Listener::open(transport, tls.clone()).or_else(|error| {
            let key = if error.is_tls {
                "sip.tls.listen"
            } else {
                "sip.listen"
            };
            Err(error.cause).at(error.address).at(config.key(key))
        })?;
        let http = tokio::net::TcpListener::bind(config.http.listen)
            .await
            .at(config.key("http.listen"))?;
        let mut certificates = vec![("sip", tls)];
        if let Some(settings) = config.http.tls_settings() {
            let tls = Tls::load(settings).at(config.key("http.tls"))?;
            certificates.push(("http", tls));
        }
        let http_address = http.local_addr().at(config.key("http.listen"))?;
        let (store, cluster) = tokio::join!(
            Store::open(config.store_settings()),
            Cluster::start(config.cluster_settings())
        );
        let (store, (cluster, notices)) = (
            store.at(config.file.display())?,
            cluster.at(config.file.display())?,
        );

        let (address, options) = config.sip_options(sip.sender().settings())?;
        let access = Access::open(config.access_settings(), store.database())
            .await
            .at(config.file.display())?;
        let (data_dir, log) = (config.node.data_dir.clone(), access.clone());
        let privacy = Privacy::new(&store, data_dir, config.retention, move |entry| {
            log.audit(entry)
        });
        let lease = cluster.clone();
        let node = Arc::new(Self {
            settings: Settings {
                node: config.node.name.clone(),
                address,
                sip: options,
                trunk: config.sip.trunk.clone(),
                rules,
            },
            router: Router::new(directory, &config)?,
            probes: Probes::default(),
            sip: sip.sender(),
            cases: Cases::default(),
            live: Live::default(),
            reload: Notify::new(),
            media: Arc::new(
                Engine::start(&config.media, move || {
                    lease.holds_lease() && lease.is_settled()
                })
                .at(config.file.display())?,
            ),
            voice: Voice::start(&config)?,
            telemetry: Arc::new(
                Telemetry::start(&config.telemetry, &config.node.name)
                    .at(config.key("telemetry"))?,
            ),
            admission: admission::Admission::default(),
            invites: dispatch::Invites::default(),
            unrestorable: adoption::Unrestorable::default(),
            restored: AtomicBool::new(false),
            draining: AtomicBool::new(false),
            access,
            privacy,
            archive,
            certificates,
            subscribers: Subscribers::new(&store),
            store,
            cluster,
            config,
        });

        let observed = Arc::downgrade(&node);
        node.telemetry
            .observe(move || Some(observed.upgrade()?.readings()));

        reload::begin(&node, source).await;
        // A redial or a BYE must find the case that this node had before it restarted.
        if !node.cluster.is_shared() {
            let _ = tokio::time::timeout(RESTORE_PATIENCE, node.rescue()).await;
        }
        let dispatcher = node.clone();
        let transport = sip.serve(move |message, source| dispatcher.dispatch(message, source));
        let mut tasks = JoinSet::new();
        tasks.spawn(node.clone().heed(notices));
        tasks.spawn(node.clone().keep_rescuing());
        tasks.spawn(reload::run(node.clone()));
        tasks.spawn(live::run(node.clone()));
        tasks.spawn(probes::run(node.clone()));
        tasks.spawn(node.clone().prepare_prompt());
        for (_, tls) in &node.certificates {
            tasks.spawn(tls.clone().watch());
        }
        tasks.spawn(node.access.clone().run());
        tasks.spawn(node.privacy.clone().run(crate::clock::now));
        tasks.spawn(node.clone().keep_archive());
        tasks.spawn(crate::http::serve(node.clone(), http));
        tracing::info!(node = node.settings.node, sip = %address, http = %http_address, "ready");
        Ok(Running {
            node,
            http: http_address,
            _tasks: [transport, tasks],
        })
    }

    /// So that the first occupants need not wait for it.
    async fn prepare_prompt(self: Arc<Self>) {
        let rules = &self.settings.rules;
        if let Some(language) = rules.provider.languages.first() {
            let _ = self
                .voice
                .clip(rules.phrasebooks.prompt(language, Prompt::Connecting), true)
                .await;
        }
    }

    pub fn is_draining(&self) -> bool {
        self.draining.load(Ordering::Relaxed)
    }

    /// Whether a new emergency would be taken.
    pub fn has_room(&self) -> bool {
        !self.is_draining() && self.cases.busy() < self.max_calls()
    }

    fn max_calls(&self) -> usize {
        self.config.node.max_calls.min(self.media.capacity())
    }

    /// A node that could not restore a case can't be relied on as a standby. It still takes calls.
    pub fn is_healthy(&self) -> bool {
        !self.unrestorable.any()
    }

    /// Refuses new calls, hands its cases to other nodes, and waits for the calls that it could not.
    pub async fn drain(&self) {
        const RETRY: Duration = Duration::from_millis(100);
        self.draining.store(true, Ordering::Relaxed);
        self.cluster.drain().await;
        tracing::info!(calls = self.cases.busy(), "draining");
        let began = tokio::time::Instant::now();
        // A case that was given to this node just before it said so may still be on its way.
        let earliest = u32::from(self.cluster.is_shared()) * 3 * RETRY;
        loop {
            let has_heir = self
                .cluster
                .health()
                .nodes
                .iter()
                .any(|member| !member.draining && member.id != *self.cluster.id());
            if has_heir {
                self.cases.hand_over_all(began.elapsed()).await;
            }
            // An idle case that is left behind is adopted from its snapshot, or restored at the next start.
            if self.cases.busy() == 0
                && began.elapsed() >= earliest
                && (!has_heir || self.cases.is_empty() || began.elapsed() > 20 * RETRY)
            {
                return;
            }
            tokio::time::sleep(RETRY).await;
        }
    }

    /// Writes out what is queued. Live cases stay in their snapshots.
    pub async fn stop(&self) {
        self.cases.abort_all();
        self.access.flush().await;
        self.archive.flush().await;
        if let Err(error) = self.store.close().await {
            tracing::error!(%error, "the last writes were not kept");
        }
        self.cluster.leave().await;
        let telemetry = self.telemetry.clone();
        let _ = tokio::task::spawn_blocking(move || telemetry.stop()).await;
    }
}
