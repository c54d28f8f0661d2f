//! Finding tones and speech in samples. It looks at the audio alone and not at when it came, so a
//! busy machine can delay a finding but not change it.

use std::f32::consts::TAU;
use std::time::Duration;

use super::{FRAME, RATE};

/// More audio than any finding needs.
pub(crate) const EVIDENCE: Duration = Duration::from_millis(1500);

/// The least amplitude that counts: 26 dB below a party's hum, and above G.711's own noise.
const FLOOR: f32 = 200.0;

/// 80 ms tell tones apart that differ by 25 Hz.
const TONE_WINDOW: usize = 4 * FRAME;
/// A tone is in five of six windows in a row, so one may be lost to concealment.
const TONE_WINDOWS: usize = 6;

/// A mix of three parties' tones has no more peaks than this.
const MAX_TONES: usize = 3;
/// A click where tones start or stop is rich too, but not for this many frames in a row.
const SYLLABLE: usize = 5;

/// The samples under a Hann window, scaled so that [`amplitude`] gives a sine's own.
struct Window(Vec<f32>);

impl Window {
    fn new(length: usize) -> Self {
        let weight =
            |n: usize| (1.0 - (TAU * n as f32 / length as f32).cos()) * 2.0 / length as f32;
        Self((0..length).map(weight).collect())
    }

    fn over<'a>(&'a self, samples: &'a [i16]) -> impl Iterator<Item = Vec<f32>> + 'a {
        let weigh = |(&sample, weight): (&i16, &f32)| f32::from(sample) * weight;
        samples
            .chunks_exact(self.0.len())
            .map(move |chunk| chunk.iter().zip(&self.0).map(weigh).collect())
    }
}

/// Goertzel's algorithm.
fn amplitude(windowed: &[f32], hertz: f32) -> f32 {
    let coefficient = 2.0 * (TAU * hertz / RATE as f32).cos();
    let (mut last, mut before) = (0.0, 0.0);
    for sample in windowed {
        (last, before) = (sample + coefficient * last - before, last);
    }
    (last * last + before * before - coefficient * last * before)
        .max(0.0)
        .sqrt()
}

pub(super) fn has_sound(samples: &[i16]) -> bool {
    samples
        .iter()
        .any(|&sample| f32::from(sample).abs() > FLOOR)
}

/// A harmonic of a voice can pass through any frequency, but it does not stay there at one level.
pub(super) fn has_tone(samples: &[i16], hertz: u32) -> bool {
    let hertz = hertz as f32;
    let peak = |windowed: Vec<f32>| {
        let level = amplitude(&windowed, hertz);
        let stands_out = |offset: f32| level > 1.5 * amplitude(&windowed, hertz + offset);
        if level > FLOOR && stands_out(-25.0) && stands_out(25.0) {
            level
        } else {
            0.0
        }
    };
    let levels: Vec<_> = Window::new(TONE_WINDOW).over(samples).map(peak).collect();
    levels.windows(TONE_WINDOWS).any(|levels| {
        let usual = median(levels.to_vec());
        let steady = levels
            .iter()
            .filter(|&level| (level - usual).abs() < 0.2 * usual);
        steady.count() >= TONE_WINDOWS - 1
    })
}

/// For each 20 ms, whether the tone is there at half its usual level or more.
pub(super) fn tone_by_frame(samples: &[i16], hertz: u32) -> Vec<bool> {
    let levels: Vec<_> = Window::new(FRAME)
        .over(samples)
        .map(|frame| amplitude(&frame, hertz as f32))
        .collect();
    let usual = median(
        levels
            .iter()
            .copied()
            .filter(|&level| level > FLOOR)
            .collect(),
    );
    levels
        .iter()
        .map(|&level| level > FLOOR.max(usual / 2.0))
        .collect()
}

pub(super) fn has_speech(samples: &[i16]) -> bool {
    let mut run = 0;
    Window::new(FRAME).over(samples).any(|frame| {
        run = if is_rich(&frame) { run + 1 } else { 0 };
        run == SYLLABLE
    })
}

/// Whether sound is left once the strongest peaks are taken out.
fn is_rich(frame: &[f32]) -> bool {
    let mut spectrum: Vec<_> = (1..=34_u8)
        .map(|step| amplitude(frame, f32::from(step) * 100.0))
        .collect();
    // A loud tone's side lobes and quantisation noise are not sound of their own.
    let floor = spectrum
        .iter()
        .fold(FLOOR / 2.0, |floor, level| floor.max(level / 40.0));
    for _ in 0..MAX_TONES {
        let peak = spectrum
            .iter()
            .enumerate()
            .max_by(|a, b| a.1.total_cmp(b.1))
            .map_or(0, |(index, _)| index);
        for (index, level) in spectrum.iter_mut().enumerate() {
            if index.abs_diff(peak) <= 1 {
                *level = 0.0;
            }
        }
    }
    spectrum.iter().any(|&level| level > floor)
}

fn median(mut values: Vec<f32>) -> f32 {
    values.sort_by(f32::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or_default()
}
