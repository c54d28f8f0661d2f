//! Whether a party is speaking: its level against its own background noise.

use std::time::Duration;

use crate::ticks;

/// Bridges the pauses between words.
const HANGOVER: u64 = ticks(Duration::from_millis(400));

/// Levels are mean magnitudes. Below this, about -46 dBFS, nothing is speech.
const FAINT: u32 = 150;

/// Above this, about -30 dBFS, everything is, however long it lasts.
const LOUD: u32 = 1000;

/// Speech is this many times its background.
const CONTRAST: u32 = 3;

#[derive(Default)]
pub(crate) struct Activity {
    background: u32,
    ticks_left: u64,
}

impl Activity {
    pub fn measure(&mut self, frame: &[i16]) {
        let sum: u32 = frame.iter().map(|s| u32::from(s.unsigned_abs())).sum();
        let level = sum / frame.len() as u32;
        // It falls at once, and doubles in about half a second.
        self.background = level.min(self.background + self.background / 32 + 1);
        self.ticks_left = if level > (CONTRAST * self.background).clamp(FAINT, LOUD) {
            HANGOVER
        } else {
            self.ticks_left.saturating_sub(1)
        };
    }

    pub fn is_speaking(&self) -> bool {
        self.ticks_left > 0
    }
}
