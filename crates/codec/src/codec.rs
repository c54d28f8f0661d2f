//! The codecs as SDP describes them, and what can be told of a payload without decoding it.

use serde::{Deserialize, Serialize};

use crate::amr::{self, Band};
use crate::{AmrFormat, MAX_PTIME, OpusFormat, opus};

/// The packet time where the party names none, in milliseconds.
const DEFAULT_PTIME: u16 = 20;

/// A voice codec, with the parameters agreed for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Codec {
    /// G.711 A-law.
    Pcma,
    /// G.711 µ-law.
    Pcmu,
    /// G.722 at 64 kbit/s.
    G722,
    /// Opus (RFC 7587), coded as mono wideband.
    Opus(OpusFormat),
    /// AMR (RFC 4867).
    Amr(AmrFormat),
    /// AMR-WB (RFC 4867).
    AmrWb(AmrFormat),
}

impl Codec {
    /// The two laws of G.711.
    pub const G711: [Codec; 2] = [Codec::Pcma, Codec::Pcmu];

    /// Opus as a browser offers it.
    pub const OPUS: Codec = Codec::Opus(OpusFormat::WITH_FEC);

    /// Every codec in this build, with the payload type to offer it under. Wideband comes first,
    /// and within a band the cheapest to run.
    pub fn offer() -> impl Iterator<Item = (u8, Codec)> {
        let all = [
            (9, Codec::G722),
            (96, Codec::AmrWb(AmrFormat::BANDWIDTH_EFFICIENT)),
            (97, Codec::AmrWb(AmrFormat::OCTET_ALIGNED)),
            (111, Codec::OPUS),
            (8, Codec::Pcma),
            (0, Codec::Pcmu),
            (98, Codec::Amr(AmrFormat::BANDWIDTH_EFFICIENT)),
            (99, Codec::Amr(AmrFormat::OCTET_ALIGNED)),
        ];
        all.into_iter()
            .filter(|(_, codec)| cfg!(feature = "amr") || codec.amr().is_none())
    }

    /// The codec that a party's `rtpmap` and `fmtp` describe, unless we cannot speak it so.
    pub fn from_sdp(
        name: &str,
        clock_rate: u32,
        channels: Option<u8>,
        fmtp: Option<&str>,
    ) -> Option<Codec> {
        let (_, codec) = Codec::offer().find(|(_, codec)| {
            codec.name().eq_ignore_ascii_case(name) && codec.clock_rate() == clock_rate
        })?;
        if !(1..=codec.channels().unwrap_or(1)).contains(&channels.unwrap_or(1)) {
            return None;
        }
        let fmtp = fmtp.unwrap_or_default();
        Some(match codec {
            Codec::Pcma | Codec::Pcmu | Codec::G722 => codec,
            Codec::Opus(_) => Codec::Opus(OpusFormat::parse(fmtp)),
            Codec::Amr(_) => Codec::Amr(AmrFormat::parse(Band::Narrow, fmtp)?),
            Codec::AmrWb(_) => Codec::AmrWb(AmrFormat::parse(Band::Wide, fmtp)?),
        })
    }

    /// The codec that a payload type means without an `rtpmap`.
    pub fn from_payload_type(payload_type: u8) -> Option<Codec> {
        let mut codecs = Codec::offer().map(|(_, codec)| codec);
        codecs.find(|codec| codec.static_payload_type() == Some(payload_type))
    }

    /// The payload type that means this codec without an `rtpmap` (RFC 3551 section 6).
    pub const fn static_payload_type(self) -> Option<u8> {
        match self {
            Codec::Pcma => Some(8),
            Codec::Pcmu => Some(0),
            Codec::G722 => Some(9),
            Codec::Opus(_) | Codec::Amr(_) | Codec::AmrWb(_) => None,
        }
    }

    /// The encoding name in an `rtpmap`.
    pub const fn name(self) -> &'static str {
        match self {
            Codec::Pcma => "PCMA",
            Codec::Pcmu => "PCMU",
            Codec::G722 => "G722",
            Codec::Opus(_) => "opus",
            Codec::Amr(_) => "AMR",
            Codec::AmrWb(_) => "AMR-WB",
        }
    }

    /// RTP timestamp units in a second. G.722's are not its samples (RFC 3551 section 4.5.2).
    pub const fn clock_rate(self) -> u32 {
        match self {
            Codec::Pcma | Codec::Pcmu | Codec::G722 | Codec::Amr(_) => 8000,
            Codec::AmrWb(_) => 16_000,
            Codec::Opus(_) => 48_000,
        }
    }

    /// Samples a second, into an encoder and out of a decoder.
    pub const fn sample_rate(self) -> u32 {
        match self {
            Codec::Pcma | Codec::Pcmu | Codec::Amr(_) => 8000,
            Codec::G722 | Codec::Opus(_) | Codec::AmrWb(_) => 16_000,
        }
    }

    /// The channels to write in an `rtpmap`. Opus always says two (RFC 7587 section 7).
    pub const fn channels(self) -> Option<u8> {
        match self {
            Codec::Opus(_) => Some(2),
            _ => None,
        }
    }

    /// Our `fmtp` for this codec, in an offer or an answer.
    pub fn fmtp(self) -> Option<String> {
        match self {
            Codec::Pcma | Codec::Pcmu | Codec::G722 => None,
            Codec::Opus(_) => Some(opus::FMTP.to_owned()),
            Codec::Amr(format) | Codec::AmrWb(format) => Some(format.fmtp()),
        }
    }

    /// Whether payloads of the two are laid out alike, so that one may answer the other.
    pub fn matches(self, other: Codec) -> bool {
        let packing = |codec: Codec| codec.amr().map(|(_, format)| format.is_octet_aligned());
        std::mem::discriminant(&self) == std::mem::discriminant(&other)
            && packing(self) == packing(other)
    }

    /// The milliseconds of audio to put in each packet: the longest that the codec can make within
    /// the party's `ptime` and `maxptime`, or else its shortest.
    pub fn packet_time(self, ptime: Option<u16>, maxptime: Option<u16>) -> u16 {
        let named = |time: Option<u16>| time.filter(|&time| time > 0);
        let wanted = named(ptime).unwrap_or(DEFAULT_PTIME);
        let most = wanted.min(named(maxptime).unwrap_or(u16::MAX));
        let (step, longest) = match self {
            Codec::Pcma | Codec::Pcmu | Codec::G722 => (10, 120),
            Codec::Opus(_) if most < 20 => (10, 10),
            Codec::Opus(_) => (20, 60),
            Codec::Amr(_) | Codec::AmrWb(_) => (20, 120),
        };
        (most / step * step).clamp(step, longest)
    }

    /// How many samples a payload decodes to, unless it is malformed or over [`MAX_PTIME`].
    pub fn samples_in(self, payload: &[u8]) -> Option<usize> {
        let samples = match self {
            _ if payload.is_empty() => 0,
            Codec::Pcma | Codec::Pcmu => payload.len(),
            Codec::G722 => 2 * payload.len(),
            Codec::Opus(_) => opus::Packet::parse(payload)?.samples(),
            Codec::Amr(format) => amr::samples_in(Band::Narrow, format, payload)?,
            Codec::AmrWb(format) => amr::samples_in(Band::Wide, format, payload)?,
        };
        let most = usize::from(MAX_PTIME) * self.sample_rate() as usize / 1000;
        (samples <= most).then_some(samples)
    }

    pub(crate) const fn amr(self) -> Option<(Band, AmrFormat)> {
        match self {
            Codec::Amr(format) => Some((Band::Narrow, format)),
            Codec::AmrWb(format) => Some((Band::Wide, format)),
            _ => None,
        }
    }
}
