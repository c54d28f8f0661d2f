//! All the media of one call, without sockets or a clock.
//!
//! A [`Room`] joins the mixer to the wire: SRTP and DTLS for SIP legs, WebRTC for browsers, and
//! beside the audio, real-time text and relayed video. Its owner hands it each datagram with the
//! [`Port`] that it came to, calls [`Room::tick`] every 20 ms, and sends what comes out.
#![warn(missing_docs)]

mod agreed;
mod browser;
mod channel;
mod event;
mod leg;
mod link;
mod order;
mod room;
mod text;
mod video;
mod watch;

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use mayday_media::{PartyId, TICK};

pub use agreed::{Agreed, Kind, Rtcp, Text, Transport, Video};
pub use event::{Counters, Event, Heard, Quality};
pub use mayday_srtp::{Fingerprint, Identity, Key, KeyError, Keying, Role, Suite};
pub use mayday_webrtc::{Browser, OfferError};
pub use room::Room;

/// One of a party's sockets. A browser has only the audio's RTP port, for everything.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Port {
    /// Whose it is.
    pub party: PartyId,
    /// The stream that it is for.
    pub kind: Kind,
    /// Whether it is the second of the pair, which is for RTCP.
    pub is_rtcp: bool,
}

/// The time, and the way out.
pub struct Io<'a> {
    /// For the timers of handshakes. All else counts ticks, which a stalled node does not.
    pub now: Instant,
    /// The time since 1970, for RTCP.
    pub wall: Duration,
    /// Sends a datagram from a port.
    pub send: &'a mut dyn FnMut(Port, SocketAddr, &[u8]),
}

/// The ticks in so many milliseconds.
const fn ticks(milliseconds: u64) -> u64 {
    milliseconds / TICK.as_millis() as u64
}

/// What an RTP clock of this rate gains in so many ticks.
const fn clock(ticks: u64, rate: u32) -> u32 {
    (ticks * TICK.as_millis() as u64 * rate as u64 / 1000) as u32
}
