//! What an operator chooses about the transports.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use ipnet::IpNet;
use mayday_sip::Transport;
use serde::Deserialize;

#[derive(Clone)]
pub struct Settings {
    /// For UDP and TCP, one for each IP version. `[::]` alone serves both.
    pub listen: Vec<SocketAddr>,
    /// Likewise.
    pub listen_tls: Vec<SocketAddr>,
    /// These get the whole of the limits.
    pub trusted: Vec<IpNet>,
    /// So does a TLS peer whose certificate is for one of these.
    pub trusted_names: Vec<String>,
    /// With none, the system's are asked.
    pub name_servers: Vec<SocketAddr>,
    /// The time for looking a name up and hearing from one of its targets.
    pub reach_timeout: Duration,
    /// A connection that we opened is pinged when it has been quiet this long. Zero for never.
    pub keep_alive: Duration,
    pub limits: Limits,
    pub tap: Option<Tap>,
}

impl Settings {
    /// Shorter than a NAT's memory (RFC 5626 4.4.1).
    pub const KEEP_ALIVE: Duration = Duration::from_secs(95);

    /// One address, and every source trusted.
    pub fn new(listen: SocketAddr) -> Self {
        let everywhere = [Ipv4Addr::UNSPECIFIED.into(), Ipv6Addr::UNSPECIFIED.into()];
        Self {
            listen: vec![listen],
            listen_tls: Vec::new(),
            trusted: everywhere.map(|ip| IpNet::new_assert(ip, 0)).into(),
            trusted_names: Vec::new(),
            name_servers: Vec::new(),
            reach_timeout: Duration::from_secs(2),
            keep_alive: Self::KEEP_ALIVE,
            limits: Limits::default(),
            tap: None,
        }
    }

    /// Which of `listen` can reach that peer.
    pub(crate) fn listener_for(&self, peer: IpAddr) -> Option<(usize, SocketAddr)> {
        let own = || self.listen.iter().copied().enumerate();
        own()
            .find(|(_, own)| own.is_ipv4() == peer.is_ipv4())
            .or_else(|| own().find(|(_, own)| own.ip() == Ipv6Addr::UNSPECIFIED))
    }
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Limits {
    /// That peers opened, and as many again that we did.
    pub connections: usize,
    /// For a TLS handshake, or from a message's first byte to its last.
    #[serde(with = "humantime_serde")]
    pub message_time: Duration,
    #[serde(with = "humantime_serde")]
    pub idle_time: Duration,
    /// For each trusted address, and each that we send requests to.
    pub trusted: Allowance,
    /// For each other source.
    pub untrusted: Allowance,
}

/// What one source may use. Where a number is absent, its default holds.
#[derive(Debug, Clone, Copy, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Allowance {
    pub connections: Option<u32>,
    /// New connections a second, TCP or TLS.
    pub handshakes: Option<u32>,
    pub unfinished_bytes: Option<u32>,
    /// First INVITEs a second, and as many other requests outside a dialog.
    pub requests: Option<u32>,
    /// Requests within a dialog, and responses, a second.
    pub dialog_messages: Option<u32>,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            connections: 8192,
            message_time: Duration::from_secs(30),
            // Longer than a call is likely to go without signalling.
            idle_time: Duration::from_secs(2 * 3600),
            trusted: Allowance::default(),
            untrusted: Allowance::default(),
        }
    }
}

/// Sees each message as it is on the wire, inside any TLS. It must not block.
pub type Tap = Arc<dyn Fn(Packet<'_>) + Send + Sync>;

#[derive(Debug, Clone, Copy)]
pub struct Packet<'a> {
    /// For one that was sent, from before it left, so that its answer is always later.
    pub at: std::time::SystemTime,
    pub direction: Direction,
    pub transport: Transport,
    /// For UDP it is the listening address, even if that is a wildcard.
    pub local: SocketAddr,
    pub remote: SocketAddr,
    pub bytes: &'a [u8],
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Sent,
    Received,
}
