//! The video that one party is shown: one SSRC, sequence and clock, whichever camera it is from.

use std::collections::VecDeque;

use mayday_media::PartyId;
use mayday_media::rtp::{Header, Packet};

use super::CLOCK_RATE;
use super::camera::{Camera, Shot};
use super::h264::{Piece, pieces};
use crate::order::Gap;
use crate::{clock, ticks};

/// A camera that sends no key frame in this time may refresh its picture bit by bit instead.
const KEY_FRAME_PATIENCE: u64 = ticks(2000);
/// Spreads a large key frame over a few ticks, for the sake of the viewer's buffers: 35 Mbit/s.
const PACKETS_PER_TICK: usize = 64;
const MAX_WAITING: usize = 1024;
/// The largest NAL unit that a datagram can hold.
const MAX_UNIT: usize = 65_000;

/// How a viewer takes video.
#[derive(Clone, Copy)]
pub(crate) struct Packing {
    pub payload_type: u8,
    /// Absent if it takes only whole NAL units, one to a packet.
    pub max_payload: Option<usize>,
}

impl Packing {
    /// Leaves room in 1500 bytes for IPv6 and SRTP.
    pub const SIP_PAYLOAD: usize = 1420;
    /// A browser may be at the end of a tunnel. It has payload types of its own.
    pub const BROWSER: Self = Self {
        payload_type: 0,
        max_payload: Some(1200),
    };
}

#[derive(Clone, Copy)]
enum State {
    Off,
    /// For a key frame, since this tick.
    Waiting(u64),
    /// With this much added to the camera's timestamps.
    Showing(u32),
}

pub(crate) struct Screen {
    source: Option<PartyId>,
    state: State,
    /// The SSRC, the next sequence number and the last timestamp.
    next: Header,
    stamped_at: u64,
    /// The camera's timestamp when parameter sets last went out.
    sets_sent_at: Option<u32>,
    /// The fragments so far, for a viewer that takes none.
    unit: Vec<u8>,
    waiting: VecDeque<(Header, Vec<u8>)>,
    /// The tick, and how many packets went in it.
    sent: (u64, usize),
}

impl Screen {
    pub fn new(first: Header) -> Self {
        Self {
            source: None,
            state: State::Off,
            next: first,
            stamped_at: 0,
            sets_sent_at: None,
            unit: Vec::new(),
            waiting: VecDeque::new(),
            sent: (0, 0),
        }
    }

    pub fn source(&self) -> Option<PartyId> {
        self.source
    }

    pub fn set_source(&mut self, source: Option<PartyId>) {
        if std::mem::replace(&mut self.source, source) != source {
            self.switch_off();
        }
    }

    /// It will begin again with a key frame.
    pub fn switch_off(&mut self) {
        (self.state, self.sets_sent_at) = (State::Off, None);
        self.unit.clear();
        self.waiting.clear();
    }

    pub fn show(&mut self, shot: &Shot, camera: &mut Camera, packing: Packing, now: u64) {
        let pieces = pieces(&shot.payload).unwrap_or_default();
        let has_sets = pieces.iter().any(Piece::is_sequence_set);
        let is_key = pieces.iter().any(Piece::begins_key_frame);
        if self.waiting.len() >= MAX_WAITING {
            self.switch_off();
        }
        if shot.gap == Gap::Restart || matches!(self.state, State::Off) {
            (self.state, self.sets_sent_at) = (State::Waiting(now), None);
            self.unit.clear();
        }
        let offset = match self.state {
            State::Showing(offset) => offset,
            State::Waiting(since) if has_sets || is_key || since + KEY_FRAME_PATIENCE < now => {
                let resumed = clock((now - self.stamped_at).max(1), CLOCK_RATE);
                (self.next.timestamp.wrapping_add(resumed)).wrapping_sub(shot.header.timestamp)
            }
            _ => return camera.wants_key_frame = true,
        };
        let begins = matches!(self.state, State::Waiting(_));
        self.state = State::Showing(offset);
        if shot.gap == Gap::Loss && !begins {
            // The viewer's decoder has to know, and only a key frame mends the picture.
            self.next.sequence = self.next.sequence.wrapping_add(1);
            self.unit.clear();
            camera.wants_key_frame |= !is_key;
        }
        self.next.timestamp = shot.header.timestamp.wrapping_add(offset);
        (self.next.payload_type, self.stamped_at) = (packing.payload_type, now);
        if has_sets || is_key || begins {
            let stamp = Some(shot.header.timestamp);
            if std::mem::replace(&mut self.sets_sent_at, stamp) != stamp && !has_sets {
                (camera.sets.units()).for_each(|unit| self.push(unit.to_vec(), false));
            }
        }
        let payloads = self.repack(&shot.payload, &pieces, packing);
        let count = payloads.len();
        for (place, payload) in payloads.into_iter().enumerate() {
            self.push(payload, shot.header.marker && place + 1 == count);
        }
    }

    /// Sends as much of what waits as this tick allows.
    pub fn flush(&mut self, now: u64, mut send: impl FnMut(&Packet)) {
        let sent = if self.sent.0 == now { self.sent.1 } else { 0 };
        let count = self.waiting.len().min(PACKETS_PER_TICK - sent);
        self.sent = (now, sent + count);
        for (header, payload) in self.waiting.drain(..count) {
            let payload = &payload;
            send(&Packet { header, payload });
        }
    }

    /// A payload that suits the viewer stays as it is.
    fn repack(&mut self, payload: &[u8], pieces: &[Piece], packing: Packing) -> Vec<Vec<u8>> {
        match packing.max_payload {
            Some(most) if (1..=most).contains(&payload.len()) => vec![payload.to_vec()],
            Some(most) => pieces.iter().flat_map(|piece| piece.pack(most)).collect(),
            None => pieces.iter().filter_map(|piece| self.join(piece)).collect(),
        }
    }

    fn join(&mut self, piece: &Piece) -> Option<Vec<u8>> {
        if piece.is_first {
            self.unit = vec![piece.header];
        }
        if self.unit.is_empty() || self.unit.len() + piece.body.len() > MAX_UNIT {
            self.unit.clear();
            return None;
        }
        self.unit.extend(piece.body);
        piece.is_last.then(|| std::mem::take(&mut self.unit))
    }

    fn push(&mut self, payload: Vec<u8>, marker: bool) {
        let header = Header {
            marker,
            ..self.next
        };
        self.waiting.push_back((header, payload));
        self.next.sequence = self.next.sequence.wrapping_add(1);
    }
}
