//! Decoded audio on its way out, with every joint in it smoothed.

use super::conceal::{Concealment, HISTORY};
use super::pitch;
use crate::{Codec, FRAME, Frame, samples};

/// Real audio fades back in over this long.
const REJOIN: usize = samples(5);

/// The two sides of a cut overlap by this long.
const OVERLAP: usize = samples(10);

/// A cut between stretches this alike is not heard.
const ALIKE: f32 = 0.9;

/// Nor is one in audio below this RMS level, about -45 dBFS.
const QUIET: f32 = 180.0;

/// This far behind, any cut is better than the delay.
const URGENT: usize = samples(40);

pub(super) struct Waveform {
    /// [`HISTORY`] samples that have been played, then those that are pending.
    samples: Vec<i16>,
    /// Present from a break in the audio until real audio resumes.
    concealment: Option<Concealment>,
}

impl Default for Waveform {
    fn default() -> Self {
        Waveform {
            samples: vec![0; HISTORY],
            concealment: Some(Concealment::SILENT),
        }
    }
}

impl Waveform {
    pub fn pending(&self) -> usize {
        self.samples.len() - HISTORY
    }

    pub fn is_broken(&self) -> bool {
        self.concealment.is_some()
    }

    /// Notes that what comes next does not follow on from what is here.
    pub fn interrupt(&mut self) {
        if self.concealment.is_none() {
            self.concealment = self.samples.last_chunk().map(Concealment::after);
        }
    }

    /// Adds a packet's audio, less its first `skip` samples.
    pub fn append(&mut self, codec: Codec, payload: &[u8], skip: usize) {
        let joint = self.samples.len();
        codec.decode(payload, &mut self.samples);
        self.samples
            .drain(joint..self.samples.len().min(joint + skip));
        if let Some(mut concealment) = self.concealment.take() {
            let fresh = &mut self.samples[joint..];
            let span = fresh.len().min(REJOIN);
            for (step, sample) in fresh[..span].iter_mut().enumerate() {
                *sample = blend(concealment.next().unwrap_or(0), *sample, step, span);
            }
        }
    }

    /// Adds `length` made-up samples, and tells whether they began before the fade had ended.
    pub fn conceal(&mut self, length: usize) -> bool {
        self.interrupt();
        let before = self.samples.len();
        self.samples
            .extend(self.concealment.iter_mut().flatten().take(length));
        let audible = self.samples.len() > before;
        self.samples.resize(before + length, 0);
        audible
    }

    /// Removes one period of at most `excess` samples where it will not be heard, leaving a frame.
    pub fn cut(&mut self, excess: usize) {
        let spare = self.pending().saturating_sub(FRAME);
        let longest = excess.min(spare).min(pitch::LONGEST);
        if longest < pitch::SHORTEST {
            return;
        }
        let pending = &mut self.samples[HISTORY..];
        let later = |by: usize| &pending[by..by + OVERLAP];
        let whole = &pending[..longest + OVERLAP];
        let period = if pitch::dot(whole, whole) < QUIET * QUIET * whole.len() as f32 {
            longest
        } else {
            let period = pitch::find(later(0), longest, later);
            if period.likeness < ALIKE && excess < URGENT {
                return;
            }
            period.length
        };
        // Backwards, because the two stretches can overlap.
        for step in (0..OVERLAP).rev() {
            pending[period + step] = blend(pending[step], pending[period + step], step, OVERLAP);
        }
        self.samples.drain(HISTORY..HISTORY + period);
    }

    /// Plays a frame, which must be pending.
    pub fn take(&mut self, frame: &mut Frame) {
        frame.copy_from_slice(&self.samples[HISTORY..HISTORY + FRAME]);
        self.samples.drain(..FRAME);
    }
}

/// One step of a cross-fade that is `span` samples long.
fn blend(from: i16, to: i16, step: usize, span: usize) -> i16 {
    let (from, to) = (i32::from(from), i32::from(to));
    (from + (to - from) * (step as i32 + 1) / (span as i32 + 1)) as i16
}
