//! The text that a party is sent: paced, and repeated twice if it takes redundancy (RFC 4103 4).

use std::collections::VecDeque;

use mayday_media::rtp::{Header, Packet};

use super::{CLOCK_RATE, LOST, red};
use crate::{Text, clock, ticks};

/// Between packets (RFC 4103 5.1).
const INTERVAL: u64 = ticks(300);
/// The limit on characters a second is a mean over ten seconds (RFC 4103 6).
const WINDOW_SECONDS: usize = 10;
const DEFAULT_CPS: u16 = 30;
/// Opens the way through a NAT, and keeps it open. It is never shown (RFC 9071 3.2 and 3.3).
const KEEP_ALIVE: (char, u64) = ('\u{feff}', ticks(15_000));
/// Three blocks fit one small datagram.
const MAX_BLOCK: usize = 360;
const MAX_WAITING: usize = 8192;

pub struct Writer {
    first: Header,
    packets: u16,
    waiting: VecDeque<char>,
    /// The last two blocks with their ticks, the older first.
    earlier: [(u64, String); 2],
    /// The tick and the number of characters of each block in the window.
    recent: VecDeque<(u64, usize)>,
    sent_at: Option<u64>,
}

impl Writer {
    pub fn new(first: Header) -> Self {
        Self {
            first,
            packets: 0,
            waiting: VecDeque::new(),
            earlier: Default::default(),
            recent: VecDeque::new(),
            sent_at: None,
        }
    }

    /// When too much waits, the oldest gives way: in an emergency the latest words count most.
    pub fn push(&mut self, text: &str) {
        let as_t140 = |character| match character {
            '\n' => '\u{2028}',
            other => other,
        };
        (self.waiting).extend(text.chars().filter(|c| *c != '\r').map(as_t140));
        if self.waiting.len() > MAX_WAITING {
            self.waiting.drain(..=self.waiting.len() - MAX_WAITING);
            self.waiting.push_front(LOST);
        }
    }

    pub fn tick(&mut self, agreed: &Text, now: u64, send: impl FnOnce(&Packet)) {
        let pause = self.sent_at.map_or(u64::MAX, |at| now - at);
        if pause < INTERVAL {
            return;
        }
        if self.sent_at.is_none() || pause >= KEEP_ALIVE.1 && self.waiting.is_empty() {
            self.waiting.push_front(KEEP_ALIVE.0);
        }
        let block = self.next_block(agreed.cps.unwrap_or(DEFAULT_CPS).max(1), now);
        // Empty blocks follow the last text, to carry its repeats or to show its loss (RFC 4103 5.2).
        let owed = usize::from(agreed.red.is_none());
        let is_idle = self.earlier.iter().skip(owed).all(|(_, b)| b.is_empty());
        if block.is_empty() && is_idle {
            return;
        }
        let payload = match agreed.red {
            Some(_) => red::write(agreed.t140, &self.repeats(now), block.as_bytes()),
            None => block.clone().into_bytes(),
        };
        let header = Header {
            marker: is_idle,
            payload_type: agreed.red.unwrap_or(agreed.t140),
            sequence: self.first.sequence.wrapping_add(self.packets),
            timestamp: self.first.timestamp.wrapping_add(clock(now, CLOCK_RATE)),
            ssrc: self.first.ssrc,
        };
        let payload = &payload;
        send(&Packet { header, payload });
        (self.packets, self.sent_at) = (self.packets.wrapping_add(1), Some(now));
        self.earlier = [std::mem::take(&mut self.earlier[1]), (now, block)];
    }

    fn next_block(&mut self, cps: u16, now: u64) -> String {
        let window = ticks(1000 * WINDOW_SECONDS as u64);
        self.recent.retain(|(at, _)| now - at <= window);
        let used = self.recent.iter().map(|(_, count)| count).sum();
        let allowed = (usize::from(cps) * WINDOW_SECONDS).saturating_sub(used);
        let (mut block, mut count) = (String::new(), 0);
        while count < allowed
            && block.len() < MAX_BLOCK
            && let Some(character) = self.waiting.pop_front()
        {
            block.push(character);
            count += 1;
        }
        self.recent.extend((count > 0).then_some((now, count)));
        block
    }

    fn repeats(&self, now: u64) -> [(u32, &[u8]); 2] {
        self.earlier
            .each_ref()
            .map(|(at, block)| match clock(now - at, CLOCK_RATE) {
                age @ ..=red::MAX_AGE => (age, block.as_bytes()),
                _ => (red::MAX_AGE, &[][..]),
            })
    }
}
