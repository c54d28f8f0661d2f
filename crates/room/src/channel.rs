//! The RTP session under a stream of text or video: latching, numbering and reports.

use std::net::SocketAddr;
use std::sync::Arc;

use mayday_media::rtp::{Header, Packet};
use mayday_media::{Latch, PartyId, rtcp};
use mayday_srtp::Identity;

use crate::link::Link;
use crate::{Counters, Io, Kind, Rtcp, Transport};

pub(crate) struct Channel {
    pub link: Link,
    latch: Latch,
    path: rtcp::Path,
    reports: rtcp::Session,
    clock_rate: u32,
    datagram: Vec<u8>,
}

/// What came from the party.
pub(crate) enum Arrival<'a> {
    Media(Packet<'a>),
    Report { wants_key_frame: bool },
}

/// The first header of a stream, which differs from that of the party's other streams.
pub(crate) fn first_header(seed: u64, kind: Kind) -> Header {
    let bits = (seed.rotate_left(21 * kind as u32) | 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    Header {
        marker: false,
        payload_type: 0,
        // Far from wrapping, so that early loss can't confuse SRTP (RFC 3711 3.3.1).
        sequence: (bits >> 8) as u16 & 0x7fff,
        timestamp: (bits >> 16) as u32,
        ssrc: (bits >> 32) as u32,
    }
}

impl Channel {
    pub fn new(party: PartyId, kind: Kind, clock_rate: u32, seed: u64, now: u64) -> Self {
        Self {
            link: Link::new(party, kind),
            latch: Latch::default(),
            path: rtcp::Path::default(),
            reports: rtcp::Session::new(first_header(seed, kind).ssrc, seed, now),
            clock_rate,
            datagram: Vec::new(),
        }
    }

    pub fn configure(
        &mut self,
        remote: Option<SocketAddr>,
        transport: &Transport,
        identity: &Arc<Identity>,
        now: u64,
    ) {
        self.link.configure(remote, transport, identity);
        self.latch.signal(remote, now);
        let rtcp = transport.rtcp;
        (self.path).signal(remote, rtcp.address(), rtcp == Rtcp::Muxed, now);
    }

    pub fn is_open(&self) -> bool {
        self.latch.destination().is_some() && !self.link.awaits_keys()
    }

    /// Takes a packet that the link has opened. Only an agreed payload type can latch.
    pub fn admit<'a>(
        &mut self,
        source: SocketAddr,
        packet: &'a [u8],
        is_agreed: impl Fn(u8) -> bool,
        counters: &mut Counters,
        now: u64,
    ) -> Option<Arrival<'a>> {
        if rtcp::is_rtcp(packet) {
            match rtcp::Compound::parse(packet) {
                Ok(report) if self.path.admit(source, &self.latch, now) => {
                    self.reports.hear(&report, now);
                    let wants_key_frame = report.wants_key_frame();
                    return Some(Arrival::Report { wants_key_frame });
                }
                Ok(_) => counters.stray += 1,
                Err(_) => counters.malformed += 1,
            }
            return None;
        }
        match Packet::parse(packet) {
            Ok(packet)
                if is_agreed(packet.header.payload_type) && self.latch.admit(source, now) =>
            {
                self.reports.received(&packet.header, self.clock_rate, now);
                return Some(Arrival::Media(packet));
            }
            Ok(_) => counters.stray += 1,
            Err(_) => counters.malformed += 1,
        }
        None
    }

    pub fn send(&mut self, packet: &Packet, now: u64, io: &mut Io) {
        if let Some(to) = self.latch.destination() {
            (self.reports).sent(&packet.header, packet.payload.len(), self.clock_rate, now);
            self.datagram.clear();
            packet.write(&mut self.datagram);
            self.link.send(to, &self.datagram, io);
        }
    }

    pub fn tick(&mut self, now: u64, io: &mut Io) {
        self.link.wake(io);
        if self.reports.report(now, io.wall, &mut self.datagram) {
            self.send_report(io);
        }
    }

    /// Whether it could be asked for.
    pub fn ask_for_key_frame(&mut self, by_fir: bool, now: u64, io: &mut Io) -> bool {
        let asks = match by_fir {
            true => (self.reports).ask_for_full_intra(now, io.wall, &mut self.datagram),
            false => (self.reports).ask_for_key_frame(now, io.wall, &mut self.datagram),
        };
        if asks {
            self.send_report(io);
        }
        asks
    }

    pub fn goodbye(&mut self, now: u64, io: &mut Io) {
        self.reports.goodbye(now, io.wall, &mut self.datagram);
        self.send_report(io);
    }

    fn send_report(&mut self, io: &mut Io) {
        if let Some(to) = self.path.destination(&self.latch) {
            self.link.send(to, &self.datagram, io);
        }
    }
}
