//! RTP, codecs, the jitter buffer and the mixer, without sockets or a clock.
//!
//! A [`Conference`] holds the audio of one call. Once every [`TICK`] its owner hands it the
//! datagrams that have arrived, then calls [`Conference::tick`] and sends what comes out. Time is
//! the count of those calls.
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
//! });
//! call.set_routing(vehicle, Routing::Mixed);
//!
//! let mut sent = Vec::new();
//! call.tick(|_, to, packet| sent.push((to.port(), packet.len())));
//! assert_eq!(sent, [(4000, 172)]);
//! ```
#![warn(missing_docs)]

mod clip;
mod codec;
mod conference;
mod keys;
mod latch;
mod limiter;
mod playout;
mod receiver;
pub mod rtp;
mod sender;
mod sequence;
mod stream;

use std::time::Duration;

pub use clip::Clip;
pub use codec::Codec;
pub use conference::{Conference, Event, PartyId, Routing};
pub use receiver::Stats;
pub use stream::Stream;

/// The audio in each packet sent, and the time between calls to [`Conference::tick`].
pub const TICK: Duration = Duration::from_millis(20);

/// Samples a second in the mixer.
const RATE: u32 = 8000;

/// Samples in a tick.
const FRAME: usize = samples(TICK.as_millis() as usize);

type Frame = [i16; FRAME];

const fn samples(milliseconds: usize) -> usize {
    milliseconds * RATE as usize / 1000
}

const fn ticks(time: Duration) -> u64 {
    (time.as_millis() / TICK.as_millis()) as u64
}

fn duration(samples: usize) -> Duration {
    Duration::from_micros(samples as u64 * 1_000_000 / u64::from(RATE))
}
