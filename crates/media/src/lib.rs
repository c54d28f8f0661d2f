//! RTP, RTCP, the jitter buffer and the mixer, without sockets or a clock.
//!
//! A [`Conference`] holds the audio of one call. Once every [`TICK`] its owner hands it the
//! datagrams that have arrived, then calls [`Conference::tick`] and [`Conference::report`] and
//! sends what comes out. Time is the count of ticks.
//!
//! ```
//! use mayday_media::{Codec, Conference, PartyId, Routing, Stream};
//!
//! let (mut call, vehicle) = (Conference::new(), PartyId(1));
//! call.join(vehicle, 112);
//! call.configure(vehicle, Stream {
//!     remote: "127.0.0.1:4000".parse().ok(),
//!     formats: vec![(8, Codec::Pcma)],
//!     events_payload_type: Some(101),
//!     send: true,
//!     receive: true,
//!     ..Stream::default()
//! });
//! call.set_routing(vehicle, Routing::Mixed);
//!
//! let mut sent = Vec::new();
//! call.tick(|_, to, packet| sent.push((to.port(), packet.len())));
//! assert_eq!(sent, [(4000, 172)]);
//! ```
#![warn(missing_docs)]

mod activity;
mod clip;
mod conference;
mod keys;
mod latch;
mod limiter;
mod mix;
mod party;
mod playout;
mod receiver;
pub mod rtcp;
pub mod rtp;
mod sender;
mod sequence;
mod stream;

use std::time::Duration;

pub use clip::Clip;
pub use conference::{Conference, Event, PartyId, Routing, Voice};
pub use latch::Latch;
pub use mayday_codec::{Codec, Decoder, Encoder};
pub use receiver::Stats;
pub use stream::Stream;

/// The time between calls to [`Conference::tick`].
pub const TICK: Duration = Duration::from_millis(20);

/// Samples a second in narrowband. Lengths of time are counted in these, whatever the band.
const RATE: u32 = 8000;

/// Narrowband samples in a tick.
const FRAME: usize = samples(TICK.as_millis() as usize);

/// Wideband samples in a tick.
const WIDE_FRAME: usize = 2 * FRAME;

/// A tick of audio in either band. Narrowband fills the first half.
type Frame = [i16; WIDE_FRAME];

/// How many of a codec's samples last as long as a narrowband one.
const fn scale(codec: Codec) -> usize {
    (codec.sample_rate() / RATE) as usize
}

/// Timestamp units in a tick.
const fn tick_length(clock_rate: u32) -> u32 {
    clock_rate / ticks(Duration::from_secs(1)) as u32
}

const fn samples(milliseconds: usize) -> usize {
    milliseconds * RATE as usize / 1000
}

const fn ticks(time: Duration) -> u64 {
    (time.as_millis() / TICK.as_millis()) as u64
}

fn duration(samples: usize) -> Duration {
    Duration::from_micros(samples as u64 * 1_000_000 / u64::from(RATE))
}

/// One step of SplitMix64, so that seeds close together give unrelated numbers.
fn scramble(seed: u64) -> u64 {
    let bits = seed.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ bits >> 31
}
