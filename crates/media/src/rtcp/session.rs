//! When to report and what to say, and what the other end's reports tell.

use std::time::Duration;

use super::inbound::Inbound;
use super::packet::{self, Block, SenderInfo};
use super::{Compound, Quality, Reception, duration};
use crate::rtp::Header;
use crate::{TICK, scramble, tick_length, ticks};

/// Between two ends, the minimum is always the mean interval (RFC 3550 section 6.2).
const INTERVAL: u64 = ticks(Duration::from_secs(5));

/// Seconds from 1900 to 1970.
const NTP_EPOCH: u64 = 2_208_988_800;

/// The units in a second of a report's delay.
const DELAY_RATE: u32 = 65_536;

/// A sender report, known by the middle of its NTP time, and the tick when it went or came.
#[derive(Clone, Copy)]
struct Stamp {
    name: u32,
    tick: u64,
}

impl Stamp {
    fn new(ntp: u64, tick: u64) -> Self {
        let name = (ntp >> 16) as u32;
        Stamp { name, tick }
    }

    fn age(self, now: u64) -> Duration {
        TICK * u32::try_from(now - self.tick).unwrap_or(u32::MAX)
    }
}

#[derive(Clone, Copy)]
struct Sent {
    header: Header,
    clock_rate: u32,
    tick: u64,
}

/// The RTCP of one stream in both directions.
pub struct Session {
    pub(crate) inbound: Inbound,
    ssrc: u32,
    name: u64,
    random: u64,
    due_at: u64,
    /// The ticks of the last report and the one before it.
    reported_at: [Option<u64>; 2],
    sent: Option<Sent>,
    packets: u64,
    octets: u32,
    /// The latest sender reports, of which the other end may answer any.
    ours: [Option<Stamp>; 4],
    theirs: Option<(u32, Stamp)>,
    intra_requests: u8,
    heard_at: Option<u64>,
    outbound: Option<Reception>,
    round_trip: Option<Duration>,
}

impl Session {
    /// A session in which we send as `ssrc`. Streams with one `cname` are played in step.
    pub fn new(ssrc: u32, cname: u64, now: u64) -> Self {
        let mut session = Session {
            inbound: Inbound::default(),
            ssrc,
            name: scramble(!cname),
            random: cname ^ u64::from(ssrc),
            due_at: 0,
            reported_at: [None; 2],
            sent: None,
            packets: 0,
            octets: 0,
            ours: [None; 4],
            theirs: None,
            intra_requests: 0,
            heard_at: None,
            outbound: None,
            round_trip: None,
        };
        session.due_at = now + session.interval() / 2;
        session
    }

    /// From half to one and a half times the mean, so that reports do not fall into step.
    fn interval(&mut self) -> u64 {
        self.random = scramble(self.random);
        INTERVAL / 2 + self.random % INTERVAL
    }

    /// Notes an RTP packet that we sent.
    pub fn sent(&mut self, header: &Header, payload_len: usize, clock_rate: u32, now: u64) {
        self.sent = Some(Sent {
            header: *header,
            clock_rate,
            tick: now,
        });
        self.packets += 1;
        self.octets = self.octets.wrapping_add(payload_len as u32);
    }

    /// Notes an RTP packet from the party.
    pub fn received(&mut self, header: &Header, clock_rate: u32, now: u64) {
        if self.inbound.ssrc() == Some(header.ssrc) {
            self.inbound.sequence.record(header.sequence);
        } else {
            self.inbound.restart(header);
        }
        self.inbound.time(header.timestamp, clock_rate, now);
        self.heard_at = Some(now);
    }

    /// Takes RTCP from the party.
    pub fn hear(&mut self, compound: &Compound, now: u64) {
        self.heard_at = Some(now);
        for (ssrc, ntp) in compound.sender_reports() {
            if self.inbound.ssrc().is_none_or(|known| known == ssrc) {
                self.theirs = Some((ssrc, Stamp::new(ntp, now)));
            }
        }
        let block = compound.blocks().find(|block| block.ssrc == self.ssrc);
        if let Some((block, sent)) = block.zip(self.sent) {
            let in_flight = sent.header.sequence.wrapping_sub(block.highest as u16);
            let expected = self.packets.saturating_sub(in_flight.into());
            self.outbound = Some(Reception {
                loss_percent: f32::from(block.fraction_lost) * 100.0 / 256.0,
                lost: u64::try_from(block.lost).unwrap_or(0).min(expected),
                expected,
                jitter: duration(block.jitter, sent.clock_rate),
            });
            self.round_trip = self.round_trip_in(&block, now).or(self.round_trip);
        }
    }

    fn round_trip_in(&self, block: &Block, now: u64) -> Option<Duration> {
        let mut ours = self.ours.iter().flatten();
        let ours = ours.find(|ours| ours.name == block.last_report && ours.name != 0)?;
        // The answer came at some time in the tick that has begun.
        let age = ours.age(now) + TICK / 2;
        let held = duration(block.delay, DELAY_RATE);
        (held <= age + 2 * TICK).then(|| age.saturating_sub(held))
    }

    pub(crate) fn is_due(&self, now: u64) -> bool {
        now >= self.due_at
    }

    pub(crate) fn has_sent(&self) -> bool {
        self.sent.is_some() || self.reported_at[0].is_some()
    }

    pub(crate) fn ssrc(&self) -> u32 {
        self.ssrc
    }

    /// If a report is due, replaces `out` with it.
    pub fn report(&mut self, now: u64, wall: Duration, out: &mut Vec<u8>) -> bool {
        let due = self.is_due(now);
        if due {
            self.due_at = now + self.interval();
            self.write(now, wall, out);
        }
        due
    }

    /// If video has come, replaces `out` with a report and a request for a key frame (RFC 4585).
    pub fn ask_for_key_frame(&mut self, now: u64, wall: Duration, out: &mut Vec<u8>) -> bool {
        let Some(media) = self.inbound.ssrc() else {
            return false;
        };
        self.write(now, wall, out);
        packet::write_picture_loss(out, self.ssrc, media);
        true
    }

    /// The same by a full intra request (RFC 5104), for a sender that takes no other.
    pub fn ask_for_full_intra(&mut self, now: u64, wall: Duration, out: &mut Vec<u8>) -> bool {
        let Some(media) = self.inbound.ssrc() else {
            return false;
        };
        self.write(now, wall, out);
        packet::write_full_intra(out, self.ssrc, media, self.intra_requests);
        self.intra_requests = self.intra_requests.wrapping_add(1);
        true
    }

    /// Replaces `out` with a last report and a BYE.
    pub fn goodbye(&mut self, now: u64, wall: Duration, out: &mut Vec<u8>) {
        self.write(now, wall, out);
        packet::write_goodbye(out, self.ssrc);
    }

    fn write(&mut self, now: u64, wall: Duration, out: &mut Vec<u8>) {
        let (info, mut block) = (self.sender_info(now, wall), self.inbound.report());
        if let (Some(block), Some((ssrc, theirs))) = (&mut block, self.theirs)
            && block.ssrc == ssrc
        {
            // It came after the tick that it is stamped with, and the delay must not be overstated.
            let delay = theirs.age(now).saturating_sub(TICK);
            block.last_report = theirs.name;
            block.delay = (delay.as_secs_f64() * f64::from(DELAY_RATE)) as u32;
        }
        self.reported_at = [Some(now), self.reported_at[0]];
        out.clear();
        packet::write_report(out, self.ssrc, info, block);
        packet::write_name(out, self.ssrc, self.name);
    }

    /// We count as a sender until two reports have passed without RTP (section 6.4).
    fn sender_info(&mut self, now: u64, wall: Duration) -> Option<SenderInfo> {
        let sent = self
            .sent
            .filter(|sent| Some(sent.tick) > self.reported_at[1])?;
        let fraction = (u64::from(wall.subsec_nanos()) << 32) / 1_000_000_000;
        let ntp = wall.as_secs().wrapping_add(NTP_EPOCH) << 32 | fraction;
        self.ours.rotate_right(1);
        self.ours[0] = Some(Stamp::new(ntp, now));
        let since = ((now - sent.tick) as u32).wrapping_mul(tick_length(sent.clock_rate));
        Some(SenderInfo {
            ntp,
            timestamp: sent.header.timestamp.wrapping_add(since),
            packets: self.packets as u32,
            octets: self.octets,
        })
    }

    /// Loss, jitter and round trip.
    pub fn quality(&self) -> Quality {
        Quality {
            inbound: self.inbound.reception(),
            outbound: self.outbound,
            round_trip: self.round_trip,
        }
    }

    /// The tick of the latest packet given to [`received`](Self::received) or [`hear`](Self::hear).
    pub fn heard_at(&self) -> Option<u64> {
        self.heard_at
    }
}
