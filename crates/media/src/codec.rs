//! The voice codecs, and the only module that names their library.

use audio_codec_algorithms::{decode_alaw, decode_ulaw, encode_alaw, encode_ulaw};
use serde::{Deserialize, Serialize};

/// A voice codec.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Codec {
    /// G.711 A-law.
    Pcma,
    /// G.711 µ-law.
    Pcmu,
}

impl Codec {
    /// Every codec, in the order to offer them.
    pub const ALL: [Codec; 2] = [Codec::Pcma, Codec::Pcmu];

    /// The encoding name in an SDP `rtpmap`.
    pub const fn name(self) -> &'static str {
        match self {
            Codec::Pcma => "PCMA",
            Codec::Pcmu => "PCMU",
        }
    }

    /// RTP timestamp units in a second.
    pub const fn clock_rate(self) -> u32 {
        match self {
            Codec::Pcma | Codec::Pcmu => 8000,
        }
    }

    /// The payload type that means this codec without an `rtpmap` (RFC 3551 section 6).
    pub const fn static_payload_type(self) -> Option<u8> {
        match self {
            Codec::Pcma => Some(8),
            Codec::Pcmu => Some(0),
        }
    }

    /// The codec that an `rtpmap` names, in any letter case.
    pub fn from_name(name: &str, clock_rate: u32) -> Option<Codec> {
        Codec::ALL.into_iter().find(|codec| {
            codec.name().eq_ignore_ascii_case(name) && codec.clock_rate() == clock_rate
        })
    }

    /// Appends the encoding of `samples` to `payload`.
    pub fn encode(self, samples: &[i16], payload: &mut Vec<u8>) {
        let samples = samples.iter().copied();
        match self {
            Codec::Pcma => payload.extend(samples.map(encode_alaw)),
            Codec::Pcmu => payload.extend(samples.map(encode_ulaw)),
        }
    }

    /// Appends the audio in `payload` to `samples`.
    pub fn decode(self, payload: &[u8], samples: &mut Vec<i16>) {
        let codes = payload.iter().copied();
        match self {
            Codec::Pcma => samples.extend(codes.map(decode_alaw)),
            Codec::Pcmu => samples.extend(codes.map(decode_ulaw)),
        }
    }

    /// How many samples `payload` decodes to.
    pub(crate) fn samples_in(self, payload: &[u8]) -> usize {
        match self {
            Codec::Pcma | Codec::Pcmu => payload.len(),
        }
    }
}
