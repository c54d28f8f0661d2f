//! Whose packets count as a party's, and where its audio goes (symmetric RTP, RFC 4961).

use std::net::SocketAddr;
use std::time::Duration;

use crate::ticks;

/// A source that has been quiet this long can be replaced by any other.
const LIVE: u64 = ticks(Duration::from_secs(1));

/// How long media may take to catch up with new SDP.
const SETTLING: u64 = ticks(Duration::from_secs(2));

/// How a source stands with the latest SDP.
#[derive(Clone, Copy, PartialEq)]
enum Standing {
    /// It began to send after that SDP.
    Current,
    /// It is older, and the SDP did not move. It gives way while the SDP settles.
    Kept,
    /// It is older, and the SDP names somewhere else. It is heard only until another sends.
    Replaced { behind_nat: bool },
}

#[derive(Clone, Copy)]
struct Source {
    address: SocketAddr,
    heard_at: u64,
    standing: Standing,
}

/// The source and the destination of one RTP stream. Times are counts of ticks.
#[derive(Default)]
pub struct Latch {
    signalled: Option<SocketAddr>,
    settled_at: u64,
    source: Option<Source>,
    /// The source that new SDP displaced, whose stragglers must not win the latch back.
    former: Option<Source>,
}

impl Latch {
    /// Takes the address of new SDP.
    pub fn signal(&mut self, remote: Option<SocketAddr>, now: u64) {
        if let Some(source) = &mut self.source {
            source.standing = match source.standing {
                _ if remote == Some(source.address) => Standing::Kept,
                replaced @ Standing::Replaced { .. } => replaced,
                _ if remote == self.signalled || self.signalled.is_none() => Standing::Kept,
                _ => Standing::Replaced {
                    behind_nat: self.signalled != Some(source.address),
                },
            };
        }
        self.signalled = remote;
        self.settled_at = now + SETTLING;
    }

    /// Whether a valid packet from `from` counts as the party's, latching on to it if need be.
    pub fn admit(&mut self, from: SocketAddr, now: u64) -> bool {
        self.confirm(from, now) || self.claim(from, now)
    }

    /// Whether `from` is the party's source already, in which case it stays live.
    pub(crate) fn confirm(&mut self, from: SocketAddr, now: u64) -> bool {
        let source = self.source.as_mut().filter(|source| source.address == from);
        source.map(|source| source.heard_at = now).is_some()
    }

    /// Whether `from`, which is not the party's source, now becomes it.
    pub(crate) fn claim(&mut self, from: SocketAddr, now: u64) -> bool {
        let signalled = self.signalled == Some(from);
        let straggler = self.former.filter(|old| old.address == from && !signalled);
        if let Some(source) = self.source {
            let settling = now < self.settled_at;
            let gives_way = match source.standing {
                // A stray that got in first must not shut out the very address in the SDP.
                Standing::Current => settling && signalled,
                Standing::Kept => settling,
                Standing::Replaced { .. } => true,
            };
            if now - source.heard_at < LIVE && (straggler.is_some() || !gives_way) {
                return false;
            }
            if matches!(source.standing, Standing::Replaced { .. }) {
                self.former = Some(source);
            }
        }
        self.source = Some(Source {
            address: from,
            heard_at: now,
            standing: straggler.map_or(Standing::Current, |old| old.standing),
        });
        true
    }

    pub(crate) fn source(&self) -> Option<SocketAddr> {
        self.source.map(|source| source.address)
    }

    /// Where to send.
    pub fn destination(&self) -> Option<SocketAddr> {
        let Some(source) = self.source else {
            return self.signalled;
        };
        let answered = match source.standing {
            Standing::Current | Standing::Kept => true,
            // A NAT may show the new address as the old, and then it alone reaches the party.
            Standing::Replaced { behind_nat } => behind_nat && source.heard_at >= self.settled_at,
        };
        answered.then_some(source.address).or(self.signalled)
    }

    /// The tick of the party's latest packet.
    pub fn heard_at(&self) -> Option<u64> {
        self.source.map(|source| source.heard_at)
    }
}
