//! What plays while there is no audio: the codec's own concealment or else ours, and comfort noise.

use std::time::Duration;

use mayday_codec::ComfortNoise;

use super::conceal::Concealment;
use crate::{Decoder, scale, ticks};

/// A codec is left to make audio up for this long. A paused sender is heard from sooner.
const MAX_CODED_FRAMES: u64 = ticks(Duration::from_secs(1));

pub(super) struct Filler {
    /// What the sender asked for during its pause.
    pub noise: Option<ComfortNoise>,
    /// Ours, unless the codec has its own.
    repeated: Option<Concealment>,
    /// What the codec has made up beyond what was needed.
    coded: Vec<i16>,
    frames_left: u64,
}

impl Default for Filler {
    fn default() -> Self {
        Filler {
            noise: None,
            repeated: Some(Concealment::SILENT),
            coded: Vec::new(),
            frames_left: 0,
        }
    }
}

impl Filler {
    /// Carries on from the end of `history`, which came from `decoder`.
    pub fn begin(&mut self, decoder: &Decoder, history: &[i16]) {
        let repeated = || Concealment::after(history, scale(decoder.codec()));
        self.repeated = (!decoder.conceals()).then(repeated);
        self.coded.clear();
        self.frames_left = MAX_CODED_FRAMES;
    }

    /// Appends `length` samples, and tells whether they stand in for audio that should have come.
    pub fn fill(&mut self, decoder: &mut Decoder, length: usize, samples: &mut Vec<i16>) -> bool {
        let start = samples.len();
        if let Some(repeated) = &mut self.repeated {
            samples.extend(repeated.take(length));
        } else {
            while self.coded.len() < length && self.frames_left > 0 {
                decoder.conceal(&mut self.coded);
                self.frames_left -= 1;
            }
            samples.extend(self.coded.drain(..length.min(self.coded.len())));
        }
        let made_up = samples.len() > start;
        samples.resize(start + length, 0);
        if let Some(noise) = &mut self.noise {
            for sample in &mut samples[start..] {
                *sample = sample.saturating_add(noise.sample());
            }
        }
        made_up && self.noise.is_none() && !decoder.is_paused()
    }

    /// What would have come next. A codec that has made up just enough needs no fade from it.
    pub fn rest(&mut self) -> impl Iterator<Item = i16> {
        let repeated = self.repeated.iter_mut();
        let endless = repeated.flat_map(|repeated| repeated.chain(std::iter::repeat(0)));
        endless.chain(self.coded.drain(..))
    }
}
