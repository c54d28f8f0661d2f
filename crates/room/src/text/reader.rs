//! The text that a party sends: in order, once, and marked where some was lost (RFC 4103 5).

use mayday_media::rtp::Packet;

use super::t140::Decoder;
use super::{LOST, red};
use crate::order::{Gap, Order};
use crate::{Counters, ticks};

/// How long a block that redundancy did not bring back is waited for (RFC 4103 5.4).
const PATIENCE: u64 = ticks(600);
/// Text is handed on no oftener than this, and no more than so much at once.
const PAUSE: u64 = ticks(100);
const MAX_TEXT: usize = 4096;
/// No packet of text is larger than a datagram that crosses a network whole.
const MAX_PAYLOAD: usize = 1500;
const MAX_GENERATIONS: usize = 16;

pub struct Reader {
    order: Order<Vec<u8>>,
    /// The most earlier blocks that a packet has had.
    generations: u16,
    decoder: Decoder,
    text: String,
    next_taken: u64,
}

impl Reader {
    pub fn new() -> Self {
        Self {
            order: Order::new(PATIENCE, 0),
            generations: 0,
            decoder: Decoder::default(),
            text: String::new(),
            next_taken: 0,
        }
    }

    pub fn receive(&mut self, packet: &Packet, t140: u8, counters: &mut Counters, now: u64) {
        let is_red = packet.header.payload_type != t140;
        let blocks = match is_red {
            true => red::read(packet.payload),
            false => Some(vec![(t140, packet.payload)]),
        };
        let fits = |blocks: &Vec<_>| {
            blocks.len() <= MAX_GENERATIONS + 1 && packet.payload.len() <= MAX_PAYLOAD
        };
        let Some(blocks) = blocks.filter(fits) else {
            counters.malformed += 1;
            return;
        };
        let earlier = blocks.len() as u16 - 1;
        self.order.arrive(packet.header, earlier);
        self.generations = self.generations.max(earlier);
        let mut blocks = blocks.into_iter().rev();
        // After a pause a sender may leave out the earlier blocks, which were empty (RFC 4103 5.3).
        for age in 0..=if is_red { self.generations } else { 0 } {
            let block = blocks.next().filter(|(kind, _)| *kind == t140);
            let block = block.map(|(_, block)| block.to_vec()).unwrap_or_default();
            let is_new = (self.order).insert(packet.header.sequence.wrapping_sub(age), block, now);
            counters.late += u64::from(age == 0 && !is_new);
        }
        self.decode(now);
    }

    pub fn take(&mut self, now: u64) -> Option<String> {
        self.decode(now);
        if self.text.is_empty() || now < self.next_taken {
            return None;
        }
        self.next_taken = now + PAUSE;
        Some(std::mem::take(&mut self.text))
    }

    fn decode(&mut self, now: u64) {
        while let Some((gap, block)) = self.order.pop(now) {
            if self.text.len() > MAX_TEXT {
                if !self.text.ends_with(LOST) {
                    self.decoder.mark_loss(&mut self.text);
                }
                continue;
            }
            match gap {
                Gap::None => {}
                Gap::Loss => self.decoder.mark_loss(&mut self.text),
                Gap::Restart => self.decoder = Decoder::default(),
            }
            self.decoder.decode(&block, &mut self.text);
        }
    }
}
