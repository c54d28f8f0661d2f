//! Loss and jitter of the stream that we receive.

use super::packet::Block;
use super::{Reception, duration};
use crate::rtp::Header;
use crate::sequence::Sequence;
use crate::tick_length;

/// A change in transit time of more seconds than this is a jump of the sender's clock.
const MAX_STEP: i64 = 3;

#[derive(Clone, Copy)]
struct Arrival {
    timestamp: u32,
    tick: u64,
    /// How long before the tick it is taken to have come, in timestamp units.
    early: i64,
}

#[derive(Clone, Copy, Default)]
struct Counts {
    lost: u64,
    expected: u64,
}

impl Counts {
    fn loss_since(self, earlier: Counts) -> f32 {
        let expected = (self.expected - earlier.expected).max(1);
        self.lost.saturating_sub(earlier.lost) as f32 / expected as f32
    }
}

#[derive(Default)]
pub(crate) struct Inbound {
    pub sequence: Sequence,
    ssrc: Option<u32>,
    /// What was lost under earlier SSRCs.
    lost_before: u64,
    /// At the last report, and at the one before it.
    reported: [Counts; 2],
    clock_rate: u32,
    last: Option<Arrival>,
    /// In sixteenths of a timestamp unit.
    jitter: u64,
}

impl Inbound {
    pub fn ssrc(&self) -> Option<u32> {
        self.ssrc
    }

    /// Begins a new run of numbers and timestamps with this packet.
    pub fn restart(&mut self, header: &Header) {
        if self.ssrc.replace(header.ssrc) != Some(header.ssrc) {
            self.lost_before = self.sequence.lost();
        }
        self.sequence.restart(header.sequence);
        self.last = None;
    }

    /// Updates the jitter (RFC 3550 appendix A.8). Arrivals are only known to the tick, so a packet
    /// that could have taken just as long as the one before is taken to have done so.
    pub fn time(&mut self, timestamp: u32, clock_rate: u32, tick: u64) {
        if clock_rate != self.clock_rate {
            self.jitter = self.jitter * u64::from(clock_rate) / u64::from(self.clock_rate.max(1));
            (self.clock_rate, self.last) = (clock_rate, None);
        }
        let length = i64::from(tick_length(clock_rate));
        let mut early = length / 2;
        if let Some(last) = self.last {
            let sent = i64::from(timestamp.wrapping_sub(last.timestamp).cast_signed());
            let step = (tick - last.tick).cast_signed() * length - sent;
            early = (last.early + step).clamp(0, length);
            if step.abs() <= MAX_STEP * i64::from(clock_rate) {
                let change = if early == last.early + step { 0 } else { step };
                self.jitter = self.jitter + change.unsigned_abs() - (self.jitter + 8) / 16;
            }
        }
        self.last = Some(Arrival {
            timestamp,
            tick,
            early,
        });
    }

    fn counts(&self) -> Counts {
        Counts {
            lost: self.sequence.lost(),
            expected: self.sequence.expected(),
        }
    }

    pub(super) fn reception(&self) -> Option<Reception> {
        let counts = self.counts();
        self.ssrc.map(|_| Reception {
            loss_percent: 100.0 * counts.loss_since(self.reported[1]),
            lost: counts.lost,
            expected: counts.expected,
            jitter: duration((self.jitter / 16) as u32, self.clock_rate),
        })
    }

    /// The block for a report, less its times, if anything has come since the last (section 6.4).
    pub(super) fn report(&mut self) -> Option<Block> {
        let (counts, last) = (self.counts(), self.reported[0]);
        self.reported = [counts, last];
        let lost = counts.lost.saturating_sub(self.lost_before);
        Some(Block {
            ssrc: self.ssrc.filter(|_| counts.expected > last.expected)?,
            fraction_lost: (256.0 * counts.loss_since(last)) as u8,
            lost: lost.try_into().unwrap_or(i32::MAX),
            highest: self.sequence.extended(),
            jitter: (self.jitter / 16) as u32,
            last_report: 0,
            delay: 0,
        })
    }
}
