//! Whose RTCP counts as a party's, and where its RTCP goes.

use std::net::SocketAddr;
use std::time::Duration;

use crate::{Latch, ticks};

/// A source that has missed this many reports can be replaced.
const LIVE: u64 = ticks(Duration::from_secs(15));

/// The RTCP beside one RTP stream. It follows that stream's [`Latch`], and never moves it.
#[derive(Default)]
pub struct Path {
    signalled: Option<SocketAddr>,
    mux: bool,
    /// Where a NAT shows the party's RTCP port to be, and until when no other may take its place.
    source: Option<(SocketAddr, u64)>,
}

impl Path {
    /// Takes new SDP: its RTP address, its `a=rtcp`, and whether both sides said `a=rtcp-mux`.
    pub fn signal(
        &mut self,
        remote: Option<SocketAddr>,
        rtcp: Option<SocketAddr>,
        mux: bool,
        now: u64,
    ) {
        let next_port =
            |rtp: SocketAddr| Some(SocketAddr::new(rtp.ip(), rtp.port().checked_add(1)?));
        let signalled = remote.and_then(|rtp| rtcp.or(next_port(rtp)));
        let kept = self.source.filter(|_| signalled == self.signalled);
        *self = Path {
            signalled,
            mux,
            source: kept.map(|(address, _)| (address, now)),
        };
    }

    /// Whether valid RTCP from `from` counts as the party's.
    pub fn admit(&mut self, from: SocketAddr, rtp: &Latch, now: u64) -> bool {
        if [rtp.source(), rtp.destination()].contains(&Some(from)) {
            return true;
        }
        if self.mux {
            // A party behind NAT that only listens has no other way to show that it is there.
            return rtp.source().is_none();
        }
        let held = self
            .latched(rtp)
            .is_some_and(|(address, until)| address != from && now < until);
        let admitted = self.signalled == Some(from) || !held && is_near(from, rtp);
        if admitted {
            self.source = Some((from, now + LIVE));
        }
        admitted
    }

    /// Where to send.
    pub fn destination(&self, rtp: &Latch) -> Option<SocketAddr> {
        if self.mux {
            return rtp.destination();
        }
        self.latched(rtp)
            .map(|(address, _)| address)
            .or(self.signalled)
    }

    fn latched(&self, rtp: &Latch) -> Option<(SocketAddr, u64)> {
        self.source
            .filter(|&(address, _)| self.signalled == Some(address) || is_near(address, rtp))
    }
}

/// Whether RTP, if there is any, comes from the same host.
fn is_near(address: SocketAddr, rtp: &Latch) -> bool {
    rtp.source()
        .is_none_or(|source| source.ip() == address.ip())
}
