//! Offer and answer (RFC 3264) for one stream each of audio, real-time text and video. Every other
//! stream is declined, in its place.

mod answer;
mod audio;
mod keying;
mod negotiation;
mod offer;
mod precondition;
mod read;
mod text;
mod video;
mod write;

use std::net::{IpAddr, SocketAddr};

use mayday_codec::Codec;
use mayday_srtp::{Fingerprint, Keying};
use serde::{Deserialize, Serialize};

pub(crate) use keying::Protection;
pub(crate) use negotiation::Negotiation;
pub(crate) use precondition::Preconditions;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Medium {
    Audio,
    Text,
    Video,
}

/// The media side of a leg. Without one, a leg has only the audio port that it was set up with,
/// and no DTLS.
pub trait Ports {
    /// Where we take RTP of this medium from a peer of that address's family. Asking twice gives
    /// the same port.
    fn port(&mut self, medium: Medium, peer: Option<IpAddr>) -> Option<SocketAddr>;
    fn fingerprint(&self) -> Fingerprint;
}

/// One RTP payload format.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Format {
    pub payload_type: u8,
    pub name: String,
    pub clock_rate: u32,
    /// Its `a=fmtp`. Once agreed, the peer's.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub parameters: String,
}

impl Format {
    fn new(payload_type: u8, name: &str, clock_rate: u32) -> Self {
        Self {
            payload_type,
            name: name.to_owned(),
            clock_rate,
            parameters: String::new(),
        }
    }

    fn with(self, parameters: impl Into<String>) -> Self {
        Self {
            parameters: parameters.into(),
            ..self
        }
    }

    /// A codec as we offer it under this number.
    pub fn of(payload_type: u8, codec: Codec) -> Self {
        Self::new(payload_type, codec.name(), codec.clock_rate())
            .with(codec.fmtp().unwrap_or_default())
    }

    /// `None` unless it is audio in a form that we speak.
    pub fn codec(&self) -> Option<Codec> {
        Codec::from_sdp(&self.name, self.clock_rate, None, Some(&self.parameters))
    }

    /// One `name=value` of the `a=fmtp`. A name alone has an empty value.
    fn parameter(&self, name: &str) -> Option<&str> {
        self.parameters.split(';').find_map(|pair| {
            let (key, value) = pair.split_once('=').unwrap_or((pair, ""));
            key.trim().eq_ignore_ascii_case(name).then(|| value.trim())
        })
    }

    fn is(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name)
    }
}

/// What both sides have agreed. A call may have text and no audio.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Agreed {
    #[serde(flatten)]
    pub audio: Option<Audio>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub text: Option<Box<Text>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub video: Option<Box<Video>>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Audio {
    #[serde(flatten)]
    pub path: Path,
    /// Never empty; the first is the one to send.
    pub formats: Vec<Format>,
    pub events_payload_type: Option<u8>,
    /// Further numbers that key presses may come under: at other clock rates, or as we offered them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub other_events: Vec<u8>,
    /// The peer's numbers for comfort noise (RFC 3389). We never list it ourselves, since that
    /// invites silence suppression (RFC 6881 ED-73), but some send it anyway.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub comfort_noise: Vec<u8>,
    /// The milliseconds in a packet that the peer would like, and the most that it takes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ptime: Option<u16>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_ptime: Option<u16>,
}

/// Real-time text (RFC 4103).
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Text {
    pub path: Path,
    pub t140: u8,
    pub red: Option<u8>,
    /// The most characters a second that the peer takes.
    pub cps: Option<u16>,
}

/// H.264 (RFC 6184).
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Video {
    pub path: Path,
    pub format: Format,
    /// How the peer can be asked for a key frame (RFC 4585, RFC 5104).
    pub pli: bool,
    pub fir: bool,
}

/// How one stream's packets travel.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Path {
    /// Unknown if the peer gave no address that can be sent to.
    pub remote: Option<SocketAddr>,
    pub send: bool,
    pub receive: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub rtcp: Rtcp,
    #[serde(default, skip_serializing_if = "is_default")]
    pub keying: Keying,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Rtcp {
    #[default]
    NextPort,
    /// RFC 3605.
    At(SocketAddr),
    /// RFC 5761.
    Muxed,
    /// RFC 3556.
    Off,
}

/// The streams beside audio that we would like a leg to have.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Wishes {
    pub text: bool,
    /// We would show the peer another leg's pictures, which come in this format.
    pub video: Option<Format>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum SdpError {
    #[error("the session description can't be read")]
    Unreadable,
    #[error("the session description has no audio or text in a form that we speak")]
    Unusable,
}

/// The address in a description, which says whether to meet its sender by IPv4 or IPv6.
pub fn address_in(sdp: &[u8]) -> Option<IpAddr> {
    let mut lines = sdp.split(|byte| b"\r\n".contains(byte));
    let line = lines.find_map(|line| line.trim_ascii().strip_prefix(b"c="))?;
    read::ip(std::str::from_utf8(line).ok()?.split_whitespace().nth(2)?)
}

impl Agreed {
    fn path(&self, medium: Medium) -> Option<&Path> {
        match medium {
            Medium::Audio => self.audio.as_ref().map(|audio| &audio.path),
            Medium::Text => self.text.as_ref().map(|text| &text.path),
            Medium::Video => self.video.as_ref().map(|video| &video.path),
        }
    }

    fn path_mut(&mut self, medium: Medium) -> Option<&mut Path> {
        match medium {
            Medium::Audio => self.audio.as_mut().map(|audio| &mut audio.path),
            Medium::Text => self.text.as_mut().map(|text| &mut text.path),
            Medium::Video => self.video.as_mut().map(|video| &mut video.path),
        }
    }

    fn remove(&mut self, medium: Medium) {
        match medium {
            Medium::Audio => self.audio = None,
            Medium::Text => self.text = None,
            Medium::Video => self.video = None,
        }
    }
}

impl Medium {
    fn name(self) -> &'static str {
        match self {
            Self::Audio => "audio",
            Self::Text => "text",
            Self::Video => "video",
        }
    }
}

/// Keeps what a plain call does not use out of its snapshot.
pub(crate) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
