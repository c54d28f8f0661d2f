//! The `[media]` section.

use std::net::{IpAddr, Ipv6Addr};

use serde::Deserialize;

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Media {
    pub address: IpAddr,
    pub ports: (u16, u16),
    /// What SDP names, if a NAT maps it to `address` and keeps the ports.
    pub advertise: Option<IpAddr>,
    /// For IPv6 peers, when `address` is IPv4.
    pub address6: Option<Ipv6Addr>,
    pub advertise6: Option<Ipv6Addr>,
}

/// An address to listen on, and the one that peers are given for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Interface {
    pub key: &'static str,
    pub local: IpAddr,
    pub advertised: IpAddr,
}

impl Media {
    pub fn main(&self) -> Interface {
        Interface {
            key: "media.address",
            local: self.address,
            advertised: self.advertise.unwrap_or(self.address),
        }
    }

    pub fn second(&self) -> Option<Interface> {
        self.address6.map(|address| Interface {
            key: "media.address6",
            local: address.into(),
            advertised: self.advertise6.unwrap_or(address).into(),
        })
    }

    /// A peer of a family that the node lacks is given the main address.
    pub fn facing(&self, peer: Option<IpAddr>) -> Interface {
        let is_ipv6 = peer.is_some_and(|peer| peer.to_canonical().is_ipv6());
        self.second().filter(|_| is_ipv6).unwrap_or(self.main())
    }

    /// The first key that is wrong, and why.
    pub(super) fn fault(&self) -> Option<(&'static str, &'static str)> {
        const REACHABLE: &str = "must be the address that peers send audio to";
        let is_void = |address: IpAddr| address.is_unspecified() || address.is_multicast();
        let (main, second, (first, last)) = (self.main(), self.second(), self.ports);
        let faults = [
            (
                self.advertise.is_some_and(is_void),
                "media.advertise",
                REACHABLE,
            ),
            (is_void(main.advertised), main.key, REACHABLE),
            (
                main.local.is_ipv4() != main.advertised.is_ipv4(),
                "media.advertise",
                "must be of the same family, IPv4 or IPv6, as media.address",
            ),
            (
                second.is_some() && main.local.is_ipv6(),
                "media.address6",
                "is for a node whose media.address is IPv4",
            ),
            (
                second.is_none() && self.advertise6.is_some(),
                "media.advertise6",
                "needs media.address6",
            ),
            (
                self.advertise6
                    .is_some_and(|address| is_void(address.into())),
                "media.advertise6",
                REACHABLE,
            ),
            (
                second.is_some_and(|second| is_void(second.advertised)),
                "media.address6",
                REACHABLE,
            ),
            (
                first == 0 || last.saturating_sub(first) < 5,
                "media.ports",
                "must be [first, last], with six ports or more: a call takes two for each party",
            ),
        ];
        (faults.into_iter()).find_map(|(is_wrong, key, cause)| is_wrong.then_some((key, cause)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn media(keys: &str) -> Media {
        let keys = keys.replace(", ", "\n");
        toml::from_str(&format!("ports = [20000, 20009]\n{keys}")).unwrap()
    }

    #[test]
    fn an_address_that_no_peer_could_send_to_is_named() {
        for (keys, wrong) in [
            ("address = '0.0.0.0', advertise = '127.0.0.9'", None),
            ("address = '::1'", None),
            ("address = '0.0.0.0'", Some("media.address")),
            (
                "address = '127.0.0.1', advertise = '0.0.0.0'",
                Some("media.advertise"),
            ),
            (
                "address = '127.0.0.1', advertise = '::1'",
                Some("media.advertise"),
            ),
            ("address = '::1', address6 = '::1'", Some("media.address6")),
            (
                "address = '127.0.0.1', address6 = '::'",
                Some("media.address6"),
            ),
            (
                "address = '127.0.0.1', advertise6 = '::1'",
                Some("media.advertise6"),
            ),
        ] {
            assert_eq!(media(keys).fault().map(|(key, _)| key), wrong, "{keys}");
        }
    }

    #[test]
    fn a_peer_is_given_the_advertised_address_of_its_family() {
        let both = media("address = '0.0.0.0', advertise = '127.0.0.9', address6 = '::1'");
        let given =
            |media: &Media, peer: &str| media.facing(peer.parse().ok()).advertised.to_string();
        assert_eq!(given(&both, "::1"), "::1");
        for peer in ["127.0.0.2", "::ffff:127.0.0.2", "unknown"] {
            assert_eq!(given(&both, peer), "127.0.0.9");
        }
        assert_eq!(given(&media("address = '127.0.0.1'"), "::1"), "127.0.0.1");
    }
}
