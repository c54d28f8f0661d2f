//! The stream to one party: one SSRC, sequence and clock, whatever it carries.

use crate::rtp::Header;
use crate::{Codec, FRAME, Frame};

pub(crate) struct Sender {
    next: Header,
}

impl Sender {
    pub fn new(seed: u64) -> Self {
        let first = scramble(seed);
        let second = scramble(first);
        Sender {
            next: Header {
                marker: true,
                payload_type: 0,
                // Far from wrapping, so that early loss cannot confuse an SRTP rollover counter
                // (RFC 3711 section 3.3.1).
                sequence: second as u16 & 0x7fff,
                timestamp: (first >> 32) as u32,
                ssrc: first as u32,
            },
        }
    }

    /// Replaces `datagram` with this tick's packet.
    pub fn write(&mut self, format: (u8, Codec), frame: &Frame, datagram: &mut Vec<u8>) {
        let (payload_type, codec) = format;
        self.next.payload_type = payload_type;
        datagram.clear();
        self.next.write(datagram);
        codec.encode(frame, datagram);
        self.next.sequence = self.next.sequence.wrapping_add(1);
        self.advance(false);
    }

    /// Lets a tick pass unsent. The next packet begins a talkspurt (RFC 3551 section 4.1).
    pub fn skip(&mut self) {
        self.advance(true);
    }

    fn advance(&mut self, marker: bool) {
        self.next.marker = marker;
        self.next.timestamp = self.next.timestamp.wrapping_add(FRAME as u32);
    }
}

/// One step of SplitMix64, so that seeds close together give unrelated streams.
fn scramble(seed: u64) -> u64 {
    let bits = seed.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ bits >> 31
}
