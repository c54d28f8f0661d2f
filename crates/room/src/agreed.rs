//! What offer and answer agreed for one leg.

use std::net::SocketAddr;

use mayday_media::Stream;
use mayday_srtp::Keying;
use serde::{Deserialize, Serialize};

/// What a stream carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    /// Voice and key presses.
    Audio,
    /// Real-time text.
    Text,
    /// H.264.
    Video,
}

/// All of a leg's streams. The default neither sends nor receives.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Agreed {
    /// The audio.
    pub audio: Stream,
    /// How the audio travels.
    pub transport: Transport,
    /// The text, if both sides took it.
    pub text: Option<Text>,
    /// The video, if both sides took it.
    pub video: Option<Video>,
}

/// How one stream travels.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Transport {
    /// Where its RTCP goes.
    pub rtcp: Rtcp,
    /// How it is protected.
    pub keying: Keying,
}

/// Where a peer takes RTCP.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Rtcp {
    /// On the port after its RTP port (RFC 3550 11).
    #[default]
    NextPort,
    /// Where `a=rtcp` says (RFC 3605).
    At(SocketAddr),
    /// On its RTP port (RFC 5761).
    Muxed,
    /// Nowhere: it has given RTCP no bandwidth (RFC 3556 2).
    Off,
}

/// A stream of real-time text (RFC 4103).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Text {
    /// The address in the party's SDP.
    pub remote: Option<SocketAddr>,
    /// How it travels.
    pub transport: Transport,
    /// Whether we send to the party.
    pub send: bool,
    /// Whether we take the party's text.
    pub receive: bool,
    /// The payload type of `t140`.
    pub t140: u8,
    /// The payload type of `red`.
    pub red: Option<u8>,
    /// The characters a second that the party can take, if it said.
    pub cps: Option<u16>,
}

/// A stream of H.264 (RFC 6184).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Video {
    /// The address in the party's SDP.
    pub remote: Option<SocketAddr>,
    /// How it travels.
    pub transport: Transport,
    /// Whether we send to the party.
    pub send: bool,
    /// Whether we take the party's video.
    pub receive: bool,
    /// The payload type of `H264`.
    pub payload_type: u8,
    /// Whether the party takes fragments: `packetization-mode=1`.
    pub fragments: bool,
    /// The party's `sprop-parameter-sets`, as written.
    pub parameter_sets: Option<String>,
    /// Whether it takes Picture Loss Indications (RFC 4585 6.3.1).
    pub pli: bool,
    /// Whether it takes Full Intra Requests (RFC 5104 4.3.1).
    pub fir: bool,
}
