//! What offer and answer agreed for one party's audio.

use std::net::SocketAddr;

use serde::{Deserialize, Serialize};

use crate::Codec;

/// One party's audio, as negotiated. The default neither sends nor receives.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stream {
    /// The address in the party's SDP.
    pub remote: Option<SocketAddr>,
    /// Payload types and their codecs. Any is accepted. The first is sent, until the party sends
    /// another.
    pub formats: Vec<(u8, Codec)>,
    /// The payload type of `telephone-event` (RFC 4733).
    pub events_payload_type: Option<u8>,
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
}
