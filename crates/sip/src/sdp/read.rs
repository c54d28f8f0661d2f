//! A peer's session description, read so that a fault in one line costs no other (RFC 8866).

use std::fmt::Write;
use std::net::{IpAddr, SocketAddr};

use mayday_srtp::Keying;
use sdp_types::{Attribute, Media, Session};

use super::{Format, Medium, Path, Rtcp, SdpError};

pub(super) const MAX_STREAMS: usize = 32;
const MAX_LINES: usize = 2048;
/// Room for a camera's parameter sets. Some values are written back, and kept in snapshots.
const MAX_LINE: usize = 2048;

pub(super) struct Description(Session);

/// One `m=` line with all that applies to it.
#[derive(Clone, Copy)]
pub(super) struct Section<'a> {
    session: &'a Session,
    media: &'a Media,
}

impl Description {
    /// The library refuses a whole description for one faulty line, so it is given only sound ones.
    pub fn read(sdp: &[u8]) -> Result<Self, SdpError> {
        let mut kept = String::from("v=0\r\no=- 0 0 IN IP4 0.0.0.0\r\ns=-\r\nt=0 0\r\n");
        let (mut streams, mut has_address) = (0, false);
        let text = String::from_utf8_lossy(sdp);
        let lines = text.split(['\r', '\n']);
        let fields = lines.filter_map(|line| line.trim().split_once('='));
        for (kind, value) in fields.take(MAX_LINES) {
            let is_sound = value.len() <= MAX_LINE
                && !value.contains(|c: char| c.is_control() && !c.is_whitespace());
            let words: Vec<&str> = value.split_whitespace().filter(|_| is_sound).collect();
            let value = match (kind, words.as_slice()) {
                ("m", _) if streams == MAX_STREAMS => return Err(SdpError::Unreadable),
                ("m", _) => {
                    (streams, has_address) = (streams + 1, false);
                    media_line(&words)
                }
                ("c", [_, _, address]) if !has_address => {
                    has_address = true;
                    format!("IN IP4 {address}")
                }
                ("a", [word, ..]) if word.starts_with(char::is_alphabetic) => words.join(" "),
                ("b", [word]) if streams > 0 && is_bandwidth(word) => (*word).to_owned(),
                _ => continue,
            };
            let _ = write!(kept, "{kind}={value}\r\n");
        }
        let session = Session::parse(kept.as_bytes());
        session.map(Self).map_err(|_| SdpError::Unreadable)
    }

    pub fn sections(&self) -> impl Iterator<Item = Section<'_>> {
        let session = &self.0;
        let section = move |media| Section { session, media };
        session.medias.iter().map(section)
    }
}

impl<'a> Section<'a> {
    pub fn is(self, medium: Medium) -> bool {
        self.media.media.eq_ignore_ascii_case(medium.name())
    }

    pub fn is_disabled(self) -> bool {
        self.media.port == 0
    }

    pub fn protocol(self) -> &'a str {
        &self.media.proto
    }

    /// The `m=` line that declines this one (RFC 3264 6).
    pub fn declined(self) -> String {
        let Media {
            media, proto, fmt, ..
        } = self.media;
        format!("{media} 0 {proto} {fmt}")
    }

    /// The values of the stream's own attributes of this name.
    pub fn values(self, name: &'a str) -> impl Iterator<Item = &'a str> {
        values(&self.media.attributes, name)
    }

    /// The stream's own values, or else the session's.
    pub fn inherited(self, name: &'a str) -> impl Iterator<Item = &'a str> {
        match self.has(name) {
            true => values(&self.media.attributes, name),
            false => values(&self.session.attributes, name),
        }
    }

    pub fn has(self, name: &'a str) -> bool {
        self.values(name).next().is_some()
    }

    /// What follows this payload type in each attribute of this name.
    pub fn about(self, name: &'a str, payload_type: u8) -> impl Iterator<Item = &'a str> {
        self.values(name).filter_map(move |value| {
            let (number, rest) = value.split_once(' ')?;
            (number == "*" || number.parse() == Ok(payload_type)).then_some(rest)
        })
    }

    pub fn bandwidth(self, kind: &str) -> Option<u64> {
        let mut lines = self.media.bandwidths.iter();
        Some(lines.find(|line| line.bwtype == kind)?.bandwidth)
    }

    /// The payload types, each once, in the peer's order.
    pub fn numbers(self) -> impl Iterator<Item = u8> {
        let mut seen = [false; 128];
        let words = self.media.fmt.split_whitespace();
        words
            .filter_map(|word| word.parse::<u8>().ok())
            .filter(move |number| {
                let was_seen = seen.get_mut(usize::from(*number));
                was_seen.is_some_and(|was_seen| !std::mem::replace(was_seen, true))
            })
    }

    /// The formats that have one channel. `implied` names those that have no `rtpmap`.
    pub fn formats(self, implied: impl Fn(u8) -> Option<Format>) -> Vec<Format> {
        let format = |number| {
            let format = match self.about("rtpmap", number).next() {
                Some(encoding) => mapped(number, encoding)?,
                None => implied(number)?,
            };
            Some(match self.about("fmtp", number).next() {
                Some(parameters) => format.with(parameters),
                None => format,
            })
        };
        self.numbers().filter_map(format).collect()
    }

    pub fn ip(self) -> Option<IpAddr> {
        let own = self.media.connections.first();
        ip(&own.or(self.session.connection.as_ref())?.connection_address)
    }

    /// Where and whether packets go, before any keying.
    pub fn path(self) -> Path {
        let mut attributes = self.media.attributes.iter().chain(&self.session.attributes);
        let (send, receive) = attributes
            .find_map(|line| direction(&line.attribute))
            .unwrap_or((true, true));
        let remote = self.ip().filter(is_unicast);
        Path {
            remote: remote.map(|ip| SocketAddr::new(ip, self.media.port)),
            // RFC 3264 8.4: an address of zeros is the older way to hold.
            send: send && !self.ip().is_some_and(|ip| ip.is_unspecified()),
            receive,
            rtcp: self.rtcp(remote),
            keying: Keying::Plain,
        }
    }

    fn rtcp(self, remote: Option<IpAddr>) -> Rtcp {
        if ["RS", "RR"].map(|kind| self.bandwidth(kind)) == [Some(0); 2] {
            return Rtcp::Off;
        } else if self.has("rtcp-mux") {
            return Rtcp::Muxed;
        }
        let address = self.values("rtcp").find_map(|value| {
            let mut words = value.split(' ');
            let port = words.next()?.parse().ok().filter(|port| *port != 0)?;
            let ip = words.nth(2).and_then(ip).filter(is_unicast).or(remote)?;
            Some(SocketAddr::new(ip, port))
        });
        address.map_or(Rtcp::NextPort, Rtcp::At)
    }
}

fn values<'a>(attributes: &'a [Attribute], name: &'a str) -> impl Iterator<Item = &'a str> {
    attributes
        .iter()
        .filter(move |line| line.attribute.trim().eq_ignore_ascii_case(name))
        .map(|line| line.value.as_deref().unwrap_or_default().trim())
}

/// Opus says that it has two channels whatever it carries (RFC 7587 7).
fn mapped(payload_type: u8, encoding: &str) -> Option<Format> {
    let mut parts = encoding.split('/').map(str::trim);
    let format = Format::new(payload_type, parts.next()?, parts.next()?.parse().ok()?);
    (matches!(parts.next(), None | Some("1")) || format.is("opus")).then_some(format)
}

pub(super) fn ip(address: &str) -> Option<IpAddr> {
    let ip: IpAddr = address.trim_matches(['[', ']']).parse().ok()?;
    Some(ip.to_canonical())
}

fn is_unicast(ip: &IpAddr) -> bool {
    !ip.is_unspecified() && !ip.is_multicast()
}

fn is_bandwidth(word: &str) -> bool {
    word.split_once(':').is_some_and(|(kind, amount)| {
        matches!(kind, "AS" | "RS" | "RR") && amount.parse::<u32>().is_ok()
    })
}

/// Whether we may send and will receive, if the peer says this.
fn direction(attribute: &str) -> Option<(bool, bool)> {
    match attribute.trim() {
        "sendrecv" => Some((true, true)),
        "sendonly" => Some((false, true)),
        "recvonly" => Some((true, false)),
        "inactive" => Some((false, false)),
        _ => None,
    }
}

/// A faulty `m=` line becomes a disabled one, which keeps its place in the answer (RFC 3264 6).
fn media_line(words: &[&str]) -> String {
    let word = |index, otherwise| words.get(index).copied().unwrap_or(otherwise);
    let port = word(1, "")
        .split('/')
        .next()
        .and_then(|port| port.parse::<u16>().ok());
    let (port, formats) = match words.get(3..) {
        Some(formats @ [_, ..]) => (port.unwrap_or(0), formats.join(" ")),
        _ => (0, "0".to_owned()),
    };
    format!(
        "{} {port} {} {formats}",
        word(0, "application"),
        word(2, "RTP/AVP")
    )
}
