//! The `[sip]` section.

use std::net::{IpAddr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

use ipnet::IpNet;
use mayday_call::Trunk;
use mayday_sip::{Account, Encryption, Options, SipUri};
use mayday_tls::{Clients, Identity, Names};
use mayday_transport::{Limits, Settings};
use serde::Deserialize;

use super::Config;
use crate::error::{Context, Result};
use addresses::{Address, PerVersion};

mod addresses;

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sip {
    pub listen: PerVersion<SocketAddr>,
    #[serde(default)]
    advertise: PerVersion<Address>,
    trusted: Vec<Network>,
    pub trunk: Option<Trunk>,
    trunk_user: Option<String>,
    trunk_password: Option<String>,
    trunk_realm: Option<String>,
    outbound_proxy: Option<String>,
    #[serde(default)]
    encryption: Encryption,
    #[serde(default = "super::seconds::<1800>", with = "humantime_serde")]
    session_expires: Duration,
    #[serde(default)]
    name_servers: Vec<Address>,
    #[serde(default = "keep_alive", with = "humantime_serde")]
    keep_alive: Duration,
    #[serde(default)]
    tls: Tls,
    #[serde(default)]
    limits: Limits,
}

#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Tls {
    listen: PerVersion<SocketAddr>,
    advertise: PerVersion<Address>,
    name: Option<String>,
    certificate: Option<PathBuf>,
    key: Option<PathBuf>,
    ca: Option<PathBuf>,
    client_ca: Option<PathBuf>,
    require_client_certificate: bool,
    trusted_names: Vec<String>,
    allow_wildcards: bool,
}

/// A network, or one address.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "String")]
pub struct Network(pub(super) IpNet);

fn keep_alive() -> Duration {
    Settings::KEEP_ALIVE
}

impl TryFrom<String> for Network {
    type Error = String;

    fn try_from(text: String) -> std::result::Result<Self, String> {
        let network = text
            .parse()
            .or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
        network
            .map(Self)
            .map_err(|_| format!("`{text}` is not an address or a network such as 127.0.0.0/8"))
    }
}

impl Sip {
    pub fn trusts(&self, address: IpAddr) -> bool {
        self.trusted
            .iter()
            .any(|network| network.0.contains(&address.to_canonical()))
    }

    pub(super) fn resolve_paths(&mut self, folder: &Path) {
        let tls = &mut self.tls;
        let paths = [
            &mut tls.certificate,
            &mut tls.key,
            &mut tls.ca,
            &mut tls.client_ca,
        ];
        for path in paths.into_iter().flatten() {
            *path = folder.join(&path);
        }
    }

    pub fn tls_settings(&self) -> mayday_tls::Settings {
        let tls = self.tls.clone();
        let (required, wildcards) = (tls.require_client_certificate, tls.allow_wildcards);
        let identity = tls.certificate.zip(tls.key);
        mayday_tls::Settings {
            identity: identity.map(|(certificate, key)| Identity { certificate, key }),
            ca: tls.ca,
            clients: tls.client_ca.map(|ca| Clients { ca, required }),
            alpn: Vec::new(),
            names: Names::Sip { wildcards },
        }
    }
}

impl Config {
    pub fn transport_settings(&self) -> Settings {
        let sip = &self.sip;
        Settings {
            listen: sip.listen.0.clone(),
            listen_tls: sip.tls.listen.0.clone(),
            trusted: sip.trusted.iter().map(|network| network.0).collect(),
            trusted_names: sip.tls.trusted_names.clone(),
            name_servers: sip.name_servers.iter().map(|it| it.or_port(53)).collect(),
            reach_timeout: self.routing.reach_timeout,
            keep_alive: sip.keep_alive,
            limits: sip.limits.clone(),
            tap: None,
        }
    }

    /// The node's first address, and the rest of what its legs need. `bound` has the real ports.
    pub fn sip_options(&self, bound: &Settings) -> Result<(SocketAddr, Options)> {
        let sip = &self.sip;
        let (first, addresses) = self.sip_addresses(bound)?;
        let account = sip.trunk_user.clone().zip(sip.trunk_password.clone());
        let realm = sip.trunk_realm.clone();
        let options = Options {
            addresses,
            proxy: sip.outbound_proxy.clone(),
            account: account.map(|(user, password)| Account {
                user,
                password,
                realm,
            }),
            encryption: sip.encryption,
            session_expires: Some(sip.session_expires).filter(|interval| !interval.is_zero()),
        };
        Ok((first, options))
    }

    pub(super) fn validate_sip(&self) -> Result<()> {
        const DAY: Duration = Duration::from_secs(24 * 3600);
        let (sip, tls, limits) = (&self.sip, &self.sip.tls, &self.sip.limits);
        let key = |key: &str| self.key(&format!("sip.{key}"));
        self.sip_addresses(&self.transport_settings())?;
        if let Some(proxy) = &sip.outbound_proxy {
            SipUri::parse(proxy).at(key("outbound_proxy"))?;
        }
        let listens = !tls.listen.0.is_empty();
        for (is_set, name, has_need, need) in [
            (
                sip.trunk_user.is_some(),
                "trunk_user",
                sip.trunk_password.is_some(),
                "trunk_password",
            ),
            (
                sip.trunk_password.is_some(),
                "trunk_password",
                sip.trunk_user.is_some(),
                "trunk_user",
            ),
            (
                sip.trunk_realm.is_some(),
                "trunk_realm",
                sip.trunk_user.is_some(),
                "trunk_user",
            ),
            (
                listens,
                "tls.listen",
                tls.certificate.is_some(),
                "tls.certificate",
            ),
            (
                tls.certificate.is_some(),
                "tls.certificate",
                tls.key.is_some(),
                "tls.key",
            ),
            (
                tls.key.is_some(),
                "tls.key",
                tls.certificate.is_some(),
                "tls.certificate",
            ),
            (tls.name.is_some(), "tls.name", listens, "tls.listen"),
            (
                tls.client_ca.is_some(),
                "tls.client_ca",
                listens,
                "tls.listen",
            ),
            (
                tls.require_client_certificate,
                "tls.require_client_certificate",
                tls.client_ca.is_some(),
                "tls.client_ca",
            ),
            (
                !tls.trusted_names.is_empty(),
                "tls.trusted_names",
                tls.client_ca.is_some(),
                "tls.client_ca",
            ),
        ] {
            if is_set && !has_need {
                return Err(format!("needs sip.{need} too")).at(key(name));
            }
        }

        let require =
            |holds: bool, name: &str, cause| holds.then_some(()).ok_or(cause).at(key(name));
        let is_domain = |name: &String| {
            let is_plain = |c: char| c.is_ascii_alphanumeric() || c == '-';
            name.split('.')
                .all(|label| !label.is_empty() && label.chars().all(is_plain))
        };
        require(
            tls.name.iter().all(is_domain),
            "tls.name",
            "must be a domain name",
        )?;
        require(
            tls.trusted_names.iter().all(is_domain),
            "tls.trusted_names",
            "must be domain names",
        )?;
        let is_line = |text: &String| !text.is_empty() && !text.contains(char::is_control);
        require(
            sip.trunk_user.iter().all(is_line),
            "trunk_user",
            "must be one line of text",
        )?;
        let lasts = |time: Duration, least| (Duration::from_secs(least)..=DAY).contains(&time);
        let is_interval = sip.session_expires.is_zero() || lasts(sip.session_expires, 90);
        require(
            is_interval,
            "session_expires",
            "must be \"0s\", or from 90 s to a day",
        )?;
        let is_interval = sip.keep_alive.is_zero() || lasts(sip.keep_alive, 1);
        require(
            is_interval,
            "keep_alive",
            "must be \"0s\", or from a second to a day",
        )?;
        for (name, time) in [
            ("limits.message_time", limits.message_time),
            ("limits.idle_time", limits.idle_time),
        ] {
            require(lasts(time, 1), name, "must be from a second to a day")?;
        }
        require(
            limits.connections > 0,
            "limits.connections",
            "must be at least 1",
        )?;
        let own = limits.trusted;
        let counts = [
            own.connections,
            own.handshakes,
            own.requests,
            own.dialog_messages,
        ];
        require(
            !counts.contains(&Some(0)),
            "limits.trusted",
            "a limit of 0 would refuse every call",
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const EXAMPLE: &str = include_str!("../../../../examples/mayday.toml");
    const OWN: &str = "tls.certificate = 'a.pem'\ntls.key = 'a.key'";

    /// The example, whose media address is 127.0.0.1, with these keys in place of `sip.listen`.
    fn parse(keys: &str) -> Result<Config> {
        let text = EXAMPLE.replacen("listen = \"127.0.0.1:5060\"", keys, 1);
        Config::parse(&text, Path::new("etc/mayday.toml"), std::iter::empty())
    }

    #[test]
    fn peers_are_given_an_address_that_they_can_reach() {
        for (keys, expected) in [
            ("listen = '0.0.0.0:5060'", "[127.0.0.1:5060] []"),
            ("listen = '[::]:5060'", "[127.0.0.1:5060] []"),
            (
                "listen = '[::]:5060'\nadvertise = '::1'",
                "[[::1]:5060, 127.0.0.1:5060] []",
            ),
            (
                "listen = ['127.0.0.2:5060', '[::1]:5062']",
                "[127.0.0.2:5060, [::1]:5062] []",
            ),
            (
                "listen = '0.0.0.0:5060'\nadvertise = '192.0.2.1:6060'\ntls.listen = '0.0.0.0:5061'",
                "[192.0.2.1:6060] [192.0.2.1:5061]",
            ),
            (
                "listen = '127.0.0.2:5060'\ntls.listen = '0.0.0.0:5061'\ntls.advertise = '192.0.2.1:443'",
                "[127.0.0.2:5060] [192.0.2.1:443]",
            ),
        ] {
            let config = parse(&format!("{keys}\n{OWN}")).unwrap();
            let (_, Options { addresses, .. }) =
                config.sip_options(&config.transport_settings()).unwrap();
            assert_eq!(
                format!("{:?} {:?}", addresses.plain, addresses.tls),
                expected,
                "{keys}"
            );
            assert_eq!(
                config.sip.tls_settings().identity.unwrap().key,
                Path::new("etc/a.key")
            );
        }
    }

    #[test]
    fn a_bad_key_is_named_with_its_fault() {
        for (keys, expected) in [
            ("listen = []", "listen: must have an address"),
            ("listen = 5060", "listen: must be an address"),
            (
                "listen = ['127.0.0.1:1', '127.0.0.2:1']",
                "listen: may have one IPv4",
            ),
            (
                "listen = ['0.0.0.0:1', '[::]:1']",
                "listen: peers can't be given [::]:1",
            ),
            ("advertise = '::1'", "advertise: nothing listens"),
            ("advertise = '0.0.0.0'", "advertise: `0.0.0.0` is not"),
            (
                "name_servers = ['dns.test']",
                "name_servers[0]: `dns.test` is not",
            ),
            ("outbound_proxy = 'proxy.test'", "outbound_proxy: it is not"),
            (
                "trunk_user = 'mayday'",
                "trunk_user: needs sip.trunk_password",
            ),
            ("session_expires = '89s'", "session_expires: must be"),
            (
                "tls.listen = '127.0.0.1:5061'",
                "tls.listen: needs sip.tls.certificate",
            ),
            (
                "tls.trusted_names = ['a.test']",
                "tls.trusted_names: needs sip.tls.client_ca",
            ),
            (
                "limits.trusted.requests = 0",
                "limits.trusted: a limit of 0",
            ),
            (
                "limits.untrusted.request = 1",
                "limits.untrusted.request: unknown field",
            ),
        ] {
            let listen = if keys.starts_with("listen") {
                ""
            } else {
                "listen = '127.0.0.1:5060'\n"
            };
            let error = parse(&format!("{listen}{keys}")).err().unwrap().0;
            assert!(
                error.starts_with(&format!("etc/mayday.toml: sip.{expected}")),
                "{error}"
            );
        }
    }
}
