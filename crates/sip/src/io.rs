//! All that SIP logic takes from the world, and all that it leaves for it.

use std::net::SocketAddr;

use jiff::Timestamp;
use rand::{RngExt, rngs::StdRng};

use crate::sdp::Ports;
use crate::{Hop, Options, Transmit, Transport};

static NO_OPTIONS: Options = Options::NONE;

pub struct Io<'a> {
    pub now: Timestamp,
    /// This node's SIP address, for Via and Contact, unless the options hold one that fits better.
    pub address: SocketAddr,
    pub options: &'a Options,
    /// Those of the leg at hand.
    pub ports: Option<&'a mut dyn Ports>,
    pub rng: &'a mut StdRng,
    pub transmits: &'a mut Vec<Transmit>,
}

/// Where peers reach a node that has several listeners.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Addresses {
    /// UDP and TCP, one for each IP version.
    pub plain: Vec<SocketAddr>,
    /// Likewise.
    pub tls: Vec<SocketAddr>,
    /// The name in the node's certificate. TLS peers are given it in place of an address.
    pub tls_name: Option<String>,
}

impl Addresses {
    pub const NONE: Self = Self {
        plain: Vec::new(),
        tls: Vec::new(),
        tls_name: None,
    };
}

impl<'a> Io<'a> {
    pub fn new(
        now: Timestamp,
        address: SocketAddr,
        rng: &'a mut StdRng,
        transmits: &'a mut Vec<Transmit>,
    ) -> Self {
        Self {
            now,
            address,
            options: &NO_OPTIONS,
            ports: None,
            rng,
            transmits,
        }
    }

    /// A unique word for a tag, a branch or a Call-ID (RFC 3261 19.3).
    pub fn token(&mut self) -> String {
        format!("{:016x}", self.rng.random::<u64>())
    }

    /// Our host and port for that peer: the listener of its transport and its IP version.
    pub(crate) fn sent_by(&self, peer: &Hop) -> String {
        let own = &self.options.addresses;
        let is_v6 = peer
            .flow
            .map_or(peer.host.contains(':'), |flow| flow.is_ipv6());
        let pick = |listeners: &[SocketAddr]| {
            let same = listeners.iter().find(|own| own.is_ipv6() == is_v6);
            same.or(listeners.first()).copied()
        };
        let tls = pick(&own.tls).filter(|_| peer.transport == Transport::Tls);
        match (tls, &own.tls_name) {
            (Some(address), Some(name)) => format!("{name}:{}", address.port()),
            (Some(address), None) => address.to_string(),
            (None, _) => pick(&own.plain).unwrap_or(self.address).to_string(),
        }
    }

    /// Our Contact for that peer. `user` begins with its scheme.
    pub(crate) fn contact(&self, user: &str, peer: &Hop, by: Transport) -> String {
        let transport = match by {
            Transport::Tcp => ";transport=tcp",
            Transport::Tls if !user.starts_with("sips:") => ";transport=tls",
            _ => "",
        };
        format!("<{user}@{}{transport}>", self.sent_by(peer))
    }
}
