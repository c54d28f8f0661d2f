//! The stream from one party: sorts its datagrams into audio, key presses and what is dropped.

use std::net::SocketAddr;
use std::time::Duration;

use mayday_codec::ComfortNoise;
use serde::{Deserialize, Serialize};

use crate::keys::Keys;
use crate::latch::Latch;
use crate::playout::{Arrival, Audio, JitterBuffer};
use crate::rtcp::{self, Compound, Quality, Session};
use crate::rtp::{self, Packet};
use crate::{Codec, Encoder, Stream, scale, ticks};

/// How long the stream in use must pause before the one that it replaced is heard again.
const HANDOVER: u64 = ticks(Duration::from_millis(100));

/// What has come from one party since it joined.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Stats {
    /// RTP packets from the party, late ones included.
    pub received: u64,
    /// Packets that its sequence numbers show to be missing.
    pub lost: u64,
    /// Audio packets dropped as too late, repeated, or more than the buffer holds.
    pub late: u64,
    /// RTP or RTCP from another source, and RTP of a replaced stream or a format not agreed.
    pub stray: u64,
    /// Datagrams that are neither RTP nor RTCP, or whose payload is impossible.
    pub malformed: u64,
    /// Ticks in which missing audio was made up.
    pub concealed_frames: u64,
    /// How long the audio played last had waited in the jitter buffer.
    pub delay: Duration,
    /// Ticks since the party's latest RTP packet, or `None` before its first.
    pub ticks_since_packet: Option<u32>,
    /// The same, of RTP or RTCP.
    pub ticks_since_heard: Option<u32>,
    /// What the party is being sent.
    pub codec: Option<Codec>,
    /// Loss, jitter and round trip.
    pub quality: Quality,
}

enum Content<'a> {
    Audio(Audio<'a>),
    Keys(&'a [[u8; 4]]),
    Noise(ComfortNoise),
    /// A keep-alive: it shows only that the party is there.
    Nothing,
    Unknown,
    Malformed,
}

impl<'a> Content<'a> {
    fn of(packet: &Packet<'a>, stream: &Stream) -> Self {
        let (payload_type, payload) = (packet.header.payload_type, packet.payload);
        if let Some(codec) = stream.codec(payload_type) {
            match codec.samples_in(payload) {
                Some(0) => Content::Nothing,
                Some(samples) => Content::Audio(Audio {
                    codec,
                    payload,
                    length: samples / scale(codec),
                }),
                None => Content::Malformed,
            }
        } else if stream.is_event(payload_type) {
            match payload.as_chunks().0 {
                [] => Content::Malformed,
                reports => Content::Keys(reports),
            }
        } else if stream.is_comfort_noise(payload_type) {
            ComfortNoise::parse(payload).map_or(Content::Nothing, Content::Noise)
        } else {
            Content::Unknown
        }
    }
}

/// A datagram, with where it came from and on which tick.
#[derive(Clone, Copy)]
pub(crate) struct Datagram<'a> {
    pub source: SocketAddr,
    pub bytes: &'a [u8],
    pub now: u64,
}

pub(crate) struct Receiver {
    pub latch: Latch,
    pub path: rtcp::Path,
    pub session: Session,
    pub buffer: JitterBuffer,
    former_ssrc: Option<u32>,
    audio_at: u64,
    keys: Keys,
    counts: Stats,
}

impl Receiver {
    pub fn new(session: Session) -> Self {
        Receiver {
            latch: Latch::default(),
            path: rtcp::Path::default(),
            session,
            buffer: JitterBuffer::default(),
            former_ssrc: None,
            audio_at: 0,
            keys: Keys::default(),
            counts: Stats::default(),
        }
    }

    /// Takes new SDP.
    pub fn signal(&mut self, stream: &Stream, now: u64) {
        self.latch.signal(stream.remote, now);
        self.path
            .signal(stream.remote, stream.rtcp, stream.rtcp_mux, now);
        self.buffer.set_noise(None);
    }

    /// Takes what came to the RTP port, and tells whether it was validly the party's. `encoder` is
    /// that of our audio to the party, of which the party's own audio can make requests.
    pub fn receive(
        &mut self,
        stream: &Stream,
        datagram: Datagram,
        encoder: &mut Encoder,
        pressed: impl FnMut(char),
    ) -> bool {
        let Datagram { source, bytes, now } = datagram;
        let packet = match Packet::parse(bytes) {
            Ok(packet) => packet,
            Err(rtp::Error::Rtcp) => return self.receive_rtcp(datagram, encoder),
            Err(_) => return refuse(&mut self.counts.malformed),
        };
        let (header, content) = (packet.header, Content::of(&packet, stream));
        if matches!(content, Content::Malformed) {
            return refuse(&mut self.counts.malformed);
        }
        if !self.latch.confirm(source, now) {
            // An unknown format can keep a source live (RFC 6263 section 4.6), but wins no latch.
            if matches!(content, Content::Unknown) || !self.latch.claim(source, now) {
                return refuse(&mut self.counts.stray);
            }
            self.former_ssrc = None;
        }
        // Everything in a stream shares its sequence, but some gateways send keys in another.
        let inbound = &mut self.session.inbound;
        let followed = inbound.ssrc() == Some(header.ssrc);
        let newest = followed && inbound.sequence.record(header.sequence);
        match content {
            Content::Audio(audio) => {
                if !self.follow(&header, now) {
                    return refuse(&mut self.counts.stray);
                }
                if stream.receive {
                    self.queue(&header, audio, newest);
                }
                let clock_rate = audio.codec.clock_rate();
                self.session.inbound.time(header.timestamp, clock_rate, now);
                if (newest || !followed) && audio.codec.matches(encoder.codec()) {
                    encoder.heed(audio.payload);
                }
            }
            Content::Keys(reports) if stream.receive => {
                self.keys.receive(header, reports, now, pressed);
            }
            Content::Noise(noise) if stream.receive && (newest || !followed) => {
                self.buffer.set_noise(Some(noise));
            }
            Content::Unknown => {
                self.counts.stray += 1;
                return true;
            }
            _ => {}
        }
        self.counts.received += 1;
        true
    }

    /// Takes what should be RTCP, and tells whether it was validly the party's.
    pub fn receive_rtcp(&mut self, datagram: Datagram, encoder: &mut Encoder) -> bool {
        let Ok(compound) = Compound::parse(datagram.bytes) else {
            return refuse(&mut self.counts.malformed);
        };
        if !self.path.admit(datagram.source, &self.latch, datagram.now) {
            return refuse(&mut self.counts.stray);
        }
        self.session.hear(&compound, datagram.now);
        if let Some(outbound) = self.session.quality().outbound {
            encoder.expect_loss(outbound.loss_percent.ceil() as u8);
        }
        true
    }

    /// Whether this audio is of the stream to play. A new SSRC takes over at once.
    fn follow(&mut self, header: &rtp::Header, now: u64) -> bool {
        let (ssrc, inbound) = (Some(header.ssrc), &mut self.session.inbound);
        if ssrc != inbound.ssrc() {
            if ssrc == self.former_ssrc && now - self.audio_at < HANDOVER {
                return false;
            }
            self.former_ssrc = inbound.ssrc();
            inbound.restart(header);
            self.buffer.restart();
        }
        self.audio_at = now;
        true
    }

    fn queue(&mut self, header: &rtp::Header, audio: Audio, newest: bool) {
        if self.buffer.push(header.timestamp, audio, newest) == Arrival::Restarted {
            self.session.inbound.restart(header);
        }
    }

    pub fn stats(&self, now: u64) -> Stats {
        let since = |then| u32::try_from(now - then).unwrap_or(u32::MAX);
        Stats {
            lost: self.session.inbound.sequence.lost(),
            late: self.buffer.dropped(),
            concealed_frames: self.buffer.concealed_frames(),
            delay: self.buffer.delay(),
            ticks_since_packet: self.latch.heard_at().map(since),
            ticks_since_heard: self
                .latch
                .heard_at()
                .max(self.session.heard_at())
                .map(since),
            quality: self.session.quality(),
            ..self.counts
        }
    }
}

fn refuse(count: &mut u64) -> bool {
    *count += 1;
    false
}
