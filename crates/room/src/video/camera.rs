//! The video that comes from a party, and the key frames that are asked of it.

use mayday_media::rtp::{Header, Packet};

use super::CLOCK_RATE;
use super::h264::{Sets, pieces};
use crate::order::{Gap, Order};
use crate::{Counters, ticks};

/// How long a missing packet may hold up those after it.
const PATIENCE: u64 = ticks(80);
/// A key frame is many times the size of another, and shares the radio link with the voice.
const BETWEEN_REQUESTS: u64 = ticks(1000);
/// Video has ceased when none has come for this long.
const CEASED: u64 = ticks(3000);

pub(crate) struct Camera {
    order: Order<(Header, Vec<u8>)>,
    pub(super) sets: Sets,
    pub wants_key_frame: bool,
    asked_at: Option<u64>,
    heard_at: Option<u64>,
    flows: bool,
}

/// A packet whose turn has come.
pub(crate) struct Shot {
    pub(super) gap: Gap,
    pub(super) header: Header,
    pub(super) payload: Vec<u8>,
}

impl Camera {
    pub fn new() -> Self {
        Self {
            order: Order::new(PATIENCE, CLOCK_RATE as i32),
            sets: Sets::default(),
            wants_key_frame: false,
            asked_at: None,
            heard_at: None,
            flows: false,
        }
    }

    pub fn receive(&mut self, packet: &Packet, counters: &mut Counters, now: u64) {
        // An empty packet keeps a NAT open, and has its place in the sequence.
        if pieces(packet.payload).is_some() {
            self.heard_at = Some(now);
        } else if !packet.payload.is_empty() {
            counters.malformed += 1;
            return;
        }
        self.order.arrive(packet.header, 0);
        let item = (packet.header, packet.payload.to_vec());
        counters.late += u64::from(!self.order.insert(packet.header.sequence, item, now));
    }

    pub fn next_shot(&mut self, now: u64) -> Option<Shot> {
        let (gap, (header, payload)) = self.order.pop(now)?;
        for piece in pieces(&payload).unwrap_or_default() {
            self.sets.learn(&piece);
            self.wants_key_frame &= !piece.begins_key_frame();
        }
        Some(Shot {
            gap,
            header,
            payload,
        })
    }

    /// However many viewers want a key frame, `send` is called once in a while.
    pub(super) fn ask(&mut self, now: u64, send: impl FnOnce() -> bool) {
        let may_ask = self.asked_at.is_none_or(|at| at + BETWEEN_REQUESTS <= now);
        if self.wants_key_frame && may_ask && send() {
            (self.wants_key_frame, self.asked_at) = (false, Some(now));
        }
    }

    /// Whether video arrives, when that has changed.
    pub(super) fn change(&mut self, is_agreed: bool, now: u64) -> Option<bool> {
        let flows = is_agreed && self.heard_at.is_some_and(|at| now < at + CEASED);
        (std::mem::replace(&mut self.flows, flows) != flows).then_some(flows)
    }
}
