//! What each source has used of its limits. It is handed the time.
//!
//! A friend is a trusted address, or one that we send requests to or that showed a trusted
//! certificate. All others are strangers, who have small limits each and one more for them all.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv6Addr};
use std::time::{Duration, Instant};

use ipnet::IpNet;

use crate::kind::Kind;
use crate::refusals::Refusal;
use crate::{Allowance, Settings};

/// A source that has been quiet may send this much of its rate at once.
const BURST: Duration = Duration::from_secs(5);
/// All strangers together get what this many of them would.
const CROWD: u32 = 16;
/// Of friends, and as many of strangers. Any more share one account.
const MAX_SOURCES: usize = 16_384;
const SWEEP_EVERY: Duration = Duration::from_secs(10);
const FRIENDSHIP: Duration = Duration::from_secs(2 * 3600);

#[derive(Clone, Copy)]
struct Quota {
    connections: u32,
    handshakes: u32,
    unfinished_bytes: u32,
    requests: u32,
    dialog_messages: u32,
}

impl Quota {
    const FRIEND: Self = Self {
        connections: 2048,
        handshakes: 1000,
        unfinished_bytes: 64 << 20,
        requests: 5000,
        dialog_messages: 50_000,
    };
    const STRANGER: Self = Self {
        connections: 64,
        handshakes: 20,
        unfinished_bytes: 1 << 20,
        requests: 100,
        dialog_messages: 500,
    };

    fn with(self, set: Allowance) -> Self {
        Self {
            connections: set.connections.unwrap_or(self.connections),
            handshakes: set.handshakes.unwrap_or(self.handshakes),
            unfinished_bytes: set.unfinished_bytes.unwrap_or(self.unfinished_bytes),
            requests: set.requests.unwrap_or(self.requests),
            dialog_messages: set.dialog_messages.unwrap_or(self.dialog_messages),
        }
    }
}

/// A token bucket, as the time at which it will be full again.
#[derive(Clone, Copy, Default)]
struct Bucket(Option<Instant>);

impl Bucket {
    fn take(&mut self, rate: u32, now: Instant) -> bool {
        let cost = Duration::from_secs(1).checked_div(rate);
        let full_at = cost.map(|cost| self.0.map_or(now, |at| at.max(now)) + cost);
        let full_at = full_at.filter(|at| *at <= now + BURST);
        self.0 = full_at.or(self.0);
        full_at.is_some()
    }
}

#[derive(Default)]
struct Usage {
    connections: u32,
    unfinished_bytes: usize,
    handshakes: Bucket,
    calls: Bucket,
    others: Bucket,
    dialogs: Bucket,
}

impl Usage {
    fn is_idle(&self, now: Instant) -> bool {
        let buckets = [self.handshakes, self.calls, self.others, self.dialogs];
        self.connections == 0
            && self.unfinished_bytes == 0
            && buckets.iter().all(|bucket| bucket.0 <= Some(now))
    }
}

/// Whom something was charged to. `None` is the account that is shared when the table is full.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Account {
    Friend(Option<IpAddr>),
    Stranger(Option<IpAddr>),
}

pub(crate) struct Guard {
    trusted: Vec<IpNet>,
    befriended: HashMap<IpAddr, Instant>,
    friends: HashMap<Option<IpAddr>, Usage>,
    strangers: HashMap<Option<IpAddr>, Usage>,
    crowd: Usage,
    for_friend: Quota,
    for_stranger: Quota,
    for_crowd: Quota,
    /// How many more connections may be accepted.
    room: usize,
    swept_at: Instant,
}

impl Guard {
    pub fn new(settings: &Settings, now: Instant) -> Self {
        let limits = &settings.limits;
        let one = Quota::STRANGER.with(limits.untrusted);
        let quarter = u32::try_from(limits.connections / 4).unwrap_or(u32::MAX);
        Self {
            trusted: settings.trusted.clone(),
            befriended: HashMap::new(),
            friends: HashMap::new(),
            strangers: HashMap::new(),
            crowd: Usage::default(),
            for_friend: Quota::FRIEND.with(limits.trusted),
            for_stranger: one,
            for_crowd: Quota {
                connections: one.connections.saturating_mul(CROWD).min(quarter),
                handshakes: one.handshakes.saturating_mul(CROWD),
                unfinished_bytes: one.unfinished_bytes.saturating_mul(CROWD),
                requests: one.requests.saturating_mul(CROWD),
                dialog_messages: one.dialog_messages.saturating_mul(CROWD),
            },
            room: limits.connections,
            swept_at: now,
        }
    }

    pub fn befriend(&mut self, ip: IpAddr, now: Instant) {
        if self.befriended.len() < MAX_SOURCES || self.befriended.contains_key(&ip) {
            self.befriended.insert(ip, now + FRIENDSHIP);
        }
    }

    pub fn account(&mut self, ip: IpAddr, now: Instant) -> Account {
        if now >= self.swept_at + SWEEP_EVERY {
            self.swept_at = now;
            self.befriended.retain(|_, until| *until > now);
            self.friends.retain(|_, usage| !usage.is_idle(now));
            self.strangers.retain(|_, usage| !usage.is_idle(now));
        }
        let place = |table: &HashMap<_, _>, ip| {
            Some(ip).filter(|_| table.len() < MAX_SOURCES || table.contains_key(&Some(ip)))
        };
        if self.trusted.iter().any(|net| net.contains(&ip)) || self.befriended.contains_key(&ip) {
            return Account::Friend(place(&self.friends, ip));
        }
        // One IPv6 host has a whole /64 to choose from.
        let network = match ip {
            IpAddr::V4(_) => ip,
            IpAddr::V6(ip) => Ipv6Addr::from_bits(ip.to_bits() >> 64 << 64).into(),
        };
        Account::Stranger(place(&self.strangers, network))
    }

    /// The account's own usage and limits, and then the crowd's if it is a stranger's.
    fn books(&mut self, account: Account) -> impl Iterator<Item = (&mut Usage, Quota)> {
        let books = match account {
            Account::Friend(ip) => [
                Some((self.friends.entry(ip).or_default(), self.for_friend)),
                None,
            ],
            Account::Stranger(ip) => [
                Some((self.strangers.entry(ip).or_default(), self.for_stranger)),
                Some((&mut self.crowd, self.for_crowd)),
            ],
        };
        books.into_iter().flatten()
    }

    pub fn message(&mut self, account: Account, kind: Kind, now: Instant) -> Result<(), Refusal> {
        let is_within = self.books(account).all(|(usage, quota)| match kind {
            Kind::Call => usage.calls.take(quota.requests, now),
            Kind::Other => usage.others.take(quota.requests, now),
            Kind::Dialog => usage.dialogs.take(quota.dialog_messages, now),
        });
        match kind {
            _ if is_within => Ok(()),
            Kind::Dialog => Err(Refusal::DialogMessages),
            Kind::Call | Kind::Other => Err(Refusal::Requests),
        }
    }

    pub fn connect(&mut self, account: Account, now: Instant) -> Result<(), Refusal> {
        let is_full = |(usage, quota): (&mut Usage, Quota)| usage.connections >= quota.connections;
        if self.room == 0 || self.books(account).any(is_full) {
            return Err(Refusal::Connections);
        }
        if !self
            .books(account)
            .all(|(usage, quota)| usage.handshakes.take(quota.handshakes, now))
        {
            return Err(Refusal::Handshakes);
        }
        self.room -= 1;
        self.books(account)
            .for_each(|(usage, _)| usage.connections += 1);
        Ok(())
    }

    pub fn disconnect(&mut self, account: Account) {
        self.room += 1;
        for (usage, _) in self.books(account) {
            usage.connections = usage.connections.saturating_sub(1);
        }
    }

    /// One connection's unfinished bytes have changed. Whether the source is within its limit.
    pub fn hold(&mut self, account: Account, before: usize, after: usize) -> bool {
        let mut is_within = true;
        for (usage, quota) in self.books(account) {
            usage.unfinished_bytes = usage.unfinished_bytes.saturating_sub(before) + after;
            is_within &= usage.unfinished_bytes <= quota.unfinished_bytes as usize;
        }
        is_within || after <= before
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CARRIER: [u8; 4] = [127, 0, 0, 1];

    fn guard(now: Instant) -> Guard {
        let mut settings = Settings::new((CARRIER, 0).into());
        settings.trusted = vec!["127.0.0.0/30".parse().unwrap()];
        Guard::new(&settings, now)
    }

    fn passed(
        guard: &mut Guard,
        ip: impl Into<IpAddr>,
        kind: Kind,
        of: usize,
        now: Instant,
    ) -> usize {
        let account = guard.account(ip.into(), now);
        (0..of)
            .filter(|_| guard.message(account, kind, now).is_ok())
            .count()
    }

    #[test]
    fn a_burst_of_crashes_and_a_busy_hour_from_one_address_meet_no_limit() {
        let start = Instant::now();
        let mut guard = guard(start);
        for second in 0..3600 {
            let now = start + Duration::from_secs(second);
            let (account, calls) = (
                guard.account(CARRIER.into(), now),
                if second == 0 { 1000 } else { 200 },
            );
            assert!((0..calls).all(|_| guard.connect(account, now).is_ok()));
            assert_eq!(passed(&mut guard, CARRIER, Kind::Call, calls, now), calls);
            if second < 60 {
                assert_eq!(
                    passed(&mut guard, CARRIER, Kind::Dialog, calls * 20, now),
                    calls * 20
                );
            }
            (0..calls).for_each(|_| guard.disconnect(account));
        }
    }

    #[test]
    fn a_flood_uses_up_only_its_own_kind_at_its_own_source_and_only_for_a_while() {
        let now = Instant::now();
        let mut guard = guard(now);
        assert_eq!(
            passed(&mut guard, CARRIER, Kind::Other, 30_000, now),
            25_000
        );
        assert_eq!(passed(&mut guard, CARRIER, Kind::Call, 30_000, now), 25_000);
        assert_eq!(passed(&mut guard, CARRIER, Kind::Dialog, 1, now), 1);
        assert_eq!(passed(&mut guard, [127, 0, 0, 2], Kind::Call, 1, now), 1);
        let later = now + Duration::from_secs(1);
        assert_eq!(passed(&mut guard, CARRIER, Kind::Call, 30_000, later), 5000);
    }

    #[test]
    fn strangers_fill_no_table_and_take_nothing_from_friends() {
        let now = Instant::now();
        let mut guard = guard(now);
        let (mut connections, mut messages) = (0, 0);
        for number in 0..50_000_u32 {
            let ip = IpAddr::from((0x7f01_0000 + number).to_be_bytes());
            let account = guard.account(ip, now);
            connections += usize::from(guard.connect(account, now).is_ok());
            messages += passed(&mut guard, ip, Kind::Dialog, 4, now);
        }
        assert_eq!((connections, messages), (1024, 40_000));
        assert_eq!(guard.strangers.len(), MAX_SOURCES + 1);

        let psap = IpAddr::from([127, 9, 9, 9]);
        assert_eq!(passed(&mut guard, psap, Kind::Dialog, 1, now), 0);
        guard.befriend(psap, now);
        for ip in [psap, CARRIER.into()] {
            let account = guard.account(ip, now);
            assert_eq!(guard.connect(account, now), Ok(()));
            assert_eq!(passed(&mut guard, ip, Kind::Dialog, 1, now), 1);
        }
        assert_eq!(
            guard.account(psap, now + FRIENDSHIP),
            Account::Stranger(Some(psap))
        );
        assert_eq!(guard.strangers.len(), 1024);
    }

    #[test]
    fn an_ipv6_stranger_is_its_whole_network() {
        let now = Instant::now();
        let mut guard = guard(now);
        let mut account = |ip: &str| guard.account(ip.parse().unwrap(), now);
        assert_eq!(account("2001:db8::1"), account("2001:db8::2:3"));
        assert_ne!(account("2001:db8::1"), account("2001:db8:0:1::1"));
    }
}
