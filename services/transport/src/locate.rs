//! From a name to the servers to try, in order (RFC 3263 4).

use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use hickory_resolver::proto::rr::rdata::SRV;
use hickory_resolver::proto::rr::{RData, RecordType};
use mayday_sip::{Hop, Lookup, Transport};
use parking_lot::Mutex;
use rand::{Rng, RngExt};
use tokio::sync::Semaphore;
use tokio::time::Instant;

use crate::dns::Dns;
use crate::parcel::Parcel;
use crate::refusals::Refusal;
use crate::{Settings, Shared};

const MAX_TARGETS: usize = 16;
const MAX_WAITING: usize = 8192;
const MAX_SUSPECTS: usize = 4096;
/// A target that has not answered for a second is tried last, for half a minute.
const SUSPECT: std::ops::Range<Duration> = Duration::from_secs(1)..Duration::from_secs(30);
const MIN_PATIENCE: Duration = Duration::from_millis(250);
const MAX_PATIENCE: Duration = Duration::from_secs(2);

pub(crate) struct Locator {
    dns: Arc<Dns>,
    /// A, AAAA or both, in the order of the listeners.
    families: Vec<RecordType>,
    /// A peer that is called over TLS will want to call back that way.
    takes_tls: bool,
    reach_timeout: Duration,
    /// When each target was first sent a request that it has not answered.
    unanswered: Mutex<HashMap<SocketAddr, Instant>>,
    waiting: Arc<Semaphore>,
}

impl Shared {
    /// Tells the request's sender where its hop leads.
    pub(crate) fn look_up(self: &Arc<Self>, hop: Hop, parcel: Parcel) {
        let Ok(place) = self.locator.waiting.clone().try_acquire_owned() else {
            return self.refusals.note(Refusal::Lookups, hop.host);
        };
        let shared = self.clone();
        tokio::spawn(async move {
            let began = Instant::now();
            let targets = shared.locator.locate(&hop).await;
            if targets.is_empty() {
                tracing::warn!(name = hop.host, "DNS has no server for a SIP name");
            }
            // The time that is left is shared, so that several can fail before the PSAP is given up.
            let left = shared.locator.reach_timeout.saturating_sub(began.elapsed());
            let patience = left.div_f32(targets.len().clamp(1, 4) as f32);
            parcel.redirect(targets, patience.clamp(MIN_PATIENCE, MAX_PATIENCE));
            drop(place);
        });
    }
}

impl Locator {
    pub fn new(settings: &Settings) -> Self {
        let mut families = vec![
            (RecordType::A, IpAddr::from(Ipv4Addr::LOCALHOST)),
            (RecordType::AAAA, Ipv6Addr::LOCALHOST.into()),
        ];
        families.retain(|(_, ip)| settings.listener_for(*ip).is_some());
        families.sort_by_key(|(_, ip)| settings.listener_for(*ip).map(|(index, _)| index));
        Self {
            dns: Dns::new(settings.name_servers.clone()),
            families: families.into_iter().map(|(kind, _)| kind).collect(),
            takes_tls: !settings.listen_tls.is_empty(),
            reach_timeout: settings.reach_timeout,
            unanswered: Mutex::default(),
            waiting: Arc::new(Semaphore::new(MAX_WAITING)),
        }
    }

    pub fn asked(&self, target: SocketAddr) {
        let mut unanswered = self.unanswered.lock();
        unanswered.retain(|_, since| since.elapsed() < SUSPECT.end);
        if unanswered.len() < MAX_SUSPECTS {
            unanswered.entry(target).or_insert_with(Instant::now);
        }
    }

    pub fn heard(&self, target: SocketAddr) {
        self.unanswered.lock().remove(&target);
    }

    pub async fn locate(&self, hop: &Hop) -> Vec<Hop> {
        if hop.ip().is_some() {
            return vec![hop.clone()];
        }
        // A query that hangs is first passed over, and waited for only if nothing else will do.
        let began = Instant::now();
        let eighths = |count: u32| began + self.reach_timeout / 8 * count;
        let mut targets = self.targets(hop, [2, 3, 4].map(eighths)).await;
        if targets.is_empty() {
            targets = self.targets(hop, [8; 3].map(eighths)).await;
        }
        let unanswered = self.unanswered.lock();
        targets.sort_by_key(|(_, address)| {
            let since = unanswered.get(address);
            since.is_some_and(|since| SUSPECT.contains(&since.elapsed()))
        });
        let found = |(transport, address)| Hop {
            name: Some(hop.host.trim_end_matches('.').to_ascii_lowercase()),
            udp_will_do: hop.udp_will_do && hop.lookup == Lookup::Address,
            ..Hop::new(transport, address)
        };
        targets.into_iter().take(MAX_TARGETS).map(found).collect()
    }

    /// The deadlines are for NAPTR, SRV and address records.
    async fn targets(&self, hop: &Hop, deadlines: [Instant; 3]) -> Vec<(Transport, SocketAddr)> {
        let [for_naptr, for_srv, for_addresses] = deadlines;
        let transports = match (hop.lookup, hop.transport) {
            (Lookup::Address, _) => Vec::new(),
            (Lookup::Srv, only) | (Lookup::Naptr, only @ Transport::Tls) => vec![only],
            _ if self.takes_tls => vec![Transport::Tls, Transport::Udp, Transport::Tcp],
            _ => vec![Transport::Udp, Transport::Tcp, Transport::Tls],
        };
        let mut services: Vec<(Transport, String)> = transports
            .iter()
            .map(|&transport| (transport, format!("{}.{}", names(transport).1, hop.host)))
            .collect();
        // Every step's query goes out at once, so that finding no record costs no time.
        self.ask_for_addresses(&hop.host);
        self.ask_for_servers(&services);
        if hop.lookup == Lookup::Naptr {
            let listed = self.services(&hop.host, &transports, for_naptr).await;
            if !listed.is_empty() {
                services = listed;
                self.ask_for_servers(&services);
            }
        }

        let (mut hosts, mut has_srv) = (Vec::new(), false);
        for (transport, service) in services {
            let records = self.dns.records(&service, RecordType::SRV, for_srv).await;
            has_srv |= !records.is_empty();
            // RFC 2782: a target of "." says that there is no such service.
            let servers = records.iter().filter_map(|record| match record {
                RData::SRV(server) if !server.target.is_root() => Some(server),
                _ => None,
            });
            for server in in_order(servers.collect(), &mut rand::rng()) {
                let host = server.target.to_ascii();
                self.ask_for_addresses(&host);
                hosts.push((transport, host, server.port));
            }
        }
        if !has_srv {
            let transport = match hop.udp_will_do && hop.lookup == Lookup::Naptr {
                true => Transport::Udp,
                false => hop.transport,
            };
            hosts.push((transport, hop.host.clone(), hop.port));
        }

        let mut targets = Vec::new();
        for (transport, host, port) in hosts {
            for &family in &self.families {
                let records = self.dns.records(&host, family, for_addresses).await;
                for ip in records.iter().filter_map(RData::ip_addr) {
                    let target = (transport, SocketAddr::new(ip, port));
                    if !targets.contains(&target) {
                        targets.push(target);
                    }
                }
            }
        }
        targets
    }

    fn ask_for_addresses(&self, host: &str) {
        for &family in &self.families {
            self.dns.ask(host, family);
        }
    }

    fn ask_for_servers(&self, services: &[(Transport, String)]) {
        for (_, service) in services {
            self.dns.ask(service, RecordType::SRV);
        }
    }

    /// RFC 3263 4.1: the SRV names that the domain lists for these transports, best first.
    async fn services(
        &self,
        domain: &str,
        transports: &[Transport],
        deadline: Instant,
    ) -> Vec<(Transport, String)> {
        let records = self.dns.records(domain, RecordType::NAPTR, deadline).await;
        let mut listed = Vec::new();
        for record in records.iter() {
            if let RData::NAPTR(rule) = record
                && rule.flags.eq_ignore_ascii_case(b"s")
                && let Some(&transport) = transports
                    .iter()
                    .find(|&&it| rule.services.eq_ignore_ascii_case(names(it).0.as_bytes()))
            {
                let is_last_resort = transport == Transport::Tls && !self.takes_tls;
                let rank = (is_last_resort, rule.order, rule.preference);
                listed.push((rank, (transport, rule.replacement.to_ascii())));
            }
        }
        listed.sort_by_key(|(rank, _)| *rank);
        listed.into_iter().map(|(_, service)| service).collect()
    }
}

/// A transport's NAPTR service and its SRV prefix.
fn names(transport: Transport) -> (&'static str, &'static str) {
    match transport {
        Transport::Udp => ("SIP+D2U", "_sip._udp"),
        Transport::Tcp => ("SIP+D2T", "_sip._tcp"),
        Transport::Tls => ("SIPS+D2T", "_sips._tcp"),
    }
}

/// RFC 2782: by priority, and within one by lots drawn in proportion to weight.
fn in_order<'a>(servers: Vec<&'a SRV>, rng: &mut impl Rng) -> Vec<&'a SRV> {
    // Of exponential waits with these rates, each is the shortest in proportion to its rate.
    let draw = |server: &'a SRV| {
        let rate = f64::from(server.weight).max(0.001);
        (-rng.random::<f64>().ln() / rate, server)
    };
    let mut lots: Vec<(f64, &SRV)> = servers.into_iter().map(draw).collect();
    lots.sort_by(|a, b| a.1.priority.cmp(&b.1.priority).then(a.0.total_cmp(&b.0)));
    lots.into_iter().map(|(_, server)| server).collect()
}

#[cfg(test)]
mod tests {
    use hickory_resolver::proto::rr::Name;
    use rand::{SeedableRng, rngs::StdRng};

    use super::*;

    #[test]
    fn priority_decides_and_weight_shares() {
        let servers = [(2, 1000, 0), (1, 0, 1), (1, 10, 2), (1, 30, 3), (1, 60, 4)]
            .map(|(priority, weight, port)| SRV::new(priority, weight, port, Name::root()));
        let (mut rng, mut firsts) = (StdRng::seed_from_u64(112), [0_u32; 5]);
        for _ in 0..10_000 {
            let order = in_order(servers.iter().collect(), &mut rng);
            assert_eq!((order.len(), order[4].port), (5, 0));
            firsts[usize::from(order[0].port)] += 1;
        }
        for (count, share) in firsts.into_iter().zip([0, 0, 1000, 3000, 6000]) {
            assert!(count.abs_diff(share) < 150, "{firsts:?}");
        }
    }
}
