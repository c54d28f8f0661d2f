//! RTCP (RFC 3550 section 6) for one stream between two ends, whatever its media.
//!
//! Each `now` is a count of ticks, and each `wall` is the time since 1970.

mod inbound;
mod packet;
mod path;
mod session;

use std::time::Duration;

use serde::{Deserialize, Serialize};

pub use self::packet::{Compound, Error, is_rtcp};
pub use self::path::Path;
pub use self::session::Session;

/// How well a stream is getting through.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Quality {
    /// The party's packets, as we receive them.
    pub inbound: Option<Reception>,
    /// Ours, as the party reports them.
    pub outbound: Option<Reception>,
    /// There and back, once the party has answered a sender report.
    pub round_trip: Option<Duration>,
}

/// One direction of a stream, at its receiver.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Reception {
    /// The share of packets lost in the last few seconds.
    pub loss_percent: f32,
    /// Packets lost since the stream began.
    pub lost: u64,
    /// Packets that should have come since then.
    pub expected: u64,
    /// The mean change in transit time from one packet to the next (section 6.4.1).
    pub jitter: Duration,
}

fn duration(units: u32, clock_rate: u32) -> Duration {
    Duration::from_micros(u64::from(units) * 1_000_000 / u64::from(clock_rate.max(1)))
}
