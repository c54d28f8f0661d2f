//! Where a message came from, and where one goes.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Transport {
    Udp,
    Tcp,
    Tls,
}

impl Transport {
    pub(crate) fn via_name(self) -> &'static str {
        match self {
            Self::Udp => "UDP",
            Self::Tcp => "TCP",
            Self::Tls => "TLS",
        }
    }

    /// RFC 3261 19.1.2.
    pub fn default_port(self) -> u16 {
        match self {
            Self::Udp | Self::Tcp => 5060,
            Self::Tls => 5061,
        }
    }

    pub fn is_stream(self) -> bool {
        self != Self::Udp
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Source {
    pub transport: Transport,
    pub address: SocketAddr,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Hop {
    pub transport: Transport,
    /// A name, or an IP address without brackets.
    pub host: String,
    pub port: u16,
    /// The far end of a connection that the peer opened, to use while it lasts.
    pub flow: Option<SocketAddr>,
    /// The peer did not ask for TCP, so UDP is still there to try if no connection comes quickly.
    pub udp_will_do: bool,
    /// How `host` is looked up, if it is a name.
    #[serde(default, skip_serializing_if = "Lookup::is_address")]
    pub lookup: Lookup,
    /// The domain that `host` was found for, which a TLS peer has to prove (RFC 5922 7.3).
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
}

/// Where a look-up begins, which depends on what the URI left open (RFC 3263 4).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Lookup {
    /// It has a port.
    #[default]
    Address,
    /// It has a transport and no port.
    Srv,
    /// It has neither. If the hop's transport is TLS, no other will do.
    Naptr,
}

impl Lookup {
    fn is_address(&self) -> bool {
        *self == Self::Address
    }
}

/// A request that the transport did not send.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Unsent {
    pub branch: String,
    /// If it was addressed to a name: where that leads, in the order to try.
    pub instead: Vec<Hop>,
    /// How long each of those may be silent before the next is tried too.
    pub patience: Duration,
}

impl From<String> for Unsent {
    fn from(branch: String) -> Self {
        Self {
            branch,
            ..Self::default()
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Transmit {
    pub to: Hop,
    pub bytes: Bytes,
    /// Set on requests. If these bytes can't be sent, hand it to the sender's `undelivered`.
    pub branch: Option<String>,
}

impl Hop {
    pub fn new(transport: Transport, to: SocketAddr) -> Self {
        Self {
            transport,
            host: to.ip().to_string(),
            port: to.port(),
            flow: None,
            udp_will_do: false,
            lookup: Lookup::Address,
            name: None,
        }
    }

    /// `None` while the host is a name.
    pub fn ip(&self) -> Option<IpAddr> {
        self.host.parse().ok()
    }

    pub(crate) fn by_udp(self) -> Self {
        Self {
            transport: Transport::Udp,
            flow: None,
            udp_will_do: false,
            ..self
        }
    }
}
