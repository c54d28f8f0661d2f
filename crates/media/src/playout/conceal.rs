//! Stands in for missing audio by repeating the last pitch period, fading to silence.

use super::pitch::{self, LONGEST};
use crate::samples;

/// How much of the latest audio is matched to find its period.
const PATTERN: usize = samples(15);

/// The audio needed to begin.
pub(super) const HISTORY: usize = PATTERN + LONGEST;

/// One lost packet is covered at full level.
const FADE_FROM: usize = samples(20);

/// A vowel held longer than this sounds like a machine.
const SILENT_FROM: usize = samples(80);

/// Yields samples until it has faded out.
pub(super) struct Concealment {
    cycle: [i16; 2 * LONGEST],
    scale: usize,
    period: usize,
    made: usize,
}

impl Concealment {
    pub const SILENT: Self = Concealment {
        cycle: [0; _],
        scale: 1,
        period: LONGEST,
        made: SILENT_FROM,
    };

    /// Carries on from the end of `history`, which lasts at least [`HISTORY`].
    pub fn after(history: &[i16], scale: usize) -> Self {
        let end = history.len();
        let earlier = |by: usize| &history[end - (PATTERN + by) * scale..end - by * scale];
        let period = pitch::find(earlier(0), LONGEST, earlier).length * scale;
        let mut cycle = [0; _];
        cycle[..period].copy_from_slice(&history[end - period..]);
        // The cycle's start followed another sample than its end. Spreading the difference over a
        // quarter period takes the click out of the first joint, and of each repeat.
        let step = i32::from(history[end - 1]) - i32::from(history[end - 1 - period]);
        let span = period as i32 / 4;
        for (sample, left) in cycle.iter_mut().zip((0..span).rev()) {
            let eased = i32::from(*sample) + step * left / span;
            *sample = eased.clamp(i16::MIN.into(), i16::MAX.into()) as i16;
        }
        Concealment {
            cycle,
            scale,
            period,
            made: 0,
        }
    }
}

impl Iterator for Concealment {
    type Item = i16;

    fn next(&mut self) -> Option<i16> {
        const FADE: usize = SILENT_FROM - FADE_FROM;
        let left = SILENT_FROM * self.scale - self.made;
        if left == 0 {
            return None;
        }
        let level = (left >> (self.scale - 1)).min(FADE) as i32;
        let sample = i32::from(self.cycle[self.made % self.period]);
        self.made += 1;
        Some((sample * level / FADE as i32) as i16)
    }
}
