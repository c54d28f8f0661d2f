//! Offer and answer for one audio stream (RFC 3264). Every other stream is declined, in its place.

use std::collections::HashSet;
use std::fmt::Write;
use std::net::{IpAddr, SocketAddr};

use bytes::Bytes;
use sdp_types::{Media, Session};
use serde::{Deserialize, Serialize};

const EVENTS: &str = "telephone-event";
const EVENTS_PAYLOAD_TYPE: u8 = 101;
const MAX_STREAMS: usize = 32;

/// One RTP payload format.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Format {
    pub payload_type: u8,
    pub name: String,
    pub clock_rate: u32,
}

/// What both sides have agreed for audio.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Audio {
    /// Unknown if the peer gave no address that can be sent to.
    pub remote: Option<SocketAddr>,
    /// Never empty; the first is the one to send.
    pub formats: Vec<Format>,
    pub events_payload_type: Option<u8>,
    pub send: bool,
    pub receive: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum SdpError {
    #[error("the session description can't be read")]
    Unreadable,
    #[error("the session description has no plain RTP audio in a codec that we speak")]
    NoAudio,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
enum Stream {
    Audio { protocol: String },
    Declined { line: String },
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Negotiation {
    pub local: SocketAddr,
    codecs: Vec<Format>,
    /// All of `o=` but the version stays the same, even when the call moves (RFC 3264 8).
    origin: (u32, IpAddr),
    version: u32,
    last_sent: String,
    streams: Vec<Stream>,
    pub agreed: Option<Audio>,
}

impl Negotiation {
    pub fn new(local: SocketAddr, codecs: Vec<Format>, id: u32) -> Self {
        let streams = vec![Stream::Audio {
            protocol: "RTP/AVP".to_owned(),
        }];
        Self {
            local,
            codecs,
            origin: (id, local.ip()),
            version: 0,
            last_sent: String::new(),
            streams,
            agreed: None,
        }
    }

    /// Everything that we speak, with what is in use first and under its agreed number.
    pub fn offer(&mut self) -> Bytes {
        let mut formats = self
            .agreed
            .as_ref()
            .map(|audio| audio.formats.clone())
            .unwrap_or_default();
        let events = self
            .agreed
            .as_ref()
            .and_then(|audio| audio.events_payload_type);
        for codec in &self.codecs {
            let clashes =
                |used: &Format| used.name == codec.name || used.payload_type == codec.payload_type;
            if !formats.iter().any(clashes) && events != Some(codec.payload_type) {
                formats.push(codec.clone());
            }
        }
        let is_free = |number: &u8| formats.iter().all(|format| format.payload_type != *number);
        let events = events.or_else(|| (EVENTS_PAYLOAD_TYPE..=127).find(is_free));
        self.describe(&formats, events, "sendrecv")
    }

    /// An offer that is refused changes nothing (RFC 3261 14.2).
    pub fn answer(&mut self, offer: &[u8]) -> Result<Bytes, SdpError> {
        let session = read(offer)?;
        let (taken, mut audio) = self.choose(&session)?;
        // One codec, so that the peer has no doubt which it will hear.
        audio.formats.truncate(1);
        let stream = |(index, media): (usize, &Media)| match index == taken {
            true => Stream::Audio {
                protocol: media.proto.clone(),
            },
            false => Stream::Declined {
                line: format!("{} 0 {} {}", media.media, media.proto, media.fmt),
            },
        };
        self.streams = session.medias.iter().enumerate().map(stream).collect();
        let direction = match (audio.send, audio.receive) {
            (true, true) => "sendrecv",
            (true, false) => "sendonly",
            (false, true) => "recvonly",
            (false, false) => "inactive",
        };
        let answer = self.describe(&audio.formats, audio.events_payload_type, direction);
        self.agreed = Some(audio);
        Ok(answer)
    }

    pub fn take_answer(&mut self, answer: &[u8]) -> Result<(), SdpError> {
        self.agreed = Some(self.choose(&read(answer)?)?.1);
        Ok(())
    }

    /// Leaves room for versions that another node sent and did not save.
    pub fn skip_versions(&mut self, count: u32) {
        self.version = self.version.saturating_add(count);
    }

    fn choose(&self, session: &Session) -> Result<(usize, Audio), SdpError> {
        let usable = |(index, media)| Some((index, self.audio_in(session, media)?));
        session
            .medias
            .iter()
            .enumerate()
            .find_map(usable)
            .ok_or(SdpError::NoAudio)
    }

    fn audio_in(&self, session: &Session, media: &Media) -> Option<Audio> {
        let is_plain_rtp = ["RTP/AVP", "RTP/AVPF"]
            .iter()
            .any(|known| media.proto.eq_ignore_ascii_case(known));
        if !media.media.eq_ignore_ascii_case("audio") || media.port == 0 || !is_plain_rtp {
            return None;
        }
        let numbers = media
            .fmt
            .split_whitespace()
            .filter_map(|number| number.parse::<u8>().ok());
        let mut seen = HashSet::new();
        let listed: Vec<Format> = numbers
            .filter(|n| *n < 128 && seen.insert(*n))
            .filter_map(|n| self.format(media, n))
            .collect();
        let ours = |format: &Format| {
            let same = |codec: &&Format| {
                codec.name.eq_ignore_ascii_case(&format.name)
                    && codec.clock_rate == format.clock_rate
            };
            Some(Format {
                payload_type: format.payload_type,
                ..self.codecs.iter().find(same)?.clone()
            })
        };
        let formats: Vec<Format> = listed.iter().filter_map(ours).collect();
        let rate = formats.first()?.clock_rate;
        let events = listed
            .iter()
            .find(|format| format.name.eq_ignore_ascii_case(EVENTS) && format.clock_rate == rate);
        let address = media.connections.first().or(session.connection.as_ref());
        let ip = address.and_then(|connection| {
            connection
                .connection_address
                .trim_matches(['[', ']'])
                .parse::<IpAddr>()
                .ok()
        });
        let mut attributes = media.attributes.iter().chain(&session.attributes);
        let (send, receive) = attributes
            .find_map(|line| direction(line.attribute.trim()))
            .unwrap_or((true, true));
        Some(Audio {
            remote: ip
                .filter(|ip| !ip.is_unspecified() && !ip.is_multicast())
                .map(|ip| SocketAddr::new(ip, media.port)),
            events_payload_type: events.map(|format| format.payload_type),
            formats,
            // RFC 3264 8.4: an address of zeros is the older way to hold.
            send: send && !ip.is_some_and(|ip| ip.is_unspecified()),
            receive,
        })
    }

    /// A static payload type needs no `rtpmap` (RFC 3551 6).
    fn format(&self, media: &Media, payload_type: u8) -> Option<Format> {
        let maps = media
            .attributes
            .iter()
            .filter(|line| line.attribute == "rtpmap");
        let mapped = maps
            .filter_map(|line| line.value.as_deref()?.trim().split_once(' '))
            .find_map(|(number, encoding)| {
                let mut parts = encoding.trim().split('/');
                let (name, clock_rate) = (parts.next()?.to_owned(), parts.next()?.parse().ok()?);
                (number.parse() == Ok(payload_type)).then_some(Format {
                    payload_type,
                    name,
                    clock_rate,
                })
            });
        mapped.or_else(|| {
            self.codecs
                .iter()
                .find(|codec| codec.payload_type == payload_type && payload_type < 96)
                .cloned()
        })
    }

    fn describe(&mut self, formats: &[Format], events: Option<u8>, direction: &str) -> Bytes {
        let mut text = format!("s=-\r\nc={}\r\nt=0 0\r\n", address(self.local.ip()));
        for stream in &self.streams {
            let _ = match stream {
                Stream::Declined { line } => write!(text, "m={line}\r\n"),
                Stream::Audio { protocol } => {
                    let numbers = formats
                        .iter()
                        .map(|format| format.payload_type)
                        .chain(events);
                    let numbers: String = numbers.map(|number| format!(" {number}")).collect();
                    let _ = write!(
                        text,
                        "m=audio {} {protocol}{numbers}\r\n",
                        self.local.port()
                    );
                    for Format {
                        payload_type,
                        name,
                        clock_rate,
                    } in formats
                    {
                        let _ = write!(text, "a=rtpmap:{payload_type} {name}/{clock_rate}\r\n");
                    }
                    if let (Some(number), Some(first)) = (events, formats.first()) {
                        let _ = write!(
                            text,
                            "a=rtpmap:{number} {EVENTS}/{}\r\na=fmtp:{number} 0-15\r\n",
                            first.clock_rate
                        );
                    }
                    write!(text, "a=ptime:20\r\na={direction}\r\n")
                }
            };
        }
        if text != self.last_sent {
            self.version = self.version.saturating_add(1);
            self.last_sent.clone_from(&text);
        }
        format!(
            "v=0\r\no=- {} {} {}\r\n{text}",
            self.origin.0,
            self.version,
            address(self.origin.1)
        )
        .into()
    }
}

fn address(ip: IpAddr) -> String {
    format!("IN {} {ip}", if ip.is_ipv4() { "IP4" } else { "IP6" })
}

/// Whether we may send and will receive, if the peer says this.
fn direction(attribute: &str) -> Option<(bool, bool)> {
    match attribute {
        "sendrecv" => Some((true, true)),
        "sendonly" => Some((false, true)),
        "recvonly" => Some((true, false)),
        "inactive" => Some((false, false)),
        _ => None,
    }
}

/// Only the lines that decide the media are parsed, so that a fault in another costs no call.
fn read(sdp: &[u8]) -> Result<Session, SdpError> {
    let mut kept = String::from("v=0\r\no=- 0 0 IN IP4 0.0.0.0\r\ns=-\r\nt=0 0\r\n");
    let (mut streams, mut has_address) = (0, false);
    for line in String::from_utf8_lossy(sdp).split(['\r', '\n']) {
        let Some((kind, value)) = line.trim().split_once('=') else {
            continue;
        };
        let words: Vec<&str> = value.split_whitespace().collect();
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
            ("a", [word, ..]) if word.starts_with("rtpmap:") || direction(word).is_some() => {
                words.join(" ")
            }
            _ => continue,
        };
        let _ = write!(kept, "{kind}={value}\r\n");
    }
    Session::parse(kept.as_bytes()).map_err(|_| SdpError::Unreadable)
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

#[cfg(test)]
mod tests {
    use super::*;

    fn negotiation() -> Negotiation {
        let codec = |payload_type, name: &str| Format {
            payload_type,
            name: name.to_owned(),
            clock_rate: 8000,
        };
        Negotiation::new(
            "127.0.0.1:4000".parse().unwrap(),
            vec![codec(8, "PCMA"), codec(0, "PCMU")],
            7,
        )
    }

    fn lines(sdp: &Bytes, prefix: &str) -> Vec<String> {
        let text = std::str::from_utf8(sdp).unwrap();
        text.lines()
            .filter(|line| line.starts_with(prefix))
            .map(str::to_owned)
            .collect()
    }

    #[test]
    fn every_offered_stream_is_answered_in_its_place_and_kept_in_later_offers() {
        let mut ours = negotiation();
        let offer = "v=0\no=broken\nc=IN IP4 127.0.0.2\nm=video 9 RTP/AVP 97\nm=audio 10 RTP/SAVP 8\n\
            m=audio 12 RTP/AVP 96 0 8 97 98\na=rtpmap:96 AMR-WB/16000\na=rtpmap:97 telephone-event/16000\n\
            a=rtpmap:98 telephone-event/8000\nm=application 9 UDP/BFCP *";
        let answer = ours.answer(offer.as_bytes()).unwrap();
        let mut expected = [
            "m=video 0 RTP/AVP 97",
            "m=audio 0 RTP/SAVP 8",
            "m=audio 4000 RTP/AVP 0 98",
            "m=application 0 UDP/BFCP *",
        ];
        assert_eq!(lines(&answer, "m="), expected);
        assert_eq!(
            ours.agreed.as_ref().unwrap().remote,
            "127.0.0.2:12".parse().ok()
        );
        expected[2] = "m=audio 4000 RTP/AVP 0 8 98";
        assert_eq!(lines(&ours.offer(), "m="), expected);
    }

    #[test]
    fn hold_is_mirrored_and_the_version_moves_only_with_a_change() {
        let mut ours = negotiation();
        let mut answer = |more: &str| {
            ours.answer(format!("c=IN IP4 127.0.0.1\r\nm=audio 9 RTP/AVP 8\r\n{more}").as_bytes())
                .unwrap()
        };
        let (first, again, held) = (answer(""), answer(""), answer("a=sendonly"));
        assert_eq!(first, again);
        assert_eq!(lines(&held, "o="), ["o=- 7 2 IN IP4 127.0.0.1"]);
        assert_eq!(lines(&held, "a=recv"), ["a=recvonly"]);
    }

    #[test]
    fn a_refused_offer_leaves_the_call_as_it_was() {
        let mut ours = negotiation();
        ours.answer(b"c=IN IP4 127.0.0.1\r\nm=audio 9 RTP/AVP 8\r\n")
            .unwrap();
        let before = ours.clone();
        assert_eq!(
            ours.answer(b"c=IN IP4 127.0.0.1\r\nm=audio 9 RTP/AVP 18\r\n"),
            Err(SdpError::NoAudio)
        );
        assert_eq!(ours, before);
    }
}
