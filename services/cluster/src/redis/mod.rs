//! Live state in Redis. No other module names the `redis` crate.
//!
//! Only the crate's plain connections are used. Its Sentinel and Cluster clients reconnect and
//! retry unseen, and a node must know of every change of server: it may have lost writes.

mod connection;
#[cfg(test)]
mod contract;
mod masters;
mod script;
mod url;

use std::{
    fs,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use mayday_lease::{NodeId, partition_of};
use parking_lot::Mutex;
use redis::{
    AsyncConnectionConfig, Client, ConnectionAddr, IntoConnectionInfo, ProtocolVersion, PushInfo,
    PushKind, RedisConnectionInfo, RedisResult, TlsCertificates, Value, aio::MultiplexedConnection,
    cmd, io::tcp::TcpSettings,
};
use rustls::pki_types::{CertificateDer, pem::PemObject};
use tokio::{sync::watch, time::sleep};

pub(crate) use self::connection::Connection;
use self::url::{Address, Layout, Login, Url};
use crate::{ClusterError, Settings, backend::Inbox};

const CONNECT_DEADLINE: Duration = Duration::from_secs(1);
/// A backstop. A failed renewal ends the wait for a server that hangs much sooner.
const REPLY_DEADLINE: Duration = Duration::from_secs(2);
const LISTENER_PING: Duration = Duration::from_millis(250);
const LISTENER_RETRY: Duration = Duration::from_millis(50);

/// Part of the layout of keys, so every release must agree on it.
const CLUSTER_PARTITIONS: usize = 16;
const SLOTS: usize = 16384;

pub(crate) struct Redis {
    url: Url,
    ca: Option<Vec<u8>>,
    partitions: Vec<Partition>,
    /// Why the last search for a master failed.
    search_error: Mutex<Option<String>>,
}

struct Partition {
    /// Begins each key, and holds the hash tag that puts them all in `slot`.
    prefix: String,
    slot: u16,
    /// The master. Each value sent, even an equal one, ends the connections to the last.
    master: watch::Sender<Option<Address>>,
    failing: AtomicBool,
}

impl Redis {
    /// Checks the settings, and connects to nothing. `None` without a URL.
    pub fn new(settings: &Settings) -> Result<Option<Self>, ClusterError> {
        let url = settings.redis_url.as_deref().map(Url::parse).transpose();
        let url = url.map_err(|problem| ClusterError::setting("redis_url", problem))?;
        let bad_ca = |problem| ClusterError::setting("redis_ca_file", problem);
        let ca = match &settings.redis_ca_file {
            Some(path) if url.as_ref().is_some_and(|url| url.tls) => {
                let pem = fs::read(path)
                    .map_err(|error| error.to_string())
                    .and_then(checked_ca);
                Some(pem.map_err(|problem| bad_ca(format!("{}: {problem}", path.display())))?)
            }
            Some(_) => return Err(bad_ca("needs a redis_url that begins with rediss".into())),
            None => None,
        };
        let Some(url) = url else {
            return Ok(None);
        };
        // The `redis` crate uses the process's provider. An error says that it has one already.
        let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
        let count = if url.layout == Layout::Cluster {
            CLUSTER_PARTITIONS
        } else {
            1
        };
        let master = url.hosts.first().filter(|_| url.layout == Layout::Single);
        let partitions = (0..count)
            .filter_map(|index| Partition::new(index, count, master.cloned()))
            .collect();
        Ok(Some(Self {
            url,
            ca,
            partitions,
            search_error: Mutex::default(),
        }))
    }

    pub fn partitions(&self) -> usize {
        self.partitions.len()
    }

    /// Subscribes to a node's channel, and again whenever its master changes or fails.
    pub async fn listen(&self, node: &NodeId, inbox: Inbox, listening: &watch::Sender<bool>) {
        let partition = &self.partitions[partition_of(node.as_str(), self.partitions.len())];
        let mut master = partition.master.subscribe();
        loop {
            let address = master.borrow_and_update().clone();
            let session = async {
                if let Some(address) = address {
                    let _ = self
                        .subscribe(&address, &partition.channel(node), inbox.clone(), listening)
                        .await;
                }
                listening.send_replace(false);
                sleep(LISTENER_RETRY).await;
            };
            tokio::select! {
                () = session => {}
                _ = master.changed() => {}
            }
            listening.send_replace(false);
        }
    }

    async fn subscribe(
        &self,
        address: &Address,
        channel: &str,
        inbox: Inbox,
        listening: &watch::Sender<bool>,
    ) -> RedisResult<()> {
        let ended = Arc::new(tokio::sync::Notify::new());
        let end = ended.clone();
        let config = connection_config().set_push_sender(move |mut push: PushInfo| {
            match (push.kind, push.data.pop()) {
                (PushKind::Message | PushKind::SMessage, Some(Value::BulkString(body))) => {
                    inbox(body.into())
                }
                (PushKind::Disconnection | PushKind::SUnsubscribe, _) => end.notify_one(),
                _ => {}
            }
            Ok::<_, ()>(())
        });
        let info = self.url.login.info().set_protocol(ProtocolVersion::RESP3);
        let mut connection = self.connect(address, info, &config).await?;
        let command = if self.url.layout == Layout::Cluster {
            "SSUBSCRIBE"
        } else {
            "SUBSCRIBE"
        };
        cmd(command)
            .arg(channel)
            .exec_async(&mut connection)
            .await?;
        listening.send_replace(true);
        while tokio::time::timeout(LISTENER_PING, ended.notified())
            .await
            .is_err()
        {
            cmd("PING").exec_async(&mut connection).await?;
        }
        Ok(())
    }

    async fn connect(
        &self,
        address: &Address,
        info: RedisConnectionInfo,
        config: &AsyncConnectionConfig,
    ) -> RedisResult<MultiplexedConnection> {
        let Address { host, port } = address.clone();
        let address = match self.url.tls {
            true => ConnectionAddr::TcpTls {
                host,
                port,
                insecure: false,
                tls_params: None,
            },
            false => ConnectionAddr::Tcp(host, port),
        };
        let tcp = TcpSettings::default().set_nodelay(true);
        let info = address
            .into_connection_info()?
            .set_redis_settings(info)
            .set_tcp_settings(tcp);
        let client = match &self.ca {
            Some(pem) => Client::build_with_tls(
                info,
                TlsCertificates {
                    client_tls: None,
                    root_cert: Some(pem.clone()),
                },
            )?,
            None => Client::open(info)?,
        };
        client
            .get_multiplexed_async_connection_with_config(config)
            .await
    }

    /// A server that does not know a command repeats its arguments, so passwords are struck out.
    fn describe(&self, address: &Address, error: impl ToString) -> String {
        let sentinel = match &self.url.layout {
            Layout::Sentinel { login, .. } => login.password.as_ref(),
            _ => None,
        };
        let passwords = self.url.login.password.iter().chain(sentinel);
        let error = passwords.fold(error.to_string(), |text, password| {
            text.replace(password, "***")
        });
        format!("{address}: {error}")
    }
}

impl Partition {
    /// The tag is the lowest number whose slot is in this partition's part of the range, so the
    /// partitions spread over the shards as evenly as the slots do.
    fn new(index: usize, count: usize, master: Option<Address>) -> Option<Self> {
        const XMODEM: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_XMODEM);
        (0..u32::MAX).find_map(|tag| {
            let slot = XMODEM.checksum(tag.to_string().as_bytes()) % SLOTS as u16;
            (usize::from(slot) * count / SLOTS == index).then(|| Self {
                prefix: format!("mayday:{{{tag}}}:"),
                slot,
                master: watch::Sender::new(master.clone()),
                failing: AtomicBool::new(false),
            })
        })
    }

    fn channel(&self, node: &NodeId) -> String {
        format!("{}node:{node}", self.prefix)
    }

    fn is_lost(&self) -> bool {
        self.failing.load(Ordering::Relaxed) || self.master.borrow().is_none()
    }

    fn move_to(&self, address: &Address) {
        self.master
            .send_if_modified(|master| master.replace(address.clone()).as_ref() != Some(address));
    }
}

impl Login {
    fn info(&self) -> RedisConnectionInfo {
        let mut info = RedisConnectionInfo::default().set_skip_set_lib_name();
        if let Some(user) = &self.user {
            info = info.set_username(user);
        }
        if let Some(password) = &self.password {
            info = info.set_password(password);
        }
        info
    }
}

fn connection_config() -> AsyncConnectionConfig {
    AsyncConnectionConfig::new()
        .set_connection_timeout(Some(CONNECT_DEADLINE))
        .set_response_timeout(Some(REPLY_DEADLINE))
}

fn checked_ca(pem: Vec<u8>) -> Result<Vec<u8>, String> {
    let mut roots = rustls::RootCertStore::empty();
    for certificate in CertificateDer::pem_slice_iter(&pem) {
        let certificate = certificate.map_err(|error| error.to_string())?;
        roots.add(certificate).map_err(|error| error.to_string())?;
    }
    if roots.is_empty() {
        Err("holds no PEM certificate".into())
    } else {
        Ok(pem)
    }
}
