//! Where the node listens for SIP, and where peers are told to find it.

use std::fmt::Display;
use std::net::{IpAddr, Ipv6Addr, SocketAddr};
use std::str::FromStr;

use mayday_sip::Addresses;
use mayday_transport::Settings;
use serde::Deserialize;
use toml::Value;

use crate::config::Config;
use crate::error::{Context, Result};

/// One address, or a list with one for each IP version.
#[derive(Clone, Deserialize)]
#[serde(
    try_from = "Value",
    bound = "T: FromStr<Err: Display> + Copy + Into<Address>"
)]
pub struct PerVersion<T>(pub Vec<T>);

/// An IP address, with or without a port.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "String")]
pub struct Address {
    ip: IpAddr,
    port: Option<u16>,
}

impl<T> Default for PerVersion<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: FromStr<Err: Display> + Copy + Into<Address>> TryFrom<Value> for PerVersion<T> {
    type Error = String;

    fn try_from(value: Value) -> std::result::Result<Self, String> {
        let values = value
            .as_array()
            .map_or(std::slice::from_ref(&value), Vec::as_slice);
        let mut addresses: Vec<T> = Vec::new();
        for value in values {
            let text = value
                .as_str()
                .ok_or("must be an address in quotes, or a list of them")?;
            let address: T = text.parse().map_err(|error| format!("{error}"))?;
            let is_v4 = |address: T| address.into().ip.is_ipv4();
            if addresses
                .iter()
                .any(|&other| is_v4(other) == is_v4(address))
            {
                return Err("may have one IPv4 and one IPv6 address".to_owned());
            }
            addresses.push(address);
        }
        Ok(Self(addresses))
    }
}

impl Address {
    pub fn or_port(self, port: u16) -> SocketAddr {
        SocketAddr::new(self.ip, self.port.unwrap_or(port))
    }
}

impl From<SocketAddr> for Address {
    fn from(address: SocketAddr) -> Self {
        let (ip, port) = (address.ip(), Some(address.port()));
        Self { ip, port }
    }
}

impl FromStr for Address {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let bare = text
            .trim_matches(['[', ']'])
            .parse()
            .map(|ip| Self { ip, port: None });
        bare.or_else(|_| text.parse::<SocketAddr>().map(Self::from))
            .ok()
            .filter(|address| !address.ip.is_unspecified() && address.port != Some(0))
            .ok_or_else(|| format!("`{text}` is not a host's IP address, with or without a port"))
    }
}

impl TryFrom<String> for Address {
    type Error = String;

    fn try_from(text: String) -> std::result::Result<Self, String> {
        text.parse()
    }
}

impl Config {
    pub(super) fn sip_addresses(&self, bound: &Settings) -> Result<(SocketAddr, Addresses)> {
        let (sip, tls) = (&self.sip, &self.sip.tls);
        let plain = self.advertised("sip", &bound.listen, &sip.advertise.0, &[])?;
        let addresses = Addresses {
            tls: self.advertised(
                "sip.tls",
                &bound.listen_tls,
                &tls.advertise.0,
                &sip.advertise.0,
            )?,
            tls_name: tls.name.clone(),
            plain,
        };
        let first = addresses.plain.first().ok_or("must have an address");
        Ok((*first.at(self.key("sip.listen"))?, addresses))
    }

    /// For each IP version that is served: the section's own advertised address, else the
    /// inherited one without its port, else the listener's, else the one that media has.
    fn advertised(
        &self,
        section: &str,
        listeners: &[SocketAddr],
        own: &[Address],
        inherited: &[Address],
    ) -> Result<Vec<SocketAddr>> {
        let mut found = Vec::new();
        for listener in listeners {
            let serves_both = listeners.len() == 1 && listener.ip() == Ipv6Addr::UNSPECIFIED;
            let others = inherited.iter().map(|address| address.ip);
            let media = [self.media.main()].into_iter().chain(self.media.second());
            let others = others
                .chain([listener.ip()])
                .chain(media.map(|it| it.advertised));
            let others = others.filter(|ip| !ip.is_unspecified());
            let before = found.len();
            for address in own
                .iter()
                .copied()
                .chain(others.map(|ip| Address { ip, port: None }))
            {
                let is_alike = |other: &SocketAddr| other.is_ipv4() == address.ip.is_ipv4();
                if (serves_both || is_alike(listener)) && !found.iter().any(is_alike) {
                    found.push(address.or_port(listener.port()));
                }
            }
            if found.len() == before {
                let cause = format!(
                    "peers can't be given {listener}: set {section}.advertise to an address of that IP version"
                );
                return Err(cause).at(self.key(&format!("{section}.listen")));
            }
        }
        match own
            .iter()
            .find(|own| found.iter().all(|it| it.ip() != own.ip))
        {
            Some(unused) => Err(format!(
                "nothing listens on the IP version of {}",
                unused.ip
            ))
            .at(self.key(&format!("{section}.advertise"))),
            None => Ok(found),
        }
    }
}
