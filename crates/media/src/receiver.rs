//! The stream from one party: sorts its datagrams into audio, key presses and what is dropped.

use std::net::SocketAddr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::keys::Keys;
use crate::latch::Latch;
use crate::playout::{Arrival, JitterBuffer, MAX_PACKET};
use crate::rtp::{self, Packet};
use crate::sequence::Sequence;
use crate::{Codec, Frame, Stream, ticks};

/// RFC 3389. Senders use it whether or not it was agreed.
const COMFORT_NOISE: u8 = 13;

/// How long the stream in use must pause before the one that it replaced is heard again.
const HANDOVER: u64 = ticks(Duration::from_millis(100));

/// What has come from one party since it joined.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stats {
    /// RTP packets from the party, late ones included.
    pub received: u64,
    /// Packets that its sequence numbers show to be missing.
    pub lost: u64,
    /// Audio packets dropped as too late, repeated, or more than the buffer holds.
    pub late: u64,
    /// RTP from another source, from a replaced stream, or in a format that was not agreed.
    pub stray: u64,
    /// Datagrams that are neither RTP nor RTCP, or whose payload has an impossible size.
    pub malformed: u64,
    /// Ticks in which missing audio was made up.
    pub concealed_frames: u64,
    /// How long the audio played last had waited in the jitter buffer.
    pub delay: Duration,
    /// Ticks since the party's latest RTP packet, or `None` before its first.
    pub ticks_since_packet: Option<u32>,
}

enum Content<'a> {
    Audio(Codec),
    Keys(&'a [[u8; 4]]),
    /// Comfort noise or a keep-alive: it shows only that the party is there.
    Nothing,
    Unknown,
    Malformed,
}

impl<'a> Content<'a> {
    fn of(packet: &Packet<'a>, stream: &Stream) -> Self {
        let payload_type = packet.header.payload_type;
        if let Some(codec) = stream.codec(payload_type) {
            match codec.samples_in(packet.payload) {
                0 => Content::Nothing,
                1..=MAX_PACKET => Content::Audio(codec),
                _ => Content::Malformed,
            }
        } else if stream.events_payload_type == Some(payload_type) {
            match packet.payload.as_chunks().0 {
                [] => Content::Malformed,
                reports => Content::Keys(reports),
            }
        } else if payload_type == COMFORT_NOISE {
            Content::Nothing
        } else {
            Content::Unknown
        }
    }
}

#[derive(Default)]
pub(crate) struct Receiver {
    pub latch: Latch,
    /// The format of the party's newest audio.
    pub format: Option<(u8, Codec)>,
    ssrc: Option<u32>,
    former_ssrc: Option<u32>,
    audio_at: u64,
    sequence: Sequence,
    keys: Keys,
    buffer: JitterBuffer,
    counts: Stats,
}

impl Receiver {
    pub fn receive(
        &mut self,
        stream: &Stream,
        source: SocketAddr,
        datagram: &[u8],
        now: u64,
        pressed: impl FnMut(char),
    ) {
        let packet = match Packet::parse(datagram) {
            Ok(packet) => packet,
            Err(rtp::Error::Rtcp) => return,
            Err(_) => return self.counts.malformed += 1,
        };
        let content = Content::of(&packet, stream);
        if matches!(content, Content::Malformed) {
            return self.counts.malformed += 1;
        }
        if !self.latch.confirm(source, now) {
            // An unknown format can keep a source live (RFC 6263 section 4.6), but wins no latch.
            if matches!(content, Content::Unknown) || !self.latch.claim(source, now) {
                return self.counts.stray += 1;
            }
            self.former_ssrc = None;
        }
        // Everything in a stream shares its sequence, but some gateways send keys in another.
        let newest =
            self.ssrc == Some(packet.header.ssrc) && self.sequence.record(packet.header.sequence);
        match content {
            Content::Audio(codec) => {
                if !self.follow(&packet.header, now) {
                    return self.counts.stray += 1;
                }
                if stream.receive {
                    self.queue(&packet, codec, newest);
                }
            }
            Content::Keys(reports) if stream.receive => {
                self.keys.receive(packet.header, reports, now, pressed);
            }
            Content::Unknown => return self.counts.stray += 1,
            _ => {}
        }
        self.counts.received += 1;
    }

    /// Whether this audio is of the stream to play. A new SSRC takes over at once.
    fn follow(&mut self, header: &rtp::Header, now: u64) -> bool {
        let ssrc = Some(header.ssrc);
        if ssrc != self.ssrc {
            if ssrc == self.former_ssrc && now - self.audio_at < HANDOVER {
                return false;
            }
            self.former_ssrc = std::mem::replace(&mut self.ssrc, ssrc);
            self.sequence.restart(header.sequence);
            self.buffer.restart();
        }
        self.audio_at = now;
        true
    }

    fn queue(&mut self, packet: &Packet, codec: Codec, newest: bool) {
        let header = packet.header;
        let arrival = self
            .buffer
            .push(header.timestamp, codec, packet.payload, newest);
        if arrival == Arrival::Restarted {
            self.sequence.restart(header.sequence);
        }
        if arrival == Arrival::Restarted || newest {
            self.format = Some((header.payload_type, codec));
        }
    }

    /// The party's voice for this tick.
    pub fn pull(&mut self, frame: &mut Frame) {
        self.buffer.pull(frame);
    }

    pub fn stats(&self, now: u64) -> Stats {
        let since = |then| u32::try_from(now - then).unwrap_or(u32::MAX);
        Stats {
            lost: self.sequence.lost(),
            late: self.buffer.dropped(),
            concealed_frames: self.buffer.concealed_frames(),
            delay: self.buffer.delay(),
            ticks_since_packet: self.latch.heard_at().map(since),
            ..self.counts
        }
    }
}
