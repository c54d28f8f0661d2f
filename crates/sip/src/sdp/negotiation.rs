//! What a leg remembers from one offer and answer to the next.

use std::fmt::Write;
use std::net::{IpAddr, SocketAddr};

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::audio::Codecs;
use super::keying::{Ours, Protection};
use super::write::{Lines, address};
use super::{Agreed, Format, Medium, Preconditions, Wishes, is_default};
use crate::Io;

/// One `m=` line. They keep their order, and none is ever removed (RFC 3264 8).
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Stream {
    Audio(Line),
    Text(Line),
    Video(Line),
    Declined { line: String },
}

/// Our side of a stream that is in use.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Line {
    pub protocol: String,
    /// Audio has the leg's own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub local: Option<SocketAddr>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub keys: Ours,
    /// The peer's name for the stream (RFC 5888).
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mid: Option<String>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Negotiation {
    pub local: SocketAddr,
    #[serde(flatten)]
    pub(super) codecs: Codecs,
    /// All of `o=` but the version stays the same, even when the call moves (RFC 3264 8).
    origin: (u32, IpAddr),
    version: u32,
    last_sent: String,
    pub(super) streams: Vec<Stream>,
    pub agreed: Option<Agreed>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(super) wishes: Wishes,
    /// The wishes that the peer has yet to grant or to refuse.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) due: Vec<Medium>,
    /// The streams of our last offer, which count only once it is answered.
    #[serde(skip)]
    pub(super) offered: Vec<Stream>,
    /// Those of `due` that it asked for.
    #[serde(skip)]
    pub(super) asked: Vec<Medium>,
    /// What was last sent would, as an offer, change nothing.
    #[serde(skip)]
    pub(super) is_repeatable: bool,
    /// The leg has [`Ports`](super::Ports).
    #[serde(skip)]
    pub(super) has_ports: bool,
    /// Those of the last offer that we answered.
    #[serde(skip)]
    pub preconditions: Preconditions,
}

impl Stream {
    pub fn new(medium: Medium, line: Line) -> Self {
        match medium {
            Medium::Audio => Self::Audio(line),
            Medium::Text => Self::Text(line),
            Medium::Video => Self::Video(line),
        }
    }

    pub fn line(&self) -> Option<(Medium, &Line)> {
        match self {
            Self::Audio(line) => Some((Medium::Audio, line)),
            Self::Text(line) => Some((Medium::Text, line)),
            Self::Video(line) => Some((Medium::Video, line)),
            Self::Declined { .. } => None,
        }
    }
}

impl Line {
    pub fn new(protection: Protection, io: &mut Io) -> Self {
        Self {
            protocol: protection.protocol().to_owned(),
            local: None,
            keys: Ours::new(protection, io),
            mid: None,
        }
    }

    pub fn declined(&self, medium: Medium) -> Stream {
        let any_format = if medium == Medium::Audio { 0 } else { 96 };
        Stream::Declined {
            line: format!("{} 0 {} {any_format}", medium.name(), self.protocol),
        }
    }
}

impl Negotiation {
    pub fn new(local: SocketAddr, codecs: Vec<Format>, io: &mut Io) -> Self {
        use rand::RngExt;
        Self {
            local,
            codecs: Codecs::new(codecs),
            origin: (io.rng.random(), local.ip()),
            version: 0,
            last_sent: String::new(),
            streams: vec![Stream::Audio(Line::new(Protection::Plain, io))],
            agreed: None,
            wishes: Wishes::default(),
            due: Vec::new(),
            offered: Vec::new(),
            asked: Vec::new(),
            is_repeatable: false,
            has_ports: io.ports.is_some(),
            preconditions: Preconditions::Absent,
        }
    }

    /// Carries on at another address, with new ports and keys. `unsaved` leaves room for versions
    /// that another node sent and did not save.
    pub fn resume(&mut self, local: SocketAddr, unsaved: u32, io: &mut Io) {
        (self.local, self.has_ports) = (local, io.ports.is_some());
        (self.version, self.is_repeatable) = (self.version.saturating_add(unsaved), false);
        let mut nothing = Agreed::default();
        let agreed = self.agreed.as_mut().unwrap_or(&mut nothing);
        self.codecs.add_events(agreed.audio.as_ref());
        for stream in &mut self.streams {
            let Some((medium, line)) = stream.line() else {
                continue;
            };
            let mut line = line.clone();
            if medium != Medium::Audio {
                line.local = port(medium, Some(local.ip()), io);
            }
            *stream = if medium == Medium::Audio || line.local.is_some() {
                let keying = agreed.path_mut(medium).map(|path| &mut path.keying);
                line.keys.renew(keying, io);
                Stream::new(medium, line)
            } else {
                agreed.remove(medium);
                line.declined(medium)
            };
        }
    }

    /// Goes back to what one fork agreed, after another has answered the same offer.
    pub fn return_to(&mut self, fork: &Self) {
        self.codecs.clone_from(&fork.codecs);
        self.streams.clone_from(&fork.streams);
        self.agreed.clone_from(&fork.agreed);
        self.is_repeatable = false;
    }

    pub(super) fn line(&self, medium: Medium) -> Option<&Line> {
        let mut lines = self.streams.iter().filter_map(Stream::line);
        lines.find_map(|(its, line)| (its == medium).then_some(line))
    }

    /// The description of these streams. Its version moves only with a change.
    pub(super) fn describe(&mut self, streams: &[Stream], described: Vec<Lines>) -> Bytes {
        let mut text = format!("s=-\r\nc={}\r\nt=0 0\r\n", address(self.local.ip()));
        for (stream, lines) in streams.iter().zip(described) {
            if let Stream::Declined { line } = stream {
                let _ = write!(text, "m={line}\r\n");
            }
            let Some((medium, line)) = stream.line() else {
                continue;
            };
            let local = line.local.unwrap_or(self.local);
            let (name, port, protocol) = (medium.name(), local.port(), &line.protocol);
            let _ = write!(text, "m={name} {port} {protocol}{}\r\n", lines.numbers);
            if local.ip() != self.local.ip() {
                let _ = write!(text, "c={}\r\n", address(local.ip()));
            }
            text.extend([lines.bandwidths, lines.attributes]);
            if let Some(mid) = &line.mid {
                let _ = write!(text, "a=mid:{mid}\r\n");
            }
        }
        if text != self.last_sent {
            self.version = self.version.saturating_add(1);
            self.last_sent = text;
        }
        self.last_description()
    }

    pub(super) fn last_description(&self) -> Bytes {
        let (id, ip) = self.origin;
        let (version, address) = (self.version, address(ip));
        format!("v=0\r\no=- {id} {version} {address}\r\n{}", self.last_sent).into()
    }
}

pub(super) fn port(medium: Medium, peer: Option<IpAddr>, io: &mut Io) -> Option<SocketAddr> {
    io.ports.as_mut()?.port(medium, peer)
}
