//! Learns how late packets come, and from that how late to play them.
//!
//! A transit time is a packet's arrival less its place on the timeline, in samples. The two clocks
//! are unrelated, so only differences mean anything. Drift moves all transit times alike, and the
//! window moves with them.

use crate::{FRAME, samples};

/// The ticks remembered, of those that brought packets: four seconds of a usual stream.
const WINDOW: usize = 200;

/// Kept in hand on the calmest network, because arrivals are only known to the tick.
const MIN_MARGIN: i64 = FRAME as i64;

/// Beyond this, conversation suffers more from the delay than from the gaps.
const MAX_MARGIN: i64 = samples(300) as i64;

/// A calm stream's figures are worked out once in this many ticks.
const REVIEW_EVERY: usize = 8;

pub(super) struct Transit {
    /// The longest transit of each tick. The burst after a stall thus counts once.
    window: [i64; WINDOW],
    count: usize,
    this_tick: Option<i64>,
    shortest: i64,
    typical: i64,
    target: i64,
}

impl Default for Transit {
    fn default() -> Self {
        Transit {
            window: [0; WINDOW],
            count: 0,
            this_tick: None,
            shortest: 0,
            typical: 0,
            target: MIN_MARGIN,
        }
    }
}

impl Transit {
    /// Forgets the past, and expects packets to take `transit`.
    pub fn reset(&mut self, transit: i64) {
        (self.count, self.this_tick) = (0, None);
        (self.shortest, self.typical) = (transit, transit);
        self.target = transit + MIN_MARGIN;
    }

    pub fn record(&mut self, transit: i64) {
        self.this_tick = self.this_tick.max(Some(transit));
    }

    pub fn tick(&mut self) {
        let Some(longest) = self.this_tick.take() else {
            return;
        };
        self.window[self.count % WINDOW] = longest;
        self.count += 1;
        if longest > self.target || self.count.is_multiple_of(REVIEW_EVERY) {
            self.review();
        }
    }

    fn review(&mut self) {
        let mut copy = self.window;
        let known = &mut copy[..self.count.min(WINDOW)];
        known.sort_unstable();
        // The worst hundredth is left to concealment, so one stall does not slow the whole call.
        let ignored = (known.len() + 75) / 100;
        let high = known[known.len() - 1 - ignored];
        self.shortest = known[0];
        self.typical = known[(known.len() - 1) / 2];
        self.target = high.clamp(self.typical + MIN_MARGIN, self.typical + MAX_MARGIN);
    }

    pub fn shortest(&self) -> i64 {
        self.shortest
    }

    pub fn typical(&self) -> i64 {
        self.typical
    }

    /// The transit time to allow for.
    pub fn target(&self) -> i64 {
        self.target
    }
}
