//! Decoded audio on its way out, with every joint in it smoothed.
//!
//! It is held in the band of the latest packet. Lengths going in and out are in narrowband samples.

use mayday_codec::ComfortNoise;

use super::conceal::HISTORY;
use super::filler::Filler;
use super::pitch;
use crate::{Codec, Decoder, FRAME, Frame, samples, scale};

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
    decoder: Decoder,
    scale: usize,
    /// [`HISTORY`] that has been played, then what is pending.
    samples: Vec<i16>,
    /// Set from a break in the audio until real audio resumes.
    broken: bool,
    filler: Filler,
}

impl Default for Waveform {
    fn default() -> Self {
        Waveform {
            decoder: Decoder::new(Codec::Pcma),
            scale: 1,
            samples: vec![0; HISTORY],
            broken: true,
            filler: Filler::default(),
        }
    }
}

impl Waveform {
    pub fn scale(&self) -> usize {
        self.scale
    }

    pub fn pending(&self) -> usize {
        (self.samples.len() >> (self.scale - 1)) - HISTORY
    }

    pub fn is_broken(&self) -> bool {
        self.broken
    }

    pub fn set_noise(&mut self, noise: Option<ComfortNoise>) {
        self.filler.noise = noise;
    }

    /// Notes that what comes next does not follow on from what is here.
    pub fn interrupt(&mut self) {
        if !std::mem::replace(&mut self.broken, true) {
            self.filler.begin(&self.decoder, &self.samples);
        }
    }

    /// Adds a packet's audio, less its first `skip` samples.
    pub fn append(&mut self, codec: Codec, payload: &[u8], skip: usize) {
        if !codec.matches(self.decoder.codec()) {
            self.change_to(codec);
        }
        let joint = self.samples.len();
        self.decoder
            .decode_from(payload, skip * self.scale, &mut self.samples);
        self.rejoin(joint);
    }

    /// How much of the audio before a packet can be rebuilt from it.
    pub fn recoverable(&self, codec: Codec, payload: &[u8]) -> usize {
        if codec.matches(self.decoder.codec()) {
            self.decoder.recoverable(payload) / self.scale
        } else {
            0
        }
    }

    /// Adds that audio.
    pub fn recover(&mut self, payload: &[u8]) {
        let joint = self.samples.len();
        self.decoder.recover(payload, &mut self.samples);
        self.rejoin(joint);
    }

    fn change_to(&mut self, codec: Codec) {
        self.decoder = Decoder::new(codec);
        if scale(codec) != self.scale {
            // Less than a frame of it is still to be heard, which needs no good filter.
            let moments = self.samples.chunks(self.scale);
            let repeated = |moment: &[i16]| std::iter::repeat_n(moment[0], scale(codec));
            self.samples = moments.flat_map(repeated).collect();
            self.scale = scale(codec);
            self.filler = Filler::default();
        }
    }

    /// Fades from what was made up into the real audio that starts at `joint`.
    fn rejoin(&mut self, joint: usize) {
        if !std::mem::take(&mut self.broken) {
            return;
        }
        let fresh = &mut self.samples[joint..];
        let span = fresh.len().min(REJOIN * self.scale);
        let pairs = fresh[..span].iter_mut().zip(self.filler.rest());
        for (step, (sample, made_up)) in pairs.enumerate() {
            *sample = blend(made_up, *sample, step, span);
        }
    }

    /// Adds `length` made-up samples, and tells whether they stand in for audio that is missing.
    pub fn conceal(&mut self, length: usize) -> bool {
        self.interrupt();
        self.filler
            .fill(&mut self.decoder, length * self.scale, &mut self.samples)
    }

    /// Removes one period of at most `excess` samples where it will not be heard, leaving a frame.
    pub fn cut(&mut self, excess: usize) {
        let spare = self.pending().saturating_sub(FRAME);
        let longest = excess.min(spare).min(pitch::LONGEST);
        if longest < pitch::SHORTEST {
            return;
        }
        let scale = self.scale;
        let (history, overlap) = (HISTORY * scale, OVERLAP * scale);
        let pending = &mut self.samples[history..];
        let later = |by: usize| &pending[by * scale..by * scale + overlap];
        let whole = &pending[..longest * scale + overlap];
        let period = if pitch::dot(whole, whole) < QUIET * QUIET * whole.len() as f32 {
            longest * scale
        } else {
            let period = pitch::find(later(0), longest, later);
            if period.likeness < ALIKE && excess < URGENT {
                return;
            }
            period.length * scale
        };
        // Backwards, because the two stretches can overlap.
        for step in (0..overlap).rev() {
            pending[period + step] = blend(pending[step], pending[period + step], step, overlap);
        }
        self.samples.drain(history..history + period);
    }

    /// Plays a frame, which must be pending.
    pub fn take(&mut self, frame: &mut Frame) {
        let (history, length) = (HISTORY * self.scale, FRAME * self.scale);
        frame[..length].copy_from_slice(&self.samples[history..history + length]);
        self.samples.drain(..length);
    }
}

/// One step of a cross-fade that is `span` samples long.
fn blend(from: i16, to: i16, step: usize, span: usize) -> i16 {
    let (from, to) = (i32::from(from), i32::from(to));
    (from + (to - from) * (step as i32 + 1) / (span as i32 + 1)) as i16
}
