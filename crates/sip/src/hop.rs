//! Where a message came from, and where one goes.

use std::net::SocketAddr;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Transport {
    Udp,
    Tcp,
}

impl Transport {
    pub(crate) fn via_name(self) -> &'static str {
        match self {
            Self::Udp => "UDP",
            Self::Tcp => "TCP",
        }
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
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Transmit {
    pub to: Hop,
    pub bytes: Bytes,
    /// Set on requests. If these bytes can't be sent, hand it to the sender's `undelivered`.
    pub branch: Option<String>,
}

impl Hop {
    pub(crate) fn by_udp(self) -> Self {
        Self {
            transport: Transport::Udp,
            flow: None,
            udp_will_do: false,
            ..self
        }
    }
}
