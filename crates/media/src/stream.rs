//! What offer and answer agreed for one party's audio.

use std::net::SocketAddr;

use serde::{Deserialize, Serialize};

use crate::Codec;

/// RFC 3389. Senders use it whether or not it was agreed.
const COMFORT_NOISE: u8 = 13;

/// One party's audio, as negotiated. The default neither sends nor receives.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Stream {
    /// The address in the party's SDP.
    pub remote: Option<SocketAddr>,
    /// Payload types and their codecs. Any is accepted. The first is sent, until the party sends
    /// another codec. A codec that is listed twice is sent under its first number.
    pub formats: Vec<(u8, Codec)>,
    /// The payload type of `telephone-event` (RFC 4733).
    pub events_payload_type: Option<u8>,
    /// Those of `telephone-event` at further clock rates.
    pub other_events: Vec<u8>,
    /// Those of comfort noise (RFC 3389), beside the static one.
    pub comfort_noise: Vec<u8>,
    /// The milliseconds of audio that the party would like in a packet.
    pub ptime: Option<u16>,
    /// The most that it takes.
    pub maxptime: Option<u16>,
    /// Whether RTCP shares the RTP port (RFC 5761).
    pub rtcp_mux: bool,
    /// Where the party takes RTCP, if not on its next port (RFC 3605).
    pub rtcp: Option<SocketAddr>,
    /// Whether we send to the party.
    pub send: bool,
    /// Whether we take the party's audio and key presses.
    pub receive: bool,
}

impl Stream {
    pub(crate) fn codec(&self, payload_type: u8) -> Option<Codec> {
        self.formats
            .iter()
            .find_map(|&(number, codec)| (number == payload_type).then_some(codec))
    }

    /// The format to send to a party that sends `codec`.
    pub(crate) fn format_like(&self, codec: Codec) -> Option<(u8, Codec)> {
        let mut formats = self.formats.iter().copied();
        formats.find(|(_, agreed)| agreed.matches(codec))
    }

    pub(crate) fn is_event(&self, payload_type: u8) -> bool {
        self.events_payload_type == Some(payload_type) || self.other_events.contains(&payload_type)
    }

    pub(crate) fn is_comfort_noise(&self, payload_type: u8) -> bool {
        payload_type == COMFORT_NOISE || self.comfort_noise.contains(&payload_type)
    }
}
