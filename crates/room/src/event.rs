//! What a room tells its call, and what it counts.

use mayday_media::PartyId;
use serde::{Deserialize, Serialize};

/// Something that happened in a room.
#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    /// The party pressed a key.
    Key(PartyId, char),
    /// A clip that does not repeat has been sent to its end.
    Played(PartyId),
    /// A browser can hear and be heard.
    Connected(PartyId),
    /// A browser has gone, or never came. This is final.
    Lost(PartyId),
    /// The DTLS handshake of a SIP leg's audio has not succeeded, so no audio flows.
    Insecure(PartyId),
    /// No stream has brought anything for the time-out, from a party that agreed to send audio.
    Stopped(PartyId, Heard),
    /// A party that had stopped is heard again, or has new SDP.
    Resumed(PartyId),
    /// The party's audio has become better or worse.
    Quality(PartyId, Quality),
    /// The party typed this. U+0008 erases, `\n` ends a line and U+FFFD stands for lost text.
    Text(PartyId, String),
    /// Whether the party's video is now arriving.
    Camera(PartyId, bool),
}

impl Event {
    /// The party that it happened to.
    pub fn party(&self) -> PartyId {
        match *self {
            Self::Key(party, _)
            | Self::Played(party)
            | Self::Connected(party)
            | Self::Lost(party)
            | Self::Insecure(party)
            | Self::Stopped(party, _)
            | Self::Resumed(party)
            | Self::Quality(party, _)
            | Self::Text(party, _)
            | Self::Camera(party, _) => party,
        }
    }
}

/// The most that has ever come from a party.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Heard {
    /// Not a packet.
    #[default]
    Nothing,
    /// Media, but no reports.
    Rtp,
    /// Reports, which go on through silence.
    Rtcp,
}

/// How a party's audio has been arriving.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Quality {
    /// The share of its packets that did not come, of late.
    pub loss_percent: f32,
    /// The variation in their delay (RFC 3550 6.4.1).
    pub jitter_ms: u32,
    /// Unknown unless the party sends RTCP.
    pub round_trip_ms: Option<u32>,
}

/// Packets that were dropped, by cause.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counters {
    /// From another source than the party's, or of a kind that was not agreed.
    pub stray: u64,
    /// Too late to be used.
    pub late: u64,
    /// Unreadable.
    pub malformed: u64,
    /// Not made with the stream's key.
    pub unauthentic: u64,
    /// Seen before.
    pub replayed: u64,
}

impl Counters {
    /// Each count with its name.
    pub fn by_cause(&self) -> [(&'static str, u64); 5] {
        [
            ("stray", self.stray),
            ("late", self.late),
            ("malformed", self.malformed),
            ("unauthentic", self.unauthentic),
            ("replayed", self.replayed),
        ]
    }
}

impl std::ops::AddAssign for Counters {
    fn add_assign(&mut self, more: Self) {
        self.stray += more.stray;
        self.late += more.late;
        self.malformed += more.malformed;
        self.unauthentic += more.unauthentic;
        self.replayed += more.replayed;
    }
}
